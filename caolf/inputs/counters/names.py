"""What a counter measures, told from the names of IF-MIB, OpenConfig, Prometheus and dashboards."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from caolf.errors import InputError
from caolf.tables.header_words import (
    BEFORE_A_UNIT,
    IN,
    NUMBER,
    OUT,
    WORD,
    unknown_in_a_counter,
    words_of,
)
from caolf.tables.headers import Header
from caolf.tables.text import clean_name
from caolf.tables.traffic_words import names_a_running_total
from caolf.tables.units import traffic_unit

EXTERNAL = "external"
"""The end that stands for the outside of the network."""

_IsRouter = Callable[[object], bool]
_NO_TRAFFIC = re.compile(
    r"pkt|packet|pps|err|discard|drop|cast|proto|queue|qlen|frame|util|percent|pct|%|power",
    re.IGNORECASE,
)
_OPENCONFIG_TOTAL = re.compile(r"(.*/)?(in|out)[-_]octets")
_QUERY = re.compile(r"\b(i?rate|increase)\(")
_FACTOR = re.compile(rf"([*/])\s*({NUMBER})|\b({NUMBER})\s*\*")
_PREFIXES = ("", "k", "M", "G", "T", "Ki", "Mi", "Gi")
_PER_SECOND = {"rate", "derivative"}
_NOT_THE_LOAD = {"prev", "previous", "min", "minimum"}
_LABEL = re.compile(r"""([\w.]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^,;}\s]+))""")
_ALIAS = re.compile(r"\([^()]*\)")
"""Right behind an interface's name."""
_PLAIN_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_LABELS = re.compile(r"\{.*\}")
_TRAILING_DIRECTION = re.compile(
    rf"(?P<port>.+?)[\s:|/_.,-]+(?P<counter>(?:(?:if(?:hc)?)?(?:{'|'.join(IN | OUT)})"
    r"(?:[\s_-]?(?:octets|bytes|bits|traffic|rate|[kmgt]?bps))?"
    r"|if(?:high)?speed|ifoperstatus|ifcounterdiscontinuitytime|last-clear)\s*(?:[(\[].*[)\]])?)",
    re.IGNORECASE,
)
_SHORT_FORMS = {"be": "bundleether", "hu": "hundredgig", "hundredgigabitethernet": "hundredgig"}
_UPTIMES = {"sysuptime", "sysuptimeinstance", "uptime", "systemuptime", "deviceuptime"}
_DISCONTINUITIES = {
    *("ifcounterdiscontinuitytime", "counterdiscontinuitytime", "discontinuitytime"),
    *("lastclear", "counterslastclear", "statecounterslastclear"),
}
_SPEEDS = {
    **{"ifhighspeed": "Mbit/s", "highspeed": "Mbit/s", "ifspeed": "bit/s"},
    **dict.fromkeys(["speed", "portspeed", "linkspeed", "linerate", "nodenetworkspeed"], ""),
}
"""With the unit that the name implies."""
_AFTER_THE_DEVICE = re.compile(r"\s+[-–]\s+|\s*[:|,]\s*|\s+")


class Side(Enum):
    IN = auto()
    OUT = auto()
    STATUS = auto()
    SPEED = auto()
    UPTIME = auto()
    DISCONTINUITY = auto()
    """The time at which the port's totals last started anew."""

    @property
    def is_traffic(self) -> bool:
        return self in (Side.IN, Side.OUT)


@dataclass(frozen=True)
class CounterKind:
    side: Side
    unit: str = ""
    is_running_total: bool = False
    is_64_bit: bool = False
    """Such a counter wins over its 32-bit twin."""
    unknown_name: str = ""
    """Its name, if that has a word that is not understood. Any other counter wins over it."""
    name: str = ""
    """That of a speed, an uptime or a discontinuity time, as `counters.ignore` would list it."""


@dataclass(frozen=True)
class Port:
    """An interface, as the counters' file spells it."""

    device: str
    names: tuple[str, ...]
    """Its ifName, ifDescr and ifIndex, as far as they are given. None for the whole router."""
    bundle: str = ""

    def __str__(self) -> str:
        return f"interface {' '.join(self.names[:1])!r} of {self.device!r}"


