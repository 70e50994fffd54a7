"""The metrics and the best plan by other means: plain LPs in scipy, and networkx."""

import itertools
from dataclasses import replace
from fractions import Fraction

import highspy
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


def next_hops(network, closed, target):
    """By node with a path: each next hop as its router and the arcs that lead there."""
    weights = np.nan_to_num(network.igp_weight, nan=1)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(network.node_count))
    for arc in np.flatnonzero(~closed):
        head = network.target[arc]
        if head == target or network.nodes[head] not in network.overloaded:
            graph.add_edge(network.source[arc], head, key=arc, weight=weights[arc])
    distance = nx.shortest_path_length(graph, target=target, weight="weight")
    direct = {
        node: [
            (head, [arc])
            for _, head, arc in graph.out_edges(node, keys=True)
            if weights[arc] + distance.get(head, np.inf) == distance[node]
        ]
        for node in distance
    }
    is_lan = network.is_lan

    def beyond(head, arcs):
        if not is_lan[head] or head == target:
            return [(head, arcs)]
        return [(router, arcs + last) for router, last in direct[head]]

    return {node: [each for hop in hops for each in beyond(*hop)] for node, hops in direct.items()}


def ecmp_load(network, demand, closed, split=lambda _node, count: [1 / count] * count):
    """By recursion on networkx's distances. `split` gives the shares of a node's next hops."""
    load = np.zeros(network.arc_count)

    def send(node, amount, hops, shares):
        for (router, arcs), share in zip(hops[node], shares.get(node, ()), strict=True):
            load[arcs] += amount * share
            send(router, amount * share, hops, shares)

    for target in range(network.node_count):
        hops = next_hops(network, closed, target)
        shares = {node: split(node, len(own)) for node, own in hops.items() if own}
        for source in hops:
            send(source, demand[source, target], hops, shares)
    return load


def uneven_splits(rng, network, imbalance):
    """For `ecmp_load`: random ones, of which many are as uneven as they may be."""
    is_lan = network.is_lan

    def split(node, count):
        half = np.minimum(rng.uniform(0, 2, count // 2), 1) * imbalance * (not is_lan[node])
        return rng.permutation([*(1 + half), *(1 - half), *[1] * (count % 2)]) / count

    return split


def extreme_loads(network, demand, closed, imbalance):
    """By arc, from a plain LP for each target: the highest load or, below 0, the lowest."""
    loads = np.zeros(network.arc_count)
    for target in range(network.node_count):
        hops = next_hops(network, closed, target)
        columns = [(node, *hop) for node, own in hops.items() for hop in own]
        if not columns:
            continue
        tails, heads, arcs = zip(*columns, strict=True)
        nodes = np.array([node for node in hops if node != target])
        balance = (nodes[:, None] == tails) * 1.0 - (nodes[:, None] == heads)
        mean = np.equal.outer(tails, tails) / np.array([len(hops[node]) for node in tails])
        slack = abs(imbalance) * ~network.is_lan[list(tails)][:, None] * mean
        each = np.eye(len(columns))
        limits = np.vstack([each - mean - slack, mean - slack - each])
        for arc in set().union(*arcs):
            cost = np.sign(imbalance) * np.array([-1.0 * (arc in own) for own in arcs])
            found = linprog(cost, limits, np.zeros(len(limits)), balance, demand[nodes, target])
            loads[arc] += abs(found.fun)
    return loads


class Model:
    """One plain program over the capacities and each scenario's flows."""

    def __init__(self, network, routing, symmetric=False, budget=None):
        self.network, self.routing, self.highs = network, routing, highspy.Highs()
        self.highs.silent()
        self.capacity = []
        for floor, top, owned, size in zip(
            np.maximum(network.owned, network.minimum),
            network.maximum,
            network.owned,
            network.module_size,
            strict=True,
        ):
            self.capacity.append(capacity := self.highs.addVariable(floor, top))
            if size:
                self.highs.addConstr(capacity == owned + size * self.highs.addIntegral())
        self.spend = (
            self.total(network.advance_cost, self.capacity) - network.advance_cost @ network.owned
        )
        for arc, other in enumerate(network.opposite()):
            if symmetric and arc < other:
                self.highs.addConstr(self.capacity[arc] == self.capacity[other])
        if budget is not None:
            self.highs.addConstr(self.spend <= budget)

    def total(self, prices, amounts):
        return self.highs.qsum(float(p) * a for p, a in zip(prices, amounts, strict=True))

    def loads(self, demand, closed):
        network, highs = self.network, self.highs
        if self.routing == "ecmp":
            return [highs.addVariable(load, load) for load in ecmp_load(network, demand, closed)]
        graph = nx.DiGraph(zip(network.source[~closed], network.target[~closed], strict=True))
        flows = []
        for source in graph:
            flows.append([highs.addVariable(0, 0 if shut else np.inf) for shut in closed])
            reached = nx.descendants(graph, source)
            for node in set(graph) - {source}:
                arriving = self.total(-incidence(network)[node], flows[-1])
                highs.addConstr(arriving == demand[source, node] * (node in reached))
        return [highs.qsum(on_arc) for on_arc in zip(*flows, strict=True)]

    def least(self, objective):
        """None if nothing is feasible."""
        self.highs.minimize(objective)
        is_solved = self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.highs.getObjectiveValue() if is_solved else None


def least_total_cost(network, demands, share, routing, **limits):
    """The risk is the mean of the costliest `share` of the periods."""
    model = Model(network, routing, **limits)
    threshold = model.highs.addVariable(-np.inf)
    objective = model.spend + threshold
    for demand in demands:
        loads = model.loads(demand, np.zeros(network.arc_count, bool))
        *rented, excess = (model.highs.addVariable() for _ in range(network.arc_count + 1))
        for load, capacity, rent in zip(loads, model.capacity, rented, strict=True):
            model.highs.addConstr(load <= capacity + rent)
        cost = model.total(network.flow_cost, loads) + model.total(network.rental_cost, rented)
        model.highs.addConstr(cost <= threshold + excess)
        objective = objective + excess / (share * len(demands))
    return model.least(objective)


def least_spend(network, demands, failures, limit, routing, **limits):
    model = Model(network, routing, **limits)
    for demand, closed in itertools.product(demands, failures):
        for load, capacity in zip(model.loads(demand, closed), model.capacity, strict=True):
            model.highs.addConstr(load <= limit * capacity)
    return model.least(model.spend)


def least_utilisation(network, demand, closed, capacity):
    model = Model(network, "any")
    worst = model.highs.addVariable()
    for load, size in zip(model.loads(demand, closed), capacity, strict=True):
        model.highs.addConstr(load <= float(size * (size > 1e-9)) * worst + 1e-9)
    return model.least(worst)


def fixed_at(network, capacity):
    return replace(network, minimum=capacity, maximum=capacity, module_size=0 * capacity)
