"""What a network's file holds, whatever its format."""

from dataclasses import dataclass, field

from caolf.network.topology import Topology

Demand = tuple[str, str, float, int]
"""A source, a target, an amount and the line where they stand (0 if there are no lines)."""


@dataclass(frozen=True)
class Document:
    label: str
    topology: Topology
    demands: list[Demand] = field(default_factory=list)
    groups: dict[str, list[str]] = field(default_factory=dict)
    """The names of the links in each shared-risk group."""
    numbers_nodes: bool = False
    """Whether the demands' ends are places in the network's list of nodes, counted from 0."""
    database: str = ""
    """Of a link-state database: the protocol, and the area or level that was read."""

    @property
    def description(self) -> str:
        if self.database:
            return f"{self.label}, the database of {self.database}"
        rows = "each row one direction" if self.topology.directed else "each link both ways"
        if self.topology.partly_paired:
            rows = "opposite rows paired and the others both ways"
        return f"{self.label}, {rows}"
