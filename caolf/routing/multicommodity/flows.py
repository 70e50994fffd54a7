"""Multi-commodity flows for many scenarios, kept as a warm start from one iteration to the next.

    N f_so = d_so,   f_so ≥ 0,   f_so = 0 on the arcs that s closes,   ℓ_s = Σ_o f_so

f_so: the flow from origin o in scenario s, by arc; commodities are aggregated by origin. N: the
node-arc incidence matrix. d_so: what each node receives from o. ℓ_s: the arc loads.

Where memory is short, only the largest origins are free and have an f_so. The others stay on fixed
paths, of which only the summed load is kept. That restricts the routings, but not the lower bound.

Every solver takes its bounds from here: upper ones from `checked_load`, and lower ones from
`shortest_path_cost`, the right-hand side of a metric inequality.
"""

import copy
import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.network.network import Network
from caolf.progress import Deadline
from caolf.routing.compiled import Graph
from caolf.routing.ecmp import ecmp_loads
from caolf.routing.multicommodity import shifting, trees
from caolf.routing.multicommodity.memory import check_flows_fit
from caolf.routing.paths import connected
from caolf.threads import in_parallel

_FLOWS_A_BATCH = 2**25
"""Shortest paths for so many flow variables take about a second."""
_BY_SCENARIO = ("period", "closed", "flow", "fixed_load", "load")


