"""One chain of simulated annealing over IGP weights and candidate links.

A move that multiplies the energy E by r is accepted with the probability  q · r^(−1 ÷ T),  and the
temperature T falls geometrically. q is below 1 for a move that takes a weight further from today's,
by that factor: without it, weights that change no path drift off to the highest. A move that cuts
off a demand, or stretches more paths too far, is never accepted. The best weights by the
objective's own value are kept.

A chain ends after a number of moves or an amount of work, both counted and not timed, so the same
seed gives the same weights.
"""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.kernels import kernel, subroutine
from caolf.progress import Deadline
from caolf.routing.journal import unsigned
from caolf.routing.local_search.cost_table import CostTable, evaluate
from caolf.routing.local_search.moves import (
    ACCEPTANCE,
    DRAWS,
    MOST_ARCS,
    Neighbourhood,
    TrialMove,
    propose,
)
from caolf.routing.local_search.state import Scenarios, State, apply_move, unrouted

_SLICES = 40
"""The temperature is set, and the clock read, about so many times."""
_ENERGY, _BEST = range(2)
_IMPROVES = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class Chain:
    start: Vector
    """Weights that cut nothing off."""
    seed: tuple[int, ...]
    hottest: float
    coldest: float
    moves: int
    work: float
    """In nodes that are rerouted."""
    seconds: float


@dataclass(frozen=True, eq=False)
class Annealed:
    best: Vector
    value: float
    last: Vector
    energy: float
    """Of the last weights."""
    was_cut_short: bool


@dataclass(frozen=True, eq=False)
class Landscape:
    scenarios: Scenarios
    objective: CostTable
    neighbourhood: Neighbourhood

    def compile(self, start: Vector) -> None:
        """Once, before any workers would each do so."""
        self.anneal(Chain(start, (0,), hottest=1.0, coldest=1.0, moves=1, work=1.0, seconds=np.inf))

    def anneal(self, chain: Chain) -> Annealed:
        deadline = Deadline(chain.seconds)
        point = Point(self, chain.start)
        best = chain.start.copy()
        scores = np.array([point.energy, point.value])
        random = np.random.default_rng(chain.seed)
        move = TrialMove(np.zeros(MOST_ARCS, np.uint32), np.zeros(MOST_ARCS))
        progress = 0.0
        moves = 0
        work = 0
        while progress < 1 and scores[_BEST] > 0 and deadline.seconds_left:
            made, done = _anneal(
                self.scenarios,
                self.objective,
                self.neighbourhood,
                point.state,
                random.random((chain.moves // _SLICES + 1, DRAWS)),
                chain.hottest * (chain.coldest / chain.hottest) ** progress,
                chain.work / _SLICES,
                move,
                point.strain,
                scores,
                best,
            )
            moves += made
            work += done
            progress = max(moves / chain.moves, work / chain.work)
        return Annealed(
            best=best,
            value=float(scores[_BEST]),
            last=point.state.weight,
            energy=float(scores[_ENERGY]),
            was_cut_short=progress < 1 and scores[_BEST] > 0,
        )


class Point:
    """One set of weights in a landscape. Its value is infinite if they are not allowed."""

    def __init__(self, landscape: Landscape, start: Vector) -> None:
        """`start` cuts nothing off."""
        self._landscape = landscape
        self.state = unrouted(landscape.scenarios)
        self.strain = np.zeros(len(start))
        self._cut_off = 0
        self._apply(start)
        self._cut_off = 0
        self.move_to(start)

    def move_to(self, weights: Vector) -> float:
        self._apply(weights)
        state = self.state
        value, self.energy = _evaluate(self._landscape.objective, state.need, weights, self.strain)
        is_allowed = self._cut_off <= 0 and not state.too_long.any()
        self.value = value if is_allowed else np.inf
        return self.value

    def _apply(self, weights: Vector) -> None:
        arcs = unsigned(np.flatnonzero(weights != self.state.weight))
        _, cut_off = apply_move(self._landscape.scenarios, self.state, arcs, weights[arcs], True)
        self._cut_off += cut_off


@kernel
def _evaluate(
    objective: CostTable, need: Vector, weight: Vector, strain: Vector
) -> tuple[float, float]:
    return evaluate(objective, need, weight, strain)


@kernel
def _anneal(
    scenarios: Scenarios,
    objective: CostTable,
    near: Neighbourhood,
    state: State,
    draws: Matrix,
    temperature: float,
    most_work: float,
    move: TrialMove,
    strain: Vector,
    scores: Vector,
    best: Vector,
) -> tuple[int, int]:
    """At one temperature, a move for each row of `draws`. Gives the moves and the work done."""
    failures, arc_count, periods = state.load.shape
    weight = np.empty(arc_count)
    new_strain = np.empty(arc_count)
    old_weights = np.empty(MOST_ARCS)
    # What a move takes beside its rerouting, and what a node takes, both measured in nodes.
    overhead = failures * (arc_count * periods // 64 + len(state.too_long) // 16) + arc_count // 16
    if not np.isnan(objective.budget) and objective.smoothing < 1:
        overhead += 3 * arc_count
    per_node = 1 + periods / 24
    # True and False, but not as constants, for each of which numba would compile the callee again.
    keep = bool(len(draws))
    only_try = not keep
    work = 0.0
    for number in range(len(draws)):
        if work > most_work:
            return number, int(work)
        count = propose(near, scenarios, state, strain, draws[number], move)
        if not count:
            continue
        arcs = move.arcs[:count]
        weights = move.weights[:count]
        rerouted, cut_off = apply_move(scenarios, state, arcs, weights, only_try)
        work += overhead + per_node * rerouted
        if cut_off > 0:
            continue
        _copy(state.weight, weight)
        # With u uniform, u < q · r^(−1 ÷ T) is the same as r < (q ÷ u)^T.
        luck = 1 / (1 - draws[number, ACCEPTANCE])
        for at in range(count):
            today = near.today[arcs[at]]
            luck *= _departure(weight[arcs[at]], today) / _departure(weights[at], today)
            old_weights[at] = weight[arcs[at]]
            weight[arcs[at]] = weights[at]
        value, energy = _evaluate(objective, state.need, weight, new_strain)
        if energy > scores[_ENERGY] * luck**temperature:
            continue

        too_long = _total(state.too_long)
        rerouted, _ = apply_move(scenarios, state, arcs, weights, keep)
        work += overhead + per_node * rerouted
        if _total(state.too_long) > too_long:
            rerouted, _ = apply_move(scenarios, state, arcs, old_weights[:count], keep)
            work += overhead + per_node * rerouted
            continue
        scores[_ENERGY] = energy
        _copy(new_strain, strain)
        if value < scores[_BEST] * _IMPROVES and not _total(state.too_long):
            scores[_BEST] = value
            _copy(state.weight, best)
    return len(draws), int(work)


@subroutine
def _departure(weight: float, today: float) -> float:
    """The factor between them."""
    if weight == today or weight == np.inf:
        return 1.0
    return max(weight / today, today / weight)


@subroutine
def _copy(source: Vector, target: Vector) -> None:
    """numba takes seconds to compile a slice assignment."""
    for at in range(len(source)):
        target[at] = source[at]


@subroutine
def _total(counts: Indices) -> int:
    total = 0
    for at in range(len(counts)):
        total += counts[at]
    return total
