"""The covering problem by branch and bound, with iterative deepening.

One purchase is a depth-first search over the counts, from the largest kind and its highest count
down. A node's bound buys the rest at the lowest price of a unit among the smaller kinds. Where the
sizes have a common divisor, the need is first rounded up to it. That makes the bound attainable
even if prices are in proportion to the sizes, and the first answer that attains it ends the search.

With equal weights, a schedule is one purchase whose smallest items come first. With falling ones,
its cost is above the linear relaxation's by

    Σ_k (δ_k − δ_(k+1)) ρ (x_k − need_k)  +  Σ_k δ_k (g(x_k − x_(k−1)) − ρ (x_k − x_(k−1)))

x_k: the total after stage k. ρ: the lowest price of a unit. g: the least price of an exact amount,
from the search above. No term is negative, so a limit on that excess leaves each stage a few
multiples of the divisor, and the best schedule is a shortest path through those.
"""

import math

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.kernels import kernel
from caolf.solvers.covering.outcomes import INFEASIBLE, SOLVED, TOO_LARGE

_EQUAL = 1 + 1e-12
_NEARLY_EQUAL = 1 + 1e-9
"""Stands in for it where totals lie closer together than that, so that the search can end."""
_MOST_UNITS = 1e9
_DEEPENING = 4
_FIRST_EXCESS = 1 / 64
"""Of the smallest item, at the lowest price of a unit."""
_STEPS_A_NODE = 8
"""Of the shortest path. They take as long as one node of the search."""


def solve_each(
    sizes: Matrix,
    prices: Matrix,
    needs: Matrix,
    room: Vector,
    weights: Vector,
    most_nodes: int,
    counts: Indices,
    outcomes: Indices,
) -> None:
    """Those that were too large so far. `counts` is problem × stage × kind."""
    # Two kernels, since each takes seconds to compile and most studies need only one.
    if weights[0] == weights[-1]:
        _each_undiscounted(sizes, prices, needs, room, most_nodes, counts, outcomes)
    else:
        _each_discounted(sizes, prices, needs, room, weights, most_nodes, counts, outcomes)


@kernel
def _each_undiscounted(
    sizes: Matrix,
    prices: Matrix,
    needs: Matrix,
    room: Vector,
    most_nodes: int,
    counts: Indices,
    outcomes: Indices,
) -> None:
    for at in range(len(sizes)):
        if outcomes[at] != TOO_LARGE:
            continue
        size, need, most, is_whole = _in_whole_units(sizes[at], needs[at], room[at])
        equal = _EQUAL if is_whole and need[-1] < _MOST_UNITS else _NEARLY_EQUAL
        nodes_left = np.full(1, most_nodes)
        outcomes[at] = _undiscounted(size, prices[at], need, most, equal, nodes_left, counts[at])


@kernel
def _each_discounted(
    sizes: Matrix,
    prices: Matrix,
    needs: Matrix,
    room: Vector,
    weights: Vector,
    most_nodes: int,
    counts: Indices,
    outcomes: Indices,
) -> None:
    for at in range(len(sizes)):
        if outcomes[at] != TOO_LARGE:
            continue
        size, need, most, is_whole = _in_whole_units(sizes[at], needs[at], room[at])
        if is_whole:
            nodes_left = np.full(1, most_nodes)
            outcomes[at] = _discounted(
                size, prices[at], need, most, weights, nodes_left, counts[at]
            )


@kernel
def _in_whole_units(sizes: Vector, need: Vector, room: float) -> tuple[Vector, Vector, float, bool]:
    """The sizes that exist, the needs and the room, in the sizes' common divisor if any."""
    kinds = 0
    while kinds < len(sizes) and sizes[kinds] > 0:
        kinds += 1
    divisor = _common_divisor(sizes[:kinds])
    if not divisor:
        return sizes[:kinds], need, room, False
    whole_sizes = np.empty(kinds)
    for kind in range(kinds):
        whole_sizes[kind] = np.rint(sizes[kind] / divisor)
    whole_need = np.empty(len(need))
    for stage in range(len(need)):
        whole_need[stage] = max(np.ceil(need[stage] / divisor / _EQUAL), 0.0)
    return whole_sizes, whole_need, np.floor(room / divisor * _EQUAL), True


@kernel
def _common_divisor(sizes: Vector) -> float:
    """The greatest, of sizes that are decimals of up to nine digits. Otherwise 0."""
    scale = 10.0 ** np.floor(np.log10(_MOST_UNITS / sizes[-1]))
    divisor = 0
    for size in sizes:
        units = np.rint(size * scale)
        if abs(size * scale - units) > 1e-14 * units:
            return 0.0
        divisor = math.gcd(divisor, int(units))
    return float(divisor / scale)


