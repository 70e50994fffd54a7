"""The worst period of each failure on given capacities: the separation step of scenario generation.

    for each failure k:   max_t  min { max_a ℓ_a / x_a :  ℓ ∈ L_tk }

x: the capacities. L_tk: the arc loads ℓ of all routings of period t in failure k.

The inner problem is that of `balancing`, and upper bounds prune most periods before it is solved.
Any routing gives one: shortest paths by price, shortest paths by 1 / capacity, and the splitting
ratios of periods solved before. Periods are solved in the order of their bounds, while those exceed
the worst utilisation found. So a period that is not the worst gets a valid routing, not its best.
Where a coverage spares the k worst periods, the (k + 1)-th worst takes the place of the worst.
Once time is up, a large network's remaining failures get only their shortest paths by price.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.network.network import Network
from caolf.routing.ecmp import ecmp_loads
from caolf.routing.loads import PeakLoads, utilisation
from caolf.routing.multicommodity.balancing import Balance, Effort
from caolf.routing.multicommodity.flows import Flows

Scenario = tuple[int, int]
"""A period and a failure."""

_NUMBERS_AT_ONCE = 2**23
_SPLITS_A_ROUND = 3
_FLOWS_AFTER_THE_LIMIT = 2**24
"""Failures × nodes × arcs for which the first routings take under a second or so."""


@dataclass(frozen=True, eq=False)
class Stress:
    loads: PeakLoads
    lower: Vector
    """By failure: a utilisation that no routing gets below in the worst period."""
    violated: dict[Scenario, float] = field(default_factory=dict)
    """The utilisation of those that were routed on their own and stayed above what is enough."""


def stress(
    network: Network,
    demand: Matrix,
    closed: Mask,
    capacity: Vector,
    enough: float,
    effort: Effort,
    known: Mapping[Scenario, Vector] | None = None,
) -> Stress:
    """Route each failure's worst periods as well as can be, or down to a utilisation of `enough`.

    `known` loads stand as they are. A failure's result does not depend on the other failures.
    """
    periods, arcs = len(demand), network.arc_count
    found = Stress(PeakLoads.empty(len(closed), periods, arcs), np.zeros(len(closed)))
    known_by_failure: dict[int, dict[int, Vector]] = {}
    for (period, failure), load in (known or {}).items():
        known_by_failure.setdefault(failure, {})[period] = load
    is_open = np.ones(len(closed), dtype=bool)
    for failure, loads in known_by_failure.items():
        if len(loads) == periods:
            found.loads.record(failure, np.array([loads[period] for period in range(periods)]))
            is_open[failure] = False
    if not is_open.any():
        return found

    most_a_round = min(max(_NUMBERS_AT_ONCE // (8 * arcs * network.node_count), 1), periods)
    numbers_a_failure = arcs * max(periods, most_a_round * network.node_count)
    count_open = int(is_open.sum())
    batches = min(math.ceil(count_open * numbers_a_failure / _NUMBERS_AT_ONCE), count_open)
    for failures in np.array_split(np.flatnonzero(is_open), batches):
        flows_left = np.count_nonzero(is_open) * network.node_count * arcs
        if not effort.deadline.seconds_left and flows_left > _FLOWS_AFTER_THE_LIMIT:
            rest = ecmp_loads(network, _by_price(network, capacity), demand, closed[is_open])
            found.loads.peak[is_open] = rest.peak
            found.loads.period[is_open] = rest.period
            np.maximum(found.loads.envelope, rest.envelope, out=found.loads.envelope)
            break
        is_open[failures] = False
        batch = _Batch(network, demand, closed[failures], capacity, enough)
        for own, failure in enumerate(failures.tolist()):
            for period, load in known_by_failure.get(failure, {}).items():
                batch.load[own, period] = load
                batch.upper[own, period] = 0  # Never routed again.
        count = 1
        while effort.deadline.seconds_left and batch.route_the_worst(count, effort):
            count = min(4 * count, most_a_round)
        for own, failure in enumerate(failures.tolist()):
            found.loads.record(failure, batch.load[own])
            found.lower[failure] = batch.lower[own]
            for period in np.flatnonzero(batch.solved[own] & (batch.upper[own] > enough)).tolist():
                found.violated[period, failure] = batch.upper[own, period]
    return found


def _by_price(network: Network, capacity: Vector) -> Vector:
    """Arc lengths with which an arc without capacity is the last resort."""
    price = network.advance_cost
    return np.where(capacity > 0, price, 10 * price.sum())


class _Batch:
    """The best loads so far of some failures. Arrays are failure × period."""

    def __init__(
        self, network: Network, demand: Matrix, closed: Mask, capacity: Vector, enough: float
    ) -> None:
        self._network = network
        self._demand = demand
        self._closed = closed
        self._capacity = capacity
        self._length = _by_price(network, capacity)
        self._counted = np.where(capacity > 0, capacity, np.inf)
        self.load = np.array(
            [ecmp_loads(network, self._length, demand, arcs[None]).envelope for arcs in closed]
        )
        self.upper = utilisation(self.load, self._counted).max(axis=2)
        if len(demand) > 1:
            by_capacity = 1 / np.clip(capacity, 1e-4 * demand.max(), 1e4 * demand.max())
            by_capacity = np.where(
                capacity > 0, by_capacity, 10 * by_capacity[capacity > 0].sum() or 1
            )
            for own, arcs in enumerate(closed):
                tried = ecmp_loads(network, by_capacity, demand, arcs[None]).envelope
                self._offer(np.full(len(demand), own), np.arange(len(demand)), tried)
        self.solved = np.zeros(self.upper.shape, dtype=bool)
        self.lower = np.zeros(len(closed))
        self._reached = np.full(len(closed), enough)
        """By failure: the utilisation up to which a period is pruned."""

    def route_the_worst(self, count: int, effort: Effort) -> bool:
        """Up to `count` periods of each failure; False if none was left."""
        urgency = np.where(self._waiting(), self.upper, 0)
        worst = np.argsort(-urgency, axis=1, kind="stable")[:, :count]
        failure, rank = np.nonzero(np.take_along_axis(urgency, worst, axis=1))
        if not len(failure):
            return False
        period = worst[failure, rank]
        flows = Flows(self._network, self._demand, period, self._closed[failure], self._length)
        # Splits that just fit one period would fit few others, so those go further.
        stride = np.ceil(np.bincount(failure)[failure] / _SPLITS_A_ROUND).astype(np.intp)
        shares_splits = rank % stride == 0
        enough = self._reached[failure]
        if len(self._demand) > count:
            enough = np.where(shares_splits, 0.5 * enough, enough)
        found = Balance(flows, self._capacity)
        found.lower_to(enough, effort)
        self._offer(failure, period, found.load)
        self.solved[failure, period] = True
        np.maximum.at(self.lower, failure, found.lower)
        if effort.spared < len(self._demand):
            worst_last = np.sort(np.where(self.solved, self.upper, 0), axis=1)
            self._reached = np.maximum(self._reached, worst_last[:, -1 - effort.spared])
        for scenario in np.flatnonzero(shares_splits).tolist():
            own = failure[scenario]
            rest = np.flatnonzero(self._waiting(own))
            if len(rest) > count:
                tried = flows.loads_with_splits_of(scenario, self._demand[rest], self._length)
                self._offer(np.full(len(rest), own), rest, tried)
        return True

    def _waiting(self, failure: int | slice = slice(None)) -> Mask:
        # Routings of one load on one bottleneck differ in their last digits.
        reached = self._reached[failure, None] * (1 + 1e-12)
        return ~self.solved[failure] & (self.upper[failure] > reached)

    def _offer(self, failure: Indices, period: Indices, load: Matrix) -> None:
        worst = utilisation(load, self._counted).max(axis=1)
        better = worst < self.upper[failure, period]
        chosen = failure[better], period[better]
        self.load[chosen] = load[better]
        self.upper[chosen] = worst[better]
