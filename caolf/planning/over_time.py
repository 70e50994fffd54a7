"""Given capacities through time: their utilisation in each span, and when they pass the limit.

Where all traffic grows alike, loads are proportional to it. One routing then serves all days with
the same weights, and the limit is passed after log(limit ÷ utilisation) ÷ log(1 + g) years.
Otherwise the traffic is routed at even steps, and the time is interpolated between them.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from caolf.arrays import Vector
from caolf.network.growth import days_later
from caolf.network.members import largest_owned
from caolf.planning.evaluation import Evaluation
from caolf.planning.problem import Problem
from caolf.planning.timeline import Span, Timeline
from caolf.purchase.on_order import as_owned
from caolf.routing.loads import FITS
from caolf.store.network_tables import arc_labels

YEARS_AHEAD = 30


@dataclass(frozen=True, eq=False)
class ArcScores:
    utilisation: Vector
    """By arc, in its worst failure and at the coverage."""
    failure: NDArray[np.str_]
    least: float
    """No routing gets the highest below it."""

    @classmethod
    def of(cls, evaluation: Evaluation) -> Self:
        return cls(
            evaluation.utilisation_by_arc, evaluation.worst_failures, evaluation.least_utilisation
        )

    def times(self, factor: float) -> Self:
        return replace(self, utilisation=self.utilisation * factor, least=self.least * factor)

    def higher_of(self, other: "ArcScores") -> Self:
        is_own = self.utilisation >= other.utilisation
        return type(self)(
            np.where(is_own, self.utilisation, other.utilisation),
            np.where(is_own, self.failure, other.failure),
            max(self.least, other.least),
        )


def in_service(problem: Problem) -> Evaluation:
    """Of what the network owns."""
    return Evaluation(problem, problem.network.owned)


class OverTime:
    """What the timeline's network owns on each day."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._growth = timeline.growth
        self._routed: dict[bytes, Evaluation] = {}
        """Today's traffic, by the weights."""

    def on(self, day: str, years: float) -> ArcScores:
        if not self._is_proportional(day):
            return ArcScores.of(in_service(self._timeline.on(day, years)))
        problem = self._timeline.on(day, 0.0)
        network = problem.network
        key = network.igp_weight.tobytes()
        if key not in self._routed:
            owned = as_owned(self._timeline.problem.network)
            before = replace(network, owned=owned.owned, largest_member=owned.largest_member)
            limits = replace(problem.limits, network=before)
            self._routed[key] = Evaluation(replace(problem, limits=limits), before.owned)
        self._routed[key] = self._routed[key].of_other(network.owned, largest_owned(network))
        return ArcScores.of(self._routed[key]).times(float(self._growth.after(years)))

    def within(self, span: Span) -> ArcScores:
        """The highest of each arc."""
        at_the_end = self.on(span.first_day, span.end)
        if not self._growth.shrinks:
            return at_the_end
        return at_the_end.higher_of(self.on(span.first_day, span.start))

    def table(self, end: float) -> tuple[pd.DataFrame, float]:
        """A row for each span and arc, and a lower bound on the highest utilisation of all."""
        labels = arc_labels(self._timeline.problem.network)
        parts = []
        least = 0.0
        for span in self._timeline.spans(end):
            scores = self.within(span)
            least = max(least, scores.least)
            rows = labels.assign(
                capacity=self._timeline.on(span.first_day).network.owned,
                utilisation=scores.utilisation,
                failure=scores.failure,
            )
            rows.insert(0, "from", span.first_day)
            rows.insert(1, "until", span.until)
            parts.append(rows)
        return pd.concat(parts, ignore_index=True), least

    def first_days_above(self) -> list[str | None]:
        """By arc. None where that is not in sight."""
        days: list[str | None] = [None] * self._timeline.problem.network.arc_count
        for span in self._timeline.spans(YEARS_AHEAD):
            is_open = np.array([day is None for day in days])
            if not is_open.any():
                break
            years = self._years_within(span, is_open)
            last_day = days_later(span.until, -1)
            for arc in np.flatnonzero(is_open & np.isfinite(years)).tolist():
                days[arc] = min(max(self._growth.day_reached(years[arc]), span.first_day), last_day)
        return days

    def _years_within(self, span: Span, is_wanted: NDArray[np.bool_]) -> Vector:
        """By arc, from the last period. Infinite if it stays within the limit."""
        growth = self._growth
        problem = self._timeline.problem

        def excess(years: float) -> Vector:
            reached = self.on(span.first_day, years).utilisation
            return np.clip(reached / (problem.limit * FITS), 1e-300, 1e300)

        before = excess(span.start)
        found = np.where(before > 1, span.start, np.inf)
        if np.all(growth.after(1.0) <= 1):
            return found
        if self._is_proportional(span.first_day):
            found = span.start + np.maximum(-np.log(before), 0) / np.log1p(growth.rate)
            return np.where(found <= span.end, found, np.inf)

        step = 0.25 if problem.load_model.has_exact_loads else 1.0
        start = span.start
        while start < span.end and np.isinf(found[is_wanted & (before > 1e-300)]).any():
            end = min(start + step, span.end)
            after = excess(end)
            passes = np.isinf(found) & (after > 1)
            found[passes] = start + self._crossing(before[passes], after[passes], end - start)
            before = after
            start = end
        return found

    def _crossing(self, before: Vector, after: Vector, years: float) -> Vector:
        """When an excess that rises from `before` to `after` in so many years passes 1."""
        growth = self._growth
        if growth.by_pair is not None:
            return years * np.log(before) / np.log(before / after)
        # With extra demands, a load is a constant plus a multiple of the growth.
        factor = 1 + (growth.after(years) - 1) * (1 - before) / (after - before)
        return np.log(factor) / np.log1p(growth.rate)

    def _is_proportional(self, day: str) -> bool:
        return self._growth.by_pair is None and not self._timeline.problem.extra.on(day)


def score_over_time(timeline: Timeline) -> tuple[pd.DataFrame, float]:
    """`OverTime.table`, up to the horizon."""
    schedule = timeline.problem.schedule
    assert schedule is not None
    return OverTime(timeline).table(float(schedule.ends[-1]))
