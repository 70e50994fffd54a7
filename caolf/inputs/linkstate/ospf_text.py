"""OSPF listings as text: the form that FRR, IOS and IOS XR share, and that of Junos."""

import re

from caolf.errors import InputError
from caolf.inputs.linkstate.areas import area_number
from caolf.inputs.linkstate.database import Area
from caolf.inputs.linkstate.listing import ADDRESS, BANDWIDTH, Line
from caolf.inputs.linkstate.lsas import (
    MAX_AGE,
    LinkType,
    Lsa,
    LsaType,
    OspfListing,
    RouterLink,
    TeLink,
)

_PROCESS = re.compile(r"OSPF Router with ID \(\S+\)(?: \(Process ID ([^)]+)\))?.*")
_INSTANCE = re.compile(r"(?:VRF Name|OSPF Instance|Instance): (\S+)")
_AREA = re.compile(
    r".*(?:Link States|Opaque-LSA) \(Area ([\d.]+).*"
    r"|OSPF (?:link state )?database, [Aa]rea ([\d.]+)"
)
_AGE = re.compile(r"LS age: (MAXAGE)?\(?(\d{1,5})?.*")
_JUNOS_HEADER = re.compile(
    rf"([A-Za-z]+) ?\*?({ADDRESS}) ({ADDRESS}) 0x([0-9a-f]+) (\d+) 0x\w+ 0x\w+ (\d+)"
)
_JUNOS_TYPES = {"Router": LsaType.ROUTER, "Network": LsaType.NETWORK}
_JUNOS_BITS = re.compile(r"bits 0x([0-9a-f]+), link count (\d+)")
_JUNOS_LINK = re.compile(rf"id ({ADDRESS}), data ({ADDRESS}), [Tt]ype (.+)")
_JUNOS_METRIC = re.compile(r"(?:Topology|TOS) count:? (\d+), (?:Default|TOS 0) metric:? (\d{1,5})")
_JUNOS_TLV = re.compile(r"\w+ \((\d+)\), length \d+:")
_ATTACHED = re.compile(r"(?:Attached Router:|attached router) (\S+)")
_MASK = re.compile(r"(?:Network Mask:|mask) (\S+)")
_FIELD = re.compile(r"(\(Link ID\)|\(Link Data\)|[^:]+?)(?:(?<=\)) [^:]+)? ?: ?(.*)")
_NUMBER = re.compile(r"\d{1,10}")

_TE_FIELDS = {
    "link id": 2,
    "link-id": 2,
    "interface address": 3,
    "local interface ip address(es)": 3,
    "neighbor address": 4,
    "remote interface ip address(es)": 4,
    "maximum bandwidth": 6,
}
"""The sub-TLV of RFC 3630 that each stands for. Junos prints these numbers."""
_LINK_IDS = 11


def parse_ospf_text(lines: list[Line]) -> OspfListing:
    parser = _Parser()
    for line in lines:
        parser.take(line)
    parser.listing.ends_within_a_line = not lines[-1].is_whole and not lines[-1].is_prompt
    return parser.listing


class _Parser:
    def __init__(self) -> None:
        self.listing = OspfListing()
        self._instance = ""
        self._area: Area | None = None
        self._lsa: Lsa | None = None
        self._sub_tlv: int | None = None
        """The one whose value is on the next line."""

    def take(self, line: Line) -> None:
        if line.is_prompt:
            self._lsa = None
        elif not self._heading(line) and not self._new_lsa(line) and (lsa := self._lsa):
            _take_junos_line(lsa, line)
            _take_field(lsa, line)
            if lsa.kind == LsaType.NETWORK:
                _take_network_line(lsa, line)
            elif lsa.kind == LsaType.OTHER:
                self._take_te_line(lsa, line)

    def _heading(self, line: Line) -> bool:
        if match := _PROCESS.fullmatch(line.text) or _INSTANCE.fullmatch(line.text):
            self._instance = match[1] or self._instance
        elif match := _AREA.fullmatch(line.text):
            number = area_number(match[1] or match[2])
            if number is None:
                raise InputError(f"{line.place}: {match[1] or match[2]!r} is no area")
            self._area = Area(self._instance, number)
            self.listing.areas.append(self._area)
        else:
            return False
        self._lsa = None
        return True

    def _new_lsa(self, line: Line) -> bool:
        if match := _AGE.fullmatch(line.text):
            self._lsa = Lsa(self._area, line.place, MAX_AGE if match[1] else int(match[2] or 0))
        elif match := _JUNOS_HEADER.fullmatch(line.text):
            self._lsa = Lsa(
                self._area,
                line.place,
                age=int(match[5]),
                kind=_JUNOS_TYPES.get(match[1], LsaType.OTHER),
                id=match[2],
                router=match[3],
                sequence=int(match[4], 16),
                length=int(match[6]),
            )
        else:
            return False
        self.listing.lsas.append(self._lsa)
        self._sub_tlv = None
        return True

    def _take_te_line(self, lsa: Lsa, line: Line) -> None:
        """Cisco has a value beside its name. Junos, and FRR for addresses, have it below."""
        waiting = self._sub_tlv
        self._sub_tlv = None
        name, _, value = line.text.partition(":")
        name = name.strip().lower()
        if match := _JUNOS_TLV.fullmatch(line.text):
            self._sub_tlv = None if name.startswith("link ") else int(match[1])
        elif name in _TE_FIELDS and name.endswith("(es)"):
            self._sub_tlv = _TE_FIELDS[name]
        elif name in _TE_FIELDS:
            _take_sub_tlv(lsa, _TE_FIELDS[name], value.strip(), line)
        elif waiting is not None:
            _take_sub_tlv(lsa, waiting, line.text.removeprefix("#0: "), line)


