"""The steps of `caolf evaluate`, which the flow, the command and `caolf.evaluate` share."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd

from caolf.estimation.traffic import estimate_traffic
from caolf.execution import Executor
from caolf.gamma import steps as paper
from caolf.gamma.grid import given_plan
from caolf.gamma.grid_solver import GridSolver
from caolf.gamma.problem import GammaProblem
from caolf.given.capacities import owned_capacities, planned_capacities, without_candidates
from caolf.given.counters import refuse_counters_from_before
from caolf.given.plans import GivenPlan
from caolf.inputs import reading
from caolf.inputs.sources import InMemory
from caolf.inputs.steps import download_sndlib, read_inputs
from caolf.planning.evaluation import evaluate_given
from caolf.planning.over_time import score_over_time
from caolf.planning.posing import complete_instance, pose_problem
from caolf.planning.result import OrderResult
from caolf.purchase.limits import Limits
from caolf.runs.orders import OrderRun
from caolf.runs.pending import GammaRun, PendingRun
from caolf.settings import Study
from caolf.studies.loading import with_overrides


def score_given(
    executor: Executor, study: Study, plan: GivenPlan | None, in_memory: Collection[InMemory] = ()
) -> PendingRun:
    """Without a plan, the owned capacities are scored."""
    if plan is None or study.question == "plan":
        return _by_loads(executor, study, plan, in_memory)
    return _by_gamma(executor, study, plan, in_memory)


def _by_loads(
    executor: Executor, study: Study, plan: GivenPlan | None, in_memory: Collection[InMemory]
) -> OrderRun:
    # The budget is only to check the plan against, and must not keep it from being scored.
    unused: dict[str, Any] = {"recommend.budget": None}
    if study.plan.routing == "any":  # Otherwise it stays, since it makes ECMP the default.
        unused["plan.tune"] = 0
    posed = with_overrides(study, unused)
    with executor.stage("Get the data"):
        sources = download_sndlib(executor, study, in_memory)
        read = executor.call(reading.read_inputs, study.about_reading(), sources.about_inputs())
        refuse_counters_from_before(read, sources, plan)
        if sources.counters:
            read = executor.call(
                estimate_traffic, read, study.counters.max_tolerance, study.plan.imbalance
            )
        instance, problem = pose_problem(complete_instance(read, posed), posed, sources)

    if plan is None:
        given = owned_capacities(study, instance, problem)
    else:
        given = planned_capacities(plan, study, instance, problem)
    with executor.stage("Score the plan"):
        order = executor.call(evaluate_given, given.problem, given.capacity, given.largest)
        over_time = pd.DataFrame()
        if given.timeline is not None and given.problem.schedule is not None:
            over_time, least = executor.call(score_over_time, given.timeline)
            order = replace(order, value=over_time["utilisation"].max(), least_utilisation=least)
    order = replace(order, stated_cost=given.cost)
    result = OrderResult.of(given.instance, given.problem, order, study.metrics)
    result = replace(result, timeline=given.timeline, over_time=over_time, given_order=given.order)
    run = OrderRun(executor, study, result)
    run.rest_on(given.weights)
    return run


def _by_gamma(
    executor: Executor, study: Study, plan: GivenPlan, in_memory: Collection[InMemory]
) -> GammaRun:
    with executor.stage("Get the data"):
        sources = download_sndlib(executor, study, in_memory)
        instance = paper.complete_instance(executor, study, read_inputs(executor, study, sources))
    limits = Limits.of(instance.network, study.purchase.symmetric)
    instance, capacity = without_candidates(plan, study, sources, instance)
    instance = instance.noting(warnings=limits.breaches(capacity, study.recommend.budget))
    given = given_plan(capacity, instance, limits)

    history = paper.evaluate_history(executor, instance.network, instance.traffic, study.metrics)
    constants = paper.fit_lipschitz_constants(
        executor, study, instance.network, history, are_used=False
    )
    solver = GridSolver(executor, GammaProblem.of(study, limits, history, constants), history)
    with executor.stage("Score the plan"):
        solver.score([given])
    return GammaRun(
        executor, study, solver.result(study, instance, grid=[], recommended=given.cell)
    )
