"""Measurements of one function at several points, as rows of tables."""

import reprlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from caolf.arrays import Matrix, Vector
from caolf.competitive.checks import as_array, check_labels, labels_of
from caolf.errors import InputError


@dataclass(frozen=True, eq=False)
class Samples:
    points: Matrix
    values: Vector
    rows: list[object]
    """What the caller's table calls each."""

    @classmethod
    def of(cls, points: ArrayLike, values: ArrayLike, what: str) -> Self:
        """A row without a value is left out, and rows at one point count as their mean."""
        values = in_order_of(points, values, f"{what}: values")
        heights = as_array(values, f"{what}: values", missing=True)
        if heights.ndim != 1:
            raise InputError(f"{what}: values has shape {heights.shape}; expected a vector")
        where = as_points(points, len(heights), f"{what}: points", missing=True)
        names = _row_labels(points) or list(range(len(heights)))
        known = np.flatnonzero(~np.isnan(heights))
        if len(partial := known[np.isnan(where[known]).any(axis=1)]):
            raise InputError(
                f"{what}: row {names[partial[0]]!r} has a value but lacks a coordinate"
            )
        if not len(known):
            raise InputError(f"{what}: no row has a value")
        _, first, group = np.unique(
            where[known] + 0.0, axis=0, return_index=True, return_inverse=True
        )
        means = np.bincount(group.ravel(), heights[known]) / np.bincount(group.ravel())
        order = np.argsort(first)
        kept = known[first[order]]
        return cls(where[kept], means[order], [names[row] for row in kept])


def as_points(points: ArrayLike, count: int, what: str, missing: bool = False) -> Matrix:
    """A row for each of `count` samples. A vector holds samples of one coordinate."""
    if isinstance(points, list | tuple):
        for number, point in enumerate(points):
            check_labels(labels_of(points[0], "point 0") | labels_of(point, f"point {number}"))
    where = as_array(points, what, missing=missing)
    if where.ndim not in (1, 2) or len(where) != count or not where.size:
        raise InputError(f"{what} has shape {where.shape}; expected {count} rows")
    return where.reshape(count, -1)


def in_order_of(leading: object, table: Any, what: str) -> Any:
    """The table with its rows paired with those of `leading`: by label if both have labels."""
    wanted = _row_labels(leading)
    found = _row_labels(table)
    if wanted is None or found is None or found == wanted:
        return table
    if len(set(wanted)) < len(wanted) or len(found) != len(wanted) or set(found) != set(wanted):
        raise InputError(
            f"{what} has the rows {reprlib.repr(found)}, which cannot be paired with "
            f"{reprlib.repr(wanted)}; give both the same index, or use to_numpy() to pair them "
            "by position"
        )
    return table.reindex(wanted)


def _row_labels(table: object) -> list[object] | None:
    axes = getattr(table, "axes", None)
    return list(axes[0]) if axes else None
