"""An order as the tables of a run folder, in the user's own units and names.

These say what to buy. The analyses add what explains it.
"""

import numpy as np
import pandas as pd

from caolf.network.extra_demands import NEVER
from caolf.network.growth import days_later
from caolf.network.trend import fit_trend
from caolf.planning.designs.tables import with_design
from caolf.planning.objectives import Utilisation
from caolf.planning.order import PLAN, Order
from caolf.planning.problem import Problem
from caolf.planning.purchase_tables import purchase_table, spend_by_year, stage_table
from caolf.planning.result import OrderResult
from caolf.solvers.status import Status
from caolf.store.manifest import Asked, YearlyGrowth
from caolf.store.network_tables import arc_table, catalogue_table, delivery_table, node_table
from caolf.store.result_tables import PLAN_COLUMNS, Aggregate, period_table, stacked
from caolf.store.run_tables import Tables

BACKTEST_COLUMNS = [
    "fold",
    "method",
    "train_from",
    "train_to",
    "test_from",
    "test_to",
    "spend",
    "value",
]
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


def tabulate_order(result: OrderResult) -> Aggregate:
    problem = result.problem
    order = result.order
    network = problem.network
    own = plan_row(PLAN, problem, order) | {"seconds": order.seconds}
    if isinstance(problem.objective, Utilisation):
        own["utilisation"] = order.value
    capacities = stacked(network, "plan_id", [PLAN], [order.capacity])
    if order.largest_member is not None:
        capacities["largest_member"] = order.largest_member[-1]
    if order.stated_cost is not None:
        capacities["cost"] = order.stated_cost
    purchases = result.given_order if result.is_given else purchase_table(problem, order)
    by_year = pd.DataFrame() if result.is_given else spend_by_year(problem, purchases)
    tables = Tables(
        plans=plan_table([own]),
        capacities=capacities,
        periods=_periods(result),
        arcs=arc_table(network),
        nodes=node_table(network),
        order=purchases,
        deliveries=delivery_table(network),
        stages=stage_table(problem, order),
        catalogue=catalogue_table(network),
        backtest=pd.DataFrame(columns=BACKTEST_COLUMNS),
        others={
            "spend_by_year": by_year,
            "extra": _extra(problem),
            "timeline": result.over_time,
        },
    )
    if order.design is not None:
        tables = with_design(tables, result.asked, order)
    return Aggregate(tables, order.notes, asked=_asked(result))


def plan_row(name: str, problem: Problem, order: Order) -> dict[str, object]:
    return {
        "plan_id": name,
        "method": Status.GIVEN if order.status == Status.GIVEN else problem.objective.goal,
        "budget": problem.budget,
        "spend": problem.undiscounted_spend(order),
        "recommended": name == PLAN,
        "status": str(order.status),
        "on_grid": False,
        "value": order.value,
        "lower_bound": order.lower_bound,
    }


def plan_table(rows: list[dict[str, object]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(_ORDER_COLUMNS)).astype(_ORDER_COLUMNS)


def _periods(result: OrderResult) -> pd.DataFrame:
    periods = period_table(result.instance.traffic)
    is_training = periods["split"] == "train"
    weights = result.order.weights
    weight = np.zeros(len(periods))
    weight[is_training] = 1 / is_training.sum() if weights is None else weights
    return periods.assign(weight=weight)


def _extra(problem: Problem) -> pd.DataFrame:
    nodes = problem.network.nodes
    rows = [
        {
            "source": nodes[row.source],
            "target": nodes[row.target],
            "demand": row.demand,
            "from": row.starts or None,
            "until": None if row.ends == NEVER else days_later(row.ends, -1),
        }
        for row in problem.extra.rows
    ]
    return pd.DataFrame(rows).astype({"from": "str", "until": "str"} if rows else {})


def _asked(result: OrderResult) -> Asked:
    problem = result.problem
    history = result.instance.traffic
    widened = result.instance.provenance.irregular.among(problem.traffic.names.tolist()).widened
    out_of_service = [name for name, _, _ in problem.network.out_of_service]
    has_growth = problem.yearly is not None or problem.settings.growth != 1
    return Asked(
        goal=problem.objective.goal,
        routing=problem.load_model.routing,
        limit=problem.limit,
        is_limit_given=problem.settings.utilisation is not None,
        counters=problem.load_model.counter_method,
        tolerance=None if history.counters is None else history.counters.tolerance,
        widest_tolerance=max((each.tolerance for each in widened), default=None),
        imbalance=problem.load_model.imbalance,
        hashing=result.instance.provenance.irregular.hashing,
        failure_count=problem.failures.count(problem.network),
        yearly=_yearly(problem),
        trend=fit_trend(history.training()) if has_growth else None,
        tune=result.asked.settings.tune,
        out_of_service=out_of_service,
        taken_down=list(problem.taken_down),
        extra_demands=len(problem.extra),
        **problem.settings.model_dump(include={"growth", "coverage", "risk", "failures"}),
    )


def _yearly(problem: Problem) -> YearlyGrowth | None:
    if (growth := problem.yearly) is None:
        return None
    catalogue = problem.network.catalogue
    has_leases = catalogue is not None and catalogue.has_leases
    return YearlyGrowth(
        start=growth.date(0),
        rate=growth.rate,
        is_fitted=problem.settings.yearly_growth == "trend",
        has_exceptions=growth.by_pair is not None,
        until=growth.date(problem.schedule.ends[-1]) if problem.schedule else None,
        discount=problem.settings.discount,
        holds_from_the_start=True,
        months_left=problem.schedule.months_left if problem.schedule and has_leases else (),
    )
