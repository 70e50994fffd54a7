"""Naming and ordering periods. A name that is a time is spelled in ISO 8601, in UTC."""

import calendar
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from caolf.errors import InputError
from caolf.tables.text import Context

_CLOCK = re.compile(
    r"(?P<date>.+?)(?:[T_ -]|, | @ | at )(?P<hour>\d\d?)(?::|(?=\d\d(?:\d\d)?Z?$))(?P<minute>\d\d)"
    r"(?::?(?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[AP]M\b)? ?(?:Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r" ?[\[(]?(?P<zone>[A-Z]{3,4}|[A-Z]+/[A-Z_/-]+)?[\])]?",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?", re.ASCII)
_DIGITS = re.compile(
    r"((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)[-_]?(\d\d)(?:[-_]?(\d\d)(?:[-_]?(\d\d))?)?"
)
_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]+)?(?:[eE]\+?[0-9]{1,2})?")
_ZONES = {
    name: hours
    for hours, names in {
        -10: "HST", -8: "PST", -7: "PDT MST", -6: "MDT", -5: "EST CDT", -4: "EDT", 0: "UTC GMT WET",
        1: "CET MEZ BST WEST", 2: "CEST MESZ EET SAST", 3: "EEST MSK", 8: "SGT HKT AWST",
        9: "JST KST", 10: "AEST", 11: "AEDT", 12: "NZST", 13: "NZDT",
    }.items()
    for name in names.split()
}  # fmt: skip
"""Others, such as CST and IST, mean several zones, and their times stay as they are written."""
_PART_OF_A_YEAR = re.compile(
    r"(?:(?:Q|H|W|KW|CW|week|quarter) ?(\d\d?)|(\d)[QH])[ '/.,-]*(?:FY ?)?(\d{4}|\d\d)",
    re.IGNORECASE,
)
_EPOCH, _EXCEL_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)
_FIRST, _LAST = datetime(1995, 1, 1), datetime(2100, 1, 1)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_DAYS = ["%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y %b %d"]
_MONTHS = ["%Y %m", "%m %Y", "%b %Y", "%B %Y", "%b %y", "%Y %b"]
_NUMERIC = {"dmy": ["%d %m %Y", "%d %m %y"], "mdy": ["%m %d %Y", "%m %d %y"]}
_EMBEDDED = re.compile(
    r"\d{4}[-_.]?\d\d(?:[-_.]?\d\d)?(?:[T_ -]\d\d:?\d\d)?|\d\d?[-._/]\d\d?[-._/]\d{4}"
    r"|(?<!\d)\d\d[-_/](?:19|20)\d\d(?!\d)"
)
_YEAR_LAST = re.compile(r"(.*[a-z].*?) (\d\d?:\d\d.*) (\d{4})", re.IGNORECASE)
"""As Unix's `date` writes it: Fri Jan 31 10:00:00 UTC 2031."""
_MONTH = re.compile(
    rf"(?<![a-z])({'|'.join([*calendar.month_name[1:], *calendar.month_abbr[1:]])}|sept)(?![a-z])",
    re.IGNORECASE,
)
_LIKE_A_DATE = re.compile(r"\b\d\d?[-/. ]+(\d\d?[-/.]|[^\W\d]{3,}[-/., ]+)\d\d")
_CALENDAR = {
    name.lower(): position
    for names in (calendar.month_abbr, calendar.month_name, calendar.day_abbr, calendar.day_name)
    for position, name in enumerate(names)
}


def standard_names(places: Mapping[str, str], context: Context) -> dict[str, str]:
    """The name for each spelling of a period, given the place where each first stands."""
    if places and (counted := _counted_times(list(places))):
        how, found = counted
        context.findings.note(f"periods like {next(iter(places))} are read as {how}.")
        return _alike(dict(zip(places, found, strict=True)))
    if any("CDT" in text for text in places):  # Beside its summer time, CST is America's.
        american = {text: re.sub(r"\bCST\b", "-0600", text) for text in places}
        if list(american) != list(american.values()):
            names = standard_names({american[text]: places[text] for text in places}, context)
            return {text: names[american[text]] for text in places}
    orders = [context.format.date_order] if context.format.date_order else list(_NUMERIC)
    readings = [{text: _as_time(text, order) for text in places} for order in orders]
    times, *others = sorted(readings, key=lambda found: list(found.values()).count(None))
    for other in others:
        if list(other.values()).count(None) == list(times.values()).count(None):
            for text in (text for text in places if other[text] != times[text]):
                raise InputError(
                    f"{places[text]}: in dates like {text!r} nothing tells the day from the month; "
                    f"set {context.section}.date_order to dmy or mdy"
                )
    return _alike(times)


