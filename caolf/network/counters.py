"""What the counters say about each period's unknown traffic matrix."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.network.network import NO_ARC, Network

HELLOS = 1e-4
"""Of a period's largest counter. A load below this may be no more than the routers' own hellos."""
_BLOCK_ENTRIES = 2**20


@dataclass(frozen=True)
class Interface:
    device: str
    name: str
    role: str
    """The link that it was matched to, `external`, or why it is left over."""


@dataclass(frozen=True, eq=False)
class Counters:
    """A range for each measurement in each period. One that is missing runs from 0 to infinity.

    The measurements are, in this order: the load of each arc of `network`, the traffic that enters
    at each node, the traffic that leaves there, and the flow of each of `pairs`.

    A long series is stored once. Choosing periods, growth and wider tolerances copy none of it.
    """

    network: Network
    """The one that was measured. It has the nodes of the one that is planned, but its own arcs."""
    in_service: Mask
    """By arc: whether the network's file has it in service."""
    stored_lower: Matrix
    stored_upper: Matrix
    """Both are measurement × stored period."""
    columns: Indices
    """By period: its place in those."""
    factors: Matrix
    """Period × 2: by which the stored lower and upper ends are multiplied."""
    down: Mask
    """Period × arc: where an interface says that it is down, or a link is out of service."""
    routings: Matrix
    """Routing × arc: IGP weights, which are infinite where a link carried nothing."""
    routing: Indices
    """By period: the one that it was measured under."""
    imbalances: Vector
    """By period: how unevenly its traffic may have been split over equal-cost next hops."""
    pairs: Indices
    """Those whose flow was measured, each as source × node count + target."""
    tolerance: float
    growth: Matrix | None = None
    """Source × target: what each pair's traffic will be, as a multiple of what was measured."""
    imbalance: float = 0.0
    """That of the usual period, for which failures are planned."""

    @classmethod
    def of(
        cls,
        network: Network,
        in_service: Mask,
        lower: Matrix,
        upper: Matrix,
        down: Mask,
        tolerance: float,
    ) -> Self:
        """`lower` and `upper` are period × measurement, and are not copied if in Fortran order."""
        return cls(
            network=network,
            in_service=in_service,
            stored_lower=np.ascontiguousarray(lower.T),
            stored_upper=np.ascontiguousarray(upper.T),
            columns=np.arange(len(lower)),
            factors=np.ones((len(lower), 2)),
            down=down,
            routings=np.nan_to_num(network.igp_weight, nan=np.inf)[None],
            routing=np.zeros(len(lower), np.intp),
            imbalances=np.zeros(len(lower)),
            pairs=np.zeros(0, np.intp),
            tolerance=tolerance,
        )

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, chosen: slice | Mask | Indices) -> Self:
        columns = self.columns[chosen]
        part = replace(
            self,
            columns=columns,
            factors=self.factors[chosen],
            down=self.down[chosen],
            routing=self.routing[chosen],
            imbalances=self.imbalances[chosen],
        )
        if len(columns) > self._block_size:
            return part
        # A few periods must not carry the whole series into the cache, or to a worker.
        return replace(
            part,
            stored_lower=self.stored_lower.take(columns, axis=1),
            stored_upper=self.stored_upper.take(columns, axis=1),
            columns=np.arange(len(columns)),
        )

    @property
    def lower(self) -> Matrix:
        """Period × measurement. Like `upper`, it is a copy, so take a long series in `blocks`."""
        return self.stored_lower.T[self.columns] * self.factors[:, :1]

    @property
    def upper(self) -> Matrix:
        return self.stored_upper.T[self.columns] * self.factors[:, 1:]

    def arcs_of(self, other: Network) -> Indices:
        """By arc of that network: the same one here, or `NO_ARC`."""
        here = {name: arc for arc, name in enumerate(self.network.arc_names())}
        return np.array([here.get(name, NO_ARC) for name in other.arc_names()], np.intp)

    def range_in(self, period: int) -> tuple[Vector, Vector]:
        column = self.columns[period]
        of_lower, of_upper = self.factors[period]
        return self.stored_lower[:, column] * of_lower, self.stored_upper[:, column] * of_upper

    def blocks(self) -> Iterator[tuple[slice, Self]]:
        for start in range(0, len(self), self._block_size):
            periods = slice(start, start + self._block_size)
            yield periods, self[periods]

    def values(self) -> Matrix:
        """The middle of each range, or NaN."""
        upper = self.upper
        return np.where(np.isfinite(upper), (self.lower + upper) / 2, np.nan)

    def link_loads(self) -> Matrix:
        """Period × arc: the higher of the two ends' readings as they were read, or 0."""
        loads = self.stored_lower[: self.network.arc_count].T[self.columns]
        loads /= 1 - self.tolerance
        return loads

    def times(self, factor: float | Matrix) -> Self:
        if isinstance(factor, np.ndarray):
            return replace(self, growth=factor if self.growth is None else self.growth * factor)
        return replace(self, factors=self.factors * factor)

    def at_tolerance(self, tolerance: Vector) -> Self:
        """`tolerance` is by period, and takes the place of the one that they were read at."""
        of_lower = (1 - tolerance) / (1 - self.tolerance)
        of_upper = (1 + tolerance) / (1 + self.tolerance)
        return replace(self, factors=self.factors * np.column_stack([of_lower, of_upper]))

    def may_be_hellos(self) -> Mask:
        """Arc × stored period: the loads that are above 0, and yet may be no traffic."""
        loads = self.stored_lower[: self.network.arc_count]
        return (loads > 0) & (loads <= HELLOS * self.stored_lower.max(axis=0))

    def without_hellos(self) -> Self:
        lower = self.stored_lower.copy()
        lower[: self.network.arc_count][self.may_be_hellos()] = 0
        return replace(self, stored_lower=lower)

    def under(self, weights: Vector) -> Self:
        """As if every period was measured under these weights."""
        return replace(self, routings=weights[None], routing=np.zeros(len(self), np.intp))

    def by_routing(self) -> Iterator[tuple[Indices, Self]]:
        """The periods of each routing and imbalance, and their counters."""
        kinds = np.column_stack([self.routing, self.imbalances])
        for first in np.unique(kinds, axis=0, return_index=True)[1].tolist():
            periods = self.routed_like(first)
            yield periods, self[periods].under(self.routings[self.routing[first]])

    def routed_like(self, period: int) -> Indices:
        has_its_routing = self.routing == self.routing[period]
        return np.flatnonzero(has_its_routing & (self.imbalances == self.imbalances[period]))

    def at_imbalance(self, imbalance: float) -> Self:
        return replace(self, imbalance=imbalance, imbalances=np.full(len(self), imbalance, float))

    def digest(self, period: int) -> str:
        """Tells whether a period's counters have changed since they were read."""
        upper = self.stored_upper[:, self.columns[period]]
        known = upper[np.isfinite(upper)].astype("<f8")
        return hashlib.sha256(known.tobytes()).hexdigest()[:16]

    def describe(self, measurement: int) -> str:
        network = self.network
        if measurement < network.arc_count:
            return network.describe_arc(measurement)
        kind, node = divmod(measurement - network.arc_count, network.node_count)
        if kind < 2:
            return f"the traffic {'leaving' if kind else 'entering'} at {network.nodes[node]!r}"
        flow = measurement - network.arc_count - 2 * network.node_count
        source, target = divmod(self.pairs[flow], network.node_count)
        return f"the flow from {network.nodes[source]!r} to {network.nodes[target]!r}"

    def with_flows(self, pairs: Indices, flows: Matrix) -> Self:
        """With further measured pairs. `flows` is period × pair, and NaN where unknown."""
        lower, upper = ranges(flows, self.tolerance)
        return replace(
            self,
            stored_lower=np.ascontiguousarray(np.vstack([self.lower.T, lower.T])),
            stored_upper=np.ascontiguousarray(np.vstack([self.upper.T, upper.T])),
            columns=np.arange(len(self)),
            factors=np.ones((len(self), 2)),
            pairs=np.append(self.pairs, pairs),
        )

    @property
    def _block_size(self) -> int:
        return max(_BLOCK_ENTRIES // len(self.stored_lower), 1)


def ranges(values: Matrix, tolerance: float) -> tuple[Matrix, Matrix]:
    """The least and the most that the true values can be."""
    is_known = ~np.isnan(values)
    lower = np.where(is_known, (1 - tolerance) * values, 0)
    upper = np.where(is_known, (1 + tolerance) * values, np.inf)
    return lower, upper


def node_imbalance(counters: Counters) -> Matrix:
    """Period × node: (what arrives − what leaves) ÷ their sum. NaN where a counter is missing."""
    network = counters.network
    arcs, nodes = network.arc_count, network.node_count
    imbalance = np.empty((len(counters), nodes))
    for periods, block in counters.blocks():
        values = block.values()
        loads = np.where(block.down & np.isnan(values[:, :arcs]), 0, values[:, :arcs])
        arriving = values[:, arcs : arcs + nodes].copy()
        leaving = values[:, arcs + nodes : arcs + 2 * nodes].copy()
        np.add.at(arriving.T, network.target, loads.T)
        np.add.at(leaving.T, network.source, loads.T)
        imbalance[periods] = (arriving - leaving) / np.maximum(arriving + leaving, 1e-300)
    return imbalance
