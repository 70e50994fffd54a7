"""The units that headers and cells state."""

import re
from dataclasses import dataclass
from functools import lru_cache

_TRAFFIC = re.compile(
    r"(?P<prefix>kilo|mega|giga|tera|peta|[kmgtp]i?)?(?P<base>bits?|bytes?|octets?|b)"
    r"(?P<rate>(?:/|per|p)(?:second|sec|s))?",
    re.IGNORECASE,
)
_CURRENCIES = {"€": "EUR", "$": "USD", "£": "GBP", "¥": "JPY"}
_CURRENCY = r"[€$£¥]|EUR|USD|GBP|JPY|CHF"
_SPEED = re.compile(r"([kmgt])(?:b?e|ig(?:e|abitethernet)?)?", re.IGNORECASE)
_KILOMETRES = {
    r"kms?|kilomet(?:er|re)s?": 1.0,
    r"m|met(?:er|re)s?": 1e-3,
    r"cm|centimet(?:er|re)s?": 1e-5,
    r"mi|miles?": 1.609344,
    r"ft|foot|feet": 0.0003048,
}
_MONTHS = {r"|m|mos?|mths?|months?": 1.0, r"y|yrs?|years?": 12.0}
_PER_MONTH = re.compile(r"\s*((/|\bper |\ba )\s*(months?|mo|mth)|\bmonthly)\.?$", re.IGNORECASE)


@dataclass(frozen=True)
class TrafficUnit:
    name: str
    bits: float
    is_rate: bool
    """False for a volume, such as the bytes of an interval."""


@lru_cache(maxsize=256)
def traffic_unit(text: str) -> TrafficUnit | None:
    """One spelling for Mbps, Mb/s, Mbit/s and MBITPERSEC; None if the text is no such unit."""
    text = re.sub(r"[\s_]", "", text)
    match = _TRAFFIC.fullmatch(text)
    if not match or (len(match["base"]) == 1 and not match["rate"] and not match["prefix"]):
        return None
    prefix = (match["prefix"] or "").lower()
    power, binary = ("kmgtp".index(prefix[0]) + 1 if prefix else 0), prefix[1:] == "i"
    # In MB/s and MBps the capital means bytes; in MBPS it is only a shouted Mbps.
    in_bytes = match["base"].lower().startswith(("by", "oc")) or (
        match["base"] == "B" and match["rate"] != "PS"
    )
    short = prefix[:1].upper().replace("K", "K" if binary else "k") + "i" * binary
    name = f"{short}{'byte' if in_bytes else 'bit'}{'/s' if match['rate'] else ''}"
    bits = (1024 if binary else 1000) ** power * (8 if in_bytes else 1)
    return TrafficUnit(name, float(bits), bool(match["rate"]))


def speed_unit(text: str) -> str:
    """The traffic unit of a link's size, where G, GE and GbE mean Gbit/s. Else nothing."""
    if match := _SPEED.fullmatch(text):
        return f"{match[1]}bit/s"
    return text if traffic_unit(text) else ""


def kilometres(text: str) -> float | None:
    """The size of a unit of length; None if the text is no such unit."""
    sizes = (size for unit, size in _KILOMETRES.items() if re.fullmatch(unit, text.lower()))
    return next(sizes, None)


def months(text: str) -> float | None:
    """The length of a unit of a contract's term, which is a month if it has none."""
    sizes = (size for unit, size in _MONTHS.items() if re.fullmatch(unit, text.lower()))
    return next(sizes, None)


def without_per_month(text: str) -> str:
    """EUR, of EUR/month."""
    return _PER_MONTH.sub("", text)


def price_unit(text: str) -> tuple[str, TrafficUnit | None] | None:
    """The currency and what it is paid for, of texts like €, EUR/Gbps and per Gbit/s."""
    match = re.fullmatch(
        rf"({_CURRENCY})?(?:\s*(?:/|per )\s*(.+?)(?:/month|/year)?)?", text.strip(), re.IGNORECASE
    )
    if not match or not (match[1] or traffic_unit(match[2] or "")):
        return None
    return _CURRENCIES.get(match[1], (match[1] or "").upper()), traffic_unit(match[2] or "")


def is_in_thousands(text: str) -> bool:
    """Whether it names a multiple of a currency, such as kEUR, M€ or USD '000."""
    scale = r"k|m|t|mio\.?|thousands?|millions?|1?[,.']?000s?"
    either = rf"(?:{scale}) ?(?:{_CURRENCY})|(?:{_CURRENCY}) ?(?:{scale})"
    pattern = rf"(?<![a-z0-9])(?:{either})(?![a-z])"
    return bool(re.search(pattern, text, re.IGNORECASE))


def is_any_unit(text: str) -> bool:
    """Also of a length or a growth. A bare m, or MI, is as likely to be a name."""
    is_length = len(text) > 1 and text.islower() and kilometres(text) is not None
    return is_unit(text) or is_length or text.startswith("%")


def is_unit(text: str) -> bool:
    return bool(traffic_unit(text) or price_unit(text))