@dataclass(frozen=True)
class Hop:
    """One direction of a link, or of a node's external traffic."""

    source: str
    target: str
    link: str = ""

    def __str__(self) -> str:
        return f"the counter from {self.source!r} to {self.target!r}"


Key = tuple[Port | Hop, CounterKind]
"""One counter."""


def find_port(ports: Sequence[Port], name: str) -> int | None:
    """By any of its names, or else as an abbreviation, like Te0/1 for TenGigE0/1."""
    for is_same in (_is_equal, _is_abbreviation):
        fitting = [at for at, port in enumerate(ports) if any(is_same(name, n) for n in port.names)]
        if name and len(fitting) == 1:
            return fitting[0]
    return None


def _is_equal(first: str, second: str) -> bool:
    return first.casefold().replace(" ", "") == second.casefold().replace(" ", "")


def _is_abbreviation(first: str, second: str) -> bool:
    matches = [re.fullmatch(r"([a-z-]{2,})\s*(\d.*)", name.casefold()) for name in (first, second)]
    if not (matches[0] and matches[1]) or matches[0][2] != matches[1][2]:
        return False
    kinds = [match[1].replace("-", "") for match in matches if match]
    short, long = sorted((_SHORT_FORMS.get(kind, kind) for kind in kinds), key=len)
    return long.startswith(short)


def state_of(name: object) -> CounterKind | None:
    """If it is a port's speed, an uptime or a discontinuity time."""
    text = clean_name(name)
    # Without the MIB, the path or the instance, as in IF-MIB::ifSpeed and sysUpTime.0.
    header = Header.of(re.sub(r"^[\w-]+::|^[\w:/-]*/(?=[\w-]{5,}$)|\.0$", "", text))
    word = re.sub(r"^(snmp|interfaces?)", "", header.word)
    if word in _UPTIMES:
        return CounterKind(Side.UPTIME, name=text)
    if word in _DISCONTINUITIES:
        return CounterKind(Side.DISCONTINUITY, name=text)
    if word in _SPEEDS:
        return CounterKind(Side.SPEED, header.unit or _SPEEDS[word], name=text)
    return None


def metric_of(name: object) -> CounterKind | None:
    """None for what is neither traffic in one direction nor the state of a port."""
    text = clean_name(name)
    header = Header.of(text)
    if header.rank("oper_status") is not None:
        return CounterKind(Side.STATUS)
    if state := state_of(text):
        return state
    words = words_of(text)
    directions = [word for word in words if word in IN | OUT]
    if not directions or _NO_TRAFFIC.search(text) or _NOT_THE_LOAD.intersection(words):
        return None
    if "speed" in words and "traffic" not in words:  # That of the port.
        return None
    # In "Traffic out in Mbit/s", the "in" is no direction.
    side = Side.OUT if OUT.intersection(directions) else Side.IN
    kind = amount_metric(text, side)
    return replace(kind, unknown_name=text) if unknown_in_a_counter(text) else kind


def amount_metric(text: str, side: Side) -> CounterKind:
    text = BEFORE_A_UNIT.sub(r"\1 ", text)
    words = words_of(text)
    is_64_bit = "hc" in words
    if query := _QUERY.search(text):
        per = "" if query[1] == "increase" else "/s"
        return CounterKind(side, _unit_of_a_query(text) + per, False, is_64_bit)
    # The longest ending comes first, so that InMBps is not taken for bps.
    endings = [text[word.start() :].replace("-", " ") for word in WORD.finditer(text[:200])]
    unit = next(filter(traffic_unit, [Header.of(text).unit, *endings, *words]), "")
    stated = traffic_unit(unit)
    is_rate = bool(stated and stated.is_rate)
    if stated and not is_rate and _PER_SECOND.intersection(words):
        unit, is_rate = f"{unit}/s", True
    is_running_total = not is_rate and (
        names_a_running_total(text) or bool(_OPENCONFIG_TOTAL.fullmatch(text))
    )
    return CounterKind(side, unit, is_running_total, is_64_bit)