def is_time(text: str) -> bool:
    """Whether one cell, by itself, looks like a time."""
    return bool(_as_time(text, "dmy") or _as_time(text, "mdy") or _counted_times([text]))


def is_zone(text: str) -> bool:
    return text.upper() in _ZONES or bool(re.fullmatch(r"[A-Z][a-z]+/[A-Z][\w/-]+", text))


def holds_a_date(name: str) -> bool:
    return is_time(name) or bool(_EMBEDDED.search(name) or _MONTH.search(name))


def lies_within(name: str, period: str) -> bool:
    """Whether a name is that period's time, or holds a finer one within it."""
    part = match[0] if (match := _EMBEDDED.search(name)) else ""
    for order in _NUMERIC:
        if time := _as_time(period, order):
            whole, embedded = _as_time(name, order) or "", _as_time(part, order) or ""
            if whole.startswith(time) or (embedded != time and embedded.startswith(time)):
                return True
    return False


def is_period_label(text: str) -> bool:
    """Whether a header could name a period: a time, a quarter, a month's name, or Week 3."""
    numbered = r"(t|p|day|week|month|year|period|hour|[hqw])[ _]?\d+|(19|20)\d\d([ -]?[qhw]\d\d?)?"
    patterns = (
        _PART_OF_A_YEAR,
        re.compile(numbered, re.IGNORECASE),
        re.compile(r"\d\d?:\d\d(:\d\d)?"),
    )
    return is_time(text) or text.lower() in _CALENDAR or any(p.fullmatch(text) for p in patterns)


def _counted_times(texts: list[str]) -> tuple[str, list[str]] | None:
    """Times that are written as plain numbers, if all are of one kind, with what kind that is."""
    if not all(map(_NUMBER.fullmatch, texts)):
        return None
    with suppress(ValueError):
        dates = [_from_digits(text if text.isdigit() else "") for text in texts]
        if min(dates) >= _FIRST and max(dates) < _LAST:
            return "year, month, day and time", list(map(_spelled, dates))
    numbers = [float(text.replace(",", ".")) for text in texts]
    kinds = {"Excel's serial dates": (_EXCEL_EPOCH, 86_400.0)} | {
        f"{prefix}seconds since 1970": (_EPOCH, 1000.0**-power)
        for power, prefix in enumerate(["", "milli", "micro", "nano"])
    }
    for how, (origin, seconds) in kinds.items():
        low, high = ((limit - origin).total_seconds() / seconds for limit in (_FIRST, _LAST))
        if low <= min(numbers) and max(numbers) < high:
            digits_kept = 0 if seconds > 1 else 3
            steps = (timedelta(seconds=round(number * seconds, digits_kept)) for number in numbers)
            return how, [_spelled(origin + step) for step in steps]
    return None


def _spelled(time: datetime) -> str:
    return time.isoformat().removesuffix(":00").removesuffix("T00:00")


def _alike(times: Mapping[str, str | None]) -> dict[str, str]:
    """Among times of day, a midnight is spelled as one too."""
    timed = any(time and "T" in time for time in times.values())
    return {
        text: f"{time}T00:00" if timed and time and len(time) == 10 else time or text
        for text, time in times.items()
    }


def in_order(names: Iterable[str], context: Context) -> list[str]:
    """By the time within the names if each has one, and otherwise naturally: 2 before 10."""
    ordered = sorted(names)
    if all(map(_ISO.fullmatch, ordered)):
        return ordered
    ordered.sort(key=_natural)
    if all(quarters := [_PART_OF_A_YEAR.fullmatch(name) for name in ordered]):
        keys = {
            m[0]: (int(m[3]) % 100 + 100 * (int(m[3]) % 100 < 70), int(m[1] or m[2]))
            for m in quarters
            if m
        }
        return sorted(ordered, key=keys.__getitem__)
    if all(name.lower() in _CALENDAR for name in ordered):
        return sorted(ordered, key=lambda name: _CALENDAR[name.lower()])
    if spelled := _with_named_months(ordered):
        return sorted(ordered, key=spelled.__getitem__)
    parts = {name: match[0] for name in ordered if (match := _EMBEDDED.search(name))}
    if len(parts) == len(ordered):
        times = standard_names({part: f"period {name!r}" for name, part in parts.items()}, context)
        ordered.sort(key=lambda name: _natural(times[parts[name]]))
    else:
        _warn_of_dates(ordered, context)
    return ordered


