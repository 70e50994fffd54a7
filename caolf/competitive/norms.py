"""The three norms, named as the run folder names them."""

from typing import Literal

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.errors import InputError

Norm = Literal["1", "2", "inf"]
NORMS: tuple[Norm, ...] = ("1", "2", "inf")
DUAL: dict[Norm, Norm] = {"1": "inf", "2": "2", "inf": "1"}


def as_norm(norm: object) -> Norm:
    """Accept 1, 2 and infinity as numbers or as text."""
    spelling = str(norm).lower().removesuffix(".0").removeprefix("l")
    for known in NORMS:
        if spelling == known:
            return known
    raise InputError(f"the norm must be 1, 2 or inf, not {norm!r}")


def length(vectors: Matrix, norm: Norm) -> Vector:
    """The norm along the last axis."""
    return np.linalg.norm(vectors, ord=float(norm), axis=-1)
