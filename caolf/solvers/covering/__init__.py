"""The integer covering knapsack problem over several stages.

    min  Σ_k δ_k Σ_m p_km n_km    subject to  need_k ≤ Σ_(j ≤ k) Σ_m s_m n_jm ≤ room,  n whole

n_km: how many items of kind m are bought in stage k. s: their sizes. p: their prices. δ_k: the
stages' weights. Neither the weights nor the prices rise, and the needs never fall.

Two exact methods take turns, each with more work allowed than before. Dynamic programming
(`dominance`) is quick where large items are cheaper by the unit, or the sizes make few totals.
Branch and bound (`branching`) is quick where the linear relaxation is tight, as it is with prices
in proportion to the sizes, and where the room is hardly more than the need. It takes only prices
that are the same in every stage.
"""

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.solvers.covering import branching, dominance
from caolf.solvers.covering.outcomes import INFEASIBLE, SOLVED, TOO_LARGE

__all__ = ["INFEASIBLE", "SOLVED", "TOO_LARGE", "cheapest_covers"]

_EFFORTS = [2**power for power in range(8, 24, 3)]
"""How many totals the dynamic program may keep."""
_NODES_A_TOTAL = 8
"""Branch and bound visits so many nodes in the time that one total takes."""


def cheapest_covers(
    sizes: Matrix, prices: Matrix, needs: Matrix, room: Vector, weights: Vector
) -> tuple[Indices, Indices]:
    """Many problems at once: n as stage × problem × kind, and each problem's outcome.

    `sizes` are problem × kind, by rising size, and then 0 for kinds that do not exist. `prices` are
    like them, or stage × problem × kind. `needs` is stage × problem. Of equally cheap answers, it
    gives the one with the largest total, and of those the one whose last items are the largest.
    """
    by_stage = np.broadcast_to(prices, (len(weights), *sizes.shape))
    are_prices_constant = np.all(by_stage == by_stage[0])
    costs = (weights[:, None, None] * by_stage).transpose(1, 0, 2)
    # One memory layout, so that the kernels are compiled once.
    sizes, prices, costs, needs, room, weights = (
        np.array(each, float, order="C")
        for each in (sizes, by_stage[0], costs, needs.T, room, weights)
    )
    sizes[sizes > room[:, None]] = 0
    last = needs[:, -1]
    is_impossible = (last > room) | (last == np.inf) | ~sizes.any(axis=1)
    outcomes = np.where(last > 0, np.where(is_impossible, INFEASIBLE, TOO_LARGE), SOLVED)
    counts = np.zeros((len(sizes), len(weights), sizes.shape[1]), dtype=np.intp)
    for effort in _EFFORTS:
        if TOO_LARGE in outcomes:
            dominance.solve_each(sizes, costs, needs, room, effort, counts, outcomes)
        if TOO_LARGE not in outcomes:
            break
        if are_prices_constant:
            nodes = _NODES_A_TOTAL * effort
            branching.solve_each(sizes, prices, needs, room, weights, nodes, counts, outcomes)
    return counts.transpose(1, 0, 2), outcomes
