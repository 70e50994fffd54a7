"""Branch and cut on the whole model, with two primal heuristics beside it.

1. Cutting planes tighten the root. A short branch and bound then solves most small problems.
2. Annealing over single paths (`rerouting`) and diving (`diving`) each find an order.
3. HiGHS's branch and bound starts from the better one, while the heuristics go on in a second
   thread. If it closes the gap, its order stands; else the cheapest of all does.

The threads share nothing while they run, and each ends after a count of nodes or of idle rounds. So
the result depends on the machine's speed only if the time limit ends the search.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.gap import ROUGH_GAP, is_within_gap
from caolf.planning.sizing.network_loading.diving import NeighbourhoodSearch
from caolf.planning.sizing.network_loading.rerouting import Rerouting
from caolf.planning.sizing.network_loading.whole_model import WholeModel
from caolf.planning.sizing.targets import LeastSpend
from caolf.progress import Deadline
from caolf.threads import in_the_background

_FEW_VARIABLES = 60
_FEW_NODES = 100
_GAP_IF_SMALL = 1e-4
_NODE_WORK = 3e8
"""The most nodes, times the program's columns to the power of 1.5."""
_MOST_NODES = 20_000
_STEPS_A_ROUND = 10
_IDLE_ROUNDS = 20
_COMPETITIVE = 1.01
"""Annealing goes on while its best is within this factor of the best of all."""


class OneProgram:
    def __init__(self, model: WholeModel, demand: Matrix, gap: float, deadline: Deadline) -> None:
        """`demand` is scenario × origin × target, divided by the limit."""
        self._model = model
        self._purchases = model.purchases
        self._demand = demand
        self._gap = gap
        self._deadline = deadline
        self._root = model.relaxation()
        self._least_annealed = np.inf
        self.best: Vector | None = None
        """The purchases."""
        self.lower = 0.0
        """On the spend."""

    def run(self, report: Callable[[float, float], None]) -> None:
        """`report` is told the spend and its bound from time to time."""
        is_small = np.count_nonzero(self._purchases.is_whole) <= _FEW_VARIABLES
        gap = min(self._gap, _GAP_IF_SMALL) if is_small else self._gap
        if is_small:
            self._solve_the_root()
            self._take(*self._branch(_FEW_NODES, gap, start=None))
            if self._is_finished:
                return
            self._offer(self._anneal(0))
        else:
            annealing = in_the_background(self._anneal, 0)
            self._solve_the_root()
            self._neighbourhoods.dive_once()
            self._offer(self._neighbourhoods.best)
            self._offer(annealing.result())
        self._dive()
        if self._is_finished or self._gap >= ROUGH_GAP:
            return

        nodes = min(int(_NODE_WORK / self._root.program.column_count**1.5) + 1, _MOST_NODES)
        branching = in_the_background(self._branch, nodes, gap, self.best)

        def has_closed_the_gap() -> bool:
            return branching.done() and self._is_within_gap(*branching.result())

        rounds = idle = 0
        while idle < _IDLE_ROUNDS and self._deadline.seconds_left and not has_closed_the_gap():
            before = self.best
            rounds += 1
            if self._least_annealed <= _COMPETITIVE * self._spend(self.best):
                self._offer(self._anneal(rounds))
            self._dive()
            idle = idle + 1 if self.best is before else 0
            report(self._spend(self.best), self.lower)
        counts, lower = branching.result()
        if has_closed_the_gap():
            self.best = None
        self._take(counts, lower)

    @property
    def _is_finished(self) -> bool:
        return self._is_within_gap(self.best, self.lower) or not self._deadline.seconds_left

    def _is_within_gap(self, counts: Vector | None, lower: float) -> bool:
        return counts is not None and is_within_gap(self._spend(counts), lower, self._gap)

    def _spend(self, counts: Vector | None) -> float:
        if counts is None:
            return np.inf
        return self._purchases.limits.spend(self._purchases.capacity(counts))

    def _offer(self, counts: Vector | None) -> None:
        if self._spend(counts) < self._spend(self.best) * (1 - 1e-9):
            self.best = counts

    def _take(self, counts: Vector | None, lower: float) -> None:
        self._offer(counts)
        self.lower = max(self.lower, lower)

    def _solve_the_root(self) -> None:
        self._root.tighten(Deadline(self._deadline.seconds_left / 3))
        self.lower = self._purchases.spend_for(self._root.value)

    def _branch(self, nodes: int, gap: float, start: Vector | None) -> tuple[Vector | None, float]:
        """The best purchases found, and a lower bound on the spend."""
        purchases = self._purchases
        whole = np.flatnonzero(purchases.is_whole)
        program = self._root.program
        program.require_integers(whole)
        point, bound = program.search(
            self._deadline,
            None if start is None else (whole, start[whole]),
            mip_max_nodes=nodes,
            mip_rel_gap=gap / (1 + gap),
            mip_feasibility_tolerance=1e-9,
        )
        lower = purchases.spend_for(max(bound, self._root.value))
        if point is None:
            return None, lower
        counts = point[: len(purchases)]
        return np.where(purchases.is_whole, counts.round(), counts), lower

    @cached_property
    def _rerouting(self) -> Rerouting:
        return Rerouting(self._purchases, self._demand, self._model.flows.closed)

    def _anneal(self, seed: int) -> Vector | None:
        load = self._rerouting.anneal(seed, self._deadline)
        if load is None:
            return None
        capacity, spend = LeastSpend(self._purchases.limits, 1).order(load.max(axis=0), True)
        self._least_annealed = min(self._least_annealed, spend)
        return self._purchases.counts_for(capacity) if np.isfinite(spend) else None

    @cached_property
    def _neighbourhoods(self) -> NeighbourhoodSearch:
        return NeighbourhoodSearch(self._model, self._deadline)

    def _dive(self) -> None:
        search = self._neighbourhoods
        if self._spend(self.best) < self._spend(search.best):
            search.current = search.best = self.best
        search.take_steps(_STEPS_A_ROUND)
        self._offer(search.best)
