"""Links from a table's rows or a graph's edges."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from caolf.errors import Complaints, InputError, listed
from caolf.inputs.document import Document
from caolf.inputs.formats.areas import in_one_area
from caolf.inputs.formats.attributes import (
    SIZES,
    is_ignored,
    is_second_choice,
    note_capacity,
)
from caolf.inputs.formats.bundles import lag_of
from caolf.inputs.formats.candidates import (
    is_candidate,
    lacks_on_a_candidate,
    warn_of_doubtful_candidates,
)
from caolf.inputs.formats.link_cells import LinkCells
from caolf.inputs.formats.overload import is_overloaded, note_overloaded
from caolf.inputs.formats.service import in_service
from caolf.inputs.formats.states import States
from caolf.network.topology import Link, Topology, check_node_count
from caolf.tables.columns import Schema
from caolf.tables.doubts import doubt_units, doubt_unused, starts_with_number
from caolf.tables.files import File
from caolf.tables.header_doubts import doubt_words
from caolf.tables.network_words import SECOND_CHOICES
from caolf.tables.sheets import is_blank
from caolf.tables.table import TOO_MANY_CELLS, Table, TableRow, find_table
from caolf.tables.text import Context, clean_name, likeness

PRICES = ("flow_cost", "advance_cost", "rental_cost", "igp_weight")
"""Every link has these, or none does."""
AMOUNTS = (*PRICES, "length", *SIZES, "setup_cost", "members")
_INTERFACES = ("source_interface", "target_interface")
_SCHEMA = Schema(
    required=("source", "target"),
    optional=(
        "link",
        *AMOUNTS,
        "unit",
        "currency",
        "directed",
        "node",
        "state",
        "candidate",
        "lag",
        "area",
        "overload",
        *_INTERFACES,
    ),
    numeric=AMOUNTS,
    by_position=("source", "target"),
)
_NODE_AND_INTERFACE = re.compile(r"(.+?) ?\[([^\[\]]+)\]")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_NO_END = ("—", "n/a", "#n/a", "null")
"""How exports write an end that a circuit lacks."""


def read_link_table(file: File, context: Context, *, may_be_all_down: bool = False) -> Document:
    table = _with_second_choices(find_table(file, _SCHEMA, context))
    rows = [row for row in table.rows() if not row.is_total]
    cells = LinkCells(table, rows)
    states = States(context, file.label)
    unused = _unused(table)
    judged = unused | {clean_name(table.header[at]): at for at in table.columns.get("state", [])}
    problems = Complaints()
    link_rows: list[tuple[TableRow, str]] = []
    declared: dict[str, str] = {}
    overloads: dict[str, str] = {}
    loose: list[str] = []
    for row in rows:
        with problems.gathering():
            state = ""
            if _declares_a_node(row) or not is_candidate(row.cell("candidate"), row.place):
                # A candidate's state may well be "planned", and says nothing new.
                state = states.out_of_service({name: row.cells[at] for name, at in judged.items()})
            has_the_bit = is_overloaded(row.cell("overload"), row.place)
            if _declares_a_node(row):
                declared[row.name("node")] = state
                overloads[row.name("node")] = "overload" if has_the_bit else ""
            elif has_the_bit:
                raise InputError(
                    f"{row.place}: overload belongs to a router, not to a link; give it in a row "
                    "that has the router under 'node', and no source or target"
                )
            elif _lacks_an_end(row):
                name = clean_name(row.cell("link"))
                loose.append(repr(name) if name else f"line {row.line}")
            else:
                link_rows.append((row, state))
    doubt_units(table, named=context.format.columns)
    _explain(table, states, cells, file.label)
    if loose:
        context.findings.note(
            f"links that lack an end are left out: {listed(loose, 20)}.", file.label
        )

    # A price column that is blank throughout is a template's leftover, not a gap in the data.
    priced = {
        price for price in PRICES if any(not is_blank(row.cell(price)) for row, _ in link_rows)
    }
    links: list[Link] = []
    nodes = set(declared)
    check_node_count(len(nodes), file.label)
    for row, state in link_rows:
        with problems.gathering():
            links.append(_link(row, state, priced, cells))
            nodes |= {links[-1].source, links[-1].target}
        check_node_count(len(nodes), row.place)
    problems.check()
    links = _in_one_case(_with_ends_split(links), declared, file.label, context)
    ends = [node for link in links for node in (link.source, link.target)]
    topology = Topology(
        name=file.name.stem,
        nodes=dict.fromkeys([*ends, *declared]),
        links=tuple(links),
        directed=_is_directed(table),
        declares_nodes=False,
        overloaded=frozenset(_node_states(overloads, [*ends, *declared])),
    )
    areas = "".join(clean_name(table.header[at]) for at in table.columns.get("area", []))
    topology = in_one_area(topology, areas, file.label, context)
    note_overloaded(topology.overloaded, file.label, context)
    node_states = _node_states(declared, topology.nodes)
    warn_of_doubtful_candidates(topology.links, node_states, file.label, context)
    live = in_service(topology, node_states, file.label, context, may_be_all_down=may_be_all_down)
    return Document(file.label, live)


def _node_states(declared: dict[str, str], nodes: Collection[str]) -> dict[str, str]:
    """Of those that have one, also where the links spell them in another case."""
    by_case = {node.casefold(): state for node, state in declared.items()}
    states = {node: declared.get(node, by_case.get(node.casefold(), "")) for node in nodes}
    return {node: state for node, state in states.items() if state}


def _unused(table: Table) -> dict[str, int]:
    """A name that several columns share gets its column's number from the second on."""
    unused: dict[str, int] = {}
    for at in table.ignored:
        name = clean_name(table.header[at])
        if not is_ignored(name, table.context):
            unused[f"{name} ({at + 1})" if name in unused else name] = at
    return unused


