"""Tables of capacities: those in force in past periods, or a plan."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from caolf.arrays import Mask, Vector
from caolf.errors import Complaints, InputError, suggestion
from caolf.input_settings import TableFormat
from caolf.inputs.nodes import Nodes
from caolf.inputs.sources import Input
from caolf.network.network import Network
from caolf.network.times import period_key
from caolf.tables.columns import Schema
from caolf.tables.files import File, check_period_count
from caolf.tables.period_names import standard_names
from caolf.tables.sheets import is_blank
from caolf.tables.table import Table, TableRow, find_table
from caolf.tables.text import Context, clean_name

_SCHEMA = Schema(
    required=("capacity",),
    optional=("period", "link", "source", "target", "unit"),
    numeric=("capacity",),
    expected_extras=("cost", "owned", "onorder", "add", "modules", "currency", "largest_member"),
    by_position=("source", "target", "capacity"),
)
_REASONS = ("intact", "worst", "failure", "period")
"""The columns of plan.xlsx that say when each arc is most utilised."""
_WORKBOOK_SCHEMA = replace(
    _SCHEMA,
    optional=("link", "source", "target", "unit"),
    expected_extras=(*_SCHEMA.expected_extras, *_REASONS),
)
_PLAN_HEADER = b"link,source,target,capacity,cost"
_ALL = ""


def read_capacities(
    source: Input, network: Network, periods: Collection[str], context: Context
) -> dict[str, Vector]:
    """The capacities of those of `periods` that the table covers: all, if it names no period."""
    table = _find_table(source.file(), context)
    if "period" not in table.columns:
        return dict.fromkeys(periods, _read(table, network, {_ALL: _ALL})[_ALL])
    places: dict[str, str] = {}
    for row in (row for row in table.rows() if not row.is_total):
        places.setdefault(row.name("period"), row.place)
        check_period_count(len(places), table.sheet.label)
    wanted = {period_key(period): period for period in periods}
    names = standard_names(places, context)
    chosen = {text: wanted[key] for text in names if (key := period_key(names[text])) in wanted}
    return _read(table, network, chosen)


def read_plan(
    source: Input, network: Network, context: Context, down: Mask | None = None
) -> Vector:
    """It may leave out the arcs that are `down`, which then have what they own."""
    table, periods = _plan_table(source, context)
    return _read(table, network, periods, down)[_ALL]


def read_owned_then(source: Input, network: Network, context: Context) -> Vector:
    """What a run's plan.csv says was owned or on order when it was made."""
    table, periods = _plan_table(source, context)
    is_optional = np.ones(network.arc_count, bool)

    def column(name: str, otherwise: Vector) -> Vector:
        as_capacity = replace(table.context, format=TableFormat(columns={"capacity": name}))
        own = replace(table, context=as_capacity)
        return _read(own, replace(network, owned=otherwise), periods, is_optional)[_ALL]

    owned = column("owned", network.owned)
    return owned + column("on_order", 0 * owned) if "on_order" in table.header else owned


def read_largest_members(source: Input, network: Network, context: Context) -> Vector | None:
    """By arc, if a plan has that column. NaN where it is blank."""
    table, _ = _plan_table(source, context)
    schema = table.schema
    column = ("largest_member",)
    schema = replace(schema, optional=schema.optional + column, numeric=schema.numeric + column)
    table = replace(table, schema=schema)
    if "largest_member" not in table.columns:
        return None
    arcs = ArcFinder(network, table)
    largest = np.full(network.arc_count, np.nan)
    for row in table.rows():
        if not is_blank(row.cell("largest_member")) and (arcs.knows(row) or not row.is_total):
            largest[arcs.named_by(row)] = row.amount("largest_member")
    return np.where(np.isnan(largest), largest[network.opposite()], largest)


def _plan_table(source: Input, context: Context) -> tuple[Table, dict[str, str]]:
    file = source.file().unpacked()
    if file.kind == "text" and file.head.replace(b'"', b"").startswith(_PLAN_HEADER):
        # The study's format describes its past capacities, and a plan.csv has its own.
        context = replace(context, format=TableFormat())
    table = _find_table(file, context)
    periods = {clean_name(row.cell("period")) for row in table.rows()}
    if len(periods) > 1:
        raise InputError(f"{table.sheet.label}: holds {len(periods)} periods, but a plan has one")
    return table, dict.fromkeys(periods or [_ALL], _ALL)


def _find_table(file: File, context: Context) -> Table:
    table = find_table(file, _SCHEMA, context)
    if set(_REASONS) <= set(map(clean_name, table.header)):
        return replace(table, schema=_WORKBOOK_SCHEMA)
    return table


