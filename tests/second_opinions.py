"""The metrics and the best plan by other means: plain LPs in scipy, and networkx."""

from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
from scipy import linalg
from scipy.optimize import linprog


def incidence(network):
    matrix = np.zeros((network.node_count, network.arc_count))
    matrix[network.source, range(network.arc_count)] = 1
    matrix[network.target, range(network.arc_count)] = -1
    return matrix


def _routing(network, demand):
    """Over each source's flows and then the rentals: cost, conservation, supply and excess."""
    nodes, arcs = network.node_count, network.arc_count
    conservation = np.kron(np.eye(nodes), incidence(network))
    return (
        np.append(np.tile(network.flow_cost, nodes), network.rental_cost),
        np.hstack([conservation, np.zeros((nodes * nodes, arcs))]),
        (np.diag(demand.sum(axis=1)) - demand).ravel(),
        np.hstack([*[np.eye(arcs)] * nodes, -np.eye(arcs)]),
    )


def mccf(network, demand, capacity, closed=None):
    """None if some demand has no path."""
    unit = demand.sum() / 1e3
    cost, conservation, supply, excess = _routing(network, demand / unit)
    shut = np.zeros(network.arc_count, bool) if closed is None else closed
    bounds = [(0, 0 if arc else None) for arc in np.tile(shut, network.node_count + 1)]
    found = linprog(cost, excess, np.minimum(capacity / unit, 1e3), conservation, supply, bounds)
    return found.fun and found.fun * unit


def max_flow(network, capacity, source, target):
    graph = nx.DiGraph()
    for start, end, amount in zip(network.source, network.target, capacity, strict=True):
        before = graph.get_edge_data(start, end, {"capacity": 0})["capacity"]
        graph.add_edge(start, end, capacity=before + Fraction(amount))
    return float(nx.maximum_flow_value(graph, source, target))


def lambda2(network, capacity):
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(zip(network.source, network.target, capacity / 2, strict=True))
    return float(nx.laplacian_spectrum(graph)[1])


def best_mccf_gamma(network, periods, budget):
    """The single large LP, over the purchases, γ and each period's routing."""
    unit = max(period.demand.sum() for period in periods) / 1e3
    periods = [replace(p, demand=p.demand / unit, capacity=p.capacity / unit) for p in periods]
    owned, budget = np.minimum(network.owned / unit, 1e3), budget / unit
    parts = [_routing(network, period.demand) for period in periods]
    arcs, count = network.arc_count, len(periods)
    values = [mccf(network, period.demand, period.capacity) for period in periods]
    conservation = linalg.block_diag(np.zeros((0, arcs + 1)), *(part[1] for part in parts))
    excess = linalg.block_diag(np.zeros((0, arcs + 1)), *(part[3] for part in parts))
    excess[:, :arcs] = -np.tile(np.eye(arcs), (count, 1))
    ratios = [part[0] / value for part, value in zip(parts, values, strict=True)]
    losses = linalg.block_diag(np.zeros((0, arcs + 1)), *ratios)
    losses[:, arcs] = -1
    spend, gamma = np.zeros((2, excess.shape[1]))
    spend[:arcs], gamma[arcs] = network.advance_cost, 1
    return linprog(
        gamma,
        np.vstack([excess, losses, spend]),
        np.concatenate([np.tile(owned, count), np.ones(count), [budget]]),
        conservation,
        np.concatenate([part[2] for part in parts]),
        [(None, None) if is_gamma else (0, None) for is_gamma in gamma],
    ).fun
