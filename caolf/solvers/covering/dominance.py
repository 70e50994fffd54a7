"""The covering problem by dynamic programming over totals, with dominance pruning.

Waiting never costs more, so each item is bought in the first stage whose need the total so far
does not meet. That leaves a shortest path through the totals that the sizes can make, which are
generated in rising order by merging one sequence for each kind. No common divisor is needed.

A total is dropped if a larger one is cheaper by more than a margin. With unlimited room, more
never hurts, so every path within that margin of the optimum survives, and so do all ties. The
margin starts at 0. If the room rules that optimum out, it grows until it takes in a path that fits.
"""

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.kernels import kernel
from caolf.solvers.covering.outcomes import INFEASIBLE, SOLVED, TOO_LARGE

_EQUAL = 1 + 1e-12
_FIRST_MARGIN = 1 / 64
"""Of the highest price."""


@kernel
def solve_each(
    sizes: Matrix,
    costs: Matrix,
    needs: Matrix,
    room: Vector,
    space: int,
    counts: Indices,
    outcomes: Indices,
) -> None:
    """Those that were too large so far. `costs` and `counts` are problem × stage × kind."""
    total = np.empty(space)
    cost = np.empty(space)
    before = np.empty(space, np.intp)
    item = np.empty(space, np.intp)
    stage = np.empty(space, np.intp)
    states = total, cost, before, item, stage
    for problem in range(len(sizes)):
        margin = 0.0
        while outcomes[problem] == TOO_LARGE:
            best, relaxed, has_dropped = _shortest_path(
                sizes[problem], costs[problem], needs[problem], room[problem], margin, states
            )
            if relaxed == np.inf:
                break
            if best and (cost[best] <= (relaxed + margin) * _EQUAL or not has_dropped):
                outcomes[problem] = SOLVED
                while best:
                    counts[problem, stage[before[best]], item[best]] += 1
                    best = before[best]
            elif not has_dropped:
                outcomes[problem] = INFEASIBLE
            else:
                margin *= 2
                for each in costs[problem].flat:  # `max()` of an array is slow to compile.
                    margin = max(margin, _FIRST_MARGIN * each)
                if best:
                    margin = min(margin, cost[best] - relaxed)


@kernel
def _shortest_path(
    sizes: Vector,
    costs: Matrix,
    need: Vector,
    room: float,
    margin: float,
    states: tuple[Vector, Vector, Indices, Indices, Indices],
) -> tuple[int, float, bool]:
    """The best state within the room or 0, the least cost in any room, and if a total was dropped.

    That cost is infinite if the states do not fit. Each state is a total, its least cost, the state
    before it, its last item and the next item's stage.
    """
    total, cost, before, item, stage = states
    total[0] = cost[0] = stage[0] = 0
    while need[stage[0]] <= 0:
        stage[0] += 1
    extends = np.zeros(len(sizes), np.intp)  # By kind: the state that it is added to next.
    count = 1
    short = 1  # So many states are below the last need.
    best = 0
    relaxed = np.inf
    has_dropped = False
    while count < len(total):
        lowest = np.inf
        for kind in range(len(sizes)):
            if sizes[kind] > 0 and extends[kind] < short:
                lowest = min(lowest, total[extends[kind]] + sizes[kind])
        if lowest == np.inf:
            return best, relaxed, has_dropped

        total[count] = lowest
        cost[count] = np.inf
        of_larger = np.inf
        for kind in range(len(sizes)):
            at = extends[kind]
            if sizes[kind] == 0 or at == short:
                continue
            this_way = cost[at] + costs[stage[at], kind]
            if total[at] + sizes[kind] > lowest * _EQUAL:
                of_larger = min(of_larger, this_way)
                continue
            extends[kind] += 1
            if this_way <= cost[count] * _EQUAL:  # In a tie, the largest comes last.
                cost[count] = this_way
                before[count] = at
                item[count] = kind
        if cost[count] > (of_larger + margin) * _EQUAL:
            has_dropped = True
        elif lowest < need[-1]:
            stage[count] = stage[count - 1]
            while need[stage[count]] <= lowest:
                stage[count] += 1
            count += 1
            short = count
        else:
            relaxed = min(relaxed, cost[count])
            if lowest <= room and (not best or cost[count] <= cost[best] * _EQUAL):
                best = count
                count += 1
    return 0, np.inf, has_dropped
