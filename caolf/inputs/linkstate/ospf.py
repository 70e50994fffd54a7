"""From OSPF's LSAs to one area's graph. An LSA has to be as long as its header says."""

from collections import Counter
from collections.abc import Iterable
from ipaddress import IPv4Address

from caolf.errors import InputError
from caolf.inputs.linkstate.areas import (
    area_in_words,
    check_single_topology,
    choose_area,
    doubt_borders,
)
from caolf.inputs.linkstate.database import Adjacency, Database, Vertex
from caolf.inputs.linkstate.listing import subnet_of
from caolf.inputs.linkstate.lsas import LinkType, Lsa, LsaType, OspfListing, TeLink
from caolf.tables.text import Context

_ADVICE = (
    "save 'show ip ospf database router' and 'show ip ospf database network' in one file "
    "(on IOS XR without 'ip'), or 'show ospf database extensive' on Junos"
)
_HEADER_BYTES = 24
_LINK_BYTES = 12
_WORD_BYTES = 4
_FIRST_ADDRESS = 2**24
"""An unnumbered link has its ifIndex in place of an address, and that is below 1.0.0.0."""


def ospf_database(listing: OspfListing, label: str, context: Context) -> Database:
    routers = [lsa for lsa in listing.lsas if lsa.kind == LsaType.ROUTER]
    if not any(lsa.has_detail for lsa in routers):
        raise InputError(f"{label}: this OSPF listing does not show the routers' links; {_ADVICE}")
    for lsa in listing.lsas:
        if lsa.kind is None:
            raise InputError(f"{lsa.place}: this LSA is cut short; {_ADVICE}")
        if lsa.area is None and lsa.kind != LsaType.OTHER:
            raise InputError(
                f"{lsa.place}: no heading names the area of this LSA, so the listing's start is "
                f"missing; {_ADVICE}"
            )
    counts = Counter(lsa.area for lsa in routers)
    sizes = {area: counts[area] for area in listing.areas}
    area = choose_area("OSPF", sizes, label, context)
    if not counts[area]:
        words = area_in_words("OSPF", area)
        raise InputError(f"{label}: it does not show the routers' links in {words}; {_ADVICE}")
    lsas = _newest(lsa for lsa in listing.lsas if lsa.area == area)
    live = [lsa for lsa in lsas if not lsa.is_withdrawn]
    vertices = {}
    # After a router has changed its ID, two LSAs describe its LAN, and the younger one holds.
    for lsa in sorted(live, key=lambda lsa: -lsa.age):
        if lsa.kind != LsaType.OTHER:
            vertex = _router(lsa, context) if lsa.kind == LsaType.ROUTER else _network(lsa)
            vertices[vertex.id] = vertex
    for lsa in live:
        if lsa.router in vertices:
            for link in lsa.te_links:
                _add_te(vertices[lsa.router], link)
    if len(sizes) == 1:
        doubt_borders([lsa.id for lsa in live if lsa.is_border], area, label, context)
    withdrawn = {_id(lsa) for lsa in lsas if lsa.is_withdrawn and lsa.kind != LsaType.OTHER}
    return Database(
        label=label,
        protocol="OSPF",
        area=area_in_words("OSPF", area),
        vertices=vertices,
        withdrawn=frozenset(withdrawn - vertices.keys()),
        advice=_ADVICE,
        open_end=_id(listing.lsas[-1]) if listing.ends_within_a_line else None,
    )


def _newest(lsas: Iterable[Lsa]) -> list[Lsa]:
    """A file may hold a summary too, or the same command twice."""

    def rank(lsa: Lsa) -> tuple[bool, int, bool]:
        # Sequence numbers are signed, and start at 0x80000001.
        return lsa.has_detail or lsa.is_withdrawn, lsa.sequence ^ 2**31, lsa.is_withdrawn

    newest: dict[tuple[object, ...], Lsa] = {}
    for lsa in lsas:
        key = lsa.kind, lsa.id, lsa.router
        if key not in newest or rank(lsa) > rank(newest[key]):
            newest[key] = lsa
    return list(newest.values())


def _id(lsa: Lsa) -> str:
    return _lan_id(lsa.id) if lsa.kind == LsaType.NETWORK else lsa.id


def _lan_id(designated_router: object) -> str:
    return f"the LAN at {designated_router}"


def _cut_short(lsa: Lsa, cause: str) -> InputError:
    return InputError(f"{lsa.place}: the LSA of {_id(lsa) or 'a router'} is cut short: {cause}")


def _check_length(lsa: Lsa, body: int) -> None:
    if lsa.length != _HEADER_BYTES + body:
        stated = "no length" if lsa.length is None else f"{lsa.length} bytes"
        raise _cut_short(lsa, f"it states {stated}, and {_HEADER_BYTES + body} are listed")


def _router(lsa: Lsa, context: Context) -> Vertex:
    if lsa.link_count is None:
        raise _cut_short(lsa, f"it lists no links; {_ADVICE}")
    if lsa.link_count != len(lsa.links):
        raise _cut_short(lsa, f"it has {lsa.link_count} links, and {len(lsa.links)} are listed")
    _check_length(lsa, sum(_LINK_BYTES + _WORD_BYTES * link.other_metrics for link in lsa.links))
    router_id = subnet_of(lsa.id, "32", lsa.place).network_address
    vertex = Vertex(lsa.id, lsa.place, addresses=[router_id])
    for link in lsa.links:
        if link.kind is None or link.id is None or link.data is None or link.metric is None:
            raise InputError(
                f"{link.place}: this link of {lsa.id} is cut short, or of no known type"
            )
        if link.kind == LinkType.STUB:
            vertex.prefixes[subnet_of(str(link.id), str(link.data), link.place)] = link.metric
            continue
        if link.kind == LinkType.VIRTUAL:
            raise InputError(
                f"{link.place}: {lsa.id} has a virtual link, whose path through another area is "
                "not modelled; give the network as a link table"
            )
        if link.other_metrics:
            check_single_topology(link.place, context)
        neighbour = _lan_id(link.id) if link.kind == LinkType.TRANSIT else str(link.id)
        adjacency = Adjacency(neighbour, link.metric, link.place)
        if int(link.data) >= _FIRST_ADDRESS:
            adjacency.address = link.data
        else:
            adjacency.local_id = int(link.data) or None
        vertex.adjacencies.append(adjacency)
    return vertex


def _network(lsa: Lsa) -> Vertex:
    if not lsa.mask:
        raise _cut_short(lsa, f"it lists no routers; {_ADVICE}")
    _check_length(lsa, _WORD_BYTES * len(lsa.attached))
    return Vertex(
        _id(lsa),
        lsa.place,
        is_lan=True,
        adjacencies=[Adjacency(str(router), 0, lsa.place) for router in lsa.attached],
        prefixes={subnet_of(lsa.id, lsa.mask, lsa.place): 0},
    )


def _add_te(router: Vertex, link: TeLink) -> None:
    def is_same(address: IPv4Address | None, local_id: int | None) -> bool:
        if address and link.address:
            return address == link.address
        return not (local_id and link.local_id) or local_id == link.local_id

    fitting = [
        adjacency
        for adjacency in router.adjacencies
        if adjacency.neighbour in (str(link.id), _lan_id(link.id))
        and is_same(adjacency.address, adjacency.local_id)
    ]
    if len(fitting) == 1:
        fitting[0].bandwidth = link.bandwidth
        fitting[0].neighbour_address = link.neighbour_address
        fitting[0].remote_id = link.remote_id
