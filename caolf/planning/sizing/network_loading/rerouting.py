"""Simulated annealing over single paths, by ruin and recreate.

Each demand, or each piece of a large one, has one path. A move takes enough of them off one link
for it to need a cheaper set of modules. It puts them back in a random order, each on the
path on which they add the least to the spend. So it sees the true steps of the prices, of which
a linear relaxation knows nothing where modules are large beside the demands.

Where links are bought for both directions, a pair's way back takes the mirror image of its path.
A chain ends after an amount of work that is counted and not timed, so a seed gives one result.
"""

from typing import NamedTuple

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.kernels import kernel, subroutine
from caolf.network.network import NO_ARC
from caolf.planning.sizing.network_loading.purchases import Purchases
from caolf.progress import Deadline
from caolf.purchase import modules
from caolf.routing.compiled import Graph, Tree, new_tree, pop_least, push

_MOST_PIECES = 20_000
_ROUTINGS = 3_000
"""A chain may do about as much work as routing all the pieces so many times."""
_MOST_WORK = 1e8
"""In arcs visited."""
_MOST_STEPS = 64
_PIECES_A_MODULE = 8
_SLICES = 100
_HOTTEST, _COLDEST = 0.6, 0.01
"""In first modules of the median price."""
_NOISE = 0.3
_MOST_LINEAR_SHARE = 1.0
"""Of a unit's price, which a path pays even for spare capacity, so that it wastes none."""
_FITS = 1 + 1e-10


class Steps(NamedTuple):
    """By arc. Where a link is bought for both directions, each arc has half of its costs."""

    added: Matrix
    """Arc × step, rising."""
    cost: Matrix
    price: Vector
    """Of a unit beyond the last step."""
    most: Vector
    base: Vector
    partner: Indices
    """The arc that is bought with it, or itself."""


class Pieces(NamedTuple):
    scenario: Indices
    source: Indices
    target: Indices
    there: Vector
    back: Vector


class Routing(NamedTuple):
    path: Indices
    """Piece × hop, up to the first `NO_ARC`."""
    load: Matrix
    """Scenario × arc."""
    bought: Vector
    """By arc: the capacity that is added."""
    spend: Vector


class Rerouting:
    def __init__(self, purchases: Purchases, demand: Matrix, closed: Mask) -> None:
        """`demand` is scenario × origin × target, divided by the limit."""
        self._network = purchases.limits.network
        self._steps = _steps_of(purchases)
        self._closed = closed
        self._pieces = _pieces_of(purchases, demand, closed)

    def anneal(self, seed: int, deadline: Deadline) -> Matrix | None:
        """Scenario × arc: the loads of the cheapest routing found, divided by the limit."""
        graph = Graph.of(self._network)
        count = len(self._pieces.there)
        if not 0 < count <= _MOST_PIECES:
            return None
        work = min(_ROUTINGS * count * self._network.arc_count, _MOST_WORK)
        now = Routing(
            path=np.full((count, self._network.node_count), NO_ARC, np.int16),
            load=np.zeros(self._closed.shape),
            bought=self._steps.added[:, 0].copy(),
            spend=self._steps.cost[:, 0].copy(),
        )
        rises = np.diff(self._steps.cost[:, :2], axis=1).ravel()
        unit = np.median(rises[rises > 0]) if rises.any() else 0.0
        best = now.path.copy()
        least = np.inf
        fixed = graph, self._steps, self._pieces, self._closed, new_tree(graph)
        for number in range(_SLICES):
            if not deadline.seconds_left:
                break
            temperature = unit * _HOTTEST * (_COLDEST / _HOTTEST) ** (number / _SLICES)
            slice_seed = seed * _SLICES + number
            least = _anneal(*fixed, now, temperature, work / _SLICES, slice_seed, least, best)
        return self._loads_of(best) if np.isfinite(least) else None

    def _loads_of(self, path: Indices) -> Matrix:
        """Added up afresh."""
        pieces = self._pieces
        piece, hop = np.nonzero(np.cumprod(path != NO_ARC, axis=1))
        arc = path[piece, hop]
        load = np.zeros(self._closed.shape)
        np.add.at(load, (pieces.scenario[piece], arc), pieces.there[piece])
        np.add.at(load, (pieces.scenario[piece], self._steps.partner[arc]), pieces.back[piece])
        return load


