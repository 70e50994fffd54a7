"""The incremental ECMP kernel against a plain recursion on networkx's distances."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from pytest import approx

from caolf.network.topology import Link
from caolf.routing import ecmp
from caolf.routing.ecmp import Routed, ecmp_loads
from caolf.routing.forwarding import Forwarding
from caolf.routing.journal import unsigned_graph
from tests.second_opinions import ecmp_load, incidence
from tests.support import network_of, question_of, random_demand, seeds


def with_lans(rng):
    """A ring with a spur, parallel and one-way links, three pseudonodes, and some overload bits."""
    ends = [(node, (node + 1) % 6) for node in range(6)] + [(0, 1), (5, 6)]
    ends += [tuple(rng.choice(6, 2, replace=False)) for _ in range(3)]
    arcs = [(f"n{a}", f"n{b}", rng.integers(1, 4)) for pair in ends for a, b in (pair, pair[::-1])]
    arcs += [("n2", "n4", 2), ("lan", "sub", 0), ("sub", "n6", 0), ("n6", "sub", 1)]
    for node in rng.choice(6, 3, replace=False):
        arcs += [(f"n{node}", "lan", rng.integers(1, 4)), ("lan", f"n{node}", 0)]
    for node in rng.choice(6, 4, replace=False):
        arcs += [(f"n{node}", "switch", rng.integers(1, 3)), ("switch", f"n{node}", 0)]
    network = network_of([Link(a, b, igp_weight=float(weight)) for a, b, weight in arcs], True)
    return replace(network, overloaded=tuple(f"n{node}" for node in range(rng.integers(3))))


def plain_loads(network, weights, demands):
    closed = np.isinf(weights)
    weights = np.where(closed, network.igp_weight, weights)
    return np.array([ecmp_load(replace(network, igp_weight=weights), d, closed) for d in demands]).T


@given(seeds)
def test_loads_equal_the_plain_ones_over_a_long_sequence_of_changes(seed):
    rng = np.random.default_rng(seed)
    network = with_lans(rng)
    demands = np.array([random_demand(rng, network) for _ in range(rng.integers(1, 3))])
    weights = network.igp_weight.copy()
    scale = rng.choice([1, 0.1])  # Tenths tie only up to rounding.
    routed = Routed.of(
        unsigned_graph(network),
        Forwarding.of_routers(network, weights),
        weights * scale,
        np.arange(network.node_count),
        demands.T.copy(),
    )
    has_cut_off = False
    for step in range(400):
        tried = weights.copy()
        arcs = rng.choice(network.arc_count, rng.integers(1, 5), replace=False)
        drawn = np.where(network.igp_weight[arcs] == 0, 0, rng.integers(1, 5, len(arcs)))
        tried[arcs] = np.where(rng.random(len(arcs)) < 0.25, np.inf, drawn)
        found = routed.load + routed.load_changes(tried[None] * scale)[0]
        if step % 20 == 0:
            assert found == approx(plain_loads(network, tried, demands), abs=1e-9)
        if rng.integers(3):
            weights = tried
            routed.change_to(weights * scale)
            assert routed.load == approx(found, abs=1e-9)
            has_cut_off |= np.isinf(routed.paths.distance).any()
    assert has_cut_off
    assert routed.load == approx(plain_loads(network, weights, demands), abs=1e-9)


@given(seeds)
def test_an_arc_that_a_failure_empties_has_a_load_of_exactly_zero(seed):
    rng = np.random.default_rng(seed)
    network = with_lans(rng)
    demand = random_demand(rng, network) * (rng.random((network.node_count,) * 2) < 0.15) / 3
    closed = rng.permutation(question_of(network, ["links", "nodes"]).failures.closed)
    expected = np.array([ecmp_load(network, demand, each) for each in closed])
    rules = Forwarding.of_routers(network, network.igp_weight)
    found = ecmp_loads(network, network.igp_weight, demand[None], closed, rules).peak
    assert found == approx(expected)
    assert np.array_equal(found == 0, expected == 0)


@given(seeds)
def test_lengths_of_zero_and_of_any_size_lose_no_traffic(seed):
    rng = np.random.default_rng(seed)
    network = with_lans(rng)
    demand = random_demand(rng, network)
    lengths = rng.choice([0, 0, 1e-20, 1e-13, 1, 1e9], network.arc_count)
    closed = np.zeros((2, network.arc_count), bool)
    closed[1, 0] = True
    for load in ecmp_loads(network, lengths, demand[None], closed).peak:
        assert incidence(network) @ load == approx(demand.sum(axis=1) - demand.sum(axis=0))


def test_blocks_and_workers_change_no_number(monkeypatch):
    rng = np.random.default_rng(0)
    network = with_lans(rng)
    demands = np.array([random_demand(rng, network) for _ in range(25)])
    closed = question_of(network, ["links"]).failures.closed
    whole = ecmp_loads(network, network.igp_weight, demands, closed)
    monkeypatch.setattr(ecmp, "_MOST_PERIODS", 4)
    for workers in (3, 8):  # By periods, and by failures.
        monkeypatch.setattr(ecmp, "worker_count", lambda _, workers=workers: workers)
        in_parts = ecmp_loads(network, network.igp_weight, demands, closed)
        for name in ("peak", "period", "envelope"):
            assert np.array_equal(getattr(in_parts, name), getattr(whole, name))
