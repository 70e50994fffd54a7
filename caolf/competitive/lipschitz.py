"""Lipschitz constants from samples, and what a wrong constant can cost."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from caolf.arrays import Matrix, Vector
from caolf.competitive.checks import (
    as_array,
    as_number,
    as_scale,
    as_vector,
    check_labels,
    columns_of,
    labels_of,
)
from caolf.competitive.norms import DUAL, Norm, as_norm, length
from caolf.competitive.samples import as_points, in_order_of
from caolf.errors import InputError


def fit_lipschitz(
    points: ArrayLike,
    values: ArrayLike,
    *,
    norm: float | str = 2,
    subgradients: ArrayLike | None = None,
    scale: ArrayLike | None = None,
) -> float:
    """The steepest slope seen in samples of one function: never above its true constant.

    Slopes are the secants between all pairs of points and the dual norms of any subgradients.
    `points` and `subgradients` have one row a sample. Rows that have a pandas index are paired by
    it. Distances count each coordinate in its `scale`, as in `solve_caolf`.

    Example:
        >>> fit_lipschitz([[0, 0], [3, 4]], [1, 11], norm=2)
        2.0
    """
    leading = points if hasattr(points, "axes") else values
    values = in_order_of(leading, values, "values")
    subgradients = in_order_of(leading, subgradients, "subgradients")
    check_labels(columns_of(points, "points") | columns_of(subgradients, "subgradients"))
    check_labels(columns_of(points, "points") | labels_of(scale, "scale"))
    heights = as_vector(values, "values")
    where = as_points(points, len(heights), "points")
    units = as_scale(scale, where.shape[1])
    slopes = np.zeros((0, where.shape[1]))
    if subgradients is not None:
        slopes = as_array(subgradients, "subgradients")
        if slopes.size != where.size or len(slopes) != len(where):
            raise InputError(f"subgradients has shape {slopes.shape}; expected {where.shape}")
    elif not np.ptp(where, axis=0).any():
        raise InputError("a slope needs two different points, or a subgradient")
    of_one_function = slopes.reshape(-1, 1, where.shape[1]) * units
    steepest = steepest_slopes(where / units, heights[:, None], of_one_function, as_norm(norm))
    return float(steepest[0])


def steepest_slopes(points: Matrix, values: Matrix, subgradients: Matrix, norm: Norm) -> Vector:
    """`fit_lipschitz` for many functions sampled at the same points.

    `values` is samples × functions, and `subgradients` is samples × functions × coordinates.
    """
    steepest = length(subgradients, DUAL[norm]).max(axis=0, initial=0)
    for first, second in combinations(range(len(points)), 2):
        if distance := length(points[first] - points[second], norm):
            steepest = np.maximum(steepest, np.abs(values[first] - values[second]) / distance)
    return steepest


def stability_bound(gamma: float, factors: ArrayLike) -> Vector:
    """Theorem 2: the most that each objective can lose when CAoLF runs on wrong constants.

    `gamma` is CAoLF's optimum with the true constants, and `factors` holds each constant that
    was used divided by the true one (κ). The bound on objective i is `γ · max(κ) / κ_i`.

    Example:
        >>> stability_bound(0.1, [1.0, 0.5]).tolist()
        [0.1, 0.2]
    """
    kappa = as_vector(factors, "factors")
    if np.any(kappa <= 0) or as_number(gamma, "gamma") < 0:
        raise InputError("the factors must be above 0, and gamma at least 0")
    return gamma * kappa.max() / kappa
