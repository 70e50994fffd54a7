from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

from caolf.competitive.norms import DUAL, NORMS, length
from caolf.gamma.certificates import certified_gamma, lower_bound
from caolf.gamma.constants import sample_points
from caolf.gamma.history import left_out
from caolf.gamma.link_outages import fail_links
from caolf.gamma.methods import METHODS
from caolf.gamma.scoring import score_plan
from caolf.metrics import METRICS
from caolf.metrics.protocol import Metric, MetricValues
from caolf.network.failures import Failures, link_failures
from caolf.network.history import Period
from caolf.network.topology import Link
from tests import second_opinions
from tests.support import (
    ALL_METRICS,
    mean_spend,
    network_of,
    plan_with,
    problem_of,
    random_capacity,
    random_demand,
    random_network,
    random_periods,
    realised,
    seeds,
)

EVERY_METHOD = [("caolf", norm) for norm in NORMS] + [
    (name, "2" if kind.uses_norm else None) for name, kind in METHODS.items() if name != "caolf"
]
fractions = st.sampled_from([0, 0.1, 0.7, 1.0, 1.6, 30])
metric_sets = st.sampled_from([ALL_METRICS, ["mccf"], ["max_flow"], ["lambda2"]])


def small(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    return network, random_periods(rng, network)


def in_units(network, periods, traffic, money):
    prices = {n: getattr(network, n) * money for n in ("flow_cost", "advance_cost", "rental_cost")}
    scaled = [Period(p.name, p.demand * traffic, p.capacity * traffic) for p in periods]
    return replace(network, **prices), scaled


@given(seeds, fractions, st.sampled_from([(1, 1), (1e9, 1e-8), (1e-6, 1e7)]))
def test_exact_equals_the_single_large_lp_in_any_units(seed, fraction, units):
    network, periods = small(seed)
    problem = problem_of(*in_units(network, periods, *units), ["mccf"], gap=1e-5)
    budget = fraction * mean_spend(problem)
    solution = plan_with(problem, "exact", budget).solution
    best = second_opinions.best_mccf_gamma(network, periods, budget / units[0] / units[1])
    assert solution.lower_bound - 1e-7 <= best <= solution.gamma + 1e-7
    assert solution.gamma - solution.lower_bound <= 1e-5
    assert realised(problem, solution.capacity) == approx(solution.gamma, abs=1e-7)


@given(seeds, fractions, metric_sets)
@example(11582, 0, ALL_METRICS)
def test_every_plan_keeps_its_budget_and_its_promises(seed, fraction, metrics):
    problem = problem_of(*small(seed), metrics)
    network, budget, gammas = problem.limits.network, fraction * mean_spend(problem), {}
    bound = plan_with(problem, "exact", budget).solution.lower_bound
    for method, norm in EVERY_METHOD:
        solution = plan_with(problem, method, budget, norm).solution
        score = score_plan(network, problem.history, solution.capacity)
        certified = certified_gamma(problem.history, problem.constants, solution.capacity)
        assert problem.limits.spend(solution.capacity) <= budget
        assert solution.capacity.min() >= 0
        assert bound - 1e-6 <= score.gamma <= certified
        if method in ("caolf", "t2", "approx", "replay"):
            assert certified <= solution.gamma + 1e-5 * (1 + abs(solution.gamma))
        from_cuts = lower_bound(score.cuts, problem, budget)
        assert from_cuts <= bound + 1e-3 + 1e-6
        gammas[method] = score.gamma
    assert gammas["exact"] <= gammas["replay"] + 1e-7


@settings(max_examples=8)
@given(seeds, st.sampled_from(EVERY_METHOD))
def test_every_method_gives_the_same_gamma_in_bits_a_second(seed, choice):
    found = []
    for units in ((1, 1), (1e6, 1e-10)):
        problem = problem_of(*in_units(*small(seed), *units), ALL_METRICS, "fitted", gap=1e-6)
        solution = plan_with(problem, choice[0], 0.8 * mean_spend(problem), choice[1]).solution
        found.append([solution.gamma or 0, realised(problem, solution.capacity)])
    assert found[1] == approx(found[0], rel=1e-5, abs=2e-6)


def test_exact_out_of_time_gives_replays_plan_and_a_true_gap():
    network, periods = small(1)
    problem = problem_of(network, periods, ["mccf"], time_limit=0)
    budget = mean_spend(problem)
    solution = plan_with(problem, "exact", budget).solution
    assert solution.status == "time_limit"
    assert solution.capacity == approx(plan_with(problem, "replay", budget).solution.capacity)
    best = second_opinions.best_mccf_gamma(network, periods, budget)
    assert solution.lower_bound < best - 1e-3 < solution.gamma


@pytest.mark.parametrize("norm", NORMS)
def test_with_money_to_spare_caolf_buys_just_the_past_maximum(norm):
    network, periods = small(2)
    problem = problem_of(network, periods, ALL_METRICS)
    solution = plan_with(problem, "caolf", 5 * mean_spend(problem), norm).solution
    assert solution.gamma == approx(0, abs=1e-12)
    assert solution.capacity == approx(np.max([period.capacity for period in periods], axis=0))


def test_the_baselines_by_hand():
    links = [Link(*ends, flow_cost=1, advance_cost=1, rental_cost=2) for ends in ("ab", "bc")]
    network = network_of(links, directed=True)
    near, far = np.zeros((2, 3, 3))
    near[0, 1], far[0, 2] = 6, 2
    periods = [Period("1", near, np.array([1.0, 2])), Period("2", far, np.array([3.0, 10]))]
    problem = problem_of(network, periods, ["mccf"])
    assert plan_with(problem, "scaled_history", 16).solution.capacity == approx([4, 12])
    assert plan_with(problem, "peak_load", 16).solution.capacity == approx([12, 4])


@given(seeds)
def test_fitted_constants_are_the_steepest_slopes_seen(seed):
    problem = problem_of(*small(seed), ALL_METRICS, "fitted")
    network = problem.limits.network
    for record, constants in zip(problem.history, problem.constants, strict=True):
        for reference in record.references:
            known = constants[reference.metric]
            metric, period = METRICS[reference.metric](network), record.period
            points = [period.capacity, *sample_points(network, period, samples=3, seed=0)]
            found = [metric.evaluate(period.demand, point) for point in points]
            for norm in NORMS:
                # The metrics are convex or concave, so no secant is steeper than its two ends.
                slopes = np.max([length(each.subgradients, DUAL[norm]) for each in found], axis=0)
                assert known.fitted[norm] == approx(slopes, rel=1e-6)
                assert np.all(slopes <= known.certified[norm] * (1 + 1e-9))


def test_an_objective_that_was_zero_is_left_out_with_a_note():
    network, periods = small(3)
    periods[0].capacity[(network.source == 0) | (network.target == 0)] = 0
    problem = problem_of(network, periods, ["mccf", "lambda2"])
    assert "1 of the lambda2 objectives" in left_out(problem.history)[0]
    for method, norm in EVERY_METHOD:
        plan = plan_with(problem, method, mean_spend(problem), norm)
        assert np.isfinite(realised(problem, plan.solution.capacity))


@given(seeds)
def test_link_failures_agree_with_the_lp_without_the_link(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    demand, capacity = random_demand(rng, network), random_capacity(rng, network)
    links = Failures.of(network, [link_failures(network)])
    for failure in fail_links(network, demand, capacity, links.closed[1:]):
        closed = np.isin(range(network.arc_count), [failure.arc, network.reverse[failure.arc]])
        expected = second_opinions.mccf(network, demand, capacity, closed)
        if expected is None:
            assert failure.demand_cut_off > 0
            assert failure.extra_cost is None
        else:
            assert failure.intact_cost + failure.extra_cost == approx(expected, rel=1e-7)


def test_a_metric_needs_only_a_value_and_a_subgradient(monkeypatch):
    class Total(Metric):
        title, sense = "total capacity", "maximise"
        curvature = "concave"

        def __init__(self, network):
            pass

        def evaluate(self, demand, capacity):
            return MetricValues(
                capacity.sum(keepdims=True), np.zeros(1), np.ones((1, len(capacity)))
            )

    monkeypatch.setitem(METRICS, "total", Total)
    network, periods = small(0)
    problem = problem_of(network, periods, ["total"], "fitted")
    best = 1 - 100 / network.advance_cost.min() / max(p.capacity.sum() for p in periods)
    assert plan_with(problem, "exact", 100).solution.gamma == approx(best, abs=1e-3)
    assert realised(problem, plan_with(problem, "caolf", 100, "1").solution.capacity) >= best - 1e-9


@pytest.mark.parametrize(
    ("method", "norm"), [("caolf", "1"), ("caolf", "2"), ("caolf", "inf"), ("replay", None)]
)
def test_taking_in_only_the_periods_that_bind_gives_the_whole_models_gamma(
    method, norm, monkeypatch
):
    rng = np.random.default_rng(4)
    network = random_network(rng)
    problem = problem_of(network, random_periods(rng, network, 70), ["mccf"])
    budgets = np.array([0.5, 1.5]) * mean_spend(problem)
    in_parts = [plan_with(problem, method, budget, norm).solution.gamma for budget in budgets]
    monkeypatch.setattr("caolf.solvers.gamma_model._FEW_BOUNDS", 70)
    whole = [plan_with(problem, method, budget, norm).solution.gamma for budget in budgets]
    assert in_parts == approx(whole, rel=1e-5)


@given(seeds)
def test_replay_promises_the_worst_of_every_periods_own_bounds(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    problem = problem_of(network, random_periods(rng, network), ALL_METRICS)
    solution = plan_with(problem, "replay", mean_spend(problem)).solution
    each = [one.reuse.at(solution.capacity) for past in problem.history for one in past.counted]
    assert solution.gamma == approx(max(each))


@given(seeds, fractions, st.sampled_from(NORMS), st.sampled_from(["fitted", "certified"]))
def test_t2_is_never_below_caolf_and_approx_equals_it(seed, fraction, norm, constants):
    problem = problem_of(*small(seed), ALL_METRICS, constants)
    caolf, t2, approximate = (
        plan_with(problem, method, fraction * mean_spend(problem), norm).solution
        for method in ("caolf", "t2", "approx")
    )
    assert t2.gamma >= caolf.gamma * (1 - 1e-5)
    assert approximate.gamma == caolf.gamma
    distances = [
        known.used(constants, norm)[reference.counted]
        / reference.values[reference.counted]
        * np.linalg.norm(t2.capacity - record.period.capacity, float(norm))
        for record, by_metric in zip(problem.history, problem.constants, strict=True)
        for reference, known in zip(record.references, by_metric.values(), strict=True)
    ]
    assert t2.gamma == approx(np.concatenate(distances).max())
