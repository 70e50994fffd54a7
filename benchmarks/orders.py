"""`caolf plan` against one large LP and against NetGraph, and on long series and large networks."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from benchmarks.measuring import DATA, require, run_study
from benchmarks.node_arc import order_as_one_program
from caolf.planning.evaluation import Evaluation
from caolf.routing.ecmp import ecmp_loads
from tests.netgraph import NetGraph
from tests.support import case_of, order_for

_Result = TypeVar("_Result")
_ANY, _LINKS = {"plan.routing": "any"}, {"plan.failures": "links"}


def files(network: str, demands: str = "demands.parquet") -> dict[str, object]:
    folder = DATA / "planning" / network
    return {"network.source": folder / "links.csv", "demands.source": folder / demands}


def timed(work: Callable[..., _Result], *arguments: object) -> tuple[_Result, float]:
    started = time.perf_counter()
    return work(*arguments), time.perf_counter() - started


def against_one_program() -> None:
    spaced = {"history.periods": 85, "history.rule": "spaced", "plan.window": "all"}
    for name, settings in {
        "cost, 85 periods": files("geant") | spaced,
        "utilisation, 3 periods × link failures": files("geant", "afternoons.csv")
        | _LINKS
        | {"history.periods": 3},
    }.items():
        case = case_of(settings | _ANY)
        question, traffic = case.problem, case.grown
        order_for(question, traffic)  # The first call loads the compiled kernels.
        order, ours = timed(order_for, question, traffic)
        demands, closed = zip(
            *((d, c) for d in traffic.demand for c in question.failures.closed), strict=True
        )
        limit = None if question.objective.goal == "cost" else question.limit
        best, theirs = timed(order_as_one_program, question.network, demands, closed, limit)
        require(order.lower_bound / (1 + 1e-6) <= best <= order.value * (1 + 1e-6), "the optimum")
        print(
            f"GÉANT, {name}: ours {ours:.2f} s, {order.value / best - 1:.2%} above the optimum; "
            f"one LP {theirs:.1f} s, {theirs / ours:.0f}×",
            flush=True,
        )


def against_netgraph() -> None:
    case = case_of(files("abilene") | _LINKS)
    network, demand, closed = (
        case.problem.network,
        case.grown.demand,
        case.problem.failures.closed,
    )
    first = ecmp_loads(network, network.igp_weight, demand[:1], closed)
    ours = timed(ecmp_loads, network, network.igp_weight, demand, closed)[1]
    prepared = NetGraph(network, demand[0])
    loads, theirs = timed(lambda: [prepared.loads(each) for each in closed])
    require(np.allclose(loads, first.peak, atol=0.01), "the loads")
    print(
        f"Abilene, {len(demand) * len(closed):,} scenarios: ours {ours:.3f} s; NetGraph "
        f"{1e3 * theirs / len(closed):.2f} ms each, {theirs * len(demand) / ours:,.0f}×"
    )


def whole_plans() -> None:
    for name, settings in {
        "Abilene, cost, any": files("abilene") | _ANY,
        "  a tenth of its periods": files("abilene")
        | _ANY
        | {"history.periods": 1901, "history.rule": "spaced"},
        "GÉANT, cost, any": files("geant") | _ANY,
        "Abilene, link failures, ecmp": files("abilene") | _LINKS,
        "germany50, link failures, any": files("germany50", "noon.csv") | _LINKS | _ANY,
    }.items():
        _whole(name, settings)


def _whole(name: str, settings: dict[str, object]) -> None:
    measured = run_study(settings, verb="plan")
    plan = measured.run.tables.plans.iloc[0]
    gap = plan["value"] / plan["lower_bound"] - 1
    print(f"{name}: the order {plan['seconds']:.1f} s, gap {gap:.2%}; {measured}", flush=True)


def following_weeks() -> None:
    """Two weeks of training and one of test, every fourth day. ECMP makes hindsight exact."""
    for name in ("abilene", "geant"):
        auto, alike = (case_of(files(name) | {"plan.window": window}) for window in ("auto", "all"))
        traffic, excess = auto.traffic, []
        days = (traffic.seconds() - traffic.seconds()[0]) // 86_400
        for first in range(0, int(days[-1]) - 19, 4):
            parts = [(days >= first + a) & (days < first + b) for a, b in ((0, 14), (14, 21))]
            if len(set(days[parts[0]])) >= 12 and len(set(days[parts[1]])) >= 6:
                train, test = (
                    replace(traffic[part], drops_outliers=True).training() for part in parts
                )
                earlier = auto.problem.with_traffic(train)
                plans = {"auto": order_for(earlier).capacity} | earlier.objective.rules(earlier)
                later = auto.problem.with_traffic(test)
                best = order_for(alike.problem, test).value
                costs = {key: Evaluation(later, plan).total_cost() for key, plan in plans.items()}
                excess.append({method: cost / best - 1 for method, cost in costs.items()})
        means = ", ".join(f"{m} {np.mean([e[m] for e in excess]):.1%}" for m in excess[0])
        print(f"{name}, {len(excess)} weeks, above hindsight: {means}")
