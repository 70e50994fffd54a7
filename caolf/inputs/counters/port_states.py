"""What an export says about a port beside its traffic: its status, its speed and its restarts."""

import re
import zlib
from typing import Any

import numpy as np

from caolf.arrays import Indices, Mask, Vector
from caolf.inputs.counters.names import CounterKind, Side
from caolf.tables.numbers import has_no_value
from caolf.tables.sheets import as_cells
from caolf.tables.text import clean_name
from caolf.tables.units import speed_unit, traffic_unit

_UP = {"1", "up", "true", "connected", "active"}
_DOWN = {"0", "2", "3", "5", "6", "7", "down", "false", "admindown"}
_DOWN |= {"testing", "dormant", "notpresent", "lowerlayerdown"}
"""Of IF-MIB's states, only up(1) and unknown(4) may pass traffic."""
_SATURATED = 2**32 - 1
"""The ifSpeed of any faster port."""
_DIGITS = r"\d{1,3}(?:[,.' ]\d{3})+|\d+"
_SPEED = re.compile(r"(?:.*SPEED_)?(\d[\d,.' ]*(?:e\+?\d\d?)?) ?([a-z/ ]*)", re.IGNORECASE)
_TICKS = re.compile(rf"(?:timeticks: )?\((\d+)\).*|({_DIGITS})", re.IGNORECASE)
_DURATION = re.compile(r"(?:(\d+)(?: days?,? |d ?|:))?(\d+):(\d\d):(\d\d(?:\.\d+)?)")
_SAME_POLL = 30.0
"""Seconds between a device's answers for two counters."""


def state_values(column: Any, rows: Indices, kind: CounterKind) -> Vector:
    """NaN where a cell tells nothing. A speed is in bit/s."""
    cells = as_cells(column)
    codes = cells.codes[rows]
    values = np.full(len(cells.values), np.nan)
    for code in np.flatnonzero(np.bincount(codes)).tolist():
        if not has_no_value(cell := cells.values[code]):
            values[code] = _value(cell, kind)
    return values[codes]


def _value(cell: object, kind: CounterKind) -> float:
    if kind.side == Side.STATUS:
        return _is_up(clean_name(cell))
    if kind.side == Side.SPEED:
        return _speed(clean_name(cell), kind.unit)
    if isinstance(cell, int | float):
        return float(cell)
    text = clean_name(cell)
    ticks = _ticks(text)
    # Of a discontinuity time, only a change matters, so a date needs no reading.
    is_a_date = np.isnan(ticks) and kind.side == Side.DISCONTINUITY
    return zlib.crc32(text.encode()) if is_a_date else ticks


def _is_up(text: str) -> float:
    word = re.sub(r"[_\s-]|\(\d\)", "", text.casefold())
    return float(word in _UP) if word in _UP | _DOWN else np.nan


def _speed(text: str, unit: str) -> float:
    match = _SPEED.fullmatch(text[:100])
    if not match:
        return np.nan
    own = re.sub(r"(?<=^[MGT])B$", "", match[2])  # OpenConfig's SPEED_100GB is in Gbit/s.
    stated = traffic_unit(speed_unit(own or unit))
    number = _number(match[1].strip())
    is_known = number > 0 and number != _SATURATED
    return number * stated.bits if stated and is_known else np.nan


def _number(text: str) -> float:
    """No speed has three decimals, and a speed that is read too high sets nothing aside."""
    if re.fullmatch(_DIGITS, text):
        return float(re.sub(r"\D", "", text))
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def _ticks(text: str) -> float:
    """As a number, or as Net-SNMP prints TimeTicks."""
    if match := _TICKS.fullmatch(text):
        return _number(match[1] or match[2])
    if match := _DURATION.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
        return 100 * (((days * 24 + hours) * 60 + minutes) * 60 + seconds)
    return _number(text)


def epochs_at(wanted: Vector, seconds: Vector, values: Vector, side: Side) -> Vector:
    """How many discontinuities a series shows up to each of the `wanted` times. NaN if unknown.

    `values` are uptimes or discontinuity times, polled at `seconds`. There is at least one.
    """
    seconds, first = np.unique(seconds, return_index=True)
    values = values[first]
    breaks = _restarts(seconds, values) if side == Side.UPTIME else np.diff(values) != 0
    epochs = np.append(0.0, np.cumsum(breaks))
    later = np.searchsorted(seconds, wanted).clip(max=len(seconds) - 1)
    earlier = (later - 1).clip(min=0)
    nearest = np.where(wanted - seconds[earlier] < seconds[later] - wanted, earlier, later)
    is_polled = np.abs(seconds[nearest] - wanted) <= _SAME_POLL
    is_between = (seconds[0] < wanted) & (wanted < seconds[-1]) & (epochs[earlier] == epochs[later])
    return np.where(is_polled | is_between, epochs[nearest], np.nan)


def _restarts(seconds: Vector, uptime: Vector) -> Mask:
    """By step. An uptime comes in ticks or in seconds, which its own rises tell."""
    span = np.diff(seconds)
    rise = np.diff(uptime)
    pace = np.median((rise / span)[rise > 0]) if np.any(rise > 0) else 0.0
    # sysUpTime itself wraps, after 497 days.
    has_wrapped = np.abs(rise + 2**32 - pace * span) < 0.1 * pace * span
    is_younger_than_the_step = (rise != 0) & (uptime[1:] < 0.9 * pace * span)
    return ((rise < 0) | is_younger_than_the_step) & ~has_wrapped
