"""An order as it is placed: by link, by module and by date."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from caolf.arrays import Indices, Matrix
from caolf.network.growth import days_later
from caolf.network.members import capacity_left, largest_owned
from caolf.network.network import NO_ARC, Network
from caolf.planning.order import Order, Stages
from caolf.planning.problem import Problem
from caolf.planning.schedule import Schedule
from caolf.purchase import catalogue
from caolf.purchase.modules import present_costs, spend_in_stages
from caolf.purchase.on_order import as_owned
from caolf.routing.loads import utilisation
from caolf.store.network_tables import arc_labels, arc_table, building_costs


def alike_opposites(network: Network, *columns: Matrix) -> Indices:
    """By arc: its opposite if both have the same in all these columns, and else `NO_ARC`."""
    values = np.vstack(columns)
    is_alike = np.isclose(values, values[:, network.opposite()], rtol=1e-9, atol=0).all(axis=0)
    return np.where(is_alike, network.reverse, NO_ARC)


def purchase_table(problem: Problem, order: Order) -> pd.DataFrame:
    network = problem.network
    unbuilt = replace(network, fixed_cost=None)
    if network.catalogue:
        table = _from_the_catalogue(unbuilt, order.by_stage, order.largest_member)
    else:
        table = _at_linear_prices(unbuilt, order.by_stage)
    if network.fixed_costs().any():
        table = _with_built_links(table, network)
    table = table.reset_index(drop=True)
    stage = table.pop("stage")
    if problem.schedule is None:
        return table
    dates = _dates(problem.schedule).iloc[stage].reset_index(drop=True)
    return pd.concat([table, dates.drop(columns="until")], axis=1)


def stage_table(problem: Problem, order: Order) -> pd.DataFrame:
    if problem.schedule is None or order.stages is None:
        return pd.DataFrame()
    capacity = order.stages.capacity
    cost = spend_in_stages(problem.network, capacity, order.largest_member)
    weights = problem.schedule.weights
    present_cost = present_costs(problem.network, capacity, weights, order.largest_member)
    return (
        _dates(problem.schedule)
        .merge(arc_labels(problem.network), how="cross")
        .assign(
            capacity=order.stages.capacity.ravel(),
            load=order.stages.needed.ravel(),
            cost=cost.ravel(),
            present_cost=present_cost.ravel(),
            **_before_a_delivery(problem, order.stages),
            **_with_a_member_down(problem, order),
        )
    )


def _before_a_delivery(problem: Problem, stages: Stages) -> dict[str, Matrix]:
    """A column of the stages: what is on order, and has not come when the arc has that load."""
    if problem.network.on_order is None:
        return {}
    return {"pending": np.broadcast_to(stages.pending, stages.capacity.shape).ravel()}


def spend_by_year(problem: Problem, purchases: pd.DataFrame) -> pd.DataFrame:
    """Of a `purchase_table`. What is paid once is due when the capacity is needed."""
    if (schedule := problem.schedule) is None:
        return pd.DataFrame()
    growth = schedule.growth
    years = range(growth.start.year, int(days_later(growth.date(schedule.ends[-1]), -1)[:4]) + 1)
    payments = [(year, 0.0, 0.0) for year in years]
    for row in purchases.to_dict("records"):
        first = date.fromisoformat(row["needed_by"])
        monthly = np.nan_to_num(row.get("monthly_cost", 0.0))
        months = int(row["months"]) if monthly else 0
        one_off = row["cost"] - monthly * months
        payments.append((first.year, one_off if one_off > 1e-9 * row["cost"] else 0.0, 0.0))
        due = first.year + (first.month - 1 + np.arange(months)) // 12
        payments += [(year, 0.0, monthly) for year in due.tolist()]
    table = pd.DataFrame(payments, columns=["year", "one_off", "recurring"])
    table = table.groupby("year", as_index=False).sum()
    return table.assign(total=table["one_off"] + table["recurring"])


def _with_a_member_down(problem: Problem, order: Order) -> dict[str, Matrix]:
    """Columns of the stages, since load ÷ capacity is then not the worst utilisation."""
    stages, largest = order.stages, order.largest_member
    if stages is None or stages.intact is None or largest is None:
        return {}
    network = problem.network
    columns = {"largest_member": largest, "intact_load": stages.intact}
    for name, capacity, member in [
        ("utilisation", stages.in_service, largest),
        ("utilisation_today", network.owned_today, largest_owned(as_owned(network))),
    ]:
        left = capacity_left(network, problem.failures, capacity, member)
        on_the_whole = utilisation(stages.needed, capacity)
        columns[name] = np.maximum(on_the_whole, utilisation(stages.intact, left))
    return {name: column.ravel() for name, column in columns.items()}


def _dates(schedule: Schedule) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "stage": np.arange(len(schedule)) + 1,
            "needed_by": list(map(schedule.growth.date, schedule.starts)),
            "order_by": list(map(schedule.order_by, range(len(schedule)))),
            "until": list(map(schedule.growth.date, schedule.ends)),
        }
    )


def _with_built_links(table: pd.DataFrame, network: Network) -> pd.DataFrame:
    """Their set-up is due in the first stage, in a row of its own if nothing is added then.

    The table's index is each row's arc.
    """
    due = building_costs(arc_table(network))
    link_of = np.minimum(np.arange(network.arc_count), network.opposite())
    built = np.unique(link_of[due > 0])
    bare = np.setdiff1d(built, link_of[table.index[table["stage"] == 0]])
    rows = arc_labels(network).iloc[bare].assign(count=0, cost=0.0, stage=0)
    if "months" in table:
        rows = rows.assign(monthly_cost=0.0, months=0)
    if "add" in table:
        rows = rows.assign(
            add=0.0, directions=np.where(network.reverse[bare] == NO_ARC, "one", "both")
        )
    table = pd.concat([table, rows]).rename_axis("arc").sort_values(["stage", "arc"], kind="stable")
    is_first = ~pd.Series(link_of[table.index]).duplicated().to_numpy()
    setup_cost = np.where(is_first, due[table.index], 0)
    of_others = np.nan_to_num(table.get("setup_cost", 0))
    return table.assign(cost=table["cost"] + setup_cost, setup_cost=of_others + setup_cost)


def _from_the_catalogue(network: Network, capacity: Matrix, largest: Matrix | None) -> pd.DataFrame:
    """A set-up cost is part of the link's first row."""
    assert network.catalogue is not None
    counts = catalogue.modules_in(network, capacity, largest)
    stage, link, offer = np.nonzero(counts)
    arc, count = network.first_arcs()[link], counts[stage, link, offer]
    is_first = ~pd.Series(link).duplicated().to_numpy()
    setup_cost = is_first * catalogue.setup_due(network)[link]
    offers = network.catalogue
    table = arc_labels(network).iloc[arc]
    table = table.assign(
        module=offers.names[arc, offer],
        count=count,
        cost=count * offers.total_prices(len(capacity))[stage, arc, offer] + setup_cost,
        stage=stage,
    )
    if offers.has_leases:
        table = table.assign(
            monthly_cost=count * offers.monthly[arc, offer],
            months=offers.months_paid(len(capacity))[stage, arc, offer].astype(int),
        )
    return table.assign(setup_cost=setup_cost) if setup_cost.any() else table


def _at_linear_prices(network: Network, capacity: Matrix) -> pd.DataFrame:
    added = np.diff(capacity, axis=0, prepend=[network.owned])
    cost = spend_in_stages(network, capacity)
    other = alike_opposites(network, added, network.module_size)
    stage, arc = np.nonzero((added > 0) & ((other == NO_ARC) | (np.arange(len(other)) < other)))
    is_both = other[arc] != NO_ARC
    size = pd.Series(network.module_size[arc]).replace(0, np.nan)
    count = (added[stage, arc] / size).round()
    table = arc_labels(network).iloc[arc]
    return table.assign(
        module=size.array,
        count=count.where(count < 2**53).astype("Int64").array,
        cost=cost[stage, arc] + is_both * cost[stage, other[arc]],
        add=added[stage, arc],
        directions=np.where(is_both, "both", "one"),
        stage=stage,
    )
