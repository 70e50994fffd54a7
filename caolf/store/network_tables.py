"""A network as two tables, and back."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from caolf.arrays import Matrix, Vector
from caolf.network.catalogue import Catalogue, Offer
from caolf.network.deliveries import Deliveries
from caolf.network.network import NO_ARC, Network
from caolf.purchase.modules import module_count, spend_in_stages
from caolf.purchase.on_order import as_owned
from caolf.tables.text import as_cell

_AMOUNTS = [
    "flow_cost",
    "advance_cost",
    "rental_cost",
    "owned",
    "minimum",
    "maximum",
    "module_size",
    "igp_weight",
]
_OF_BUNDLES = ["members", "largest_member"]
"""Columns that a network has only if its file has them."""


def arc_labels(network: Network) -> pd.DataFrame:
    return pd.DataFrame(network.arc_names(), columns=["link", "source", "target"])


def arc_table(network: Network) -> pd.DataFrame:
    """Without what is on order, which is in the `delivery_table`."""
    network = as_owned(network)
    amounts = {name: getattr(network, name) for name in _AMOUNTS}
    if network.catalogue:
        amounts["setup_cost"] = network.catalogue.setup_cost
    for name in _OF_BUNDLES:
        if getattr(network, name) is not None:
            amounts[name] = getattr(network, name)
    return arc_labels(network).assign(
        **amounts, reverse=network.reverse, length=network.length, fixed_cost=network.fixed_costs()
    )


def building_costs(arcs: pd.DataFrame) -> Vector:
    """By row of an `arc_table`: the set-up cost of its whole link, if that is built."""
    share = arcs["fixed_cost"].to_numpy(dtype=float)
    reverse = arcs["reverse"].to_numpy()
    return share + np.where(reverse == NO_ARC, 0, share[reverse])


def node_table(network: Network) -> pd.DataFrame:
    x, y = network.positions.T
    table = pd.DataFrame({"node": network.nodes, "x": x, "y": y, "geographic": network.geographic})
    return table.assign(overload=~network.is_transit) if network.overloaded else table


def catalogue_table(network: Network) -> pd.DataFrame:
    """What each arc's link can take."""
    if (catalogue := network.catalogue) is None:
        return pd.DataFrame()
    arcs, offers = np.nonzero(catalogue.sizes)
    table = arc_labels(network).iloc[arcs]
    table = table.assign(
        arc=arcs,
        module=catalogue.names[arcs, offers],
        capacity=catalogue.sizes[arcs, offers],
        price=catalogue.one_off[arcs, offers],
    )
    if not catalogue.has_leases:
        return table
    return table.assign(
        monthly_price=catalogue.monthly[arcs, offers], term=catalogue.terms[arcs, offers]
    )


def delivery_table(network: Network) -> pd.DataFrame:
    if network.on_order is None:
        return pd.DataFrame()
    deliveries = network.on_order.deliveries
    days, arcs = np.nonzero(deliveries.added)
    table = arc_labels(network).iloc[arcs]
    return table.assign(
        arc=arcs,
        needed_by=deliveries.days[days],
        add=deliveries.added[days, arcs],
        largest_module=deliveries.largest[days, arcs],
    )


def deliveries_from(table: pd.DataFrame, arc_count: int) -> Deliveries:
    if table.empty:
        return Deliveries.none(arc_count)
    is_own = table["arc"].to_numpy()[:, None] == np.arange(arc_count)
    added, largest = (is_own * table[[name]].to_numpy() for name in ("add", "largest_module"))
    return Deliveries.of(table["needed_by"].to_numpy(str), added, largest)


def _catalogue_from(offers: pd.DataFrame | None, arcs: pd.DataFrame) -> Catalogue | None:
    if offers is None or offers.empty:
        return None
    by_arc: list[list[Offer]] = [[] for _ in arcs.index]
    for row in offers.itertuples():
        lease = (row.monthly_price, row.term) if "term" in offers else ()
        by_arc[row.arc].append(Offer(row.capacity, row.price, row.module, *lease))
    return Catalogue.of(by_arc, arcs["setup_cost"].to_numpy(dtype=float))


