"""How numbers and names are put into words, the same on the console, the page and in Prefect."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import numpy as np

_TIME = re.compile(r"\d{4}-\d\d-\d\dT")
HIGHEST_SHOWN = 10
"""A utilisation above it says only that the link has next to no capacity."""


def amount(value: float, unit: str = "") -> str:
    """Whole numbers from a thousand up, and four significant digits below."""
    if math.isnan(value):
        return "–"
    text = f"{value:,.0f}" if 999.95 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"
    return f"{text} {unit}".strip()


def amount_up(value: float, unit: str = "") -> str:
    """For what must be enough, such as a budget to type in."""
    return amount(_rounded(value, ROUND_CEILING), unit)


def amount_down(value: float, unit: str = "") -> str:
    """For a lower bound, which rounding up would make false."""
    return amount(_rounded(value, ROUND_FLOOR), unit)


def _rounded(value: float, direction: str) -> float:
    """To the digits that `amount` shows. The last digits of a float do not count as a step."""
    if not math.isfinite(value):
        return value
    clean = Decimal(f"{value:.13g}")
    digits = clean.adjusted() + 1 if 1000 <= abs(value) < 1e15 else 4
    return float(Context(prec=digits, rounding=direction).create_decimal(clean))


def brief(value: float) -> str:
    """Five significant digits at most, as in 250k or 1.5M."""
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.5g}{suffix}"
    return f"{value:.5g}"


def cell(value: float, column: Iterable[float]) -> str:
    """An amount for a table, which has to fit a phone, in the one format of its column."""
    if not math.isfinite(value):
        return amount(value)
    sizes = np.abs(np.asarray(column, dtype=float))
    sizes = sizes[np.isfinite(sizes)]
    largest = float(sizes.max(initial=abs(value)))
    scales = ((1e13, 1e12, "T"), (1e10, 1e9, "G"), (1e7, 1e6, "M"), (0, 1, ""))
    unit, suffix = next((unit, suffix) for least, unit, suffix in scales if largest >= least)
    if not value or (unit == 1 and np.all(sizes == sizes.round())):
        return f"{value + 0.0:,.0f}"
    digits = max((4 if suffix else 3) - math.floor(math.log10(largest / unit)), 0)
    if abs(value / unit) < 0.5 * 10**-digits:
        return f"{'<' if value > 0 else '>-'}{10**-digits:.{digits}f}{suffix}"
    return f"{value / unit:,.{digits}f}{suffix}"


def gamma(value: float) -> str:
    return "–" if math.isnan(value) else f"{round(value, 4) + 0.0:.4f}"


def fraction_names(fractions: Iterable[float]) -> dict[float, str]:
    """In rising order, with two decimals, or as many as tell them apart."""
    distinct = sorted(set(fractions))
    for digits in range(2, 9):
        names = {fraction: f"{fraction:.{digits}f}" for fraction in distinct}
        if len(set(names.values())) == len(names):
            break
    return names


def change(loss: float) -> str:
    """A loss as what happens to a period."""
    if abs(loss) < 5e-5:
        return "stays as it was"
    return (
        f"gets {abs(loss):.{1 if abs(loss) >= 0.001 else 2}%} {'worse' if loss > 0 else 'better'}"
    )


def percent(value: float) -> str:
    """A utilisation or a share. Load on an arc without capacity has none."""
    if math.isnan(value):
        return "–"
    return f"{value:.1%}" if math.isfinite(value) else "no capacity"


def utilisation_text(value: float, digits: int = 1) -> str:
    if math.isfinite(value):
        return f"{value:.{digits}%}" if value <= HIGHEST_SHOWN else f"over {HIGHEST_SHOWN:,.0%}"
    return percent(value)


def percent_up(value: float) -> str:
    """For what something is said to stay within."""
    return percent(math.ceil(1e3 * value - 1e-3) / 1e3 if math.isfinite(value) else value)


def share(value: float) -> str:
    """A share that was asked for, such as a limit, with no digits that it lacks."""
    digits = 4 if round(value, 4) != 1 and value < 100 else 9
    return f"{100 * value:,.{digits}g}%"


def joined(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def sentence_case(text: str) -> str:
    """Unlike `str.capitalize`, it leaves names alone."""
    return f"{text[:1].upper()}{text[1:]}"


def reaching(value: float) -> str:
    if math.isinf(value):
        return "traffic meets a link without capacity"
    text = percent(value) if value < 10 else f"{value:,.0%}"
    return f"the most utilised link reaches {text}"


def arc_name(link: str, source: str, target: str, *, both: bool = False) -> str:
    """With the link's name, unless that only repeats its ends."""
    repeats = len(link) == len(source) + len(target) + 1 and source in link and target in link
    ends = f"{source} {'↔' if both else '→'} {target}"
    return ends if repeats else f"{ends} ({link})"


def day_of(period: str) -> str:
    """A period's name, without the time of day if it is a time."""
    return period[:10] if _TIME.match(period) else period


def period_name(period: str) -> str:
    """For a page, where a time reads better with a space."""
    return period.replace("T", " ", 1) if _TIME.match(period) else period


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def markdown_text(text: str) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(r"([\\`*_\[\]<>#|~&!$:@])", r"\\\1", " ".join(text.split()))


def shortened(name: str, most: int) -> str:
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-(most // 2) :]}"
