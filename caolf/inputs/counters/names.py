"""What a counter measures, told from the names of IF-MIB, OpenConfig, Prometheus and dashboards."""

import math
import re
from dataclasses import dataclass
from enum import Enum, auto

from caolf.errors import InputError
from caolf.tables.headers import Header
from caolf.tables.text import clean_name
from caolf.tables.traffic_words import names_a_running_total
from caolf.tables.units import traffic_unit

EXTERNAL = "external"
"""The end that stands for the outside of the network."""

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_IF_MIB = re.compile(r"if(hc)?(in|out)octets", re.IGNORECASE)
_IN = {"in", "rx", "input", "inbound", "ingress", "incoming", "receive", "received", "recv"}
_OUT = {"out", "tx", "output", "outbound", "egress", "outgoing", "transmit", "transmitted", "sent"}
_NO_TRAFFIC = re.compile(
    r"pkt|packet|pps|err|discard|drop|cast|proto|queue|qlen|frame|util|percent|pct|%|speed|power",
    re.IGNORECASE,
)
_OPENCONFIG_TOTAL = re.compile(r"(in|out)[-_]octets")
_QUERY = re.compile(r"\b(i?rate|increase)\(")
_NUMBER = r"\d+(?:\.\d+)?(?:e[+-]?\d{1,2})?"
_FACTOR = re.compile(rf"([*/])\s*({_NUMBER})|\b({_NUMBER})\s*\*")
_PREFIXES = ("", "k", "M", "G", "T", "Ki", "Mi", "Gi")
_PER_SECOND = {"rate", "derivative"}
_NOT_THE_LOAD = {"prev", "previous", "min", "minimum"}
_LABEL = re.compile(r"""([\w.]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^,;}\s]+))""")
_LABELS = re.compile(r"\{.*\}")
_TRAILING_DIRECTION = re.compile(
    rf"(?P<port>.+?)[\s:|/_.,-]+(?P<counter>(?:if(?:hc)?)?(?:{'|'.join(_IN | _OUT)})"
    r"(?:[\s_-]?(?:octets|bytes|bits|traffic|rate|[kmgt]?bps))?\s*(?:[(\[].*[)\]])?)",
    re.IGNORECASE,
)
_AFTER_THE_DEVICE = re.compile(r"\s+[-–]\s+|\s*[:|,]\s*|\s+")


class Side(Enum):
    IN = auto()
    OUT = auto()
    STATUS = auto()


@dataclass(frozen=True)
class CounterKind:
    side: Side
    unit: str = ""
    is_running_total: bool = False
    is_64_bit: bool = False
    """Such a counter wins over its 32-bit twin."""


@dataclass(frozen=True)
class Port:
    """An interface, as the counters' file spells it."""

    device: str
    names: tuple[str, ...]
    """Its ifName, ifDescr and ifIndex, as far as they are given."""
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


def metric_of(name: object) -> CounterKind | None:
    """None for what is neither traffic in one direction nor an operational status."""
    text = clean_name(name)
    header = Header.of(text)
    if header.rank("oper_status") is not None:
        return CounterKind(Side.STATUS)
    words = _words(text)
    directions = [word for word in words if word in _IN | _OUT]
    if not directions or _NO_TRAFFIC.search(text) or _NOT_THE_LOAD.intersection(words):
        return None
    # In "Traffic out in Mbit/s", the "in" is no direction.
    side = Side.OUT if _OUT.intersection(directions) else Side.IN
    return amount_metric(text, side)


def amount_metric(text: str, side: Side) -> CounterKind:
    words = _words(text)
    is_64_bit = "hc" in words
    if query := _QUERY.search(text):
        per = "" if query[1] == "increase" else "/s"
        return CounterKind(side, _unit_of_a_query(text) + per, False, is_64_bit)
    # The longest ending comes first, so that InMBps is not taken for bps.
    endings = [text[word.start() :].replace("-", " ") for word in _WORD.finditer(text[:200])]
    unit = Header.of(text).unit or next(filter(traffic_unit, [*endings, *words]), "")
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


def series_of(name: object) -> tuple[Port, CounterKind] | None:
    """Of a name like ifHCInOctets{instance="r1",ifName="xe-0/0/0"}, or r1 xe-0/0/0 in."""
    text = clean_name(name)[:600]
    labels = {key: "".join(values) for key, *values in _LABEL.findall(text)}
    if port := _labelled_port(labels):
        said = [
            value for key, value in labels.items() if Header.of(key).rank("counter") is not None
        ]
        metric = metric_of(" ".join([_LABEL.sub("", _LABELS.sub("", text)), *said]))
        return (port, metric) if metric else None
    match = _TRAILING_DIRECTION.fullmatch(text)
    if not match or len(parts := _AFTER_THE_DEVICE.split(match["port"], maxsplit=1)) < 2:
        return None
    metric = metric_of(match["counter"])
    return (Port(parts[0], (parts[1],)), metric) if metric else None


def is_series_name(name: object) -> bool:
    """Whether it names an interface, if perhaps with a counter that is no traffic."""
    labels = {key: "".join(values) for key, *values in _LABEL.findall(clean_name(name)[:600])}
    return _labelled_port(labels) is not None or series_of(name) is not None


def _words(text: str) -> list[str]:
    """Split at changes of case too, and in IF-MIB's names even if they have lost their case."""
    spaced = _IF_MIB.sub(r" if \1 \2 octets ", text)
    return [word.lower() for word in _WORD.findall(spaced)]


def _labelled_port(labels: dict[str, str]) -> Port | None:
    def values(column: str) -> list[str]:
        ranks = {key: rank for key in labels if (rank := Header.of(key).rank(column)) is not None}
        return [labels[key] for key in sorted(ranks, key=ranks.__getitem__) if labels[key]]

    devices, names = values("device"), values("interface")
    if not devices or not names:
        return None
    return Port(devices[0], tuple(names), next(iter(values("bundle")), ""))
