"""`network.links`: a link table that adds to a database what it lacks, and the table to fill in.

The database says which links there are, and what their names and metrics are.
"""

import csv
import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace

from caolf.errors import Complaints, InputError, listed, suggestion
from caolf.inputs.counters.names import Port, find_port
from caolf.inputs.formats.attributes import is_ignored, is_second_choice
from caolf.inputs.formats.links import read_link_table
from caolf.inputs.linkstate.graph import BEFORE_THE_SUBNET
from caolf.network.topology import Link, Topology, to_arcs
from caolf.tables.columns import Schema
from caolf.tables.files import File
from caolf.tables.sheets import is_blank
from caolf.tables.table import find_table
from caolf.tables.text import Context, as_cell, clean_name

_WEIGHT = "igp_weight"
_WEIGHTS = Schema(required=("source", "target"), optional=(_WEIGHT,), numeric=(_WEIGHT,))
_PRICES = ("flow_cost", "advance_cost", "rental_cost")
_FROM_THE_DATABASE = ("source", "target", "name", _WEIGHT, "place")
_KNOWN = ("link", "source", "target", "source_interface", "target_interface")
_TO_FILL_IN = ("owned (Gbit/s)", "length (km)", "advance_cost", "candidate", "setup_cost", _WEIGHT)


def table_to_fill_in(topology: Topology) -> str:
    """A row for each link. What is left blank goes on following the database."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_KNOWN, *_TO_FILL_IN])
    first_arcs: dict[str, Link] = {}
    for arc in topology.links:
        first_arcs.setdefault(arc.name, arc)
    for arc in first_arcs.values():
        known = [arc.name, arc.source, arc.target, arc.source_interface, arc.target_interface]
        writer.writerow([*map(as_cell, known), *[""] * len(_TO_FILL_IN)])
    return text.getvalue()


def with_link_table(topology: Topology, file: File, context: Context) -> Topology:
    table, rows = _read_rows(file, topology, context)
    arcs = [*topology.links, *topology.out_of_service]
    between = defaultdict(list)
    for at, arc in enumerate(arcs):
        between[arc.source, arc.target].append(at)
    problems = Complaints()
    matched: dict[int, Link] = {}
    added = []
    absent = set()
    for row in rows:
        with problems.gathering():
            parallel = between[row.source, row.target]
            place = _place_of(row, [arcs[at] for at in parallel], topology)
            if place is None and not (row.candidate or row.state):
                absent.add(repr(row.name))
                added.append(replace(row, state="not in the database"))
            elif place is None:
                added.append(row)
            elif (other := matched.setdefault(parallel[place], row)) is not row:
                name = arcs[parallel[place]].name
                raise InputError(f"{row.place}: link {name!r} already has a row at {other.place}")
    problems.check()
    if absent:
        context.findings.doubt(
            f"the database lacks {listed(sorted(absent))}, which counts as down. Save it again "
            "once that is up, or else remove the row or give it the state down.",
            file.label,
        )
    if not getattr(context.format, "directed", None):
        # Rows of parallel links, written from opposite ends, look like the directions of one.
        place_of = {(arc.name, arc.source): at for at, arc in enumerate(arcs)}
        for at, row in list(matched.items()):
            matched.setdefault(place_of.get((arcs[at].name, arcs[at].target), at), row.reversed())
    matched = {at: _without_guessed_interfaces(row, arcs[at]) for at, row in matched.items()}
    _warn_of_differences([(arcs[at], row) for at, row in matched.items()], file.label, context)
    arcs = [_merged(arc, matched[at]) if at in matched else arc for at, arc in enumerate(arcs)]
    arcs += added
    live = [arc for arc in arcs if not arc.state]
    _check_prices(live, file.label)
    ends = {end for arc in live for end in (arc.source, arc.target)}
    if new := sorted(ends - topology.nodes.keys()):
        context.findings.note(f"its candidates lead to new nodes: {listed(new)}.", file.label)
    by_case = {node.casefold(): node for node in topology.nodes}
    return replace(
        topology,
        nodes=topology.nodes | dict.fromkeys(new),
        links=tuple(live),
        out_of_service=tuple(arc for arc in arcs if arc.state),
        overloaded=topology.overloaded | {by_case.get(n.casefold(), n) for n in table.overloaded},
    )


def _read_rows(file: File, database: Topology, context: Context) -> tuple[Topology, list[Link]]:
    """Each row as one direction, with the database's spelling of its nodes."""
    weights, without_weights = _read_weights(file, context)
    table = read_link_table(file, without_weights, may_be_all_down=True).topology
    ends = {
        end for row in (*table.links, *table.out_of_service) for end in (row.source, row.target)
    }
    unused = table.nodes.keys() - ends - table.overloaded
    if unused or not all(row.state for row in table.out_of_service):
        raise InputError(
            f"{file.label}: the database says which nodes there are; leave out the rows that "
            "have a node and no link"
        )
    rows = list(to_arcs(table, getattr(context.format, "directed", None)).links)
    for row in table.out_of_service:
        rows += [row] if table.directed else [row, row.reversed()]
    by_case = {node.casefold(): node for node in database.nodes}

    lans = {arc.source for arc in database.links} - {
        arc.source for arc in database.links if arc.igp_weight
    }

    def spelled(node: str) -> str:
        return node if node in database.nodes else by_case.get(node.casefold(), node)

    def weight(row: Link) -> float | None:
        """A row's weight is that of the router's port, and the way out of a LAN is free."""
        given = weights.get(row.place)
        return 0.0 if given is not None and spelled(row.source) in lans else given

    return table, [
        replace(
            row,
            source=spelled(row.source),
            target=spelled(row.target),
            igp_weight=weight(row),
        )
        for row in rows
    ]


