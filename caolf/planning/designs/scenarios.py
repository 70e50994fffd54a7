"""The periods and failures that the search works on, by scenario generation.

A small history is taken whole. Of a larger one the search gets the scenarios that size the most
expensive arcs, and after each round those that its result violates. From counters, such a period is
the traffic matrix that loads its arc the most. Under a coverage below 1 no few periods decide, so
the search gets an even sample.
"""

from contextlib import suppress

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.errors import SolverError
from caolf.estimation.measurements import Measurements
from caolf.estimation.programs import LoadProgram
from caolf.network.candidates import failures_among
from caolf.planning.designs.design import Obstacle
from caolf.planning.designs.design_space import DesignSpace
from caolf.planning.order import Order
from caolf.routing.ecmp_matrix import routing_matrix
from caolf.routing.journal import unsigned_graph
from caolf.routing.loads import PeakLoads, covered_count, utilisation
from caolf.routing.local_search.state import Scenarios

_MOST_ROUTED = 1_500_000
"""Failures × nodes², at first."""
_MOST_SHARES = 10_000_000
"""Failures × nodes² × the periods that one round adds."""
_FEWEST_FAILURES = 4
_PERIODS_A_ROUND = 16
_SAMPLE = 96
_VIOLATED = 1 + 1e-7


class ScenarioPool:
    def __init__(self, designs: DesignSpace) -> None:
        self._designs = designs
        problem = designs.problem
        traffic = designs.traffic
        pairs = designs.network.node_count**2
        self._failures_a_round = max(_MOST_ROUTED // pairs, _FEWEST_FAILURES)
        self._failures = [0]
        if len(problem.failures) <= self._failures_a_round:
            self._failures = list(range(len(problem.failures)))
        routed = pairs * min(len(problem.failures), self._failures_a_round)
        self._periods_a_round = min(max(_MOST_SHARES // routed, 1), _PERIODS_A_ROUND)

        self._is_sample = problem.uncovered_count > 0
        count = 1
        if self._is_sample:
            count = min(len(traffic), self._periods_a_round * _SAMPLE // _PERIODS_A_ROUND)
        elif len(traffic) <= 2 * self._periods_a_round and not problem.load_model.is_worst_case:
            count = len(traffic)
        ranks = ((np.arange(count) + 0.5) * len(traffic) / count).astype(int)
        by_total = np.argsort(traffic.totals(), kind="stable")
        self._periods = by_total[ranks if count > 1 else [-1]].tolist()
        self._matrices: list[Matrix] = list(traffic[np.array(self._periods)].demand)
        self._programs: dict[int, LoadProgram] = {}
        """By the first of the periods that were routed alike."""
        self.highest_load = 0.0

    @property
    def is_complete(self) -> bool:
        """Whether no round can add anything."""
        designs = self._designs
        has_all_periods = (
            len(self._periods) == len(designs.traffic)
            and not designs.problem.load_model.is_worst_case
        )
        has_all_failures = len(self._failures) == len(designs.problem.failures)
        return has_all_failures and (has_all_periods or self._is_sample)

    def scenarios(self) -> Scenarios:
        designs = self._designs
        stretch = designs.problem.settings.max_stretch
        length = np.zeros(0)
        allowed = np.zeros((0, 0))
        if stretch:
            length = designs.path_lengths.length.astype(float)
            allowed = designs.path_lengths.allowed(stretch)
        spared = 0
        if self._is_sample:
            count = len(self._matrices)
            spared = count - covered_count(designs.problem.settings.coverage, count)
        return Scenarios(
            graph=unsigned_graph(designs.network),
            rules=designs.problem.load_model.forwarding(designs.network, designs.today),
            closed=designs.problem.failures.closed[self._failures],
            by_target=np.array(np.array(self._matrices).T, float, order="C"),
            has_demand=designs.has_demand.T.copy(),
            spared=spared,
            length=length,
            longest_allowed=allowed,
        )

    def add_violated(self, weights: Vector, found: Order | Obstacle, seen: Vector) -> bool:
        """Add what loads an arc beyond the load `seen` so far, and say if any of it is new."""
        designs = self._designs
        exists = np.isfinite(weights)
        if found is Obstacle.CUT_OFF:
            return self._add_failures(designs.disconnecting(exists))
        if isinstance(found, Order) and found.loads is not None:
            return self._add_binding(weights, found.loads, found.capacity, seen)
        designed = designs.problem.restricted_to(exists, np.where(exists, weights, designs.today))
        loads = designed.load_model.loads(designed)
        capacity = np.minimum(designed.limits.upper, designed.limits.holding(loads.covering(1)))
        return self._add_binding(weights, loads, capacity, seen)

    def _add_failures(self, failures: Indices) -> bool:
        new = [each for each in dict.fromkeys(failures.tolist()) if each not in self._failures]
        self._failures += new[: max(self._failures_a_round // 2, _FEWEST_FAILURES)]
        return bool(new)

    def _add_binding(
        self, weights: Vector, loads: PeakLoads, capacity: Vector, seen: Vector
    ) -> bool:
        """`loads` and `capacity` are those of the network as these weights build it."""
        designs = self._designs
        problem = designs.problem
        exists = np.isfinite(weights)
        arcs = np.flatnonzero(exists)
        self.highest_load = max(self.highest_load, float(loads.peak.max()))
        names = failures_among(problem.failures, exists).names
        number = {name: at for at, name in enumerate(problem.failures.names)}
        worst = loads.peak.argmax(axis=0)
        failure = np.array([number[name] for name in names])[worst]
        period = loads.period[worst, np.arange(len(arcs))]

        need = loads.least_covering(problem.settings.coverage)
        # The price of the load that was missed, on arcs that are nearly full. Others have room.
        tightness = np.minimum(utilisation(need, capacity), 1e6)
        importance = designs.network.advance_cost[arcs] * (need - seen[arcs]) * tightness**8
        violated = np.flatnonzero(need > seen[arcs] * _VIOLATED)
        violated = violated[np.argsort(-importance[violated], kind="stable")]

        has_grown = self._add_failures(failure[violated])
        count = len(self._matrices)
        if problem.load_model.is_worst_case and not self._is_sample:
            for at in violated[: self._periods_a_round].tolist():
                self._add_worst_matrix(weights, arcs[at], failure[at], period[at])
        elif not self._is_sample:
            new = [p for p in dict.fromkeys(period[violated].tolist()) if p not in self._periods]
            self._periods += new[: self._periods_a_round]
            self._matrices = list(designs.traffic[np.array(self._periods)].demand)
        return has_grown or len(self._matrices) > count

    def _add_worst_matrix(self, weights: Vector, arc: int, failure: int, period: int) -> None:
        network = self._designs.network
        counters = self._designs.traffic.counters
        assert counters is not None
        closed = self._designs.problem.failures.closed[failure]
        growth = 1.0 if counters.growth is None else counters.growth.ravel()
        imbalance = self._designs.problem.load_model.imbalance
        routing = routing_matrix(network, np.where(closed, np.inf, weights), imbalance)
        shares = routing[[arc]].toarray()[0]
        alike = counters.routed_like(period)
        first = int(alike[0])
        if first not in self._programs:
            group = counters[alike].under(counters.routings[counters.routing[period]])
            self._programs[first] = LoadProgram(Measurements(group))
        with suppress(SolverError):  # The search goes without it; the order does not.
            worst, _ = self._programs[first].solve(
                shares * growth, int(np.searchsorted(alike, period))
            )
            matrix = (worst * growth).reshape(network.node_count, -1)
            extra = self._designs.traffic.matrices.extra
            self._matrices.append(matrix if extra is None else matrix + extra)
