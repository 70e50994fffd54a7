"""Reading what `caolf evaluate` is given: a table of capacities, or an order with its dates."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from caolf.addresses import address_of, resolved
from caolf.arrays import Vector
from caolf.errors import InputError, listed
from caolf.input_settings import TableFormat
from caolf.inputs.capacities import read_largest_members, read_owned_then, read_plan
from caolf.inputs.new_weights import weights_beside
from caolf.inputs.orders import OrderTable, has_capacities_too, is_an_order, read_order
from caolf.inputs.sources import Input, mirror_order_beside
from caolf.network.deliveries import Deliveries
from caolf.network.network import Network
from caolf.planning.problem import Problem
from caolf.store.mirror import mirrored
from caolf.store.run_folder import ORDER, PLAN, WEIGHTS
from caolf.store.uploads import is_unfinished
from caolf.tables.findings import Findings
from caolf.tables.text import Context

_ROUNDING = 1e-9


@dataclass(frozen=True)
class GivenPlan:
    """A table of capacities or an order, and the tables that its run wrote beside it."""

    table: Input
    weights: Input | None = None
    order: Input | None = None
    """Beside a plan.csv: it has the dates."""
    capacities: Input | None = None
    """Beside an order.csv: it says what was owned then."""

    @staticmethod
    def at(name: str | Path) -> "GivenPlan":
        path = mirrored(resolved(name))
        if folder := address_of(path.parent):
            if is_unfinished(folder):
                raise InputError(f"{folder}: its upload has not finished, so it is no run yet")
            for other in (WEIGHTS, ORDER, PLAN):
                mirrored(path.with_name(other))
            mirror_order_beside(path)
        elif Path(name).is_symlink():
            path = Path(name)  # Its weights are beside the link, and not beside its target.

        def beside(own: str, other: str) -> Input | None:
            is_a_pair = path.stem == Path(own).stem and path.with_name(other).is_file()
            return Input.at(path.with_name(other)) if is_a_pair else None

        table = Input.at(path)
        return GivenPlan(table, weights_beside(path), beside(PLAN, ORDER), beside(ORDER, PLAN))


@dataclass(frozen=True, eq=False)
class Planned:
    """All are by arc of the network with its candidates."""

    capacity: Vector
    """Once everything has come."""
    purchases: Deliveries
    """The part of it that the plan has dates or modules for."""
    order: OrderTable | None = None
    largest: Vector | None = None
    """The largest members, as far as a table of capacities states them."""


def read_planned(
    plan: GivenPlan, network: Network, context: Context, problem: Problem | None
) -> Planned:
    """The network has the study's deliveries. γ has no `problem`."""
    findings = context.findings
    members = problem is not None and problem.failures.members
    if is_an_order(plan.table, context):
        if not has_capacities_too(plan.table, context):
            return _from_an_order(plan, network, context)
        plan = replace(plan, order=plan.table)
        _warn_if_the_sheets_differ(plan.table, network, findings)
    capacity = read_plan(plan.table, network, context, None if problem is None else problem.down)
    largest = read_largest_members(plan.table, network, context) if members else None
    order = _dated_order_beside(plan, network, findings)
    if order is None:
        return Planned(capacity, Deliveries.none(network.arc_count), largest=largest)

    # What the plan and the network's file both have, the order need not bring any more.
    surplus = network.owned + order.deliveries.total - capacity
    purchases = order.deliveries.without_arrived(np.maximum(surplus, 0))
    if links := network.link_names(-surplus > _ROUNDING * capacity):
        findings.warn(
            f"On {listed(links)}, the plan has capacity that is neither owned nor in the order "
            "beside it, so that counts from today. If it is on order, give it with --deliveries."
        )
    is_as_ordered = np.all(np.abs(surplus) <= _ROUNDING * capacity)
    return Planned(capacity, purchases, order if is_as_ordered else None, largest)


def _from_an_order(plan: GivenPlan, network: Network, context: Context) -> Planned:
    order = read_order(plan.table, network, context)
    arrived = np.zeros(network.arc_count)
    if plan.capacities is not None:
        quiet = Context("capacities", TableFormat(), Findings(context.findings.traffic_unit))
        with suppress(InputError):  # The network has other links by now, or it is the user's own.
            then = read_owned_then(plan.capacities, network, quiet)
            arrived = np.clip(network.owned - then, 0, order.deliveries.total)
    if links := network.link_names(arrived > _ROUNDING * network.owned):
        gained = (
            f"gained capacity on {listed(links)} since the order was made. That counts as the "
            "order's first deliveries, and the spend still has their cost."
        )
        if network.on_order is None:
            context.findings.note(f"The network's file has {gained}")
        else:
            context.findings.warn(
                f"The network's file and the deliveries have {gained} If the order comes on top "
                "of them, copy it to another folder."
            )
    purchases = order.deliveries.without_arrived(arrived)
    return Planned(network.owned + purchases.total, purchases, order)


def _warn_if_the_sheets_differ(workbook: Input, network: Network, findings: Findings) -> None:
    quiet = Context("capacities", TableFormat(), Findings(findings.traffic_unit))
    with suppress(InputError):  # Reading the plan itself says what matters of it.
        then = read_owned_then(workbook, network, quiet)
        ordered = then + read_order(workbook, network, quiet).deliveries.total
        capacity = read_plan(workbook, network, quiet, np.ones(network.arc_count, bool))
        if links := network.link_names(~np.isclose(ordered, capacity, rtol=1e-6, atol=0)):
            findings.warn(
                f"the sheets order and capacities differ on {listed(links)}, and the capacities "
                "count. To try other modules, edit and evaluate order.csv.",
                workbook.label,
            )


def _dated_order_beside(plan: GivenPlan, network: Network, findings: Findings) -> OrderTable | None:
    if plan.order is None:
        return None
    file = plan.order.file()
    if file.kind == "text" and b"needed_by" not in file.head.partition(b"\n")[0]:
        return None
    context = Context("capacities", TableFormat(), findings)
    try:
        order = read_order(plan.order, network, context)
    except InputError as error:
        raise InputError(
            *error.problems,
            f"{plan.order.label} has the dates of the plan. To score the plan as if all of it "
            "were there today, copy it to another folder",
        ) from None
    return order if any(row.needed_by for row in order.rows) else None
