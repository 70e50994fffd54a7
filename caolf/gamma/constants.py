"""The Lipschitz constants of a period's objectives.

    fitted M = max( |f(p) − f(q)| / ‖p − q‖,  ‖g(p)‖_* )   over the sampled capacities p and q

g: a subgradient of the objective f. ‖·‖_*: the dual norm. A fitted constant can be too small. A
certified one comes from the metric's structure, and holds for all capacities. To try Theorem 2, a
study may multiply each constant by a factor κ, where log κ is uniform between −log K and log K.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from caolf.arrays import Vector
from caolf.competitive.lipschitz import steepest_slopes
from caolf.competitive.norms import NORMS, Norm
from caolf.gamma.history import MeasuredPeriod
from caolf.network.draws import stream, uniform_by_arc
from caolf.network.history import Period
from caolf.network.network import Network
from caolf.network.times import period_key

# Far samples find the steep slopes of a starved network, which would then rule the plan
# at every budget. Near ones reproduce the paper's curves.
_SAMPLE_SPREAD = (0.9, 1.1)

ConstantsKind = Literal["fitted", "certified"]


@dataclass(frozen=True, eq=False)
class Constants:
    """M for one metric's objectives in one period, by norm."""

    fitted: dict[Norm, Vector]
    certified: dict[Norm, float]
    """Infinite where the metric has none."""
    factors: Vector | None = None
    """Theorem 2's κ for each objective, if the study distorts the constants."""

    def used(self, kind: ConstantsKind, norm: Norm) -> Vector:
        """A fit that saw no slope at all would let the capacity go to zero for free."""
        fitted = self.fitted[norm]
        chosen = np.where((kind == "fitted") & (fitted > 0), fitted, self.certified[norm])
        return chosen if self.factors is None else chosen * self.factors


PeriodConstants = dict[str, Constants]
"""By metric."""


def sample_points(network: Network, period: Period, samples: int, seed: int) -> list[Vector]:
    generator = stream(seed, "lipschitz", period_key(period.name))
    arcs = network.arc_names()
    return [
        period.capacity * uniform_by_arc(generator, *_SAMPLE_SPREAD, arcs) for _ in range(samples)
    ]


def fit_constants(
    network: Network, record: MeasuredPeriod, samples: int, seed: int
) -> PeriodConstants:
    """The steepest slopes at the period's own capacities and at seeded points around them.

    The points do not depend on the budgets, so another grid keeps the fit.
    """
    period = record.period
    points = sample_points(network, period, samples, seed)
    constants = {}
    for reference in record.references:
        metric = reference.spec.create(network)
        certified = {norm: metric.certified_constant(norm) for norm in NORMS}
        fitted = dict(reference.steepness)
        if points:
            evaluations = [metric.measure(period.demand, point) for point in points]
            for each in evaluations:
                reference.check_count(each.values)
            where = np.array([period.capacity, *points])
            values = np.array([reference.values, *(each.values for each in evaluations)])
            subgradients = np.array([each.subgradients for each in evaluations])
            for norm in NORMS:
                sampled = steepest_slopes(where, values, subgradients, norm)
                fitted[norm] = np.maximum(fitted[norm], sampled)
        # Only rounding can lift a slope that was seen above one that is proven.
        fitted = {norm: np.minimum(fitted[norm], certified[norm]) for norm in NORMS}
        constants[reference.metric] = Constants(fitted, certified)
    return constants


def distorted(
    constants: PeriodConstants, period: Period, distortion: float, seed: int
) -> PeriodConstants:
    """An objective has one factor in all norms, and one seed gives the same log κ ÷ log K."""
    changed = {}
    for metric, known in constants.items():
        generator = stream(seed, "distortion", metric, period_key(period.name))
        exponents = generator.uniform(-1, 1, len(known.fitted["2"]))
        changed[metric] = replace(known, factors=distortion**exponents)
    return changed
