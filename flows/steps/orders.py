"""Finding an order, and what explains and tests it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from caolf.arrays import Vector
from caolf.errors import CaolfError
from caolf.flows.runtime.runner import Job, Runner
from caolf.flows.steps.history import evaluate_history
from caolf.network.history import TrafficHistory
from caolf.network.instance import Instance
from caolf.planning.analyses.alternatives import alternatives
from caolf.planning.analyses.backtest import Trial
from caolf.planning.checking import check_order
from caolf.planning.folds import backtest_folds
from caolf.planning.problem import AT_LIMIT, ON_ANY_PATHS, Order, OrderProblem
from caolf.planning.result import OrderResult, PastComparison
from caolf.planning.solver import as_designed, traffic_as_designed
from caolf.progress import StoppedError, interrupted
from caolf.settings import Study
from caolf.solvers.status import Status, checked_bound
from caolf.tasks import orders as tasks
from caolf.tasks.grid import score_plan

_Result = TypeVar("_Result")
_MOST_PAST_PERIODS = 100
_MOST_BYTES_ON_THE_SIDE = 2**27
"""Of traffic matrices. A plan on any paths holds them about three times over."""
_SURVEY = "the loads under the order, and the warnings on them, such as of demand that is cut off"
_OTHER_PLAN = "the comparison with the plan {}"


def find_order(runner: Runner, problem: OrderProblem, traffic: TrafficHistory) -> Order:
    """In the flow's own process, where its progress shows and Ctrl-C reaches it."""
    with runner.stage("Find the order"):
        order = _so_far(lambda: runner.call(tasks.find_order, problem, traffic, "the order"))
    check_order(as_designed(problem, order), order)
    if interrupted() and order.status == Status.TIME_LIMIT:
        return replace(order, status=Status.INTERRUPTED)
    return order


def given_order(
    runner: Runner, problem: OrderProblem, traffic: TrafficHistory, capacity: Vector
) -> Order:
    """Its value is its total cost; for the other goal, the survey of failures measures it."""
    if problem.goal == "cost":
        with runner.stage("Score the plan"):
            return runner.call(tasks.cost_given_order, problem, traffic, capacity)
    return Order(capacity, np.nan, None, Status.GIVEN)


def explain_and_backtest(
    runner: Runner,
    study: Study,
    instance: Instance,
    problem: OrderProblem,
    traffic: TrafficHistory,
    order: Order,
) -> OrderResult:
    """`traffic` is what the order is for, growth included. No failure here loses the order."""
    designed = as_designed(problem, order)
    built = replace(
        instance, network=designed.network, traffic=traffic_as_designed(instance.traffic, order)
    )
    choices = problem if order.design else None
    result = OrderResult(built, designed, order, survey=None, choices=choices)
    if order.status == Status.GIVEN:
        result = _survey_given(runner, result, traffic)
    else:
        with runner.omissions.tolerating("all that explains the order"):
            result = _explain(runner, study, result, instance.traffic, traffic)
    with runner.omissions.tolerating("the comparison with the past capacities"):
        past = _against_the_past(runner, study, built, order.capacity)
        result = replace(result, against_the_past=past)
        if past and len(past.history) < len(traffic):
            note = f"γ is measured on the latest {len(past.history)} periods."
            result = replace(result, notes=(*result.notes, note))
    return result


def settled(study: Study, problem: OrderProblem) -> Study:
    """The study to store, which names the routing that was chosen by default."""
    plan = study.plan.model_copy(update={"routing": problem.routing.name})
    return study.model_copy(update={"plan": plan})


def _survey_given(runner: Runner, result: OrderResult, traffic: TrafficHistory) -> OrderResult:
    """Of given capacities the survey is the answer itself, so its failure ends the run."""
    order = result.order
    with runner.stage("Try the failures"):
        job = runner.submit(tasks.survey, result.problem, traffic, order.capacity, order.loads)
        survey = _result_so_far(runner, job)
    if np.isnan(order.value):
        order = replace(order, value=survey.utilisation)
    return replace(result, order=order, survey=survey)


