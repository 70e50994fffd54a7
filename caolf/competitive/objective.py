"""One objective, and whatever is known about it."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from caolf.arrays import Matrix, Vector
from caolf.competitive.checks import as_number, as_vector, check_labels, columns_of, labels_of
from caolf.competitive.feasible import FeasibleSet
from caolf.competitive.norms import Norm, as_norm
from caolf.competitive.samples import Samples
from caolf.errors import InputError

Sense = Literal["minimise", "maximise"]
Monotonicity = Literal["increasing", "decreasing", "unknown"]
Curvature = Literal["convex", "concave", "unknown"]

LOSS_SIGN: dict[Sense, int] = {"minimise": 1, "maximise": -1}
"""The loss of an objective is this sign times `f(x)/v − 1`."""

_SLOPE_SIGN = {"increasing": 1, "decreasing": -1, "unknown": 0}
_Known = TypeVar("_Known")


class Objective:
    """A function f to minimise or maximise, measured as `value` (v) at `point` (x_i).

    Its loss at x is `f(x)/v − 1` when minimised and `1 − f(x)/v` when maximised. Give what you
    know; a solver that needs more says what is missing. For several measurements of one
    function, see `from_samples`.

    Args:
        name: Stands for the objective in results and errors.
        point: Where it was measured.
        value: The measurement, above zero. By default `function(point)`.
        sense: "minimise" or "maximise".
        monotonicity: How f responds to a coordinate: "increasing", "decreasing" or "unknown".
            One word for all coordinates, or one for each.
        lipschitz: M with `|f(x) − f(y)| ≤ M‖x − y‖`, in the norm that you solve with, or a
            mapping with M for each norm.
        curvature: "convex", "concave" or "unknown".
        gradient: The gradient of f at `point`.
        smoothness: L with `‖∇f(x) − ∇f(y)‖₂ ≤ L‖x − y‖₂`.
        function: f itself, if it can be evaluated anywhere.
        subgradient: Gives a subgradient of f at any x (a supergradient if f is concave).

    Example:
        >>> delay = Objective("delay", [2, 2], 10.0, monotonicity=["decreasing", "unknown"])
        >>> delay.clip([5, 1]).tolist()
        [0.0, -1.0]
    """

    def __init__(
        self,
        name: str,
        point: ArrayLike | None = None,
        value: float | None = None,
        *,
        sense: Sense = "minimise",
        monotonicity: Monotonicity | Sequence[Monotonicity] = "unknown",
        lipschitz: float | Mapping[Any, float] | None = None,
        curvature: Curvature = "unknown",
        gradient: ArrayLike | None = None,
        smoothness: float | None = None,
        function: Callable[[Vector], float] | None = None,
        subgradient: Callable[[Vector], ArrayLike] | None = None,
    ) -> None:
        self.name = name
        self._samples: Samples | None = None
        self._labels = (
            labels_of(point, its(self, "point"))
            | labels_of(gradient, its(self, "gradient"))
            | labels_of(monotonicity, its(self, "monotonicity"))
        )
        check_labels(self._labels)
        self.point = None if point is None else as_vector(point, its(self, "point"))
        size = None if self.point is None else self.point.size
        self.sense = sense
        self.curvature = curvature
        self.monotonicity = [monotonicity] if isinstance(monotonicity, str) else list(monotonicity)
        self._check_words("sense", [sense], get_args(Sense))
        self._check_words("curvature", [curvature], get_args(Curvature))
        self._check_words("monotonicity", self.monotonicity, get_args(Monotonicity))
        if size is not None and not isinstance(monotonicity, str) and len(monotonicity) != size:
            raise InputError(f"{its(self, 'monotonicity')} must have one word or {size}")
        self.lipschitz: float | dict[Norm, float] | None = None
        if isinstance(lipschitz, Mapping):
            self.lipschitz = {
                as_norm(norm): self._constant("lipschitz", each) for norm, each in lipschitz.items()
            }
        elif lipschitz is not None:
            self.lipschitz = self._constant("lipschitz", lipschitz)
        self.smoothness = None if smoothness is None else self._constant("smoothness", smoothness)
        self.gradient = (
            None if gradient is None else as_vector(gradient, its(self, "gradient"), size)
        )
        self.function = function
        self.subgradient = subgradient
        if value is None and function is not None and self.point is not None:
            value = value_at(self, self.point)
        self.value = None if value is None else as_number(value, its(self, "value"))
        if self.value is not None and self.value <= 0:
            raise InputError(f"{its(self, 'value')} is {self.value:g}; a ratio needs it above 0")

    @classmethod
    def from_samples(
        cls,
        name: str,
        points: ArrayLike,
        values: ArrayLike,
        *,
        value: float | None = None,
        sense: Sense = "minimise",
        monotonicity: Monotonicity | Sequence[Monotonicity] = "unknown",
        lipschitz: float | Mapping[Any, float] | None = None,
        curvature: Curvature = "unknown",
    ) -> Self:
        """An objective that was measured at several points, all of which `solve_caolf` uses.

        Each measurement bounds the function, so the least of those bounds does. If `curvature`
        says that the loss is convex, weighted means of the measurements bound it too.

        Args:
            name: Stands for the objective in results and errors.
            points: A row for each measurement and a column for each coordinate. If it is a
                DataFrame, a result's x is a Series with its columns' labels.
            values: The measurements. A Series is paired with a DataFrame by its index. A row
                without a value is left out, and rows at one point count as their mean.
            value: The reference for the loss. By default the best of the values.
            sense: As for the class, like `monotonicity` and `curvature`.
            lipschitz: By default the least constant that the samples allow, in the norm and the
                scale that you solve with. γ is then no bound, and the status is `estimate`.

        Example:
            >>> delay = Objective.from_samples("delay", [[1], [2], [4]], [8.0, 5.0, 4.0])
            >>> delay.value, delay.point.tolist()
            (4.0, [4.0])
        """
        samples = Samples.of(points, values, f"objective {name!r}")
        best = int(samples.values.argmax() if sense == "maximise" else samples.values.argmin())
        objective = cls(
            name,
            samples.points[best],
            samples.values[best] if value is None else value,
            sense=sense,
            monotonicity=monotonicity,
            lipschitz=lipschitz,
            curvature=curvature,
        )
        objective._samples = samples
        objective._labels |= columns_of(points, its(objective, "points"))
        check_labels(objective._labels)
        return objective

    def __repr__(self) -> str:
        return f"Objective({self.name!r}, value={self.value}, sense={self.sense!r})"

    def clip(self, x: ArrayLike) -> Vector:
        """The part of the step from `point` to x that can do harm: the paper's operator G.

        Where the monotonicity is known, that is the size of a move in the harmful direction and
        zero for a move the other way. Where it is unknown, it is the signed move.
        """
        point = required(self, "point", self.point)
        return clip(self._coordinates(x) - point, harm_of(self))

    def loss(self, x: ArrayLike) -> float:
        """How much worse than `value` the function is at x, as a fraction; negative if better."""
        value = required(self, "value", self.value)
        return LOSS_SIGN[self.sense] * (value_at(self, self._coordinates(x)) / value - 1)

    def _coordinates(self, x: ArrayLike) -> Vector:
        check_labels(self._labels | labels_of(x, "x"))
        return as_vector(x, its(self, "x"), None if self.point is None else self.point.size)

    def _constant(self, field: str, constant: float) -> float:
        number = as_number(constant, its(self, field))
        if number < 0:
            raise InputError(f"{its(self, field)} is negative")
        return number

    def _check_words(self, field: str, words: Sequence[str], allowed: tuple[str, ...]) -> None:
        for word in words:
            if word not in allowed:
                raise InputError(f"{its(self, field)} is {word!r}; use {' or '.join(allowed)}")


def realised_gamma(objectives: Iterable[Objective], x: ArrayLike) -> float:
    """The largest true loss at x. Negative means that every objective improved.

    Example:
        >>> realised_gamma([Objective("cost", value=4.0, function=lambda x: x[0] ** 2)], [3])
        1.25
    """
    return max(objective.loss(x) for objective in gather(objectives, FeasibleSet()).objectives)


def required(objective: Objective, field: str, known: _Known | None) -> _Known:
    if known is None:
        raise InputError(f"{its(objective, field)} is needed here but was not given")
    return known


def lipschitz_in(objective: Objective, norm: Norm) -> float | None:
    if isinstance(objective.lipschitz, dict):
        return required(objective, f"lipschitz for the norm {norm}", objective.lipschitz.get(norm))
    return objective.lipschitz


def clip(step: Matrix, harm: Vector) -> Matrix:
    """The part of a step that can do harm, where `harm` is as from `harm_of`."""
    return np.where(harm == 0, step, np.maximum(harm * step, 0))


def harm_of(objective: Objective) -> Vector:
    """For each coordinate: 1 if raising it hurts, −1 if lowering it hurts, 0 if unknown."""
    signs = (
        np.array([_SLOPE_SIGN[word] for word in objective.monotonicity])
        * LOSS_SIGN[objective.sense]
    )
    return np.broadcast_to(signs, required(objective, "point", objective.point).shape).astype(float)


def loss_curvature(objective: Objective) -> Curvature:
    if objective.sense == "minimise" or objective.curvature == "unknown":
        return objective.curvature
    return "convex" if objective.curvature == "concave" else "concave"


def value_at(objective: Objective, x: Vector) -> float:
    function = required(objective, "function", objective.function)
    return as_number(function(x.copy()), its(objective, "function's result"))


def slope_at(objective: Objective, x: Vector) -> Vector:
    subgradient = required(objective, "subgradient", objective.subgradient)
    slope, what = subgradient(x.copy()), its(objective, "subgradient")
    check_labels(objective._labels | labels_of(slope, what))
    return as_vector(slope, what, x.size)


def its(objective: Objective, field: str) -> str:
    return f"objective {objective.name!r}: {field}"


@dataclass(frozen=True, eq=False)
class Gathered:
    """Objectives that were checked to be of one problem."""

    objectives: list[Objective]
    dimension: int | None
    """None if nothing tells."""
    labels: tuple[object, ...] | None
    """Of the coordinates, if any input has pandas labels."""


def gather(
    objectives: Iterable[Objective], feasible: FeasibleSet, **vectors: ArrayLike | None
) -> Gathered:
    members = list(objectives)
    dimension = feasible.dimension
    labels = dict(feasible._labels)
    if not members:
        raise InputError("there are no objectives")
    name, count = Counter(objective.name for objective in members).most_common(1)[0]
    if count > 1:
        raise InputError(f"objective {name!r}: the name is used {count} times")
    for objective in members:
        labels |= objective._labels
        if objective.point is not None:
            dimension = as_vector(objective.point, its(objective, "point"), dimension).size
    for what, vector in vectors.items():
        if vector is not None:
            labels |= labels_of(vector, what)
            dimension = as_vector(vector, what, dimension).size
    check_labels(labels)
    return Gathered(members, dimension, next(map(tuple, labels.values()), None))
