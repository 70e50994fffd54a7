"""DataFrames, arrays and graphs as inputs.

Each becomes the file that would hold it, in memory. So it passes through the readers of files, and
a saved run has a copy of the very bytes that were read.
"""

import io
import json
from collections.abc import Collection, Mapping
from itertools import chain, count
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow

from caolf.errors import InputError
from caolf.inputs.sources import InMemory

Table: TypeAlias = pd.DataFrame | str | Path
"""A DataFrame, or whatever the command line takes in its place."""
_ENDS = ["source", "target"]
_NAMES = {"plan.growth_by": "growth", "plan.failures": "groups"}


class GivenTables:
    """Gathers the tables among a call's settings."""

    def __init__(self) -> None:
        self.inputs: list[InMemory] = []

    def named_in(self, settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
        """The same settings, with each table replaced by the name of its input."""
        return {key: self._named(f"{prefix}{key}", value) for key, value in settings.items()}

    def add(self, stem: str, table: object) -> InMemory:
        suffix, content = _as_file(table, f"the given {stem}")
        return self._store(stem, suffix, content)

    def adopt(self, inputs: Collection[InMemory], settings: Mapping[str, Any]) -> dict[str, Any]:
        """Take over those of an earlier call's inputs that its flat `settings` name."""
        earlier = {each.location: each for each in inputs}

        def adopted(value: object) -> object:
            if isinstance(value, list):
                return list(map(adopted, value))
            if isinstance(value, str) and value in earlier:
                place = earlier[value].place
                return self._store(place.stem, place.suffix, earlier[value].content).location
            return value

        return {key: adopted(value) for key, value in settings.items()}

    def _store(self, stem: str, suffix: str, content: bytes) -> InMemory:
        taken = {each.place.stem for each in self.inputs}
        stems = chain([stem], (f"{stem}-{number}" for number in count(2)))
        free = next(each for each in stems if each not in taken)
        self.inputs.append(InMemory.of(f"{free}{suffix}", content))
        return self.inputs[-1]

    def _named(self, key: str, value: object) -> object:
        if is_table(value) and not (isinstance(value, np.ndarray) and value.ndim < 2):
            stem = _NAMES.get(key) or key.removesuffix(".source").rpartition(".")[2]
            return self.add(stem, value).location
        if isinstance(value, Mapping):
            return self.named_in(value, f"{key}.")
        if isinstance(value, list | tuple | np.ndarray):
            return [self._named(key, each) for each in value]
        return value.item() if isinstance(value, np.generic) else value


def is_table(value: object) -> bool:
    return isinstance(value, pd.DataFrame | pd.Series | np.ndarray) or _is_graph(value)


def _is_graph(value: object) -> bool:
    """Without importing networkx, which is slow."""
    return any(kind.__module__ == "networkx.classes.graph" for kind in type(value).__mro__)


def _as_file(table: Any, label: str) -> tuple[str, bytes]:
    """The file's suffix and its content."""
    if _is_graph(table):
        return ".json", _node_link(table, label)
    if isinstance(table, np.ndarray):
        if table.dtype == object:
            raise InputError(f"{label}: an array has to hold numbers; give a DataFrame instead")
        content = io.BytesIO()
        np.save(content, table)
        return ".npy", content.getvalue()
    frame = table.to_frame() if isinstance(table, pd.Series) else table
    if frame.empty:
        raise InputError(f"{label}: the table is empty")
    frame = _with_names_as_text(_with_plain_columns(frame, label))
    has_labels = _has_row_labels(frame)
    try:
        return ".parquet", _parquet(frame, has_labels)
    except (pyarrow.ArrowException, ValueError, TypeError, OverflowError):
        # Parquet takes no column of mixed types, and no name twice.
        return ".csv", frame.to_csv(index=has_labels).encode()


def _with_plain_columns(frame: pd.DataFrame, label: str) -> pd.DataFrame:
    """Two levels of columns, as `pivot` makes them, are the ends of a pair."""
    columns = frame.columns
    if columns.nlevels == 1:
        return frame
    if columns.nlevels > 2 or [name for name in columns.names if name] not in ([], _ENDS):
        raise InputError(
            f"{label}: its columns have levels other than source and target; "
            "name those so, or make it a long table with stack()"
        )
    return frame.set_axis([f"{source} -> {target}" for source, target in columns], axis=1)


def _with_names_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """networkx's nodes may be tuples, which a graph's file has as text too."""
    frame = frame.copy(deep=False)
    for place in np.flatnonzero(frame.dtypes == np.dtype(object)).tolist():
        cells = frame.iloc[:, place]
        if any(isinstance(cell, tuple) for cell in cells):
            frame.isetitem(place, cells.map(lambda c: str(c) if isinstance(c, tuple) else c))
    return frame


def _has_row_labels(frame: pd.DataFrame) -> bool:
    """Row numbers are no data, also once the rows have been filtered or sorted."""
    index = frame.index
    if any(name is not None for name in index.names):
        return True
    return not pd.api.types.is_integer_dtype(index) or set(index) == set(frame.columns)


def _parquet(frame: pd.DataFrame, has_labels: bool) -> bytes:
    flat = frame.set_axis([str(name) for name in frame.columns], axis=1)
    if has_labels:
        flat = flat.reset_index(names=[str(name or "") for name in frame.index.names])
    return flat.to_parquet(index=False)


def _node_link(graph: Any, label: str) -> bytes:
    import networkx as nx

    def plain(value: object) -> object:
        return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)

    names = {node: str(node) for node in graph}
    if len(set(names.values())) < len(names):
        raise InputError(f"{label}: two of its nodes have the same name as text")
    content = nx.node_link_data(nx.relabel_nodes(graph, names), edges="edges") | {"graph": {}}
    return json.dumps(content, default=plain, skipkeys=True).encode()
