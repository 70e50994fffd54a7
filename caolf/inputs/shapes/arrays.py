"""A numpy array: n × n, periods × n × n, or periods × n². It is read a few periods at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from caolf.arrays import Matrix
from caolf.errors import InputError
from caolf.inputs.entries import Entries
from caolf.inputs.shapes.matrices import add_matrices
from caolf.memory import require_memory
from caolf.settings import MOST_BYTES
from caolf.tables.files import File, check_size
from caolf.tables.sheets import decoding

_CELLS_A_BLOCK = 2**18
_FORMAT = "a numpy array"


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, ...]
    is_by_column: bool
    kind: np.dtype[Any]


def add_array(file: File, entries: Entries, name: str) -> None:
    with decoding(file, _FORMAT), file.open() as stream:
        header = _read_header(stream)
    if header.kind.kind not in "fiu":
        raise InputError(f"{file.label}: holds {header.kind}, and not plain numbers")
    shape = header.shape
    size = len(entries.nodes.names)
    if (shape[-2:] != (size, size) and shape[1:] != (size**2,)) or len(shape) > 3:
        raise InputError(
            f"{file.label}: has the shape {shape}, but the network has {size} nodes; "
            f"expected ({size}, {size}), (periods, {size}, {size}) or (periods, {size**2})"
        )
    cells = math.prod(shape)
    check_size(cells * header.kind.itemsize, file.label, MOST_BYTES)
    require_memory(8 * cells, f"{file.label}: reading it", "export fewer periods")
    add_matrices(file.label, _blocks(file, size**2), entries, name if cells == size**2 else None)


def _read_header(stream: IO[bytes]) -> _Header:
    if np.lib.format.read_magic(stream) == (1, 0):
        return _Header(*np.lib.format.read_array_header_1_0(stream))
    return _Header(*np.lib.format.read_array_header_2_0(stream))


def _blocks(file: File, pair_count: int) -> Iterator[Matrix]:
    """Each is period × pair."""
    step = _CELLS_A_BLOCK // pair_count + 1
    with decoding(file, _FORMAT), file.open() as stream:
        header = _read_header(stream)
        period_count = math.prod(header.shape) // pair_count

        def read(periods: int) -> Matrix:
            cells = periods * pair_count
            return np.frombuffer(stream.read(cells * header.kind.itemsize), header.kind, cells)

        if header.is_by_column:  # Each period is spread over the whole file.
            whole = read(period_count).reshape(header.shape, order="F")
            if period_count == 1:
                whole = whole.reshape(1, pair_count)
            for start in range(0, period_count, step):
                yield whole[start : start + step].reshape(-1, pair_count)
        else:
            for start in range(0, period_count, step):
                yield read(min(step, period_count - start)).reshape(-1, pair_count)
        if stream.read(1):
            raise ValueError("there is more in it than its shape holds")