def _is_numeric(table: Table, at: int) -> bool:
    return any(starts_with_number(row.cells[at]) for row in table.rows())


def _with_second_choices(table: Table) -> Table:
    unused = _unused(table)
    chosen: dict[str, int | str] = {}
    for role in (role for role in SECOND_CHOICES if role not in table.columns):
        for name, at in unused.items():
            if is_second_choice(name, role) and (role in _INTERFACES or _is_numeric(table, at)):
                chosen.setdefault(role, at + 1)
    settings = table.context.format
    settings = settings.model_copy(update={"columns": settings.columns | chosen})
    return replace(table, context=replace(table.context, format=settings))


def _explain(table: Table, states: States, cells: LinkCells, label: str) -> None:
    context = table.context
    roles = {name: f"unit of the {role}" for role, name in cells.scales.unit_names.items()}
    unused = _unused(table)
    roles |= {name: "state" for name in unused if states.reads(name)}
    of_states = {"state": [at for name, at in unused.items() if states.reads(name)]}
    doubt_words(list(map(clean_name, table.header)), of_states, _SCHEMA, context, label)
    others = {name: at for name, at in unused.items() if name not in roles}
    explained = [at for name, at in unused.items() if name in roles]
    explained += [at for name, at in others.items() if note_capacity(name, label, context)]
    table.explain([*explained, *doubt_unused(table, others.values())])
    context.findings.columns[context.section].update(roles)
    states.warn()


def _lacks_an_end(row: TableRow) -> bool:
    """A line that is cut off or overflows is damaged, and one that names nothing is no circuit."""
    ends = [row.cell("source"), row.cell("target")]
    if row.overflows or (row.table.sheet.delimiter and None in ends):
        return False
    # A run's own link table states its direction, and its nodes may have any name.
    placeholders = () if "directed" in row.table.columns else _NO_END
    lacking = [is_blank(end) or clean_name(end).casefold() in placeholders for end in ends]
    return any(lacking) and not (all(lacking) and is_blank(row.cell("link")))


def _declares_a_node(row: TableRow) -> bool:
    has_ends = not is_blank(row.cell("source")) or not is_blank(row.cell("target"))
    return not has_ends and not is_blank(row.cell("node"))


