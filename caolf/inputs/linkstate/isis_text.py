"""IS-IS listings of FRR, IOS, IOS XR and Junos, as link-state PDUs (LSPs)."""

import re
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network

from caolf.errors import InputError
from caolf.inputs.linkstate.database import Adjacency, Area
from caolf.inputs.linkstate.listing import ADDRESS, BANDWIDTH, Line

SYSTEM_ID = r"[0-9a-fA-F]{4}\.[0-9a-fA-F]{4}\.[0-9a-fA-F]{4}"
_BYTE = r"[0-9a-fA-F]{2}"
_NODE = rf"(?P<node>\S+\.{_BYTE})"
_METRIC = r"(?P<metric>\d{1,10})"
_PREFIX = rf"(?P<address>{ADDRESS})[/ ](?P<mask>[\d.]+)"

_HEADING = re.compile(
    r"IS-IS (?:(?P<tag>\S+) \()?level[- ](?P<level>[12])\)? link[- ]state database:?", re.IGNORECASE
)
_INSTANCE = re.compile(r"(?:Area|Tag) (\S+):|Instance: (\S+)")
_HOSTNAME_ROW = re.compile(rf"(?:[12,]+ )?(?:\* ?)?({SYSTEM_ID}) (\S+)(?: Static| Dynamic)?")
_COUNT = re.compile(r"(\d+) LSPs|Total Level-[12] LSP count: (\d+).*")
_LSP_ID = re.compile(rf"(?P<name>\S+)\.(?P<circuit>{_BYTE})-(?P<fragment>{_BYTE})(?=[ *]|$) ?\*? ?")
_HEADERS = [
    re.compile(pattern)
    for pattern in (
        r"(?:\d+ )?0x(?P<sequence>[0-9a-fA-F]+) 0x\w+ (?P<life>.+) (?P<bits>\d/\d/\d)",
        r"Sequence: 0x(?P<sequence>[0-9a-f]+), Checksum: \w+, Lifetime: (?P<life>\d+) secs",
        r"0x(?P<sequence>[0-9a-f]+) (?:0x\w+|0) (?P<life>\d+)(?P<words>(?: [A-Za-z]\w+)*)",
    )
]
"""After the LSP ID: FRR's and Cisco's, Junos's in detail, and Junos's in its summary."""
_ATTRIBUTES = re.compile(r"Checksum: .*Attributes: 0x([0-9a-f]+).*")
_OVERLOAD_BIT = 0x04
_ATTACHED_BITS = 0x78
_JUNOS_ENDS = ("No queued transmissions", "Queued")

_WIDE = re.compile(
    rf"Extended Reachability: {_NODE} \(Metric: {_METRIC}\)"
    rf"|Metric: (?P<metric2>\d{{1,10}}) IS-Extended (?P<node2>\S+\.{_BYTE})"
    rf"|IS extended neighbor: (?P<node3>\S+\.{_BYTE}), Metric: default (?P<metric3>\d{{1,10}})\b.*"
)
_NARROW = re.compile(
    rf"IS Reachability: {_NODE} \(Metric: {_METRIC}\)"
    rf"|Metric: (?P<metric2>\d{{1,10}}) IS (?P<node2>\S+\.{_BYTE})"
    rf"|(?:IPV4 Unicast )?IS neighbor: (?P<node3>\S+\.{_BYTE})(?:, \w+,)? "
    r"Metric: (?:default )?(?P<metric3>\d{1,10})"
)
_ANY_NODE = re.compile(rf"(?:^| )(?!{ADDRESS})([^\s:]+\.{_BYTE})(?=[ ,]|$)")
_ANY_METRIC = re.compile(r"\bMetric ?: ?(?:default )?(\d{1,10})")
_ANY_NEIGHBOUR = re.compile(r"\bIS\b|IS |Reachability")
_OTHER_TOPOLOGY = re.compile(r"\bMT\b|\bV6\b|IPv6|multicast|topology", re.IGNORECASE)
_PREFIXES = [
    re.compile(pattern)
    for pattern in (
        rf"(?:Extended )?IP Reachability: {_PREFIX} \(Metric: {_METRIC}\)",
        rf"Metric: {_METRIC} IP(?:-Extended)? {_PREFIX}",
        rf"IP (?:IPV4 Unicast )?prefix: {_PREFIX}(?:, Internal,)? Metric: (?:default )?{_METRIC}.*",
        rf"IP extended prefix: {_PREFIX} metric {_METRIC} up",
    )
]
_OWN_ADDRESS = re.compile(
    rf"(?:(?:TE |IP )?Router ID|IP Address|IPv4 Interface Address): ({ADDRESS})", re.IGNORECASE
)
_LOCAL_ADDRESS = re.compile(
    rf"(?:Local Interface IP Address\(es\)|Interface IP Address|IP address): ({ADDRESS})"
)
_REMOTE_ADDRESS = re.compile(
    rf"(?:Remote Interface IP Address\(es\)|Neighbor(?:'s)? IP [Aa]ddress): ({ADDRESS})"
)
_LOCAL_ID = re.compile(r"(?:Link Local ID|Local [Ii]nterface (?:ID|index)): (\d{1,10})")
_REMOTE_ID = re.compile(r"(?:Link Remote ID|Remote [Ii]nterface (?:ID|index)): (\d{1,10})")
_BANDWIDTH = re.compile(rf"(?:Maximum [Bb]andwidth|Physical (?:LINK )?BW) ?: ?{BANDWIDTH}")


