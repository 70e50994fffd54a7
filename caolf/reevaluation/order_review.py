"""Judging the order of a `caolf plan` by new periods, and proposing another if it has aged.

New periods are scored as they were measured, and planned for with the study's growth on top. Each
order is scored with its own weights and links, and a new one starts from the network's file.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from caolf.arrays import Matrix, Vector
from caolf.errors import CaolfError, listed
from caolf.execution import Executor
from caolf.network.instance import Instance
from caolf.planning.evaluation import score_capacities
from caolf.planning.order import Order
from caolf.planning.posing import pose_problem, without_what_is_down
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.planning.steps import find_order
from caolf.reevaluation.delivery import (
    arrived_since,
    as_now_expected,
    check_delivery,
    cost_in_flight,
    latest_day,
)
from caolf.reevaluation.file_routing import score_on_the_files_routing
from caolf.reevaluation.ledger import ledger_rows
from caolf.reevaluation.limit_check import (
    check_limit,
    check_measured_loads_alone,
    proven_periods,
    with_carried_loads,
)
from caolf.reevaluation.network_diff import ChangeKind
from caolf.reevaluation.plan_in_force import largest_members_of, stages_of
from caolf.reevaluation.review import Proposal, Review, Situation, causes
from caolf.reevaluation.rollout import Rollout, rollout_of
from caolf.reevaluation.scores_in_force import (
    find_shortfalls,
    find_undated_shortfalls,
    score_in_force,
)
from caolf.reevaluation.stages import StandingStages
from caolf.reevaluation.verdict import Comparison, LimitCheck, Shortfall, Verdict
from caolf.routing.loads import covering
from caolf.runs.orders import OrderRun
from caolf.settings import Study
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

    def without_what_is_down(self) -> "_Window":
        return _Window(self.study, *without_what_is_down(self.instance, self.forecast))

    def carrying(self, check: LimitCheck, factor: float) -> "_Window":
        traffic = with_carried_loads(self.instance.traffic, self.instance.network, check, factor)
        periods = listed(list(dict.fromkeys(breach.period for breach in check.carried)), 3)
        warning = (
            f"It also covers the loads that were found in {periods}, which can no longer be "
            "judged. Running its study.yaml does not."
        )
        instance = replace(self.instance, traffic=traffic).noting(warnings=[warning])
        return _Window(self.study, instance, self.forecast.forecast(traffic))


def review_order(executor: Executor, situation: Situation) -> Review:
    if not situation.arrivals.latest:
        return Review(None, Verdict(check_measured_loads_alone(situation)))
    if situation.standing.has_limit:
        return _check_the_limit(executor, situation)
    rows = _score_new_periods(executor, situation) if situation.arrivals.new else None
    try:
        return replace(_compare(executor, situation), rows=rows)
    except CaolfError as error:
        return Review(rows, Verdict(obstacle=causes(error)))


def _check_the_limit(executor: Executor, situation: Situation) -> Review:
    arrivals, today = situation.arrivals, situation.today
    asked = _pose(situation, None, arrivals.latest, arrivals.new, arrivals.evidence)
    problem = _as_planned(asked.measured, today.rollout)
    with executor.stage("Score the standing plan"):
        standing = score_in_force(executor, problem, today.capacity, today.stages, today.largest)
        expected = as_now_expected(situation, problem.network)
        shortfalls = _shortfalls(executor, situation, problem, today.capacity, *expected)
    rows = None
    if arrivals.new:
        is_new = np.isin(problem.traffic.names, arrivals.new)
        rows = _ledger_rows(situation, standing.values[is_new].max(axis=1), problem.limit)

    proven = proven_periods(situation.standing.run, problem) if today.routes_as_planned else set()
    check = check_limit(situation, problem, standing, today.stages, arrivals.unchanged, proven)
    verdict = Verdict(
        replace(check, shortfalls=shortfalls),
        on_file_routing=score_on_the_files_routing(executor, today, asked.measured),
        delivery=check_delivery(executor, situation, asked.measured),
    )
    # A finding on an arc without capacity does not say how much a new order would need, and a new
    # order can carry a load over on its whole capacity only.
    is_load_unknown = not all(each.load and not each.is_member_down for each in check.carried)
    if not verdict.has_aged or is_load_unknown:
        return Review(rows, verdict)
    if _open_proposal_holds(executor, situation, asked.measured):
        return Review(rows, verdict)

    def propose() -> Proposal:
        window = asked
        has_later_periods = not arrivals.unchanged.issuperset(asked.instance.traffic.names.tolist())
        if check.growth < 1 and (has_later_periods or check.carried or check.measured):
            window = _without_shrinking(situation, asked)
        if check.carried:
            window = window.carrying(check, situation.factor)
        window = window.without_what_is_down()
        order = find_order(executor, window.forecast)
        growth = window.study.plan.growth
        reached = [covering(standing.values, check.coverage).max() * growth]
        if breach := check.breach:
            reached.append(breach.utilisation * (1 if breach.with_growth else growth))
        return _proposal(executor, window, order, float(max(reached)), problem.limit)

    return Review(rows, verdict, propose)


def _without_shrinking(situation: Situation, asked: _Window) -> _Window:
    """Traffic since the order is what `plan.growth` forecast, so it must not shrink again."""
    warning = (
        "It is planned with plan.growth=1, since the traffic has not fallen as the standing "
        "order assumed."
    )
    study = with_overrides(asked.study, {"plan.growth": 1})
    instance = asked.instance.noting(warnings=[warning])
    return _posed(situation, study, replace(instance, network=situation.today.file))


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
    stages = stages_of(situation.open_proposal, problem.network, 1)
    largest = largest_members_of(situation.open_proposal, problem.network, 1)
    found = score_in_force(executor, problem, capacity, stages, largest)
    proven = proven_periods(situation.open_proposal, problem)
    check = check_limit(situation, problem, found, stages, unchanged, proven)
    return not (
        check.breach or _shortfalls(executor, situation, problem, capacity, stages, largest)
    )


def _shortfalls(
    executor: Executor,
    situation: Situation,
    problem: Problem,
    capacity: Vector,
    stages: StandingStages | None,
    largest: Matrix | None,
) -> tuple[Shortfall, ...]:
    """By the periods since the plan, as measured: `plan.growth` forecast them, so it is in them.

    If there are none, the plan's own periods show what a changed network or growth does to it.
    """
    if stages is None and not problem.extra:
        return ()
    traffic = problem.traffic
    latest = traffic[~np.isin(traffic.names, list(situation.arrivals.unchanged))]
    if not len(latest):
        if situation.today.routes_as_planned and not _has_the_future_changed(situation):
            return ()
        latest = traffic.times(problem.settings.growth)
    problem = problem.with_traffic(latest)
    if stages is None:
        return find_undated_shortfalls(executor, problem, capacity, situation.threshold, largest)
    return find_shortfalls(executor, problem, stages, situation.threshold, largest)


def _has_the_future_changed(situation: Situation) -> bool:
    kinds = ChangeKind.GROWTH, ChangeKind.EXTRA, ChangeKind.DELIVERIES
    return any(change.kind in kinds for change in situation.today.changes)


def _score_new_periods(executor: Executor, situation: Situation) -> pd.DataFrame:
    asked = _pose(situation, None, situation.arrivals.new)
    problem = _as_planned(asked.measured, situation.today.rollout)
    capacity = situation.today.capacity
    largest = None if situation.today.largest is None else situation.today.largest[-1]
    with executor.stage("Score the standing plan"):
        scores = executor.call(score_capacities, problem, capacity, None, largest)
    return _ledger_rows(situation, scores.by_period, situation.standing.plan["value"])


def _compare(executor: Executor, situation: Situation) -> Review:
    today = situation.today
    budget = situation.standing.study.recommend.budget
    if budget is not None:
        budget = today.left_of(budget)
    asked = _pose(situation, budget, situation.arrivals.latest)
    in_flight = cost_in_flight(situation, asked.measured.network)
    if budget is not None and in_flight:  # A new order gets it for nothing.
        budget = max(budget - in_flight, 0.0)
        asked = _pose(situation, budget, situation.arrivals.latest)
    problem = asked.forecast
    window = asked.without_what_is_down()
    order = find_order(executor, window.forecast)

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
        spent=today.spent + in_flight,
    )
    on_file = score_on_the_files_routing(executor, today, asked.measured)
    delivery = check_delivery(executor, situation, asked.measured)
    verdict = Verdict(comparison=comparison, on_file_routing=on_file, delivery=delivery)
    if not verdict.has_aged:
        return Review(None, verdict)
    proposed = situation.open_capacity
    if situation.open_proposal and proposed is not None:
        value = score(_as_proposed(situation.open_proposal, problem), proposed, "the proposal")
        if not comparison.improves_on(value):
            return Review(None, verdict)
    propose = partial(_proposal, executor, window, order, comparison.standing, comparison.new)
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
    return _posed(situation, study, window)


def _posed(situation: Situation, study: Study, window: Instance) -> _Window:
    """What has happened since the run is not counted twice: deliveries, and extra demands."""
    instance, problem = pose_problem(window, study, situation.sources, arrived_since(situation))
    today = latest_day(instance.traffic.names)
    planned_on = latest_day(situation.standing.training["period"].to_numpy(str))
    coming = problem.extra.where(lambda row: not planned_on <= row.starts < today)
    if begun := len(problem.extra) - len(coming):
        warning = (
            f"Of the extra demands, {begun:,} started after the order was made, and count as part "
            "of the measured traffic. If one is late, give it its new date."
        )
        instance = instance.noting(warnings=[warning])
        problem = replace(problem, extra=coming).forecast(instance.traffic.training())
    return _Window(study, instance, problem)


def _proposal(
    executor: Executor, asked: _Window, order: Order, before: float, after: float
) -> Proposal:
    result = OrderResult.of(asked.instance, asked.forecast, order, asked.study.metrics)
    figures = {"value_standing": min(before, _LARGEST_IN_JSON), "value_proposed": after}
    return Proposal(
        OrderRun(executor, asked.study, result),
        order.capacity,
        figures,
        order.by_stage,
        order.largest_member,
    )


def _ledger_rows(situation: Situation, values: Vector, planned: float) -> pd.DataFrame:
    standing = situation.standing
    metric = "total_cost" if standing.study.plan.goal == "cost" else "utilisation"
    return ledger_rows(standing.plan["plan_id"], situation.arrivals.new, metric, values, planned)
