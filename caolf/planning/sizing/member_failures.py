"""The least spend or present cost for fixed loads, if a bundle may lose its largest member.

    x_a ≥ q-quantile_t  max( envelope_ta ÷ u ,  intact_ta ÷ u + m_a )

u: the limit. q: the coverage. m_a: the largest member. The links are independent, and
`purchase.bundles` solves each exactly. From counters, the loads that are known to be attained give
the lower bound.

Before a delivery, the margin is already that of the bundle that it will make. That asks for too
much if it brings a larger member, or a port's second, so the lower bound has no margin there.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from caolf.arrays import Mask, Matrix, Vector
from caolf.errors import InputError
from caolf.network.members import (
    capacity_left,
    has_no_modules,
    is_single_port,
    largest_owned,
    may_be_single,
)
from caolf.planning.member_loads import MemberLoads
from caolf.planning.order import Order, Stages
from caolf.planning.problem import Problem
from caolf.planning.sizing.refusals import NoOrderFoundError
from caolf.planning.sizing.utilisation import status_of
from caolf.planning.timeline import Timeline
from caolf.progress import Deadline
from caolf.purchase.bundles import cover_in_bundles, needs_of
from caolf.purchase.catalogue import ONE_STAGE
from caolf.purchase.modules import present_costs
from caolf.purchase.on_order import in_service_on
from caolf.routing.loads import covering_all, utilisation


class _Checkpoint(NamedTuple):
    loads: MemberLoads
    share: float = 1.0
    """The multiple of them that has to be carried."""
    pending: Vector | float = 0.0
    """By arc: the capacity that is on order, and has not come yet."""
    has_margin: Mask | bool = True


def size_for_member_failures(problem: Problem, deadline: Deadline) -> Order:
    checkpoints = _checkpoints(problem, deadline)
    if order := _order(problem, checkpoints, deadline):
        return order
    raise _maximums_too_low(problem, checkpoints)


def order_for_member_loads(
    problem: Problem, loads: MemberLoads, deadline: Deadline
) -> Order | None:
    """In one stage. None if the maximums leave none."""
    return _order(problem, [_Checkpoint(loads)], deadline)


def rules_with_a_spare_member(problem: Problem) -> dict[str, tuple[Vector, Vector]]:
    """Each rule of thumb's capacities and largest members, if the maximums leave room for them."""
    limit = problem.limit
    intact = problem.load_model.rule_loads(problem.intact())
    singles = may_be_single(problem.network, problem.failures)
    rules = {}
    for name, load in problem.load_model.rule_loads(problem).items():
        needs = needs_of(load / limit, intact[name] / limit)
        capacity, largest = cover_in_bundles(problem.modular_limits, singles, needs, ONE_STAGE)
        if np.isfinite(capacity).all():
            rules[name] = capacity[0], largest[0]
    return rules


def _checkpoints(problem: Problem, deadline: Deadline) -> list[_Checkpoint]:
    last = MemberLoads.of(problem, deadline)
    if (schedule := problem.schedule) is None:
        return [_Checkpoint(last)]
    timeline = Timeline(problem)
    found = []
    for day, time, _ in schedule.checkpoints[:-1]:
        pending = timeline.pending_on(day)
        if schedule.growth.by_pair is None and not problem.extra:
            found.append(_Checkpoint(last, float(schedule.share_at(time)), pending))
        else:
            found.append(_Checkpoint(MemberLoads.of(timeline.on(day, time), deadline), 1, pending))
    return [*found, _Checkpoint(last)]


def _order(problem: Problem, checkpoints: list[_Checkpoint], deadline: Deadline) -> Order | None:
    capacity, largest, value = _cover(problem, checkpoints)
    if not np.isfinite(value):
        return None
    loads = checkpoints[-1].loads
    lower = value
    if loads.attained is not None or problem.network.on_order is not None:
        lower = min(_cover(problem, _least(problem, checkpoints))[2], value)
    status = status_of(problem, value, lower, deadline)
    order = Order(capacity[-1], value, lower, status, loads=loads, largest_member=largest)
    if problem.schedule is None:
        return order
    return replace(order, stages=_stages(problem, checkpoints, capacity, largest))