@dataclass(eq=False)
class Lsp:
    name: str
    """A system ID or a hostname, which may be shortened."""
    circuit: int
    """Above 0 for a pseudonode."""
    fragment: int
    place: str
    sequence: int
    is_purged: bool
    is_overloaded: bool | None = None
    """None if the listing does not show it."""
    is_attached: bool = False
    hostname: str = ""
    lines: int = 0
    """How many stand below its header."""
    wide: list[Adjacency] = field(default_factory=list)
    narrow: list[Adjacency] = field(default_factory=list)
    other_topologies: list[Adjacency] = field(default_factory=list)
    prefixes: dict[IPv4Network, int] = field(default_factory=dict)
    addresses: list[IPv4Address] = field(default_factory=list)
    is_extensive: bool = False
    has_tlvs: bool = False
    has_last_line: bool = False
    """Junos's extensive listing shows the TLVs last, and then what is queued for sending."""


@dataclass(eq=False)
class Section:
    """What one command lists of one level."""

    area: Area
    place: str
    ends_with_a_count: bool
    """FRR's and IOS XR's do."""
    lsps: list[Lsp] = field(default_factory=list)
    count: int | None = None
    is_closed: bool = False
    """Whether a count, a prompt or another heading shows where it ends."""


@dataclass
class IsisListing:
    sections: list[Section] = field(default_factory=list)
    hostnames: dict[str, str] = field(default_factory=dict)
    """By system ID."""


def parse_isis_text(lines: list[Line]) -> IsisListing:
    parser = _Parser()
    for line in lines:
        parser.take(line)
    return parser.listing