def _spaced(names: list[str]) -> list[str]:
    return [name.replace("_", " ") for name in names]


def _warn_of_dates(ordered: list[str], context: Context) -> None:
    dated = (name for name in _spaced(ordered) if _LIKE_A_DATE.search(name) or _MONTH.search(name))
    words = {re.sub(r"\d+", "", name) for name in ordered}
    if len(words) > 1 and all(re.search(r"(?<!\d)20\d\d$", name) for name in ordered):
        dated = (name for name in ordered)  # Perhaps months in another language.
    if len(ordered) > 1 and (name := next(dated, None)):
        context.findings.warn(
            f"Periods like {name!r} seem to hold dates that cannot all be read, so they are "
            f"sorted by name and {ordered[-1]!r} counts as the latest. Write them as 2024-03-31, "
            f"or name a column of such dates with {context.section}.columns."
        )


def _with_named_months(names: list[str]) -> dict[str, datetime] | None:
    """The date within each name, if all have a month's name and a year."""
    if not all(_MONTH.search(name) and re.search(r"\d{4}", name) for name in names):
        return None
    from dateutil import parser

    times = {}
    for name, text in zip(names, _spaced(names), strict=True):
        try:
            time = parser.parse(text, default=datetime(1900, 1, 1), fuzzy=True, ignoretz=True)
        except (ValueError, OverflowError):
            return None
        if str(time.year) not in name:
            return None
        times[name] = time
    return times


def _natural(name: str) -> tuple[list[tuple[int, str]], str]:
    """Runs of digits compare by their length first, so as numbers of any size."""
    parts = re.split(r"([0-9]+)", name.casefold())
    keys = [(len(p.lstrip("0")), p.lstrip("0")) if at % 2 else (0, p) for at, p in enumerate(parts)]
    return keys, name


def _as_time(text: str, order: str) -> str | None:
    if len(text) > 80:
        return None
    if year_last := _YEAR_LAST.fullmatch(text):
        text = year_last.expand(r"\1 \3 \2")
    if _ISO.fullmatch(text) or (not text.isdigit() and _DIGITS.fullmatch(text)):
        with suppress(ValueError):
            return _spelled(_from_digits(text))
    if whole := _as_date(text, order):
        day, has_day = whole
        return day.isoformat()[: 10 if has_day else 7]
    clock = _CLOCK.fullmatch(text)
    date = clock and _as_date(clock["date"], order)
    if not clock or not date or not date[1] or int(clock["hour"]) > 24 or int(clock["minute"]) > 59:
        return None
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].upper() == "PM")
    zone = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    time = date[0] - (-zone if clock["sign"] == "-" else zone)
    seconds = float((clock["second"] or "0").replace(",", "."))
    time += timedelta(hours=hour, minutes=int(clock["minute"]), seconds=seconds)
    if (name := clock["zone"]) and not clock["sign"]:
        try:
            offset = ZoneInfo(name).utcoffset(time) if "/" in name else None
        except (KeyError, ValueError, OSError):
            return None
        time -= offset or timedelta(hours=_ZONES.get(name.upper(), 0))
    return _spelled(time)


def _from_digits(text: str) -> datetime:
    """A year, a month, a day and an hour, then perhaps minutes and seconds, all in two digits."""
    digits = re.sub(r"\D", "", text)
    if len(digits) not in (10, 12, 14):
        raise ValueError(text)
    return datetime.fromisoformat(f"{digits[:8]}T{digits[8:]}")


@lru_cache(maxsize=4096)
def _as_date(text: str, order: str) -> tuple[datetime, bool] | None:
    """The date, and whether it names a day and not only a month."""
    text = _WEEKDAY.sub("", text)
    if re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", text):
        order = "dmy"
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text)
    words = re.sub(r"[-/.,_ ]+", " ", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    # 2024.1 and 2024-1 are as likely to be numbers or counters as months.
    if " " not in words or re.fullmatch(r"\d+\.\d+|\d{4}\W\d", text):
        return None
    if re.search(r"\d{5}|:", words):  # No date, which strptime is slow to find out.
        return None
    for spelling in (*_DAYS, *_NUMERIC[order], *_MONTHS):
        try:
            date = datetime.strptime(words, spelling)
        except ValueError:
            continue
        if 1900 < date.year < 2200:
            return date, "%d" in spelling
    return None
