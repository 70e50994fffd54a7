"""What only large networks need on any paths, forced on small ones and held against a plain LP."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from caolf import InputError
from caolf.planning.checking import check_order
from caolf.planning.solver import design_and_order
from caolf.progress import Deadline
from caolf.routing.multicommodity.balancing import Effort
from caolf.routing.multicommodity.flows import Flows
from caolf.routing.multicommodity.stress import stress
from tests import second_opinions as plain
from tests.support import (
    case_of,
    order_for,
    question_of,
    random_demand,
    random_network,
    traffic_of,
    write,
)

GOALS = "caolf.planning.sizing"
LIMIT = 0.8


@pytest.fixture(autouse=True)
def only_admm(monkeypatch):
    for name in ("_SMALL_PROGRAM", "_LARGEST_PROGRAM", "_FEW_SCENARIOS"):
        monkeypatch.setattr(f"{GOALS}.multicommodity.{name}", 0)


def seeded(seed, periods, **more):
    rng = np.random.default_rng(seed)
    network = random_network(rng, nodes=6)
    demands = np.array([random_demand(rng, network) for _ in range(periods)])
    return question_of(network, ["links"], routing="any", utilisation=LIMIT, **more), demands


def least_spend(question, demands):
    return plain.least_spend(question.network, demands, question.failures.closed, LIMIT, "any")


def assert_holds(question, demands, order):
    check_order(question, order)
    fixed = plain.fixed_at(question.network, order.capacity)
    limit = question.objective.limit_of(question, order) * (1 + 1e-7)
    assert plain.least_spend(fixed, demands, question.failures.closed, limit, "any") is not None


@pytest.mark.parametrize(("seed", "has_budget"), [(0, False), (1, False), (0, True)])
def test_many_blocks_of_origins_reach_the_optimum(monkeypatch, seed, has_budget):
    monkeypatch.setattr(f"{GOALS}.design_admm._ORIGINS_A_BLOCK", 1)
    monkeypatch.setattr(f"{GOALS}.design_admm._ORIGINS_A_BLOCK_UNDER_A_BUDGET", 3)
    question, demands = seeded(seed, periods=1)
    best = least_spend(question, demands)
    if has_budget:
        question, _ = seeded(seed, periods=1, budget=best)
        best = LIMIT
    order = order_for(question, traffic_of(demands))
    assert order.status == "optimal"
    assert order.lower_bound <= best * (1 + 1e-7)
    assert_holds(question, demands, order)


@pytest.mark.parametrize(("seed", "periods", "free"), [(0, 1, 2), (1, 1, 5), (2, 3, 6)])
def test_both_bounds_hold_when_only_some_origins_fit_in_memory(monkeypatch, seed, periods, free):
    counts = []

    def fewer_with_more_scenarios(network, scenarios):
        counts.append(scenarios)
        return free - (scenarios > counts[0])

    monkeypatch.setattr(f"{GOALS}.master_problem.most_origins", fewer_with_more_scenarios)
    question, demands = seeded(seed, periods)
    order = order_for(question, traffic_of(demands))
    start = design_and_order(question.with_traffic(traffic_of(demands)), Deadline(0))
    assert periods == 1 or counts[-1] > counts[0]
    assert start.lower_bound <= order.lower_bound <= least_spend(question, demands) * (1 + 1e-7)
    assert order.value < start.value
    assert_holds(question, demands, order)


def test_origins_that_are_fixed_keep_their_load():
    question, demands = seeded(4, periods=2)
    network = question.network
    closed = question.failures.closed[:4]
    arguments = network, demands, [0, 1, 1, 0], closed, network.advance_cost
    expected = Flows(*arguments).checked_load()
    flows = Flows(*arguments, origins=np.array([1, 2, 4]))
    flows.fix_all_but(np.array([2]))
    assert flows.flow.shape[1] == 1
    assert flows.load == approx(expected)
    assert flows.checked_load() == approx(expected)


def test_flows_that_are_extended_keep_their_scenarios_in_order():
    question, demands = seeded(0, periods=2)
    network, closed = question.network, question.failures.closed[:6]
    period = np.arange(6) % 2

    def routed(chosen):
        price = network.advance_cost
        return Flows(network, demands, period[chosen], closed[chosen], price, origins=[0, 3])

    flows, whole = routed(slice(0, 1)), routed(slice(0, 6))
    flows.extend(routed(chosen) for chosen in (slice(1, 4), slice(4, 6)))
    for name in ("period", "closed", "flow", "fixed_load", "load"):
        np.testing.assert_allclose(getattr(flows, name), getattr(whole, name), strict=True)


def test_with_no_time_the_order_holds_and_the_bound_is_the_intact_networks():
    question, demands = seeded(5, periods=1)
    order = design_and_order(question.with_traffic(traffic_of(demands)), Deadline(0))
    intact = question.failures.closed[:1]
    assert order.status == "time_limit"
    assert order.lower_bound == approx(
        plain.least_spend(question.network, demands, intact, LIMIT, "any")
    )
    assert_holds(question, demands, order)


def test_failures_that_time_leaves_are_routed_on_the_cheapest_paths(monkeypatch):
    question, demands = seeded(6, periods=2)
    network = question.network
    closed = question.failures.closed
    known = {(period, 3): np.full(network.arc_count, period + 1.0) for period in (0, 1)}
    monkeypatch.setattr("caolf.routing.multicommodity.stress._FLOWS_AFTER_THE_LIMIT", 0)
    capacity = np.ones(network.arc_count)
    found = stress(network, demands, closed, capacity, 0, Effort(0.01, Deadline(0)), known).loads
    by_price = replace(network, igp_weight=network.advance_cost)
    expected = np.array([[plain.ecmp_load(by_price, d, each) for d in demands] for each in closed])
    expected[3] = [known[0, 3], known[1, 3]]
    assert found.peak == approx(expected.max(axis=1))
    assert found.envelope == approx(expected.max(axis=0))


def test_too_many_failures_are_refused_when_the_problem_is_posed():
    rows = [f"n{a},n{b},1\n" for a in range(80) for b in range(a)]
    settings = {
        "network.source": write("links.csv", "source,target,advance_cost\n" + "".join(rows)),
        "demands.source": "generated:gravity",
        "plan.failures": "links",
    }
    with pytest.raises(InputError, match=r"3,160 failures .* need 5.0 GiB .* at most 2,122 fail"):
        case_of(settings | {"plan.routing": "any"})
