"""The utilisation of given capacities in the failures planned for, by period and at a coverage.

Coverage is per arc: each may pass the limit in periods of its own. Under multi-commodity flow, two
routings are tried, which are the two that an order is made from. One balances each period, and the
other keeps to the cheapest paths, where a burst overloads few arcs. Each result is the utilisation
of a checked routing, so an upper bound.
"""

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.network.history import TrafficHistory
from caolf.planning.problem import OrderProblem
from caolf.planning.what_if import shortest_path_loads, what_if
from caolf.routing.loads import FITS, PeakLoads, covering, utilisation

_FEW_SCENARIOS = 500
"""Up to this many, each is routed as well as can be."""


def covered_utilisation(problem: OrderProblem, envelope: Matrix, capacity: Vector) -> float:
    """The worst arc's, at the problem's coverage."""
    return float(utilisation(covering(envelope, problem.settings.coverage), capacity).max())


def route_for_coverage(
    problem: OrderProblem, traffic: TrafficHistory, capacity: Vector
) -> tuple[PeakLoads, float]:
    """The loads with the least covered utilisation found, and a lower bound on it, or 0."""
    uncovered = problem.uncovered_count(len(traffic))
    found = what_if(problem, traffic, capacity, problem.failures, spared=uncovered)
    if not uncovered:
        return found.loads, float(found.lower.max())
    candidates = [found.loads]
    if not problem.routing.has_fixed_loads:
        candidates.append(shortest_path_loads(problem, traffic))
    best = min(candidates, key=lambda each: covered_utilisation(problem, each.envelope, capacity))
    # The routing's bound is on the worst period, which this coverage leaves out.
    return best, 0.0


def fit_periods(
    problem: OrderProblem, traffic: TrafficHistory, capacity: Vector, envelope: Matrix, limit: float
) -> Matrix:
    """`envelope`, with each period above `limit` routed down to it, or as far as it goes."""
    before = utilisation(envelope, capacity).max(axis=1)
    over = np.flatnonzero(before > limit * FITS)
    if problem.routing.has_fixed_loads or not over.size:
        return envelope
    deciding = problem.with_settings(utilisation=limit) if limit else problem
    found = what_if(deciding, traffic[over], capacity, problem.failures, limit, spared=len(over))
    is_better = utilisation(found.loads.envelope, capacity).max(axis=1) < before[over]
    fitted = envelope.copy()
    fitted[over[is_better]] = found.loads.envelope[is_better]
    return fitted


def period_utilisation(problem: OrderProblem, traffic: TrafficHistory, capacity: Vector) -> Vector:
    """By period: the worst arc in the worst failure. A period that can fit the limit does."""
    return utilisation(_balanced_loads(problem, traffic, capacity), capacity).max(axis=1)


def arc_utilisation(problem: OrderProblem, traffic: TrafficHistory, capacity: Vector) -> Matrix:
    """Period × arc, in the worst failure. A period that can fit the limit does.

    The others keep to the cheapest paths if that is better at the problem's coverage.
    """
    loads = _balanced_loads(problem, traffic, capacity)
    if problem.settings.coverage < 1 and not problem.routing.has_fixed_loads:
        fits = utilisation(loads, capacity).max(axis=1) <= problem.limit * FITS
        mixed = np.where(fits[:, None], loads, shortest_path_loads(problem, traffic).envelope)
        loads = min(loads, mixed, key=lambda each: covered_utilisation(problem, each, capacity))
    return utilisation(loads, capacity)


def _balanced_loads(problem: OrderProblem, traffic: TrafficHistory, capacity: Vector) -> Matrix:
    if len(traffic) * len(problem.failures) <= _FEW_SCENARIOS:
        return what_if(
            problem, traffic, capacity, problem.failures, spared=len(traffic)
        ).loads.envelope
    uncovered = problem.uncovered_count(len(traffic))
    loads = what_if(problem, traffic, capacity, problem.failures, spared=uncovered).loads.envelope
    # Measured traffic is also judged with the planned growth on top.
    for limit in sorted({problem.limit, problem.limit / problem.settings.growth}, reverse=True):
        loads = fit_periods(problem, traffic, capacity, loads, limit)
    return loads
