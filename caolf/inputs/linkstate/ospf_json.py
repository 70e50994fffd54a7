"""FRR's OSPF listings as JSON. Each command gives a document, and a file may hold several."""

import json
from collections.abc import Iterator
from ipaddress import IPv4Address
from typing import Any

from caolf.errors import InputError
from caolf.inputs.linkstate.areas import area_number
from caolf.inputs.linkstate.database import Area
from caolf.inputs.linkstate.listing import Line
from caolf.inputs.linkstate.lsas import LinkType, Lsa, LsaType, OspfListing, RouterLink

_TYPES = {"router-LSA": LsaType.ROUTER, "network-LSA": LsaType.NETWORK}
_LINK_IDS = ("neighborRouterId", "designatedRouterAddress", "networkAddress")
_LINK_DATA = ("routerInterfaceAddress", "networkMask")
_ATTACHED = ("attchedRouters", "attachedRouters")
"""FRR 8 has the first spelling."""


def parse_ospf_json(lines: list[Line]) -> OspfListing:
    listing = OspfListing()
    for line, document in _documents(lines):
        try:
            _add(document, "", None, line.place, listing)
        except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
            raise InputError(
                f"{line.place}: an LSA in this JSON is not as FRR writes it ({error})"
            ) from None
    return listing


def _documents(lines: list[Line]) -> Iterator[tuple[Line, object]]:
    """Each with its first line. Prompts may stand between them."""
    text = "\n".join(line.text for line in lines)
    end = 0
    while (start := text.find("{", end)) >= 0:
        first = lines[text.count("\n", 0, start)]
        try:
            document, end = json.JSONDecoder().raw_decode(text, start)
        except json.JSONDecodeError as error:
            place = lines[error.lineno - 1].place
            raise InputError(f"{place}: the JSON is damaged or cut short: {error.msg}") from None
        except (RecursionError, ValueError):
            raise InputError(f"{first.place}: this JSON is not as FRR writes it") from None
        yield first, document


def _add(value: object, vrf: str, area: Area | None, place: str, listing: OspfListing) -> None:
    """FRR's versions and commands nest areas and types of LSA in different orders."""
    if isinstance(value, list):
        for each in value:
            _add(each, vrf, area, place, listing)
    elif isinstance(value, dict) and "lsaType" in value:
        if value["lsaType"] in _TYPES:
            listing.lsas.append(_lsa(value, area, place))
    elif isinstance(value, dict):
        vrf = str(value.get("vrfName", vrf))
        for key, each in value.items():
            if key != "areas":
                _add(each, vrf, area, place, listing)
                continue
            for name, lsas in each.items():
                if (number := area_number(name.partition(" ")[0])) is None:
                    raise ValueError(f"{name!r} is no area")
                listing.areas.append(Area(vrf, number))
                _add(lsas, vrf, Area(vrf, number), place, listing)


def _lsa(entry: dict[str, Any], area: Area | None, place: str) -> Lsa:
    lsa = Lsa(
        area,
        place,
        age=int(entry["lsaAge"]),
        kind=_TYPES[entry["lsaType"]],
        id=str(entry["linkStateId"]),
        router=str(entry["advertisingRouter"]),
        sequence=int(entry["lsaSeqNumber"], 16),
        length=int(entry["length"]),
    )
    if lsa.kind == LsaType.NETWORK:
        lsa.mask = str(entry["networkMask"])
        lsa.attached = [IPv4Address(each) for key in _ATTACHED for each in entry.get(key, ())]
        return lsa
    lsa.is_border = bool(int(entry.get("flags", 0)) & 1)
    lsa.link_count = int(entry["numOfLinks"])
    links = entry.get("routerLinks", [])
    for link in links.values() if isinstance(links, dict) else links:
        lsa.links.append(
            RouterLink(
                LinkType.named(link["linkType"]),
                place,
                id=_address(link, _LINK_IDS),
                data=_address(link, _LINK_DATA),
                metric=int(link["tos0Metric"]),
                other_metrics=int(link.get("numOfTosMetrics", 0)),
            )
        )
    return lsa


def _address(link: dict[str, Any], keys: tuple[str, ...]) -> IPv4Address | None:
    return next((IPv4Address(link[key]) for key in keys if key in link), None)
