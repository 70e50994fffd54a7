"""Choosing a method by the problem's size, and turning its purchases into checked loads."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.errors import SolverError
from caolf.gap import is_within_gap
from caolf.planning.metric_inequality import MetricInequality
from caolf.planning.sizing.network_loading.benders import decompose
from caolf.planning.sizing.network_loading.diving import NeighbourhoodSearch
from caolf.planning.sizing.network_loading.purchases import Purchases
from caolf.planning.sizing.network_loading.whole_model import WholeModel
from caolf.planning.sizing.targets import LeastSpend, objective
from caolf.progress import Deadline
from caolf.routing.multicommodity.flows import Flows

_SMALL, _LARGE = 6_000, 20_000
"""Flow variables. One program takes a small problem, and a large one if it has few scenarios."""
_FEW_SCENARIOS = 20
# Limits on nodes and rounds, unlike limits on time, do not depend on the machine's speed.
_FEW_VARIABLES = 60
_MOST_NODES, _FEW_NODES = 20_000, 2_000
_IDLE_ROUNDS = 12
ROUGH_GAP = 0.02
"""Whoever asks for no closer a gap gets a short search."""
_LAST_SECONDS = 0.03
"""The share of the time that is kept for routing on the best order."""


def search_modules(
    target: LeastSpend,
    flows: Flows,
    *,
    load: Matrix,
    inequality: MetricInequality,
    gap: float,
    deadline: Deadline,
) -> tuple[Matrix, float]:
    """Loads that fit the best order found, and a spend that no order in whole modules beats.

    `flows`, `load` and `inequality` come from the continuous solution. Changes the flows.
    """
    lower = target.bound(inequality)
    spend = objective(target, load, in_modules=True)
    if not deadline.seconds_left or is_within_gap(spend, lower, 1e-9):
        return load, lower
    size = flows.flow.size
    if size <= _SMALL or (size <= _LARGE and len(load) <= _FEW_SCENARIOS):
        with suppress(SolverError):
            model = WholeModel.of(
                Purchases.of(target.limits.affordable(spend)), flows, target.limit
            )
            hurried = Deadline((1 - _LAST_SECONDS) * deadline.seconds_left)
            counts, bound = _as_one_program(model, gap, hurried, deadline)
            if counts is not None:
                found = _loads_on(target, flows.copy(), model.purchases.capacity(counts))
                better = min(found, load, key=lambda each: objective(target, each, in_modules=True))
                spend = objective(target, better, in_modules=True)
                # A bound above an order that exists shows that HiGHS could not take the numbers.
                if bound <= spend * (1 + 1e-6):
                    return better, min(max(lower, bound), spend)
    return decompose(target, flows, load=load, inequality=inequality, deadline=deadline)


def _as_one_program(
    model: WholeModel, gap: float, deadline: Deadline, reporting: Deadline
) -> tuple[Vector | None, float]:
    """The best purchases found, and a lower bound on the spend."""
    purchases = model.purchases
    is_small = np.count_nonzero(purchases.is_whole) <= _FEW_VARIABLES
    nodes = _FEW_NODES if gap >= ROUGH_GAP else _MOST_NODES
    counts, lower = _branch_and_bound(model, nodes if is_small else 1, gap, deadline)

    def is_solved(best: Vector | None) -> bool:
        if best is None:
            return False
        spend = purchases.limits.spend(purchases.capacity(best))
        reporting.report(spend, lower)
        return is_within_gap(spend, lower, gap)

    if is_solved(counts) or not deadline.seconds_left:
        return counts, lower
    search = NeighbourhoodSearch(model, deadline)
    search.offer(counts)
    patience = 1 if gap >= ROUGH_GAP else _IDLE_ROUNDS
    idle = 0
    while idle < patience and deadline.seconds_left and not is_solved(search.best):
        idle = 0 if search.run_a_round() else idle + 1
    return search.best, lower


def _branch_and_bound(
    model: WholeModel, nodes: int, gap: float, deadline: Deadline
) -> tuple[Vector | None, float]:
    """In a third of the time at most."""
    purchases = model.purchases
    relaxation = model.relaxation()
    if relaxation.solve(np.zeros(len(purchases)), purchases.most) is None:
        raise SolverError("the relaxation of the network loading problem was not solved")
    program = relaxation.program
    program.require_integers(np.flatnonzero(purchases.is_whole))
    options = {
        "mip_max_nodes": nodes,
        "mip_rel_gap": min(gap, 1e-4),
        "mip_feasibility_tolerance": 1e-9,
        "time_limit": deadline.seconds_left / 3,
    }
    point, bound = program.search(**options)
    lower = purchases.spend_for(max(bound, relaxation.value))
    if point is None:
        return None, lower
    counts = point[: len(purchases)]
    return np.where(purchases.is_whole, counts.round(), counts), lower


def _loads_on(target: LeastSpend, flows: Flows, capacity: Vector) -> Matrix:
    """What does not fit after all goes where more is cheapest."""
    on_top = LeastSpend(replace(target.limits, lower=capacity), target.limit)
    on_top.solve_program(flows)
    return flows.checked_load()
