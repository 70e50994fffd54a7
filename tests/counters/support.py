"""Counters that are made from known traffic, and their worst case by one plain LP at a time."""

import functools
import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from tests.second_opinions import ecmp_load
from tests.support import case_of, order_for, write


def routing_rows(network, closed=None):
    """Arc × pair, by networkx."""
    closed = np.zeros(network.arc_count, bool) if closed is None else closed
    shape = network.node_count, network.node_count
    units = np.eye(network.node_count**2)
    return np.array([ecmp_load(network, unit.reshape(shape), closed) for unit in units]).T


def measuring_rows(network):
    """Each arc, then what enters at each node, then what leaves."""
    each, ones = np.eye(network.node_count), np.ones(network.node_count)
    return np.vstack([routing_rows(network), np.kron(each, ones), np.kron(ones, each)])


def worst_load(rows, values, tolerance, cost):
    """`values` has NaN for a missing counter."""
    known, y = rows[~np.isnan(values)], values[~np.isnan(values)]
    limits = np.append((1 + tolerance) * y, -(1 - tolerance) * y)
    found = linprog(-cost, np.vstack([known, -known]), limits)
    assert found.status == 0, found.message
    return -found.fun


def worst_loads(network, values, tolerance, failures):
    """Period × arc, in the worst failure."""
    rows = measuring_rows(network)
    worst = np.zeros((len(values), network.arc_count))

    @functools.cache  # Most failures leave most arcs' rows as they are.
    def solve(period, cost):
        return worst_load(rows, values[period], tolerance, np.array(cost))

    for closed in failures:
        costs = routing_rows(network, closed)
        for period, arc in itertools.product(range(len(values)), np.flatnonzero(costs.any(axis=1))):
            load = solve(period, tuple(costs[arc]))
            worst[period, arc] = max(worst[period, arc], load)
    return worst


def write_ring(rng, nodes=4, chords=1, **columns):
    """links.csv: a ring with chords, small weights so that paths tie, and interface names."""
    ends = [(node, (node + 1) % nodes) for node in range(nodes)]
    ends += [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(chords)]
    table = pd.DataFrame([(f"n{a}", f"n{b}") for a, b in ends], columns=["source", "target"])
    table["link"] = [f"L{number}" for number in table.index]
    table["igp_weight"] = rng.integers(1, 4, len(table))
    table["advance_cost"] = rng.integers(1, 10, len(table))
    table["source_interface"] = [f"xe-0/0/{number}" for number in table.index]
    table["target_interface"] = [f"xe-0/1/{number}" for number in table.index]
    table.assign(**columns).to_csv("links.csv", index=False)
    write("some.csv", "source,target,demand\nn0,n1,1\n")
    return case_of({"network": "links.csv", "demands": "some.csv"}).problem.network


def true_traffic(rng, network, periods):
    shape = periods, network.node_count, network.node_count
    return rng.uniform(1, 10, shape) * (1 - np.eye(network.node_count))


def measure(network, demand):
    return demand.reshape(len(demand), -1) @ measuring_rows(network).T


def times(count, step="5min"):
    return list(pd.date_range("2031-03-01", periods=count, freq=step).strftime("%FT%R"))


def by_link(network, values, step="5min"):
    """The long table of link directions. A missing value has an empty cell."""
    nodes, outside = list(network.nodes), ["external"] * network.node_count
    hops = pd.DataFrame(
        {
            "source": [*(nodes[at] for at in network.source), *outside, *nodes],
            "target": [*(nodes[at] for at in network.target), *nodes, *outside],
            "link": [*network.links, *[""] * (2 * len(nodes))],
        }
    )
    periods = zip(times(len(values), step), values, strict=True)
    return pd.concat([hops.assign(period=name, rate=rates) for name, rates in periods])


def by_interface(network, values):
    """The long table of interfaces, with one that faces outside at each node."""
    arcs, opposite = network.arc_count, network.opposite()
    rows = []
    for name, rates in zip(times(len(values)), values, strict=True):
        for arc in range(arcs):
            port = network.nodes[network.source[arc]], network.interfaces[arc][0]
            rows.append((name, *port, rates[opposite[arc]], rates[arc]))
        for at, node in enumerate(network.nodes):
            external = rates[arcs + at], rates[arcs + network.node_count + at]
            rows.append((name, node, "et-9/0/0", *external))
    return pd.DataFrame(rows, columns=["period", "node", "interface", "in", "out"])


def case_for(table, **settings):
    table.to_csv("counters.csv", index=False)
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    inputs = {"network": "links.csv", "counters": "counters.csv"}
    return case_of(inputs | {"plan.utilisation": 0.8, "plan.failures": "links"} | settings)


def planned(table, **settings):
    case = case_for(table, **settings)
    return SimpleNamespace(**vars(case), order=order_for(case.problem))
