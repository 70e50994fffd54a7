"""Digests of values by content.

Pickles will not do: equal arrays pickle differently, depending on their past.
"""

import hashlib
from collections.abc import Iterable, Mapping
from datetime import date
from enum import Enum
from functools import cache
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from pydantic import BaseModel
from scipy import sparse

import caolf
from caolf.arrays import Matrix
from caolf.network.matrices import Matrices
from caolf.store.manifest import versions

_BYTES_AT_A_TIME = 2**24

# Our own objects never change once made, and the large ones go into many tasks.
_known: WeakKeyDictionary[object, bytes] = WeakKeyDictionary()


def digest(value: object) -> bytes:
    match value:
        case np.generic():
            return digest(value.item())
        case None | str() | bytes() | int() | float() | Enum() | date():
            return _hash(repr(value).encode())
        case np.ndarray():
            pieces = np.array_split(value.ravel(), 1 + value.nbytes // _BYTES_AT_A_TIME)
            return _array(f"array {value.dtype} {value.shape}", pieces)
        case Matrices():  # By the numbers that they stand for, however those are stored.
            shape = len(value), *value.stored.shape[1:]
            blocks = (block for _, block in value.blocks())
            return _hash(_array(f"matrices {shape}", blocks), digest(value.extra))
        case list() | tuple():
            return _hash(b"sequence", *map(digest, value))
        case Mapping():
            return _hash(b"mapping", *map(digest, value.items()))
        case BaseModel():
            return _hash(b"model", value.model_dump_json().encode())
    if isinstance(value, pd.DataFrame):
        return digest([list(value.columns), pd.util.hash_pandas_object(value).to_numpy()])
    if sparse.issparse(value):
        rows = sparse.csr_array(value).sorted_indices()
        return digest([rows.shape, rows.indptr, rows.indices, rows.data])
    return _own_object(value)


def _own_object(value: object) -> bytes:
    if not hasattr(value, "__dict__") or callable(value):
        raise TypeError(f"no content digest for {type(value).__name__}")
    by_identity = type(value).__eq__ is object.__eq__
    if by_identity and (known := _known.get(value)):
        return known
    found = digest([type(value).__qualname__, vars(value)])
    if by_identity:
        _known[value] = found
    return found


@cache
def code_digest() -> bytes:
    """All the code that can shape a task's result: ours, and the versions of what it calls."""
    folders = Path(caolf.__file__).parent, Path(__file__).parent
    sources = [path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py"))]
    return digest([_hash(*map(_hash, sources)), versions()])


def _array(title: str, pieces: Iterable[Matrix]) -> bytes:
    found = hashlib.sha256(title.encode())
    for piece in pieces:
        found.update(piece.tobytes())
    return found.digest()


def _hash(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()