def _is_directed(table: Table) -> bool | None:
    """What the column `directed` says of the whole table, if anything."""
    stated = None
    for row in table.rows():
        if not (text := clean_name(row.cell("directed"))):
            continue
        value = _TRUTH.get(text.lower())
        if value is None:
            raise InputError(f"{row.place}: directed is {text!r}; expected true or false")
        if stated is not None and value != stated:
            raise InputError(
                f"{row.place}: directed differs from the rows above; "
                "list each direction in a row of its own, and make it true in all"
            )
        stated = value
    return stated


def _with_ends_split(links: list[Link]) -> list[Link]:
    """If every end is written as node[interface], and no column names the interfaces."""
    split = []
    for link in links:
        near, far = (_NODE_AND_INTERFACE.fullmatch(end) for end in (link.source, link.target))
        if not (near and far) or link.source_interface or link.target_interface:
            return links
        split.append(
            replace(
                link,
                source=near[1],
                target=far[1],
                source_interface=near[2],
                target_interface=far[2],
            )
        )
    return split


def _in_one_case(
    links: list[Link], declared: Collection[str], label: str, context: Context
) -> list[Link]:
    """A link table need not declare nodes, so a slip of the keyboard would make one unseen."""
    apart = {
        link.source.casefold()
        for link in links
        if link.source != link.target and link.source.casefold() == link.target.casefold()
    }
    apart |= {node.casefold() for node in declared}
    spellings: dict[str, str] = {}
    lookalikes: dict[str, str] = {}

    def usual(node: str) -> str:
        first = node if node.casefold() in apart else spellings.setdefault(node.casefold(), node)
        other = lookalikes.setdefault(likeness(first), first)
        if first != node:
            context.findings.note(f"{node!r} counts as the node {first!r}.", label)
        elif other != node:
            context.findings.note(f"{other!r} and {node!r} count as two different nodes.", label)
        return first

    return [replace(link, source=usual(link.source), target=usual(link.target)) for link in links]


def _link(row: TableRow, state: str, priced: Collection[str], cells: LinkCells) -> Link:
    if row.overflows:
        raise InputError(f"{row.place}: {TOO_MANY_CELLS}")
    candidate = is_candidate(row.cell("candidate"), row.place)
    if candidate and (lacking := [name for name in priced if is_blank(row.cell(name))]):
        raise InputError(*(lacks_on_a_candidate(name, row.place) for name in sorted(lacking)))
    given = [name for name in AMOUNTS if name in priced or not is_blank(row.cell(name))]
    # What is only planned often has no price or weight yet.
    amounts = link_amounts([] if state else given, lambda name: cells.amount(row, name), row.place)
    if state and not is_blank(row.cell("igp_weight")):
        with suppress(InputError):  # It only matters if counters show traffic on the link.
            amounts["igp_weight"] = cells.amount(row, "igp_weight")
    return Link(
        source=row.name("source"),
        target=row.name("target"),
        name=clean_name(row.cell("link")),
        source_interface=clean_name(row.cell("source_interface")),
        target_interface=clean_name(row.cell("target_interface")),
        state=state,
        candidate=candidate,
        place=row.place,
        lag=lag_of(row.cell("lag")),
        area=clean_name(row.cell("area")),
        **amounts,
    )


def link_amounts(
    names: Collection[str], read: Callable[[str], float], place: str
) -> dict[str, Any]:
    problems, amounts = Complaints(), {}
    for name in names:
        with problems.gathering():
            amounts[name] = read(name)
            if name in ("advance_cost", "rental_cost") and not amounts[name]:
                problems.add(
                    f"{place}: the {name} is 0; capacity that is free belongs under 'owned'"
                )
            if name == "members" and (amounts[name] < 1 or amounts[name] % 1):
                problems.add(f"{place}: members is {amounts[name]:g}; expected 1, 2, 3 or the like")
    problems.check()
    return amounts
