"""Tables in the form of order.csv: an order to evaluate, or the orders that are in flight."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from caolf.arrays import Mask, Vector
from caolf.errors import Complaints, InputError, listed, suggestion
from caolf.input_settings import TableFormat
from caolf.inputs.capacities import ArcFinder
from caolf.inputs.dates import Days
from caolf.inputs.sources import Input
from caolf.network.deliveries import Deliveries
from caolf.network.network import NO_ARC, Network
from caolf.tables.columns import Schema
from caolf.tables.doubts import doubt_units, doubt_unused
from caolf.tables.grids import sheets
from caolf.tables.sheets import is_blank
from caolf.tables.table import Table, TableRow, no_header, only_table, tables_in
from caolf.tables.text import Context, clean_name

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = (
    *("link", "source", "target", "directions", "module", "count", "add"),
    *("needed_by", "cost", "unit", "currency"),
)
_SCHEMAS = [
    Schema(
        required=(amount,),
        optional=tuple(column for column in _COLUMNS if column != amount),
        numeric=("count", "add", "cost"),
        expected_extras=("stage", "orderby", "setupcost", "monthlycost", "months"),
    )
    for amount in ("add", "count")
]
_OWN_HEADER = b"link,source,target,module,count,cost"


class OrderRow(NamedTuple):
    arcs: tuple[int, ...]
    module: str
    modules: float
    """How many. NaN if the capacity is in no modules."""
    added: float
    """To each of the arcs."""
    cost: float
    """NaN if the row does not say."""
    needed_by: str


@dataclass(frozen=True, eq=False)
class OrderTable:
    network: Network
    rows: tuple[OrderRow, ...]

    def until(self, day: str) -> "OrderTable":
        return replace(self, rows=tuple(row for row in self.rows if row.needed_by <= day))

    @property
    def named_arcs(self) -> Mask:
        """Both directions of each link that has a row, also if that only sets it up."""
        named = np.zeros(self.network.arc_count, dtype=bool)
        named[[arc for row in self.rows for arc in row.arcs]] = True
        return named | named[self.network.opposite()]

    @property
    def deliveries(self) -> Deliveries:
        added = np.zeros((len(self.rows), self.network.arc_count))
        largest = np.zeros_like(added)
        for at, row in enumerate(self.rows):
            added[at, list(row.arcs)] = row.added
            largest[at, list(row.arcs)] = row.added / row.modules if row.modules > 0 else 0
        found = Deliveries.of(np.array([row.needed_by for row in self.rows], str), added, largest)
        return found[found.added.sum(axis=1) > 0]

    @property
    def cost(self) -> Vector | None:
        """By arc. None unless every row states one."""
        cost = np.zeros(self.network.arc_count)
        for row in self.rows:
            cost[list(row.arcs)] += row.cost / len(row.arcs)
        return None if np.isnan(cost).any() else cost

    def refuse_late_links(self, today: str, label: str) -> None:
        is_late = self.named_arcs & ~self.until(today).named_arcs & self.network.is_candidate
        if links := self.network.link_names(is_late):
            raise InputError(
                f"{label}: the new link {listed(links)} would change the routing on the day that "
                "it comes, and a new link can only count from the start; date its first row "
                f"{today} to count it as there, or remove its rows"
            )

    def as_table(self) -> "pd.DataFrame":
        import pandas as pd  # `caolf check` does without.

        names = self.network.arc_names()
        rows = [
            (
                *names[row.arcs[0]],
                row.module,
                row.modules,
                row.cost,
                row.added,
                "both" if len(row.arcs) == 2 else "one",
                row.needed_by,
            )
            for row in self.rows
        ]
        columns = ["link", "source", "target", "module", "count", "cost", "add", "directions"]
        return pd.DataFrame(rows, columns=[*columns, "needed_by"]).astype({"count": "Int64"})


def is_an_order(source: Input, context: Context) -> bool:
    """As opposed to a table of capacities, which may say what it adds too."""
    tables = _tables(source, context)
    return bool(tables) and all(
        clean_name(cell).casefold() != "capacity" for cell in tables[0].header
    )


def has_capacities_too(source: Input, context: Context) -> bool:
    """As a run's workbook has, on the sheet after its order."""
    return any(sheet.title == "capacities" for sheet in sheets(source.file().unpacked(), context))