def _read(
    table: Table, network: Network, periods: dict[str, str], optional: Mask | None = None
) -> dict[str, Vector]:
    """`periods` gives the name to return for each spelling of a period that is wanted.

    An `optional` arc without a row has what it owns.
    """
    arcs, problems = ArcFinder(network, table), Complaints()
    found = {name: np.full(network.arc_count, np.nan) for name in periods.values()}
    for row in table.rows():
        if row.is_total and not arcs.knows(row):
            continue
        if (period := periods.get(clean_name(row.cell("period")))) is not None:
            with problems.gathering():
                chosen = arcs.named_by(row)
                if not np.isnan(found[period][chosen]).all():
                    raise InputError(
                        f"{row.place}: a second capacity for {network.describe_arc(chosen[0])}"
                    )
                found[period][chosen] = row.amount("capacity")
    problems.check()
    # The two directions of one link share its name. Separately listed arcs do not stand in.
    other = network.opposite()
    one_link = np.array(network.links) == np.array(network.links)[other]
    for period, capacity in found.items():
        mirrored = np.isnan(capacity) & one_link & ~np.isnan(capacity[other])
        if mirrored.any():
            capacity[mirrored] = capacity[other[mirrored]]
            note = "a capacity given for one direction of a link holds for both."
            table.context.findings.note(note, table.sheet.label)
        capacity[np.isnan(capacity) & network.is_candidate] = 0
        if optional is not None:
            np.copyto(capacity, network.owned, where=np.isnan(capacity) & optional)
        when = f" in period {period!r}" if period else ""
        for arc in np.flatnonzero(np.isnan(capacity)):
            problems.add(f"{table.sheet.label}: no capacity for {network.describe_arc(arc)}{when}")
    problems.check()
    return found


class ArcFinder:
    """Finds the arcs that the rows of a table name."""

    def __init__(self, network: Network, table: Table, read_too: Sequence[int] = ()) -> None:
        """`read_too` are columns that need no note, although the table's schema lacks them."""
        if "link" not in table.columns and not table.columns.keys() >= {"source", "target"}:
            place, first = table.sheet.place(table.header_line), table.schema.required[0]
            raise InputError(f"{place}: beside the {first}, expected source and target, or link")
        table.explain(read_too)
        self._network, self._nodes = network, Nodes(network, table.context.findings)
        self._between: defaultdict[tuple[int | None, ...], list[int]] = defaultdict(list)
        self._of_link: defaultdict[str, list[int]] = defaultdict(list)
        for arc, link in enumerate(network.links):
            self._between[network.source[arc], network.target[arc]].append(arc)
            self._of_link[link].append(arc)
        counts = Counter(link.casefold() for link in self._of_link)
        self._by_case = {n.casefold(): n for n in self._of_link if counts[n.casefold()] == 1}

    def knows(self, row: TableRow) -> bool:
        return clean_name(row.cell("link")) in self._of_link

    def _is_out_of_service(self, row: TableRow) -> bool:
        link = clean_name(row.cell("link"))
        if link in self._of_link or not self._network.out_of_service:
            return False
        if any(link == name for name, _, _ in self._network.out_of_service):
            return True
        ends = [self._nodes.find(row.cell(end)) for end in ("source", "target")]
        if None in ends or self._between.get(tuple(ends)):
            return False
        down = ({*map(self._nodes.find, each[1:])} for each in self._network.out_of_service)
        return set(ends) in down

    def named_by(self, row: TableRow, as_link: bool = False) -> list[int]:
        """The one arc that a row names, or both of a link that it names without its ends.

        `as_link` is for rows that mean whole links: the ends may then be in either order, and
        stand for all links between them, and a name has to be known. A link that is out of
        service has no arcs.
        """
        link = clean_name(row.cell("link"))
        if self._is_out_of_service(row):
            return []
        if not row.table.columns.keys() >= {"source", "target"} or (
            as_link and link and (link not in self._of_link or is_blank(row.cell("source")))
        ):
            link = self._by_case.get(link.casefold(), link) if link not in self._of_link else link
            if link not in self._of_link:
                raise InputError(
                    f"{row.place}: unknown link {link!r}{suggestion(link, self._of_link, 0)}"
                )
            return self._of_link[link]
        ends = [row.cell("source"), row.cell("target")]
        if unknown := [cell for cell in ends if self._nodes.find(cell) is None]:
            raise InputError(*(f"{row.place}: {self._nodes.unknown(cell)}" for cell in unknown))
        arcs = self._between.get(tuple(map(self._nodes.find, ends)), [])
        if as_link:
            arcs = arcs + self._between.get(tuple(map(self._nodes.find, ends[::-1])), [])
        # A name that the network does not know cannot contradict the ends.
        if link in self._of_link:
            arcs = [arc for arc in arcs if self._network.links[arc] == link]
        if len(arcs) == 1 or (arcs and as_link):
            return arcs
        route = f"from {clean_name(ends[0])!r} to {clean_name(ends[1])!r}"
        if not arcs:
            raise InputError(
                f"{row.place}: the network has no link {f'{link!r} ' if link else ''}{route}"
            )
        names = ", ".join(repr(self._network.links[arc]) for arc in arcs)
        raise InputError(
            f"{row.place}: parallel links run {route}; name one of {names} in a link column"
        )
