"""The result of `caolf plan` as the tables of a run folder, in the user's own units and names."""

from dataclasses import asdict, fields, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from caolf.arrays import Vector
from caolf.network.trend import fit_trend
from caolf.planning.analyses.backtest import Trial
from caolf.planning.analyses.contingency import Survey
from caolf.planning.analyses.deciding_periods import spend_by_period
from caolf.planning.problem import FOR_THE_ESTIMATE, PLAN, Order, OrderProblem
from caolf.planning.result import OrderResult
from caolf.planning.what_if import CutOff
from caolf.report.planning.design_tables import with_design
from caolf.report.planning.purchases import purchase_table, stage_table
from caolf.report.tables import (
    PLAN_COLUMNS,
    Aggregate,
    evaluation_table,
    history_table,
    load_table,
    period_table,
    stacked,
)
from caolf.routing.loads import utilisation
from caolf.settings import CounterMethod
from caolf.solvers.status import Status
from caolf.store.manifest import Asked, YearlyGrowth
from caolf.store.network_tables import arc_labels, arc_table, catalogue_table, node_table
from caolf.store.run_tables import Tables

_ORDER_COLUMNS = PLAN_COLUMNS | dict.fromkeys(
    [
        "value",
        "lower_bound",
        "utilisation",
        "utilisation_lower_bound",
        "utilisation_ecmp",
        "coverage",
    ],
    "float",
)


def aggregate(result: OrderResult) -> Aggregate:
    problem = result.problem
    asked = _asked(result)
    if problem.yearly is not None or problem.settings.growth != 1:
        asked = asked.model_copy(update={"trend": fit_trend(result.instance.traffic.training())})
    notes = (*result.order.notes, *result.notes, *(result.survey.notes if result.survey else ()))
    return Aggregate(_tables(result), notes, asked=asked)


def aggregate_order_alone(result: OrderResult) -> Aggregate:
    """What to buy, with nothing that explains it."""
    alone = OrderResult(
        result.instance, result.problem, result.order, survey=None, choices=result.choices
    )
    return Aggregate(_order_tables(alone), result.order.notes, asked=_asked(result))


def _asked(result: OrderResult) -> Asked:
    problem = result.problem
    counters = result.instance.traffic.counters
    method: CounterMethod = "robust" if problem.is_robust else "estimate"
    return Asked(
        goal=problem.goal,
        routing=problem.routing.name,
        limit=problem.limit,
        is_limit_given=problem.settings.utilisation is not None,
        counters=None if counters is None else method,
        tolerance=None if counters is None else counters.tolerance,
        failure_count=len(problem.failures) - 1,
        yearly=_yearly(problem),
        tune=result.choices.settings.tune if result.choices else 0,
        **problem.settings.model_dump(include={"growth", "coverage", "risk", "failures"}),
    )


def _yearly(problem: OrderProblem) -> YearlyGrowth | None:
    if (growth := problem.yearly) is None:
        return None
    return YearlyGrowth(
        start=growth.date(0),
        rate=growth.rate,
        is_fitted=problem.settings.yearly_growth == "trend",
        has_exceptions=growth.by_pair is not None,
        until=growth.date(problem.schedule.ends[-1]) if problem.schedule else None,
        discount=problem.settings.discount,
    )


def _order_tables(result: OrderResult) -> Tables:
    network = result.problem.network
    orders = {PLAN: (result.problem, result.order)} | result.alternatives
    is_given = result.order.status == Status.GIVEN
    tables = Tables(
        plans=_plans(result, orders),
        capacities=stacked(
            network, "plan_id", list(orders), [o.capacity for _, o in orders.values()]
        ),
        periods=period_table(result.instance.traffic),
        arcs=arc_table(network),
        nodes=node_table(network),
        order=pd.DataFrame() if is_given else purchase_table(result.problem, result.order),
        stages=stage_table(result.problem, result.order),
        catalogue=catalogue_table(network),
    )
    if result.choices is None or result.order.design is None:
        return tables
    return with_design(tables, result.choices, result.order)


def _tables(result: OrderResult) -> Tables:
    tables = _order_tables(result)
    trials = [
        {"fold": n + 1} | asdict(trial) for n, fold in enumerate(result.folds) for trial in fold
    ]
    tables = replace(
        tables,
        periods=_periods(result, tables.periods),
        flow_export=_flow_export(result),
        backtest=pd.DataFrame(trials, columns=["fold", *(field.name for field in fields(Trial))]),
    )
    if past := result.against_the_past:
        history = history_table(result.problem.network, past.history)
        evaluations = evaluation_table(history, [PLAN], [past.score])
        tables = replace(tables, history=history, evaluations=evaluations)
    if survey := result.survey:
        names = result.instance.traffic.training().names
        tables = replace(
            tables,
            utilisation=_utilisation(result, survey, names),
            loads=_loads(result, survey, names),
            cut_off=_cut_off(survey, names),
        )
    return tables