def _read_weights(file: File, context: Context) -> tuple[dict[str, float], Context]:
    """By the row's place, and a context that passes over their column.

    A link table of its own needs a weight in every row or in none, and this one only in some.
    """
    table = find_table(file, _WEIGHTS, context)
    names = [clean_name(cell) for cell in table.header]
    columns = table.columns.get(_WEIGHT) or [
        at
        for at in table.ignored
        if is_second_choice(names[at], _WEIGHT) and not is_ignored(names[at], context)
    ]
    if not columns:
        return {}, context
    settings = context.format
    others = {role: name for role, name in settings.columns.items() if role != _WEIGHT}
    named = settings.model_copy(update={"columns": others | {_WEIGHT: columns[0] + 1}})
    problems = Complaints()
    weights = {}
    for row in replace(table, context=replace(context, format=named)).rows():
        if not is_blank(row.cell(_WEIGHT)) and not row.is_total:
            with problems.gathering():
                weights[row.place] = row.amount(_WEIGHT, unit="")
    problems.check()
    context.findings.columns.setdefault(context.section, {})[names[columns[0]]] = _WEIGHT
    ignored = [*settings.ignore, names[columns[0]]]
    rest = settings.model_copy(update={"columns": others, "ignore": ignored})
    return weights, replace(context, format=rest)


def _without_guessed_interfaces(row: Link, arc: Link) -> Link:
    """A lag's name stands in for an interface that the rows leave blank, unless one is known."""
    if row.bundle is None:
        return row
    members = row.bundle.members
    guessed = [
        end
        for end in ("source_interface", "target_interface")
        if getattr(arc, end) and any(getattr(each, end) != getattr(row, end) for each in members)
    ]
    return replace(row, **{end: getattr(arc, end) for end in guessed})


