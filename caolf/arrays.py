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
