"""`caolf evaluate`: scoring capacities from anywhere, by either question."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from caolf.flows import planning
from caolf.flows import study as paper
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.replay import runner_for
from caolf.flows.runtime.runner import Runner
from caolf.flows.steps.given_counters import measured_routings, refuse_counters_from_before
from caolf.flows.steps.given_plan import owned_capacities, planned_capacities, without_candidates
from caolf.flows.steps.grid import GridSolver
from caolf.flows.steps.history import evaluate_history, fit_lipschitz_constants
from caolf.flows.steps.orders import explain_and_backtest, given_order, settled
from caolf.flows.steps.publishing import aggregate_and_publish
from caolf.gamma.grid import given_plan
from caolf.gamma.problem import GammaProblem
from caolf.purchase.limits import Limits
from caolf.reevaluation.measured_routings import write_routings
from caolf.settings import Study
from caolf.store.run_folder import destination
from caolf.studies.loading import input_overrides, load_either, with_overrides
from caolf.tasks.orders import find_dates


@connected_flow("caolf-evaluation")
def evaluate_plan(
    plan: str | Path | None = None,
    study: str | Path | None = None,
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
    overrides: dict[str, Any] | None = None,
    out: str | Path | None = None,
) -> Path:
    """Score a table of capacities on a study's periods, and return the run folder.

    If the study's question is `plan`, as the arguments after `budget` make it, the score is
    the planner's: the utilisation in each failure. Otherwise it is the paper's γ.

    The planner's score counts a candidate link as built if the plan gives it capacity, and takes
    the new IGP weights from a run's weights.csv beside the plan.

    Args:
        plan: The capacities to score, such as a run's plan.csv. By default the owned ones, and
            then the question is `plan`.
        study: As for run_study, like all that follows.
        network: The network's file, or topohub:GROUP/NAME.
        demands: The traffic history: a file, a folder or an archive.
        counters: Interface counters, in place of the demands, which are then measured flows.
        capacities: A table of the capacities in force in past periods.
        budget: A budget to check the plan against.
        growth: A factor on every demand, as 1.3 or "30%".
        utilisation: The highest load ÷ capacity allowed, as 0.8 or "80%".
        failures: Any of "links", "nodes" and files of shared-risk groups.
        routing: "any" or "ecmp".
        catalogue: A table of the modules on offer, or "network" for an SNDlib file's own.
        horizon: How far ahead to plan from the last period, as "3y".
        yearly_growth: A rate such as "30%", or "trend" to fit it to the history.
        overrides: Settings by dotted key.
        out: A new folder for the results.
    """
    changes = (overrides or {}) | input_overrides(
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
    )
    if plan is None:
        changes["question"] = "plan"
    settings = load_either(study, changes)
    settings = settings.model_copy(update={"name": f"{settings.name} (evaluation)"})
    path = destination(out, settings)
    with runner_for(settings.execution) as runner:
        if plan is None or settings.question == "plan":
            return _by_loads(runner, settings, plan, path)
        return _by_gamma(runner, settings, Path(plan), path)


def _by_loads(runner: Runner, study: Study, plan: str | Path | None, path: Path) -> Path:
    # The budget is only to check the plan against, and must not keep it from being scored.
    unused: dict[str, Any] = {"recommend.budget": None}
    if study.plan.routing == "any":  # Otherwise it stays, since it makes ECMP the default.
        unused["plan.tune"] = 0
    refuse_counters_from_before(runner, study, plan)
    instance, problem = planning.get_the_data(runner, with_overrides(study, unused))
    routings = measured_routings(instance)
    if plan is None:
        given = owned_capacities(study, instance, problem)
    else:
        given = planned_capacities(Path(plan), study, instance, problem)
    instance = given.instance
    problem = given.problem
    capacity = given.capacity
    forecast = problem.forecast(instance.traffic.training())

    order = given_order(runner, problem, forecast, capacity)
    result = explain_and_backtest(runner, study, instance, problem, forecast, order)
    if problem.yearly is not None:
        with runner.omissions.tolerating("the dates"), runner.stage("Find the dates"):
            today = instance.traffic.training().times(study.plan.growth)
            result = replace(result, exhaustion=runner.call(find_dates, problem, today, capacity))
    add_files = partial(write_routings, routings)
    return aggregate_and_publish(runner, settled(study, problem), result, path, add_files)


def _by_gamma(runner: Runner, study: Study, plan: Path, path: Path) -> Path:
    instance = paper.get_the_data(runner, study)
    limits = Limits.of(instance.network, study.purchase.symmetric)
    instance, capacity = without_candidates(plan, study, instance)
    instance = instance.noting(warnings=limits.breaches(capacity, study.recommend.budget))
    given = given_plan(capacity, instance, limits)

    history = evaluate_history(runner, instance.network, instance.traffic, study.metrics)
    constants = fit_lipschitz_constants(runner, study, instance.network, history, cells=[])
    solver = GridSolver(runner, GammaProblem.of(study, limits, history, constants), history)
    with runner.stage("Score the plan"):
        solver.score([given])
    result = solver.result(study, instance, grid=[], recommended=given.cell)
    return aggregate_and_publish(runner, study, result, path)