def _take_sub_tlv(lsa: Lsa, number: int, value: str, line: Line) -> None:
    address = line.address(value) if re.fullmatch(ADDRESS, value) else None
    if number == 2 and address:
        lsa.te_links.append(TeLink(id=address))
    if not lsa.te_links:
        return
    link = lsa.te_links[-1]
    if number == 3:
        link.address = address
    elif number == 4:
        link.neighbour_address = address
    elif number == 6 and (match := re.match(BANDWIDTH, value)):
        link.bandwidth = line.bandwidth(match, default_unit="byte/s")
    elif number == _LINK_IDS and (match := re.fullmatch(r"Local (\d+), Remote (\d+)", value)):
        link.local_id = int(match[1]) or None
        link.remote_id = int(match[2]) or None


def _take_network_line(lsa: Lsa, line: Line) -> None:
    if match := _MASK.fullmatch(line.text):
        lsa.mask = match[1]
    elif match := _ATTACHED.fullmatch(line.text):
        lsa.attached.append(line.address(match[1]))


def _take_junos_line(lsa: Lsa, line: Line) -> None:
    if match := _JUNOS_BITS.fullmatch(line.text):
        lsa.is_border = bool(int(match[1], 16) & 1)
        lsa.link_count = int(match[2])
    elif match := _JUNOS_LINK.fullmatch(line.text):
        link_id, data = line.address(match[1]), line.address(match[2])
        lsa.links.append(RouterLink(LinkType.named(match[3]), line.place, link_id, data))
    elif (match := _JUNOS_METRIC.fullmatch(line.text)) and lsa.links:
        lsa.links[-1].other_metrics = int(match[1])
        _set_metric(lsa.links[-1], int(match[2]), line)


def _take_field(lsa: Lsa, line: Line) -> None:
    """A line of the form `name: value`."""
    if line.text == "Area Border Router" or re.match(r"Flags: 0x\w+ ?:.*\bABR\b", line.text):
        lsa.is_border = True
    if not (match := _FIELD.fullmatch(line.text)):
        return
    name, value = match[1].lower(), match[2]
    number = int(value) if _NUMBER.fullmatch(value) else None
    if name == "ls type":
        kinds = {"router": LsaType.ROUTER, "network": LsaType.NETWORK}
        lsa.kind = kinds.get(re.split(r"[ -]", value.lower())[0], LsaType.OTHER)
    elif name == "link state id":
        lsa.id = value.partition(" ")[0]
    elif name == "advertising router":
        lsa.router = value
    elif name == "ls seq number" and re.fullmatch(r"(0x)?[0-9a-fA-F]+", value):
        lsa.sequence = int(value, 16)
    elif name == "length" and lsa.length is None:
        lsa.length = number
    elif lsa.kind != LsaType.ROUTER:
        return
    elif name == "number of links":
        lsa.link_count = number
    elif name == "link connected to":
        lsa.links.append(RouterLink(LinkType.named(value), line.place))
    elif lsa.links:
        _take_link_field(lsa.links[-1], name, value, line)


def _take_link_field(link: RouterLink, name: str, value: str, line: Line) -> None:
    if name == "(link id)":
        link.id = line.address(value)
    elif name == "(link data)":
        link.data = line.address(value)
    elif not _NUMBER.fullmatch(value):
        return
    elif name in ("number of tos metrics", "number of mtid metrics"):
        link.other_metrics = int(value)
    elif name in ("tos 0 metric", "tos 0 metrics"):
        _set_metric(link, int(value), line)


def _set_metric(link: RouterLink, metric: int, line: Line) -> None:
    if not line.is_whole and link.kind != LinkType.STUB:
        raise InputError(
            f"{line.place}: the file ends within this line, so the metric may be cut short; "
            "if it is complete, add a line break"
        )
    link.metric = metric
