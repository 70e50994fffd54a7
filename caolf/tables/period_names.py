"""Naming and ordering periods. A name that is a time is spelled in ISO 8601, in UTC."""

import calendar
import re
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from functools import lru_cache

from caolf.errors import InputError
from caolf.tables.text import Context

_CLOCK = re.compile(
    r"(?P<date>.+?)(?:[T_ -]|, )(?P<hour>\d\d?)(?::|(?=\d\d(?:\d\d)?Z?$))(?P<minute>\d\d)"
    r"(?::?(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_DAYS = ["%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y %b %d"]
_MONTHS = ["%Y %m", "%m %Y", "%b %Y", "%B %Y", "%b %y", "%Y %b"]
_NUMERIC = {"dmy": ["%d %m %Y", "%d %m %y"], "mdy": ["%m %d %Y", "%m %d %y"]}
_EMBEDDED = re.compile(
    r"\d{4}[-_.]?\d\d(?:[-_.]?\d\d)?(?:[T_ -]\d\d:?\d\d)?|\d\d?[-.]\d\d?[-.]\d{4}"
)
_CALENDAR = {
    name.lower(): position
    for names in (calendar.month_abbr, calendar.month_name, calendar.day_abbr, calendar.day_name)
    for position, name in enumerate(names)
}


def standard_names(places: Mapping[str, str], context: Context) -> dict[str, str]:
    """The name for each spelling of a period, given the place where each first stands."""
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
    timed = any(time and "T" in time for time in times.values())
    return {
        text: f"{time}T00:00" if timed and time and len(time) == 10 else time or text
        for text, time in times.items()
    }


def in_order(names: Iterable[str], context: Context) -> list[str]:
    """By the time within the names if each has one, and otherwise naturally: 2 before 10."""
    ordered = sorted(names, key=_natural)
    if all(name.lower() in _CALENDAR for name in ordered):
        return sorted(ordered, key=lambda name: _CALENDAR[name.lower()])
    parts = {name: match[0] for name in ordered if (match := _EMBEDDED.search(name))}
    if len(parts) == len(ordered):
        times = standard_names({part: f"period {name!r}" for name, part in parts.items()}, context)
        ordered.sort(key=lambda name: _natural(times[parts[name]]))
    return ordered


def _natural(name: str) -> tuple[list[tuple[int, str]], str]:
    """Runs of digits compare by their length first, so as numbers of any size."""
    parts = re.split(r"([0-9]+)", name.casefold())
    keys = [(len(p.lstrip("0")), p.lstrip("0")) if at % 2 else (0, p) for at, p in enumerate(parts)]
    return keys, name


def _as_time(text: str, order: str) -> str | None:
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
    time += timedelta(hours=hour, minutes=int(clock["minute"]), seconds=float(clock["second"] or 0))
    return time.isoformat().removesuffix(":00").removesuffix("T00:00")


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
