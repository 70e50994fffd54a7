"""Exhaust dates: when growing traffic first takes each arc of given capacities past the limit.

At one rate for all, every load grows alike, and the time is log(limit ÷ utilisation) ÷ log(1 + g).
With rates by pair, the traffic is routed at even steps, and the logarithm of each utilisation is
interpolated between them.
"""

from dataclasses import dataclass, replace

import numpy as np

from caolf.arrays import Vector
from caolf.network.history import TrafficHistory
from caolf.planning.evaluation import route_for_coverage
from caolf.planning.problem import OrderProblem
from caolf.routing.loads import FITS, utilisation

YEARS_AHEAD = 30


@dataclass(frozen=True, eq=False)
class Exhaustion:
    """By arc, in years from the last period: 0 if passed already, and infinite if not in sight."""

    intact: Vector
    worst: Vector


def exhaustion(problem: OrderProblem, traffic: TrafficHistory, capacity: Vector) -> Exhaustion:
    intact = _years(replace(problem, failures=problem.failures.only_intact()), traffic, capacity)
    if len(problem.failures) == 1:
        return Exhaustion(intact, intact)
    return Exhaustion(intact, np.minimum(_years(problem, traffic, capacity), intact))


def _years(problem: OrderProblem, traffic: TrafficHistory, capacity: Vector) -> Vector:
    growth = problem.yearly
    assert growth is not None

    def excess(years: float) -> Vector:
        """The logarithm of utilisation ÷ limit."""
        loads, _ = route_for_coverage(problem, traffic.times(growth.after(years)), capacity)
        reached = utilisation(loads.covering(problem.settings.coverage), capacity)
        return np.log(np.clip(reached / (problem.limit * FITS), 1e-300, 1e300))

    before = excess(0)
    found = np.where(before > 0, 0, np.inf)
    if growth.by_pair is None:
        if growth.rate > 0:
            found = np.maximum(-before, 0) / np.log1p(growth.rate)
        return np.where(found <= YEARS_AHEAD, found, np.inf)

    step = 0.25 if problem.has_exact_loads else 1.0
    for end in np.arange(step, YEARS_AHEAD + step, step).tolist():
        if np.isfinite(found).all():
            break
        after = excess(end)
        passes = np.isinf(found) & (after > 0)
        found[passes] = end - step * after[passes] / (after - before)[passes]
        before = after
    return found
