"""What the search over IGP weights promises, against plain loads."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from caolf import InputError, threads
from caolf.network.topology import Link
from caolf.planning.analyses.backtest import run_fold
from caolf.planning.checking import check_order
from caolf.planning.designs import scenarios, tuning
from caolf.planning.designs.design import Obstacle
from tests.designs.support import backbone, longest_paths, plain_spend
from tests.support import network_of, order_for, question_of, seeds, traffic_of


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(tuning, "_MOVES_A_LINK", 1000)


def weights_of(network, design):
    return network.igp_weight if design.weights is None else design.weights


@given(seeds, st.sampled_from([1, 2, "all"]), st.sampled_from(["alike", "apart"]))
def test_a_tuned_order_is_exact_within_its_limits_and_every_change_saves(seed, most, directions):
    rng = np.random.default_rng(seed)
    network, demands = backbone(rng, rng.choice([0, 2]), module_size=rng.choice([None, 15]))
    problem = question_of(network, ["links"], tune=most, tune_directions=directions)
    order = order_for(problem, traffic_of(demands))
    check_order(problem.as_designed(order), order)
    design = order.design
    weights = weights_of(network, design)

    def spend(weights, exists=design.exists):
        return plain_spend(network, exists, weights, demands, problem.failures.closed)

    assert order.value == approx(spend(weights))
    assert order.value <= design.value_today
    assert (order.status, order.lower_bound) == ("tuned", None)
    is_changed = weights != network.igp_weight
    assert most == "all" or len(set(np.array(network.links)[is_changed])) <= most
    assert set(weights[is_changed]) <= set(range(1, 65_536))
    assert directions == "apart" or np.array_equal(weights, weights[network.opposite()])
    changes = [change for change in design.changes if not change.is_new_link]
    assert (
        sorted(arc for each in changes for arc in each.arcs) == np.flatnonzero(is_changed).tolist()
    )
    for change in changes:
        is_taken_back = np.isin(range(network.arc_count), change.arcs)
        assert change.value_without == approx(
            spend(np.where(is_taken_back, network.igp_weight, weights))
        )
        assert change.value_without > order.value
    so_far = network.igp_weight.copy()
    exists = ~network.is_candidate
    for change in design.changes:
        exists[list(change.arcs)] = True
        if not change.is_new_link:
            so_far[list(change.arcs)] = weights[list(change.arcs)]
        if not isinstance(change.value_so_far, Obstacle):
            assert change.value_so_far == approx(spend(so_far, exists))


@settings(max_examples=3)
@given(seeds)
def test_one_change_is_as_good_as_the_best_of_all(seed):
    network, demands = backbone(np.random.default_rng(seed), periods=1)
    problem = question_of(network, tune=1)
    everything = np.ones(network.arc_count, bool)
    best = min(
        plain_spend(network, everything, weights, demands, problem.failures.closed)
        for link, weight in itertools.product(set(network.links), range(1, 34))
        for weights in [np.where(np.array(network.links) == link, weight, network.igp_weight)]
    )
    assert order_for(problem, traffic_of(demands)).value == approx(best)


@pytest.mark.parametrize("coverage", [1, 0.9])
def test_a_long_history_and_many_failures_are_searched_in_part_and_ordered_whole(
    monkeypatch, coverage
):
    network, demands = backbone(np.random.default_rng(3), candidates=2, periods=40)
    problem = question_of(network, ["links", "nodes"], tune=2, coverage=coverage)
    monkeypatch.setattr(scenarios, "_MOST_ROUTED", 1)
    monkeypatch.setattr(scenarios, "_PERIODS_A_ROUND", 4)
    order = order_for(problem, traffic_of(demands))
    design = order.design
    spared = problem.with_traffic(traffic_of(demands)).uncovered_count
    assert order.value < 0.99 * design.value_today
    assert order.value == approx(
        plain_spend(
            network, design.exists, design.weights, demands, problem.failures.closed, spared=spared
        )
    )


def two_ways(**more):
    """10 from a to b go direct. The way round, over c, is twice as long and has room."""
    rows = [("a", "b", 1, 6.0), ("a", "c", 1, 7.0), ("c", "b", 1, 7.0)]
    network = network_of(
        [
            Link(a, b, igp_weight=w, owned=o, advance_cost=1, length=100, **more)
            for a, b, w, o in rows
        ]
    )
    return network, traffic_of([[[0, 10, 0], [0, 0, 0], [0, 0, 0]]])


def test_a_tie_splits_the_traffic_and_nothing_is_bought():
    network, traffic = two_ways()
    order = order_for(question_of(network, tune=3, utilisation=1), traffic)
    assert (order.value, order.design.value_today) == (0, 4)
    assert order.design.weights.tolist() == [2, 2, 1, 1, 1, 1]
    assert (order.design.stretch.before, order.design.stretch.after) == (100, 200)
    assert order_for(question_of(network, budget=0, tune=1), traffic).value == approx(5 / 6)
    assert order_for(question_of(network, budget=1, tune=1), traffic).value == approx(5 / 7)


def test_weights_make_an_order_possible_where_today_has_none():
    network, traffic = two_ways(maximum=7.0)
    order = order_for(question_of(network, tune=1, utilisation=0.8), traffic)
    assert order.design.value_today == Obstacle.NO_ORDER
    assert order.value == approx(0.25)
    with pytest.raises(InputError, match="maximum"):
        order_for(question_of(network, tune=1, utilisation=0.5), traffic)


@settings(max_examples=6)
@given(seeds, st.sampled_from([1, 1.3]))
def test_no_path_stretches_beyond_the_limit_and_the_worst_is_reported(seed, most):
    network, demands = backbone(np.random.default_rng(seed), candidates=2)
    problem = question_of(network, tune=3, max_stretch=most)
    design = order_for(problem, traffic_of(demands)).design
    before = longest_paths(network, ~network.is_candidate, network.igp_weight)
    after = longest_paths(network, design.exists, weights_of(network, design))
    worst = max(after[pair] / before[pair] for pair in before)
    assert worst <= most * (1 + 1e-9)
    if worst > 1:
        pair = design.stretch.source, design.stretch.target
        assert (design.stretch.before, design.stretch.after) == (before[pair], after[pair])
        assert after[pair] / before[pair] == worst
    else:
        assert design.stretch is None


def test_the_same_study_gives_the_same_weights_on_any_number_of_cores(monkeypatch):
    network, demands = backbone(np.random.default_rng(1), periods=3)
    problem = question_of(network, ["links"], tune="all", tune_directions="apart")
    first = order_for(problem, traffic_of(demands)).design
    monkeypatch.setattr(threads, "core_count", lambda: 1)
    assert np.array_equal(order_for(problem, traffic_of(demands)).design.weights, first.weights)
    assert first.weights is not None
    assert not first.was_cut_short


def test_without_time_the_weights_stay_and_the_order_says_so():
    network, traffic = two_ways()
    order = order_for(question_of(network, tune=1, utilisation=1, time_limit=0), traffic)
    assert (order.value, order.design.weights, order.design.was_cut_short) == (4, None, True)


def test_a_pseudonode_keeps_its_weights_of_zero():
    arcs = [("a", "lan", 1), ("lan", "a", 0), ("b", "lan", 1), ("lan", "b", 0)]
    links = [Link(a, b, igp_weight=weight, advance_cost=9) for a, b, weight in arcs]
    links += [Link(*ends, igp_weight=70_000, advance_cost=1) for ends in ("ab", "ba")]
    network = network_of(links, True)
    traffic = traffic_of([[[0, 8, 0], [8, 0, 0], [0, 0, 0]]])
    order = order_for(question_of(network, tune="all"), traffic)
    assert order.value == approx(20)
    assert np.array_equal(order.design.weights == 0, network.igp_weight == 0)


def test_the_backtest_tunes_on_the_earlier_periods_and_shows_an_overfit():
    network, earlier = two_ways()
    later = traffic_of([[[0, 10, 6], [0, 0, 0], [0, 0, 0]]])
    problem = question_of(network, tune=1, utilisation=1)
    trials = {trial.method: trial for trial in run_fold(problem.with_traffic(earlier), later)}
    assert (trials["plan"].spend, trials["untuned"].spend) == (0, 4)
    assert (trials["plan"].value, trials["untuned"].value) == approx((11 / 7, 1))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"routing": "any"}, "the routing any has no weights"),
        ({"goal": "cost"}, "weights are tuned for a utilisation limit"),
        ({"max_stretch": 1.2}, "link 'a-b' from 'a' to 'b' has no length"),
    ],
)
def test_what_cannot_be_tuned_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        question_of(network_of([Link("a", "b")]), tune=1, **settings)
