"""Judging the order of a `caolf plan` by new periods, and proposing another if it has aged.

New periods are scored as they were measured, and planned for with the study's growth on top. Each
order is scored with its own weights and links, and a new one starts from the network's file.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from caolf.arrays import Matrix, Vector
from caolf.errors import CaolfError
from caolf.execution import Executor
from caolf.network.instance import Instance
from caolf.planning.evaluation import score_capacities
from caolf.planning.order import Order
from caolf.planning.posing import pose_problem
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.planning.steps import find_order
from caolf.reevaluation.ageing import Utilisations, is_relieved, judge
from caolf.reevaluation.file_routing import score_on_the_files_routing
from caolf.reevaluation.network_diff import ChangeKind
from caolf.reevaluation.plan_in_force import stages_of
from caolf.reevaluation.review import Proposal, Review, Situation, causes
from caolf.reevaluation.rollout import Rollout, rollout_of
from caolf.reevaluation.scores_in_force import find_shortfalls, score_in_force
from caolf.reevaluation.stages import StandingStages
from caolf.reevaluation.verdict import Breach, Comparison, LimitCheck, Shortfall, Verdict
from caolf.routing.loads import covering
from caolf.runs.orders import OrderRun
from caolf.settings import Study
from caolf.solvers.status import Status
from caolf.store.run_folder import Run
from caolf.studies.loading import with_overrides

_LARGEST_IN_JSON = 1e300
"""JSON has no infinity, which is the utilisation of a loaded arc without capacity."""


@dataclass(frozen=True, eq=False)
class _Window:
    """Some of today's periods, on the network of today's file."""

    study: Study
    instance: Instance
    forecast: Problem
    """What a new order would be for."""

    @property
    def measured(self) -> Problem:
        return self.forecast.with_traffic(self.instance.traffic)


def review_order(executor: Executor, situation: Situation) -> Review:
    if situation.standing.has_limit:
        return _check_the_limit(executor, situation)
    rows = _score_new_periods(executor, situation) if situation.arrivals.new else None
    try:
        return replace(_compare(executor, situation), rows=rows)
    except CaolfError as error:
        return Review(rows, Verdict(obstacle=causes(error)))


def _check_the_limit(executor: Executor, situation: Situation) -> Review:
    arrivals, today, previous = situation.arrivals, situation.today, situation.previous
    asked = _pose(situation, None, arrivals.latest, arrivals.new, arrivals.evidence)
    problem = _as_planned(asked.measured, today.rollout)
    with executor.stage("Score the standing plan"):
        standing = score_in_force(executor, problem, today.capacity, today.stages)
        shortfalls = _shortfalls(executor, situation, problem, today.stages)
    values = standing.values
    rows = None
    if arrivals.new:
        is_new = np.isin(problem.traffic.names, arrivals.new)
        rows = _ledger_rows(situation, values[is_new].max(axis=1), problem.limit)

    proven = _proven(situation.standing.run, problem) if today.routes_as_planned else set()
    scores = _scores(situation, problem, values, standing.capacity, proven, arrivals.unchanged)
    check = LimitCheck(
        limit=problem.limit,
        coverage=problem.settings.coverage,
        growth=problem.settings.growth,
        periods=len({*arrivals.latest, *arrivals.new}),
        is_exact=problem.load_model.has_fixed_loads,
        breach=_judge(situation, problem, scores),
        stage=standing.stage,
        shortfalls=shortfalls,
        ended_on=standing.ended_on,
    )
    verdict = Verdict(
        check, on_file_routing=score_on_the_files_routing(executor, today, asked.measured)
    )
    expired = previous.breach if previous and arrivals.has_evidence_expired else None
    if expired and not check.breach and not is_relieved(problem, expired, scores.capacity):
        # Without the periods that aged it, a new order would be too small.
        carried = replace(check, breach=expired, is_carried_over=True)
        return Review(rows, replace(verdict, check=carried))
    if not verdict.has_aged or _open_proposal_holds(executor, situation, asked.measured):
        return Review(rows, verdict)

    def propose() -> Proposal:
        order = find_order(executor, asked.forecast)
        before = float(covering(values, check.coverage).max()) * check.growth
        return _proposal(executor, asked, order, before, problem.limit)

    return Review(rows, verdict, propose)


def _as_planned(asked: Problem, rollout: Rollout) -> Problem:
    return asked.restricted_to(rollout.exists, rollout.weights)


def _as_proposed(proposal: Run, asked: Problem) -> Problem:
    """An open proposal was made for today's file, so this has the arcs of its capacities."""
    return _as_planned(asked, rollout_of(proposal, asked.network))


def _open_proposal_holds(executor: Executor, situation: Situation, asked: Problem) -> bool:
    capacity = situation.open_capacity
    if situation.open_proposal is None or capacity is None:
        return False
    problem = _as_proposed(situation.open_proposal, asked)
    then = situation.open_proposal.demand_digests
    now = situation.arrivals.instance.provenance.demand_digests
    unchanged = frozenset(name for name in then if then[name] == now.get(name))
    proven = _proven(situation.open_proposal, problem)
    stages = stages_of(situation.open_proposal, problem.network, 1)
    found = score_in_force(executor, problem, capacity, stages)
    scores = _scores(situation, problem, found.values, found.capacity, proven, unchanged)
    return not (
        _judge(situation, problem, scores) or _shortfalls(executor, situation, problem, stages)
    )


def _shortfalls(
    executor: Executor, situation: Situation, problem: Problem, stages: StandingStages | None
) -> tuple[Shortfall, ...]:
    """By the periods since the plan, as measured: `plan.growth` forecast them, so it is in them.

    If there are none, the plan's own periods show what a changed network or growth does to it.
    """
    if stages is None:
        return ()
    traffic = problem.traffic
    latest = traffic[~np.isin(traffic.names, list(situation.arrivals.unchanged))]
    if not len(latest):
        if situation.today.routes_as_planned and not _has_growth_changed(situation):
            return ()
        latest = traffic.times(problem.settings.growth)
    return find_shortfalls(executor, problem.with_traffic(latest), stages, situation.threshold)


