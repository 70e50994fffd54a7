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
