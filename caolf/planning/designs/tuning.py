"""IGP weights and candidate links under ECMP, by local search with scenario generation.

    min over the weights w and the links built  of the value of the best order for their loads

In each round, population annealing works on the scenarios so far. Its best result is
then ordered for exactly, on all periods and failures, and the scenarios that it violates are added.
The best exact order is kept, starting from today's, so the result is never worse than that. At the
end, each change that saves nothing in the exact order is taken back.

The search proves nothing about the weights. Once the time is up, only today's order is still found.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement, islice

import numpy as np

from caolf.arrays import Vector
from caolf.network.weights import is_drained
from caolf.planning.designs.cost_curves import cost_table_of
from caolf.planning.designs.design import Design, Obstacle, RoutingChange, Stretch
from caolf.planning.designs.design_space import SAVES, DesignSpace, Move, value_of
from caolf.planning.designs.elimination import by_usefulness, pruned, unranked
from caolf.planning.designs.scenarios import ScenarioPool
from caolf.planning.designs.weight_range import highest_weight, tunable_arcs
from caolf.planning.member_loads import MemberLoads
from caolf.planning.order import Order
from caolf.progress import Deadline
from caolf.routing.local_search.annealing import Annealed, Landscape, Point
from caolf.routing.local_search.cost_table import CostTable
from caolf.routing.local_search.moves import Neighbourhood
from caolf.routing.local_search.population import (
    FOR_CANDIDATES,
    FOR_SPEND,
    FOR_UTILISATION,
    SearchBudget,
    Stage,
    anneal_population,
)
from caolf.routing.local_search.state import Scenarios
from caolf.solvers.status import Status

_WORK = 3.4e8
"""Of all chains and rounds, in nodes rerouted, for each 100 nodes or fewer."""
_MOVES_A_LINK = 15_000
_MOVES_A_CANDIDATE = 1_000
_MOVES_A_SUBSET = 50
"""Of the candidates. It binds where they are few."""
_ROUNDS = 5
_ROUNDS_FOR_CANDIDATES = 20
_CLOSE = 1.02
_MOST_PAIRS = 200
_MOST_CLOSE_CALLS = 6
_SEARCH_SHARE = 0.7
"""Of the time. The rest is for the changes' savings."""
_SIDE_SHARE = 1 / 3
"""Of the time left: the most for the needed links, the cost table, a pruning or the ranking."""
_STEPS_SHOWN = 10


