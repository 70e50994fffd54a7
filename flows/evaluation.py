"""`caolf evaluate`: scoring capacities from anywhere, by either question."""

from pathlib import Path
from typing import Any

from caolf.flows.parameters import StudyName
from caolf.flows.runtime.artifacts import create_artifacts
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.replay import runner_for
from caolf.given.plans import GivenPlan
from caolf.given.steps import score_given
from caolf.runs.publishing import aggregate_and_publish
from caolf.store.run_folder import destination
from caolf.studies.loading import input_overrides, load_evaluation
from caolf.tasks import grid, history, inputs, planning, reports

TASKS = (inputs, history, grid, planning, reports)


@connected_flow("caolf-evaluation")
def evaluate_plan(
    plan: str | Path | None = None,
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
    deliveries: str | Path | None = None,
    extra: str | Path | None = None,
    down: list[str] | str | None = None,
    overrides: dict[str, Any] | None = None,
    out: str | Path | None = None,
) -> Path | str:
    """Score a table of capacities on a study's periods, and return the run folder.

    If the study's question is `plan`, as the arguments after `budget` make it, the score is
    the planner's: the utilisation in each failure. Otherwise it is the paper's γ.

    The planner's score counts a candidate link as built if the plan gives it capacity, and takes
    the new IGP weights from a run's weights.csv beside the plan.

    Args:
        plan: The capacities to score, such as a run's plan.csv, or its order.csv. By default the
            owned ones, and then the question is `plan`.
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
        deliveries: The orders in flight, in the form of order.csv.
        extra: Known traffic on top: source, target, demand, and optionally from and until.
        down: Links, nodes or shared-risk groups that are out of service in every scenario.
        overrides: Settings by dotted key.
        out: A new folder or address for the results.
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
        deliveries=deliveries,
        extra=extra,
        down=down,
    )
    settings = load_evaluation(study, changes, has_plan=plan is not None)
    path = destination(out, settings)
    given = None if plan is None else GivenPlan.at(plan)
    with runner_for(settings, TASKS) as runner:
        published = aggregate_and_publish(score_given(runner, settings, given), path)
        create_artifacts(published)
    published.check_plans()
    return published.folder
