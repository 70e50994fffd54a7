"""A study's yearly growth: one rate or the history's trend, and a table of exceptions."""

import re
from datetime import UTC, datetime

import numpy as np

from caolf.arrays import Matrix
from caolf.errors import Complaints, InputError
from caolf.inputs.nodes import Nodes
from caolf.inputs.sources import Sources
from caolf.network.growth import Growth
from caolf.network.history import TrafficHistory
from caolf.network.instance import Instance
from caolf.network.network import Network
from caolf.network.trend import fit_trend, too_short_for_a_trend
from caolf.setting_values import growth_rate
from caolf.settings import Study
from caolf.tables.columns import Schema
from caolf.tables.doubts import doubt_units, doubt_unused
from caolf.tables.files import File
from caolf.tables.findings import Findings
from caolf.tables.sheets import is_blank
from caolf.tables.table import TOO_MANY_CELLS, Table, TableRow, find_table
from caolf.tables.text import Context

_SCHEMA = Schema(required=("growth",), optional=("node", "source", "target"), numeric=())


def read_growth(
    study: Study, sources: Sources, instance: Instance, findings: Findings
) -> Growth | None:
    """None if the study has no yearly growth."""
    plan = study.plan
    if plan.yearly_growth is None and plan.growth_by is None:
        return None
    if plan.yearly_growth == "trend":
        history = instance.traffic.training()
        if (trend := fit_trend(history)) is None:
            raise InputError(f"plan.yearly_growth=trend: {too_short_for_a_trend(history)}")
        rate = trend.rate
    else:
        rate = growth_rate(plan.yearly_growth or "0%")
    by_pair = None
    if sources.growth is not None:
        context = Context.of_own("growth", study.growth, study.network, findings)
        by_pair = _read_factors(sources.growth.file(), instance.network, 1 + rate, context)
    return Growth(start_of(instance.traffic, findings), rate, by_pair)


def start_of(traffic: TrafficHistory, findings: Findings) -> datetime:
    """The last period that is planned on."""
    seconds = traffic.seconds()
    if seconds is not None:
        return datetime.fromtimestamp(seconds[traffic.training_end - 1], UTC)
    findings.note("The periods are not named by times, so the dates count from the day of the run.")
    return datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)


def _read_factors(file: File, network: Network, default: float, context: Context) -> Matrix:
    """Source × target. A pair without a row takes the geometric mean of its ends' factors."""
    table = find_table(file, _SCHEMA, context)
    if "node" not in table.columns and not table.columns.keys() >= {"source", "target"}:
        raise InputError(f"{table.place}: beside the growth, expected node, or source and target")
    table.explain(doubt_unused(table, table.ignored, Nodes(network, Findings()).has))
    doubt_units(table, named=context.format.columns)
    nodes, problems = Nodes(network, context.findings), Complaints()
    factors: dict[tuple[int, ...], float] = {}
    places: dict[tuple[int, ...], str] = {}
    for row in table.rows():
        with problems.gathering():
            ends = _ends(row, nodes)
            if (earlier := places.setdefault(ends, row.place)) != row.place:
                raise InputError(f"{row.place}: this growth is already given at {earlier}")
            factors[ends] = 1 + _rate(row)
    problems.check()
    if not factors:
        raise InputError(f"{table.sheet.label}: holds no growth")
    _doubt_shares_as_percent(table)

    by_node = np.array([factors.get((node,), default) for node in range(network.node_count)])
    by_pair = np.sqrt(np.outer(by_node, by_node))
    for ends, factor in factors.items():
        if len(ends) == 2:
            by_pair[ends] = factor
    return by_pair


def _ends(row: TableRow, nodes: Nodes) -> tuple[int, ...]:
    if row.overflows:
        raise InputError(f"{row.place}: {TOO_MANY_CELLS}")
    is_a_pair = not is_blank(row.cell("source")) or not is_blank(row.cell("target"))
    if is_a_pair and not is_blank(row.cell("node")):
        raise InputError(f"{row.place}: names both a node and a pair; give each a row")
    ends = []
    for column in ("source", "target") if is_a_pair else ("node",):
        if (node := nodes.find(row.name(column))) is None:
            raise InputError(f"{row.place}: {nodes.unknown(row.cell(column))}")
        ends.append(node)
    return tuple(ends)


def _is_in_percent(table: Table) -> bool:
    at = table.columns["growth"][0]
    return bool(re.search("%|percent", f"{table.header[at]} {table.units[at]}", re.IGNORECASE))


def _doubt_shares_as_percent(table: Table) -> None:
    """A spreadsheet stores a cell that shows 30% as 0.3, whatever its header says."""
    bare = [row for row in table.rows() if "%" not in row.name("growth")]
    if _is_in_percent(table) and 0 < max((abs(_rate(row)) for row in bare), default=0) < 0.02:
        text = next(row.name("growth") for row in bare if _rate(row))
        table.context.findings.doubt(
            f"under a header in percent, {text} counts as {text}%, but all such numbers are small "
            "enough to be shares. Write each as text with its sign, such as 30%.",
            table.sheet.label,
        )


def _rate(row: TableRow) -> float:
    text = row.name("growth").replace(",", ".").replace("−", "-")
    if _is_in_percent(row.table) and "%" not in text:
        text += "%"
    # No sentence repeats these rates, and a spreadsheet stores 120% as 1.2.
    if re.fullmatch(r"\+?0*[1-9]\d*\.?\d*", text):
        raise InputError(
            f"{row.place}: a growth of {text} could be a factor, a share or a percentage; "
            "write it as text with its sign, such as 30%"
        )
    try:
        return growth_rate(text)
    except ValueError as error:
        raise InputError(f"{row.place}: the growth {error} (it is {text!r})") from None
