"""Conversion of a caller's numbers, with errors that say whose they are."""

import numpy as np
from numpy.typing import ArrayLike

from caolf.arrays import Matrix, Vector
from caolf.errors import InputError


def as_array(values: ArrayLike, what: str, *, infinite: bool = False) -> Matrix:
    """A float copy of `values` without NaN and, unless allowed, without infinities."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers in a regular shape") from None
    if np.isnan(array).any():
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