def _place_of(row: Link, parallel: Sequence[Link], database: Topology) -> int | None:
    """Among the arcs with its ends: by name, by interface, or as the only one. None if new."""
    fitting = [at for at, arc in enumerate(parallel) if arc.name.casefold() == row.name.casefold()]
    # A name with a subnet is that of one link. While that is down, it must not fit its neighbour.
    if not fitting and BEFORE_THE_SUBNET not in row.name:
        agreement = [_same_interfaces(row, arc) for arc in parallel]
        fitting = [at for at, same in enumerate(agreement) if same and all(same)]
        if not fitting and not row.candidate:
            fitting = [at for at, same in enumerate(agreement) if not same]
    if row.candidate:
        _check_candidate(row, [parallel[at] for at in fitting])
        return None
    if len(fitting) == 1:
        return fitting[0]
    # A link that the database once named may be down tonight, which must not stop a watch.
    was_listed = BEFORE_THE_SUBNET in row.name and {row.source, row.target} <= database.nodes.keys()
    if (row.state or was_listed) and not fitting:
        return None
    first, second = sorted([row.source, row.target])
    for node in (first, second):
        if node not in database.nodes:
            hint = suggestion(node, database.nodes, cutoff=0)
            raise InputError(f"{row.place}: the database has no node {node!r}{hint}")
    names = listed([repr(arc.name) for arc in parallel])
    if fitting:
        raise InputError(
            f"{row.place}: parallel links join {first!r} and {second!r}; name one of {names} in "
            "the column link, or give its interfaces"
        )
    only = f", only {names}" if parallel else ""
    raise InputError(
        f"{row.place}: the database has no such link between {first!r} and {second!r}{only}. "
        "Remove the row, or mark it as a candidate, or give it the state down"
    )


def _check_candidate(row: Link, same: Sequence[Link]) -> None:
    if same:
        raise InputError(
            f"{row.place}: this candidate is the database's link {same[0].name!r}; if it has been "
            "built, clear its candidate cell, and else give it another name and other interfaces"
        )
    if row.igp_weight is None:
        raise InputError(
            f"{row.place}: a candidate needs the igp_weight that it will have once it is built"
        )


def _same_interfaces(row: Link, arc: Link) -> list[bool]:
    """For each end at which both name one."""
    pairs = [
        (row.source_interface, arc.source_interface),
        (row.target_interface, arc.target_interface),
    ]
    return [
        find_port([Port("", (known, known.removesuffix(".0")))], given) is not None
        for given, known in pairs
        if given and known
    ]


def _merged(arc: Link, row: Link) -> Link:
    given = {
        field.name: getattr(row, field.name)
        for field in fields(Link)
        if field.name not in _FROM_THE_DATABASE and getattr(row, field.name) != field.default
    }
    weight = row.igp_weight if arc.igp_weight is None else arc.igp_weight
    return replace(arc, **given, igp_weight=weight, place=row.place)


def _warn_of_differences(pairs: list[tuple[Link, Link]], label: str, context: Context) -> None:
    """`pairs` has the database's arcs with their rows. A row's one weight may be either arc's."""
    agrees: defaultdict[tuple[str, str], bool] = defaultdict(bool)
    for arc, row in pairs:
        if row.igp_weight:
            agrees[arc.name, row.place] |= arc.igp_weight in (None, row.igp_weight)
    if names := sorted({repr(name) for (name, _), is_same in agrees.items() if not is_same}):
        context.findings.warn(
            f"the igp_weight of {listed(names)} is not the database's metric, which counts. "
            "Leave it blank, except for candidates.",
            label,
        )
    if names := sorted({repr(a.name) for a, row in pairs if not all(_same_interfaces(row, a))}):
        context.findings.warn(
            f"the interfaces of {listed(names)} count, but are not those of network.interfaces. "
            "Leave them blank to take those.",
            label,
        )


def _check_prices(arcs: Sequence[Link], label: str) -> None:
    """A price that some links lack would be replaced on all."""
    for price in _PRICES:
        lacking = sorted({repr(arc.name) for arc in arcs if getattr(arc, price) is None})
        if lacking and any(getattr(arc, price) is not None for arc in arcs):
            raise InputError(
                f"{label}: other links have the {price}, but these have no row: {listed(lacking)}; "
                "caolf check --write-links writes a row for each link"
            )
