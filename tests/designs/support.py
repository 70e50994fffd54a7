"""Small networks with candidates, and what a design costs by plain means."""

import itertools
from dataclasses import replace

import networkx as nx
import numpy as np

from caolf.network.topology import Link
from tests.second_opinions import ecmp_load
from tests.support import network_of, random_demand


def backbone(rng, candidates=0, periods=2, **purchase):
    """A ring of five with a chord, and a spur that only a candidate can protect."""
    ends = [(node, (node + 1) % 5) for node in range(5)] + [(0, 2), (4, 5)]
    spare = [
        pair for pair in itertools.combinations(range(6), 2) if not {pair, pair[::-1]} & {*ends}
    ]
    ends += [spare[at] for at in rng.choice(len(spare), candidates, replace=False)]
    links = [
        Link(
            f"n{a}",
            f"n{b}",
            name=f"L{number}",
            advance_cost=float(rng.integers(5, 20)),
            igp_weight=float(rng.integers(1, 9)),
            length=float(rng.integers(50, 150)),
            owned=float(rng.choice([0, 20, 50])),
            candidate=number >= 7,
            setup_cost=float(rng.integers(0, 500)) if number >= 7 else None,
        )
        for number, (a, b) in enumerate(ends)
    ]
    network = network_of(links, **purchase)
    return network, np.array([random_demand(rng, network) for _ in range(periods)])


def reached(network, is_open):
    graph = nx.DiGraph(zip(network.source[is_open], network.target[is_open], strict=True))
    return {(source, target) for source in graph for target in nx.descendants(graph, source)}


def connects(network, exists, demands, failures):
    wanted = set(zip(*np.nonzero(demands.any(axis=0)), strict=True))
    return all(
        reached(network, ~closed) & wanted <= reached(network, exists & ~closed)
        for closed in failures
    )


def every_set(network):
    names = sorted(set(np.array(network.links)[network.is_candidate]))
    for count in range(len(names) + 1):
        for built in itertools.combinations(names, count):
            yield ~network.is_candidate | np.isin(network.links, built)


def setup_cost(network, exists):
    return np.nansum(network.candidate_cost[exists]) / 2 if network.is_candidate.any() else 0


def plain_spend(network, exists, weights, demands, failures, limit=0.8, spared=0):
    routed = network if weights is None else replace(network, igp_weight=weights)
    loads = [[ecmp_load(routed, d, closed | ~exists) for closed in failures] for d in demands]
    need = np.sort(np.max(loads, axis=1), axis=0)[-1 - spared]
    added = np.maximum(need / limit - network.owned, 0)
    if size := network.module_size.max():
        added = size * np.ceil(added / size - 1e-9)
    return network.advance_cost[exists] @ added[exists] + setup_cost(network, exists)


def longest_paths(network, exists, weights):
    """By pair: the length of the longest of the shortest paths."""
    graph = nx.DiGraph()
    for arc in np.flatnonzero(exists):
        ends = network.source[arc], network.target[arc]
        graph.add_edge(*ends, weight=weights[arc], length=network.length[arc])
    return {
        pair: max(
            nx.path_weight(graph, path, "length")
            for path in nx.all_shortest_paths(graph, *pair, weight="weight")
        )
        for pair in itertools.permutations(graph, 2)
    }
