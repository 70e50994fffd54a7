"""What a plan really does to each period, by the true metrics.

    realised γ(b) = max_i loss_i(b),   loss_i(b) = ±(f_i(b) / v_i − 1)

b: the plan's capacities. f_i: an objective of a training period. v_i: its value at that period's
own capacities. The sign is + if it is minimised. Each loss is convex in b.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.gamma.history import MeasuredPeriod, Measurement
from caolf.metrics import METRICS
from caolf.metrics.protocol import Metric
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
    metrics = [METRICS[reference.metric](network) for reference in history[0].references]
    demands = [record.period.demand for record in history]
    by_metric = [metric.evaluate_all(demands, capacity) for metric in metrics]
    values = []
    gamma = -np.inf
    cuts = [Cuts(np.zeros(0), np.zeros((0, network.arc_count)))]
    for record, *found in zip(history, *by_metric, strict=True):
        values.append(tuple(evaluation.values for evaluation in found))
        if record.period.split == "train":
            for reference, evaluation in zip(record.references, found, strict=True):
                gamma = reference.losses(evaluation.values).max(initial=gamma)
                cuts.append(reference.cuts(evaluation))
            cuts = [Cuts.join(cuts).highest(capacity, _CUTS_KEPT)]
    return Score(tuple(values), float(gamma), cuts[0])


class Losses:
    """Each metric's worst loss in each period, as `Terms`, warm-started from plan to plan."""

    def __init__(self, network: Network, history: Sequence[MeasuredPeriod]) -> None:
        warm = max(_WARM_ENTRIES // network.arc_count**2, 1)
        metrics = dict[object, Metric]()
        self._terms: list[tuple[Measurement, Metric, Matrix]] = []
        for number, record in enumerate(history):
            for reference in record.counted:
                kind = METRICS[reference.metric]
                key = kind, number % warm if kind.warms_up_by_period else 0
                if key not in metrics:
                    metrics[key] = kind(network)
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
