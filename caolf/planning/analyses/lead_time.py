"""How high each arc goes until the earliest delivery, where the lead time makes a stage late.

Until then the network has what it owns and what is on order already. It keeps today's routing,
since the order's changes to that count on its capacity.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

import numpy as np

from caolf.network.growth import later
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.over_time import OverTime
from caolf.planning.result import OrderResult
from caolf.planning.timeline import Timeline


@dataclass(frozen=True, eq=False)
class UntilDelivery(Analysis):
    subject = "the utilisation until the earliest delivery"
    tables = ("until_delivery",)

    timeline: Timeline
    day: str
    """On which an order that is placed now comes, or the horizon if that is sooner."""

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        schedule = result.problem.schedule
        if result.is_given or schedule is None or not schedule.lead_time:
            return
        growth = schedule.growth
        earliest = later(max(growth.start, _now()), schedule.lead_time).date().isoformat()
        added = np.diff(result.order.by_stage, axis=0, prepend=[result.problem.network.owned])
        is_late = np.array([growth.date(start) < earliest for start in schedule.starts])
        if added[is_late].any():
            today = result.asked.restricted_to(~result.asked.network.is_candidate)
            yield cls(Timeline(today), min(earliest, growth.date(schedule.ends[-1])))

    def run(self) -> Contribution:
        spans, _ = OverTime(self.timeline).table(self.timeline.growth.years_until(self.day))
        arcs = np.arange(len(spans)) % self.timeline.problem.network.arc_count
        highest = spans.loc[spans.groupby(arcs)["utilisation"].idxmax()]
        table = highest.drop(columns="from").assign(until=self.day)
        return Contribution({"until_delivery": table.reset_index(drop=True)})


def _now() -> datetime:
    return datetime.now(UTC)