def _steps_of(purchases: Purchases) -> Steps:
    limits, base = purchases.limits, purchases.base
    network = limits.network
    partner = network.opposite() if purchases.is_two_way else np.arange(network.arc_count)
    is_stepped = modules.sizes(network).any(axis=1)
    capacities = [limits.cover_in_modules(limits.lower)]
    for _ in range(_MOST_STEPS):
        larger = limits.cover_in_modules(capacities[-1] + 1e-4 * purchases.unit)
        grows = is_stepped & (larger <= limits.upper * _FITS)
        capacities.append(np.where(grows & grows[partner], larger, capacities[-1]))
    cost = np.array([modules.spend_by_arc(network, capacity) for capacity in capacities]).T
    return Steps(
        added=np.array(capacities).T.copy() - base[:, None],
        cost=np.ascontiguousarray(cost + cost[partner]) / 2,
        price=(network.advance_cost + network.advance_cost[partner]) / 2,
        most=limits.upper - base,
        base=np.array(base, float),
        partner=np.array(partner, np.intp),
    )


def _pieces_of(purchases: Purchases, demand: Matrix, closed: Mask) -> Pieces:
    network = purchases.limits.network
    back = np.zeros_like(demand)
    # The two directions' demands may differ, since a piece has an amount for each.
    has_ways_back = purchases.is_two_way and NO_ARC not in network.reverse
    if has_ways_back and np.array_equal(closed, closed[:, network.opposite()]):
        demand, back = np.triu(demand), np.triu(demand.transpose(0, 2, 1))
    larger = np.maximum(demand, back)
    pairs = np.nonzero(larger)
    size = max(purchases.unit / _PIECES_A_MODULE, larger.sum() / max(len(pairs[0]), 1) / 2)
    count = np.ceil(larger[pairs] / size).astype(np.intp)
    columns = *pairs, demand[pairs] / count, back[pairs] / count
    return Pieces(*(np.repeat(column, count) for column in columns))


@kernel
def _anneal(
    graph: Graph,
    steps: Steps,
    pieces: Pieces,
    closed: Mask,
    tree: Tree,
    now: Routing,
    temperature: float,
    most_work: float,
    seed: int,
    least: float,
    best: Indices,
) -> float:
    """At one temperature. Gives the least spend so far, whose paths are in `best`."""
    np.random.seed(seed)  # noqa: NPY002  It is numba's own, with a state for each thread.
    arcs = len(now.spend)
    before = Routing(now.path.copy(), now.load.copy(), now.bought.copy(), now.spend.copy())
    moved = np.empty(len(now.path), np.intp)
    noise = np.ones(arcs)
    work = 0.0
    while work < most_work:
        ruined = int(_uniform() * arcs)
        count, ceiling = _choose(steps, pieces, now, ruined, moved)
        work += arcs + len(moved)
        if not count:
            continue
        allowed = _total(now.spend) - temperature * np.log(1 - _uniform())
        if now.path[0, 0] == NO_ARC:
            allowed = np.inf
        for number in range(count):
            _shift(steps, pieces, now, moved[number], -1.0)
        for arc in range(arcs):
            _buy(steps, now, arc)
            noise[arc] = 1 + _NOISE * (2 * _uniform() - 1)
        linear_share = _MOST_LINEAR_SHARE * _uniform() ** 2 + 1e-3

        is_kept = True
        for number in range(count):
            piece = moved[number]
            work += _search(
                graph, steps, pieces, closed, now, piece, noise, linear_share, ruined, ceiling, tree
            )
            is_kept = tree.distance[pieces.target[piece]] < np.inf
            if is_kept:
                _lay(graph, steps, pieces, now, piece, tree)
                is_kept = _total(now.spend) <= allowed
            if not is_kept:
                break
        if is_kept:
            _copy(now, before, moved[:count])
        else:
            _copy(before, now, moved[:count])
        if is_kept and _total(now.spend) < least:
            least = _total(now.spend)
            for piece in range(len(best)):
                _copy_path(now.path[piece], best[piece])
    return least


@subroutine
def _choose(
    steps: Steps, pieces: Pieces, now: Routing, arc: int, moved: Indices
) -> tuple[int, float]:
    """The pieces to move, in their new order, and the most that the arc may then add."""
    is_first = now.path[0, 0] == NO_ARC
    level = 0
    while level < steps.added.shape[1] and steps.added[arc, level] < now.bought[arc]:
        level += 1
    if not level and not is_first:
        return 0, 0.0
    ceiling = np.inf
    if not is_first and _uniform() < 0.8:
        ceiling = steps.added[arc, int(level * (1 - _uniform() ** 3 * (1 - 1e-9)) - 1e-9)]
    other = int(_uniform() * len(now.spend))
    if _uniform() < 0.5:
        other = arc
    count = 0
    for piece in range(len(moved)):
        if (
            is_first
            or _passes(now.path[piece], arc, steps.partner[arc])
            or _passes(now.path[piece], other, steps.partner[other])
        ):
            at = int(_uniform() * (count + 1))
            moved[count] = moved[at]
            moved[at] = piece
            count += 1
    return count, ceiling


@subroutine
def _passes(path: Indices, arc: int, partner: int) -> bool:
    hop = 0
    while path[hop] != NO_ARC and path[hop] != arc and path[hop] != partner:
        hop += 1
    return path[hop] != NO_ARC


