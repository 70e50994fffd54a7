import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from caolf import InputError, SolverError
from caolf.gamma.grid import lay_out
from caolf.gamma.methods import METHODS
from caolf.gamma.rounding import round_to_modules
from caolf.network.history import TrafficHistory
from caolf.network.instance import Instance
from caolf.network.topology import Link
from caolf.purchase.limits import Limits
from caolf.studies.loading import load_study
from tests.support import (
    ALL_METRICS,
    mean_spend,
    network_of,
    plan_with,
    problem_of,
    random_network,
    random_periods,
    realised,
    seeds,
)


def constrained(seed, symmetric, module_size=0.0):
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    count = network.arc_count
    network = replace(
        network,
        owned=rng.choice([0.0, 0, 8], count),
        minimum=rng.choice([0.0, 0, 3], count),
        maximum=rng.choice([np.inf, 17], count),
        module_size=np.full(count, module_size),
    )
    return problem_of(network, random_periods(rng, network), ALL_METRICS, symmetric=symmetric)


def assert_respected(problem, capacity, budget):
    network = problem.limits.network
    assert np.all(capacity >= np.maximum(network.owned, network.minimum))
    assert np.all(capacity <= network.maximum)
    assert network.advance_cost @ (capacity - network.owned) <= budget * (1 + 1e-12)
    if problem.limits.symmetric:
        assert np.array_equal(capacity, capacity[network.opposite()])


@given(seeds, st.booleans(), st.sampled_from([0, 0.3, 20]))
def test_every_method_respects_every_limit(seed, symmetric, spare):
    problem = constrained(seed, symmetric)
    budget = problem.limits.spend(problem.limits.lower) + spare * mean_spend(problem)
    for method, kind in METHODS.items():
        for norm in ("1", "2", "inf") if kind.uses_norm else [None]:
            plan = plan_with(problem, method, budget, norm)
            assert_respected(problem, plan.solution.capacity, budget)


@settings(max_examples=15)
@given(seeds, st.booleans(), st.sampled_from([0, 0.05, 0.6]))
def test_rounded_plans_are_whole_modules_within_every_limit(seed, symmetric, spare):
    problem = constrained(seed, symmetric, module_size=4)
    whole = problem.limits.in_modules()
    budget = whole.spend(whole.lower) + spare * mean_spend(problem)
    rounded = round_to_modules(problem, plan_with(problem, "exact", budget)).solution
    assert_respected(problem, rounded.capacity, budget)
    assert not np.any((rounded.capacity - problem.limits.network.owned) % 4)
    assert realised(problem, rounded.capacity) >= rounded.lower_bound - 1e-7


@pytest.mark.parametrize("seed", range(4))
def test_rounding_finds_the_best_of_all_ways_to_round(seed):
    network = network_of([Link(*ends) for ends in ("ab", "bc", "ca")], module_size=15)
    problem = problem_of(network, random_periods(np.random.default_rng(seed), network), ALL_METRICS)
    budget = mean_spend(problem)
    plan = plan_with(problem, "exact", budget)
    floor = plan.solution.capacity // 15 * 15
    ways = [floor + np.array(up) for up in itertools.product([0, 15], repeat=6)]
    best = min(realised(problem, way) for way in ways if network.advance_cost @ way <= budget)
    assert realised(problem, round_to_modules(problem, plan).solution.capacity) <= best + 0.01


@pytest.mark.parametrize(("module_size", "least"), [(None, 2 * 7 / 3), (5, 2 * 10 / 3)])
def test_a_budget_below_the_minimums_names_the_least_that_works(module_size, least):
    link = Link("a", "b", advance_cost=1 / 3, owned=2, minimum=9)
    network = network_of([link], module_size=module_size)
    instance = Instance(
        network, TrafficHistory.of(random_periods(np.random.default_rng(0), network))
    )

    def layout(budget):
        study = load_study(None, {"recommend.budget": budget})
        return lay_out(study, instance, Limits.of(network, symmetric=False))

    with pytest.raises(InputError, match="too low") as refusal:
        layout(1)
    named = float(re.search(r"at least ([\d.]+)", str(refusal.value))[1])
    assert named == approx(least)
    assert layout(named).recommended.budget == named
    assert "Budget fractions 0.1" in layout(named).notes[0]


def test_limits_that_contradict_each_other_name_the_link():
    links = [Link("a", "b", "up", minimum=5), Link("b", "a", "down", maximum=3)]
    with pytest.raises(InputError, match=r"'up'.*at least 5.*at most 3"):
        Limits.of(network_of(links), symmetric=True)
    narrow = network_of([Link("a", "b", "L", minimum=1, maximum=3)], module_size=4)
    with pytest.raises(InputError, match=r"'L'.*whole modules"):
        Limits.of(narrow, symmetric=False).in_modules()


def test_a_plan_far_outside_its_limits_is_a_failure_and_not_a_plan():
    limits = Limits.of(network_of([Link("a", "b", advance_cost=1)]), symmetric=False)
    with pytest.raises(SolverError):
        limits.enforce(np.array([10.0, 10.0]), budget=15)
