"""What a column of traffic means: a rate, a volume or a running total, and perhaps a sample."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Vector
from caolf.input_settings import DemandInput
from caolf.tables.numbers import NumberReader, unit_beside
from caolf.tables.running_totals import lost_digits
from caolf.tables.sheets import Cells
from caolf.tables.text import Context, clean_name
from caolf.tables.traffic_words import names_a_running_total
from caolf.tables.units import traffic_unit

_ONE_IN = re.compile(r"(?i)(?:1\s*(?::|/|in|out of)\s*)?(.*?)(?:\s*:\s*1)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([, ]\d{3})+")


@dataclass(frozen=True, eq=False)
class Amounts:
    values: Vector
    causes: dict[int, str]
    """What is wrong, by row."""
    counters: Vector | None = None
    """For running totals, two columns: the digits that a float loses, and the unit's factor."""


def settings_of(context: Context) -> DemandInput:
    return context.format if isinstance(context.format, DemandInput) else DemandInput()


def read_amounts(
    numbers: NumberReader,
    cells: Sequence[object] | Vector,
    lines: Indices,
    unit: str,
    *,
    name: object,
    context: Context,
    place: str,
) -> Amounts:
    """`name` is the column's. Running totals stay as they are written, for their wraps."""
    stated, cumulative = traffic_unit(unit), settings_of(context).cumulative
    if cumulative is None:
        cumulative = names_a_running_total(name) and not (stated and stated.is_rate)
    if not cumulative:
        return Amounts(*numbers.many(cells, lines, unit))
    if stated is None and "bit" not in clean_name(name).lower():
        context.findings.note("running totals count as bytes.", place)
    bits = stated.bits if stated else 1 if "bit" in clean_name(name).lower() else 8
    factor = bits * context.findings.factor("bit/s", place)
    written = list(cells)
    if any(map(unit_beside, written)):
        cause = "is a running total, whose unit belongs in the header; see demands.cumulative"
        return Amounts(np.zeros(len(lines)), dict.fromkeys(range(len(lines)), cause))
    totals, causes = numbers.many(cells, lines)
    counters = np.column_stack([lost_digits(written, totals), np.full(len(totals), factor)])
    return Amounts(totals, causes, counters)


def sampling_factors(cells: Cells) -> Vector:
    """N of 1000, 1:1000, 1/1000, 0.001 or 0.1%. NaN for what is none of these."""
    return np.array([_sampling_factor(clean_name(cell)) for cell in cells.values])[cells.codes]


def _sampling_factor(text: str) -> float:
    match = _ONE_IN.fullmatch(text.removesuffix("%"))
    digits = match[1] if match else ""
    digits = re.sub("[, ]", "", digits) if _THOUSANDS.fullmatch(digits) else digits
    try:
        number = float(digits.replace(",", "."))
    except ValueError:
        return np.nan
    if not 0 <= number < 1e12:
        return np.nan
    if number == 0:  # Exporters write 0 where they do not sample.
        return 1.0
    return 100 / number if text.endswith("%") else max(number, 1 / number)
