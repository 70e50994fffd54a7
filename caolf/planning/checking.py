"""A last check of an order in the user's own units. It may have come from a damaged cache."""

import numpy as np

from caolf.arrays import Vector
from caolf.errors import SolverError
from caolf.gap import exceeds
from caolf.network.members import capacity_left
from caolf.planning.member_loads import MemberLoads
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.purchase import catalogue
from caolf.purchase.bundles import largest_members
from caolf.routing.loads import utilisation

_TOLERANCE = 1e-6


def check_order(problem: Problem, order: Order) -> None:
    if faults := _faults(problem, order):
        raise SolverError(
            f"the order does not pass its last check: {'; '.join(faults)}. "
            "The cache may be damaged; run `caolf cache --clear` and try again"
        )


def _faults(problem: Problem, order: Order) -> list[str]:
    if not np.isfinite(order.capacity).all() or not np.isfinite(order.value):
        return ["its capacities or its value are not finite"]
    faults = [
        *_purchase_faults(problem, order),
        *problem.objective.faults(problem, order),
        *_bound_faults(order),
        *_member_faults(problem, order),
    ]
    if order.stages is not None:
        if np.any(np.diff(order.stages.capacity, axis=0) < 0):
            faults.append("a stage has less capacity than the one before")
        if exceeds(utilisation(order.stages.needed, order.stages.in_service).max(), problem.limit):
            faults.append("a stage's loads are above the limit")
    if order.loads is not None:
        covered = order.loads.covering(problem.settings.coverage)
        reached = utilisation(covered, order.capacity).max()
        limit = problem.objective.limit_of(problem, order)
        if exceeds(reached, limit):
            faults.append(f"its loads reach a utilisation of {reached:.9g}, above {limit:.9g}")
    return faults


def _purchase_faults(problem: Problem, order: Order) -> list[str]:
    limits = problem.modular_limits
    capacity = order.capacity
    slack = _TOLERANCE * np.abs(capacity)
    wrong = {
        "is below what is owned or the minimum": capacity + slack < limits.lower,
        "is above its maximum": capacity - slack > limits.upper,
        "is not in whole modules": _in_modules(problem, order, slack) > capacity + slack,
        "is smaller than its other direction": limits.both_ways(capacity) > capacity + slack,
    }
    faults = [
        f"{problem.network.describe_arc(arcs.argmax())} {how}"
        for how, arcs in wrong.items()
        if arcs.any()
    ]
    spend = limits.spend(capacity)
    if problem.budget is not None and exceeds(spend, problem.budget):
        faults.append(f"it costs {spend:.9g}, over the budget of {problem.budget:.9g}")
    return faults


def _in_modules(problem: Problem, order: Order, slack: Vector) -> Vector:
    network = problem.network
    if network.catalogue:
        return catalogue.capacity_of(
            network, catalogue.modules_in(network, order.by_stage, order.largest_member)
        )[-1]
    return problem.modular_limits.round_up(order.capacity - slack)


def _member_faults(problem: Problem, order: Order) -> list[str]:
    """The largest members are found again, from the modules that the order's tables will list."""
    if not problem.failures.members:
        return []
    if order.largest_member is None or not isinstance(order.loads, MemberLoads):
        return ["it was not sized for the failure of members"]
    network = problem.network
    largest = largest_members(network, order.by_stage, order.largest_member)
    if not np.allclose(largest, order.largest_member, rtol=_TOLERANCE, atol=0):
        return ["its largest members are not those of its modules"]
    left = capacity_left(network, problem.failures, order.by_stage, largest)
    loads = order.loads.equivalent(order.capacity, left[-1])
    reached = utilisation(loads.covering(problem.settings.coverage), order.capacity).max()
    if order.stages is not None:
        assert order.stages.intact is not None
        left = capacity_left(network, problem.failures, order.stages.in_service, largest)
        reached = max(reached, utilisation(order.stages.intact, left).max())
    if exceeds(reached, problem.limit):
        return [f"with a member down it reaches {reached:.9g}, above {problem.limit:.9g}"]
    return []


def _bound_faults(order: Order) -> list[str]:
    if order.lower_bound is not None and exceeds(order.lower_bound, order.value):
        return [f"its lower bound, {order.lower_bound:.9g}, is above its value, {order.value:.9g}"]
    return []
