"""What given capacities do in each failure: their utilisation, and what is cut off."""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Mask, Matrix, Vector
from caolf.estimation.worst_case import WorstCase
from caolf.network.failures import Failures
from caolf.network.history import TrafficHistory
from caolf.network.matrices import Matrices
from caolf.network.network import Network
from caolf.planning.problem import OrderProblem
from caolf.progress import Deadline
from caolf.routing.loads import FITS, PeakLoads, utilisation
from caolf.routing.multicommodity.balancing import Effort
from caolf.routing.multicommodity.stress import Stress
from caolf.routing.paths import connected, is_connected
from caolf.routing.policy import Ecmp


def what_if(
    problem: OrderProblem,
    traffic: TrafficHistory,
    capacity: Vector,
    failures: Failures,
    enough: float = 0.0,
    spared: int = 0,
) -> Stress:
    """On any paths, each failure's worst utilisation is within a fifth of the gap of the least.

    So is that of its next `spared` periods.
    """
    settings = problem.settings
    deadline = Deadline(settings.time_limit)
    if problem.is_robust:
        loads = worst_case(problem, traffic, failures).loads(
            settings.coverage, settings.gap, deadline
        )
        return Stress(loads, lower=np.zeros(len(failures)))
    if problem.routing.has_fixed_loads and not traffic.matrices.is_at_hand:
        loads = _feasible_loads(problem, traffic.matrices, failures)
        # There is no other routing, so the utilisation is its own lower bound.
        return Stress(loads, lower=utilisation(loads.peak, capacity).max(axis=1))
    effort = Effort(settings.gap / 5, deadline, decide_at=problem.limit * FITS, spared=spared)
    return problem.routing.route(
        problem.network, traffic.demand, failures.closed, capacity, enough=enough, effort=effort
    )


def shortest_path_loads(
    problem: OrderProblem, traffic: TrafficHistory, deadline: Deadline | None = None
) -> PeakLoads:
    """In the failures planned for: by the IGP, or else on the paths that are cheapest to buy."""
    settings = problem.settings
    if problem.is_robust:
        search = worst_case(problem, traffic, problem.failures)
        return search.loads(
            settings.coverage, settings.gap, deadline or Deadline(settings.time_limit)
        )
    return _feasible_loads(problem, traffic.matrices, problem.failures)


def _feasible_loads(problem: OrderProblem, matrices: Matrices, failures: Failures) -> PeakLoads:
    """No period's loads depend on another's, so a long series is routed a block at a time."""
    network = problem.network

    def route(demand: Matrix) -> PeakLoads:
        lengths = network.advance_cost
        return problem.routing.feasible_loads(network, demand, failures.closed, lengths)

    if matrices.is_at_hand:
        return route(matrices.whole)
    loads = PeakLoads.empty(len(failures), len(matrices), network.arc_count)
    for periods, block in matrices.blocks():
        found = route(block)
        is_higher = found.peak > loads.peak
        loads.peak[is_higher] = found.peak[is_higher]
        loads.period[is_higher] = periods.start + found.period[is_higher]
        loads.envelope[periods] = found.envelope
    return loads


def worst_case(problem: OrderProblem, traffic: TrafficHistory, failures: Failures) -> WorstCase:
    assert isinstance(problem.routing, Ecmp)
    assert traffic.counters is not None
    weights = problem.routing.weights_on(problem.network)
    return WorstCase(problem.network, weights, traffic.counters, traffic.demand, failures.closed)


@dataclass(frozen=True)
class CutOff:
    """Demands that a failure leaves without a path, in the period where they are largest."""

    failure: int
    period: int
    pairs: int
    volume: float
    share: float
    volume_of_others: float
    """Between nodes that are both still up, in the period where that is largest."""


def cut_off(network: Network, matrices: Matrices, failures: Failures) -> list[CutOff]:
    is_up = ~failures.nodes_down(network)
    losses = {
        failure: _Loss(network, closed, is_up[failure], len(matrices))
        for failure, closed in enumerate(failures.closed)
        if not is_connected(network, ~closed)
    }
    if not losses:
        return []
    for periods, block in matrices.blocks():
        for loss in losses.values():
            loss.record(periods, block.reshape(len(block), -1))
    found = []
    for failure, loss in losses.items():
        period = int(loss.volume.argmax())
        demand = matrices[period : period + 1].whole.ravel()
        if volume := float(demand[loss.pairs].sum()):
            pairs = int(np.count_nonzero(loss.has_demand))
            share = volume / demand.sum()
            found.append(CutOff(failure, period, pairs, volume, share, loss.volume_of_others))
    return found


class _Loss:
    """The demands that one failure leaves without a path, gathered over blocks of periods."""

    def __init__(self, network: Network, closed: Mask, is_up: Mask, period_count: int) -> None:
        is_apart = ~connected(network, ~closed)
        self.pairs = np.flatnonzero(is_apart)
        self._pairs_of_others = np.flatnonzero(is_apart & np.outer(is_up, is_up))
        self.volume = np.zeros(period_count)
        self.has_demand = np.zeros(len(self.pairs), dtype=bool)
        self.volume_of_others = 0.0

    def record(self, periods: slice, by_pair: Matrix) -> None:
        lost = by_pair[:, self.pairs]
        self.volume[periods] = lost.sum(axis=1)
        self.has_demand |= lost.any(axis=0)
        of_others = float(by_pair[:, self._pairs_of_others].sum(axis=1).max())
        self.volume_of_others = max(self.volume_of_others, of_others)
