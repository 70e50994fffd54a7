"""The words of a header that are not understood, for the role that its column has."""

import re
import unicodedata
from collections.abc import Iterator

from caolf.tables.headers import SYNONYMS, Header
from caolf.tables.period_names import is_zone
from caolf.tables.units import is_unit, kilometres, traffic_unit

WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\da-zA-Z_]+|%")
NUMBER = r"\d+(?:\.\d+)?(?:e[+-]?\d{1,2})?"
BEFORE_A_UNIT = re.compile(r"(avg|average|mean|max|peak)(?=[kmgt]?bps)", re.IGNORECASE)
IN = {"in", "rx", "input", "inbound", "ingress", "incoming", "receive", "received", "recv"}
OUT = {"out", "tx", "output", "outbound", "egress", "outgoing", "transmit", "transmitted", "sent"}

_IF_MIB = re.compile(r"if[\s_-]?(hc)?[\s_-]?(in|out)[\s_-]?octets", re.IGNORECASE)
_RANGE = re.compile(r"\[(\$\w+|\d+[smh])\]")
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_ABOUT_TRAFFIC = {
    *("traffic", "load", "throughput", "volume", "data", "value", "speed", "octet", "octets"),
    *("rate", "irate", "derivative", "increase", "delta", "diff", "per", "second", "sec", "s"),
    *("total", "count", "counter", "counters", "cumulative", "sum", "ps", "k", "m", "g", "t"),
    *("avg", "average", "mean", "max", "maximum", "peak"),
    *("if", "hc", "interface", "interfaces", "port", "node", "net", "network", "state"),
    *("openconfig", "snmp"),
}
"""With the directions and the units, all the words that a counter's name is understood by."""
_ABOUT_A_DEMAND = {
    *SYNONYMS["demand"].split(),
    *("demand", "measured", "forecast", "offered", "busy", "hour", "p", "th", "percentile"),
    *("of", "link", "lsp", "tunnel", "running", "cum", "cumul"),
}
_ABOUT_A_TIME = {
    *SYNONYMS["period"].split(),
    *("period", "stamp", "clock", "unix", "iso", "local", "zone", "seconds", "ms", "us", "ns", "s"),
    *("t", "dt", "at", "of", "since", "from", "to", "begin", "end", "first", "last", "seen", "bin"),
    *("poll", "polled", "collected", "measured", "sample", "sampled", "recorded", "received"),
    *("created", "inserted", "updated", "event", "flow", "bucket", "window", "index", "unnamed"),
}
_ABOUT_A_NAME = {"name", "id", "code", "text", "optional", "node", "router", "site", "pop", "city"}
_ABOUT_A_NAME |= {"true", "false", "yes", "no", "y", "n", "up", "down", "a", "b", "z", "end"}
_DATE_FORMAT = re.compile(r"[ymdhs]+")


def words_of(text: str) -> list[str]:
    """Split at changes of case too, and in IF-MIB's names even if they have lost their case."""
    spaced = _IF_MIB.sub(r" if \1 \2 octets ", BEFORE_A_UNIT.sub(r"\1 ", text))
    return [word.lower() for word in WORD.findall(spaced)]


def phrases_of(text: str) -> Iterator[Header]:
    """Each run of up to three of its words, as a header of its own."""
    words = words_of(text[:200])
    for first in range(len(words)):
        for last in range(first + 1, min(first + 3, len(words)) + 1):
            yield Header("".join(words[first:last]), "")


def unknown_in_a_counter(text: str) -> list[str]:
    words = words_of(re.sub(NUMBER, " ", _RANGE.sub("", text)))
    return [
        word for word in words if word not in IN | OUT | _ABOUT_TRAFFIC if not traffic_unit(word)
    ]


def unknown_in_a_demand(text: str) -> list[str]:
    # A unit such as MBps or GiB would fall apart at its capitals.
    rest = " ".join(part for part in re.split(r"[\s_()\[\]]+", text) if not traffic_unit(part))
    return [word for word in unknown_in_a_counter(rest) if word not in _ABOUT_A_DEMAND]


def unknown_words(text: str, role: str, *, is_amount: bool) -> list[str]:
    """Outside traffic and times, a header is matched whole but for what it has in brackets."""
    text = unicodedata.normalize("NFKC", text)
    if role in ("demand", "in", "out"):
        return unknown_in_a_demand(text)
    brackets = [each.strip() for each in _BRACKETS.findall(text)]
    if role == "period":
        words = words_of(" ".join(part for part in re.split(r"[\s()]", text) if not is_zone(part)))
        return [
            word
            for word in words
            if not (word in _ABOUT_A_TIME or word.isdigit() or is_zone(word))
            if not _DATE_FORMAT.fullmatch(word) and Header(word, "").rank(role) is None
        ]
    if is_amount:  # Its first bracket is its unit, which has a check of its own.
        return [each for each in brackets[1:] if not is_unit(each) and not kilometres(each)]
    words = words_of(" ".join(brackets))
    return [
        word
        for word in words
        if word not in _ABOUT_A_NAME and not word.isdigit()
        if Header(word, "").rank(role) is None
    ]
