"""Conversion of a caller's numbers, with errors that say whose they are."""

import reprlib
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from caolf.arrays import Matrix, Sparse, Vector
from caolf.errors import InputError


def as_array(
    values: ArrayLike, what: str, *, infinite: bool = False, missing: bool = False
) -> Matrix:
    """A float copy of `values`, without infinities and NaN unless they are allowed."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers in a regular shape") from None
    if not missing and np.isnan(array).any():
        raise InputError(f"{what} holds NaN")
    if not infinite and np.isinf(array).any():
        raise InputError(f"{what} is not finite")
    return array


def as_vector(values: ArrayLike, what: str, size: int | None = None) -> Vector:
    vector = np.atleast_1d(as_array(values, what))
    if vector.ndim != 1 or not vector.size or size not in (None, vector.size):
        expected = "a vector" if size is None else f"({size},)"
        raise InputError(f"{what} has shape {vector.shape}; expected {expected}")
    return vector


def as_number(value: ArrayLike, what: str) -> float:
    return float(as_vector(value, what, size=1)[0])


def as_scale(scale: ArrayLike | None, size: int) -> Vector:
    if scale is None:
        return np.ones(size)
    units = as_vector(scale, "scale", size)
    if np.any(units <= 0):
        raise InputError(f"scale must be above 0, but is {units.min():g} at x[{units.argmin()}]")
    return units


def as_matrix(values: ArrayLike | Sparse, what: str) -> Sparse:
    if sparse.issparse(values):
        entries = sparse.coo_array(values, dtype=float)
        matrix = sparse.csr_array(entries.reshape((-1, entries.shape[-1])))
        as_array(matrix.data, what)
        return matrix
    if (dense := np.atleast_2d(as_array(values, what))).ndim > 2:
        raise InputError(f"{what} has shape {dense.shape}; expected a matrix")
    return sparse.csr_array(dense)


Labels = dict[str, list[object]]
"""The pandas labels that inputs give the coordinates, by what each input is."""


def labels_of(values: object, what: str) -> Labels:
    """A Series names the coordinates by its index, and a DataFrame by its columns."""
    axes = getattr(values, "axes", None)
    return {what: list(axes[-1])} if axes else {}


def columns_of(table: object, what: str) -> Labels:
    """Of samples: a Series has one coordinate, and its index names the rows."""
    return labels_of(table, what) if len(getattr(table, "axes", ())) == 2 else {}


def check_labels(labels: Labels) -> None:
    """Coordinates go by position, also in the caller's functions, so no order can be guessed."""
    for (first, expected), (what, found) in pairwise(labels.items()):
        if found != expected:
            raise InputError(
                f"{what} has the labels {reprlib.repr(found)}, but {first} has "
                f"{reprlib.repr(expected)}; put them in one order, as with reindex"
            )