def _plans(result: OrderResult, orders: dict[str, tuple[OrderProblem, Order]]) -> pd.DataFrame:
    def describe(name: str, problem: OrderProblem, order: Order) -> dict[str, object]:
        return {
            "plan_id": name,
            "method": Status.GIVEN if order.status == Status.GIVEN else problem.goal,
            "budget": problem.budget,
            "spend": problem.undiscounted_spend(order),
            "recommended": name == PLAN,
            "status": str(order.status),
            "on_grid": False,
            "value": order.value,
            "lower_bound": order.lower_bound,
        }

    rows = [describe(name, *pair) for name, pair in orders.items()]
    rows[0] |= {
        "seconds": result.order.seconds,
        "gamma_realised": result.against_the_past and result.against_the_past.score.gamma,
    }
    if survey := result.survey:
        rows[0] |= {
            "utilisation": survey.utilisation,
            "utilisation_lower_bound": survey.least_utilisation,
            "utilisation_ecmp": survey.under_ecmp,
        }
    elif result.problem.goal == "utilisation" and result.problem.budget is not None:
        rows[0]["utilisation"] = result.order.value
    for limit, order in result.sensitivity.by_limit.items():
        row = describe(f"limit-{limit:.4g}", result.problem, order)
        rows.append(row | {"budget": None, "on_grid": True, "utilisation": limit})
    for coverage, order in result.sensitivity.by_coverage.items():
        row = describe(f"coverage-{coverage:g}", result.problem, order)
        rows.append(row | {"coverage": coverage})
    for name, cause in result.refusals.items():
        row = {"plan_id": name, "method": result.problem.goal, "status": str(Status.FAILED)}
        rows.append(row | {"recommended": False, "on_grid": False, "error": cause})
    plans = pd.DataFrame(rows, columns=list(_ORDER_COLUMNS)).astype(_ORDER_COLUMNS)
    return plans if result.instance.traffic.counters is None else _with_estimates(result, plans)


def _with_estimates(result: OrderResult, plans: pd.DataFrame) -> pd.DataFrame:
    """What was planned on estimated traffic has no bound for the real one."""
    is_estimate = ~plans["status"].isin([Status.GIVEN, Status.FAILED])
    if result.problem.is_robust:
        is_estimate = plans["plan_id"] == FOR_THE_ESTIMATE
    plans.loc[is_estimate, "status"] = str(Status.ESTIMATE)
    plans.loc[is_estimate, "lower_bound"] = np.nan
    if FOR_THE_ESTIMATE in result.alternatives and (loads := result.order.loads) is not None:
        _, cheaper = result.alternatives[FOR_THE_ESTIMATE]
        coverage = result.problem.settings.coverage
        for column, load in [
            ("utilisation", loads.covering(coverage)),
            ("utilisation_lower_bound", loads.least_covering(coverage)),
        ]:
            plans.loc[is_estimate, column] = utilisation(load, cheaper.capacity).max()
    return plans


def _flow_export(result: OrderResult) -> pd.DataFrame:
    if result.flow_export is None:
        return pd.DataFrame()
    nodes = [result.problem.network.nodes[node] for node in result.flow_export.nodes]
    return pd.DataFrame({"node": nodes, "value": result.flow_export.value})


def _periods(result: OrderResult, periods: pd.DataFrame) -> pd.DataFrame:
    periods = periods.copy()
    is_training = periods["split"] == "train"
    order = result.order

    def of_training(values: Vector | float, otherwise: float) -> Vector:
        column = np.full(len(periods), otherwise)
        column[is_training] = values
        return column

    weights = 1 / is_training.sum() if order.weights is None else order.weights
    periods["weight"] = of_training(weights, otherwise=0.0)
    if result.survey:
        periods["utilisation"] = of_training(result.survey.period_utilisation, otherwise=np.nan)
    if order.needed is not None and order.stages is None:
        spend = spend_by_period(result.problem, order)
        periods["spend_set"] = of_training(spend, otherwise=0.0)
    return periods


def _cut_off(survey: Survey, names: NDArray[np.str_]) -> pd.DataFrame:
    rows = [
        asdict(each)
        | {"failure": survey.failures.names[each.failure], "period": names[each.period]}
        for each in survey.cut_off
    ]
    return pd.DataFrame(rows, columns=[field.name for field in fields(CutOff)])


def _loads(result: OrderResult, survey: Survey, names: NDArray[np.str_]) -> pd.DataFrame:
    network = result.problem.network
    period = pd.Categorical(names).take(survey.period.ravel())
    capacity = result.order.capacity
    loads = load_table(network, survey.failures, survey.peak, period, capacity, survey.peak_today)
    if result.problem.goal == "cost":  # Its order is meant to be overrun at the peaks.
        loads["mean_load"] = pd.Series(survey.mean_load)
    return loads


def _utilisation(result: OrderResult, survey: Survey, names: NDArray[np.str_]) -> pd.DataFrame:
    problem = result.problem
    planned, arcs = survey.peak[: len(problem.failures)], np.arange(problem.network.arc_count)
    # A failure is blamed only if it adds more than rounding does.
    worst = (planned >= planned.max(axis=0) * (1 - 1e-12)).argmax(axis=0)
    table = arc_labels(problem.network).assign(
        intact=utilisation(planned[0], result.order.capacity),
        worst=utilisation(planned.max(axis=0), result.order.capacity),
        failure=np.array(survey.failures.names)[worst],
        period=names[survey.period[worst, arcs]],
        covered=utilisation(survey.covered_load, result.order.capacity),
    )
    if result.exhaustion and (growth := problem.yearly):
        for name, years in vars(result.exhaustion).items():
            dates = [growth.date(each) if np.isfinite(each) else None for each in years.tolist()]
            table[f"{name}_passes_on"] = pd.Series(dates, dtype="str")
    counters = result.instance.traffic.training().counters
    if counters is not None:
        table["measured_load"] = pd.DataFrame(counters.values()[:, arcs]).max()
        table["worst_load"] = planned.max(axis=0)
    return table
