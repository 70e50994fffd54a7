"""Maximum flow between the pairs that exchange the most traffic: their room for a burst.

    f_st(b) = min  Σ b_a over the arcs that leave S   over node sets S with s ∈ S, t ∉ S

b: the capacities. By the max-flow min-cut theorem this is the maximum flow from s to t.

One objective for each of the largest 5% of a period's demands. Each is the least capacity of a
cut between the pair, so it is concave and non-decreasing, and a minimum cut is a supergradient.
"""

import math
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Matrix, Vector
from caolf.competitive.norms import Norm
from caolf.competitive.objective import Curvature, Sense
from caolf.metrics.protocol import Metric, MetricValues
from caolf.metrics.replay_bounds import ScaleToFit
from caolf.network.network import Network
from caolf.routing.min_cuts import MinCut, min_cuts

_ONE_IN = 20


class MaxFlow(Metric):
    title: ClassVar[str] = "maximum flow"
    sense: ClassVar[Sense] = "maximise"
    curvature: ClassVar[Curvature] = "concave"
    has_replay_bound: ClassVar[bool] = True

    def __init__(self, network: Network) -> None:
        self.network = network
        self._each_arc = sparse.eye_array(network.arc_count, format="csr")
        self._capacity = np.zeros(0)
        self._cuts: dict[tuple[int, int], MinCut] = {}

    def certified_constant(self, norm: Norm) -> float:
        # A cut crosses between two nodes in one direction only.
        arcs = np.zeros((self.network.node_count,) * 2)
        np.add.at(arcs, (self.network.source, self.network.target), 1)
        largest_cut = float(np.triu(np.maximum(arcs, arcs.T)).sum())
        return {"1": 1.0, "2": largest_cut**0.5, "inf": largest_cut}[norm]

    def evaluate(self, demand: Matrix, capacity: Vector) -> MetricValues:
        return self._evaluation(largest_pairs(demand), capacity)

    def evaluate_all(self, demands: Sequence[Matrix], capacity: Vector) -> Iterator[MetricValues]:
        """One call for the cuts of all periods costs far less than one for each period."""
        by_period = [largest_pairs(demand) for demand in demands]
        self._between(np.vstack(by_period), capacity)
        return (self._evaluation(pairs, capacity) for pairs in by_period)

    def _evaluation(self, pairs: Indices, capacity: Vector) -> MetricValues:
        cuts = self._between(pairs, capacity)
        crossing = np.array([cut.crossing for cut in cuts], dtype=float)
        return MetricValues(
            values=np.array([cut.value for cut in cuts]),
            intercepts=np.zeros(len(cuts)),
            slopes=crossing,
            reuse=ScaleToFit(self._each_arc, np.max([cut.flow for cut in cuts], axis=0)),
            pairs=pairs,
        )

    def _between(self, pairs: Indices, capacity: Vector) -> list[MinCut]:
        """Periods share most of their large pairs, so the cuts at one capacity are kept."""
        if not np.array_equal(capacity, self._capacity):
            self._capacity = capacity.copy()
            self._cuts = {}
        keys = [(source, target) for source, target in pairs.tolist()]
        if missing := [key for key in dict.fromkeys(keys) if key not in self._cuts]:
            found = min_cuts(self.network, capacity, np.array(missing))
            self._cuts.update(zip(missing, found, strict=True))
        return [self._cuts[key] for key in keys]


def largest_pairs(demand: Matrix) -> Indices:
    """The largest ⌈5%⌉ of the positive demands. Ties go by source name, then by target name."""
    count = math.ceil(np.count_nonzero(demand) / _ONE_IN)
    large = demand >= np.partition(demand, -count, axis=None)[-count]
    return np.argwhere(large)[np.argsort(-demand[large], kind="stable")[:count]]
