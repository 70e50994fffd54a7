"""Both goals against one plain program, on small networks with every kind of limit."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

from caolf import InputError
from caolf.network.topology import Link
from caolf.planning.checking import check_order
from caolf.planning.cut_off import cut_off
from caolf.routing.ecmp import ecmp_loads
from caolf.routing.loads import utilisation
from caolf.routing.multicommodity.flows import Flows
from tests import second_opinions as plain
from tests.netgraph import NetGraph
from tests.support import (
    network_of,
    order_for,
    question_of,
    random_demand,
    random_network,
    seeds,
    traffic_of,
)

routings = st.sampled_from(["any", "ecmp"])
units = st.sampled_from([(1, 1), (1e9, 1e-8), (1e-6, 1e7)])
kinds = st.sampled_from([(), ("links",), ("links", "nodes")])


def small(seed, periods, limited=True, module_size=0.0):
    rng = np.random.default_rng(seed)
    network = random_network(rng, nodes=5)
    count, price = network.arc_count, rng.uniform(5, 20, network.arc_count)
    network = replace(
        network,
        flow_cost=network.flow_cost * rng.integers(0, 2, count) * rng.integers(2),
        advance_cost=price,
        rental_cost=price * rng.uniform(0.8, 4, count),
        igp_weight=rng.integers(1, 4, count) * 1.0,
        owned=rng.choice([0.0, 0, 8], count) * limited,
        minimum=rng.choice([0.0, 0, 3], count) * limited,
        maximum=rng.choice([np.inf, np.inf, 64 if limited else np.inf], count),
        module_size=np.full(count, module_size),
    )
    return network, np.array(
        [random_demand(rng, network) * rng.uniform(0.5, 1.5) for _ in range(periods)]
    )


def in_units(network, traffic, money):
    sizes = {name: getattr(network, name) * traffic for name in ("owned", "minimum", "maximum")}
    prices = {n: getattr(network, n) * money for n in ("flow_cost", "advance_cost", "rental_cost")}
    return replace(network, **sizes, **prices)


def assert_respected(question, capacity):
    network = question.network
    assert np.all(
        (np.maximum(network.owned, network.minimum) <= capacity) & (capacity <= network.maximum)
    )
    assert question.budget is None or network.linear_spend_by_arc(
        capacity
    ).sum() <= question.budget * (1 + 1e-12)
    assert not question.limits.symmetric or np.array_equal(capacity, capacity[network.opposite()])


@given(
    seeds,
    routings,
    st.sampled_from(["mean", "worst", 0.3]),
    st.sampled_from([None, 0, 600]),
    st.booleans(),
    units,
    st.sampled_from([5e-3, 1e-5]),
)
@example(180, "any", "mean", None, True, (1, 1), 1e-5)
def test_total_cost(seed, routing, risk, spare, symmetric, unit, gap):
    network, demands = small(seed, periods=6)
    least = question_of(network, symmetric=symmetric).limits
    budget, scale = spare if spare is None else least.spend(least.lower) + spare, unit[0] * unit[1]
    asked = {"routing": routing, "risk": risk, "gap": gap, "symmetric": symmetric}
    question = question_of(in_units(network, *unit), budget=budget and budget * scale, **asked)
    order = order_for(question, traffic_of(demands * unit[0]))
    check_order(question, order)
    share = {"mean": 1, "worst": 1 / 6}.get(risk, risk)
    best = plain.least_total_cost(
        network, demands, share, routing, symmetric=symmetric, budget=budget
    )
    assert order.status == "optimal"
    assert order.lower_bound / scale <= best * (1 + 1e-8)
    assert order.value <= order.lower_bound * (1 + gap)
    true = plain.least_total_cost(
        plain.fixed_at(network, order.capacity / unit[0]), demands, share, routing
    )
    assert order.value / scale == approx(true, rel=1e-6)
    assert_respected(question, order.capacity)


@given(seeds, routings, st.sampled_from([None, 1500]), st.booleans())
def test_total_cost_in_modules(seed, routing, budget, symmetric):
    network, demands = small(seed, periods=4, module_size=4)
    question = question_of(network, budget=budget, symmetric=symmetric, routing=routing)
    order = order_for(question, traffic_of(demands))
    check_order(question, order)
    best = plain.least_total_cost(network, demands, 1, routing, symmetric=symmetric, budget=budget)
    assert order.lower_bound <= best * (1 + 1e-6)
    assert best * (1 - 1e-4) <= order.value <= 1.03 * best
    assert not np.any((order.capacity - network.owned) % 4)
    assert_respected(question, order.capacity)


@pytest.fixture(params=["one program", "sweeps"])
def engine(request, monkeypatch):
    """Small problems go to HiGHS, so without this the sweeps would only be tried on large ones."""
    if request.param == "sweeps":
        for name in ("_SMALL_PROGRAM", "_LARGEST_PROGRAM", "_FEW_SCENARIOS"):
            monkeypatch.setattr(f"caolf.planning.sizing.multicommodity.{name}", 0)


def assert_holds(network, demands, failures, capacity, limit):
    assert (
        plain.least_spend(
            plain.fixed_at(network, capacity), demands, failures.closed, limit * (1 + 1e-7), "any"
        )
        is not None
    )


@given(seeds, routings, kinds, st.booleans(), units)
def test_least_spend(engine, seed, routing, failures, symmetric, unit):
    network, demands = small(seed, periods=3)
    question = question_of(
        in_units(network, *unit), failures, None, symmetric, routing=routing, utilisation=0.8
    )
    best = plain.least_spend(
        network, demands, question.failures.closed, 0.8, routing, symmetric=symmetric
    )
    if best is None:
        with pytest.raises(InputError, match=r"maximums make(.|\n)*link '.*\(failure: ") as refusal:
            order_for(question, traffic_of(demands * unit[0]))
        least = float(re.search(r"works is ([\d.]+)", str(refusal.value))[1])
        assert (
            plain.least_spend(
                network,
                demands,
                question.failures.closed,
                0.995 * least,
                routing,
                symmetric=symmetric,
            )
            is None
        )
        question = question_of(
            question.network, failures, None, symmetric, routing=routing, utilisation=least
        )
        best = plain.least_spend(
            network, demands, question.failures.closed, least, routing, symmetric=symmetric
        )
    order, scale = order_for(question, traffic_of(demands * unit[0])), unit[0] * unit[1]
    check_order(question, order)
    assert order.lower_bound / scale <= best * (1 + 1e-7) + 1e-9
    assert (
        best * (1 - 1e-7)
        <= order.value / scale
        <= best * (1.005 if routing == "any" else 1 + 1e-7) + 1e-9
    )
    assert utilisation(order.loads.peak, order.capacity).max() <= question.limit * (1 + 1e-9)
    assert_holds(network, demands, question.failures, order.capacity / unit[0], question.limit)
    assert_respected(question, order.capacity)


@given(seeds, routings, kinds, st.booleans(), st.sampled_from([0, 8]))
@pytest.mark.slow
def test_least_utilisation(engine, seed, routing, failures, symmetric, module_size):
    network, demands = small(seed, periods=2, module_size=module_size)
    question = question_of(network, failures, 4000, symmetric, routing=routing, goal="utilisation")
    order = order_for(question, traffic_of(demands))

    def affordable(limit):
        return (
            plain.least_spend(
                network,
                demands,
                question.failures.closed,
                limit,
                routing,
                symmetric=symmetric,
                budget=4000,
            )
            is not None
        )

    assert not affordable(order.lower_bound * (1 - 1e-4))
    assert order.value <= order.lower_bound * (1.005 if routing == "any" else 1) or (
        module_size and not affordable(0.9 * order.value)
    )
    assert_holds(network, demands, question.failures, order.capacity, order.value)
    assert_respected(question, order.capacity)


@settings(max_examples=settings.default.max_examples // 2)
@given(seeds, routings, kinds, st.booleans())
def test_least_spend_in_modules(engine, seed, routing, failures, symmetric):
    network, demands = small(seed, periods=1, limited=False, module_size=10)
    question = question_of(network, failures, None, symmetric, routing=routing, utilisation=1)
    order = order_for(question, traffic_of(demands))
    best = plain.least_spend(
        network, demands, question.failures.closed, 1, routing, symmetric=symmetric
    )
    assert order.lower_bound * (1 - 2e-4) <= best <= order.value * (1 + 2e-4)
    assert order.value <= 1.03 * best
    assert not np.any(order.capacity % 10)
    assert_holds(network, demands, question.failures, order.capacity, 1)


@given(seeds, st.sampled_from([1, 30]))
def test_routing_finds_each_failures_least_utilisation(seed, periods):
    network, demands = small(seed, periods)
    capacity = np.random.default_rng(seed).uniform(10, 60, network.arc_count)
    question = question_of(network, ["links"], routing="any")
    failures = replace(
        question.failures, names=question.failures.names[:3], closed=question.failures.closed[:3]
    )
    problem = question.with_traffic(traffic_of(demands)).with_failures(failures)
    found = problem.load_model.route(problem, capacity)
    for closed, peak, lower in zip(failures.closed, found.loads.peak, found.lower, strict=True):
        best = max(plain.least_utilisation(network, each, closed, capacity) for each in demands)
        assert lower <= best * (1 + 1e-7)
        assert best * (1 - 1e-7) <= (peak / capacity).max() <= best * 1.001
        assert not peak[closed].any()


@given(seeds)
def test_ecmp_with_ties_parallel_links_and_weights_that_differ_by_direction(seed):
    network, demands = small(seed, periods=3)
    closed = question_of(network, ["links", "nodes"]).failures.closed
    expected = np.array([[plain.ecmp_load(network, d, each) for d in demands] for each in closed])
    by_netgraph = NetGraph(network, demands[0])
    assert np.array([by_netgraph.loads(each) for each in closed]) == approx(
        expected[:, 0], abs=1e-3
    )
    for weights in (network.igp_weight, network.igp_weight / 10):
        found = ecmp_loads(network, weights, demands, closed)
        assert found.peak == approx(expected.max(axis=1))
        assert found.envelope == approx(expected.max(axis=0))


def line(**more):
    return network_of(
        [Link("a", "b", advance_cost=2, rental_cost=5, flow_cost=1, **more)], directed=True
    )


def a_to_b(amounts):
    return traffic_of([[[0, amount], [0, 0]] for amount in amounts])


@pytest.mark.parametrize(("routing", "bound"), [("ecmp", 76), ("any", None)])
def test_coverage_leaves_out_the_highest_periods(routing, bound):
    order = order_for(
        question_of(line(), routing=routing, utilisation=0.5, coverage="95%"),
        a_to_b(range(20, 0, -1)),
    )
    assert (order.capacity.tolist(), order.lower_bound) == (approx([38]), bound)
    assert order.loads.peak.max() == approx(20)


@pytest.mark.parametrize("routing", ["any", "ecmp"])
@pytest.mark.parametrize(
    ("module_size", "budget", "advice"), [(None, 0, "more than 0"), (10, 19, "at least 20")]
)
def test_a_budget_that_leaves_a_loaded_arc_bare(routing, module_size, budget, advice):
    question = question_of(
        line(module_size=module_size), budget=budget, routing=routing, goal="utilisation"
    )
    with pytest.raises(InputError, match=f"every loaded arc some capacity.*{advice}$"):
        order_for(question, a_to_b([5]))


def test_out_of_time_the_order_still_holds():
    network, demands = small(0, periods=3, limited=False)
    question = question_of(network, ["links"], routing="any", time_limit=0)
    order = order_for(question, traffic_of(demands))
    assert order.status == "time_limit"
    assert order.lower_bound <= plain.least_spend(
        network, demands, question.failures.closed, 0.8, "any"
    )
    assert_holds(network, demands, question.failures, order.capacity, 0.8)


def test_demands_that_a_failure_cuts_off():
    network = network_of([Link(*ends) for ends in ("ab", "bc", "ca", "cd")])
    demands = np.array([1 - np.eye(4), 2 * (1 - np.eye(4))])
    problem = question_of(network, ["links", "nodes"]).with_traffic(traffic_of(demands))
    failures = problem.failures
    found = {
        failures.names[each.failure]: (each.period, each.volume)
        for each in cut_off(problem, failures)
    }
    assert found == {
        "link c-d": (1, 12),
        "node a": (1, 12),
        "node b": (1, 12),
        "node c": (1, 20),
        "node d": (1, 12),
    }


@pytest.mark.parametrize("routing", ["any", "ecmp"])
@pytest.mark.parametrize("ample", [2, 10])
def test_huge_owned_capacity_swallows_nothing(routing, ample):
    network, demands = small(3, periods=4, limited=False)
    owned = np.where(np.arange(network.arc_count) < ample * network.arc_count / 10, 1e3, 0)
    network = replace(network, owned=owned, flow_cost=0 * owned)
    huge = replace(network, owned=owned * 1e11)
    for asked, best in [
        ({}, plain.least_total_cost(network, demands, 1, routing)),
        ({"utilisation": 1}, plain.least_spend(network, demands, [owned < 0], 1, routing)),
    ]:
        problem = question_of(huge, routing=routing, gap=1e-5, **asked)
        order = order_for(problem, traffic_of(demands))
        check_order(problem, order)
        assert (order.lower_bound, order.value) == approx((best, best), rel=2e-5, abs=1e-9)


@pytest.mark.parametrize("routing", ["any", "ecmp"])
def test_the_smallest_load_needs_a_module(routing):
    question = question_of(line(module_size=1e9), routing=routing, utilisation=1)
    assert order_for(question, a_to_b([1e-3])).capacity.tolist() == [1e9]


def test_what_a_solvers_flows_fail_to_deliver_is_sent_on_top():
    network = network_of([Link(*ends) for ends in ("ab", "bc")], directed=True)
    demand = np.array([[[0, 1, 6.0], [0, 0, 0], [0, 0, 0]]])
    flows = Flows(network, demand, [0], [[False, False]], np.ones(2))
    flows.flow /= 2
    assert flows.checked_load().tolist() == [[7, 6]]


@pytest.mark.parametrize("risk", ["mean", "worst"])
def test_nothing_is_bought_in_modules_where_the_total_cost_is_0(risk):
    link = Link("a", "b", advance_cost=2, rental_cost=4, owned=100, module_size=40)
    network = replace(network_of([link]), flow_cost=np.zeros(2))
    order = order_for(question_of(network, routing="any", risk=risk), a_to_b([90, 30]))
    assert (order.capacity.tolist(), order.value) == ([100, 100], 0)
