"""The capacity step of ADMM: minimise the augmented Lagrangian over the capacities, at fixed flows.

It separates by arc. At an allowed load z, scenario s would get the arc dual

    λ_s(z) = ρ_s clip(v_s − z, 0, w)

and the minimum is where the duals add up to the price,  Σ_s λ_s(z) = μ p,  clipped to the limits.

ρ: the penalty. v = load + λ / ρ: the shifted load, with the last iteration's dual. w: the width
over which a dual rises to its cap ρ w, infinite unless capacity can be rented. p: the arc's price.
μ: a factor on all prices; under a budget, the multiplier at which the budget holds.

The two directions of a symmetric link share one equation, with the duals and prices of both.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.purchase.limits import Limits
from caolf.routing.multicommodity.thresholds import find_thresholds


class CapacityStep:
    """v, ρ and w are scenario × arc, or broadcast to that. `guess` is a first z."""

    def __init__(
        self,
        limits: Limits,
        shifted_load: Matrix,
        *,
        penalty: Matrix,
        width: Vector | float,
        guess: Vector,
    ) -> None:
        self._limits = limits
        self._allowed = guess.copy()
        opposite = limits.network.opposite()
        price = limits.network.advance_cost
        self._price = price + price[opposite] if limits.symmetric else price

        def by_arc(values: Matrix | float) -> Matrix:
            rows = np.broadcast_to(values, shifted_load.shape).T
            if limits.symmetric:
                rows = np.hstack([rows, rows[opposite]])
            return np.array(rows, float, order="C")

        self._shifted_load = by_arc(shifted_load)
        self._penalty = by_arc(penalty)
        self._width = by_arc(width)

    def capacities(self, price_factor: float, limit: float = 1.0) -> Vector:
        """z / u within the limits, for μ = `price_factor` and the utilisation limit u."""
        prices = price_factor * self._price
        find_thresholds(self._shifted_load, self._penalty, self._width, prices, self._allowed)
        capacity = np.clip(self._allowed / limit, self._limits.lower, self._limits.upper)
        return self._limits.both_ways(capacity)

    def capacities_within(self, budget: float, least_factor: float, limit: float = 1.0) -> Vector:
        """At the least μ ≥ `least_factor` at which the budget holds."""
        limits = self._limits
        capacity = self.capacities(least_factor, limit)
        if limits.linear_spend(capacity) <= budget:
            return capacity
        reachable = max(budget, limits.linear_spend(limits.lower))

        def overspend(price_factor: float) -> tuple[float, Vector]:
            found = self.capacities(price_factor, limit)
            return limits.linear_spend(found) - reachable, found

        return point_at_root(overspend, 1.0)

    def summed_duals(self, allowed: Vector) -> Vector:
        """Σ_s λ_s(z) by arc; on symmetric links, the mean of both directions."""
        excess = np.clip(self._shifted_load - allowed[:, None], 0, self._width)
        total = (self._penalty * excess).sum(axis=1)
        return total / 2 if self._limits.symmetric else total


@dataclass(frozen=True, eq=False)
class _Trial:
    exponent: float
    residual: float
    point: Vector


def point_at_root(function: Callable[[float], tuple[float, Vector]], guess: float) -> Vector:
    """`function` maps t > 0 to a residual that falls with t, and a point. Gives the point at 0.

    Brackets the root in log(t / guess) and narrows it by Brent's method. The points of the two ends
    are then interpolated, so that a jump over 0 has an answer too.
    """
    from scipy.optimize import brentq  # Slow to import, and only a budget needs it.

    last: dict[str, _Trial] = {}

    @cache  # A second try from another guess could fall on the other side of 0.
    def residual_at(exponent: float) -> float:
        # The last digit of numpy's exp depends on the processor, and the iterations amplify it.
        residual, point = function(guess * math.exp(exponent))
        last["above" if residual > 0 else "below"] = _Trial(exponent, residual, point)
        return residual

    exponent = 0.0
    step = 0.1
    while residual_at(exponent) != 0 and len(last) < 2 and abs(exponent) < 60:
        exponent += step if "above" in last else -step
        step *= 3
    if "below" not in last:
        return last["above"].point
    if "above" not in last or last["below"].residual == 0:
        return last["below"].point
    brentq(residual_at, last["above"].exponent, last["below"].exponent, xtol=1e-7)
    above, below = last["above"], last["below"]
    share = below.residual / (below.residual - above.residual)
    return below.point + (above.point - below.point) * share
