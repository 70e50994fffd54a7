"""What every metric provides."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

from caolf.arrays import Indices, Matrix, Vector
from caolf.competitive.norms import Norm
from caolf.competitive.objective import Sense
from caolf.metrics.replay_bounds import ReplayBound
from caolf.network.network import Network


@dataclass(frozen=True, eq=False)
class MetricValues:
    """One metric in one period at one set of capacities. It may hold several objectives."""

    values: Vector
    intercepts: Vector
    slopes: Matrix
    """Planes `intercept + slope · b` that no capacities b can beat. Plane i touches objective i,
    so its slope is a subgradient. Any further planes bound the last objective."""
    reuse: ReplayBound | None = None
    """The loss, relative to these values, of keeping this solution under other capacities.
    Only `replay` needs it; `exact` is faster with it."""
    pairs: Indices | None = None
    """Objectives × 2: the source and target of each, if the objectives are node pairs."""

    @property
    def subgradients(self) -> Matrix:
        return self.slopes[: len(self.values)]


class Metric(Protocol):
    """A function of the capacities that more capacity never makes worse.

    It is convex if minimised and concave if maximised. An instance starts each evaluation from
    the work of the one before, so it belongs to one thread.
    """

    title: ClassVar[str]
    sense: ClassVar[Sense]
    warms_up_by_period: ClassVar[bool] = False
    """Whether periods that are evaluated again and again each deserve an instance of their own."""

    def __init__(self, network: Network) -> None: ...

    def certified_constant(self, norm: Norm) -> float:
        """A Lipschitz constant for every period and all capacities. Only `caolf` needs one."""
        return math.inf

    def evaluate(self, demand: Matrix, capacity: Vector) -> MetricValues: ...

    def evaluate_all(self, demands: Sequence[Matrix], capacity: Vector) -> Iterator[MetricValues]:
        return (self.evaluate(demand, capacity) for demand in demands)

    def measure(self, demand: Matrix, capacity: Vector) -> MetricValues:
        """An evaluation that plans are built on, and not only judged by.

        Its choice among equally good slopes and solutions must stay the same in every release.
        """
        return self.evaluate(demand, capacity)
