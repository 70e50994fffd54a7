"""The best order for a problem, together with the weights and the new links that it rests on."""

import math
import time
from dataclasses import replace

from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.progress import Deadline, interrupted, within
from caolf.solvers.status import Status


def find_order(problem: Problem, label: str = "") -> Order:
    """Within the problem's time limit. With a `label`, it reports its progress."""
    started = time.perf_counter()
    with within(math.inf) as allowance:
        order = design_and_order(problem, Deadline(problem.settings.time_limit, label))
    if allowance.has_ended_a_search and not interrupted():
        order = _cut_short(problem, order)
    return replace(order, seconds=time.perf_counter() - started)


def _cut_short(problem: Problem, order: Order) -> Order:
    """Any part of the search may have been given a share of the time only, and used it up."""
    if order.status in (Status.OPTIMAL, Status.ROUNDED, Status.ROUND_LIMIT) and order.gap:
        order = replace(order, status=Status.TIME_LIMIT)
    if order.design is not None:
        return replace(order, design=replace(order.design, was_cut_short=True))
    if problem.load_model.claim(order).status in (Status.ESTIMATE, Status.UNPROVEN):
        note = "The time limit ended the search for the order, so another run may differ."
        return replace(order, notes=(*order.notes, note))
    return order


def design_and_order(problem: Problem, deadline: Deadline, is_rough: bool = False) -> Order:
    if problem.has_choices:
        return problem.load_model.design(problem, deadline, is_rough)
    return problem.objective.solve(problem, deadline)