@kernel
def _lowest_rates(sizes: Vector, prices: Vector) -> Vector:
    """By kind: the lowest price of a unit, of it and the smaller kinds."""
    rates = np.empty(len(sizes))
    lowest = np.inf
    for kind in range(len(sizes)):
        lowest = min(lowest, prices[kind] / sizes[kind])
        rates[kind] = lowest
    return rates


@kernel
def _highest_cost(sizes: Vector, prices: Vector, need: float) -> float:
    """No cover costs more, unless it could do without one of its items."""
    highest = 0.0
    for kind in range(len(sizes)):
        highest = max(highest, prices[kind] / sizes[kind] * (need + sizes[-1]))
    return highest


@kernel
def _undiscounted(
    sizes: Vector,
    prices: Vector,
    need: Vector,
    room: float,
    equal: float,
    nodes_left: Indices,
    counts: Indices,
) -> int:
    rates = _lowest_rates(sizes, prices)
    highest = _highest_cost(sizes, prices, need[-1])
    best = np.zeros(len(sizes), np.intp)
    excess = _FIRST_EXCESS * rates[-1] * sizes[0] if rates[-1] else highest
    while True:
        limit = rates[-1] * need[-1] + excess
        cost = _search(sizes, prices, rates, need[-1], room, limit, equal, nodes_left, best)
        if nodes_left[0] < 0:
            return TOO_LARGE
        if cost < np.inf:
            break
        if limit >= highest:
            return INFEASIBLE
        excess *= _DEEPENING

    total = 0.0
    stage = 0
    for kind in range(len(sizes)):
        while best[kind]:
            while stage < len(need) - 1 and need[stage] <= total:
                stage += 1
            bought = best[kind]
            if stage < len(need) - 1:
                bought = min(bought, int(np.ceil((need[stage] - total) / sizes[kind])))
            counts[stage, kind] += bought
            best[kind] -= bought
            total += bought * sizes[kind]
    return SOLVED


@kernel
def _search(
    sizes: Vector,
    prices: Vector,
    rates: Vector,
    need: float,
    room: float,
    limit: float,
    equal: float,
    nodes_left: Indices,
    best: Indices,
) -> float:
    """The least cost of one purchase, whose counts go into `best`. Infinite if above `limit`."""
    kinds = len(sizes)
    counts = np.zeros(kinds, np.intp)
    total_above = np.zeros(kinds)  # By kind: of the larger kinds.
    cost_above = np.zeros(kinds)
    best_total = -1.0
    kind = kinds - 1
    is_new = True
    while kind < kinds and nodes_left[0] >= 0:
        nodes_left[0] -= 1
        size = sizes[kind]
        rate = rates[max(kind - 1, 0)]
        surcharge = prices[kind] - rate * size
        if is_new:
            missing = need - total_above[kind]
            count = min(np.ceil(missing / size), np.floor((room - total_above[kind]) / size))
            if surcharge > (equal - 1) * prices[kind]:
                spare = limit * equal - cost_above[kind] - rate * missing
                count = min(count, np.floor(spare / surcharge))
            counts[kind] = int(count)
        else:
            counts[kind] = counts[kind] - 1 if kind else -1
        is_new = False
        if counts[kind] < 0:
            kind += 1
            continue

        total = total_above[kind] + counts[kind] * size
        cost = cost_above[kind] + counts[kind] * prices[kind]
        bound = cost + rate * max(need - total, 0)
        is_promising = bound <= limit * equal
        if is_promising and best_total >= 0 and bound * equal >= limit:  # Only a larger total wins.
            most = total
            if total < need:
                most = min(total + (limit - cost) / rate, room) if rate else room
            is_promising = most > best_total * equal
        if total >= need:
            if is_promising or cost * _EQUAL < limit:
                limit = cost
                best_total = total
                for each in range(kinds):
                    best[each] = counts[each] if each >= kind else 0
        elif is_promising and kind:
            kind -= 1
            total_above[kind] = total
            cost_above[kind] = cost
            is_new = True
        elif surcharge <= (equal - 1) * prices[kind]:  # Fewer of this kind have no lower bound.
            kind += 1
    return limit if best_total >= 0 else np.inf


