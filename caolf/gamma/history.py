"""The metrics of each past period at the capacities then in force: the v_i that plans answer to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.competitive.norms import DUAL, NORMS, Norm, length
from caolf.competitive.objective import Sense
from caolf.errors import InputError
from caolf.metrics.protocol import MetricValues
from caolf.metrics.replay_bounds import ReplayBound
from caolf.metrics.spec import MetricSpec
from caolf.network.history import Period
from caolf.network.network import Network
from caolf.solvers.cuts import Cuts


@dataclass(frozen=True, eq=False)
class Measurement:
    """One metric's objectives in one period."""

    spec: MetricSpec
    values: Vector
    pairs: Indices | None
    reuse: ReplayBound | None
    steepness: dict[Norm, Vector]
    """The dual norm of each objective's subgradient."""
    gradients: Matrix | None = None
    """Kept only where APPROX has a use for them: if the metric is smooth or its loss concave."""

    @property
    def metric(self) -> str:
        return self.spec.name

    @property
    def counted(self) -> Mask:
        """An objective that was 0 has no ratio, and takes no part."""
        return self.values > 0

    def check_count(self, values: Vector) -> None:
        if len(values) != len(self.values):
            raise InputError(f"{self.metric}: its number of values changes with the capacities")

    def losses(self, values: Vector) -> Vector:
        """The loss of each objective that counts."""
        return self.spec.sign * (values[self.counted] / self.values[self.counted] - 1)

    def ceiling(self, further_loss: float, values: Vector) -> float:
        """The most that the objectives lose if they lose at most `further_loss` from `values`."""
        if not np.all(values[self.counted] > 0):
            return np.inf
        return float(self.losses(values * (1 + self.spec.sign * further_loss)).max())

    def cuts(self, evaluation: MetricValues) -> Cuts:
        """An evaluation's planes, as planes below the losses; none unless those are convex."""
        objective = np.minimum(np.arange(len(evaluation.intercepts)), len(self.values) - 1)
        counted = self.counted[objective] & self.spec.has_convex_loss
        rate = self.spec.sign / self.values[objective][counted]
        intercepts = rate * evaluation.intercepts[counted] - self.spec.sign
        return Cuts(intercepts, rate[:, None] * evaluation.slopes[counted])


@dataclass(frozen=True, eq=False)
class MeasuredPeriod:
    """A period and what its metrics were."""

    period: Period
    references: tuple[Measurement, ...]

    @property
    def counted(self) -> list[Measurement]:
        return [reference for reference in self.references if reference.counted.any()]


def evaluate_period(
    network: Network, period: Period, metrics: Sequence[MetricSpec]
) -> MeasuredPeriod:
    references = []
    for spec in metrics:
        metric = spec.create(network)
        found = metric.measure(period.demand, period.capacity)
        steepness = {norm: length(found.subgradients, DUAL[norm]) for norm in NORMS}
        has_concave_loss = spec.curvature != "unknown" and not spec.has_convex_loss
        has_tangents = len(found.slopes) and (has_concave_loss or metric.smoothness() is not None)
        gradients = found.subgradients if has_tangents else None
        references.append(
            Measurement(spec, found.values, found.pairs, found.reuse, steepness, gradients)
        )
    return MeasuredPeriod(period, tuple(references))


def least_possible_gamma(senses: Iterable[Sense]) -> float:
    """A cost cannot fall by more than all of it, while a gain has no such limit."""
    return -1.0 if "minimise" in senses else -np.inf


def training(history: Sequence[MeasuredPeriod]) -> tuple[MeasuredPeriod, ...]:
    return tuple(record for record in history if record.period.split == "train")


def left_out(history: Sequence[MeasuredPeriod]) -> list[str]:
    """A note for each metric with objectives that were 0."""
    zeros: dict[str, int] = {}
    for record in history:
        for reference in record.references:
            if count := int((~reference.counted).sum()):
                zeros[reference.metric] = zeros.get(reference.metric, 0) + count
    return [
        f"Left out: {count} of the {metric} objectives, which were 0 under the past capacities "
        "and so have no ratio."
        for metric, count in zeros.items()
    ]
