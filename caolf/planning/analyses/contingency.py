"""Contingency analysis: the loads of given capacities in each failure, for the report.

It covers the failures that were planned for. If there are none, it shows every single link
failure (N-1) instead; those are only shown, and have no part in the utilisation.

Fixed loads are cheap, so they are found in full. Under multi-commodity flow each scenario is a
linear program, so a long series is shown by its peak periods, and a large network only in what
was planned for.
"""

from dataclasses import dataclass, replace

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.network.failures import Failures, link_failures
from caolf.network.history import TrafficHistory
from caolf.network.network import Network
from caolf.planning.evaluation import covered_utilisation, fit_periods, route_for_coverage
from caolf.planning.problem import OrderProblem
from caolf.planning.what_if import CutOff, cut_off, what_if, worst_case
from caolf.progress import Deadline
from caolf.routing.loads import FITS, PeakLoads, utilisation
from caolf.routing.policy import Ecmp

_FLOWS_FOR_A_GLANCE = 2_000_000
_SCENARIOS_FOR_A_GLANCE = 2_000
_PERIODS_FOR_A_GLANCE = 12
_SECONDS_FOR_A_GLANCE = 10.0


@dataclass(frozen=True, eq=False)
class Survey:
    """Some capacities in every failure: those planned for, or else single links for a glance."""

    failures: Failures
    peak: Matrix
    period: Indices
    peak_today: Matrix
    """All three are failure × arc. Today's network is what is owned."""
    mean_load: Vector
    """Of the periods' worst loads."""
    covered_load: Vector
    """By arc, at the coverage."""
    period_utilisation: Vector
    """By period: the worst arc in the failures planned for."""
    utilisation: float
    """The worst in the scenarios planned for, in the share of periods that has to hold."""
    least_utilisation: float
    """No routing gets below it."""
    under_ecmp: float | None
    cut_off: list[CutOff]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Scope:
    """How much a survey can afford to route."""

    failures: Failures
    """Those that it shows."""
    adds_link_failures: bool
    routes_today: bool
    """Whether what is owned needs a routing of its own."""
    routes_every_period: bool


def survey(
    problem: OrderProblem, traffic: TrafficHistory, capacity: Vector, own: PeakLoads | None
) -> Survey:
    """`own` are the routings that back an order. They stand in where no better ones are found."""
    network = problem.network
    scope = _scope(problem, len(traffic))
    loads, lower_bound = _planned_loads(problem, traffic, capacity, own, scope)
    worst = _worst_utilisation(problem, loads, capacity)
    shown = np.arange(len(traffic)) if scope.routes_every_period else _peak_periods(loads)

    peak = loads.peak
    period = loads.period
    if scope.adds_link_failures:
        links = Failures(scope.failures.names[1:], scope.failures.closed[1:])
        added = what_if(problem, traffic[shown], capacity, links).loads
        peak = np.vstack([peak, added.peak])
        period = np.vstack([period, shown[added.period]])

    if problem.is_robust:  # Failures that do not bind have had no program solved so far.
        deadline = Deadline(min(problem.settings.time_limit, _SECONDS_FOR_A_GLANCE))
        peak = np.minimum(peak, worst_case(problem, traffic, scope.failures).peaks(deadline))

    peak_today = peak
    if scope.routes_today:
        peak_today = what_if(problem, traffic[shown], network.owned, scope.failures).loads.peak

    notes = []
    if len(shown) < len(traffic) and (scope.adds_link_failures or scope.routes_today):
        notes.append(
            f"Today's network, and failures that were not planned for, are shown for {len(shown)} "
            "peak periods only; caolf evaluate --failures links tries them all."
        )
    has_fixed_loads = problem.routing.has_fixed_loads
    if has_fixed_loads:
        least = loads.least_covering(problem.settings.coverage)
        lower_bound = float(utilisation(least, capacity).max())
    return Survey(
        failures=scope.failures,
        peak=peak,
        period=period,
        peak_today=peak_today,
        mean_load=loads.envelope.mean(axis=0),
        covered_load=loads.covering(problem.settings.coverage),
        period_utilisation=_period_utilisation(problem, traffic, capacity, loads, own),
        utilisation=worst,
        least_utilisation=lower_bound,
        under_ecmp=None if has_fixed_loads else _utilisation_under_ecmp(problem, traffic, capacity),
        cut_off=cut_off(network, traffic.matrices, scope.failures),
        notes=tuple(notes),
    )


