"""The modules that each link can take: from a catalogue's table, or an SNDlib file's own."""

import re
from collections.abc import Sequence

import numpy as np

from caolf.errors import Complaints, InputError, listed, suggestion
from caolf.inputs.nodes import Nodes
from caolf.inputs.sources import Input
from caolf.network.catalogue import Catalogue, Offer
from caolf.network.network import Network
from caolf.network.topology import Link
from caolf.purchase.catalogue import with_catalogue
from caolf.settings import OWN_MODULES, Study
from caolf.tables.columns import Schema
from caolf.tables.doubts import doubt_units, doubt_unused
from caolf.tables.files import File
from caolf.tables.findings import Findings
from caolf.tables.numbers import BadNumberError, split_unit
from caolf.tables.sheets import is_blank
from caolf.tables.table import TOO_MANY_CELLS, Table, TableRow, find_table
from caolf.tables.text import Context, clean_name
from caolf.tables.units import (
    is_in_thousands,
    kilometres,
    months,
    price_unit,
    speed_unit,
    without_per_month,
)

_AMOUNTS = ("capacity", "price", "price_per_km", "max_length", "monthly_price", "term")
_TOTALS = ("total", "totals", "sum", "subtotal", "grand total")
_PER_DISTANCE = re.compile(r"(?:/|per )\s*(\w+)\W*$")
_SCHEMA = Schema(
    required=("module", "capacity"),
    optional=(*_AMOUNTS[1:], "link", "unit", "currency"),
    numeric=_AMOUNTS,
)


def with_offers(
    network: Network,
    arcs: Sequence[Link],
    study: Study,
    table: Input | None,
    label: str,
    findings: Findings,
) -> Network:
    """With the study's catalogue, if it has one. `arcs` are the rows of the file called `label`.

    Without a `table`, the modules are that file's own.
    """
    if study.purchase.catalogue is None:
        _say_what_is_ignored(arcs, study, label, findings)
        return network
    if table is None:
        offers = _own_offers(arcs, label)
    else:
        context = Context.of_own("catalogue", study.catalogue, study.network, findings)
        offers = _read_offers(table.file(), network, context)

    first = np.minimum(np.arange(network.arc_count), network.opposite())
    if not any(offers):
        raise InputError("purchase.catalogue: none of its modules reaches any link")
    if bare := [repr(network.links[arc]) for arc in network.first_arcs() if not offers[arc]]:
        findings.warn(
            f"No module of the catalogue reaches {listed(bare)}, so nothing is added there."
        )
    if not np.isnan(network.advance_cost).all() or network.module_size.any():
        findings.note("With a catalogue, advance_cost and module_size are not used.")
    setup_cost = np.array([arc.setup_cost or 0.0 for arc in arcs])
    setup_cost = np.maximum(setup_cost, setup_cost[network.opposite()])
    if "setup_costs" in study.network.ignore:
        setup_cost[~network.is_candidate] = 0
    return with_catalogue(network, Catalogue.of([offers[arc] for arc in first], setup_cost))


def _say_what_is_ignored(
    arcs: Sequence[Link], study: Study, label: str, findings: Findings
) -> None:
    if any(arc.modules for arc in arcs):
        findings.note(
            "a link's first module gives a price for each unit; "
            f"caolf plan --catalogue {OWN_MODULES} orders whole modules of every type.",
            label,
        )
    is_given = {
        "further_module_types": any(len(arc.modules) > 1 for arc in arcs),
        "setup_costs": any(arc.setup_cost and not arc.candidate for arc in arcs),
    }
    for key in is_given:
        if is_given[key] and key not in study.network.ignore:
            findings.warn(
                f"{key.replace('_', ' ')} are ignored without --catalogue. "
                f"Set network.ignore=[{key}] to accept that.",
                label,
            )


def _own_offers(arcs: Sequence[Link], label: str) -> list[list[Offer]]:
    if not any(arc.modules for arc in arcs):
        raise InputError(
            f"--catalogue {OWN_MODULES}: {label} lists no modules, as only SNDlib's files do; "
            "give a table of module, capacity and price"
        )
    for arc in arcs:
        if not all(price for _, price in arc.modules):
            raise InputError(f"{arc.place}: a module costs 0; capacity that is free is 'owned'")
    return [[Offer(size, price, f"M{size:g}") for size, price in arc.modules] for arc in arcs]


