"""Given capacities on a timeline: what of them is in service today, and what comes when."""

from dataclasses import replace

import numpy as np

from caolf.arrays import Vector
from caolf.errors import listed
from caolf.inputs.growth import start_of
from caolf.network.deliveries import AT_ONCE, Deliveries
from caolf.network.growth import Growth, days_later
from caolf.network.instance import Instance
from caolf.network.members import largest_owned
from caolf.network.weights import Reweighting
from caolf.planning.objectives import PresentCost, TotalCost
from caolf.planning.over_time import YEARS_AHEAD
from caolf.planning.problem import Problem
from caolf.planning.schedule import Schedule
from caolf.planning.timeline import Timeline
from caolf.purchase.bundles import largest_members
from caolf.purchase.on_order import as_owned
from caolf.tables.findings import Findings


def dated(
    instance: Instance,
    problem: Problem,
    capacity: Vector,
    largest: Vector | None,
    purchases: Deliveries,
    reweighting: Reweighting | None,
) -> tuple[Instance, Problem, Timeline | None]:
    """There is no timeline if nothing grows and nothing has a date after today.

    Without a horizon, the problem gets one that takes in the last of those dates in sight.
    """
    if isinstance(problem.objective, TotalCost):
        return instance, problem, None
    findings = Findings()
    growth = problem.yearly or Growth(start_of(instance.traffic, findings), 0.0)
    timeline = _timeline(replace(problem, yearly=growth), capacity, largest, purchases, reweighting)
    days = timeline.days_of_change()
    if problem.schedule is None and days:
        end = min(days_later(days[-1], 1), growth.date(YEARS_AHEAD))
        schedule = Schedule.up_to(end, growth)
        problem = replace(problem, yearly=growth, objective=PresentCost(schedule=schedule))
        problem = problem.forecast(instance.traffic.training())
        timeline = _timeline(problem, capacity, largest, purchases, reweighting)
        span = "up to the last change of date" if days[-1] < end else f"for {YEARS_AHEAD} years"
        findings.note(f"Without --horizon, the capacities are judged {span}.")
    is_past = (purchases.days != AT_ONCE) & (purchases.days < timeline.today)
    if links := problem.network.link_names(purchases[is_past].total > 0):
        warning = (
            f"The plan's capacity for {listed(links)} was due before {timeline.today} and counts "
            "as in service, although the network's file does not own it. If it is late, give it "
            "its new date in order.csv."
        )
        instance = instance.noting(warnings=[warning])
    if problem.yearly is None:
        return instance, problem, None
    notes = [note for note in findings.notes() if note not in instance.notes]
    return instance.noting(notes), problem, timeline


def _timeline(
    problem: Problem,
    capacity: Vector,
    largest: Vector | None,
    purchases: Deliveries,
    reweighting: Reweighting | None,
) -> Timeline:
    """`capacity` includes what is on order. What has no date counts from the start."""
    network = problem.network
    owned = as_owned(network)
    coming = purchases if network.on_order is None else network.on_order.deliveries + purchases
    base = np.minimum(owned.owned, capacity)
    surplus = base + coming.total - capacity
    coming = coming.without_arrived(np.maximum(surplus, 0))
    undated = np.where(-surplus > 1e-9 * capacity, -surplus, 0)[None]
    member = np.zeros_like(undated)
    if problem.failures.members:
        stated = None if largest is None else largest[None]
        member = np.where(undated > 0, largest_members(owned, base + undated, stated), 0)
    if undated.any():
        coming += Deliveries(np.array([AT_ONCE]), undated, member)
    before = problem.owning(base, np.minimum(largest_owned(owned), base))
    return Timeline(before, reweighting).with_deliveries(coming)
