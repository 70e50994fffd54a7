"""Failures: named sets of closed arcs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from caolf.arrays import Mask
from caolf.network.network import Network

INTACT = "intact"
AS_MEASURED = "as measured"
"""In place of a failure's name, for a load that a link's own counter shows."""
MEMBERS = "members"
MEMBER_DOWN = "a bundle's largest member"
"""In place of a failure's name, for each link's loss of its own largest member."""


@dataclass(frozen=True, eq=False)
class Failures:
    """The intact network comes first."""

    names: tuple[str, ...]
    closed: Mask
    """Failure × arc."""
    members: bool = False
    """Whether each link may also lose its largest member. That closes no arc, so it has no row."""

    @classmethod
    def of(
        cls, network: Network, kinds: Iterable[Mapping[str, Mask]] = (), members: bool = False
    ) -> Self:
        closed = {INTACT: np.zeros(network.arc_count, dtype=bool)}
        for name, arcs in (each for kind in kinds for each in kind.items()):
            closed[_unused(name, closed)] = arcs
        return cls(tuple(closed), np.array(list(closed.values())), members)

    def __len__(self) -> int:
        return len(self.names)

    def count(self, network: Network) -> int:
        """How many things may fail."""
        return len(self) - 1 + (len(network.first_arcs()) if self.members else 0)

    def nodes_down(self, network: Network) -> Mask:
        """Failure × node. A node that only loses all its links is still up."""
        down = np.zeros((len(self), network.node_count), dtype=bool)
        number = {name: failure for failure, name in enumerate(self.names)}
        for node, (name, arcs) in enumerate(node_failures(network).items()):
            if name in number:
                down[number[name], node] = np.array_equal(self.closed[number[name]], arcs)
        return down

    def only_intact(self) -> "Failures":
        return Failures(self.names[:1], self.closed[:1])


def link_failures(network: Network) -> dict[str, Mask]:
    """Each link, in both directions."""
    arcs, opposite, closed = np.arange(network.arc_count), network.opposite(), dict[str, Mask]()
    for arc in network.first_arcs():
        closed[_unused(f"link {network.links[arc]}", closed)] = (arcs == arc) | (opposite == arc)
    return closed


def node_failures(network: Network) -> dict[str, Mask]:
    """Each node, with all its links."""
    return {
        f"node {name}": (network.source == node) | (network.target == node)
        for node, name in enumerate(network.nodes)
    }


KINDS: dict[str, Callable[[Network], dict[str, Mask]]] = {
    "links": link_failures,
    "nodes": node_failures,
}
"""The kinds that close arcs."""
FAILURE_NAMES = (*KINDS, MEMBERS)
"""What `plan.failures` knows by name. Anything else is a file."""


def _unused(name: str, taken: Mapping[str, Mask]) -> str:
    free, number = name, 1
    while free in taken:
        free = f"{name} ({(number := number + 1)})"
    return free
