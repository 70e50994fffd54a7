"""Other limits and coverages, scores and refusals, on random studies against one plain program."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

from caolf import InputError
from caolf.errors import SolverError
from caolf.network.topology import Link
from caolf.planning.analyses.deciding_periods import spend_by_period
from caolf.planning.analyses.sensitivity import sensitivity
from caolf.planning.checking import check_order
from caolf.planning.cut_off import cut_off
from caolf.planning.evaluation import Evaluation, score_capacities
from caolf.planning.sizing.utilisation import target_of
from caolf.progress import Deadline
from caolf.routing.loads import covering
from tests import second_opinions as plain
from tests.support import (
    network_of,
    order_for,
    question_of,
    random_demand,
    random_network,
    seeds,
    traffic_of,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
fewer = settings(max_examples=max(settings.default.max_examples // 2, 1))


def random_study(seed, periods, budgets=(None, None, 3000), **asked):
    rng = np.random.default_rng(seed)
    network = random_network(rng, nodes=4)
    count = network.arc_count
    demands = np.array(
        [random_demand(rng, network) * rng.uniform(0.5, 1.5) for _ in range(periods)]
    )
    owned = rng.choice([0.0, 0, 8], count) * rng.integers(2)
    network = replace(
        network,
        advance_cost=rng.uniform(5, 20, count),
        igp_weight=rng.integers(1, 4, count) * 1.0,
        owned=owned,
        maximum=np.maximum(owned, rng.choice([np.inf] * 8 + [0, 16, 24, 40], count)),
        module_size=np.full(count, rng.choice([0.0, 8])),
    )
    asked = {"routing": str(rng.choice(["any", "ecmp"])), "goal": "utilisation"} | asked
    failures = ["links"] if rng.integers(3) == 0 else []
    is_symmetric = bool(rng.integers(2)) and not owned.any()
    budget = budgets[rng.integers(len(budgets))]
    return question_of(network, failures, budget, is_symmetric, **asked), demands


def least_spend(problem, demands, limit, network=None):
    return plain.least_spend(
        network or problem.network,
        demands,
        problem.failures.closed,
        limit,
        problem.load_model.routing,
        symmetric=problem.limits.symmetric,
    )


def triangle(**more):
    return network_of([Link(*ends, advance_cost=1, **more) for ends in ("ab", "bc", "ac")])


def a_to_b(*amounts):
    return traffic_of([[[0, amount, 0], [0, 0, 0], [0, 0, 0]] for amount in amounts])


def varied(problem, traffic, seconds=60):
    problem = problem.with_traffic(traffic)
    return sensitivity(problem, order_for(problem), Deadline(seconds))


@fewer
@given(seeds)
@pytest.mark.parametrize("seconds", [0, 60])
def test_each_point_of_the_curve_brackets_the_least_spend(seconds, seed):
    problem, demands = random_study(seed, periods=2)
    traffic = traffic_of(demands)
    try:
        order = order_for(problem, traffic)
    except InputError:
        assert least_spend(problem, demands, 1e3 if problem.budget else 0.8) is None
        return
    check_order(problem, order)
    curve = sensitivity(problem.with_traffic(traffic), order, Deadline(seconds)).by_limit
    for limit, point in curve.items():
        best = least_spend(problem, demands, limit * (1 + 1e-8))
        assert point.lower_bound <= best * (1 + 2e-4) + 1e-3
        assert point.value == approx(problem.limits.spend(point.capacity))
        assert point.status != "optimal" or point.value <= best * 1.0051 + 1e-3
        assert not seconds or point.value <= best * 1.03 + 1e-3
        assert not problem.has_modules or not np.any(point.capacity % 8)
        bought = plain.fixed_at(problem.network, point.capacity)
        assert least_spend(problem, demands, limit * (1 + 1e-7), bought) is not None
    for stricter, looser in pairwise(curve.values()):
        assert stricter.value >= looser.value
        assert stricter.lower_bound >= looser.lower_bound * (1 - 1e-9)
    nearest = 0.9 * problem.objective.limit_of(problem, order)
    if seconds and nearest not in curve:
        assert least_spend(problem, demands, nearest) is None


def test_a_stricter_limit_is_priced_in_whole_modules():
    problem = question_of(triangle(module_size=50), ["links"], routing="any")
    point = varied(problem, a_to_b(50)).by_limit[0.9 * 0.8]
    assert (point.value, point.status) == (300, "optimal")


def test_a_stricter_limit_is_free_if_another_routing_meets_it():
    problem = question_of(triangle(owned=50), routing="any", utilisation=0.8)
    point = varied(problem, a_to_b(40)).by_limit[0.9 * 0.8]
    assert (point.value, point.status) == (0, "optimal")


@pytest.mark.parametrize(("routing", "status"), [("ecmp", "optimal"), ("any", "unproven")])
@pytest.mark.parametrize("seconds", [0, 60])
def test_the_spend_at_other_coverages(routing, status, seconds):
    problem = question_of(triangle(), routing=routing, utilisation=0.5, coverage=0.99)
    points = varied(problem, a_to_b(*range(1, 101)), seconds).by_coverage
    spends = {coverage: point.value for coverage, point in points.items()}
    assert spends == approx({1: 200, 0.999: 200, 0.95: 190})
    assert {point.status for point in points.values()} == {status}
    assert not varied(problem, a_to_b(1, 2, 3), seconds).by_coverage


@fewer
@given(seeds)
def test_scoring_an_order_confirms_what_was_promised(seed):
    problem, demands = random_study(seed, periods=8, coverage=0.75)
    traffic = traffic_of(demands)
    try:
        order = order_for(problem, traffic)
    except InputError as refusal:
        named = re.search(r"(?:works is|; a limit of) ([\d.]+)", str(refusal))
        if named is None:
            return
        problem = problem.with_settings(utilisation=float(named[1]))
        order = order_for(problem, traffic)
    check_order(problem, order)
    capacity = order.capacity
    limit = problem.objective.limit_of(problem, order)
    problem = problem.with_traffic(traffic)
    scoring = problem.with_budget(None).with_settings(utilisation=limit)
    assert Evaluation(scoring, capacity).utilisation <= limit * (1 + 1e-6)
    assert covering(score_capacities(scoring, capacity).by_arc, 0.75).max() <= limit * (1 + 1e-6)

    bought = plain.fixed_at(problem.network, capacity)
    can_fit = [
        least_spend(problem, [each], limit * 1.00001, bought) is not None for each in demands
    ]
    evaluation = Evaluation(problem, capacity, order)
    shown = evaluation.utilisation_by_period([evaluation.promised_limit])
    assert (shown <= limit * 1.00001).tolist() == can_fit
    assert spend_by_period(problem, order).sum() == approx(problem.limits.spend(capacity), abs=1e-3)


@pytest.mark.parametrize("periods", [20, 600])
def test_a_burst_does_not_hide_that_the_other_periods_fit(periods):
    problem = question_of(triangle(owned=50), routing="any", utilisation=0.8, coverage=0.95)
    problem = problem.with_traffic(a_to_b(300, *[70] * (periods - 1)))
    owned = problem.network.owned
    assert Evaluation(problem, owned).utilisation == approx(0.7, rel=2e-3)
    by_period = score_capacities(problem.with_settings(coverage=1), owned).by_period
    assert by_period[0] == approx(3, rel=2e-3)
    assert by_period[1:].max() <= 0.8


@pytest.mark.parametrize(("symmetric", "spends"), [(False, [10, 0, 30]), (True, [0, 0, 60])])
def test_spend_goes_to_the_deciding_period_and_a_minimum_to_none(symmetric, spends):
    links = [Link("a", "b", advance_cost=1), Link("b", "c", advance_cost=1, minimum=99)]
    demands = np.zeros((3, 3, 3))
    demands[:, 0, 1] = [10, 5, 1]
    demands[:, 1, 0] = [2, 3, 30]
    demands[:, 1, 2] = [1, 50, 1]
    problem = question_of(network_of(links), symmetric=symmetric, routing="ecmp", utilisation=1)
    order = order_for(problem, traffic_of(demands))
    assert spend_by_period(problem, order) == approx(spends)


def test_a_node_that_is_down_loses_only_its_own_traffic():
    network = network_of([Link(*ends) for ends in ("ab", "bc", "ca", "cd")])
    problem = question_of(network, ["links", "nodes"]).with_traffic(traffic_of([1 - np.eye(4)]))
    failures = problem.failures
    found = cut_off(problem, failures)
    others = {failures.names[each.failure]: each.volume_of_others for each in found}
    assert others == {"link c-d": 6, "node a": 0, "node b": 0, "node c": 4, "node d": 0}


@given(seeds)
def test_the_least_budget_named_works_and_no_smaller_one_does(seed):
    problem, demands = random_study(seed, periods=1, budgets=(0, 50, 250))
    traffic = traffic_of(demands)
    least = least_spend(problem, demands, 1e3)
    try:
        check_order(problem, order_for(problem, traffic))
    except InputError as refusal:
        message = str(refusal)
    else:
        assert least <= problem.budget + 1e-6
        return
    if least is None:
        assert "a needed arc has a maximum of 0" in message
    elif problem.has_modules:
        named = float(re.search(r"a budget of at least ([\d.]+)$", message)[1])
        assert problem.budget < named == approx(least)
        enough = problem.with_budget(named)
        check_order(enough, order_for(enough, traffic))
    else:
        assert problem.budget == 0 < least
        assert message.endswith("more than 0")


@pytest.mark.parametrize("budget", [0, 120])
def test_the_least_budget_on_any_paths_buys_a_ring_one_way(budget):
    problem = question_of(triangle(module_size=50), (), budget, routing="any", goal="utilisation")
    with pytest.raises(InputError, match=r"a budget of at least 150$"):
        order_for(problem, traffic_of([1 - np.eye(3)]))


@pytest.mark.parametrize(
    ("closed", "others", "budget", "reached"),
    [({"maximum": 0}, {}, 40, 0.5), ({}, {"owned": 50}, 0, 0.2)],
)
def test_a_budget_routes_round_an_arc_that_can_get_nothing(closed, others, budget, reached):
    links = [Link(*ends, advance_cost=1, **others) for ends in ("bc", "ac")]
    network = network_of([Link("a", "b", advance_cost=1, **closed), *links])
    demand = np.zeros((1, 3, 3))
    demand[0, network.nodes.index("a"), network.nodes.index("b")] = 10
    problem = question_of(network, (), budget, routing="any", goal="utilisation")
    order = order_for(problem, traffic_of(demand))
    assert (order.value, order.status) == (approx(reached), "optimal")


def test_a_load_that_fills_a_maximum_takes_no_further_module():
    problem = question_of(triangle(module_size=1, maximum=500), routing="any", utilisation=1)
    target = target_of(problem.with_traffic(a_to_b(900)))
    _, spend = target.order(np.full(6, 500 * (1 + 5e-10)), in_modules=True)
    assert spend == 3000


@pytest.mark.parametrize(
    ("damage", "budget", "fault"),
    [
        (lambda order: {"value": order.value / 2}, None, "but its value is"),
        (lambda order: {"lower_bound": order.value * 2}, None, "its lower bound"),
        (lambda order: {"capacity": order.capacity * 0.5}, 60, "its loads reach"),
        (lambda order: {"capacity": order.capacity * 1.5}, 60, "over the budget"),
        (lambda order: {"capacity": order.capacity + 1}, None, "not in whole modules"),
        (lambda order: {"capacity": order.capacity + 500}, None, "above its maximum"),
        (lambda order: {"capacity": order.capacity - 10}, None, "below what is owned"),
        (lambda order: {"capacity": order.capacity * np.nan}, None, "not finite"),
    ],
)
def test_a_damaged_order_is_refused(damage, budget, fault):
    network = triangle(module_size=10, maximum=200)
    problem = question_of(network, (), budget, routing="ecmp", goal="utilisation")
    order = order_for(problem, a_to_b(40))
    check_order(problem, order)
    with pytest.raises(SolverError, match=f"{fault}.*caolf cache --clear"):
        check_order(problem, replace(order, **damage(order)))
