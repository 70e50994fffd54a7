"""A metric as a study names it: one of ours, or the user's own as `module:Class`."""

from dataclasses import dataclass, replace
from typing import Self, get_args

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.competitive.norms import Norm
from caolf.competitive.objective import LOSS_SIGN, Curvature, Sense
from caolf.errors import InputError
from caolf.metrics import METRICS
from caolf.metrics.protocol import Metric, MetricValues
from caolf.network.network import Network
from caolf.own_code import OwnClass, blaming

_SLOPE_NOISE = 1e-4
"""The share of its largest entry by which a solver's subgradient may have the wrong sign."""


@dataclass(frozen=True)
class MetricSpec:
    """Plain values, so that a task's key and its result need no import of the user's module."""

    name: str
    title: str
    sense: Sense
    curvature: Curvature
    has_replay_bound: bool = False
    warms_up_by_period: bool = False
    own: OwnClass | None = None

    @classmethod
    def named(cls, name: str) -> Self:
        if name in METRICS:
            kind = METRICS[name]
            return cls(
                name,
                kind.title,
                kind.sense,
                kind.curvature,
                has_replay_bound=kind.has_replay_bound,
                warms_up_by_period=kind.warms_up_by_period,
            )
        own = OwnClass.named(name)
        kind = own.load()
        if Metric not in kind.__mro__ or kind.evaluate is Metric.evaluate:
            raise InputError(f"{name}: a metric subclasses caolf.research.Metric and has evaluate")
        for field, words in (("sense", get_args(Sense)), ("curvature", get_args(Curvature))):
            if getattr(kind, field, None) not in words:
                raise InputError(f"{name}: set its {field} to {' or '.join(map(repr, words))}")
        title = str(vars(kind).get("title", kind.__name__))
        return cls(name, title, kind.sense, kind.curvature, own=own)

    @property
    def sign(self) -> int:
        return LOSS_SIGN[self.sense]

    @property
    def has_convex_loss(self) -> bool:
        return self.curvature == ("convex" if self.sense == "minimise" else "concave")

    def create(self, network: Network) -> Metric:
        return METRICS[self.name](network) if self.own is None else _Checked(self, network)


class _Checked(Metric):
    """The user's metric. It gets copies, and nothing that it returns is taken on trust."""

    def __init__(self, spec: MetricSpec, network: Network) -> None:
        assert spec.own is not None
        self.network = network
        self._spec = spec
        kind = spec.own.load()
        with blaming(spec.name):
            self._metric: Metric = kind(network)

    def evaluate(self, demand: Matrix, capacity: Vector) -> MetricValues:
        with blaming(self._spec.name):
            found = self._metric.evaluate(demand.copy(), capacity.copy())
            if not isinstance(found, MetricValues):
                raise InputError(
                    f"evaluate returned a {type(found).__name__}; "
                    "return MetricValues.of(capacity, value)"
                )
            if not np.all(np.isfinite(found.values) & (found.values >= 0)):
                raise InputError(f"a ratio needs values of at least 0, not {found.values.min():g}")
            if self._spec.has_convex_loss and not len(found.slopes):
                raise InputError("with its curvature, MetricValues.of needs a subgradient too")
            harm = self._spec.sign * found.subgradients
            if harm.max(initial=0) > _SLOPE_NOISE * np.abs(harm).max(initial=0):
                raise InputError(
                    "its subgradient says that more capacity makes it worse, which no metric may; "
                    "check its sense and the subgradient's sign"
                )
        return replace(found, reuse=None)

    def certified_constant(self, norm: Norm) -> float:
        with blaming(self._spec.name):
            return _at_least_0(self._metric.certified_constant(norm), "certified_constant")

    def smoothness(self) -> float | None:
        with blaming(self._spec.name):
            constant = self._metric.smoothness()
            return None if constant is None else _at_least_0(constant, "smoothness")


def _at_least_0(constant: float, what: str) -> float:
    if not float(constant) >= 0:
        raise InputError(f"{what} returned {constant}; expected a number of at least 0")
    return float(constant)
