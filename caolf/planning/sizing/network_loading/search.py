"""Choosing a method by the problem's size, and turning its purchases into checked loads."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.errors import SolverError
from caolf.gap import is_within_gap
from caolf.planning.metric_inequality import MetricInequality
from caolf.planning.sizing.network_loading.benders import decompose
from caolf.planning.sizing.network_loading.blocks import Blocks
from caolf.planning.sizing.network_loading.one_program import OneProgram
from caolf.planning.sizing.network_loading.partitions import Partitions
from caolf.planning.sizing.network_loading.purchases import Purchases
from caolf.planning.sizing.network_loading.rerouting import Rerouting
from caolf.planning.sizing.network_loading.whole_model import WholeModel
from caolf.planning.sizing.targets import LeastSpend, objective
from caolf.progress import Deadline
from caolf.routing.multicommodity.flows import Flows

_SMALL, _LARGE = 6_000, 20_000
"""Flow variables. One program takes a small problem, and a large one if it has few scenarios."""
_FEW_SCENARIOS = 20
_MOST_UNSPLIT = 200_000
"""Flow variables before the demands are split among the blocks, as the last routing has them."""
_MOST_PAIRS = 40_000
"""In all scenarios together, for the methods that take each pair by itself."""
_GAP_OF_SMALL_MODULES = 0.25
"""If rounding up adds no more than this share to the bound, single paths would not do better."""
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
    spend_of = partial(objective, target, in_modules=True)
    lower = target.bound(inequality)
    spend = spend_of(load)
    if not deadline.seconds_left or is_within_gap(spend, lower, 1e-9):
        return load, lower
    network = target.limits.network
    has_few_pairs = len(load) * network.node_count**2 <= _MOST_PAIRS
    if not has_few_pairs and flows.flow.size > _MOST_UNSPLIT:
        return decompose(target, flows, load=load, inequality=inequality, deadline=deadline)
    blocks = Blocks.of(network)
    size = len(load) * np.count_nonzero(blocks.may_use)
    is_one_program = size <= _SMALL or (size <= _LARGE and len(load) <= _FEW_SCENARIOS)
    if not has_few_pairs and not is_one_program:
        return decompose(target, flows, load=load, inequality=inequality, deadline=deadline)

    unsplit = flows.routed_demand() / target.limit
    demand = np.array(list(map(blocks.split, unsplit)))
    most_load = float(unsplit.sum(axis=(1, 2)).max())
    purchases = Purchases.of(target.limits.affordable(spend)).carrying(most_load)
    if is_one_program:
        with suppress(SolverError):
            hurried = Deadline((1 - _LAST_SECONDS) * deadline.seconds_left)
            model = WholeModel.of(purchases, blocks, flows, demand)
            search = OneProgram(model, demand, gap, hurried)
            search.run(report=deadline.report)
            if search.best is not None:
                found = _loads_on(target, flows.copy(), purchases.capacity(search.best))
                better = min(found, load, key=spend_of)
                # A bound above an order that exists shows that HiGHS could not take the numbers.
                if search.lower <= spend_of(better) * (1 + 1e-6):
                    return better, min(max(lower, search.lower), spend_of(better))

    if not is_within_gap(spend, lower, _GAP_OF_SMALL_MODULES):
        annealed = Rerouting(purchases, demand, flows.closed).anneal(0, deadline)
        if annealed is not None:
            load = min(load, target.limit * annealed, key=spend_of)
    partitions = Partitions(purchases, demand, flows.closed)
    return decompose(
        target, flows, load=load, inequality=inequality, deadline=deadline, partitions=partitions
    )


def _loads_on(target: LeastSpend, flows: Flows, capacity: Vector) -> Matrix:
    """What does not fit after all goes where more is cheapest."""
    on_top = LeastSpend(replace(target.limits, lower=capacity), target.limit)
    on_top.solve_program(flows)
    return flows.checked_load()
