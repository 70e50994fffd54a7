"""The problem of `utilisation` for fixed loads, in closed form.

    x_a = the least capacity within the limits with  u·x_a ≥ need_a

need_a: the arc's load in its worst failure, at the coverage. It does not depend on the capacities,
so the order is exact. From counters the need is the worst case of `estimation.worst_case`, which
brackets it until it is attained; the lower end of the bracket gives the lower bound.
"""

import numpy as np

from caolf.planning.member_loads import MemberLoads
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.sizing.member_failures import order_for_member_loads
from caolf.planning.sizing.refusals import budget_too_low, maximums_too_low
from caolf.planning.sizing.utilisation import status_of, target_of
from caolf.progress import Deadline
from caolf.routing.loads import PeakLoads
from caolf.solvers.status import Status


def size_for_fixed_loads(problem: Problem, deadline: Deadline) -> Order:
    loads = problem.load_model.loads(problem, deadline)
    if order := order_for_loads(problem, loads, deadline):
        return order
    needed = loads.covering(problem.settings.coverage)
    if problem.budget is not None and not needed[problem.modular_limits.upper == 0].any():
        raise budget_too_low(problem, needed, lower_bound=None, paid=0.0)
    raise maximums_too_low(problem)


def order_for_loads(problem: Problem, loads: PeakLoads, deadline: Deadline) -> Order | None:
    """None if the maximums or the budget leave none."""
    if isinstance(loads, MemberLoads):
        return order_for_member_loads(problem, loads, deadline)
    target = target_of(problem)
    coverage = problem.settings.coverage
    needed = loads.covering(coverage)
    capacity, value = target.order(needed, problem.has_modules)
    if not np.isfinite(value):
        return None
    if loads.attained is None:
        return Order(capacity, value, value, Status.OPTIMAL, loads=loads, needed=needed)
    least = loads.least_covering(coverage)
    _, best_case = target.order(least, problem.has_modules)
    lower = min(best_case, value)
    status = status_of(problem, value, lower, deadline)
    return Order(capacity, value, lower, status, loads=loads, needed=needed, least_needed=least)
