"""The order for one design after another, on all periods and failures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from caolf.arrays import Indices, Mask, Vector
from caolf.errors import CaolfError, InputError, SolverError
from caolf.planning.designs.design import Obstacle, RoutingChange
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.sizing.refusals import NoOrderFoundError
from caolf.progress import Deadline
from caolf.routing.ecmp import igp_weights
from caolf.routing.paths import connected, is_connected
from caolf.routing.stretch import PathLengths

SAVES = 1 - 1e-9
"""A value that is above this share of another is no lower but for rounding."""


@dataclass(frozen=True, order=True)
class Move:
    """Building a link, or giving some of its arcs new weights."""

    arcs: tuple[int, ...]
    weights: tuple[float, ...] = ()
    """Empty if the link is built."""


class DesignSpace:
    """A design is the set of moves that lead to it from the network as it is."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.traffic = problem.traffic
        self.network = network = problem.network
        self.today: Vector = igp_weights(network)
        self.has_demand: Mask = np.any(
            [block.any(axis=0) for _, block in self.traffic.matrices.blocks()], axis=0
        )
        self._refusals: dict[frozenset[Move], CaolfError] = {}
        first = network.first_arcs()
        self.builds = [self.build(arc) for arc in first[network.is_candidate[first]].tolist()]
        self._values: dict[frozenset[Move], float | Obstacle] = {}

    def build(self, arc: int) -> Move:
        """The move that builds this arc's link."""
        return Move(tuple(sorted({arc, int(self.network.opposite()[arc])})))

    def exists(self, moves: frozenset[Move]) -> Mask:
        exists = ~self.network.is_candidate
        for move in moves:
            if not move.weights:
                exists[list(move.arcs)] = True
        return exists

    def new_weights(self, moves: frozenset[Move]) -> Vector | None:
        changes = [move for move in moves if move.weights]
        if not changes:
            return None
        weights = self.today.copy()
        for move in changes:
            weights[list(move.arcs)] = move.weights
        return weights

    def open_weights(self, moves: frozenset[Move]) -> Vector:
        """Infinite for what is not built."""
        weights = self.new_weights(moves)
        return np.where(self.exists(moves), self.today if weights is None else weights, np.inf)

    def without(self, moves: frozenset[Move], move: Move) -> frozenset[Move]:
        """A link that is not built has no weights to change."""
        if move.weights:
            return moves - {move}
        return frozenset(each for each in moves if not set(each.arcs) <= set(move.arcs))

    def order(self, moves: frozenset[Move], deadline: Deadline) -> Order | Obstacle:
        found = self._order(moves, deadline)
        self._values[moves] = found if isinstance(found, Obstacle) else found.value
        return found

    def value(self, moves: frozenset[Move], deadline: Deadline) -> float | Obstacle:
        """Remembered, or else solved for if there is time."""
        if moves not in self._values and deadline.seconds_left:
            self.order(moves, deadline)
            if not deadline.seconds_left:  # A solve that was cut short overstates what is saved.
                del self._values[moves]
        return self._values.get(moves, Obstacle.NO_TIME)

    def fewest_builds(self) -> frozenset[Move]:
        """Greedy, so not always the fewest: the most expensive go while all stays connected."""
        cost = self.network.candidate_cost
        moves = frozenset(self.builds)
        if cost is not None:
            for move in sorted(self.builds, key=lambda move: -cost[move.arcs[0]]):
                if not len(self.disconnecting(self.exists(moves - {move}))):
                    moves -= {move}
        return moves

    def disconnecting(self, exists: Mask) -> Indices:
        """The failures that cut off a demand which the network with all its candidates connects."""
        network = self.network
        found = []
        for failure, closed in enumerate(self.problem.failures.closed):
            if exists.all() or is_connected(network, exists & ~closed):
                continue
            is_lost = connected(network, ~closed) & ~connected(network, exists & ~closed)
            if np.any(is_lost & self.has_demand):
                found.append(failure)
        return np.array(found, dtype=np.intp)

    def changes(
        self, ranked: list[Move], steps: set[int], deadline: Deadline
    ) -> tuple[RoutingChange, ...]:
        """`steps` says after how many changes the value so far is wanted."""
        moves = frozenset(ranked)
        without = [self.value(self.without(moves, move), deadline) for move in ranked]
        return tuple(
            RoutingChange(
                arcs=move.arcs,
                is_new_link=not move.weights,
                value_without=without[count - 1],
                value_so_far=self.value(
                    frozenset(ranked[:count]), deadline if count in steps else Deadline(0)
                ),
            )
            for count, move in enumerate(ranked, start=1)
        )

    def may_have_an_order(self, moves: frozenset[Move]) -> bool:
        """Whether this design was refused without a proof."""
        return isinstance(self._refusals.get(moves), NoOrderFoundError)

    def refusal_for(self, today: frozenset[Move]) -> CaolfError:
        """If no design has an order. The search does not prove that none could."""
        if self._values[today] == Obstacle.STRETCH:
            return InputError(
                "plan.max_stretch: the candidate links that are needed to connect every demand "
                "make a path longer than that, and the search found no way round it"
            )
        if today not in self._refusals:
            return InputError(
                "the budget is too low for the candidate links that are needed to connect every "
                "demand in every failure"
            )
        return InputError(
            f"{self._refusals[today]}\nThat is for today's routing. No other weights or candidate "
            "links that were tried have an order either."
        )

    @cached_property
    def path_lengths(self) -> PathLengths:
        return PathLengths.of(self.network, self.open_weights(frozenset()))

    def _order(self, moves: frozenset[Move], deadline: Deadline) -> Order | Obstacle:
        exists = self.exists(moves)
        if len(self.disconnecting(exists)):
            return Obstacle.CUT_OFF
        most = self.problem.settings.max_stretch
        if most and self.problem.load_model.has_fixed_loads:
            stretched = self.path_lengths.under(self.open_weights(moves))
            if np.any(stretched > self.path_lengths.allowed(most)):
                return Obstacle.STRETCH
        designed = self.problem.restricted_to(exists, self.new_weights(moves))
        if designed.budget is not None and not designed.modular_limits.allows(designed.budget):
            return Obstacle.NO_ORDER
        try:
            return designed.objective.solve(designed, deadline)
        except SolverError:
            raise
        except CaolfError as refusal:
            self._refusals[moves] = refusal
            return Obstacle.NO_ORDER


def value_of(found: Order | Obstacle | float) -> float:
    """Infinite if there is none."""
    if isinstance(found, Obstacle):
        return np.inf
    return found.value if isinstance(found, Order) else found