class Tuning:
    def __init__(self, designs: DesignSpace, deadline: Deadline, effort: float) -> None:
        self._designs = designs
        self._problem = designs.problem
        self._deadline = deadline
        self._reserved = (1 - _SEARCH_SHARE) * deadline.seconds_left
        self._effort = effort
        for_the_builds = self._side_deadline()
        self._needed = designs.fewest_builds(for_the_builds)
        self._was_cut_short = not for_the_builds.seconds_left
        self._today = designs.order(self._needed, deadline)
        self._moves = self._needed
        self._best = self._today

    def search(self) -> None:
        if not self._has_time():
            return
        landscape = self._landscape(tunes=True)
        if not self._has_time():
            return
        landscape.compile(self._designs.open_weights(self._moves))
        if self._designs.builds:
            self._search_candidates()
        if self._problem.settings.tune:
            self._search_weights()

    def order(self, explained: bool) -> Order:
        if isinstance(self._best, Obstacle):
            raise self._designs.refusal_for(self._needed)
        designs = self._designs
        changes: tuple[RoutingChange, ...] = ()
        if explained:
            self._take_back_what_saves_nothing()
            ranked = self._ranked()
            steps = np.linspace(0, len(ranked), _STEPS_SHOWN + 1).round().astype(int)
            changes = designs.changes(ranked, set(steps.tolist()), self._deadline)
        # With members, `attains_its_loads` does not see the intact loads, but the gap does.
        gap_tells = self._problem.load_model.has_exact_loads or self._problem.failures.members
        design = Design(
            exists=designs.exists(self._moves),
            weights=designs.new_weights(self._moves),
            changes=changes,
            value_today=self._today if isinstance(self._today, Obstacle) else self._today.value,
            needed_today=designs.exists(self._needed) & designs.network.is_candidate,
            stretch=self._stretch(),
            was_cut_short=self._was_cut_short or not self._deadline.seconds_left,
            has_interpolated_loads=gap_tells and bool(self._best.gap),
        )
        return replace(self._best, design=design, status=Status.TUNED, lower_bound=None)

    @cached_property
    def _pool(self) -> ScenarioPool:
        pool = ScenarioPool(self._designs)
        start = self._designs.open_weights(self._needed)
        pool.add_violated(start, self._today, seen=np.zeros(len(start)))
        return pool

    @cached_property
    def _costs(self) -> CostTable:
        highest_load = self._pool.highest_load
        table, is_coarse = cost_table_of(
            self._problem, highest_load, self._side_deadline(), self._intact_share()
        )
        self._was_cut_short |= is_coarse
        return table

    def _intact_share(self) -> Vector:
        """By arc, of its highest load on today's routing. Only the failure of members needs it."""
        share = np.ones(self._designs.network.arc_count)
        if isinstance(self._today, Order) and isinstance(loads := self._today.loads, MemberLoads):
            intact, highest = loads.intact.peak[0], loads.peak.max(axis=0)
            is_loaded = intact > 0
            arcs = np.flatnonzero(self._designs.exists(self._needed))
            share[arcs[is_loaded]] = intact[is_loaded] / highest[is_loaded]
        return share

    def _side_deadline(self) -> Deadline:
        return Deadline(_SIDE_SHARE * self._deadline.seconds_left)

    def _ranked(self) -> list[Move]:
        if not self._moves or not self._deadline.seconds_left:
            return unranked(self._moves)
        point = Point(self._landscape(tunes=True), self._designs.open_weights(self._moves))
        deadline = self._side_deadline()
        ranked = by_usefulness(self._designs, point, self._moves, deadline)
        self._was_cut_short |= not deadline.seconds_left
        return ranked

    def _search_candidates(self) -> None:
        """On today's weights, until the result violates no further scenario."""
        rounds = 1 if self._pool.is_complete else _ROUNDS_FOR_CANDIDATES
        for number in range(rounds):
            if not self._has_time():
                return
            if not self._round(number, rounds, tunes=False):
                self._try_close_calls()
                return

    def _search_weights(self) -> None:
        """With the candidates, until a round neither adds a scenario nor finds anything better."""
        rounds = 1 if self._pool.is_complete else _ROUNDS
        for number in range(rounds):
            if value_of(self._best) == 0 or not self._has_time():
                return
            before = self._moves
            has_grown = self._round(number, rounds, tunes=True)
            if number and not has_grown and self._moves == before:
                return

    def _has_time(self) -> bool:
        has_time = self._deadline.seconds_left > self._reserved
        self._was_cut_short |= not has_time
        return has_time

    def _round(self, number: int, rounds: int, tunes: bool) -> bool:
        """Anneal, order exactly for the result, and say if that has added scenarios."""
        designs = self._designs
        landscape = self._landscape(tunes)
        found = self._anneal(landscape, tunes, number, rounds)
        self._was_cut_short |= found.was_cut_short
        point = Point(landscape, found.best)
        deadline = self._side_deadline()
        moves = pruned(designs, point, self._moves_to(found.best), deadline)
        self._was_cut_short |= not deadline.seconds_left
        order = self._try(moves)
        self._deadline.say(f"best so far {value_of(self._best):,.6g}")
        if not self._deadline.seconds_left:
            return False

        weights = designs.open_weights(moves)
        is_priced_exactly = not self._problem.failures.members
        if point.move_to(weights) >= value_of(order) * SAVES and is_priced_exactly:
            return False
        schedule = self._problem.schedule
        if schedule and schedule.shrinks:  # The order's loads are those of the last stage.
            point = Point(replace(landscape, scenarios=self._pool.scenarios()), weights)
        return self._pool.add_violated(weights, order, point.state.need)

    def _try(self, moves: frozenset[Move]) -> Order | Obstacle:
        order = self._best if moves == self._moves else self._designs.order(moves, self._deadline)
        if value_of(order) < value_of(self._best) * SAVES:
            self._moves = moves
            self._best = order
        return order

    def _try_close_calls(self) -> None:
        """The search's costs are from tables, so it may rank nearly equal sets of links wrongly."""
        if not self._has_time():
            return
        designs = self._designs
        moves = self._moves
        point = Point(self._landscape(tunes=False), designs.open_weights(moves))
        pairs = combinations_with_replacement(designs.builds, 2)
        close = {}
        for other in (moves ^ set(pair) for pair in islice(pairs, _MOST_PAIRS)):
            if not self._has_time():
                return
            value = point.move_to(designs.open_weights(other))
            if value < value_of(self._best) * _CLOSE:
                close[other] = value
        for other in sorted(close, key=close.__getitem__)[:_MOST_CLOSE_CALLS]:
            if self._has_time():
                self._try(other)

    def _landscape(self, tunes: bool) -> Landscape:
        designs = self._designs
        network = designs.network
        settings = self._problem.settings
        building = 1.0
        if tunes:
            building = 0.1 if designs.builds else 0.0
        most_changes = network.arc_count if settings.tune == "all" else int(settings.tune)
        near = Neighbourhood(
            today=designs.today.astype(float),
            opposite=network.opposite(),
            candidates=np.array([move.arcs[0] for move in designs.builds], dtype=np.intp),
            is_tunable=tunable_arcs(network, designs.today),
            most_changes=most_changes,
            are_alike=settings.tune_directions == "alike",
            unit=_unit(designs.today),
            building=building,
            highest=highest_weight(network, designs.today, most_changes, settings.max_weight),
        )
        return Landscape(self._scenarios(), self._costs, near)

    def _scenarios(self) -> Scenarios:
        """The pool has the last stage's traffic. If some shrinks, that at the start counts too."""
        scenarios = self._pool.scenarios()
        schedule = self._problem.schedule
        if schedule is None or not schedule.shrinks:
            return scenarios
        share = np.atleast_2d(schedule.share_at(0))
        at_the_start = scenarios.by_target * share.T[:, :, None]
        if np.all(share >= 1):
            return scenarios._replace(by_target=at_the_start)
        both = np.concatenate([at_the_start, scenarios.by_target], axis=2)
        return scenarios._replace(by_target=both, spared=2 * scenarios.spared)

    def _anneal(self, landscape: Landscape, tunes: bool, number: int, rounds: int) -> Annealed:
        """One round of so many."""
        network = self._designs.network
        work = self._effort * _WORK * max(network.node_count / 100, 1) / min(rounds, _ROUNDS)
        stages: Sequence[Stage] = FOR_CANDIDATES
        candidates = len(self._designs.builds)
        moves: float = min(_MOVES_A_CANDIDATE * candidates, _MOVES_A_SUBSET * 2**candidates)
        if tunes:
            stages = FOR_SPEND if self._problem.budget is None else FOR_UTILISATION
            moves = self._effort * _MOVES_A_LINK * len(network.first_arcs()) / rounds
        seconds = (self._deadline.seconds_left - self._reserved) / min(rounds - number, 2)
        start = self._designs.open_weights(self._moves)
        seed = self._problem.seed, number
        return anneal_population(landscape, start, stages, SearchBudget(moves, work, seconds), seed)

    def _moves_to(self, weights: Vector) -> frozenset[Move]:
        designs = self._designs
        moves = {move for move in designs.builds if np.isfinite(weights[move.arcs[0]])}
        differs = np.isfinite(weights) & (weights != designs.today)
        are_alike = self._problem.settings.tune_directions == "alike"
        for arc in np.flatnonzero(differs).tolist():
            arcs = designs.build(arc).arcs if are_alike else (arc,)
            arcs = tuple(each for each in arcs if differs[each])
            moves.add(Move(arcs, tuple(weights[list(arcs)].tolist())))
        return frozenset(moves)

    def _take_back_what_saves_nothing(self) -> None:
        designs = self._designs
        count = 0
        while count != len(self._moves):
            count = len(self._moves)
            for move in sorted(self._moves):
                if not self._deadline.seconds_left:
                    return
                fewer = designs.without(self._moves, move)
                if fewer == self._moves:
                    continue
                if designs.knows(fewer) and self._is_worse(designs.value(fewer, self._deadline)):
                    continue
                order = designs.order_in_time(fewer, self._deadline)
                if not self._is_worse(order):
                    self._moves = fewer
                    self._best = order

    def _is_worse(self, found: Order | Obstacle | float) -> bool:
        return value_of(found) * SAVES > value_of(self._best)

    def _stretch(self) -> Stretch | None:
        lengths = self._designs.path_lengths
        weights = self._designs.open_weights(self._moves)
        if (pair := lengths.most_stretched(weights)) is None:
            return None
        return Stretch(
            source=pair[1],
            target=pair[0],
            before=float(lengths.today[pair]),
            after=float(lengths.under(weights)[pair]),
            is_in_hops=bool(np.isnan(self._designs.network.length).any()),
        )


def _unit(weights: Vector) -> float:
    """A small step that divides all of today's weights, so that new ones keep tying with them."""
    whole = np.rint(weights[(weights > 0) & ~is_drained(weights)]).astype(np.int64)
    if not len(whole):
        return 1.0
    common = int(np.gcd.reduce(whole))
    largest = int(min(np.median(whole) / 20, 1000))
    return float(max((step for step in range(1, largest + 1) if common % step == 0), default=1))