def read_order(source: Input, network: Network, context: Context) -> OrderTable:
    if not (tables := _tables(source, context)):
        file = source.file().unpacked()
        otherwise = ", or with module and count"
        raise no_header(file, sheets(file, context), _SCHEMAS[0], context, otherwise)
    table = only_table(tables, context)
    arcs = ArcFinder(network, table, read_too=doubt_unused(table, table.ignored, _is_a_state))
    _doubt_missing_dates(table)
    doubt_units(table, named=context.format.columns)
    days = Days(table, ["needed_by"])
    problems = Complaints()
    rows = []
    for row in table.rows():
        if row.is_total and not arcs.knows(row):
            continue
        with problems.gathering():
            if named := arcs.named_by(row):
                rows.append(_order_row(row, network, named, days))
    problems.check()
    return OrderTable(network, tuple(rows))


def _tables(source: Input, context: Context) -> list[Table]:
    file = source.file().unpacked()
    if file.kind == "text" and file.head.replace(b'"', b"").startswith(_OWN_HEADER):
        context = replace(context, format=TableFormat(ignore=context.format.ignore))
    grids = sheets(file, context)
    found = [table for schema in _SCHEMAS for table in tables_in(grids, schema, context)]
    by_sheet = {table.sheet.title: table for table in reversed(found)}
    return [by_sheet["order"]] if "order" in by_sheet else list(by_sheet.values())


def _is_a_state(cell: object) -> bool:
    """One in which a row is no longer to come."""
    return clean_name(cell).casefold() in ("cancelled", "canceled", "delivered", "installed")


def _doubt_missing_dates(table: Table) -> None:
    timed = [
        name
        for name in map(clean_name, table.header)
        if re.fullmatch(r"stage|order[ _-]?by", name, re.IGNORECASE)
    ]
    if timed and "needed_by" not in table.columns:
        table.context.findings.doubt(
            f"{timed[0]!r} does not say when a row is in service, so all count from the start. "
            "Give those days in a column needed_by.",
            table.sheet.label,
        )


def _order_row(row: TableRow, network: Network, named: list[int], days: Days) -> OrderRow:
    arc = named[0]
    directions = clean_name(row.cell("directions")).casefold()
    if directions not in ("", "one", "both"):
        raise InputError(f"{row.place}: the directions are {directions!r}; expected one or both")
    if directions == "one" and (len(named) > 1 or network.catalogue):
        if network.catalogue and network.reverse[arc] != NO_ARC:
            raise InputError(f"{row.place}: a catalogue's modules serve both directions of a link")
        if len(named) > 1:
            raise InputError(f"{row.place}: one direction needs its source and its target")
    arcs = (arc,) if directions == "one" else tuple({arc: 0, int(network.opposite()[arc]): 0})

    count = np.nan if is_blank(row.cell("count")) else row.amount("count", unit="")
    if count % 1 > 0:
        raise InputError(f"{row.place}: the count is no whole number (it is {count:g})")
    module = clean_name(row.cell("module"))
    if not is_blank(row.cell("add")):
        added = row.size("add")
        _refuse_two_amounts(row, network, arc, count, added)
    elif np.isnan(count):
        raise InputError(f"{row.place}: gives neither the capacity to add nor a count of modules")
    else:
        added = count and count * _module_size(row, network, arc, module)

    cost = np.nan
    if not is_blank(row.cell("cost")):
        row.table.context.findings.factor(clean_name(row.cell("currency")), row.place)
        cost = row.amount("cost", unit=row.table.units[row.table.columns["cost"][0]])
    return OrderRow(arcs, module, count, added, cost, days.first_of(row, "needed_by"))


def _refuse_two_amounts(
    row: TableRow, network: Network, arc: int, count: float, added: float
) -> None:
    """As when only one of them was edited. Without a catalogue, a module's name is its size."""
    module = clean_name(row.cell("module"))
    size = np.nan
    if network.catalogue is not None:
        offers = network.catalogue.offers(arc)
        size = next((offer.capacity for offer in offers if offer.module == module), np.nan)
    elif module and network.module_size[arc]:
        with suppress(InputError):
            if np.isclose(row.size("module"), network.module_size[arc]):
                size = network.module_size[arc]
    if abs(count * size - added) > 1e-6 * size:
        raise InputError(
            f"{row.place}: {count:g} × the module {module!r} is {count * size:g}, but the row adds "
            f"{added:g}; make the count and add agree, or leave one of them blank"
        )


def _module_size(row: TableRow, network: Network, arc: int, module: str) -> float:
    if network.catalogue is None:
        if not module and network.module_size[arc]:
            return float(network.module_size[arc])
        raise InputError(
            f"{row.place}: the size of the module {module!r} is not known; give the --catalogue "
            "that lists it, or its capacity in a column add"
        )
    sizes = {offer.module: offer.capacity for offer in network.catalogue.offers(arc)}
    if module not in sizes:
        raise InputError(
            f"{row.place}: the catalogue has no module {module!r} for link {network.links[arc]!r}"
            f"{suggestion(module, sizes)}; list it there, or give its capacity in a column add"
        )
    return sizes[module]
