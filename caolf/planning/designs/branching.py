"""Candidate links on any paths, by branch and bound.

A node has built some candidates and ruled out others. Its relaxation lets the rest exist with no
fixed cost, which bounds every design below it. A catalogue charges their set-up all the same, so
with one the root is the whole integer program, and seldom needs a branch. Building the open
candidates that the relaxation uses gives a design. The node with the lowest bound comes next, and
branches on the most expensive of those. A node that has no order is pruned only if that is proven.
"""

from dataclasses import dataclass, replace

import numpy as np

from caolf.errors import CaolfError, SolverError
from caolf.gap import is_within_gap
from caolf.planning.designs.design import Design, Obstacle, RoutingChange
from caolf.planning.designs.design_space import SAVES, DesignSpace, Move, value_of
from caolf.planning.order import Order
from caolf.planning.sizing.refusals import NoOrderFoundError
from caolf.planning.sizing.utilisation import status_of
from caolf.progress import Deadline
from caolf.purchase.limits import Limits
from caolf.solvers.status import Status

_SEARCH_SHARE = 0.7
"""Of the time. The rest is for the links' savings."""


@dataclass(frozen=True)
class _Node:
    bound: float
    built: frozenset[Move]
    open: frozenset[Move]


class Branching:
    def __init__(self, designs: DesignSpace, deadline: Deadline) -> None:
        self._designs = designs
        self._problem = designs.problem
        self._deadline = deadline
        self._reserved = (1 - _SEARCH_SHARE) * deadline.seconds_left
        self._orders: dict[frozenset[Move], Order | Obstacle] = {}
        self._needed = designs.fewest_builds(self._one_solve())
        self._moves = self._needed
        self._best: Order | Obstacle = Obstacle.NO_ORDER
        self._lower = 0.0

    def search(self) -> None:
        nodes = [_Node(0.0, frozenset(), frozenset(self._designs.builds))]
        closed = np.inf
        while nodes and self._deadline.seconds_left > self._reserved:
            node = min(nodes, key=lambda each: each.bound)
            if self._is_settled(node.bound):
                break
            nodes.remove(node)
            bound, branch = self._solve(node)
            if branch is None or self._is_settled(bound):
                closed = min(closed, bound)
                continue
            rest = node.open - {branch}
            nodes += [_Node(bound, node.built | {branch}, rest), _Node(bound, node.built, rest)]
        self._try(self._needed)
        self._lower = min([closed, *(node.bound for node in nodes)])

    def order(self, explained: bool) -> Order:
        designs = self._designs
        if isinstance(self._best, Obstacle):
            raise designs.refusal_for(self._needed)
        changes: tuple[RoutingChange, ...] = ()
        if explained:
            ranked = self._ranked()
            changes = designs.changes(ranked, set(range(len(ranked) + 1)), self._deadline)
        today = self._orders[self._needed]
        design = Design(
            exists=designs.exists(self._moves),
            weights=None,
            changes=changes,
            value_today=today if isinstance(today, Obstacle) else today.value,
            needed_today=designs.exists(self._needed) & designs.network.is_candidate,
            was_cut_short=not self._is_settled(self._lower)
            and self._deadline.seconds_left <= self._reserved,
        )
        best = self._best
        if best.lower_bound is None:
            return replace(best, design=design)
        lower = min(self._lower, best.value)
        status = status_of(self._problem, best.value, lower, self._deadline)
        if design.was_cut_short:
            status = Status.TIME_LIMIT
        return replace(best, design=design, lower_bound=lower, status=status)

    def _is_settled(self, bound: float) -> bool:
        best = value_of(self._best)
        return bool(np.isfinite(best)) and is_within_gap(
            best, min(bound, best), self._problem.settings.gap
        )

    def _one_solve(self) -> Deadline:
        return Deadline(self._deadline.seconds_left / 3)

    def _try(self, moves: frozenset[Move]) -> Order | Obstacle:
        """Of two designs that are as good, the one with fewer links is kept."""
        if moves not in self._orders:
            self._orders[moves] = self._designs.order(moves, self._one_solve())
        found = self._orders[moves]
        value = value_of(found)
        best = value_of(self._best)
        if value < best * SAVES or (moves < self._moves and value * SAVES <= best < np.inf):
            self._moves = moves
            self._best = found
        return found

    def _solve(self, node: _Node) -> tuple[float, Move | None]:
        """The node's bound, and the candidate to branch on."""
        designs = self._designs
        exists = designs.exists(node.built | node.open)
        if not designs.connectivity.connects(exists):
            return np.inf, None
        try:
            found = self._relaxation(node) if node.open else self._try(node.built)
        except (SolverError, NoOrderFoundError):  # Nothing is learnt, so the bound stays.
            return node.bound, min(node.open, default=None)
        if isinstance(found, Obstacle):
            is_in_doubt = not node.open and designs.may_have_an_order(node.built)
            return (node.bound if is_in_doubt else np.inf), None
        bound = max(node.bound, found.lower_bound or 0.0)
        self._deadline.report(value_of(self._best), bound)
        if not node.open:
            return bound, None
        load = np.zeros(len(exists))
        assert found.needed is not None
        load[exists] = found.needed if found.stages is None else found.stages.needed.max(axis=0)
        used = [move for move in sorted(node.open) if load[list(move.arcs)].any()]
        if not self._is_settled(bound):
            self._try(node.built | set(used))
        cost = designs.network.candidate_cost
        assert cost is not None
        return bound, max(used or sorted(node.open), key=lambda move: cost[move.arcs[0]])

    def _relaxation(self, node: _Node) -> Order | Obstacle:
        designs = self._designs
        problem = self._problem
        network = designs.network
        exists = designs.exists(node.built | node.open)
        is_open = exists & ~designs.exists(node.built)
        assert network.candidate_cost is not None
        network = replace(
            network,
            candidate_cost=np.where(is_open, np.nan, network.candidate_cost),
            minimum=np.where(is_open, 0, network.minimum),
        )
        limits = Limits.of(network, problem.limits.symmetric)
        relaxed = replace(problem, limits=limits).restricted_to(exists)
        if relaxed.budget is not None and not relaxed.modular_limits.allows(relaxed.budget):
            return Obstacle.NO_ORDER
        try:
            return relaxed.objective.solve(relaxed, self._one_solve())
        except (SolverError, NoOrderFoundError):
            raise
        except CaolfError:
            return Obstacle.NO_ORDER

    def _ranked(self) -> list[Move]:
        """Those that save the most first, once those that save nothing are dropped."""
        while True:
            moves = self._moves
            saved = {}
            for move in sorted(moves):
                if self._deadline.seconds_left and moves == self._moves:
                    saved[move] = value_of(self._try(moves - {move}))
            if moves == self._moves:
                return sorted(sorted(moves), key=lambda move: -saved.get(move, 0))
