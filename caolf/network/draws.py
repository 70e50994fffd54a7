"""Random numbers that depend only on the seed and on what they are for."""

import hashlib
from collections.abc import Sequence

import numpy as np

from caolf.arrays import Vector


def stream(seed: int, *purpose: str) -> np.random.Generator:
    """A stream of its own for each purpose, so that a further draw changes no other."""
    digest = hashlib.sha256("\0".join(purpose).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest)])


def uniform_by_arc(
    generator: np.random.Generator, low: float, high: float, arcs: Sequence[tuple[str, str, str]]
) -> Vector:
    """One draw for each (link, source, target), the same however the file orders its rows."""
    order = sorted(range(len(arcs)), key=lambda arc: (*arcs[arc][1:], arcs[arc][0]))
    draws = np.empty(len(arcs))
    draws[order] = generator.uniform(low, high, len(arcs))
    return draws
