"""OSPFv2's link-state advertisements (RFC 2328, RFC 3630), as a listing shows them."""

from dataclasses import dataclass, field
from enum import Enum, auto
from ipaddress import IPv4Address

from caolf.inputs.linkstate.database import Area

MAX_AGE = 3600
_DO_NOT_AGE = 0x8000


class LsaType(Enum):
    ROUTER = auto()
    NETWORK = auto()
    OTHER = auto()
    """Of these, only the links of a traffic-engineering LSA are used."""


class LinkType(Enum):
    POINT_TO_POINT = "point"
    TRANSIT = "transit"
    STUB = "stub"
    VIRTUAL = "virtual"

    @classmethod
    def named(cls, text: str) -> "LinkType | None":
        return next((kind for kind in cls if kind.value in text.lower()), None)


@dataclass
class RouterLink:
    kind: LinkType | None
    place: str
    id: IPv4Address | None = None
    data: IPv4Address | None = None
    metric: int | None = None
    other_metrics: int = 0
    """How many it has for other topologies."""


@dataclass
class TeLink:
    id: IPv4Address | None = None
    address: IPv4Address | None = None
    neighbour_address: IPv4Address | None = None
    local_id: int | None = None
    remote_id: int | None = None
    bandwidth: float | None = None


@dataclass
class Lsa:
    """None stands for what the listing has not shown."""

    area: Area | None
    place: str
    age: int
    kind: LsaType | None = None
    id: str = ""
    router: str = ""
    sequence: int = 0
    length: int | None = None
    is_border: bool = False
    link_count: int | None = None
    links: list[RouterLink] = field(default_factory=list)
    mask: str = ""
    attached: list[IPv4Address] = field(default_factory=list)
    te_links: list[TeLink] = field(default_factory=list)

    @property
    def is_withdrawn(self) -> bool:
        return self.age % _DO_NOT_AGE >= MAX_AGE

    @property
    def has_detail(self) -> bool:
        return self.link_count is not None or bool(self.mask or self.te_links)


@dataclass
class OspfListing:
    lsas: list[Lsa] = field(default_factory=list)
    areas: list[Area] = field(default_factory=list)
    """All that have a heading."""
    ends_within_a_line: bool = False
