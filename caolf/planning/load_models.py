"""Load models: what load traffic puts on each arc, and what an order under that proves.

`Ecmp`: the shortest paths of OSPF or IS-IS. The loads are fixed, so an order is exact. With an
imbalance, they are the highest that uneven hashing can bring about.
`WorstCaseEcmp`: the same, for the worst of the traffic matrices that the counters allow. The loads
are fixed too, but they are upper bounds until some matrix is found that attains them.
`MultiCommodityFlow`: any paths, the ideal of traffic engineering with MPLS or segment routing. The
loads depend on the capacities, so an order is an upper bound, with a lower bound beside it.

Each brings its own solvers. They are imported when they are called, so that `caolf check` does
without numba.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, final

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.errors import InputError
from caolf.input_settings import CounterMethod
from caolf.network.network import Network
from caolf.planning.order import FOR_THE_ESTIMATE, Order
from caolf.planning.problem import Problem
from caolf.progress import Deadline
from caolf.routing.loads import FITS, PeakLoads, utilisation
from caolf.routing.multicommodity.memory import check_failures_fit
from caolf.routing.paths import connected, connected_by_routers
from caolf.settings import RoutingName
from caolf.solvers.status import Status

if TYPE_CHECKING:
    from caolf.estimation.worst_case import WorstCase
    from caolf.routing.forwarding import Forwarding
    from caolf.routing.multicommodity.flows import FixedLoads, Flows

_FEW_FLOWS = 1_000
"""Up to this many flow variables in a failure, its best routing is found exactly."""
_MOST_ROBUST_NODES = 200
_ROUGH_EFFORT = 0.15
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Routed:
    """Traffic on given capacities."""

    loads: PeakLoads
    lower: Vector
    """By failure: a utilisation that no routing gets below in the worst period."""


@dataclass(frozen=True, eq=False)
class LoadModel(ABC):
    routing: ClassVar[RoutingName]
    """As `plan.routing` and the run folder spell it."""
    has_fixed_loads: ClassVar[bool]
    """Whether the loads are the same whatever the capacities."""
    is_worst_case: ClassVar[bool] = False

    is_estimate: bool = False
    """Whether the traffic is one of many matrices that fit the counters, so nothing is proven."""
    imbalance: float = 0.0
    """By what share of its even share a next hop's traffic may be off, wherever ECMP routes."""

    @property
    def has_exact_loads(self) -> bool:
        """Whether each load is the only one that the given traffic can have, and no mere bound."""
        return self.has_fixed_loads and not self.is_worst_case

    @property
    def counter_method(self) -> CounterMethod | None:
        if self.is_worst_case:
            return "robust"
        return "estimate" if self.is_estimate else None

    # It gives loads.

    @abstractmethod
    def path_lengths(self, network: Network, prices: Vector) -> Vector:
        """By arc: lengths whose shortest paths it allows. With a free choice they are `prices`."""

    @abstractmethod
    def forwarding(self, network: Network, lengths: Vector) -> Forwarding:
        """How traffic is shared among those."""

    @abstractmethod
    def connects(self, network: Network, open_arcs: Mask) -> Mask:
        """Source × target: whether it has a path."""

    def loads(self, problem: Problem, deadline: Deadline | None = None) -> PeakLoads:
        """On those shortest paths, which need no capacities. Fixed loads have no others."""
        from caolf.routing.ecmp import ecmp_loads_in_blocks

        network = problem.network
        lengths = self.path_lengths(network, network.advance_cost)
        matrices = problem.traffic.matrices
        rules = self.forwarding(network, lengths)
        loads = ecmp_loads_in_blocks(network, lengths, matrices, problem.failures.closed, rules)
        return loads.beside(problem.measured)

    def loads_of(self, problem: Problem, demand: Matrix) -> Matrix:
        """Failure × arc, of one known traffic matrix on those shortest paths."""
        from caolf.routing.ecmp import ecmp_loads

        network = problem.network
        lengths = self.path_lengths(network, network.advance_cost)
        rules = self.forwarding(network, lengths)
        return ecmp_loads(network, lengths, demand[None], problem.failures.closed, rules).peak

    @abstractmethod
    def route(
        self, problem: Problem, capacity: Vector, enough: float = 0.0, spared: int = 0
    ) -> Routed:
        """The loads on given capacities.

        A search brings each failure's worst utilisation within a fifth of the gap of the least,
        and so that of its next `spared` periods. It stops early at a utilisation of `enough`.
        """

    @abstractmethod
    def recourse(
        self, problem: Problem, periods: Indices, shortest: Matrix, prices: Vector
    ) -> Flows | FixedLoads:
        """The second stage of a total cost. `shortest` is period × arc, on the shortest paths."""

    def rule_loads(self, problem: Problem) -> dict[str, Vector]:
        """The loads that a planner's rules of thumb would buy for."""
        loads = self.loads(problem)
        return {"peak": loads.covering(1), "p95": loads.covering(0.95)}

    # It sizes.

    @abstractmethod
    def check_size(self, problem: Problem) -> None:
        """Refuse a problem that is too large for its solvers."""

    @abstractmethod
    def size(self, problem: Problem, deadline: Deadline) -> Order:
        """The least spend, or under a budget the least utilisation."""

    @abstractmethod
    def size_in_stages(self, problem: Problem, deadline: Deadline) -> Order:
        """The least present cost."""

    @abstractmethod
    def design(self, problem: Problem, deadline: Deadline, is_rough: bool) -> Order:
        """The order with its new weights and links.

        A rough one has a shorter search, and does not say what its changes save.
        """

    # It says what it proves.

    def claim(self, order: Order) -> Order:
        """What was planned on estimated traffic has no bound for the real one."""
        if self.is_estimate:
            return replace(order, status=Status.ESTIMATE, lower_bound=None)
        return order

    def attains_its_loads(self, problem: Problem, order: Order) -> bool:
        """Whether the loads that the order is sized for are known to be attained."""
        return self.has_exact_loads