def network_from(
    name: str, nodes: pd.DataFrame, arcs: pd.DataFrame, offers: pd.DataFrame | None = None
) -> Network:
    index = pd.Index(nodes["node"])
    unknown = np.full(len(arcs), np.nan)
    fixed_cost = arcs["fixed_cost"].to_numpy(dtype=float)
    amounts = [*_AMOUNTS, *(column for column in _OF_BUNDLES if column in arcs)]
    return Network(
        name=name,
        nodes=tuple(nodes["node"]),
        positions=nodes[["x", "y"]].to_numpy(dtype=float),
        geographic=bool(nodes["geographic"].all()),
        links=tuple(arcs["link"]),
        source=index.get_indexer(arcs["source"]),
        target=index.get_indexer(arcs["target"]),
        reverse=arcs["reverse"].to_numpy(dtype=np.intp),
        length=arcs["length"].to_numpy(dtype=float) if "length" in arcs else unknown,
        module_price=unknown,
        catalogue=_catalogue_from(offers, arcs),
        fixed_cost=fixed_cost if fixed_cost.any() else None,
        overloaded=tuple(nodes.loc[nodes["overload"], "node"]) if "overload" in nodes else (),
        **{name: arcs[name].to_numpy(dtype=float) for name in amounts},
    )


def order_table(
    network: Network, capacity: Vector, stages: Matrix | None = None, largest: Matrix | None = None
) -> pd.DataFrame:
    """By arc. `stages` are the capacities on the way to these, which decide what they cost.

    So do the `largest` members, by stage and arc, if the order has settled those.
    """
    by_stage = capacity[None] if stages is None else stages
    cost = spend_in_stages(network, by_stage, largest).sum(axis=0)
    add = np.maximum(capacity - network.owned, 0)
    order = arc_labels(network).assign(capacity=capacity, cost=cost, owned=network.owned_today)
    if network.on_order is not None:
        order["on_order"] = network.on_order.deliveries.total
    order["add"] = add
    if network.module_size.any():
        count = pd.Series(module_count(network, capacity))
        order["modules"] = count.where(count < 2**53).astype("Int64")  # Floats count no further.
    if largest is not None:
        order["largest_member"] = largest[-1]
    return order


def with_units(table: pd.DataFrame, unit: str, currency: str) -> pd.DataFrame:
    """With a column for each that is known, so that the amounts mean the same in another study."""
    stated = {"unit": unit, "currency": currency}
    return table.assign(**{column: text for column, text in stated.items() if text})


def write_link_table(
    arcs: pd.DataFrame,
    path: Path,
    *,
    nodes: Collection[str] = (),
    overloaded: Collection[str] = (),
    unit: str = "",
    currency: str = "",
) -> None:
    """An `arc_table` as a link table that a planner can edit and give as `--network`.

    A link that is built is like any other there, so only a catalogue charges its set-up.
    """
    optional = arcs.filter(["rental_cost", "igp_weight", "length"])
    unknown = [name for name in optional if arcs[name].isna().all()]
    if "setup_cost" in arcs:  # With a catalogue, the advance costs are only lower bounds.
        unknown.append("advance_cost")
        arcs = arcs.assign(setup_cost=arcs["setup_cost"] + building_costs(arcs))
    links = arcs.drop(columns=["reverse", "fixed_cost", *unknown])
    links = links.replace({"maximum": {np.inf: np.nan}})
    links = with_units(links, unit, currency).assign(directed="true")
    if declared := list(dict.fromkeys([*_nodes_to_declare(arcs, nodes), *overloaded])):
        rows = pd.DataFrame({"node": declared})
        if overloaded:
            rows["overload"] = ["true" if node in overloaded else "" for node in declared]
        links = pd.concat([links, rows], ignore_index=True)
    write_csv(links, path)


def _nodes_to_declare(arcs: pd.DataFrame, nodes: Collection[str]) -> list[str]:
    """Those that the links alone would lose: without a link, or another's name but for case."""
    linked = {*arcs["source"], *arcs["target"]}
    spellings = Counter(node.casefold() for node in nodes)
    return [node for node in nodes if node not in linked or spellings[node.casefold()] > 1]


def write_csv(table: pd.DataFrame, path: Path) -> None:
    path.write_bytes(as_csv(table).encode())


def as_csv(table: pd.DataFrame) -> str:
    """Numbers in full, and names that no spreadsheet will run as formulas."""
    names = table.select_dtypes(exclude=["number", "bool"]).columns
    safe = table.assign(**{column: table[column].fillna("").map(as_cell) for column in names})
    # Quoting keeps a name whole in spreadsheets that split lines at semicolons.
    quoting = (
        csv.QUOTE_NONNUMERIC if safe[names].stack().str.contains(";").any() else csv.QUOTE_MINIMAL
    )
    return safe.to_csv(index=False, quoting=quoting, lineterminator="\n")


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    with path.open("wb") as stream, pd.ExcelWriter(stream, engine="openpyxl") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
            for column in book.sheets[name].columns:
                book.sheets[name].column_dimensions[column[0].column_letter].width = 18
                for cell in column:
                    if isinstance(cell.value, str):
                        if re.search("(^|;)'", cell.value):  # Reading takes one such quote off.
                            cell.value = as_cell(cell.value)
                        cell.data_type = "s"  # Text, even if it starts like a formula.