@subroutine
def _search(
    graph: Graph,
    steps: Steps,
    pieces: Pieces,
    closed: Mask,
    now: Routing,
    piece: int,
    noise: Vector,
    linear_share: float,
    ruined: int,
    ceiling: float,
    tree: Tree,
) -> int:
    """Dijkstra's algorithm on what the piece adds to each arc's spend. It counts the arcs."""
    distance, last_arc, _, keys, nodes = tree
    load = now.load[pieces.scenario[piece]]
    is_closed = closed[pieces.scenario[piece]]
    there = pieces.there[piece]
    back = pieces.back[piece]
    for node in range(len(distance)):
        distance[node] = np.inf
    distance[pieces.source[piece]] = 0.0
    size = push(keys, nodes, 0, 0.0, pieces.source[piece])
    work = len(distance) // 4
    while size and nodes[0] != pieces.target[piece]:
        near, node = keys[0], nodes[0]
        size = pop_least(keys, nodes, size)
        if near > distance[node]:
            continue
        for at in range(graph.first_leaving[node], graph.first_leaving[node + 1]):
            work += 1
            arc = graph.leaving[at]
            head = graph.target[arc]
            partner = steps.partner[arc]
            further = near + linear_share * steps.price[arc] * (there + back)
            if is_closed[arc] or further >= distance[head]:
                continue
            need = max(
                load[arc] + there - steps.base[arc], load[partner] + back - steps.base[partner]
            )
            if need > now.bought[arc] * _FITS:
                if need > ceiling * _FITS and (arc == ruined or partner == ruined):
                    continue
                _, spend = _step_for(steps, arc, need)
                # A negative length would overrun the heap, whose bounds nothing checks.
                further += noise[arc] * max(spend - now.spend[arc], 0.0)
            if further < distance[head]:
                distance[head] = further
                last_arc[head] = arc
                size = push(keys, nodes, size, further, head)
    return work


@subroutine
def _lay(graph: Graph, steps: Steps, pieces: Pieces, now: Routing, piece: int, tree: Tree) -> None:
    path = now.path[piece]
    hops = 0
    node = pieces.target[piece]
    while node != pieces.source[piece]:
        path[hops] = tree.last_arc[node]
        node = graph.source[path[hops]]
        hops += 1
    path[hops] = NO_ARC
    _shift(steps, pieces, now, piece, 1.0)
    for hop in range(hops):
        _buy(steps, now, path[hop])
        now.bought[steps.partner[path[hop]]] = now.bought[path[hop]]
        now.spend[steps.partner[path[hop]]] = now.spend[path[hop]]


@subroutine
def _shift(steps: Steps, pieces: Pieces, now: Routing, piece: int, sign: float) -> None:
    load = now.load[pieces.scenario[piece]]
    path = now.path[piece]
    hop = 0
    while path[hop] != NO_ARC:
        load[path[hop]] += sign * pieces.there[piece]
        load[steps.partner[path[hop]]] += sign * pieces.back[piece]
        hop += 1


@subroutine
def _buy(steps: Steps, now: Routing, arc: int) -> None:
    partner = steps.partner[arc]
    need = 0.0
    for scenario in range(len(now.load)):
        need = max(need, now.load[scenario, arc] - steps.base[arc])
        need = max(need, now.load[scenario, partner] - steps.base[partner])
    now.bought[arc], now.spend[arc] = _step_for(steps, arc, need - 1e-10 * steps.added[arc, -1])


@subroutine
def _step_for(steps: Steps, arc: int, need: float) -> tuple[float, float]:
    """What is added, and its cost."""
    if need > steps.most[arc] * _FITS:
        return need, np.inf
    for step in range(steps.added.shape[1]):
        if steps.added[arc, step] * _FITS >= need:
            return steps.added[arc, step], steps.cost[arc, step]
    return need, steps.cost[arc, -1] + steps.price[arc] * (need - steps.added[arc, -1])


@subroutine
def _copy(source: Routing, target: Routing, moved: Indices) -> None:
    for number in range(len(moved)):
        _copy_path(source.path[moved[number]], target.path[moved[number]])
    for arc in range(len(source.spend)):
        target.bought[arc] = source.bought[arc]
        target.spend[arc] = source.spend[arc]
        for scenario in range(len(source.load)):
            target.load[scenario, arc] = source.load[scenario, arc]


@subroutine
def _copy_path(source: Indices, target: Indices) -> None:
    hop = 0
    while source[hop] != NO_ARC:
        target[hop] = source[hop]
        hop += 1
    target[hop] = NO_ARC


@subroutine
def _total(amounts: Vector) -> float:
    total = 0.0
    for at in range(len(amounts)):
        total += amounts[at]
    return total


@subroutine
def _uniform() -> float:
    return np.random.random()  # noqa: NPY002
