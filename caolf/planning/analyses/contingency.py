"""Contingency analysis: the loads of given capacities in each failure, for the report.

It covers the failures that were planned for. If there are none, it shows every single link
failure (N-1) instead; those are only shown, and have no part in the utilisation.

Fixed loads are cheap, so they are found in full. Under multi-commodity flow each scenario is a
linear program, so a long series is shown by its peak periods, and a large network only in what
was planned for.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.network.counters import Counters
from caolf.network.failures import AS_MEASURED, MEMBER_DOWN, Failures, link_failures
from caolf.network.members import capacity_left, is_single_port, largest_owned, may_be_single
from caolf.network.network import NO_ARC, Network
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.cut_off import CutOff, cut_off
from caolf.planning.evaluation import Evaluation
from caolf.planning.load_models import Ecmp, WorstCaseEcmp
from caolf.planning.member_loads import MemberLoads
from caolf.planning.objectives import TotalCost
from caolf.planning.order import PLAN, Order
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.progress import Deadline
from caolf.purchase.on_order import as_owned
from caolf.routing.loads import FITS, PeakLoads, first_highest, utilisation
from caolf.routing.multicommodity.memory import is_small_flow_problem
from caolf.solvers.status import Status
from caolf.store.network_tables import arc_labels
from caolf.store.result_tables import load_table

_SCENARIOS_FOR_A_GLANCE = 2_000
_PERIODS_FOR_A_GLANCE = 12
_SECONDS_FOR_A_GLANCE = 10.0


@dataclass(frozen=True, eq=False)
class _Scope:
    """How much can be afforded to route."""

    failures: Failures
    """Those that are shown."""
    adds_link_failures: bool = False
    routes_today: bool = False
    """Whether what is owned needs a routing of its own."""
    routes_every_period: bool = False


@dataclass(frozen=True, eq=False)
class _MeasuredPeaks:
    """Both are by arc."""

    load: Vector
    period: NDArray[np.str_]


@dataclass(frozen=True, eq=False)
class _Peaks:
    """All are failure × arc, in the failures that are shown."""

    load: Matrix
    period: Indices
    load_today: Matrix
    """On what is owned."""
    period_count: int
    """Of the periods behind `load_today`, and behind the failures that were not planned for."""
    measured: _MeasuredPeaks | None
    """If some arc was measured above its load in every planned failure."""


@dataclass(frozen=True, eq=False)
class Contingency(Analysis):
    subject = (
        "the loads under the order, and the warnings on them, such as of demand that is cut off"
    )
    tables = ("utilisation", "loads", "cut_off", "plans", "periods")
    runs_after_interruption = True

    problem: Problem
    order: Order
    measured_load: Vector | None
    """By arc: its highest counter, if there are counters."""

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        traffic = result.instance.traffic.training()
        measured = None
        if traffic.counters is not None and traffic.measured is not None:
            network = result.problem.network
            highest = np.array([traffic.measured.of_arc(a).max() for a in range(network.arc_count)])
            measured = np.where(_has_a_counter(traffic.counters, network), highest, np.nan)
        yield cls(result.problem, result.order, measured)

    @property
    def is_essential(self) -> bool:
        """Of given capacities it is the answer itself."""
        return self.order.status == Status.GIVEN

    def run(self) -> Contribution:
        problem = self.problem
        scope = _scope(problem)
        evaluation = Evaluation(problem, self.order.capacity, self.order, scope.routes_every_period)
        peaks = _peaks(evaluation, scope)
        notes = []
        is_partial = scope.adds_link_failures or scope.routes_today
        if is_partial and peaks.period_count < len(problem.traffic):
            notes.append(
                "Today's network, and failures that were not planned for, are shown for "
                f"{peaks.period_count} peak periods only; "
                "caolf evaluate --failures links tries them all."
            )
        return Contribution(
            rows={
                "utilisation": self._by_arc(evaluation, peaks),
                "loads": _by_failure_and_arc(evaluation, scope, peaks),
                "cut_off": _cut_off(problem, scope),
            },
            columns={"plans": _overall(evaluation, self.order), "periods": _by_period(evaluation)},
            notes=tuple(notes),
        )

    def _by_arc(self, evaluation: Evaluation, peaks: _Peaks) -> pd.DataFrame:
        problem = self.problem
        capacity = self.order.capacity
        planned = peaks.load[: len(problem.failures)]
        highest = planned.max(axis=0)
        worst = first_highest(planned)
        failure = np.array(problem.failures.names)[worst]
        period = problem.traffic.names[peaks.period[worst, np.arange(len(worst))]]
        if measured := peaks.measured:
            is_higher = measured.load > highest * FITS
            highest = np.where(is_higher, measured.load, highest)
            failure = np.where(is_higher, AS_MEASURED, failure)
            period = np.where(is_higher, measured.period, period)
        table = arc_labels(problem.network).assign(
            intact=utilisation(planned[0], capacity),
            worst=utilisation(highest, capacity),
            failure=failure,
            period=period,
            covered=evaluation.utilisation_by_arc,
        )
        if isinstance(evaluation.loads, MemberLoads):
            table = _with_a_member_down(table, evaluation, evaluation.loads.intact)
        if self.measured_load is None:
            return table
        return table.assign(measured_load=self.measured_load, worst_load=highest)


def _with_a_member_down(
    by_arc: pd.DataFrame, evaluation: Evaluation, intact: PeakLoads
) -> pd.DataFrame:
    problem = evaluation.problem
    assert evaluation.largest is not None
    is_no_bundle = is_single_port(problem.network, evaluation.capacity, evaluation.largest)
    is_no_bundle &= may_be_single(problem.network, problem.failures)
    reached = np.where(is_no_bundle, np.nan, utilisation(intact.peak[0], evaluation.left))
    is_worst = reached > by_arc["worst"].to_numpy() * FITS
    return by_arc.assign(
        worst=np.where(is_worst, reached, by_arc["worst"]),
        failure=np.where(is_worst, MEMBER_DOWN, by_arc["failure"]),
        period=np.where(is_worst, problem.traffic.names[intact.period[0]], by_arc["period"]),
        member_down=reached,
    )


def _scope(problem: Problem) -> _Scope:
    network = problem.network
    only_intact = not problem.failures.count(network)
    wanted = Failures.of(network, [link_failures(network)]) if only_intact else problem.failures
    if problem.load_model.has_fixed_loads:
        return _Scope(wanted, adds_link_failures=only_intact, routes_every_period=True)
    if not is_small_flow_problem(network, len(wanted)):
        return _Scope(problem.failures)
    return _Scope(
        wanted,
        adds_link_failures=only_intact,
        routes_today=bool(network.owned_today.any()),
        routes_every_period=len(wanted) * len(problem.traffic) <= _SCENARIOS_FOR_A_GLANCE,
    )


def _peaks(evaluation: Evaluation, scope: _Scope) -> _Peaks:
    problem = evaluation.problem
    model = problem.load_model
    load = evaluation.loads.peak
    period = evaluation.loads.period
    shown = np.arange(len(problem.traffic))
    if not scope.routes_every_period:  # The latest few in which some intact arc peaks.
        shown = np.unique(period[0])[-_PERIODS_FOR_A_GLANCE:]
    glance = problem.with_traffic(problem.traffic[shown])

    if scope.adds_link_failures:
        links = Failures(scope.failures.names[1:], scope.failures.closed[1:])
        added = model.route(glance.with_failures(links), evaluation.capacity).loads
        load = np.vstack([load, added.peak])
        period = np.vstack([period, shown[added.period]])
    if isinstance(model, WorstCaseEcmp):  # Failures that do not bind have had no program solved.
        deadline = Deadline(min(problem.settings.time_limit, _SECONDS_FOR_A_GLANCE))
        search = model.search(problem.with_failures(scope.failures), deadline)
        load = np.minimum(load, search.peaks().peak)
    today = load
    if scope.routes_today:
        owned = problem.network.owned_today
        today = model.route(glance.with_failures(scope.failures), owned).loads.peak
    return _Peaks(load, period, today, len(shown), _measured_peaks(problem, load))


def _measured_peaks(problem: Problem, load: Matrix) -> _MeasuredPeaks | None:
    if problem.measured is None or isinstance(problem.objective, TotalCost):
        return None
    peaks = _MeasuredPeaks(*problem.measured.exceeded_in(0))
    planned = load[: len(problem.failures)].max(axis=0)
    return peaks if np.any(peaks.load > planned * FITS) else None


def _has_a_counter(counters: Counters, network: Network) -> Mask:
    arcs = counters.arcs_of(network)
    is_known = np.any([np.isfinite(block.upper).any(axis=0) for _, block in counters.blocks()], 0)
    return (arcs != NO_ARC) & is_known[arcs]


def _by_failure_and_arc(evaluation: Evaluation, scope: _Scope, peaks: _Peaks) -> pd.DataFrame:
    problem = evaluation.problem
    failures, load, today = scope.failures, peaks.load, peaks.load_today
    period = pd.Categorical(problem.traffic.names).take(peaks.period.ravel())
    if measured := peaks.measured:
        closed = np.vstack([failures.closed, failures.closed[0]])
        failures = Failures((*failures.names, AS_MEASURED), closed)
        load = np.vstack([load, measured.load])
        today = np.vstack([today, measured.load])
        period = pd.api.types.union_categoricals([period, pd.Categorical(measured.period)])
    network = problem.network
    capacity: Matrix = evaluation.capacity
    owned: Matrix = network.owned_today
    if isinstance(evaluation.loads, MemberLoads):
        intact = evaluation.loads.intact
        owned_left = capacity_left(
            network, problem.failures, owned, largest_owned(as_owned(network))
        )
        capacity = np.vstack([np.broadcast_to(capacity, load.shape), evaluation.left])
        owned = np.vstack([np.broadcast_to(owned, load.shape), owned_left])
        closed = np.vstack([failures.closed, failures.closed[0]])
        failures = Failures((*failures.names, MEMBER_DOWN), closed)
        load = np.vstack([load, intact.peak])
        today = np.vstack([today, intact.peak])
        when = pd.Categorical(problem.traffic.names).take(intact.period[0])
        period = pd.api.types.union_categoricals([period, when])
    table = load_table(network, failures, load, period, capacity, today, owned)
    if isinstance(problem.objective, TotalCost):  # Its order is meant to be overrun at the peaks.
        table["mean_load"] = pd.Series(evaluation.loads.envelope.mean(axis=0))
    return table


def _cut_off(problem: Problem, scope: _Scope) -> pd.DataFrame:
    names = problem.traffic.names
    rows = [
        asdict(each) | {"failure": scope.failures.names[each.failure], "period": names[each.period]}
        for each in cut_off(problem, scope.failures)
    ]
    return pd.DataFrame(rows, columns=[field.name for field in fields(CutOff)])


def _overall(evaluation: Evaluation, order: Order) -> pd.DataFrame:
    problem = evaluation.problem
    own = {
        "utilisation": evaluation.utilisation,
        "utilisation_lower_bound": evaluation.least_utilisation,
    }
    if order.status == Status.GIVEN and order.loads is not None:  # An earlier day may be worse.
        own["utilisation"] = max(own["utilisation"], order.value)
        own["utilisation_lower_bound"] = max(evaluation.least_utilisation, order.least_utilisation)
    if not problem.load_model.has_fixed_loads:
        ecmp = Ecmp(imbalance=problem.load_model.imbalance)
        under_ecmp = Evaluation(replace(problem, load_model=ecmp), evaluation.capacity)
        own["utilisation_ecmp"] = under_ecmp.utilisation
    return pd.DataFrame(own, index=pd.Index([PLAN], name="plan_id"))


def _by_period(evaluation: Evaluation) -> pd.DataFrame:
    """Each period that can fit the order's own limit is routed so that it does."""
    problem = evaluation.problem
    levels = [] if isinstance(problem.objective, TotalCost) else [evaluation.promised_limit]
    periods = pd.Index(problem.traffic.names, name="period")
    return pd.DataFrame({"utilisation": evaluation.utilisation_by_period(levels)}, index=periods)
