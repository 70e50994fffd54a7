"""What capacity costs on each arc, as a table for the search's objective.

The modules that are cheapest for one need stay so up to the need that fills them, in some stage.
So the table goes from one such need to the next, and is exact unless the steps are very small.
If time runs short, the steps get longer.

If members may fail, a cost also depends on the intact load, which the search does not follow. The
table then takes that for a fixed share of the need, and buys in one stage.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.network.failures import Failures
from caolf.network.members import capacity_left, may_be_single
from caolf.planning.problem import Problem
from caolf.planning.timeline import Timeline
from caolf.progress import Deadline
from caolf.purchase.bundles import cover_in_bundles, needs_of
from caolf.purchase.catalogue import ONE_STAGE
from caolf.purchase.limits import Limits
from caolf.purchase.modules import cover_in_stages, present_costs, spend_in_stages
from caolf.routing.local_search.cost_table import CostTable

_LEAST_GROWTH = 1 / 100
_LEAST_STEP = 1 / 4096
"""From one point to the next: of the capacity, and of the last point's."""
_SMOOTHING = 0.25

_Purchase = tuple[Vector, Vector, Mask]
"""By arc: the need that fills what is bought, its cost, and whether it holds the need asked for."""


def cost_table_of(
    problem: Problem, highest_load: float, deadline: Deadline, intact_share: Vector | float = 1.0
) -> tuple[CostTable, bool]:
    """The table, and whether time made it coarser.

    Its capacities are for the time of the highest traffic. Without a budget, it reaches to twice
    what the last stage's `highest_load` needs then.
    """
    network = problem.network
    built = problem.restricted_to(np.ones(network.arc_count, dtype=bool))
    limits = Limits.of(replace(built.network, fixed_cost=None), built.limits.symmetric)
    limits = limits.in_modules() if problem.has_modules else limits
    if problem.budget is None:
        top = limits.capped(2 * highest_load * _totals(problem).max() / problem.limit).upper
    else:
        top = np.minimum(limits.upper, limits.lower + problem.budget / network.advance_cost)
    is_shared = limits.symmetric or network.catalogue is not None
    partner = network.opposite() if is_shared else np.arange(network.arc_count)
    offset = np.zeros(network.arc_count)
    if not limits.symmetric:
        offset = network.owned - network.owned[partner]

    buy = partial(_in_stages, problem, limits, _stage_shares(problem)[:, None])
    if problem.failures.members:
        share = np.broadcast_to(intact_share, network.arc_count)
        buy = partial(_in_bundles, built.failures, limits, np.maximum(share, share[partner]))
    capacities, costs, is_coarse = _tabulate(buy, top, partner, offset, deadline)
    setup_cost = built.network.fixed_costs()
    can_buy = np.any(capacities[:, -1] > capacities[:, 0]) or setup_cost.any()
    table = CostTable(
        capacities=capacities,
        costs=costs,
        is_stepped=(network.module_size > 0) | (network.catalogue is not None),
        is_capped=(top >= limits.upper) | (problem.budget is not None),
        price=network.advance_cost.astype(float),
        partner=partner,
        offset=offset,
        setup_cost=setup_cost,
        limit=float(problem.limit),
        budget=np.nan if problem.budget is None else float(problem.budget),
        penalty=2 * float(costs[:, -1].sum() + setup_cost.sum()) or 1.0,
        smoothing=_SMOOTHING if can_buy else 1.0,
        squarings=4,
        emphasis=np.ones(network.arc_count),
    )
    return table, is_coarse


def _in_stages(problem: Problem, limits: Limits, shares: Matrix, required: Vector) -> _Purchase:
    network = limits.network
    weights = problem.schedule.weights if problem.schedule else ONE_STAGE
    by_stage = cover_in_stages(network, np.maximum(shares * required, limits.lower), weights)
    is_covered = np.isfinite(by_stage.max(axis=0))
    by_stage = np.where(is_covered, by_stage, limits.lower)
    filled = (by_stage / shares).min(axis=0)
    return filled, present_costs(network, by_stage, weights).sum(axis=0), is_covered


def _in_bundles(
    failures: Failures, limits: Limits, intact_share: Vector, required: Vector
) -> _Purchase:
    network = limits.network
    needs = needs_of(required, intact_share * required)
    singles = may_be_single(network, failures)
    capacity, largest = cover_in_bundles(limits, singles, needs, ONE_STAGE)
    is_covered = np.isfinite(capacity[0])
    capacity = np.where(is_covered, capacity, limits.lower)
    left = capacity_left(network, failures, capacity, largest)
    filled = np.minimum(capacity, left / intact_share)[0]
    return filled, spend_in_stages(network, capacity, largest)[0], is_covered


def _tabulate(
    buy: Callable[[Vector], _Purchase],
    top: Vector,
    partner: Indices,
    offset: Vector,
    deadline: Deadline,
) -> tuple[Matrix, Matrix, bool]:
    """Arc × point: the capacities that the last stage requires, and their present cost."""
    capacities: list[Vector] = []
    costs: list[Vector] = []
    required = np.zeros(len(top))
    coarseness = 1.0
    coarser_at = deadline.seconds_left / 2
    while True:  # One point for every arc. An arc that has reached its top repeats its last.
        filled, cost, is_covered = buy(required)
        filled = np.minimum(filled, filled[partner] + offset)
        if capacities:
            grows = is_covered & (filled > capacities[-1]) & (capacities[-1] < top)
            if not grows.any():
                return np.array(capacities).T.copy(), np.array(costs).T.copy(), coarseness > 1
            filled = np.where(grows, filled, capacities[-1])
            cost = np.where(grows, cost, costs[-1])
        capacities.append(filled)
        costs.append(cost)
        if deadline.seconds_left < coarser_at or not deadline.seconds_left:
            coarseness *= 2
            coarser_at /= 2
        step = coarseness * np.maximum(_LEAST_GROWTH * filled, _LEAST_STEP * top)
        required = np.minimum(filled + step, top)
        required = np.minimum(required, required[partner] + offset)


def _stage_shares(problem: Problem) -> Vector:
    """Of the highest load. Where pairs grow apart, the total's stands in for an arc's."""
    if problem.schedule is None:
        return np.ones(1)
    totals = problem.schedule.highest_so_far(_totals(problem))
    return totals / totals[-1]


def _totals(problem: Problem) -> Vector:
    """By checkpoint: the total traffic, as a share of the last stage's."""
    schedule = problem.schedule
    if schedule is None:
        return np.ones(1)
    timeline = Timeline(problem.with_traffic(problem.traffic[-1:]))
    totals = [timeline.on(day, time).traffic.totals()[0] for day, time, _ in schedule.checkpoints]
    return np.array(totals) / totals[-1]
