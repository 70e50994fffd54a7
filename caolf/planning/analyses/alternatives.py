"""The few other problems whose answers explain an order: a sensitivity analysis."""

from dataclasses import replace

from caolf.planning.analyses.contingency import is_small_flow_problem
from caolf.planning.problem import (
    AT_LIMIT,
    FOR_THE_ESTIMATE,
    ON_ANY_PATHS,
    WITHOUT_FAILURES,
    Order,
    OrderProblem,
)
from caolf.routing.policy import MultiCommodityFlow

_ROUGH_GAP = 0.02
_ROUGH_SECONDS = 30.0
_BUDGET_SHARES = (0, 0.25, 0.5, 0.75)
"""Of the way from what the minimums cost to the order's own spend."""


def alternatives(problem: OrderProblem, order: Order) -> dict[str, OrderProblem]:
    """By plan name. Most are solved roughly, and each carries its own bound."""
    if problem.goal == "cost":
        return _other_budgets(problem, order)
    found = _relaxations(problem)
    if order.design is not None:  # Its own lower bound is that of any paths.
        found.pop(ON_ANY_PATHS, None)
    return found


def _other_budgets(problem: OrderProblem, order: Order) -> dict[str, OrderProblem]:
    """Points on the curve of total cost against spend."""
    rough = _roughly(problem)
    least = problem.modular_limits.spend(problem.modular_limits.lower)
    spend = problem.limits.spend(order.capacity)
    found = {}
    if spend > least:
        for share in _BUDGET_SHARES:
            found[f"budget-{share:g}"] = replace(rough, budget=least + share * (spend - least))
    if problem.budget is not None:
        found["no-budget"] = replace(rough, budget=None)
    return found


def _relaxations(problem: OrderProblem) -> dict[str, OrderProblem]:
    """What it costs to survive the failures, to keep to fixed paths, and to meet a given limit."""
    found = {}
    if problem.budget is not None and problem.settings.utilisation is not None:
        found[AT_LIMIT] = replace(_briefly(problem), budget=None)
    if len(problem.failures) > 1:
        found[WITHOUT_FAILURES] = replace(
            _briefly(problem), failures=problem.failures.only_intact()
        )
    if problem.is_robust:
        found[FOR_THE_ESTIMATE] = replace(problem, is_robust=False)
    is_small = problem.schedule is None and is_small_flow_problem(problem.network, problem.failures)
    if problem.has_exact_loads and is_small:
        found[ON_ANY_PATHS] = replace(_roughly(problem), routing=MultiCommodityFlow())
    return found


def _briefly(problem: OrderProblem) -> OrderProblem:
    return problem.with_settings(time_limit=min(problem.settings.time_limit, _ROUGH_SECONDS))


def _roughly(problem: OrderProblem) -> OrderProblem:
    """Briefly, and to a wide gap."""
    return _briefly(problem).with_settings(gap=max(problem.settings.gap, _ROUGH_GAP))