class Flows:
    """Scenario s routes `demand[period[s]]` without the arcs `closed[s]`.

    Demands that have no path there are left out. All start on their shortest paths by `length`,
    and only those from `origins`, by default all nodes, may leave them.
    """

    def __init__(
        self,
        network: Network,
        demand: Matrix,
        period: Indices,
        closed: Mask,
        length: Vector,
        origins: Indices | None = None,
    ) -> None:
        self.origins = np.arange(network.node_count) if origins is None else np.array(origins)
        """The free origins."""
        check_flows_fit(network, len(period), len(self.origins))
        arcs = np.tile(np.arange(network.arc_count), 2)
        ends = np.append(network.target, network.source)
        signs = np.repeat([1.0, -1.0], network.arc_count)
        shape = (network.node_count, network.arc_count)
        self.incidence = sparse.csr_array((signs, (ends, arcs)), shape=shape)
        """Node × arc: 1 where the arc enters, and −1 where it leaves."""
        self._network = network
        self._graph = Graph.of(network)
        self._demand = np.require(demand, float, ["C", "W"])
        self.period = np.array(period, np.intp)
        self.closed = np.array(closed, order="C")
        self.flow = np.zeros((len(period), len(self.origins), network.arc_count))
        """Scenario × free origin × arc."""
        self._on_scenarios(trees.load_trees, self.origins, self._open(length), self.flow)
        self.fixed_load = self._load_of_the_others(length)
        """Scenario × arc: what the origins that are not free put on it."""
        self.load = self.flow.sum(axis=1) + self.fixed_load

    @property
    def fixed_origins(self) -> Indices:
        return np.setdiff1d(np.arange(self._network.node_count), self.origins)

    @property
    def has_fixed_origins(self) -> bool:
        return len(self.origins) < self._network.node_count

    def sent(self) -> Vector:
        """By node: the most that it sends in any scenario."""
        return self._demand.sum(axis=2)[self.period].max(axis=0)

    def sweep(
        self,
        *,
        base: Vector,
        slope: Matrix,
        breakpoints: Matrix,
        cap: Vector,
        chosen: Indices | None = None,
        rows: Indices | None = None,
    ) -> None:
        """One pass towards the least cost, with the marginal costs of `shifting`.

        `breakpoints` is scenario × arc. So is `slope`, unless all scenarios share one row.
        With `rows`, only `origins[rows]` move, and `load` keeps its rounding errors until `add_up`.
        """
        if slope.ndim < 2:
            slope = np.broadcast_to(slope, breakpoints.shape)
        # One memory layout, so that the kernel is compiled once.
        costs = (
            np.array(base, float),
            np.require(slope, float, ["C", "W"]),
            np.require(breakpoints, float, ["C", "W"]),
            np.array(cap, float),
        )
        swept = np.arange(len(self.origins)) if rows is None else rows
        kernel: Callable[..., None] = shifting.sweep
        state = self.closed, self.origins, swept, self.flow, self.load
        work = partial(kernel, self._graph, *costs, *state)
        in_parallel(work, self._or_all(chosen), len(swept) * self._network.arc_count)
        if rows is None:
            self.add_up(chosen)

    def add_up(self, chosen: Indices | None = None) -> None:
        shifting.add_up(self.flow, self.fixed_load, self.load, self._or_all(chosen))

    def avoid(self, arcs: Mask, chosen: Indices) -> None:
        """Start the free origins afresh, using these arcs only where there is no other way."""
        self.flow[chosen] = 0
        length = self._open(np.where(arcs, len(arcs), 1.0))
        self._on_scenarios(trees.load_trees, self.origins, length, self.flow, chosen=chosen)
        self.add_up(chosen)

    def shortest_path_cost(
        self,
        length: Matrix,
        chosen: Indices | None = None,
        *,
        origins: Indices | None = None,
        deadline: Deadline | None = None,
    ) -> Vector:
        """D(length) = Σ demand × distance, by scenario: no routing has a lower length · load.

        By default from all nodes, free or not. A long search ends with the `deadline`, and leaves 0
        for the remaining scenarios, which is a lower bound too.
        """
        chosen = self._or_all(chosen)
        origins = np.arange(self._network.node_count) if origins is None else origins
        cost = np.zeros(len(self.period))
        length = self._open(length)
        size = len(chosen) * len(origins) * self._network.arc_count
        for batch in np.array_split(chosen, max(math.ceil(size / _FLOWS_A_BATCH), 1)):
            self._on_scenarios(trees.shortest_path_costs, origins, length, cost, chosen=batch)
            if deadline is not None and not deadline.seconds_left:
                break
        return cost[chosen]

    def checked_load(self, chosen: Indices | None = None) -> Matrix:
        """The loads of routings that provably deliver every demand, worked out from the flows.

        Whatever a node still lacks, through rounding or a solver's tolerance, is sent on top.
        """
        load = self.fixed_load.copy()
        self._on_scenarios(
            trees.add_checked_loads, self.origins, self.closed, self.flow, load, chosen=chosen
        )
        return load if chosen is None else load[chosen]

    def fix_all_but(self, origins: Indices) -> None:
        """The other origins are no longer free, and keep the paths that they have."""
        stays = np.isin(self.origins, origins)
        if stays.all():
            return
        fixed = self.flow.compress(~stays, axis=1)
        self._on_scenarios(
            trees.add_checked_loads, self.origins[~stays], self.closed, fixed, self.fixed_load
        )
        self.origins = self.origins[stays]
        self.flow = self.flow.compress(stays, axis=1)
        self.add_up()

    def supplies(self) -> Matrix:
        """Scenario × origin × node: the flow that arrives and stays."""
        arrived = self.flow.reshape(-1, self.flow.shape[2]) @ self.incidence.T
        return arrived.reshape(len(self.flow), *self._demand.shape[1:])

    def routed_demand(self) -> Matrix:
        """Scenario × origin × destination, without what has no path."""
        has_path = np.array([connected(self._network, ~closed) for closed in self.closed])
        return self._demand[self.period] * has_path * ~np.eye(has_path.shape[1], dtype=bool)

    def subset(self, chosen: Indices) -> "Flows":
        """A copy of some scenarios."""
        subset = copy.copy(self)
        for name in _BY_SCENARIO:
            setattr(subset, name, getattr(self, name)[chosen])
        return subset

    def copy(self) -> "Flows":
        return self.subset(np.arange(len(self.period)))

    def set_flow(self, chosen: Indices, flow: Matrix) -> None:
        self.flow[chosen] = flow
        self.add_up(chosen)

    def extend(self, others: Iterable["Flows"]) -> None:
        """Take in further scenarios of the same demands and free origins.

        Each part is let go as soon as it is copied, since all together can take gigabytes.
        """
        parts = [copy.copy(self), *others]
        end = sum(len(part.period) for part in parts)
        for name in _BY_SCENARIO:
            own = getattr(self, name)
            setattr(self, name, np.empty((end, *own.shape[1:]), own.dtype))
        while parts:
            part = parts.pop()
            start = end - len(part.period)
            for name in _BY_SCENARIO:
                getattr(self, name)[start:end] = getattr(part, name)
            end = start

    def loads_with_splits_of(self, scenario: int, demand: Matrix, length: Vector) -> Matrix:
        """Period × arc: the loads of other demands, if each node is fed as in this scenario.

        Pairs that have no flow there take their shortest paths by `length`. All origins are free.
        """
        graph = self._graph
        nodes = self.flow.shape[1]
        shortest = np.zeros_like(self.flow[:1])
        only = np.zeros(1, np.intp)
        lengths = np.where(self.closed[scenario], np.inf, length)[None]
        ones = np.ones((1, nodes, nodes))
        trees.load_trees(graph, ones, only, self.origins, lengths, shortest, only)
        flow = self.flow[scenario] + 1e-9 * (self.flow[scenario].max() or 1) * shortest[0]
        enters_origin = graph.target == np.arange(nodes)[:, None]
        flow = np.where(enters_origin, 0, flow)
        load = np.zeros((len(demand), len(length)))
        for origin, carried in enumerate(flow):
            inflow = np.maximum(np.bincount(graph.target, carried, nodes), 1e-300)
            share = carried / inflow[graph.target]
            # With P[j, i] the share of j's inflow that comes from i, (I − P)⁻¹[k, j] is the share
            # of the traffic for k that passes j.
            system = np.eye(nodes)
            np.subtract.at(system, (graph.target, graph.source), share)
            passes = np.maximum(np.linalg.inv(system), 0)
            load += demand[:, origin] @ (passes[:, graph.target] * share)
        return load

    def _open(self, length: Matrix) -> Matrix:
        return np.where(self.closed, np.inf, length)

    def _load_of_the_others(self, length: Vector) -> Matrix:
        load = np.zeros(self.closed.shape)
        if not self.has_fixed_origins:
            return load
        for period in np.unique(self.period):
            demand = self._demand[period].copy()
            demand[self.origins] = 0
            own = self.period == period
            load[own] = ecmp_loads(self._network, length, demand[None], self.closed[own]).peak
        return load

    def _or_all(self, chosen: Indices | None) -> Indices:
        return np.arange(len(self.period)) if chosen is None else np.ascontiguousarray(chosen)

    def _on_scenarios(
        self,
        work: Callable[..., None],
        origins: Indices,
        *arguments: object,
        chosen: Indices | None = None,
    ) -> None:
        """Run a kernel of `trees`."""
        bound = partial(work, self._graph, self._demand, self.period, origins, *arguments)
        in_parallel(bound, self._or_all(chosen), len(origins) * self._network.arc_count)


class FixedLoads:
    """Stands in for `Flows` where the routing is given."""

    def __init__(self, load: Matrix) -> None:
        self.load = load

    def shortest_path_cost(self, length: Matrix, chosen: Indices | None = None) -> Vector:
        """On the given paths, which are the only ones."""
        cost = (self.load * length).sum(axis=1)
        return cost if chosen is None else cost[chosen]

    def checked_load(self) -> Matrix:
        return self.load
