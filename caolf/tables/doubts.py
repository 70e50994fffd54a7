"""What is in doubt about a link table, a catalogue, an order or a forecast.

Each decides an order, and has too few rows for a misreading to show in its values. So whatever is
not understood is in doubt: a column that is not used, and a unit beside one that is.
"""

import re
from collections.abc import Callable, Collection

from caolf.errors import suggestion
from caolf.tables.header_words import unknown_in_a_demand
from caolf.tables.headers import Header
from caolf.tables.numbers import has_no_value
from caolf.tables.table import Table
from caolf.tables.text import clean_name
from caolf.tables.units import (
    kilometres,
    months,
    price_unit,
    speed_unit,
    traffic_unit,
    without_per_month,
)

_TRUTH_VALUES = {"true", "false", "yes", "no", "y", "n", "x"}
_YEARLY = re.compile(
    r"(%|percent)?\s*((per |/)\s*(year|yr|annum|a|y)|p\.? ?a\.?|yoy|yearly|annual)?"
)


def starts_with_number(cell: object) -> bool:
    return bool(re.match(r"\W{0,2}\d", str(cell)))


def doubt_unused(
    table: Table, unused: Collection[int], is_name: Callable[[object], bool] = lambda _: False
) -> list[int]:
    """Those of the columns that are no free text. `is_name` knows nodes and links."""

    def has_meaning(cell: object) -> bool:
        is_truth = clean_name(cell).casefold() in _TRUTH_VALUES
        return not has_no_value(cell) and (starts_with_number(cell) or is_truth or is_name(cell))

    doubtful = [at for at in unused if any(has_meaning(row.cells[at]) for row in table.rows())]
    if doubtful:
        names = [clean_name(table.header[at]) for at in doubtful]
        free = [column for column in table.schema.columns if column not in table.columns]
        hinted = [f"{name!r}{suggestion(name, free, cutoff=0.7)}" for name in names]
        section = table.context.section
        subject = "this column is" if len(names) == 1 else "these columns are"
        table.context.findings.doubt(
            f"{subject} not used, and could matter: {', '.join(hinted)}. Say what "
            f"a column is with {section}.columns, or set {section}.ignore={as_yaml(names)}.",
            table.sheet.label,
        )
    return doubtful


def doubt_units(table: Table, named: Collection[str]) -> None:
    """Of the amounts, but for the `named` ones, whose column the user has chosen."""
    section = table.context.section
    for role, (at, *_) in table.columns.items():
        is_amount = role in table.schema.numeric or role == "growth"
        unit = table.units[at] or Header.of(table.header[at]).unit
        if is_amount and unit and role not in named and not _is_understood(role, unit):
            name = clean_name(table.header[at])
            table.context.findings.doubt(
                f"in {name!r}, {unit!r} is not understood, and the amounts count as if it were "
                f"not there. Convert them, or confirm with {section}.columns={{{role}: {name!r}}}.",
                table.sheet.label,
            )


def doubt_traffic_unit(table: Table, unit: str, names: Collection[str]) -> None:
    """For a unit of traffic that no used header shows, as in a `unit` column or a wide table.

    One of the nodes' `names` may end in brackets itself.
    """
    if not unit or traffic_unit(unit) or not unknown_in_a_demand(unit):
        return
    headers = (table.header[at] for places in table.columns.values() for at in places)
    if not any(unit in clean_name(name) for name in (*headers, *names)):
        table.context.findings.doubt(
            f"{unit!r} is not a known unit of traffic, and the amounts count as if it were not "
            "there. Convert them, or state a unit such as Mbit/s.",
            table.sheet.label,
        )


def _is_understood(role: str, unit: str) -> bool:
    if role == "growth":
        return _YEARLY.fullmatch(unit.lower()) is not None
    if role in ("length", "max_length"):
        return kilometres(unit) is not None
    if role == "term":
        return months(unit) is not None
    if role == "monthly_price" and not (unit := without_per_month(unit)):
        return True
    if role == "price_per_km" and kilometres(unit):
        return True
    if "cost" not in role and "price" not in role:
        return bool(speed_unit(unit))
    _, *for_each = re.split(r"/(?!s(?:ec)?\b)|\bper (?!sec)", unit)
    is_distance = [role == "price_per_km" and kilometres(each.strip()) for each in for_each]
    is_size = [speed_unit(each.strip()) for each in for_each]
    are_known = all(map(any, zip(is_distance, is_size, strict=True)))
    return are_known and (price_unit(unit) is not None or any(is_distance))


def as_yaml(names: list[str]) -> str:
    items = [name if re.fullmatch(r"[^\W\d][\w -]*", name) else repr(name) for name in names]
    return f"[{', '.join(items)}]"
