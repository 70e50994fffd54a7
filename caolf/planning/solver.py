"""The best order for a problem, together with the weights and the new links that it rests on."""

import time
from dataclasses import replace

from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.progress import Deadline


def find_order(problem: Problem, label: str = "") -> Order:
    """Within the problem's time limit. With a `label`, it reports its progress."""
    started = time.perf_counter()
    order = design_and_order(problem, Deadline(problem.settings.time_limit, label))
    return replace(order, seconds=time.perf_counter() - started)


def design_and_order(problem: Problem, deadline: Deadline, is_rough: bool = False) -> Order:
    if problem.has_choices:
        return problem.load_model.design(problem, deadline, is_rough)
    return problem.objective.solve(problem, deadline)
