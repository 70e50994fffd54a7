"""What a plan really does to each period, by the true metrics.

    realised γ(b) = max_i loss_i(b),   loss_i(b) = ±(f_i(b) / v_i − 1)

b: the plan's capacities. f_i: an objective of a training period. v_i: its value at that period's
own capacities. The sign is + if it is minimised. Each loss is convex in b.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.gamma.history import MeasuredPeriod, Measurement
from caolf.metrics.protocol import Metric, MetricValues
from caolf.metrics.spec import MetricSpec
from caolf.network.history import Period
from caolf.network.network import Network
from caolf.routing.column_generation.router import Router
from caolf.solvers.cuts import Cuts

_CUTS_KEPT = 8
_WARM_ENTRIES = 40_000_000
"""A warm start holds arcs × arcs numbers. Beyond so many in all, periods share them."""


@dataclass(frozen=True, eq=False)
class Score:
    values: tuple[tuple[Vector, ...], ...]
    """By record, then by reference: each objective's value under the plan."""
    gamma: float
    """The realised γ: the largest loss in the training periods."""
    cuts: Cuts
    """Planes below the realised γ of any plan."""


def score_plan(network: Network, history: Sequence[MeasuredPeriod], capacity: Vector) -> Score:
    (score,) = score_plans(network, history, [capacity])
    return score


def score_plans(
    network: Network, history: Sequence[MeasuredPeriod], capacities: Sequence[Vector]
) -> list[Score]:
    """Plans that are alike take less time together than one by one."""
    demands = [record.period.demand for record in history]
    by_metric = [
        _evaluations(reference.spec, network, demands, capacities)
        for reference in history[0].references
    ]
    no_cuts = Cuts(np.zeros(0), np.zeros((0, network.arc_count)))
    tallies = [_Tally(capacity, no_cuts) for capacity in capacities]
    for record, *found in zip(history, *by_metric, strict=True):
        for number, tally in enumerate(tallies):
            tally.add(record, [by_plan[number] for by_plan in found])
    return [Score(tuple(each.values), float(each.gamma), each.cuts) for each in tallies]


def _evaluations(
    spec: MetricSpec, network: Network, demands: Sequence[Matrix], capacities: Sequence[Vector]
) -> Iterator[Sequence[MetricValues]]:
    """For each period in turn, an evaluation of each plan."""
    if not spec.warms_up_by_period:
        by_plan = [spec.create(network).evaluate_all(demands, each) for each in capacities]
        yield from zip(*by_plan, strict=True)
        return
    # Going back and forth among the plans, each warm start differs in one thing only.
    metric = spec.create(network)
    order = list(range(len(capacities)))
    for demand in demands:
        found = {number: metric.evaluate(demand, capacities[number]) for number in order}
        yield [found[number] for number in sorted(found)]
        order.reverse()


@dataclass
class _Tally:
    """A plan's score over the periods so far."""

    capacity: Vector
    cuts: Cuts
    gamma: float = -np.inf
    values: list[tuple[Vector, ...]] = field(default_factory=list)

    def add(self, record: MeasuredPeriod, found: Sequence[MetricValues]) -> None:
        self.values.append(tuple(evaluation.values for evaluation in found))
        cuts = [self.cuts]
        for reference, evaluation in zip(record.references, found, strict=True):
            reference.check_count(evaluation.values)
            if record.period.split == "train":
                self.gamma = reference.losses(evaluation.values).max(initial=self.gamma)
                cuts.append(reference.cuts(evaluation))
        self.cuts = Cuts.join(cuts).highest(self.capacity, _CUTS_KEPT)


class Losses:
    """Each metric's worst loss in each period, as `Terms`, warm-started from plan to plan.

    The losses must be convex.
    """

    def __init__(self, network: Network, history: Sequence[MeasuredPeriod]) -> None:
        warm = max(_WARM_ENTRIES // network.arc_count**2, 1)
        metrics = dict[object, Metric]()
        self._terms: list[tuple[Measurement, Metric, Matrix]] = []
        for number, record in enumerate(history):
            for reference in record.counted:
                spec = reference.spec
                key = spec, number % warm if spec.warms_up_by_period else 0
                if key not in metrics:
                    metrics[key] = spec.create(network)
                self._terms.append((reference, metrics[key], record.period.demand))
        self._latest = [(reference.reuse, reference.values) for reference, *_ in self._terms]

    def at(self, x: Vector, floor: float = -np.inf, slack: float = 0.0) -> tuple[Vector, Cuts]:
        """Terms that provably lose less than `floor`, a lower bound on γ, are not evaluated."""
        losses = np.array(
            [
                reference.ceiling(reuse.at(x), values) if reuse else np.inf
                for (reference, *_), (reuse, values) in zip(self._terms, self._latest, strict=True)
            ]
        )
        due = dict[Metric, list[int]]()
        for term in np.argsort(losses, kind="stable")[::-1]:
            # At an optimum, rounding alone can put the worst term's ceiling below the floor.
            if due and losses[term] < floor:
                break
            due.setdefault(self._terms[term][1], []).append(term)
        cuts = list[Cuts]()
        for metric, terms in due.items():
            found = metric.evaluate_all([self._terms[term][2] for term in terms], x)
            for term, evaluation in zip(terms, found, strict=True):
                reference = self._terms[term][0]
                self._latest[term] = evaluation.reuse, evaluation.values
                losses[term] = reference.losses(evaluation.values).max()
                cuts.append(reference.cuts(evaluation))
        return losses, Cuts.join(cuts)


def route_period(network: Network, period: Period, capacity: Vector) -> Vector:
    """The arc loads of its cheapest routing."""
    return Router(network).route(period.demand, capacity).load
