"""Survivable capacity planning, in one of two forms: what the solvers of every load model share.

    without a budget:  min  p·(x − o)    subject to  ℓ_s ≤ u·x  in every scenario s
    with a budget:     min  u            subject to  the same, and  p·(x − o) ≤ budget

x: capacities, within their limits. o: what is owned. p: the advance costs. u: the utilisation
limit. A scenario is a period in a failure, such as N-1 or an SRLG. ℓ_s: the arc loads of a
routing of s that the load model allows. Under a coverage below 1, each arc may pass the limit in
the remaining share of the periods.
"""

from dataclasses import replace

import numpy as np

from caolf.arrays import Vector
from caolf.gap import is_within_gap
from caolf.planning.problem import Problem
from caolf.planning.sizing.targets import LeastSpend, LeastUtilisation, Target
from caolf.progress import Deadline
from caolf.purchase.rounding import round_up_within_limits, scale_and_round_down
from caolf.routing.loads import measured_need
from caolf.solvers.status import Status


def target_of(problem: Problem) -> Target:
    """The problem's form, with ceilings that no useful order passes."""
    modular = problem.modular_limits
    if problem.budget is not None:
        affordable = modular.feasible_set(problem.budget).upper
        upper = np.where(modular.round_down(affordable) > 0, modular.capped(affordable).upper, 0)
        upper = np.where(modular.both_ways(upper == 0), 0, upper)
        return LeastUtilisation(replace(modular, upper=upper), problem.budget)
    if problem.load_model.is_worst_case:  # The estimate's totals limit nothing.
        return LeastSpend(modular, problem.limit)
    highest = max(problem.traffic.totals().max(), np.max(measured_need(problem.measured, 1)))
    useful = 2 * highest / problem.limit
    return LeastSpend(modular.capped(useful), problem.limit)


def as_ordered(problem: Problem, needed: Vector) -> Vector:
    """A rule's capacities within the limits. Here a budget is there to be spent."""
    limits = problem.modular_limits
    if problem.budget is None:
        return round_up_within_limits(limits, needed)
    if problem.network.catalogue:
        capacity, value = target_of(problem).order(needed, problem.has_modules)
        return capacity if np.isfinite(value) else limits.round_up(limits.lower)
    return scale_and_round_down(limits, needed, problem.budget)


def status_of(problem: Problem, value: float, lower: float, deadline: Deadline) -> Status:
    if is_within_gap(value, lower, problem.settings.gap):
        return Status.OPTIMAL
    if not deadline.seconds_left:
        return Status.TIME_LIMIT
    return Status.ROUNDED if problem.has_modules else Status.ROUND_LIMIT
