"""The neighbourhood of the search: which weights a move changes, and to what.

Most weights change no path at all, and a useful one is often an exact tie. So most moves pick a
node that sends traffic over a strained arc, and set the weight of one of its arcs so that another
next hop just ties, or just wins. The others scale a weight, take a change back, or build or drop a
candidate. Once as many links have changed as may, a move on another takes one change back.

The choices read `draws`, which are uniform on [0, 1). An entry is named for its main use, and a
kind of move that has no such use may read it for another.
"""

from typing import NamedTuple

import numpy as np

from caolf.arrays import Indices, Mask, Vector
from caolf.kernels import subroutine
from caolf.network.weights import DRAINED_ISIS, DRAINED_OSPF
from caolf.routing.local_search.state import Scenarios, State

MOST_ARCS = 4
_KIND, _ARC, _TARGET, _UPSTREAM, _BRANCH, _HOP, _SIZE, _OTHER, _TRIES, ACCEPTANCE, DRAWS = range(11)
_TAKE_BACK = 0.02
_SCALE = 0.3
_ANYWHERE = 0.5
"""Of `_KIND`, each up to its value. The rest relieve a strained arc."""
_MOST_TRIES = 6
_LARGEST_FACTOR = 8.0
_STEPS_UPSTREAM = 2.2
"""The mean of an exponential distribution, whose draws are rounded down."""


class Neighbourhood(NamedTuple):
    today: Vector
    opposite: Indices
    candidates: Indices
    """One arc of each."""
    is_tunable: Mask
    most_changes: int
    """Of links."""
    are_alike: bool
    unit: float
    """The step between a tie and a win."""
    building: float
    """The share of moves that build or drop candidates."""
    highest: float
    """That a move may set."""


class TrialMove(NamedTuple):
    arcs: Indices
    weights: Vector


@subroutine
def propose(
    near: Neighbourhood,
    scenarios: Scenarios,
    state: State,
    strain: Vector,
    draws: Vector,
    move: TrialMove,
) -> int:
    """Fill `move`, and count its arcs. 0 if the draws make no move."""
    if draws[_KIND] < near.building:
        return _build_or_drop(near, state.weight, draws, move)
    kind = (draws[_KIND] - near.building) / (1 - near.building)
    changes, changed = _changed_links(near, state.weight, draws[_OTHER])
    if kind < _TAKE_BACK:
        return _set_link(near, changed, True, move, 0) if changes else 0

    arc = int(draws[_ARC] * len(strain))
    if kind >= _ANYWHERE or (kind < _SCALE and draws[_BRANCH] < 0.4):
        arc = _in_proportion(strain, draws[_ARC])
    elif changes == near.most_changes and draws[_UPSTREAM] < 0.5:
        arc = changed if draws[_HOP] < 0.5 else near.opposite[changed]
    if kind < _SCALE:
        factor = _LARGEST_FACTOR ** ((2 * draws[_SIZE] - 1) * draws[_TARGET] ** 2)
        weight = near.unit * max(np.rint(state.weight[arc] * factor / near.unit), 1)
    else:
        arc, weight = _to_the_nearest_tie(near, scenarios, state, arc, draws)
    if not near.is_tunable[arc] or state.weight[arc] == np.inf or not abs(weight) < np.inf:
        return 0
    weight = min(max(np.rint(weight), 1), near.highest)
    if weight in (DRAINED_OSPF, DRAINED_ISIS):  # It would read as drained on purpose.
        weight -= 1
    if weight == state.weight[arc]:
        return 0

    count = _add(move, 0, arc, weight)
    other = near.opposite[arc]
    if near.are_alike and other != arc and near.is_tunable[other]:
        count = _add(move, count, other, weight)
    if changes == near.most_changes and not _has_changed(near, state.weight, arc):
        count = _set_link(near, changed, True, move, count)
    return count


@subroutine
def _add(move: TrialMove, count: int, arc: int, weight: float) -> int:
    move.arcs[count] = arc
    move.weights[count] = weight
    return count + 1


@subroutine
def _set_link(near: Neighbourhood, arc: int, exists: bool, move: TrialMove, count: int) -> int:
    """To today's weights, or to none."""
    count = _add(move, count, arc, near.today[arc] if exists else np.inf)
    other = near.opposite[arc]
    if other != arc:
        count = _add(move, count, other, near.today[other] if exists else np.inf)
    return count


@subroutine
def _build_or_drop(near: Neighbourhood, weight: Vector, draws: Vector, move: TrialMove) -> int:
    """One candidate, or two, which may swap."""
    first = near.candidates[int(draws[_ARC] * len(near.candidates))]
    second = near.candidates[int(draws[_OTHER] * len(near.candidates))]
    count = _set_link(near, first, weight[first] == np.inf, move, 0)
    if second != first and draws[_BRANCH] < 0.5:
        count = _set_link(near, second, weight[second] == np.inf, move, count)
    return count


@subroutine
def _has_changed(near: Neighbourhood, weight: Vector, arc: int) -> bool:
    other = near.opposite[arc]
    differs = weight[arc] != near.today[arc] or weight[other] != near.today[other]
    return differs and weight[arc] < np.inf