class _Parser:
    def __init__(self) -> None:
        self.listing = IsisListing()
        self._instance = ""
        self._section: Section | None = None
        self._lsp: Lsp | None = None
        self._adjacency: Adjacency | None = None
        self._indent = 0
        """That of the adjacency's line. Its sub-TLVs are indented further."""

    def take(self, line: Line) -> None:
        text = line.text
        if line.is_prompt:
            self._close()
        elif match := _INSTANCE.fullmatch(text):
            self._close()
            self._instance = match[1] or match[2]
        elif match := _HEADING.fullmatch(text):
            self._close()
            area = Area(match["tag"] or self._instance, int(match["level"]))
            is_frr = "Level-" in text and "link-state" in text
            self._section = Section(area, line.place, is_frr or bool(match["tag"]))
            self.listing.sections.append(self._section)
        elif (match := _COUNT.fullmatch(text)) and self._section:
            self._section.count = int(match[1] or match[2])
            self._close()
        elif match := _LSP_ID.match(text):
            self._start_lsp(match, line)
        elif match := _HOSTNAME_ROW.fullmatch(text):
            self.listing.hostnames[match[1].lower()] = match[2]
        elif self._lsp:
            self._take_tlv(self._lsp, line)

    def _close(self) -> None:
        if self._section:
            self._section.is_closed = True
        self._section = None
        self._lsp = None

    def _start_lsp(self, lsp_id: re.Match[str], line: Line) -> None:
        rest = line.text[lsp_id.end() :]
        match = next(filter(None, (header.fullmatch(rest) for header in _HEADERS)), None)
        if self._section is None:
            if match:
                raise InputError(
                    f"{line.place}: no heading names the level of this LSP, so the listing's "
                    "start is missing"
                )
            return
        if match is None:
            raise InputError(f"{line.place}: this LSP's header is cut short, or of no known kind")
        lsp = Lsp(
            name=lsp_id["name"],
            circuit=int(lsp_id["circuit"], 16),
            fragment=int(lsp_id["fragment"], 16),
            place=line.place,
            sequence=int(match["sequence"], 16),
            # In brackets is the time for which a purged LSP is kept.
            is_purged=bool(re.match(r"\(|0\b", match["life"])),
        )
        shown = match.groupdict()
        if "bits" in shown:
            lsp.is_attached = not shown["bits"].startswith("0")
            lsp.is_overloaded = not shown["bits"].endswith("0")
        elif "words" in shown:
            lsp.is_attached = "Attached" in shown["words"]
            lsp.is_overloaded = "Overload" in shown["words"]
        self._section.lsps.append(lsp)
        self._lsp = lsp
        self._adjacency = None

    def _take_tlv(self, lsp: Lsp, line: Line) -> None:
        text = line.text
        lsp.lines += 1
        if line.indent <= self._indent:
            self._adjacency = None
        if adjacency := _neighbour(lsp, line):
            self._adjacency = adjacency
            self._indent = line.indent
        elif self._adjacency:
            _take_sub_tlv(self._adjacency, line)
        elif match := next(filter(None, (each.fullmatch(text) for each in _PREFIXES)), None):
            lsp.prefixes[line.subnet(match["address"], match["mask"])] = int(match["metric"])
        elif match := _OWN_ADDRESS.fullmatch(text):
            lsp.addresses.append(line.address(match[1]))
        elif text.startswith("Hostname: "):
            lsp.hostname = text.removeprefix("Hostname: ")
        elif text.startswith("Header: LSP ID"):
            lsp.is_extensive = True
        elif match := _ATTRIBUTES.fullmatch(text):
            lsp.is_overloaded = bool(int(match[1], 16) & _OVERLOAD_BIT)
            lsp.is_attached = bool(int(match[1], 16) & _ATTACHED_BITS)
        elif text.startswith(_JUNOS_ENDS):
            lsp.has_last_line = True
        elif text == "TLVs:":  # They repeat the neighbours above them, with more detail.
            lsp.has_tlvs = True
            lsp.narrow.clear()
            lsp.other_topologies.clear()


def _neighbour(lsp: Lsp, line: Line) -> Adjacency | None:
    """The one that this line adds to the LSP, if any."""
    text = line.text
    for pattern, found in ((_WIDE, lsp.wide), (_NARROW, lsp.narrow)):
        if match := pattern.fullmatch(text):
            node = match["node"] or match["node2"] or match["node3"]
            metric = match["metric"] or match["metric2"] or match["metric3"]
            if text.endswith(metric) and match["metric3"] and not line.is_whole:
                raise InputError(
                    f"{line.place}: the file ends within this line, so the metric may be cut "
                    "short; if it is complete, add a line break"
                )
            found.append(Adjacency(node, int(metric), line.place))
            return found[-1]
    any_metric, any_node = _ANY_METRIC.search(text), _ANY_NODE.search(text)
    if not (any_metric and any_node and _ANY_NEIGHBOUR.search(text)):
        return None
    if not _OTHER_TOPOLOGY.search(text.replace(any_node[1], "")):
        raise InputError(f"{line.place}: a neighbour is listed in no known form: {text[:80]!r}")
    lsp.other_topologies.append(Adjacency(any_node[1], int(any_metric[1]), line.place))
    return lsp.other_topologies[-1]


def _take_sub_tlv(adjacency: Adjacency, line: Line) -> None:
    """The first of each kind counts: later ones are secondary, or of a bundle's members."""
    if match := _LOCAL_ADDRESS.fullmatch(line.text):
        adjacency.address = adjacency.address or line.address(match[1])
    elif match := _REMOTE_ADDRESS.fullmatch(line.text):
        adjacency.neighbour_address = adjacency.neighbour_address or line.address(match[1])
    elif match := _BANDWIDTH.match(line.text):
        adjacency.bandwidth = adjacency.bandwidth or line.bandwidth(match)
    if match := _LOCAL_ID.search(line.text):
        adjacency.local_id = adjacency.local_id or int(match[1]) or None
    if match := _REMOTE_ID.search(line.text):
        adjacency.remote_id = adjacency.remote_id or int(match[1]) or None
