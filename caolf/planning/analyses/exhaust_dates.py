"""Exhaust dates: when growing traffic first takes each arc of given capacities past the limit.

At one rate for all, every load grows alike, and the time is log(limit ÷ utilisation) ÷ log(1 + g).
With rates by pair, the traffic is routed at even steps, and the logarithm of each utilisation is
interpolated between them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from caolf.arrays import Vector
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.evaluation import Evaluation
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.routing.loads import FITS

YEARS_AHEAD = 30


@dataclass(frozen=True, eq=False)
class ExhaustDates(Analysis):
    subject = "the dates"
    tables = ("utilisation",)

    problem: Problem
    """With the traffic as it is at the last period."""
    capacity: Vector
    largest: Vector | None = None
    """By arc: its largest member, if members may fail."""

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        problem = result.problem
        if result.is_given and problem.yearly is not None:
            today = result.instance.traffic.training().times(problem.settings.growth)
            by_stage = result.order.largest_member
            largest = None if by_stage is None else by_stage[-1]
            yield cls(problem.with_traffic(today), result.order.capacity, largest)

    def run(self) -> Contribution:
        intact = _years(self.problem.intact(), self.capacity)
        worst = intact
        if self.problem.failures.count(self.problem.network):
            worst = np.minimum(_years(self.problem, self.capacity, self.largest), intact)
        dates = {"intact_passes_on": self._dates(intact), "worst_passes_on": self._dates(worst)}
        return Contribution(columns={"utilisation": pd.DataFrame(dates)})

    def _dates(self, years: Vector) -> pd.Series:
        growth = self.problem.yearly
        assert growth is not None
        dates = [growth.date(each) if np.isfinite(each) else None for each in years.tolist()]
        return pd.Series(dates, dtype="str")


def _years(problem: Problem, capacity: Vector, largest: Vector | None = None) -> Vector:
    """By arc, from the last period: 0 if passed already, and infinite if not in sight."""
    growth = problem.yearly
    assert growth is not None

    def excess(years: float) -> Vector:
        """The logarithm of utilisation ÷ limit."""
        grown = problem.with_traffic(problem.traffic.times(growth.after(years)))
        reached = Evaluation(grown, capacity, largest=largest).utilisation_by_arc
        return np.log(np.clip(reached / (problem.limit * FITS), 1e-300, 1e300))

    before = excess(0)
    found = np.where(before > 0, 0, np.inf)
    if growth.by_pair is None:
        if growth.rate > 0:
            found = np.maximum(-before, 0) / np.log1p(growth.rate)
        return np.where(found <= YEARS_AHEAD, found, np.inf)

    step = 0.25 if problem.load_model.has_exact_loads else 1.0
    for end in np.arange(step, YEARS_AHEAD + step, step).tolist():
        if np.isfinite(found).all():
            break
        after = excess(end)
        passes = np.isinf(found) & (after > 0)
        found[passes] = end - step * after[passes] / (after - before)[passes]
        before = after
    return found
