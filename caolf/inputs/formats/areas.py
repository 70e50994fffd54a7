"""OSPF areas and IS-IS levels. Routers prefer a path within one, so only one can be planned."""

import re
from contextlib import suppress
from dataclasses import replace
from ipaddress import IPv4Address

from caolf.errors import InputError, listed
from caolf.network.topology import Topology
from caolf.tables.text import Context

_BOTH_LEVELS = re.compile(r"(?:level|l)?1[-/+,&]?(?:(?:level|l)2|(?<=[-/+,&])2)")
_NUMBERED = re.compile(r"(?:area|level|l)?(\d+)(?:\.0|-?only)?")


def in_one_area(topology: Topology, column: str, label: str, context: Context) -> Topology:
    """Only the links of `network.area` and their nodes. `column` is the one that has the areas.

    The others are left out altogether, so that their counters count as external traffic.
    """
    chosen = getattr(context.format, "area", None)
    stated = {_areas(link.area): link.area for link in topology.links if link.area}
    known = listed([repr(name) for name in stated.values()])
    if chosen is None:
        if len(stated) > 1:
            context.findings.doubt(
                f"{column!r} has several OSPF areas or IS-IS levels: {known}. Routers keep traffic "
                "within its area whatever the cost, but here all links count as one area. Choose "
                f"one with network.area, or set network.ignore=[{column}].",
                label,
            )
        return topology
    if not stated:
        if getattr(context.format, "links", None):  # The setting is for the database.
            return topology
        raise InputError(
            f"{label}: network.area is set, but no link has an area; "
            "name its column with network.columns={area: NAME}"
        )
    for link in topology.links:
        if not link.area and not link.state:
            raise InputError(f"{link.place}: the area is missing, and network.area needs it")
    links = tuple(
        link for link in topology.links if not link.area or _areas(chosen) <= _areas(link.area)
    )
    if not any(link.area for link in links):
        raise InputError(f"{label}: no link is in network.area {chosen!r}; {column!r} has {known}")
    inside = {end for link in links for end in (link.source, link.target)}
    outside = {end for link in topology.links for end in (link.source, link.target)} - inside
    if left_out := len(topology.links) - len(links):
        nodes = f", and with them the nodes {listed(sorted(outside))}" if outside else ""
        context.findings.note(
            f"rows outside network.area {chosen!r} are left out ({left_out}){nodes}.", label
        )
    kept = {node: place for node, place in topology.nodes.items() if node not in outside}
    return replace(topology, nodes=kept, links=links, overloaded=topology.overloaded - outside)


def _areas(name: str) -> frozenset[str]:
    """0.0.0.1 is the area 1, L2 is the level 2, and L1/L2 is in both levels."""
    text = re.sub(r"[\s_]|(?<=[a-z])-", "", name.casefold())
    if _BOTH_LEVELS.fullmatch(text):
        return frozenset("12")
    with suppress(ValueError):
        text = str(int(IPv4Address(text.removeprefix("area"))))
    number = _NUMBERED.fullmatch(text)
    return frozenset([number[1].lstrip("0") or "0" if number else text])