@kernel
def _discounted(
    sizes: Vector,
    prices: Vector,
    need: Vector,
    room: float,
    weights: Vector,
    nodes_left: Indices,
    counts: Indices,
) -> int:
    """All amounts are whole numbers."""
    rates = _lowest_rates(sizes, prices)
    stages = len(need)
    holding = np.empty(stages)  # What each unit above a stage's need adds to the excess.
    for stage in range(stages):
        later = weights[stage + 1] if stage < stages - 1 else 0.0
        holding[stage] = rates[-1] * (weights[stage] - later)
        if not holding[stage] > 0:
            return TOO_LARGE
    limit = holding.min()
    while not _shortest_path(
        sizes, prices, need, room, weights, holding, limit, nodes_left, counts
    ):
        if nodes_left[0] < 0:
            return TOO_LARGE
        if limit > weights[0] * _highest_cost(sizes, prices, need[-1]):
            return INFEASIBLE
        limit *= _DEEPENING
    return SOLVED


@kernel
def _shortest_path(
    sizes: Vector,
    prices: Vector,
    need: Vector,
    room: float,
    weights: Vector,
    holding: Vector,
    limit: float,
    nodes_left: Indices,
    counts: Indices,
) -> bool:
    """Whether a schedule's excess is within `limit`. The best then goes into `counts`."""
    rates = _lowest_rates(sizes, prices)
    stages = len(need)
    width = int(min(limit / holding.min(), sizes[-1], room)) + 1
    nodes_left[0] -= stages * width * len(sizes)
    if nodes_left[0] < 0:
        return False
    tie = (_EQUAL - 1) * weights[-1] * rates[-1] * need[-1]
    # Stage × how far its total is above its need. Row 0 is the start.
    excess = np.full((stages + 1, width), np.inf)
    before = np.zeros((stages + 1, width), np.intp)
    excess[0, 0] = 0
    bought = np.zeros((stages + 1, width, len(sizes)), np.intp)
    purchases = np.zeros((2 * width, len(sizes)), np.intp)
    for stage in range(stages):
        growth = need[stage] - need[stage - 1] if stage else need[0]
        surcharges = np.full(2 * width, np.nan)  # By the amount added, once it is asked for.
        for start in range(width):
            spare = limit - excess[stage, start]
            if spare < 0:
                continue
            ends = int(min(spare / holding[stage], room - need[stage], width - 1)) + 1
            nodes_left[0] -= ends // _STEPS_A_NODE
            for end in range(int(max(start - growth, 0)), ends):
                at = width + end - start
                if np.isnan(surcharges[at]):
                    added = growth + end - start
                    least = rates[-1] * added
                    highest = least + limit / weights[stage]
                    cost = _search(
                        sizes,
                        prices,
                        rates,
                        added,
                        added,
                        highest,
                        _EQUAL,
                        nodes_left,
                        purchases[at],
                    )
                    surcharges[at] = weights[stage] * max(cost - least, 0)
                this_way = excess[stage, start] + holding[stage] * end + surcharges[at]
                is_better = this_way < excess[stage + 1, end] - tie
                if not is_better and this_way <= min(excess[stage + 1, end] + tie, limit):
                    is_better = _ends_larger(bought, before, stage, start, purchases[at], end)
                if is_better:
                    excess[stage + 1, end] = this_way
                    before[stage + 1, end] = start
                    _copy(purchases[at], bought[stage + 1, end])
            if nodes_left[0] < 0:
                return False

    best = 0
    for end in range(width):
        if excess[stages, end] <= excess[stages, best] + tie:
            best = end
    if excess[stages, best] + tie > limit:
        return False
    for stage in range(stages, 0, -1):
        _copy(bought[stage, best], counts[stage - 1])
        best = before[stage, best]
    return True


@kernel
def _ends_larger(
    bought: Indices, before: Indices, stage: int, start: int, purchase: Indices, end: int
) -> bool:
    """Whether the way from `start` to `end` beats the known one, item by item from the last."""
    new = purchase.copy()
    known = bought[stage + 1, end].copy()
    new_row = known_row = stage
    new_at = start
    known_at = before[stage + 1, end]
    while True:
        new_kind = _largest_kind(new)
        known_kind = _largest_kind(known)
        if new_kind < 0 and new_row:
            _copy(bought[new_row, new_at], new)
            new_at = before[new_row, new_at]
            new_row -= 1
        elif known_kind < 0 and known_row:
            _copy(bought[known_row, known_at], known)
            known_at = before[known_row, known_at]
            known_row -= 1
        elif new_kind != known_kind or new_kind < 0:
            return new_kind > known_kind
        else:
            shared = min(new[new_kind], known[known_kind])
            new[new_kind] -= shared
            known[known_kind] -= shared


@kernel
def _largest_kind(counts: Indices) -> int:
    """Of those that are bought, or −1."""
    kind = len(counts) - 1
    while kind >= 0 and not counts[kind]:
        kind -= 1
    return kind


@kernel
def _copy(source: Indices, target: Indices) -> None:
    """numba takes seconds to compile a slice assignment."""
    for at in range(len(source)):
        target[at] = source[at]
