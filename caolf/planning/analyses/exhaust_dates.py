"""Exhaust dates: the first day on which each arc of given capacities is above the limit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.over_time import OverTime
from caolf.planning.result import OrderResult
from caolf.planning.timeline import Timeline


@dataclass(frozen=True, eq=False)
class ExhaustDates(Analysis):
    subject = "the dates"
    tables = ("utilisation",)

    timeline: Timeline

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        if result.timeline is not None:
            yield cls(result.timeline)

    def run(self) -> Contribution:
        problem = self.timeline.problem
        intact = OverTime(replace(self.timeline, problem=problem.intact())).first_days_above()
        worst = intact
        if problem.failures.count(problem.network):
            in_failures = OverTime(self.timeline).first_days_above()
            worst = [
                min(filter(None, days), default=None)
                for days in zip(intact, in_failures, strict=True)
            ]
        dates = pd.DataFrame({"intact_passes_on": intact, "worst_passes_on": worst}, dtype="str")
        return Contribution(columns={"utilisation": dates})
