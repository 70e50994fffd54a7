"""The flow that scores capacities from anywhere."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from caolf.flows import stages
from caolf.flows.connection import connected_flow
from caolf.flows.publishing import publish
from caolf.flows.runner import Runner
from caolf.inputs.capacities import read_plan
from caolf.inputs.study import input_overrides, load_study
from caolf.planning.grid import given_plan
from caolf.planning.limits import Limits
from caolf.store.run_folder import destination
from caolf.tables.findings import Findings
from caolf.tables.text import Context


@connected_flow("caolf-evaluation")
def evaluate_plan(
    plan: str | Path,
    study: str | Path | None = None,
    *,
    network: str | Path | None = None,
    demands: str | Path | None = None,
    capacities: str | Path | None = None,
    budget: float | None = None,
    overrides: dict[str, Any] | None = None,
    out: str | Path | None = None,
) -> Path:
    """Score a table of capacities on a study's periods, and return the run folder.

    Args:
        plan: The capacities to score, such as a run's plan.csv.
        study: As for run_study, like all that follows.
        network: The network's file, or topohub:GROUP/NAME.
        demands: The traffic history: a file, a folder or an archive.
        capacities: A table of the capacities in force in past periods.
        budget: A budget to check the plan against.
        overrides: Settings by dotted key.
        out: A new folder for the results.
    """
    settings = load_study(
        study, (overrides or {}) | input_overrides(network, demands, capacities, budget)
    )
    settings = settings.model_copy(update={"name": f"{settings.name} (evaluation)"})
    path = destination(out, settings)
    with Runner(settings.execution) as runner:
        provenance, instance = stages.get_data(runner, settings)
        limits = Limits.of(instance.network, settings.purchase.symmetric)
        findings = Findings()
        findings.declare_unit(provenance.traffic_unit, "the study's inputs")
        capacity = read_plan(
            Path(plan), instance.network, Context("capacities", settings.capacities, findings)
        )
        given = given_plan(capacity, instance, limits)
        breaches = limits.breaches(capacity, settings.recommend.budget)
        instance = replace(instance, notes=(*instance.notes, *findings.notes(), *breaches))

        history = stages.evaluate_history(runner, settings, instance.network, instance.periods)
        planner = stages.Planner(
            runner, stages.pose_problem(runner, settings, limits, history, []), history
        )
        with runner.stage("Score the plan"):
            planner.score([given])
        failures = stages.try_link_failures(planner, settings, instance, given.cell)

        outcome = planner.outcome(instance, [], given.cell, failures)
        return publish(runner, settings, provenance.with_input("plan", Path(plan)), outcome, path)
