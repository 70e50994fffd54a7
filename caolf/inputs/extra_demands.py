"""The table of extra demands: known traffic on top of the history, with its dates."""

from caolf.errors import Complaints, InputError
from caolf.inputs.dates import Days
from caolf.inputs.nodes import Nodes
from caolf.network.extra_demands import NEVER, ExtraDemand, ExtraDemands
from caolf.network.growth import days_later, month_after
from caolf.network.network import Network
from caolf.tables.columns import Schema
from caolf.tables.doubts import doubt_units, doubt_unused
from caolf.tables.files import File
from caolf.tables.findings import Findings
from caolf.tables.table import TableRow, find_table
from caolf.tables.text import Context, clean_name

_SCHEMA = Schema(
    required=("source", "target", "demand"), optional=("from", "until", "unit"), numeric=("demand",)
)
_TELLING_WORDS = {"both", "bidirectional", "duplex", "symmetric", "cancelled", "canceled"}
"""In a column that is not read, they say that a row does not count as it stands."""


def read_extra_demands(
    file: File, network: Network, context: Context, both_ways: bool
) -> ExtraDemands:
    table = find_table(file, _SCHEMA, context)
    is_a_node = Nodes(network, Findings()).has

    def matters(cell: object) -> bool:
        return is_a_node(cell) or clean_name(cell).casefold() in _TELLING_WORDS

    table.explain(doubt_unused(table, table.ignored, matters))
    doubt_units(table, named=context.format.columns)
    nodes = Nodes(network, context.findings)
    days = Days(table, ("from", "until"))
    problems = Complaints()
    rows = []
    for row in table.rows():
        with problems.gathering():
            found = _demand_of(row, nodes, days)
            rows.append(found)
            if both_ways:
                rows.append(found._replace(source=found.target, target=found.source))
            for each in rows[-2 if both_ways else -1 :]:
                if not nodes.reachable[each.source, each.target]:
                    ends = f"{nodes.names[each.source]!r} to {nodes.names[each.target]!r}"
                    raise InputError(f"{row.place}: no path leads from {ends}")
    problems.check()
    if not rows:
        raise InputError(f"{table.sheet.label}: holds no demands")
    return ExtraDemands(network.node_count, tuple(row for row in rows if row.demand))


def _demand_of(row: TableRow, nodes: Nodes, days: Days) -> ExtraDemand:
    source, target = nodes.ends(row.cell("source"), row.cell("target"), row.place)
    starts = days.first_of(row, "from")
    after = NEVER
    if not days.is_never(row, "until"):
        last = days.first_of(row, "until")
        after = month_after(last) if days.is_a_month(row, "until") else days_later(last, 1)
    if after <= starts:
        raise InputError(f"{row.place}: the demand ends before it starts")
    return ExtraDemand(source, target, row.size("demand"), starts, after)
