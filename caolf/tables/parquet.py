"""A Parquet file as a grid, which can also be read by column."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from caolf.errors import InputError
from caolf.memory import require_memory
from caolf.tables.files import File, check_size
from caolf.tables.sheets import (
    Block,
    Row,
    Sheet,
    decoding,
)

_ROWS_A_BLOCK = 2**18
_CELLS_A_BLOCK = 2**23
_BUFFER_BYTES = 2**20
_MOST_ROWS = 200_000_000


def parquet_sheet(file: File) -> Sheet:
    return Sheet(
        file.label,
        partial(_parquet_rows, file),
        blocks=partial(_parquet_blocks, file),
        row_count=partial(_row_count, file),
    )


def _row_count(file: File) -> int:
    with _parquet(file) as table:
        return table.metadata.num_rows


@contextmanager
def _parquet(file: File) -> Iterator[Any]:
    from pyarrow import parquet

    with decoding(file, "Parquet"), file.open() as stream:
        # By default, all that was read of the file stays in memory until it is closed.
        table = parquet.ParquetFile(stream, pre_buffer=False, buffer_size=_BUFFER_BYTES)
        groups = map(table.metadata.row_group, range(table.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), file.label)
        if table.metadata.num_rows > _MOST_ROWS:
            raise InputError(f"{file.label}: more than {_MOST_ROWS:,} rows, which is the limit")
        yield table


def _parquet_rows(file: File) -> Iterator[Row]:
    with _parquet(file) as table:
        yield 0, list(dict.fromkeys([*table.schema_arrow.names, *file.partitions]))
        batches = table.iter_batches(batch_size=1024, use_threads=False)
        columns = ([column.to_pylist() for column in _columns(batch, file)] for batch in batches)
        yield from enumerate(
            (row for batch in columns for row in zip(*batch, strict=True)), start=1
        )


def _parquet_blocks(file: File) -> Iterator[Block]:
    with _parquet(file) as table:
        needed = 8 * table.metadata.num_rows
        require_memory(needed, f"{file.label}: reading it", "export fewer periods")
        first = 1
        size = min(_ROWS_A_BLOCK, _CELLS_A_BLOCK // max(table.metadata.num_columns, 1) + 1)
        for batch in table.iter_batches(batch_size=size, use_threads=False):
            yield first + np.arange(batch.num_rows), _columns(batch, file)
            first += batch.num_rows


def _columns(batch: Any, file: File) -> list[Any]:
    """With pandas' periods, which are stored as counts, as dates, and with the folders' columns."""
    import pyarrow

    columns = list(batch.columns)
    for at, field in enumerate(batch.schema):
        stored = field.metadata or {}
        if stored.get(b"ARROW:extension:name") == b"pandas.period":
            frequency = json.loads(stored[b"ARROW:extension:metadata"])["freq"]
            columns[at] = _period_starts(columns[at], frequency)
        elif getattr(field.type, "extension_name", "") == "pandas.period":
            columns[at] = _period_starts(columns[at].storage, field.type.freq)
    values = [value for key, value in file.partitions.items() if key not in batch.schema.names]
    return columns + [pyarrow.repeat(value, batch.num_rows) for value in values]


def _period_starts(ordinals: Any, frequency: str) -> Any:
    import pandas as pd
    import pyarrow

    counts = ordinals.fill_null(np.iinfo(np.int64).min).to_numpy()
    starts = pd.PeriodIndex.from_ordinals(counts, freq=frequency).start_time
    return pyarrow.array(starts.strftime("%Y-%m" if frequency == "M" else "%Y-%m-%d %H:%M:%S"))
