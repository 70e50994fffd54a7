"""A safe order of an order's changes to the routing, by depth-first search with backtracking.

A state is the set of changes that are made, and a stage. Stage 0 is today, before anything arrives.
A change is *safe* in a stage if, with that stage's capacity and the traffic of its first day,

    utilisation after it ≤ max(limit, today's utilisation)

The search makes the first safe change, the most useful first, and waits for the next stage only
when there is none. A stage that passes with some changes left has to keep the limit to its end. New
links come into service in stage 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.network.members import has_no_modules, largest_owned
from caolf.planning.evaluation import Evaluation
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.timeline import Timeline
from caolf.progress import Deadline
from caolf.purchase.on_order import as_owned, in_service_on
from caolf.routing.ecmp import igp_weights

_SAFE = 1 + 1e-6
_MOST_STATES = 2_500
"""After the first dead end. Among many changes, backtracking seldom gets back to its cause."""


class Sequencing(StrEnum):
    SAFE = "safe"
    IMPOSSIBLE = "impossible"
    """Every order was tried."""
    NOT_FOUND = "not_found"
    NO_SERVICE = "no_service"
    """The network owns nothing, so it has no traffic to keep safe."""


class Step(NamedTuple):
    arcs: tuple[int, ...]
    stage: int
    utilisation: float
    """After it."""


@dataclass(frozen=True)
class Sequence:
    outcome: Sequencing
    steps: tuple[Step, ...]
    """Unless it is safe, one step has all the changes."""
    today: float
    ceiling: float


class _State(NamedTuple):
    made: frozenset[int]
    stage: int


class Sequencer:
    def __init__(self, asked: Problem, order: Order) -> None:
        """`asked` has today's weights, and all the candidates."""
        design = order.design
        assert design is not None
        self._asked = asked
        self._design = design
        self._limit = asked.objective.limit_of(asked, order)
        self._is_new = design.exists & asked.network.is_candidate
        # A new link comes into service with its new weight.
        self._changes = [
            change.arcs
            for change in design.changes
            if change.is_new_link or not self._is_new[change.arcs[0]]
        ]
        self._capacity = self._on_all_arcs(order.by_stage)
        self._largest = None
        if order.largest_member is not None:
            self._largest = self._on_all_arcs(order.largest_member)
        self._latest: tuple[object, Evaluation] | None = None
        self._known: dict[_State, float] = {}

    def search(self, deadline: Deadline) -> Sequence:
        start = _State(frozenset(), 0)
        today = self._utilisation(start)
        ceiling = max(self._limit, today) if np.isfinite(today) else self._limit
        if not self._asked.network.owned_today.any():
            return Sequence(Sequencing.NO_SERVICE, self._all_at_once(), today, ceiling)

        path = [start]
        pending = [self._next_states(start, ceiling)]
        seen = {start}
        most_states = np.inf
        while path:
            if len(path[-1].made) == len(self._changes):
                return Sequence(Sequencing.SAFE, self._steps(path), today, ceiling)
            if len(self._known) > most_states or not deadline.seconds_left:
                return Sequence(Sequencing.NOT_FOUND, self._all_at_once(), today, ceiling)
            state = next(pending[-1], start)
            if state is start:
                most_states = min(most_states, len(self._known) + _MOST_STATES)
                path.pop()
                pending.pop()
            elif state is not None and state not in seen:
                seen.add(state)
                path.append(state)
                pending.append(self._next_states(state, ceiling))
        return Sequence(Sequencing.IMPOSSIBLE, self._all_at_once(), today, ceiling)

    def _next_states(self, state: _State, ceiling: float) -> Iterator[_State | None]:
        """None for each change that is not safe, so that the search can look at the clock."""
        left = [at for at in range(len(self._changes)) if at not in state.made]
        builds = [at for at in left if self._is_new[self._changes[at][0]]]
        for change in left:
            if state.stage or change not in builds:
                after = _State(state.made | {change}, state.stage)
                yield after if self._utilisation(after) <= ceiling * _SAFE else None
        has_a_next = state.stage < len(self._capacity)
        if has_a_next and (not state.stage or (not builds and self._holds_to_its_end(state))):
            yield _State(state.made, state.stage + 1)

    def _steps(self, path: list[_State]) -> tuple[Step, ...]:
        return tuple(
            Step(self._changes[change], after.stage, self._utilisation(after))
            for before, after in pairwise(path)
            for change in after.made - before.made
        )

    def _all_at_once(self) -> tuple[Step, ...]:
        final = _State(frozenset(range(len(self._changes))), 1)
        arcs = tuple(arc for change in self._changes for arc in change)
        return (Step(arcs, 1, self._utilisation(final)),)

    def _utilisation(self, state: _State) -> float:
        if state not in self._known:
            schedule = self._asked.schedule
            time = 0.0 if schedule is None else float(schedule.starts[max(state.stage - 1, 0)])
            day = "" if schedule is None else schedule.growth.date(time)
            self._known[state] = self._reached(state, day, time)
        return self._known[state]

    def _holds_to_its_end(self, state: _State) -> bool:
        assert self._asked.schedule is not None
        return all(
            self._reached(state, day, time) <= self._limit * _SAFE
            for day, time, stage in self._asked.schedule.checkpoints
            if stage == state.stage - 1
        )

    def _reached(self, state: _State, day: str, time: float) -> float:
        asked = self._asked
        is_made = np.zeros(asked.network.arc_count, dtype=bool)
        is_made[[arc for change in state.made for arc in self._changes[change]]] = True
        exists = ~asked.network.is_candidate | (is_made & self._is_new)
        weights = None
        if self._design.weights is not None:
            weights = np.where(is_made, self._design.weights, igp_weights(asked.network))
        problem = asked.restricted_to(exists, weights)

        capacity, largest = self._in_service(state.stage, day)
        capacity = capacity[exists]
        largest = None if largest is None else largest[exists]
        key = state.made, day, time
        if self._latest is not None and self._latest[0] == key:
            return self._latest[1].of_other(capacity, largest).utilisation
        if problem.schedule is not None:
            problem = Timeline(problem).on(day, time)
        problem = replace(
            problem, limits=replace(problem.limits, network=as_owned(problem.network))
        )
        evaluation = Evaluation(problem, capacity, largest=largest)
        self._latest = key, evaluation
        return evaluation.utilisation

    def _in_service(self, stage: int, day: str) -> tuple[Vector, Vector | None]:
        """By arc: the capacity, and its largest member if members may fail."""
        network = self._asked.network
        if not stage:
            owned = as_owned(network)
            return owned.owned, None if self._largest is None else largest_owned(owned)
        then = in_service_on(network, day) if day else network
        capacity = self._capacity[stage - 1] - (network.owned - then.owned)
        if self._largest is None:
            return capacity, None
        # The order's largest member may be a delivery that is still to come.
        bought = self._capacity[stage - 1] - network.owned
        most = np.maximum(largest_owned(then), bought)
        most[has_no_modules(network) & (bought > 0)] = np.inf
        return capacity, np.minimum(self._largest[stage - 1], most)

    def _on_all_arcs(self, by_stage: Matrix) -> Matrix:
        whole = np.zeros((len(by_stage), len(self._design.exists)))
        whole[:, self._design.exists] = by_stage
        return whole
