"""Which bounds follow from what is known about an objective."""

from dataclasses import replace

import numpy as np

from caolf.arrays import Vector
from caolf.competitive.bounds import Distance, LipschitzBound, MixtureBound, TangentBound
from caolf.competitive.norms import Norm
from caolf.competitive.objective import (
    LOSS_SIGN,
    Objective,
    harm_of,
    its,
    lipschitz_in,
    loss_curvature,
    required,
)
from caolf.competitive.program import least_at
from caolf.competitive.samples import Samples
from caolf.errors import InputError

_NOISE = 1e-9
"""A loss that may be only the rounding of two measurements."""
_MARGIN_OF_A_FIT = 100
"""A fitted constant may be far too small, which must not count against a declared curvature."""


def lipschitz_bounds(
    objective: Objective, norm: Norm, scale: Vector, clip: bool
) -> list[LipschitzBound]:
    """One for each point where the objective was measured. Each of them holds."""
    point = required(objective, "point", objective.point)
    value = required(objective, "value", objective.value)
    harm = harm_of(objective) if clip else np.zeros(len(point))
    unit = Distance(1.0, harm, norm, scale)
    if (samples := objective._samples) is None:
        constant = required(objective, "lipschitz", lipschitz_in(objective, norm))
        return [LipschitzBound(objective.name, point, replace(unit, rate=constant / value))]
    losses = LOSS_SIGN[objective.sense] * (samples.values / value - 1)
    distance = replace(unit, rate=_rate_of_samples(objective, samples, losses, unit))
    return [
        LipschitzBound(objective.name, where, distance, loss)
        for where, loss in zip(samples.points, losses.tolist(), strict=True)
    ]


def mixture_of(bounds: list[LipschitzBound]) -> MixtureBound:
    """For a convex loss. At its best weights it is at most the least of the bounds."""
    points = np.array([bound.point for bound in bounds])
    losses = np.array([bound.loss for bound in bounds])
    return MixtureBound(bounds[0].name, points, losses, bounds[0].distance)


def check_convexity(objective: Objective, mixture: MixtureBound) -> None:
    """The samples refute it if they bound one of themselves below its own loss."""
    samples = objective._samples
    assert samples is not None
    if objective.lipschitz is None:
        steeper = replace(mixture.distance, rate=_MARGIN_OF_A_FIT * mixture.distance.rate)
        mixture = replace(mixture, distance=steeper)
    for row, point, loss in zip(samples.rows, mixture.points, mixture.losses, strict=True):
        if least_at(mixture, point) < loss - 1e-6 * (1 + abs(loss)):
            with_constant = "" if objective.lipschitz is None else " with this lipschitz"
            raise InputError(
                f"{its(objective, 'curvature')} is {objective.curvature!r}, but{with_constant} "
                f"row {row!r} is worse than the rows around it allow; leave curvature out"
            )


def tangent_bounds(objective: Objective, scale: Vector) -> list[TangentBound]:
    """Those of APPROX: one if the objective is smooth, and one if its loss is concave."""
    point = required(objective, "point", objective.point)
    value = required(objective, "value", objective.value)
    bends = [] if objective.smoothness is None else [objective.smoothness / value]
    if loss_curvature(objective) == "concave" and objective.gradient is not None:
        bends.append(0.0)
    if not bends:
        return []
    gradient = required(objective, "gradient", objective.gradient)
    slope = LOSS_SIGN[objective.sense] * gradient / value
    return [TangentBound(objective.name, point, slope, bend, scale) for bend in bends]


def _rate_of_samples(
    objective: Objective, samples: Samples, losses: Vector, unit: Distance
) -> float:
    """M/v: as given, unless the samples refute it, or else the least that they allow."""
    value = required(objective, "value", objective.value)
    constant = lipschitz_in(objective, unit.norm)
    given = None if constant is None else constant / value
    if given is None and len(losses) < 2:
        raise InputError(f"{its(objective, 'lipschitz')} is needed, or samples at two points")
    steepest = 0.0
    for start, (point, loss) in enumerate(zip(samples.points, losses, strict=True)):
        rises = np.where(losses - loss > _NOISE * (1 + abs(loss)), losses - loss, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = np.where(rises > 0, rises / unit.of(samples.points - point), 0)
        end = int(slopes.argmax())
        step = f"from row {samples.rows[start]!r} to row {samples.rows[end]!r}"
        if np.isinf(slopes[end]):
            raise InputError(
                f"{its(objective, 'monotonicity')} says that the step {step} cannot hurt, "
                f"but the value goes from {samples.values[start]:g} to {samples.values[end]:g}"
            )
        if given is not None and slopes[end] > given * (1 + 1e-6):
            raise InputError(
                f"{its(objective, 'lipschitz')} is {given * value:g}, but the step {step} needs "
                f"{slopes[end] * value:.7g}; raise it, or leave it out to have it fitted"
            )
        steepest = max(steepest, float(slopes[end]))
    return steepest if given is None else given
