"""Names for the shapes of array that pass between modules, and their comparison."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Sparse = Any
"""A scipy sparse array."""


def is_same(first: Vector, second: Vector) -> Mask:
    return np.isclose(first, second, rtol=1e-9, atol=0, equal_nan=True)


def even_sample(count: int, most: int) -> Indices:
    """Up to `most` of so many places, evenly spaced, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.intp)
