"""Reading the values of settings: shares, factors, spans, times and patterns."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Any

DAYS_A_YEAR = 365.25
_MATCHER = r"""\s*([A-Za-z_]\w*)\s*(=~|!~|!=|=)\s*("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')\s*"""
"""PromQL's label matcher."""


def distinct(values: list[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


def no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def as_share(value: object) -> object:
    if isinstance(value, str) and (match := re.fullmatch(r"\s*([+-]?\d*[.,]?\d+)\s*%\s*", value)):
        return float(match[1].replace(",", ".")) / 100
    return value


def as_factor(value: object) -> object:
    share = as_share(value)
    return 1 + share if share is not value and isinstance(share, float) else value


def as_limit(limit: float) -> float:
    if limit > 10:
        raise ValueError(f"is a share of the capacity; write {limit:g}% or {limit / 100:g}")
    return limit


def as_failures(value: object) -> object:
    return [] if value in (None, "none", ["none"]) else as_list(value)


def as_pair(value: object) -> object:
    if isinstance(value, list | tuple) and len(value) == 2:
        return list(map(str, value))
    if value in (None, "all"):
        return value
    raise ValueError("should be all, or a source and a target, as in [Paris, Berlin]")


def as_risk(value: object) -> object:
    if value in ("mean", "worst"):
        return value
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and 0 < (share := float(str(as_share(value)))) <= 1:
            return share
    raise ValueError("should be mean, worst, or a share above 0 and up to 1, such as 0.1")


def as_imbalance(value: object) -> object:
    if value == "auto":
        return value
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and 0 <= (share := float(str(as_share(value)))) < 1:
            return share
    raise ValueError("should be auto, or a share from 0 to below 100%, such as 10%")


def as_tune(value: object) -> object:
    text = str(value).strip().lower()
    if text == "all":
        return text
    if re.fullmatch(r"[0-9]+", text):
        return int(text)
    raise ValueError("should be all, or the most links whose weights may change, such as 5")


def as_stretch(factor: float) -> float:
    if factor < 1:
        raise ValueError(f"is a factor on a path's length; write {factor:.0%} or {1 + factor:g}")
    return factor


def as_window(value: object) -> str:
    text = str(value).strip().lower()
    if text in ("auto", "all") or re.fullmatch(r"0*[1-9][0-9]*", text) or seconds_in(text):
        return text
    raise ValueError("should be auto, all, a span such as 7d, 12h or 4w, or a count of periods")


def as_pattern(text: str) -> str:
    try:
        groups = re.compile(text).groupindex.keys()
    except re.error as error:
        raise ValueError(f"is no regular expression: {error}") from None
    if not {"node", "interface"} <= groups <= {"node", "interface", "direction"}:
        raise ValueError(
            "should have the groups (?P<node>…), (?P<interface>…) and at most direction"
        )
    return text


def as_span(value: object) -> str:
    span = f"{value}s" if isinstance(value, int | float) else str(value).lower()
    if not seconds_in(span):
        raise ValueError("should be a span such as 30s, 5min, 1h or 1d")
    return span


def as_moment(value: object) -> str:
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    if seconds_in(text.lower()):
        return text.lower()
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"[0-9]{10}(\.[0-9]*)?", text):
            time = datetime.fromtimestamp(float(text), UTC)
        else:
            time = datetime.fromisoformat(text)
        return f"{time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    raise ValueError("should be a span back such as 21d, or a time such as 2031-03-01T00:00Z")


def as_selector(value: object) -> str:
    """Without quotes around it, YAML reads {job="routers"} as a mapping without values."""
    if isinstance(value, dict) and all(each is None for each in value.values()):
        is_whole = all(re.fullmatch(_MATCHER, str(each)) for each in value)
        value = ",".join(value) if is_whole else None
    text = re.sub(r"(?s)^\{(.*)\}$", r"\1", str(value).strip())
    if not re.fullmatch(rf"(?:{_MATCHER}(?:,|$))*\s*", text):
        raise ValueError("""should be label matchers, written as '{job="routers"}'""")
    matchers = re.findall(_MATCHER, text)
    if any(label == "__name__" for label, _, _ in matchers):
        raise ValueError("should have no __name__, since the metrics to fetch are fixed")
    return f"{{{','.join(map(''.join, matchers))}}}"


def as_months(value: object) -> str:
    if not years_in(span := str(value).strip().lower()):
        raise ValueError("should be a span such as 3y, 18mo, 6w or 90d")
    return span


def as_lead_time(value: object) -> str:
    return "0d" if years_in(f"{value}d") == 0 or years_in(str(value)) == 0 else as_months(value)


def as_yearly_growth(value: object) -> str:
    return "trend" if value == "trend" else f"{100 * growth_rate(value):.12g}%"


def growth_rate(value: object) -> float:
    """Of 30%, of a share such as 0.3, or of a factor such as 1.3."""
    with suppress(TypeError, ValueError):
        share = no_truth_value(as_share(value))
        rate = float(str(share))
        is_bare = share is value
        if is_bare and 1 <= rate < 2:
            return rate - 1
        if -1 < rate < (1 if is_bare else 100):
            return rate
    raise ValueError("should be a yearly rate above -100%, written as 30%")


def years_in(span: str) -> float | None:
    """The length of a span such as 3y, 18mo, 6w or 90d; None if the text is no such span."""
    units = {"y": 1, "mo": 1 / 12, "w": 7 / DAYS_A_YEAR, "d": 1 / DAYS_A_YEAR}
    match = re.fullmatch(r"([0-9]*\.?[0-9]+) ?(y|mo|w|d)(?:ears?|nths?|eeks?|ays?)?", span)
    return float(match[1]) * units[match[2]] if match else None


def seconds_in(span: str) -> float | None:
    """The length of a span such as 30s, 5min, 12h, 7d or 4w; None if the text is no span."""
    units = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
    match = re.fullmatch(r"([0-9]*\.?[0-9]+) ?(s|m|min|h|d|w)", span.strip())
    return (float(match[1]) * units[match[2]] or None) if match else None
