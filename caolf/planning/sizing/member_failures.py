"""The least spend or present cost for fixed loads, if a bundle may lose its largest member.

    x_a ≥ q-quantile_t  max( envelope_ta ÷ u ,  intact_ta ÷ u + m_a )

u: the limit. q: the coverage. m_a: the largest member. The links are independent, and
`purchase.bundles` solves each exactly. From counters, the loads that are known to be attained give
the lower bound.
"""

from dataclasses import replace

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.errors import InputError
from caolf.network.members import may_be_single
from caolf.planning.member_loads import MemberLoads
from caolf.planning.order import Order, Stages
from caolf.planning.problem import Problem
from caolf.planning.sizing.refusals import NoOrderFoundError
from caolf.planning.sizing.utilisation import status_of
from caolf.progress import Deadline
from caolf.purchase.bundles import cover_in_bundles, needs_of
from caolf.purchase.catalogue import ONE_STAGE
from caolf.purchase.modules import spend_in_stages
from caolf.routing.loads import covering_all

_Checkpoint = tuple[MemberLoads, float]
"""Loads, and the multiple of them that has to be carried at some time."""


def size_for_member_failures(problem: Problem, deadline: Deadline) -> Order:
    checkpoints = _checkpoints(problem, deadline)
    if order := _order(problem, checkpoints, deadline):
        return order
    raise _maximums_too_low(problem, checkpoints)


def order_for_member_loads(
    problem: Problem, loads: MemberLoads, deadline: Deadline
) -> Order | None:
    """In one stage. None if the maximums leave none."""
    return _order(problem, [(loads, 1.0)], deadline)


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
        return [(last, 1.0)]
    shares = [schedule.share_at(time) for time in schedule.checkpoints]
    if schedule.growth.by_pair is None:
        return [(last, float(share)) for share in shares]
    earlier = (problem.with_traffic(problem.traffic.times(share)) for share in shares[:-1])
    return [*((MemberLoads.of(each, deadline), 1.0) for each in earlier), (last, 1.0)]


def _order(problem: Problem, checkpoints: list[_Checkpoint], deadline: Deadline) -> Order | None:
    capacity, largest, value = _cover(problem, checkpoints)
    if not np.isfinite(value):
        return None
    loads, _ = checkpoints[-1]
    lower = value
    if loads.attained is not None:
        lower = min(_cover(problem, _least(checkpoints))[2], value)
    status = status_of(problem, value, lower, deadline)
    order = Order(capacity[-1], value, lower, status, loads=loads, largest_member=largest)
    if problem.schedule is None:
        return order
    coverage = problem.settings.coverage
    ends = checkpoints[-len(capacity) :]
    needed = [share * each.covering(coverage) for each, share in ends]
    intact = [share * each.intact.beside(None).covering(coverage) for each, share in ends]
    return replace(order, stages=Stages(capacity, np.array(needed), np.array(intact)))


def _least(checkpoints: list[_Checkpoint]) -> list[_Checkpoint]:
    return [(loads.least(), share) for loads, share in checkpoints]


def _cover(problem: Problem, checkpoints: list[_Checkpoint]) -> tuple[Matrix, Matrix, float]:
    """The capacities, their largest members, and their value, which is infinite above a maximum."""
    network = problem.network
    schedule = problem.schedule
    coverage = problem.settings.coverage

    def need(
        loads: MemberLoads, share: float, factor: Vector | float, margin: Vector | float
    ) -> Vector:
        envelope, intact = loads.envelope, loads.intact.envelope
        if coverage == 1:
            envelope, intact = envelope.max(axis=0)[None], intact.max(axis=0)[None]
        scale = share / problem.limit
        with_margin = np.where(intact > 0, factor * intact + margin / scale, 0)
        return scale * covering_all(np.maximum(envelope, with_margin), loads.measured, coverage)

    def needs(factor: Vector | float, margin: Vector | float) -> Matrix:
        found = np.array([need(loads, share, factor, margin) for loads, share in checkpoints])
        return found if schedule is None else schedule.highest_so_far(found)

    weights = ONE_STAGE if schedule is None else schedule.weights
    singles = may_be_single(network, problem.failures)
    capacity, largest = cover_in_bundles(problem.modular_limits, singles, needs, weights)
    if not np.isfinite(capacity).all():
        return capacity, largest, np.inf
    spend = spend_in_stages(network, capacity, largest).sum(axis=1)
    return capacity, largest, float(weights @ spend)


def _maximums_too_low(problem: Problem, checkpoints: list[_Checkpoint]) -> InputError:
    """Upper bounds on the loads prove nothing, so the loads that are attained are tried first."""
    ceiling = problem.modular_limits.upper
    capacity, _, value = _cover(problem, _least(checkpoints))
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