def _read_offers(file: File, network: Network, context: Context) -> list[list[Offer]]:
    """By arc. A row for one link takes the place of a general one for the same module."""
    table = find_table(file, _SCHEMA, context)
    if not table.columns.keys() & {"price", "monthly_price"}:
        found = ", ".join(repr(clean_name(cell)) for cell in table.header[:8])
        raise InputError(
            f"{table.place}: no column for the price or the monthly_price among {found}; "
            "name it with catalogue.columns"
        )
    nodes = Nodes(network, Findings())
    table.explain(
        doubt_unused(table, table.ignored, lambda cell: nodes.has(cell) or cell in network.links)
    )
    doubt_units(table, named=context.format.columns)
    rows = list(table.rows())
    by_arc: list[dict[str, Offer | None]] = [{} for _ in network.links]
    places: dict[tuple[str, str], str] = {}
    problems = Complaints()
    for row in sorted(rows, key=lambda row: not is_blank(row.cell("link"))):
        with problems.gathering():
            module, link = row.name("module"), clean_name(row.cell("link"))
            if module.lower() in _TOTALS:
                raise InputError(f"{row.place}: {module!r} is a sum, and no module; remove the row")
            if (earlier := places.setdefault((module, link), row.place)) != row.place:
                raise InputError(f"{row.place}: module {module!r} is already listed at {earlier}")
            for arc, offer in _offers_of_a_row(row, network).items():
                by_arc[arc][module] = offer
    problems.check()
    if not rows:
        raise InputError(f"{table.sheet.label}: holds no modules")
    return [list(filter(None, offers.values())) for offers in by_arc]


def _offers_of_a_row(row: TableRow, network: Network) -> dict[int, Offer | None]:
    """By the first arc of each link that it is for. None where the module does not reach."""
    capacity, price, per_km, reach, monthly, term = (_amount(row, column) for column in _AMOUNTS)
    if not capacity:
        raise InputError(f"{row.place}: the capacity is {'missing' if capacity is None else 0}")
    if price is None and not monthly:
        raise InputError(f"{row.place}: the price is missing")
    price = price or 0.0
    lease = (monthly, term or 0.0) if monthly else ()
    offers: dict[int, Offer | None] = {}
    for arc in _links_of(row, network):
        length = float(np.fmax(network.length[arc], network.length[network.opposite()[arc]]))
        if (per_km or reach is not None) and np.isnan(length):
            raise InputError(
                f"{row.place}: its {'price_per_km' if per_km else 'max_length'} needs each link's "
                f"length, and link {network.links[arc]!r} has none"
            )
        whole_price = price + per_km * length if per_km else price
        if not (whole_price or monthly):
            raise InputError(f"{row.place}: the price is 0; capacity that is free is 'owned'")
        reaches = reach is None or length <= reach * (1 + 1e-9)
        offers[arc] = Offer(capacity, whole_price, row.name("module"), *lease) if reaches else None
    return offers


def _links_of(row: TableRow, network: Network) -> list[int]:
    first = network.first_arcs()
    if not (link := clean_name(row.cell("link"))):
        return first.tolist()
    if link not in network.links:
        raise InputError(f"{row.place}: unknown link {link!r}{suggestion(link, network.links, 0)}")
    is_named = np.array(network.links) == link
    return first[is_named[first] | is_named[network.opposite()[first]]].tolist()


def _amount(row: TableRow, column: str) -> float | None:
    """In the run's unit, in km or in months."""
    table = row.table
    if row.overflows:
        raise InputError(f"{row.place}: {TOO_MANY_CELLS}")
    if is_blank(row.cell(column)):
        return None
    number, suffix = split_unit(row.cell(column))
    unit = suffix or table.units[table.columns[column][0]]
    factor: float | None = 1.0
    if column == "capacity":
        stated = unit or clean_name(row.cell("unit")) or table.only_unit
        unit = speed_unit(stated)
        factor = None if stated and not unit else 1.0
    elif column == "max_length":
        stated, unit, factor = unit, "", kilometres(unit or "km")
    elif column == "term":
        stated, unit, factor = unit, "", months(unit)
    else:
        if column == "monthly_price":
            unit = without_per_month(unit)
        table.context.findings.factor(clean_name(row.cell("currency")), row.place)
        stated, unit = unit, unit.removesuffix("/km")
        _, for_each = price_unit(unit) or ("", None)
        factor = None if suffix or for_each else _price_factor(table, column)
    if factor is None:
        raise InputError(f"{row.place}: {stated!r} is no unit for a module's {column}")
    try:
        return table.numbers(number, row.line, unit) * factor
    except BadNumberError as error:
        raise InputError(f"{row.place}: the {column} {error}") from None


def _price_factor(table: Table, column: str) -> float:
    """What converts a price for each mile, say, into one for each km."""
    at = table.columns[column][0]
    header = clean_name(table.header[at])
    if is_in_thousands(header):
        raise InputError(f"{table.place}: {header!r} is scaled; give prices in whole currency")
    unit = table.units[at]
    distance = _PER_DISTANCE.search(f"/{unit}" if kilometres(unit) else unit)
    distance = distance or _PER_DISTANCE.search(header)
    if column == "price_per_km" and distance:
        return 1 / (kilometres(distance[1]) or 1)
    return 1.0
