"""The best order together with the weights and the new links that it rests on."""

from dataclasses import replace

import numpy as np

from caolf.network.candidates import traffic_among
from caolf.network.history import TrafficHistory
from caolf.planning.designs.branching import Branching
from caolf.planning.designs.design_space import DesignSpace
from caolf.planning.designs.tuning import Tuning
from caolf.planning.problem import Order, OrderProblem
from caolf.planning.sizing import best_order
from caolf.progress import Deadline
from caolf.routing.multicommodity.memory import most_scenarios
from caolf.routing.policy import MultiCommodityFlow

_ROUGH_EFFORT = 0.15
_BOUND_SECONDS = 10.0
_BOUND_GAP = 0.01


def design_and_order(
    problem: OrderProblem, traffic: TrafficHistory, deadline: Deadline, is_rough: bool = False
) -> Order:
    """A rough one has a shorter search, and does not say what its changes save."""
    if not problem.has_choices:
        return best_order(problem, traffic, deadline)
    designs = DesignSpace(problem, traffic)
    method: Tuning | Branching
    if problem.routing.has_fixed_loads:
        method = Tuning(designs, deadline, _ROUGH_EFFORT if is_rough else 1.0)
    else:
        method = Branching(designs, deadline)
    method.search()
    return method.order(explained=not is_rough)


def as_designed(problem: OrderProblem, order: Order) -> OrderProblem:
    """The problem that the order's arrays belong to."""
    if order.design is None:
        return problem
    return problem.restricted_to(order.design.exists, order.design.weights)


def traffic_as_designed(traffic: TrafficHistory, order: Order) -> TrafficHistory:
    return traffic if order.design is None else traffic_among(traffic, order.design.exists)


def bound_on_any_paths(problem: OrderProblem, traffic: TrafficHistory) -> float | None:
    """No weights and no choice of candidates do better than multi-commodity flow does.

    From counters it is the bound for the estimate, which is one of the matrices that they allow.
    """
    is_too_large = len(problem.failures) > most_scenarios(problem.network)
    if is_too_large or problem.uncovered_count(len(traffic)):
        return None
    deadline = Deadline(min(problem.settings.time_limit, _BOUND_SECONDS))
    rough = problem.with_settings(tune=0, gap=max(problem.settings.gap, _BOUND_GAP))
    free = replace(rough.in_one_stage(), routing=MultiCommodityFlow(), is_robust=False)
    schedule = problem.schedule
    if schedule is None:
        return design_and_order(free, traffic, deadline, is_rough=True).lower_bound

    # As in `multi_period`, from the last stage back, for as long as there is time and a bound.
    bounds = np.zeros(len(schedule))
    for stage in reversed(range(len(schedule))):
        seconds = deadline.seconds_left / min(stage + 1, 2)
        at_its_end = traffic.times(schedule.share(stage))
        bounds[stage] = (
            design_and_order(free, at_its_end, Deadline(seconds), is_rough=True).lower_bound or 0
        )
        if not bounds[stage] or not deadline.seconds_left:
            break
    return schedule.least_present_cost(bounds)
