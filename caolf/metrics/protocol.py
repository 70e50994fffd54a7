"""What every metric provides."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from caolf.arrays import Indices, Matrix, Vector
from caolf.competitive.checks import as_array, as_vector
from caolf.competitive.norms import Norm
from caolf.competitive.objective import Curvature, Sense
from caolf.errors import InputError
from caolf.metrics.replay_bounds import ReplayBound
from caolf.network.network import Network


@dataclass(frozen=True, eq=False)
class MetricValues:
    """One metric in one period at one set of capacities. It may hold several objectives.

    A metric of your own makes one with `MetricValues.of`.
    """

    values: Vector
    intercepts: Vector
    slopes: Matrix
    """Planes `intercept + slope · b`, or none. Plane i touches objective i, so its slope is a
    subgradient. Any further planes bound the last objective. If the loss is convex, no capacities
    b can beat a plane."""
    reuse: ReplayBound | None = None
    """The loss, relative to these values, of keeping this solution under other capacities.
    Only `replay` needs it; `exact` is faster with it."""
    pairs: Indices | None = None
    """Objectives × 2: the source and target of each, if the objectives are node pairs."""

    @classmethod
    def of(cls, capacity: Vector, value: ArrayLike, subgradient: ArrayLike | None = None) -> Self:
        """The value at these capacities, and if it is known, its rise with each arc's capacity.

        For several objectives, give a vector of values and a row of the subgradient for each.
        """
        values = as_vector(value, "the value")
        if subgradient is None:
            return cls(values, np.zeros(0), np.zeros((0, len(capacity))))
        slopes = np.atleast_2d(as_array(subgradient, "the subgradient"))
        if slopes.shape != (len(values), len(capacity)):
            raise InputError(
                f"the subgradient has shape {slopes.shape}; expected {len(capacity)} numbers, "
                "one for each arc, for each value"
            )
        return cls(values, values - slopes @ capacity, slopes)

    @property
    def subgradients(self) -> Matrix:
        """Objectives × arcs, or zeros if the metric gives none."""
        if not len(self.slopes):
            return np.zeros((len(self.values), self.slopes.shape[1]))
        return self.slopes[: len(self.values)]


class Metric:
    """A function of the capacities, at least 0, that more capacity never makes worse.

    For one of your own, subclass this, set `sense`, write `evaluate`, and name it in a study's
    `metrics` as `module:Class`. An instance belongs to one thread, so it may keep what it likes
    from one evaluation to the next.
    """

    title: ClassVar[str]
    """For the report. By default the name of the class."""
    sense: ClassVar[Sense]
    """Either "minimise" or "maximise"."""
    curvature: ClassVar[Curvature] = "unknown"
    """In the capacities. `exact` needs a convex loss: "convex" if minimised, else "concave"."""
    has_replay_bound: ClassVar[bool] = False
    warms_up_by_period: ClassVar[bool] = False
    """Whether periods that are evaluated again and again each deserve an instance of their own."""

    network: Network

    def __init__(self, network: Network) -> None:
        self.network = network

    def evaluate(self, demand: Matrix, capacity: Vector) -> MetricValues:
        """`demand` is source × target, in the order of `network.nodes`. `capacity` is by arc."""
        raise NotImplementedError

    def certified_constant(self, norm: Norm) -> float:
        """A Lipschitz constant for every period and all capacities, in "1", "2" or "inf"."""
        return math.inf

    def smoothness(self) -> float | None:
        """A Lipschitz constant of the gradient, in the Euclidean norm. Only `approx` uses it."""
        return None

    def evaluate_all(self, demands: Sequence[Matrix], capacity: Vector) -> Iterator[MetricValues]:
        return (self.evaluate(demand, capacity) for demand in demands)

    def measure(self, demand: Matrix, capacity: Vector) -> MetricValues:
        """An evaluation that plans are built on, and not only judged by.

        Its choice among equally good slopes and solutions must stay the same in every release.
        """
        return self.evaluate(demand, capacity)
