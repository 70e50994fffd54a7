"""A row of order.csv in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from caolf.report.planning.terms import OrderTerms
from caolf.words import amount, arc_name, counted


@dataclass(frozen=True)
class OrderLine:
    link: str
    what: str
    cost: float
    price: str
    """The cost, with its currency."""
    order_by: str | None
    needed_by: str | None

    @classmethod
    def of(cls, row: Mapping[str, Any], terms: OrderTerms) -> Self:
        is_both = row.get("directions", "both") == "both"
        return cls(
            link=arc_name(row["link"], row["source"], row["target"], both=is_both),
            what=_what(row, terms),
            cost=row["cost"],
            price=terms.money(row["cost"]),
            order_by=_text(row.get("order_by")),
            needed_by=_text(row.get("needed_by")),
        )

    def __str__(self) -> str:
        return f"{self.link}: {self.what}, for {self.price}"


def _what(row: Mapping[str, Any], terms: OrderTerms) -> str:
    if row["add" if "add" in row else "count"] == 0:
        return "its set-up"
    if isinstance(row.get("module"), str):
        what = f"{row['count']:,} × {row['module']}" if _is_known(row["count"]) else row["module"]
    else:
        what = f"+{amount(row['add'], terms.traffic_unit)}"
        if _is_known(row.get("count")):
            what += f" ({counted(row['count'], 'module')})"
    if row.get("monthly_cost"):
        what += f" ({row['months']} months at {terms.money(row['monthly_cost'])})"
    return f"{what} and the link's set-up" if row.get("setup_cost") else str(what)


def _is_known(value: object) -> bool:
    return not pd.isna(value)


def _text(value: object) -> str | None:
    return str(value) if _is_known(value) and value else None
