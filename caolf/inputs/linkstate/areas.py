"""Which OSPF area or IS-IS level of a listing is planned."""

import re
from collections.abc import Mapping
from ipaddress import IPv4Address

from caolf.errors import InputError, listed
from caolf.inputs.formats.attributes import is_ignored
from caolf.inputs.linkstate.database import Area, Protocol
from caolf.tables.text import Context

_BACKBONE = {"OSPF": 0, "IS-IS": 2}
_SETTING = re.compile(r"(?:(.+)/)?(?:area|level|l)?[ -]?([\d.]+)", re.IGNORECASE)
_OTHER_TOPOLOGIES = "other_topologies"


def area_number(text: str) -> int | None:
    """Of 5 or 0.0.0.5."""
    try:
        return int(IPv4Address(int(text) if text.isdecimal() else text))
    except ValueError:
        return None


def area_in_words(protocol: Protocol, area: Area) -> str:
    return f"area {IPv4Address(area.number)}" if protocol == "OSPF" else f"level {area.number}"


def choose_area(
    protocol: Protocol, sizes: Mapping[Area, int], label: str, context: Context
) -> Area:
    """`sizes` has the number of entries of each. By default it is the backbone."""
    has_instances = len({area.instance for area in sizes}) > 1

    def as_setting(area: Area) -> str:
        number = IPv4Address(area.number) if protocol == "OSPF" else area.number
        return f"{area.instance}/{number}" if has_instances and area.instance else str(number)

    present = listed([as_setting(area) for area in sizes], 12)
    fitting = list(sizes)
    if setting := _setting(context):
        match = _SETTING.fullmatch(setting.strip())
        number = area_number(match[2]) if match else None
        instance = match[1] if match else None
        fitting = [a for a in sizes if a.number == number and instance in (None, a.instance)]
        if not fitting:
            raise InputError(f"{label}: network.area is {setting!r}, but it has only {present}")
    chosen = max(fitting, key=lambda area: (area.number == _BACKBONE[protocol], sizes[area]))
    if len(fitting) > 1:
        kind = "areas" if protocol == "OSPF" else "levels"
        context.findings.doubt(
            f"it has several {kind} ({present}), and only {as_setting(chosen)} is read. Routes "
            f"between {kind} are not modelled. Choose one with network.area={as_setting(chosen)}.",
            label,
        )
    return chosen


def doubt_borders(routers: list[str], area: Area, label: str, context: Context) -> None:
    """For a listing of one area, whose routers show that the network has others."""
    if routers and not _setting(context):
        context.findings.doubt(
            f"these routers also belong to another area or level: {listed(routers)}. Routes "
            f"between areas are not modelled. Confirm this one with network.area={area.number}.",
            label,
        )


def check_single_topology(place: str, context: Context) -> None:
    """`place` is where another topology differs from the standard one."""
    if not is_ignored(_OTHER_TOPOLOGIES, context):
        raise InputError(
            f"{place}: multi-topology routing is not modelled, and here another topology has "
            "links or metrics of its own. If all traffic follows the standard IPv4 topology, set "
            f"network.ignore=[{_OTHER_TOPOLOGIES}]"
        )


def _setting(context: Context) -> str | None:
    return getattr(context.format, "area", None)