class Ecmp(LoadModel):
    """Equal-cost multipath on the shortest paths that each failure leaves."""

    routing = "ecmp"
    has_fixed_loads = True

    def path_lengths(self, network: Network, prices: Vector) -> Vector:
        from caolf.routing.ecmp import igp_weights

        return igp_weights(network)

    def forwarding(self, network: Network, lengths: Vector) -> Forwarding:
        from caolf.routing.forwarding import Forwarding

        return Forwarding.of_routers(network, lengths, self.imbalance)

    def connects(self, network: Network, open_arcs: Mask) -> Mask:
        return connected_by_routers(network, open_arcs)

    def route(
        self, problem: Problem, capacity: Vector, enough: float = 0.0, spared: int = 0
    ) -> Routed:
        loads = self.loads(problem)
        # There is no other routing, so the utilisation is its own lower bound.
        return Routed(loads, lower=utilisation(loads.peak, capacity).max(axis=1))

    def recourse(
        self, problem: Problem, periods: Indices, shortest: Matrix, prices: Vector
    ) -> FixedLoads:
        from caolf.routing.multicommodity.flows import FixedLoads

        return FixedLoads(shortest[periods])

    def check_size(self, problem: Problem) -> None:
        """Whatever can be read can be routed."""

    def size(self, problem: Problem, deadline: Deadline) -> Order:
        from caolf.planning.sizing.fixed_loads import size_for_fixed_loads

        return size_for_fixed_loads(problem, deadline)

    def size_in_stages(self, problem: Problem, deadline: Deadline) -> Order:
        from caolf.planning.sizing.multi_period import ForFixedLoads

        return ForFixedLoads(problem).solve(deadline)

    def design(self, problem: Problem, deadline: Deadline, is_rough: bool) -> Order:
        from caolf.planning.designs.design_space import DesignSpace
        from caolf.planning.designs.tuning import Tuning

        tuning = Tuning(DesignSpace(problem), deadline, _ROUGH_EFFORT if is_rough else 1.0)
        tuning.search()
        return tuning.order(explained=not is_rough)


