"""Links from a table's rows or a graph's edges."""

import unicodedata
from collections.abc import Callable, Collection

from caolf.errors import Complaints, InputError
from caolf.inputs.document import Document
from caolf.network.topology import Link, Topology, check_node_count
from caolf.tables.files import File
from caolf.tables.sheets import is_blank
from caolf.tables.table import Schema, TableRow, find_table
from caolf.tables.text import Context, clean_name

PRICES = ("flow_cost", "advance_cost", "rental_cost", "igp_weight")
"""Every link has these, or none does."""
AMOUNTS = (*PRICES, "length", "owned", "minimum", "maximum", "module_size")
_SCHEMA = Schema(("source", "target"), ("link", *AMOUNTS), numeric=AMOUNTS)


def read_link_table(file: File, context: Context) -> Document:
    table = find_table(file, _SCHEMA, context)
    table.note_ignored()
    # A price column that is blank throughout is a template's leftover, not a gap in the data.
    priced = {
        price
        for price in PRICES
        if price in table.columns and any(not is_blank(row.cell(price)) for row in table.rows())
    }
    problems, links = Complaints(), []
    nodes: dict[str, tuple[float, float] | None] = {}
    for row in table.rows():
        with problems.gathering():
            links.append(_link(row, priced))
            nodes |= dict.fromkeys([links[-1].source, links[-1].target])
        check_node_count(len(nodes), row.place)
    problems.check()
    _note_lookalikes(nodes, file.label, context)
    return Document(file.label, Topology(file.name.stem, nodes, tuple(links)))


def _note_lookalikes(nodes: Collection[str], label: str, context: Context) -> None:
    """A link table declares no nodes, so a slip of the keyboard would make a new one unseen."""
    first: dict[str, str] = {}
    for node in nodes:
        other = first.setdefault(unicodedata.normalize("NFKC", node).casefold().rstrip("."), node)
        if other != node:
            context.findings.note(f"{other!r} and {node!r} count as two different nodes.", label)


def _link(row: TableRow, priced: Collection[str]) -> Link:
    if row.overflows:
        raise InputError(f"{row.place}: more cells than the header has; is a comma unquoted?")
    given = [name for name in AMOUNTS if name in priced or not is_blank(row.cell(name))]
    amounts = link_amounts(given, row.amount, row.place)
    name = clean_name(row.cell("link"))
    return Link(row.name("source"), row.name("target"), name, place=row.place, **amounts)


def link_amounts(
    names: Collection[str], read: Callable[[str], float], place: str
) -> dict[str, float]:
    problems, amounts = Complaints(), {}
    for name in names:
        with problems.gathering():
            amounts[name] = read(name)
            if name in ("advance_cost", "rental_cost") and not amounts[name]:
                problems.add(
                    f"{place}: the {name} is 0; capacity that is free belongs under 'owned'"
                )
            if name == "igp_weight" and not amounts[name]:
                problems.add(f"{place}: the igp_weight is 0; routers need one above 0")
    problems.check()
    return amounts
