"""Large neighbourhood search, by diving in the linear relaxation.

A dive fixes the purchase that is cheapest to round, solves the relaxation again, and goes on until
all are whole; at a dead end it backtracks a few times. Each step of the search frees the links
around a random node, holds the others, and dives. As in simulated annealing, it accepts a slightly
costlier order. It is seeded.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from caolf.arrays import Mask, Vector
from caolf.planning.sizing.network_loading.whole_model import WholeModel
from caolf.progress import Deadline

_BACKTRACKS = 3
_FREED_SHARE = 0.17, 0.5
"""Of the arcs: the least and the most."""
_TEMPERATURE = 0.1
"""In modules of the median price."""
_DOWNWARD_PENALTY = 2
"""Rounding down forces traffic elsewhere, so it has to be this much nearer."""
_WHOLE = 1e-7
_MOST_CUTS = 150


class NeighbourhoodSearch:
    def __init__(self, model: WholeModel, deadline: Deadline) -> None:
        self._purchases = model.purchases
        self._relaxation = model.relaxation(short_paths_only=True)
        self._cost = model.purchases.price / np.median(model.purchases.price)
        self._rng = np.random.default_rng(0)
        self._deadline = deadline
        self.current: Vector | None = None
        self.best: Vector | None = None

    def dive_once(self) -> None:
        """From nothing, and without going back far."""
        most = self._purchases.most
        self.current = self.best = self._dive(np.zeros(len(most)), most, np.inf, _BACKTRACKS)

    def take_steps(self, count: int) -> None:
        purchases = self._purchases
        none = np.zeros(len(purchases))
        for _ in range(count):
            if self.current is None:
                found = self._dive(none, purchases.most, np.inf, backtracks=len(purchases))
                if found is None:
                    return
            else:
                is_free = self._neighbourhood() | ~purchases.is_whole
                least = np.where(is_free, 0, self.current)
                most = np.where(is_free, purchases.most, self.current)
                cutoff = float(self._cost @ self.current) + _TEMPERATURE * self._rng.exponential()
                found = self._dive(least, most, cutoff, _BACKTRACKS)
            if found is not None:
                self.current = found
                if self.best is None or self._cost @ found < self._cost @ self.best:
                    self.best = found
            relaxation = self._relaxation
            if (
                relaxation.cut_count > _MOST_CUTS
                and relaxation.solve(none, purchases.most) is not None
            ):
                relaxation.drop_slack_cuts()

    def _neighbourhood(self) -> Mask:
        """By purchase: whether it is for one of the arcs nearest to a node, by random lengths."""
        network, rng = self._purchases.limits.network, self._rng
        lengths = rng.uniform(0.3, 1.7, network.arc_count), (network.source, network.target)
        graph = sparse.csr_array(lengths, shape=(network.node_count,) * 2)
        distance = csgraph.dijkstra(graph, False, indices=rng.integers(network.node_count))
        away = np.maximum(distance[network.source], distance[network.target])
        # A small network needs a larger share, or nothing could go another way.
        count = max(int(rng.uniform(*_FREED_SHARE) * len(away)), int(rng.integers(12, 36)))
        return away[self._purchases.arc] <= np.sort(away)[min(count, len(away) - 1)]

    def _dive(self, least: Vector, most: Vector, cutoff: float, backtracks: int) -> Vector | None:
        is_whole = self._purchases.is_whole
        pending = [(least, most)]
        while pending and backtracks >= 0 and self._deadline.seconds_left:
            least, most = pending.pop()
            counts = self._relaxation.solve(least, most, cutoff)
            if counts is None:
                backtracks -= 1
                continue
            ceiling = np.ceil(counts - _WHOLE)
            upwards = ceiling - counts
            fractional = np.flatnonzero(is_whole & (upwards > _WHOLE))
            if not len(fractional):
                return np.where(is_whole, ceiling, counts)
            downwards = _DOWNWARD_PENALTY * (1 - upwards)
            loss = (np.minimum(upwards, downwards) * self._cost)[fractional]
            chosen = fractional[np.argmin(loss * self._rng.uniform(0.5, 1.5, len(loss)))]
            raised, lowered = least.copy(), most.copy()
            raised[chosen], lowered[chosen] = ceiling[chosen], ceiling[chosen] - 1
            branches = [(least, lowered), (raised, most)]
            pending += branches if upwards[chosen] <= downwards[chosen] else branches[::-1]
        return None
