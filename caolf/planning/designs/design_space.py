"""The order for one design after another, on all periods and failures."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from caolf.arrays import Indices, Mask, Vector
from caolf.errors import CaolfError, InputError, SolverError
from caolf.planning.designs.connectivity import Connectivity
from caolf.planning.designs.design import Obstacle, RoutingChange
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.sizing.refusals import NoOrderFoundError
from caolf.progress import Deadline
from caolf.routing.ecmp import igp_weights
from caolf.routing.stretch import PathLengths

SAVES = 1 - 1e-9
"""A value that is above this share of another is no lower but for rounding."""
_FEW_CANDIDATES = 16
"""So many are tried one by one, however short the time is."""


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
        for row in problem.extra.rows:
            self.has_demand[row.source, row.target] = True
        self.connectivity = Connectivity(
            network, problem.failures.closed, self.has_demand, problem.load_model.connects
        )
        self._refusals: dict[frozenset[Move], CaolfError] = {}
        first = network.first_arcs()
        self.builds = [self.build(arc) for arc in first[network.is_candidate[first]].tolist()]
        self._values: dict[frozenset[Move], float | Obstacle] = {}

    def build(self, arc: int) -> Move:
        """The move that builds this arc's link."""
        return Move(tuple(sorted({arc, int(self.network.opposite()[arc])})))

    def exists(self, moves: Iterable[Move]) -> Mask:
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
        arcs = set(move.arcs)
        return frozenset(each for each in moves if not arcs.issuperset(each.arcs))

    def order(self, moves: frozenset[Move], deadline: Deadline) -> Order | Obstacle:
        found = self._order(moves, deadline)
        self._values[moves] = found if isinstance(found, Obstacle) else found.value
        return found

    def value(self, moves: frozenset[Move], deadline: Deadline) -> float | Obstacle:
        """Remembered, or else solved for if there is time."""
        if moves not in self._values:
            self.order_in_time(moves, deadline)
        return self._values.get(moves, Obstacle.NO_TIME)

    def order_in_time(self, moves: frozenset[Move], deadline: Deadline) -> Order | Obstacle:
        """A solve that is cut short would overstate what a change saves, so it does not count."""
        if not deadline.seconds_left:
            return Obstacle.NO_TIME
        found = self._order(moves, deadline)
        if not deadline.seconds_left:
            return Obstacle.NO_TIME
        self._values[moves] = found if isinstance(found, Obstacle) else found.value
        return found

    def knows(self, moves: frozenset[Move]) -> bool:
        """Whether its value is remembered."""
        return moves in self._values

    def fewest_builds(self, deadline: Deadline) -> frozenset[Move]:
        """Greedy, so not always the fewest: the most expensive go while all stays connected.

        Bisection finds the first that has to stay. Those that no time is left for stay too.
        """
        cost = self.network.candidate_cost
        if cost is None:
            return frozenset(self.builds)
        builds = sorted(self.builds, key=lambda move: -cost[move.arcs[0]])

        def cuts_off(moves: Iterable[Move]) -> bool:
            return not self.connectivity.connects(self.exists(moves))

        first = bisect_left(range(len(builds)), True, key=lambda at: cuts_off(builds[at + 1 :]))
        moves = frozenset(builds[first:])
        for count, move in enumerate(builds[first + 1 :]):
            if count >= _FEW_CANDIDATES and not deadline.seconds_left:
                break
            if not cuts_off(moves - {move}):
                moves -= {move}
        return moves

    def disconnecting(self, exists: Mask) -> Indices:
        """The failures that cut off a demand which the network with all its candidates connects."""
        return np.fromiter(self.connectivity.disconnecting(exists), dtype=np.intp)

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
        if not self.connectivity.connects(exists):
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
