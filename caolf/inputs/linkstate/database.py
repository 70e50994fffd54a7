"""What a link-state database says, whatever its protocol and its vendor."""

from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network
from typing import Literal

Protocol = Literal["OSPF", "IS-IS"]


@dataclass(eq=False)
class Adjacency:
    """One direction of a link, as the vertex at its start lists it."""

    neighbour: str
    metric: int
    place: str
    address: IPv4Address | None = None
    neighbour_address: IPv4Address | None = None
    local_id: int | None = None
    remote_id: int | None = None
    """The link identifiers of RFC 4202, which tell unnumbered links apart."""
    bandwidth: float | None = None
    """In bit/s."""


@dataclass(eq=False)
class Vertex:
    """A router, or a LAN: OSPF's transit network, and IS-IS's pseudonode."""

    id: str
    place: str
    is_lan: bool = False
    adjacencies: list[Adjacency] = field(default_factory=list)
    prefixes: dict[IPv4Network, int] = field(default_factory=dict)
    """With their metrics. A LAN has at most its own subnet."""
    addresses: list[IPv4Address] = field(default_factory=list)
    """Those that stand for the whole router, such as its router ID."""
    is_overloaded: bool = False


@dataclass(frozen=True)
class Area:
    """An OSPF area or an IS-IS level."""

    instance: str
    """The process, tag or VRF, if the listing names one."""
    number: int


@dataclass(frozen=True, eq=False)
class Database:
    """Of one area or level."""

    label: str
    protocol: Protocol
    area: str
    """In words."""
    vertices: dict[str, Vertex]
    withdrawn: frozenset[str]
    """The vertices whose entries are purged or at MaxAge."""
    advice: str
    """What to save, if a neighbour's entry is missing."""
    open_end: str | None = None
    """The last vertex of a listing that does not show whether it is complete."""
