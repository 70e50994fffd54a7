"""`caolf plan`: the planner's pipeline, from a network and its traffic to an order."""

from functools import partial
from pathlib import Path
from typing import Any

from caolf.errors import IncompleteRunError
from caolf.flows.parameters import StudyName
from caolf.flows.runtime.artifacts import create_artifacts
from caolf.flows.runtime.cancelling import keeping_the_best_so_far
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.replay import runner_for
from caolf.flows.runtime.runner import Runner
from caolf.network.instance import Instance
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.planning.steps import find_order, get_the_data
from caolf.progress import interrupted
from caolf.runs.orders import OrderRun
from caolf.runs.publishing import aggregate_and_publish
from caolf.settings import Study
from caolf.store.run_folder import destination
from caolf.studies.loading import input_overrides, load_plan
from caolf.tasks import inputs, planning

TASKS = (inputs, planning)


@connected_flow("caolf-plan")
def plan_capacity(
    study: StudyName | None = None,
    *,
    network: str | Path | None = None,
    demands: str | Path | None = None,
    counters: str | Path | None = None,
    capacities: str | Path | None = None,
    budget: float | None = None,
    growth: float | str | None = None,
    utilisation: float | str | None = None,
    failures: list[str | Path] | str | Path | None = None,
    routing: str | None = None,
    catalogue: str | Path | None = None,
    horizon: str | None = None,
    yearly_growth: float | str | None = None,
    tune: int | str | None = None,
    deliveries: str | Path | None = None,
    extra: str | Path | None = None,
    down: list[str] | str | None = None,
    overrides: dict[str, Any] | None = None,
    out: str | Path | None = None,
) -> Path | str:
    """Find the cheapest order for the coming traffic, and return the run folder.

    Args:
        study: A bundled study or a YAML file. By default neutral settings if a network is given,
            and otherwise the made-up study "example".
        network: The network's file, or topohub:GROUP/NAME.
        demands: The traffic history: a file, a folder or an archive.
        counters: Interface counters, in place of the demands, which are then measured flows.
        capacities: A table of the capacities in force in past periods.
        budget: The most to spend. By default there is no limit.
        growth: A factor on every demand, as 1.3 or "30%".
        utilisation: The highest load ÷ capacity allowed, as 0.8 or "80%".
        failures: Any of "links", "nodes" and files of shared-risk groups.
        routing: "any" or "ecmp".
        catalogue: A table of the modules on offer, or "network" for an SNDlib file's own.
        horizon: How far ahead to plan from the last period, as "3y".
        yearly_growth: A rate such as "30%", or "trend" to fit it to the history.
        tune: The most links whose IGP weights may change, or "all".
        deliveries: The orders in flight, in the form of order.csv.
        extra: Known traffic on top: source, target, demand, and optionally from and until.
        down: Links, nodes or shared-risk groups that are out of service in every scenario.
        overrides: Settings by dotted key, such as {"plan.risk": 0.1}.
        out: A new folder or address for the results. By default under the data folder's runs/.
    """
    given = input_overrides(
        network=network,
        demands=demands,
        counters=counters,
        capacities=capacities,
        budget=budget,
        growth=growth,
        utilisation=utilisation,
        failures=failures,
        routing=routing,
        catalogue=catalogue,
        horizon=horizon,
        yearly_growth=yearly_growth,
        tune=tune,
        deliveries=deliveries,
        extra=extra,
        down=down,
    )
    settings = load_plan(study, (overrides or {}) | given)
    path = destination(out, settings)
    with runner_for(settings, TASKS) as runner:
        instance, problem = get_the_data(runner, settings)
        return keeping_the_best_so_far(partial(_order, runner, settings, instance, problem, path))


def _order(
    runner: Runner, study: Study, instance: Instance, problem: Problem, path: Path
) -> Path | str:
    order = find_order(runner, problem)
    result = OrderResult.of(instance, problem, order, study.metrics)
    # Its analyses run here: the failures, the backtest, and what explains the order.
    published = aggregate_and_publish(OrderRun(runner, study, result), path)
    with runner.tolerating("its artifacts in Prefect"):
        create_artifacts(published)

    missing = [f"{omission.part}; the order is kept" for omission in runner.omissions]
    if interrupted():
        runner.say(f"Stopped early. The best order so far is in {published.folder}.")
        missing.append("interrupted; the best order so far is kept")
    if missing:
        raise IncompleteRunError(published.folder, missing)
    return published.folder