def is_small_flow_problem(network: Network, failures: Failures) -> bool:
    """Whether a multi-commodity flow in each failure is cheap enough to solve on the side."""
    return len(failures) * network.node_count * network.arc_count <= _FLOWS_FOR_A_GLANCE


def _scope(problem: OrderProblem, period_count: int) -> _Scope:
    network = problem.network
    only_intact = len(problem.failures) == 1
    wanted = Failures.of(network, [link_failures(network)]) if only_intact else problem.failures
    if problem.routing.has_fixed_loads:
        return _Scope(
            wanted, adds_link_failures=only_intact, routes_today=False, routes_every_period=True
        )
    if not is_small_flow_problem(network, wanted):
        return _Scope(
            problem.failures,
            adds_link_failures=False,
            routes_today=False,
            routes_every_period=False,
        )
    return _Scope(
        wanted,
        adds_link_failures=only_intact,
        routes_today=bool(network.owned.any()),
        routes_every_period=len(wanted) * period_count <= _SCENARIOS_FOR_A_GLANCE,
    )


def _planned_loads(
    problem: OrderProblem,
    traffic: TrafficHistory,
    capacity: Vector,
    own: PeakLoads | None,
    scope: _Scope,
) -> tuple[PeakLoads, float]:
    """The loads in the failures planned for, and a lower bound on their utilisation, or 0."""
    if own is not None and (problem.routing.has_fixed_loads or not scope.routes_every_period):
        return own, 0.0
    found, lower_bound = route_for_coverage(problem, traffic, capacity)
    if own is None:
        return found, lower_bound
    # The new routing stops within a gap, and must not show the order as worse than it is.
    promised = _worst_utilisation(problem, own, capacity)
    if problem.budget is None:
        promised = max(promised, problem.limit)
    if _worst_utilisation(problem, found, capacity) > promised * FITS:
        return own, lower_bound
    return found, lower_bound


def _period_utilisation(
    problem: OrderProblem,
    traffic: TrafficHistory,
    capacity: Vector,
    loads: PeakLoads,
    own: PeakLoads | None,
) -> Vector:
    """Each period that can fit the order's own limit is routed so that it does."""
    envelope = loads.envelope
    limit = problem.limit
    if own is not None:
        fitted = utilisation(own.envelope, capacity).max(axis=1)
        is_better = fitted < utilisation(envelope, capacity).max(axis=1)
        envelope = np.where(is_better[:, None], own.envelope, envelope)
        if problem.budget is not None:
            limit = _worst_utilisation(problem, own, capacity)
    if problem.goal == "utilisation":
        envelope = fit_periods(problem, traffic, capacity, envelope, limit)
    return utilisation(envelope, capacity).max(axis=1)


def _peak_periods(loads: PeakLoads) -> Indices:
    """The latest few periods in which some arc of the intact network peaks."""
    return np.unique(loads.period[0])[-_PERIODS_FOR_A_GLANCE:]


def _worst_utilisation(problem: OrderProblem, loads: PeakLoads, capacity: Vector) -> float:
    return covered_utilisation(problem, loads.envelope, capacity)


def _utilisation_under_ecmp(
    problem: OrderProblem, traffic: TrafficHistory, capacity: Vector
) -> float:
    found = what_if(replace(problem, routing=Ecmp()), traffic, capacity, problem.failures)
    return _worst_utilisation(problem, found.loads, capacity)
