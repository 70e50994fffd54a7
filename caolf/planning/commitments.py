"""What is settled before any plan: the orders in flight, and the extra demands."""

from dataclasses import replace

import numpy as np

from caolf.arrays import Vector
from caolf.errors import InputError, listed
from caolf.inputs.extra_demands import read_extra_demands
from caolf.inputs.orders import OrderTable, read_order
from caolf.inputs.sources import Sources
from caolf.network.extra_demands import ExtraDemands
from caolf.network.growth import Growth, days_later
from caolf.network.instance import Instance
from caolf.network.network import Network
from caolf.purchase.on_order import with_deliveries
from caolf.setting_values import years_in
from caolf.settings import Study
from caolf.tables.findings import Findings
from caolf.tables.text import Context
from caolf.words import counted


def with_orders_in_flight(
    instance: Instance,
    study: Study,
    sources: Sources,
    findings: Findings,
    today: str,
    last_day: str | None,
    arrived: Vector | None = None,
) -> Instance:
    """`last_day` is that of a schedule. `arrived` is what the network's file has of them by now."""
    if sources.deliveries is None:
        return instance
    if not study.purchase.use_owned:
        raise InputError("purchase.deliveries: with purchase.use_owned=false nothing is on order")
    label = sources.deliveries.label
    context = Context.of_own("deliveries", study.deliveries, study.network, findings)
    order = read_order(sources.deliveries, instance.network, context)
    if last_day is not None and (later := len(order.rows) - len(order.until(last_day).rows)):
        findings.note(f"what comes after {last_day} has no part: {counted(later, 'row')}.", label)
        order = order.until(last_day)

    deliveries = order.deliveries
    if arrived is not None:
        deliveries = deliveries.without_arrived(arrived)
    is_past = (deliveries.days != "") & (deliveries.days < today)
    if links := instance.network.link_names(deliveries[is_past].total > 0):
        findings.doubt(
            f"the deliveries for {listed(links)} were due before the last period, {today}, and "
            "count on top of what is owned. Remove the rows of those that the network's file "
            "owns by now, and give those that are late their new date.",
            label,
        )
    network = with_deliveries(_with_new_links(order, today, label), deliveries)
    for arc in np.flatnonzero(network.owned > network.maximum * (1 + 1e-9)):
        raise InputError(
            f"{label}: with its deliveries, {network.describe_arc(arc)} has "
            f"{network.owned[arc]:g}, which is above its maximum of {network.maximum[arc]:g}"
        )
    traffic = instance.traffic
    if traffic.measured is not None and np.any(network.is_candidate != order.network.is_candidate):
        traffic = traffic.with_measured(traffic.measured.rerouted())
    return replace(instance, network=network, traffic=traffic)


def _with_new_links(order: OrderTable, today: str, label: str) -> Network:
    """A candidate that is on order is built and paid for, like any other link."""
    network = order.network
    is_built = order.named_arcs & network.is_candidate
    if not is_built.any():
        return network
    order.refuse_late_links(today, label)
    assert network.candidate_cost is not None
    candidate_cost = np.where(is_built, np.nan, network.candidate_cost)
    is_any_left = not np.isnan(candidate_cost).all()
    return replace(network, candidate_cost=candidate_cost if is_any_left else None)


def extra_demands_of(
    network: Network,
    study: Study,
    sources: Sources,
    findings: Findings,
    today: str,
    last_day: str | None,
) -> ExtraDemands:
    """Without those that have ended."""
    if sources.extra is None:
        return ExtraDemands()
    label = sources.extra.label
    context = Context.of_own("extra", study.extra, study.network, findings)
    read = read_extra_demands(sources.extra.file(), network, context, study.demands.both_ways)
    extra = read.where(lambda row: row.ends > today)
    if ended := len(read) - len(extra):
        findings.note(f"what ended before {today} has no part: {counted(ended, 'demand')}.", label)
    if any("" < row.starts < today for row in extra.rows):
        findings.warn(
            f"some demands started before the last period, {today}, and count on top of the "
            "history. Remove the rows of those that the history has already.",
            label,
        )
    if last_day is not None and (later := len(extra.where(lambda row: row.starts > last_day))):
        findings.warn(
            f"the horizon ends on {last_day}, before the start of {counted(later, 'demand')}. "
            "The spend and the utilisations leave that traffic out; give a longer --horizon.",
            label,
        )
    return extra


def last_day_of(study: Study, yearly: Growth | None) -> str | None:
    """Of a schedule. What comes on the day after has no part in it."""
    if yearly is None or study.plan.horizon is None:
        return None
    return days_later(yearly.date(min(years_in(study.plan.horizon) or 0, 100)), -1)