@final
class WorstCaseEcmp(Ecmp):
    """Each arc's highest load over all the traffic matrices that fit the counters."""

    is_worst_case = True

    @staticmethod
    def search(problem: Problem, deadline: Deadline) -> WorstCase:
        from caolf.estimation.worst_case import WorstCase
        from caolf.routing.ecmp import igp_weights

        network = problem.network
        traffic = problem.traffic
        assert traffic.counters is not None
        weights = igp_weights(network)
        closed = problem.failures.closed
        imbalance = problem.load_model.imbalance
        return WorstCase(
            network, weights, traffic.counters, traffic.matrices, closed, deadline, imbalance
        )

    def loads(self, problem: Problem, deadline: Deadline | None = None) -> PeakLoads:
        settings = problem.settings
        search = self.search(problem, deadline or Deadline(settings.time_limit))
        return search.loads(settings.coverage, settings.gap).beside(problem.measured)

    def route(
        self, problem: Problem, capacity: Vector, enough: float = 0.0, spared: int = 0
    ) -> Routed:
        return Routed(self.loads(problem), lower=np.zeros(len(problem.failures)))

    def rule_loads(self, problem: Problem) -> dict[str, Vector]:
        """Plan on the estimate, or keep each measured load under half the limit."""
        coverage = problem.settings.coverage
        estimate = Ecmp(is_estimate=True, imbalance=self.imbalance)
        return {
            FOR_THE_ESTIMATE: estimate.loads(problem).covering(coverage),
            "half": 2 * estimate.loads(problem.intact()).covering(coverage),
        }

    def check_size(self, problem: Problem) -> None:
        if problem.network.node_count > _MOST_ROBUST_NODES:
            raise InputError(
                f"counters.method=robust takes up to {_MOST_ROBUST_NODES} nodes, since its "
                "programs have a variable for each pair; set counters.method=estimate"
            )

    def attains_its_loads(self, problem: Problem, order: Order) -> bool:
        assert order.loads is not None
        was_cut_short = order.design is not None and order.design.was_cut_short
        if problem.schedule and was_cut_short:  # Its loads are of the last stage only.
            return False
        coverage = problem.settings.coverage
        upper = order.loads.covering(coverage)
        gap = upper - order.loads.least_covering(coverage)
        return bool(gap.max() <= _ROUNDING * upper.max())


@final
class MultiCommodityFlow(LoadModel):
    """Traffic splits freely over any paths, and is routed anew in each period and failure."""

    routing = "any"
    has_fixed_loads = False

    def path_lengths(self, network: Network, prices: Vector) -> Vector:
        return prices

    def forwarding(self, network: Network, lengths: Vector) -> Forwarding:
        from caolf.routing.forwarding import Forwarding

        return Forwarding.plain(network, lengths)

    def connects(self, network: Network, open_arcs: Mask) -> Mask:
        return connected(network, open_arcs)

    def route(
        self, problem: Problem, capacity: Vector, enough: float = 0.0, spared: int = 0
    ) -> Routed:
        from caolf.routing.multicommodity.balancing import Effort
        from caolf.routing.multicommodity.stress import stress

        network = problem.network
        settings = problem.settings
        demand = problem.traffic.demand
        deadline = Deadline(settings.time_limit)
        effort = Effort(settings.gap / 5, deadline, decide_at=problem.limit * FITS, spared=spared)
        if network.node_count * network.arc_count * len(demand) <= _FEW_FLOWS:
            effort = replace(effort, gap=1e-9, sweeps=0)
        found = stress(network, demand, problem.failures.closed, capacity, enough, effort)
        return Routed(found.loads.beside(problem.measured), found.lower)

    def recourse(
        self, problem: Problem, periods: Indices, shortest: Matrix, prices: Vector
    ) -> Flows:
        from caolf.routing.multicommodity.flows import Flows

        network = problem.network
        intact = np.zeros((len(periods), network.arc_count), dtype=bool)
        demand = problem.traffic.demand[periods]
        return Flows(network, demand, np.arange(len(periods)), intact, prices)

    def check_size(self, problem: Problem) -> None:
        check_failures_fit(problem.network, len(problem.failures))

    def size(self, problem: Problem, deadline: Deadline) -> Order:
        from caolf.planning.sizing.any_paths import size_on_any_paths

        return size_on_any_paths(problem, deadline)

    def size_in_stages(self, problem: Problem, deadline: Deadline) -> Order:
        from caolf.planning.sizing.multi_period import OnAnyPaths

        return OnAnyPaths(problem).solve(deadline)

    def design(self, problem: Problem, deadline: Deadline, is_rough: bool) -> Order:
        from caolf.planning.designs.branching import Branching
        from caolf.planning.designs.design_space import DesignSpace

        branching = Branching(DesignSpace(problem), deadline)
        branching.search()
        return branching.order(explained=not is_rough)


ROUTINGS: dict[RoutingName, LoadModel] = {
    model.routing: model for model in (Ecmp(), MultiCommodityFlow())
}
"""By `plan.routing`. A class that lacks a solver is abstract, and has no instance to list."""


def load_model_for(
    routing: RoutingName, counters: CounterMethod | None, imbalance: float = 0.0
) -> LoadModel:
    """`counters` is None if the traffic matrices are given. Only ECMP has a worst case."""
    if counters == "robust" and routing == "ecmp":
        return WorstCaseEcmp(imbalance=imbalance)
    return replace(ROUTINGS[routing], is_estimate=counters is not None, imbalance=imbalance)
