"""The choice of candidate links against trying every set."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from caolf import InputError
from caolf.planning.analyses.bound import bound_on_any_paths
from caolf.planning.checking import check_order
from caolf.planning.designs.design import Obstacle
from tests import second_opinions as plain
from tests.designs.support import backbone, connects, every_set, plain_spend, setup_cost
from tests.support import DATA, case_of, needs_data, order_for, question_of, seeds, traffic_of


def allowed_sets(network, demands, failures):
    return [each for each in every_set(network) if connects(network, each, demands, failures)]


@given(seeds, st.sampled_from([None, 15]), st.sampled_from([(), ("links",), ("nodes",)]))
def test_under_ecmp_the_best_set_is_built_and_each_link_says_what_it_saves(seed, size, kinds):
    network, demands = backbone(np.random.default_rng(seed), candidates=4, module_size=size)
    problem = question_of(network, kinds, routing="ecmp")
    closed = problem.failures.closed
    order = order_for(problem, traffic_of(demands))
    check_order(problem.as_designed(order), order)

    def spend(exists):
        return plain_spend(network, exists, None, demands, closed)

    assert order.value == approx(min(map(spend, allowed_sets(network, demands, closed))))
    assert order.value == approx(spend(order.design.exists))
    assert order.design.value_today == approx(
        spend(~network.is_candidate | order.design.needed_today)
    )
    assert 2 * len(order.design.changes) == (order.design.exists & network.is_candidate).sum()
    for change in order.design.changes:
        without = order.design.exists & ~np.isin(range(network.arc_count), change.arcs)
        if connects(network, without, demands, closed):
            assert change.value_without == approx(spend(without))
            assert change.value_without > order.value
        else:
            assert change.value_without == Obstacle.CUT_OFF


@settings(max_examples=4)
@given(seeds)
def test_under_a_budget_the_set_up_is_paid_from_it(seed):
    network, demands = backbone(np.random.default_rng(seed), candidates=3, periods=1)
    problem = question_of(network, ["links"], budget=1500, routing="ecmp")
    closed = problem.failures.closed
    order = order_for(problem, traffic_of(demands))
    check_order(problem.as_designed(order), order)

    def least_spend(limit):
        sets = allowed_sets(network, demands, closed)
        return min(plain_spend(network, each, None, demands, closed, limit) for each in sets)

    assert least_spend(order.value) == approx(1500)
    assert least_spend(order.value * 0.999) > 1500


@settings(max_examples=4)
@given(seeds)
def test_on_any_paths_the_bound_covers_every_set(seed):
    network, demands = backbone(np.random.default_rng(seed), candidates=3, periods=1)
    problem = question_of(network, ["links"], routing="any")
    closed = problem.failures.closed
    order = order_for(problem, traffic_of(demands))
    check_order(problem.as_designed(order), order)
    best = min(
        plain.least_spend(network, demands, closed | ~each, 0.8, "any") + setup_cost(network, each)
        for each in allowed_sets(network, demands, closed)
    )
    assert order.lower_bound * (1 - 1e-7) <= best <= order.value * (1 + 1e-7)
    assert order.status == "optimal"
    assert order.value <= best * 1.0051
    under_ecmp = question_of(network, ["links"], routing="ecmp", tune=2).with_traffic(
        traffic_of(demands)
    )
    assert 0.98 * best <= bound_on_any_paths(under_ecmp) <= best * (1 + 1e-7)


def test_a_budget_below_the_links_that_must_be_built_is_refused():
    network, demands = backbone(np.random.default_rng(0), candidates=8)
    network = replace(network, candidate_cost=network.candidate_cost + 1000)
    for routing in ("ecmp", "any"):
        with pytest.raises(InputError, match="too low for the candidate links that are needed"):
            order_for(question_of(network, ["links"], 900, routing=routing), traffic_of(demands))


@needs_data
def test_abilene_builds_the_two_links_that_trying_every_set_gives():
    folder = DATA / "planning"
    case = case_of(
        {
            "network": folder / "abilene/candidates.csv",
            "demands": folder / "abilene/week.csv",
            "purchase.catalogue": folder / "catalogue.csv",
            "plan.growth": 4,
            "plan.failures": "links",
        }
    )
    order = order_for(case.problem)
    built = [case.network.links[change.arcs[0]] for change in order.design.changes]
    assert built == ["ATLAM5_WASHng", "CHINng_LOSAng"]
    assert order.value == approx(832_692)
    assert order.design.value_today == approx(1_317_880)