@subroutine
def _changed_links(near: Neighbourhood, weight: Vector, draw: float) -> tuple[int, int]:
    """How many there are, and an arc of one of them."""
    count = 0
    chosen = 0
    for arc in range(len(weight)):
        if arc <= near.opposite[arc] and _has_changed(near, weight, arc):
            count += 1
            # Reservoir sampling, with what is left of one draw.
            if draw * count < 1:
                chosen = arc
                draw *= count
            else:
                draw = (draw * count - 1) / (count - 1)
    return count, chosen


@subroutine
def _in_proportion(amounts: Vector, draw: float) -> int:
    total = 0.0
    for at in range(len(amounts)):
        total += amounts[at]
    left = draw * total
    for at in range(len(amounts)):
        left -= amounts[at]
        if left < 0:
            return at
    return int(draw * len(amounts))


@subroutine
def _to_the_nearest_tie(
    near: Neighbourhood, scenarios: Scenarios, state: State, strained: int, draws: Vector
) -> tuple[int, float]:
    """Of a few, the one that changes a weight the least, and so moves the least other traffic."""
    arc = strained
    weight = np.nan
    least = np.inf
    for _ in range(1 + int(draws[_TRIES] * _MOST_TRIES)):
        each, new = _to_a_tie(near, scenarios, state, strained, draws)
        if abs(new - state.weight[each]) < least:
            least = abs(new - state.weight[each])
            arc = each
            weight = new
        for choice in (_TARGET, _UPSTREAM, _BRANCH):  # A draw's later digits are another draw.
            draws[choice] = draws[choice] * 100 % 1
    return arc, weight


@subroutine
def _to_a_tie(
    near: Neighbourhood, scenarios: Scenarios, state: State, arc: int, draws: Vector
) -> tuple[int, float]:
    """An arc and a weight that take some traffic off `arc`. The weight is NaN if there is none."""
    graph = scenarios.graph
    failure, period = _highest_scenario(state, arc)
    row = _row_over(scenarios, state, arc, failure, period, draws[_TARGET])
    if row < 0:
        return arc, np.nan
    hop = _upstream(scenarios, state, arc, row, period, draws)
    node = graph.source[hop]
    distance = state.paths.distance[row]
    weight = state.open_weight[failure]

    # The best other way out of the node, or in half of the moves any other.
    first = graph.first_leaving[node]
    degree = graph.first_leaving[node + 1] - first
    other = graph.leaving[first + int(draws[_HOP] * 2 * degree) % degree]
    if other == hop or draws[_HOP] < 0.5:
        least = np.inf
        for at in range(first, first + degree):
            each = graph.leaving[at]
            if each != hop and weight[each] + distance[graph.target[each]] < least:
                least = weight[each] + distance[graph.target[each]]
                other = each
    if other == hop:
        return arc, np.nan
    slack = weight[other] + distance[graph.target[other]] - distance[node]
    if state.paths.is_hop[row, other] or int(4 * draws[_SIZE]) % 2:
        slack += near.unit
    if draws[_SIZE] < 0.5 or weight[other] - slack < 1:
        return hop, weight[hop] + slack
    return other, weight[other] - slack


@subroutine
def _highest_scenario(state: State, arc: int) -> tuple[int, int]:
    failures, _, periods = state.load.shape
    highest = (0, 0)
    for failure in range(failures):
        for period in range(periods):
            if state.load[failure, arc, period] > state.load[highest[0], arc, highest[1]]:
                highest = (failure, period)
    return highest


@subroutine
def _row_over(
    scenarios: Scenarios, state: State, arc: int, failure: int, period: int, draw: float
) -> int:
    """The row of a target, in proportion to its traffic on the arc. Negative if none has any."""
    nodes = len(scenarios.by_target)
    left = draw * state.load[failure, arc, period]
    for row in range(failure * nodes, (failure + 1) * nodes):
        if state.paths.is_hop[row, arc]:
            left -= state.paths.share[row, scenarios.graph.source[arc], period]
            if left < 0:
                return row
    return -1


@subroutine
def _upstream(
    scenarios: Scenarios, state: State, arc: int, row: int, period: int, draws: Vector
) -> int:
    """The arc itself, or a next hop a few steps before it, in proportion to its traffic."""
    graph = scenarios.graph
    share = state.paths.share[row]
    draw = draws[_BRANCH]
    for _ in range(int(-np.log(1 - draws[_UPSTREAM]) * _STEPS_UPSTREAM)):
        node = graph.source[arc]
        arriving = 0.0
        for at in range(graph.first_entering[node], graph.first_entering[node + 1]):
            if state.paths.is_hop[row, graph.entering[at]]:
                arriving += share[graph.source[graph.entering[at]], period]
        left = draw * arriving
        for at in range(graph.first_entering[node], graph.first_entering[node + 1]):
            if state.paths.is_hop[row, graph.entering[at]]:
                amount = share[graph.source[graph.entering[at]], period]
                if left < amount:
                    arc = graph.entering[at]
                    draw = left / amount
                    break
                left -= amount
    return arc