def _unit_of_a_query(text: str) -> str:
    """Of octets after PromQL's arithmetic, such as * 8 / 1e6."""
    bits = 8.0
    for operator, after, before in _FACTOR.findall(text):
        number = float(after or before) or math.nan
        bits *= number if operator == "/" else 1 / number
    for name in (prefix + base for prefix in _PREFIXES for base in ("bit", "byte")):
        unit = traffic_unit(name)
        if unit and math.isclose(unit.bits, bits):
            return name
    raise InputError(
        f"the counter {text!r} is scaled to no known unit; name it with its unit, "
        "as in 'A xe-0/0/0 in (Mbit/s)'"
    )


def series_of(name: object, is_router: _IsRouter) -> tuple[Port, CounterKind] | None:
    """Of a name like ifHCInOctets{instance="r1",ifName="xe-0/0/0"}, or r1 xe-0/0/0 in."""
    text = clean_name(name)[:600].translate(_PLAIN_BRACKETS)
    labels = {key: "".join(values) for key, *values in _LABEL.findall(text)}
    if port := labelled_port(labels, is_router):
        said = [
            value for key, value in labels.items() if Header.of(key).rank("counter") is not None
        ]
        metric = metric_of(" ".join([_LABEL.sub("", _LABELS.sub("", text)), *said]))
        return (port, metric) if metric else None
    if uptime := _uptime_of_a_router(text, labels, is_router):
        return uptime
    match = _TRAILING_DIRECTION.fullmatch(text)
    if not match or len(parts := _AFTER_THE_DEVICE.split(match["port"], maxsplit=1)) < 2:
        return None
    metric = metric_of(match["counter"])
    return (Port(parts[0], (parts[1],)), metric) if metric else None


def _uptime_of_a_router(
    text: str, labels: dict[str, str], is_router: _IsRouter
) -> tuple[Port, CounterKind] | None:
    """Of a name like sysUpTime{instance="r1"}, or r1 sysUpTime."""
    parts = [*labels.values(), _LABELS.sub("", text)] if labels else _AFTER_THE_DEVICE.split(text)
    kinds = [kind for kind in map(state_of, parts) if kind and kind.side == Side.UPTIME]
    if not kinds:
        return None
    devices = [value for key, value in labels.items() if Header.of(key).rank("device") is not None]
    device = min(devices or parts[:-1], key=lambda name: not is_router(name), default="")
    return (Port(device, ()), kinds[0]) if device else None


def series_by_pattern(
    name: object, pattern: re.Pattern[str], of_the_file: Mapping[str, str]
) -> tuple[Port, CounterKind | None] | None:
    """The groups that the name lacks may come from its file's path. The rest names the counter."""
    text = clean_name(name)[:600]
    match = pattern.search(text)
    groups = {**of_the_file, **(groups_in(match) if match else {})}
    if not groups.keys() >= {"node", "interface"}:
        return None
    rest = text
    if match:
        alias = _ALIAS.match(text, match.end())
        rest = f"{text[: match.start()]} {text[alias.end() if alias else match.end() :]}"
    kind = metric_of(f"{groups.get('direction', '')} {rest}".strip(" :"))
    return Port(groups["node"], (groups["interface"],)), kind


def groups_in(match: re.Match[str]) -> dict[str, str]:
    return {group: text.strip() for group, text in match.groupdict().items() if text}


def is_series_name(name: object, is_router: _IsRouter) -> bool:
    """Whether it names an interface, if perhaps with a counter that is no traffic."""
    labels = {key: "".join(values) for key, *values in _LABEL.findall(clean_name(name)[:600])}
    return bool(labelled_port(labels, is_router) or series_of(name, is_router))


def labelled_port(labels: dict[str, str], is_router: _IsRouter) -> Port | None:
    """The router is the label whose value is a node. If that is not `device`, the interface is."""

    def values(column: str) -> list[str]:
        ranks = {key: rank for key in labels if (rank := Header.of(key).rank(column)) is not None}
        return [labels[key] for key in sorted(ranks, key=ranks.__getitem__) if labels[key]]

    devices = sorted(values("device"), key=lambda name: not is_router(name))
    names = values("interface")
    if not names and len(devices) > 1 and labels.get("device"):
        names = [labels["device"]]
        devices.remove(names[0])
    if not devices or not names:
        return None
    return Port(devices[0], tuple(names), next(iter(values("bundle")), ""))
