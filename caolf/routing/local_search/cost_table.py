"""What the search minimises, as a function of the load that each arc has to carry.

    without a budget:  F + Σ_a c_a(need_a ÷ limit)
    with a budget:     the least u with  F + Σ_a c_a(need_a ÷ u) ≤ budget,  by bisection

c_a: what a capacity costs on arc a, from a table. F: the set-up costs of the links that are built.

Both are flat in most directions, which tells a search nothing. So it follows an energy: the spend
with each step of a table half smoothed into a ramp, or u blended with a p-norm of the utilisations.
That norm weighs each arc by its capacity, so it is least where a cut's arcs are equally utilised.
"""

from typing import NamedTuple

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.kernels import subroutine

_FITS = 1 + 1e-9
_STRAIN_SQUARINGS = 4
_HIGHEST_LIMIT = 1e9
_BISECTIONS = 24


class CostTable(NamedTuple):
    """The arrays are by arc."""

    capacities: Matrix
    """Arc × point, rising. The last point repeats to the end of its row."""
    costs: Matrix
    is_stepped: Mask
    """Whether a capacity between two points costs as much as the higher, or lies on their line."""
    is_capped: Mask
    """Whether the last point is the most that the arc can have."""
    price: Vector
    """Of a unit beyond the last point."""
    partner: Indices
    """The arc that must be bought with it, or itself."""
    offset: Vector
    """How much more than its partner the arc has, whatever is bought."""
    setup_cost: Vector
    limit: float
    budget: float
    """NaN if there is none."""
    penalty: float
    """For passing a ceiling: more than all the tables' last points and set-ups cost."""
    smoothing: float
    """How much the p-norm counts, from 0 to 1."""
    squarings: int
    """p is 2 to this power."""
    emphasis: Vector
    """A further weight of each arc in the p-norm."""


@subroutine
def evaluate(
    objective: CostTable, need: Vector, weight: Vector, strain: Vector
) -> tuple[float, float]:
    """The value and the energy. `strain` gets how much it would gain to relieve each arc."""
    if np.isnan(objective.budget):
        spend, ramped = _spend(objective, need, weight, objective.limit, strain)
        return spend, (spend + ramped) / 2
    limit = _least_limit(objective, need, weight, strain)
    if limit == 0:
        return 0.0, 0.0
    total = 0.0
    for arc in range(len(need)):
        strain[arc] = 0.0
        if need[arc] > 0:
            capacity = max(objective.capacities[arc, 0], need[arc] / limit)
            power = need[arc] / (limit * capacity)
            for squarings in range(objective.squarings):
                power *= power
                if squarings < _STRAIN_SQUARINGS:
                    strain[arc] = power
            total += objective.emphasis[arc] * capacity * power
    return limit, limit * total ** (objective.smoothing / 2**objective.squarings)


@subroutine
def _least_limit(objective: CostTable, need: Vector, weight: Vector, scratch: Vector) -> float:
    """If no limit is affordable, a very high one that rises with the spend."""
    low = 0.0
    for arc in range(len(need)):
        if need[arc] > 0:
            low = max(low, min(need[arc] / objective.capacities[arc, -1], _HIGHEST_LIMIT))
    budget = objective.budget * _FITS
    if objective.smoothing == 1 and low < _HIGHEST_LIMIT:  # There is nothing to buy.
        return low
    high = low
    while high > 0:
        spend, _ = _spend(objective, need, weight, high, scratch)
        if spend <= budget:
            break
        if high >= _HIGHEST_LIMIT:
            return _HIGHEST_LIMIT * (2 + spend / objective.penalty)
        low = high
        high *= 4
    for _ in range(_BISECTIONS if low < high else 0):
        middle = np.sqrt(low * high)
        spend, _ = _spend(objective, need, weight, middle, scratch)
        if spend <= budget:
            high = middle
        else:
            low = middle
    return high


@subroutine
def _spend(
    objective: CostTable, need: Vector, weight: Vector, limit: float, strain: Vector
) -> tuple[float, float]:
    """As it is paid, and with ramps for steps."""
    spend = 0.0
    ramped = 0.0
    for arc in range(len(need)):
        strain[arc] = 0.0
        if weight[arc] == np.inf:
            continue
        own = need[arc] / limit
        required = max(own, need[objective.partner[arc]] / limit + objective.offset[arc])
        cost, on_ramp = _cost(objective, arc, required)
        spend += cost + objective.setup_cost[arc]
        ramped += on_ramp + objective.setup_cost[arc]
        if own >= required:
            strain[arc] = cost - objective.costs[arc, 0]
    return spend, ramped


@subroutine
def _cost(objective: CostTable, arc: int, required: float) -> tuple[float, float]:
    capacities = objective.capacities[arc]
    costs = objective.costs[arc]
    if required <= capacities[0] * _FITS:
        return costs[0], costs[0]
    above = len(capacities) - 1
    if required > capacities[above] * _FITS:
        excess = required - capacities[above]
        cost = costs[above] + objective.price[arc] * excess
        if objective.is_capped[arc]:
            cost += objective.penalty * (1 + excess / required)
        return cost, cost
    below = 0
    while above - below > 1:
        middle = (below + above) // 2
        if required <= capacities[middle] * _FITS:
            above = middle
        else:
            below = middle
    share = (required - capacities[below]) / (capacities[above] - capacities[below])
    on_ramp = costs[below] + share * (costs[above] - costs[below])
    return costs[above] if objective.is_stepped[arc] else on_ramp, on_ramp