def _has_growth_changed(situation: Situation) -> bool:
    return any(change.kind == ChangeKind.GROWTH for change in situation.today.changes)


def _scores(
    situation: Situation,
    problem: Problem,
    values: Matrix,
    capacity: Vector,
    proven: set[str],
    unchanged: frozenset[str],
) -> Utilisations:
    """`unchanged` are the periods that are still as the order's run read them."""
    names = problem.traffic.names
    is_past = np.isin(names, list(unchanged))
    # An order for less traffic than there was is not meant to carry the past as it was.
    factors = np.where(is_past, min(problem.settings.growth, 1), 1)
    is_proven = is_past & np.isin(names, list(proven))
    return Utilisations(names, values * factors[:, None], is_proven, capacity / situation.factor)


def _judge(situation: Situation, problem: Problem, scores: Utilisations) -> Breach | None:
    arrivals = situation.arrivals
    latest = arrivals.latest + arrivals.new
    return judge(problem, scores, latest, arrivals.evidence, situation.threshold)


def _proven(run: Run, problem: Problem) -> set[str]:
    """The periods for which a run has found a routing that scoring may not find again."""
    plan, periods, asked = run.tables.recommended, run.tables.periods, run.manifest.asked
    if plan is None or asked is None or plan["status"] == Status.GIVEN:
        return set()
    settings = problem.settings
    then = asked.limit, asked.growth, asked.coverage, asked.failure_count
    now = problem.limit, settings.growth, settings.coverage, len(problem.failures) - 1
    if problem.load_model.has_fixed_loads or then != now:
        return set()
    return set(periods.loc[periods["split"] == "train", "period"])


def _score_new_periods(executor: Executor, situation: Situation) -> pd.DataFrame:
    asked = _pose(situation, None, situation.arrivals.new)
    problem = _as_planned(asked.measured, situation.today.rollout)
    capacity = situation.today.capacity
    with executor.stage("Score the standing plan"):
        scores = executor.call(score_capacities, problem, capacity, None)
    return _ledger_rows(situation, scores.by_period, situation.standing.plan["value"])


def _compare(executor: Executor, situation: Situation) -> Review:
    today = situation.today
    budget = situation.standing.study.recommend.budget
    if budget is not None:
        budget = today.left_of(budget)
    asked = _pose(situation, budget, situation.arrivals.latest)
    problem = asked.forecast
    order = find_order(executor, problem)

    def score(own: Problem, capacity: Vector, label: str) -> float:
        name = f"score {label}"
        return executor.call(score_capacities, own, capacity, order.weights, name=name).overall

    planned = _as_planned(problem, today.rollout)
    comparison = Comparison(
        measure=problem.objective.goal,
        standing=score(planned, today.capacity, "the standing plan"),
        new=float(order.value),
        periods=len(asked.instance.traffic),
        threshold=asked.study.reevaluate.threshold,
        growth=problem.settings.growth,
        coverage=problem.settings.coverage,
        is_exact=problem.load_model.has_fixed_loads,
        budget=budget,
        spent=today.spent,
    )
    on_file = score_on_the_files_routing(executor, today, asked.measured)
    verdict = Verdict(comparison=comparison, on_file_routing=on_file)
    if not verdict.has_aged:
        return Review(None, verdict)
    proposed = situation.open_capacity
    if situation.open_proposal and proposed is not None:
        value = score(_as_proposed(situation.open_proposal, problem), proposed, "the proposal")
        if not comparison.improves_on(value):
            return Review(None, verdict)
    propose = partial(_proposal, executor, asked, order, comparison.standing, comparison.new)
    return Review(None, verdict, propose)


def _pose(situation: Situation, budget: float | None, *groups: tuple[str, ...]) -> _Window:
    window = situation.arrivals.instance_on(*groups)
    window = replace(window, traffic=replace(window.traffic, capacity=None))
    names = window.traffic.names.tolist()
    if names != situation.arrivals.order[-len(names) :]:
        note = "Its periods are not simply the latest, so running its study.yaml chooses others."
        window = window.noting([note])
    study = situation.standing.study_on(window.traffic)
    study = with_overrides(study, {"recommend.budget": budget})
    asked = situation.standing.run.manifest.asked
    if asked and asked.yearly and asked.yearly.is_fitted:  # The window may be too short to fit.
        study = with_overrides(study, {"plan.yearly_growth": f"{100 * asked.yearly.rate!r}%"})
    return _Window(study, *pose_problem(window, study, situation.sources))


def _proposal(
    executor: Executor, asked: _Window, order: Order, before: float, after: float
) -> Proposal:
    result = OrderResult.of(asked.instance, asked.forecast, order, asked.study.metrics)
    figures = {"value_standing": min(before, _LARGEST_IN_JSON), "value_proposed": after}
    return Proposal(
        OrderRun(executor, asked.study, result), order.capacity, figures, order.by_stage
    )


def _ledger_rows(situation: Situation, values: Vector, planned: float) -> pd.DataFrame:
    standing = situation.standing
    rows = pd.DataFrame(
        {
            "plan_id": standing.plan["plan_id"],
            "period": situation.arrivals.new,
            "metric": "total_cost" if standing.study.plan.goal == "cost" else "utilisation",
            "source": None,
            "target": None,
            "reference": planned,
            "value": values,
            "ratio": values / planned if planned else np.nan,
        }
    )
    return rows.astype({"source": "str", "target": "str"})