def _explain(
    runner: Runner,
    study: Study,
    result: OrderResult,
    history: TrafficHistory,
    forecast: TrafficHistory,
) -> OrderResult:
    """Both kinds of traffic are those of the problem as it was asked."""
    problem = result.problem
    order = result.order
    traffic = traffic_as_designed(forecast, order)
    goes_on = not interrupted()
    others = alternatives(problem, order) if goes_on else {}
    notes = []
    if ON_ANY_PATHS in others and traffic.matrices.nbytes > _MOST_BYTES_ON_THE_SIDE:
        del others[ON_ANY_PATHS]
        notes.append("So long a series is not compared with traffic engineering (--routing any).")
    is_varied = goes_on and problem.schedule is None
    with runner.stage("Explain and backtest" if goes_on else "Try the failures"):
        survey_job = runner.submit(tasks.survey, problem, traffic, order.capacity, order.loads)
        bound_jobs = {}
        if goes_on and result.choices and order.status == Status.TUNED:
            bound_jobs[ON_ANY_PATHS] = runner.submit(tasks.bound_designs, result.choices, forecast)
        fold_jobs = {}
        if goes_on and study.plan.backtest:
            with runner.omissions.tolerating("the backtest"):
                fold_jobs = _submit_folds(runner, result.choices or problem, history)
        other_jobs = {
            name: runner.submit(tasks.find_order, other, traffic, name)
            for name, other in others.items()
        }
        varied_job = None
        if is_varied and problem.goal == "utilisation":
            varied_job = runner.submit(tasks.vary_order, problem, traffic, order)
        export_jobs = {}
        if is_varied and problem.is_robust:
            export_jobs["advice"] = runner.submit(tasks.try_flow_export, problem, traffic, order)

        with runner.omissions.tolerating(_SURVEY):
            result = replace(result, survey=_result_so_far(runner, survey_job))
        trials, failed_folds = _outcomes(runner, fold_jobs, "backtest fold {}")
        other_orders, failed_plans = _outcomes(runner, other_jobs, _OTHER_PLAN)
        bounds, _ = _outcomes(runner, bound_jobs, "the lower bound of {}")
        exports, _ = _outcomes(runner, export_jobs, "the {} on flow export")
        if varied_job is not None:
            with runner.omissions.tolerating("the orders at other limits and coverages"):
                result = replace(result, sensitivity=_result_so_far(runner, varied_job))
    if (bound := bounds.get(ON_ANY_PATHS)) is not None:
        with runner.omissions.tolerating(f"the lower bound of {ON_ANY_PATHS}"):
            lower = checked_bound(bound, order.value)
            result = replace(result, order=replace(order, lower_bound=lower))
    checked = {}
    for name, found in other_orders.items():
        with runner.omissions.tolerating(_OTHER_PLAN.format(name)):
            check_order(others[name], found)
            checked[name] = (others[name], found)

    refusals = {AT_LIMIT: failed_plans.pop(AT_LIMIT)} if AT_LIMIT in failed_plans else {}
    notes += [f"Backtest fold {name} is left out: {cause}" for name, cause in failed_folds.items()]
    notes += [f"The plan {name} is left out: {cause}" for name, cause in failed_plans.items()]
    return replace(
        result,
        alternatives=checked,
        refusals=refusals,
        folds=list(trials.values()),
        flow_export=exports.get("advice"),
        notes=tuple(notes),
    )


def _submit_folds(
    runner: Runner, problem: OrderProblem, traffic: TrafficHistory
) -> dict[str, Job[list[Trial]]]:
    return {
        str(number): runner.submit(tasks.run_fold, problem, train, test, f"fold {number}")
        for number, (train, test) in enumerate(backtest_folds(traffic), start=1)
    }


def _outcomes(
    runner: Runner, jobs: Mapping[str, Job[_Result]], part: str
) -> tuple[dict[str, _Result], dict[str, str]]:
    """The results of the jobs that finish, and in one line why each of those that refuse does.

    Any other failure is an omission, which `part` describes with the job's name filled in.
    """
    finished = {}
    causes = {}
    for name, result in runner.attempts_by_key(jobs).items():
        if not isinstance(result, Exception):
            finished[name] = result
        elif isinstance(result, CaolfError):
            causes[name] = str(result).splitlines()[0]
        elif not isinstance(result, StoppedError):
            runner.omissions.add(part.format(name), result)
    return finished, causes


def _against_the_past(
    runner: Runner, study: Study, instance: Instance, capacity: Vector
) -> PastComparison | None:
    network = instance.network
    metrics = [name for name in study.metrics if name != "mccf" or network.can_rent]
    if instance.traffic.capacity is None or not metrics or interrupted():
        return None
    latest = instance.traffic.training()[-_MOST_PAST_PERIODS:]
    history = evaluate_history(runner, network, latest, metrics)
    if not any(record.counted for record in history):
        return None
    with runner.stage("Score against the past"):
        score = runner.call(score_plan, network, history, capacity, "the order")
    return PastComparison(history, score)


def _result_so_far(runner: Runner, job: Job[_Result]) -> _Result:
    return _so_far(lambda: runner.results([job])[0])


def _so_far(work: Callable[[], _Result]) -> _Result:
    """Prefect caches whatever a task returns, so a stopped one raises its result instead."""
    try:
        return work()
    except StoppedError as stopped:
        return stopped.args[0]
