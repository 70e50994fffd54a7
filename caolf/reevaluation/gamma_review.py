"""Judging the plan of a `caolf run` by new periods, and proposing another if its γ is lower."""

from dataclasses import replace

import pandas as pd

from caolf.errors import CaolfError, SolverError
from caolf.execution import Executor
from caolf.gamma.grid import given_plan, lay_out
from caolf.gamma.grid_solver import GridSolver
from caolf.gamma.problem import GammaProblem
from caolf.gamma.scoring import score_plans
from caolf.gamma.steps import evaluate_history, fit_lipschitz_constants
from caolf.gamma.tables import evaluation_table, history_table
from caolf.network.history import TrafficHistory
from caolf.network.instance import Instance, Origin
from caolf.purchase.limits import Limits
from caolf.reevaluation.arrivals import with_samples
from caolf.reevaluation.plan_in_force import IN_FORCE
from caolf.reevaluation.review import Proposal, Review, Situation, causes
from caolf.reevaluation.verdict import Comparison, Verdict
from caolf.runs.pending import GammaRun
from caolf.settings import Study
from caolf.studies.loading import with_overrides


def review_gamma(executor: Executor, situation: Situation) -> Review:
    rows = _score_new_periods(executor, situation) if situation.arrivals.new else None
    try:
        return replace(_compare(executor, situation), rows=rows)
    except CaolfError as error:
        return Review(rows, Verdict(obstacle=causes(error)))


def _score_new_periods(executor: Executor, situation: Situation) -> pd.DataFrame:
    standing, today = situation.standing, situation.today
    plan_id = standing.plan["plan_id"]
    new = situation.arrivals.traffic(situation.arrivals.new)
    history = evaluate_history(executor, today.network, new, standing.study.metrics)
    with executor.stage("Score the standing plan"):
        job = executor.submit(
            score_plans, today.network, history, [today.capacity], name=f"score {plan_id}"
        )
        (scores,) = executor.results([job])
    rows = evaluation_table(history_table(today.network, history), [plan_id], scores)
    return rows.drop(columns="split")


def _compare(executor: Executor, situation: Situation) -> Review:
    arrivals, today = situation.arrivals, situation.today
    window = with_samples(arrivals.instance_on(arrivals.latest), situation.standing.study)
    for_growth = _budget_for_growth(situation, window.traffic)
    budget = today.left_of(float(situation.standing.plan["budget"])) + for_growth
    study, instance = _on_the_window(situation, window, budget)
    network = instance.network
    limits = Limits.of(network, study.purchase.symmetric)
    layout = lay_out(study, instance, limits)
    history = evaluate_history(executor, network, instance.traffic, study.metrics)
    constants = fit_lipschitz_constants(
        executor, study, network, history, are_used=layout.uses_constants
    )
    solver = GridSolver(executor, GammaProblem.of(study, limits, history, constants), history)
    solver.solve_grid(layout)
    cell = solver.recommend(layout.recommended)
    kept = given_plan(today.capacity, instance, limits)
    with executor.stage("Compare the plans"):
        solver.score([kept])
    old = solver.scored_plan(kept.cell)
    new = solver.scored_plan(cell)
    if old is None or new is None:
        raise SolverError(solver.failed[0][1])

    comparison = Comparison(
        measure="gamma",
        standing=float(old[1].gamma),
        new=float(new[1].gamma),
        periods=len(history),
        threshold=study.reevaluate.threshold,
        budget=budget,
        spent=today.spent,
        has_budget_grown=for_growth > 0,
    )
    verdict = Verdict(comparison=comparison)
    if not verdict.has_aged:
        return Review(None, verdict)
    if (proposed := situation.open_capacity) is not None:
        (score,) = executor.call(
            score_plans, network, history, [proposed], name="score the proposal"
        )
        if not comparison.improves_on(score.gamma):
            return Review(None, verdict)

    def propose() -> Proposal:
        result = solver.result(study, instance, grid=[], recommended=cell)
        figures = {"gamma_standing": comparison.standing, "gamma_proposed": comparison.new}
        return Proposal(GammaRun(executor, study, result), new[0].solution.capacity, figures)

    return Review(None, verdict, propose)


def _budget_for_growth(situation: Situation, window: TrafficHistory) -> float:
    """Nothing, until the traffic has outgrown the plan. Then the budget grows with it."""
    standing, today = situation.standing, situation.today
    totals = window.totals()
    planned = standing.training["total_demand"] * situation.factor
    growth = totals.mean() / planned.mean()
    if growth <= 1 + standing.study.reevaluate.threshold or totals.max() <= planned.max():
        return 0.0
    return float((growth - 1) * (today.network.advance_cost @ today.capacity))


def _on_the_window(situation: Situation, window: Instance, budget: float) -> tuple[Study, Instance]:
    """The study that plans again, and the instance that it stands for."""
    standing = situation.standing
    study = with_overrides(
        standing.study_on(window.traffic),
        {
            "capacities.fallback": situation.proposal_path / IN_FORCE,
            "grid.methods": [],
            "recommend.method": standing.study.recommend.method or "exact",
            "recommend.budget": budget,
        },
    )
    recorded = "as on record, else " if study.capacities.source else ""
    return study, window.with_origins(
        Origin("past capacities", True, f"{recorded}the standing plan")
    )