def _stages(
    problem: Problem, checkpoints: list[_Checkpoint], capacity: Matrix, largest: Matrix
) -> Stages:
    assert problem.schedule is not None
    coverage = problem.settings.coverage
    arcs = np.arange(problem.network.arc_count)
    needed = np.array([c.share * c.loads.covering(coverage) for c in checkpoints])
    intact = np.array(
        [c.share * c.loads.intact.beside(None).covering(coverage) for c in checkpoints]
    )
    pending = np.array([c.pending + np.zeros(len(arcs)) for c in checkpoints])
    stage = [each.stage for each in problem.schedule.checkpoints]
    in_service = capacity[stage] - pending
    left = capacity_left(problem.network, problem.failures, in_service, largest[stage])
    reached = np.maximum(utilisation(needed, in_service), utilisation(intact, left))
    at = problem.schedule.highest_within(reached), arcs
    return Stages(capacity, needed[at], intact[at], pending[at])


def _least(problem: Problem, checkpoints: list[_Checkpoint]) -> list[_Checkpoint]:
    """A relaxation: the loads that are attained, and only the margins that are certain."""
    least = [each._replace(loads=each.loads.least()) for each in checkpoints]
    if problem.schedule is None or problem.network.on_order is None:
        return least
    network = problem.network
    for at, checkpoint in enumerate(problem.schedule.checkpoints):
        then = in_service_on(network, checkpoint.day)
        largest = largest_owned(then)
        is_alike = (largest == largest_owned(network)) & ~is_single_port(then, then.owned, largest)
        is_certain = is_alike | has_no_modules(network) | (then.owned == network.owned)
        least[at] = least[at]._replace(has_margin=is_certain)
    return least


def _cover(problem: Problem, checkpoints: list[_Checkpoint]) -> tuple[Matrix, Matrix, float]:
    """The capacities, their largest members, and their value, which is infinite above a maximum."""
    network = problem.network
    schedule = problem.schedule
    coverage = problem.settings.coverage

    def need(checkpoint: _Checkpoint, factor: Vector | float, margin: Vector | float) -> Vector:
        loads, share, pending, has_margin = checkpoint
        envelope, intact = loads.envelope, loads.intact.envelope
        if coverage == 1:
            envelope, intact = envelope.max(axis=0)[None], intact.max(axis=0)[None]
        scale = share / problem.limit
        with_margin = np.where((intact > 0) & has_margin, factor * intact + margin / scale, 0)
        covered = covering_all(np.maximum(envelope, with_margin), loads.measured, coverage)
        return scale * covered + pending

    def needs(factor: Vector | float, margin: Vector | float) -> Matrix:
        found = np.array([need(each, factor, margin) for each in checkpoints])
        return found if schedule is None else schedule.highest_so_far(found)

    weights = ONE_STAGE if schedule is None else schedule.weights
    singles = may_be_single(network, problem.failures)
    capacity, largest = cover_in_bundles(problem.modular_limits, singles, needs, weights)
    if not np.isfinite(capacity).all():
        return capacity, largest, np.inf
    return capacity, largest, float(present_costs(network, capacity, weights, largest).sum())


def _maximums_too_low(problem: Problem, checkpoints: list[_Checkpoint]) -> InputError:
    """Upper bounds on the loads prove nothing, so the loads that are attained are tried first."""
    ceiling = problem.modular_limits.upper
    capacity, _, value = _cover(problem, _least(problem, checkpoints))
    is_proven = not np.isfinite(value)
    if not is_proven:
        capacity, _, _ = _cover(problem, checkpoints)
    causes = [
        f"{problem.network.describe_arc(arc)} can have at most {ceiling[arc]:g}"
        for arc in np.flatnonzero(np.isinf(capacity).any(axis=0))
    ]
    limit = f"a limit of {problem.limit:g} in the planned failures, those of members included"
    if is_proven:
        return InputError(f"the maximums leave no order that keeps {limit}", *causes)
    return NoOrderFoundError(f"no order within the maximums was found for {limit}", *causes)
