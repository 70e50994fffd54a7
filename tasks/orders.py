"""The tasks of `caolf plan`. They take values and no paths, so they can run on any worker."""

import time
from dataclasses import replace
from typing import TypeVar

from caolf.arrays import Matrix, Vector
from caolf.network.history import TrafficHistory
from caolf.planning import evaluation as scoring
from caolf.planning.analyses import backtest
from caolf.planning.analyses import contingency as surveying
from caolf.planning.analyses.backtest import Trial
from caolf.planning.analyses.contingency import Survey
from caolf.planning.analyses.exhaust_dates import Exhaustion, exhaustion
from caolf.planning.analyses.flow_export import FlowExport, advise_flow_export
from caolf.planning.analyses.sensitivity import Sensitivity, sensitivity, time_allowance
from caolf.planning.problem import Order, OrderProblem
from caolf.planning.sizing import GOALS
from caolf.planning.sizing.total_cost import CostGoal
from caolf.planning.solver import bound_on_any_paths, design_and_order
from caolf.progress import Deadline, StoppedError, interrupted
from caolf.routing.loads import PeakLoads
from caolf.tasks.cache import cached_task

_FLOW_EXPORT_SECONDS = 60.0
_Result = TypeVar("_Result")


@cached_task("find {label}")
def find_order(problem: OrderProblem, traffic: TrafficHistory, label: str) -> Order:
    deadline = Deadline(problem.settings.time_limit, label)
    started = time.perf_counter()
    order = design_and_order(problem, traffic, deadline)
    return _unless_stopped(replace(order, seconds=time.perf_counter() - started))


@cached_task("bound what any weights could save")
def bound_designs(problem: OrderProblem, traffic: TrafficHistory) -> float | None:
    return _unless_stopped(bound_on_any_paths(problem, traffic))


@cached_task("try the failures")
def survey(
    problem: OrderProblem, traffic: TrafficHistory, capacity: Vector, own: PeakLoads | None
) -> Survey:
    return _unless_stopped(surveying.survey(problem, traffic, capacity, own))


@cached_task("try other limits and coverages")
def vary_order(problem: OrderProblem, traffic: TrafficHistory, order: Order) -> Sensitivity:
    deadline = Deadline(time_allowance(problem, order))
    return _unless_stopped(sensitivity(problem, traffic, order, deadline))


@cached_task("try flow export")
def try_flow_export(
    problem: OrderProblem, traffic: TrafficHistory, order: Order
) -> FlowExport | None:
    deadline = Deadline(min(problem.settings.time_limit, _FLOW_EXPORT_SECONDS))
    return _unless_stopped(advise_flow_export(problem, traffic, order, deadline))


@cached_task("find when each link passes the limit")
def find_dates(problem: OrderProblem, traffic: TrafficHistory, capacity: Vector) -> Exhaustion:
    return _unless_stopped(exhaustion(problem, traffic, capacity))


@cached_task("backtest {label}")
def run_fold(
    problem: OrderProblem, train: TrafficHistory, test: TrafficHistory, label: str
) -> list[Trial]:
    return _unless_stopped(backtest.run_fold(problem, train, test))


@cached_task("score each period")
def score_periods(problem: OrderProblem, traffic: TrafficHistory, capacity: Vector) -> Vector:
    return GOALS[problem.goal](problem, traffic).by_period(capacity)


@cached_task("score each arc")
def score_arcs(problem: OrderProblem, traffic: TrafficHistory, capacity: Vector) -> Matrix:
    """Period × arc: the utilisation in the worst of the failures planned for."""
    return scoring.arc_utilisation(problem, traffic, capacity)


@cached_task("score the plan")
def cost_given_order(problem: OrderProblem, traffic: TrafficHistory, capacity: Vector) -> Order:
    return CostGoal(problem, traffic).given(capacity)


@cached_task("score {label}")
def score_order(
    problem: OrderProblem,
    traffic: TrafficHistory,
    capacity: Vector,
    weights: Vector | None,
    label: str,
) -> float:
    return GOALS[problem.goal](problem, traffic).score(capacity, weights)


def _unless_stopped(result: _Result) -> _Result:
    """What was cut short must not be cached as the answer."""
    if interrupted():
        raise StoppedError(result)
    return result
