"""The headroom of the pairs that `plan.headroom` names, on every day up to the horizon."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from caolf.arrays import Mask
from caolf.errors import listed
from caolf.network.network import NO_ARC
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.evaluation import Evaluation
from caolf.planning.headroom import headroom_of
from caolf.planning.order import Order
from caolf.planning.over_time import in_service
from caolf.planning.posing import pairs_for_headroom
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.planning.timeline import Timeline
from caolf.progress import Deadline
from caolf.routing.paths import is_connected


@dataclass(frozen=True, eq=False)
class PairHeadroom(Analysis):
    subject = "the headroom"
    tables = ("headroom",)

    problem: Problem
    order: Order
    timeline: Timeline | None
    """If it has to hold up to a horizon."""

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        problem = result.problem
        if result.is_given and problem.settings.headroom:
            yield cls(problem, result.order, result.timeline if problem.schedule else None)

    @property
    def is_essential(self) -> bool:
        return True

    def run(self) -> Contribution:
        problem = self.problem
        is_wanted = pairs_for_headroom(problem)
        deadline = Deadline(problem.settings.time_limit)
        table = pd.DataFrame()
        for day, evaluation in self._evaluations():
            found = _table(evaluation, is_wanted, deadline)
            if day:
                found["date"] = day
                found["headroom_today"] = table.get("headroom_today", found["headroom"])
            if len(table):
                found = found.where(found["headroom"] < table["headroom"], table, axis=0)
            table = found
        table["cut_off_by"] = _cutting_failures(problem, is_wanted)
        return Contribution({"headroom": table})

    def _evaluations(self) -> Iterator[tuple[str, Evaluation]]:
        """Each with the day that its traffic has grown to. Today's is the first."""
        if (timeline := self.timeline) is None:
            yield "", Evaluation(self.problem, self.order.capacity, self.order)
            return
        assert self.problem.schedule is not None
        for span in timeline.spans(float(self.problem.schedule.ends[-1])):
            if timeline.growth.shrinks or not span.start:
                yield span.first_day, in_service(timeline.on(span.first_day, span.start))
            yield span.until, in_service(timeline.on(span.first_day, span.end))


def _table(evaluation: Evaluation, is_wanted: Mask, deadline: Deadline) -> pd.DataFrame:
    network = evaluation.problem.network
    found = headroom_of(evaluation, is_wanted, deadline)
    nodes = np.array(network.nodes)
    source, target = np.nonzero(is_wanted)
    arc = found.arc[is_wanted]
    has_path = arc != NO_ARC
    columns = {
        "source": nodes[source],
        "target": nodes[target],
        "headroom": found.amount[is_wanted],
        "link": np.where(has_path, np.array(network.links)[arc], ""),
        "failure": np.array(found.failure_names)[found.failure[is_wanted]],
        "link_source": np.where(has_path, nodes[network.source[arc]], ""),
        "link_target": np.where(has_path, nodes[network.target[arc]], ""),
        "is_exact": found.is_exact[is_wanted],
    }
    return pd.DataFrame(columns)


def _cutting_failures(problem: Problem, is_wanted: Mask) -> list[str]:
    """By pair: the names of those that leave it without a path."""
    network = problem.network
    names: list[list[str]] = [[] for _ in range(is_wanted.sum())]
    has_path = problem.load_model.connects(network, ~problem.failures.closed[0])
    for name, closed in zip(problem.failures.names[1:], problem.failures.closed[1:], strict=True):
        if network.overloaded or not is_connected(network, ~closed):
            is_cut = has_path & ~problem.load_model.connects(network, ~closed)
            for pair in np.flatnonzero(is_cut[is_wanted]).tolist():
                names[pair].append(name)
    return [listed(each, 10) for each in names]
