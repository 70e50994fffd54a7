"""The metrics of the past periods, as objectives of `caolf.competitive`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.competitive import Objective
from caolf.competitive.norms import NORMS, Norm
from caolf.errors import InputError
from caolf.gamma.constants import ConstantsKind, PeriodConstants
from caolf.gamma.history import MeasuredPeriod, Measurement
from caolf.metrics.protocol import Metric, MetricValues
from caolf.network.history import Period
from caolf.network.network import Network


@dataclass(frozen=True, eq=False)
class Family:
    """One metric's objectives in one period, with the Lipschitz constants that methods use."""

    period: Period
    reference: Measurement
    lipschitz: dict[Norm, Vector]

    def steepest(self, norm: Norm) -> Objective:
        """The objective of largest M/v, whose Lipschitz constraint implies the others'."""
        counted = np.flatnonzero(self.reference.counted)
        number = counted[np.argmax(self.lipschitz[norm][counted] / self.reference.values[counted])]
        if not np.isfinite(self.lipschitz[norm][number]):
            raise InputError(
                f"{self.reference.metric} has no Lipschitz constant in period {self.period.name}; "
                "give it a certified_constant, or use lipschitz.constants=fitted with enough "
                "lipschitz.samples to find a slope"
            )
        spec = self.reference.spec
        return Objective(
            f"{spec.name} in {self.period.name}",
            self.period.capacity,
            self.reference.values[number],
            sense=spec.sense,
            monotonicity="decreasing" if spec.sense == "minimise" else "increasing",
            lipschitz=self.lipschitz[norm][number],
        )

    def objectives(self, network: Network) -> Iterator[Objective]:
        """With their functions, and all else that is known of them."""
        reference = self.reference
        spec = reference.spec
        metric = spec.create(network)
        evaluator = _Evaluator(metric, self.period.demand)
        for number in np.flatnonzero(reference.counted).tolist():
            part = _Part(evaluator, number)
            constants = {norm: self.lipschitz[norm][number] for norm in NORMS}
            gradient = None if reference.gradients is None else reference.gradients[number]
            yield Objective(
                f"{spec.name}{self._which(network, number)} in {self.period.name}",
                self.period.capacity,
                reference.values[number],
                sense=spec.sense,
                monotonicity="decreasing" if spec.sense == "minimise" else "increasing",
                lipschitz={norm: m for norm, m in constants.items() if np.isfinite(m)} or None,
                curvature=spec.curvature,
                gradient=gradient,
                smoothness=None if gradient is None else metric.smoothness(),
                function=part.value,
                subgradient=part.subgradient if spec.has_convex_loss else None,
            )

    def _which(self, network: Network, number: int) -> str:
        if (pairs := self.reference.pairs) is not None:
            source, target = (network.nodes[node] for node in pairs[number])
            return f" from {source} to {target}"
        return f" {number + 1}" if len(self.reference.values) > 1 else ""


def families(
    history: Sequence[MeasuredPeriod], constants: Sequence[PeriodConstants], kind: ConstantsKind
) -> list[Family]:
    return [
        Family(
            record.period,
            reference,
            {norm: known[reference.metric].used(kind, norm) for norm in NORMS},
        )
        for record, known in zip(history, constants, strict=True)
        for reference in record.counted
    ]


class _Evaluator:
    """A family's objectives are asked in turn at one point, and share its evaluation."""

    def __init__(self, metric: Metric, demand: Matrix) -> None:
        self._metric = metric
        self._demand = demand
        self._last: tuple[Vector, MetricValues] | None = None

    def at(self, capacity: Vector) -> MetricValues:
        capacity = np.array(capacity, dtype=float)
        if capacity.shape != (self._metric.network.arc_count,) or not capacity.min() >= 0:
            raise InputError("capacities are at least 0, with one for each arc")
        if self._last is None or not np.array_equal(capacity, self._last[0]):
            self._last = capacity, self._metric.evaluate(self._demand, capacity)
        return self._last[1]


@dataclass(frozen=True)
class _Part:
    evaluator: _Evaluator
    number: int

    def value(self, capacity: Vector) -> float:
        return float(self.evaluator.at(capacity).values[self.number])

    def subgradient(self, capacity: Vector) -> Vector:
        return self.evaluator.at(capacity).subgradients[self.number]
