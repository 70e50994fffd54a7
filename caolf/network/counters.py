"""What the counters say about each period's unknown traffic matrix."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.errors import listed
from caolf.network.network import Network


class Fault(StrEnum):
    """Why a period's counters cannot be planned on."""

    LINK_DOWN = "link_down"
    CONTRADICTION = "contradiction"
    UNBOUNDED = "unbounded"
    """So many are missing that some pair's traffic could be anything."""


_REASONS = {
    Fault.LINK_DOWN: "a link was down, and a failure on top would make two at once",
    Fault.CONTRADICTION: "the counters contradict each other beyond counters.tolerance",
    Fault.UNBOUNDED: "missing counters leave some traffic without any limit",
}


@dataclass(frozen=True)
class LeftOut:
    period: str
    fault: Fault
    place: str
    """The link, the node or the pair."""


@dataclass(frozen=True)
class Interface:
    device: str
    name: str
    role: str
    """The link that it was matched to, `external`, or why it is left over."""


@dataclass(frozen=True, eq=False)
class Counters:
    """The arrays are period × measurement. One that is missing has the range 0 to infinity.

    The measurements are, in this order: each arc's load, the traffic that enters the network at
    each node, the traffic that leaves it there, and the flow of each of `pairs`.
    """

    lower: Matrix
    upper: Matrix
    down: Mask
    """Period × arc: where an interface says that it is down."""
    weights: Vector
    """The IGP weights that routed the traffic while it was measured; infinite for candidates."""
    pairs: Indices
    """Those whose flow was measured, each as source × node count + target."""
    tolerance: float
    growth: Matrix | None = None
    """Source × target: what each pair's traffic will be, as a multiple of what was measured."""

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, chosen: slice | Mask | Indices) -> Self:
        return replace(
            self, lower=self.lower[chosen], upper=self.upper[chosen], down=self.down[chosen]
        )

    def times(self, factor: float | Matrix) -> Self:
        if isinstance(factor, np.ndarray):
            return replace(self, growth=factor if self.growth is None else self.growth * factor)
        return replace(self, lower=self.lower * factor, upper=self.upper * factor)

    def values(self) -> Matrix:
        """The middle of each range, or NaN."""
        return np.where(np.isfinite(self.upper), (self.lower + self.upper) / 2, np.nan)

    def digest(self, period: int) -> str:
        """Tells whether a period's counters have changed since they were read."""
        upper = self.upper[period]
        known = upper[np.isfinite(upper)].astype("<f8")
        return hashlib.sha256(known.tobytes()).hexdigest()[:16]

    def describe(self, network: Network, measurement: int) -> str:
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
            lower=np.hstack([self.lower, lower]),
            upper=np.hstack([self.upper, upper]),
            pairs=np.append(self.pairs, pairs),
        )


def ranges(values: Matrix, tolerance: float) -> tuple[Matrix, Matrix]:
    """The least and the most that the true values can be."""
    is_known = ~np.isnan(values)
    lower = np.where(is_known, (1 - tolerance) * values, 0)
    upper = np.where(is_known, (1 + tolerance) * values, np.inf)
    return lower, upper


def left_out_warnings(left_out: Sequence[LeftOut]) -> list[str]:
    warnings = []
    for fault, reason in _REASONS.items():
        periods = [f"{each.period} ({each.place})" for each in left_out if each.fault == fault]
        if periods:
            count = "1 period is" if len(periods) == 1 else f"{len(periods):,} periods are"
            warnings.append(f"{count} left out because {reason}: {listed(periods, 3)}.")
    return warnings


def node_imbalance(network: Network, values: Matrix) -> Matrix:
    """Period × node: (what arrives − what leaves) ÷ their sum. NaN where a counter is missing."""
    arcs, nodes = network.arc_count, network.node_count
    arriving = values[:, arcs : arcs + nodes].copy()
    leaving = values[:, arcs + nodes : arcs + 2 * nodes].copy()
    np.add.at(arriving.T, network.target, values[:, :arcs].T)
    np.add.at(leaving.T, network.source, values[:, :arcs].T)
    return (arriving - leaving) / np.maximum(arriving + leaving, 1e-300)
