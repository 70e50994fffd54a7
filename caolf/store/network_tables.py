"""A network as two tables, and back."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd

from caolf.network.network import Network
from caolf.tables.text import as_cell

_AMOUNTS = [
    "flow_cost",
    "advance_cost",
    "rental_cost",
    "owned",
    "minimum",
    "maximum",
    "module_size",
]


def arc_labels(network: Network) -> pd.DataFrame:
    return pd.DataFrame(network.arc_names(), columns=["link", "source", "target"])


def arc_table(network: Network) -> pd.DataFrame:
    amounts = {name: getattr(network, name) for name in _AMOUNTS}
    return arc_labels(network).assign(**amounts, reverse=network.reverse)


def node_table(network: Network) -> pd.DataFrame:
    x, y = network.positions.T
    return pd.DataFrame({"node": network.nodes, "x": x, "y": y, "geographic": network.geographic})


def network_from(name: str, nodes: pd.DataFrame, arcs: pd.DataFrame) -> Network:
    index = pd.Index(nodes["node"])
    return Network(
        name=name,
        nodes=tuple(nodes["node"]),
        positions=nodes[["x", "y"]].to_numpy(dtype=float),
        geographic=bool(nodes["geographic"].all()),
        links=tuple(arcs["link"]),
        source=index.get_indexer(arcs["source"]),
        target=index.get_indexer(arcs["target"]),
        reverse=arcs["reverse"].to_numpy(dtype=np.intp),
        **{name: arcs[name].to_numpy(dtype=float) for name in _AMOUNTS},
    )


def write_link_table(arcs: pd.DataFrame, path: Path) -> None:
    """An `arc_table` as a link table that a planner can edit and give as `--network`."""
    write_csv(arcs.drop(columns="reverse").replace({"maximum": {np.inf: np.nan}}), path)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Numbers in full, and names that no spreadsheet will run as formulas."""
    names = table.select_dtypes(exclude="number").columns
    safe = table.assign(**{column: table[column].map(as_cell) for column in names})
    # Quoting keeps a name whole in spreadsheets that split lines at semicolons.
    quoting = (
        csv.QUOTE_NONNUMERIC if safe[names].stack().str.contains(";").any() else csv.QUOTE_MINIMAL
    )
    safe.to_csv(path, index=False, quoting=quoting, lineterminator="\n")
