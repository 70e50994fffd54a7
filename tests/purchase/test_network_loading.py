"""The parts of the search for modules on any paths, each against plain programs."""

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

from caolf.planning.sizing import master_problem
from caolf.planning.sizing.network_loading import one_program
from caolf.planning.sizing.network_loading.blocks import Blocks
from caolf.planning.sizing.network_loading.cutsets import Cutsets
from caolf.planning.sizing.network_loading.partitions import Partitions
from caolf.planning.sizing.network_loading.purchases import Purchases
from caolf.planning.sizing.network_loading.rerouting import Rerouting
from caolf.planning.sizing.targets import LeastSpend
from caolf.progress import Deadline
from caolf.routing.ecmp import ecmp_loads
from tests.counters.support import write_ring
from tests.purchase.test_catalogue import INPUTS, assert_holds, least_present_cost, random_case
from tests.second_opinions import least_utilisation
from tests.support import DATA, case_of, needs_data, order_for, seeds, write

ON_ANY_PATHS = {"plan.routing": "any"}


def sparse_case(seed):
    """With a few demands, modules that are multiples of each other or not, and some failures."""
    rng = np.random.default_rng(seed)
    columns = {"owned": rng.choice([0, 0, 0, 7], 7), "setup_cost": rng.choice([0, 30], 7)}
    write_ring(rng, nodes=6, **columns)
    pairs = {tuple(rng.choice(6, 2, replace=False)) for _ in range(rng.integers(2, 14))}
    rows = [f"n{a},n{b},{rng.integers(1, 25)}" for a, b in sorted(pairs)]
    write("traffic.csv", "\n".join(["source,target,demand", *rows]))
    write("catalogue.csv", f"module,capacity,price\nS,10,10\nL,{rng.choice([35, 40])},25\n")
    failures = {"plan.failures": rng.choice(["none", "links"]).item()}
    problem = case_of(INPUTS | ON_ANY_PATHS | failures).problem
    closed = problem.failures.closed
    demand = np.repeat(problem.traffic.demand / 0.8, len(closed), axis=0)
    return problem, Purchases.of(problem.modular_limits.affordable(1e4)), demand, closed


@given(seeds)
def test_no_inequality_cuts_off_an_order_that_holds(seed):
    problem, purchases, demand, closed = sparse_case(seed)
    rng = np.random.default_rng(seed)
    partitions = Partitions(purchases, demand, closed)
    pool = Cutsets(purchases, Blocks.of(problem.network), demand, closed, is_mirrored=False)
    for scale in (0.01, 0.3, 1):
        pool.add(*partitions.violated_by(scale * rng.random(len(purchases))))
    assert len(pool.violated_by(np.zeros(len(purchases)))[1]) or purchases.base.any()

    orders = [order_for(problem).capacity]
    target = LeastSpend(problem.modular_limits, 1)
    for _ in range(20):
        lengths = rng.exponential(size=problem.network.arc_count) ** 3
        loads = ecmp_loads(problem.network, lengths, demand[:1], closed)
        orders.append(target.order(loads.peak.max(axis=0), in_modules=True)[0])
    for capacity in orders:
        counts = purchases.counts_for(capacity)
        assert purchases.capacity(counts) == approx(capacity)
        assert not len(pool.violated_by(counts, is_thorough=True)[1])


@settings(max_examples=6)
@given(seeds)
def test_annealing_routes_all_the_traffic(seed):
    problem, purchases, demand, closed = sparse_case(seed)
    load = Rerouting(purchases, demand, closed).anneal(0, Deadline(60))
    assert not load[closed].any()
    capacity, _ = LeastSpend(problem.modular_limits, 1).order(load.max(axis=0), in_modules=True)
    assert_holds(problem, problem.traffic.demand[0], capacity)


@settings(max_examples=3)
@given(seeds)
def test_annealing_takes_links_whose_two_directions_differ_in_price(seed):
    rng = np.random.default_rng(seed)
    prices = {1: 1, -1: 30, 3: 30, -3: 1}
    rows = [f"n{a},n{(a + step) % 8},{prices[step]},10" for a in range(8) for step in prices]
    write("links.csv", "\n".join(["source,target,advance_cost,module_size", *rows]))
    rows = [f"n{a},n{b},{rng.uniform(0, 3)}" for a in range(8) for b in range(8) if a != b]
    write("traffic.csv", "\n".join(["source,target,demand", *rows]))
    files = {"network.source": "links.csv", "demands.source": "traffic.csv"}
    problem = case_of(files | ON_ANY_PATHS | {"purchase.symmetric": True}).problem
    purchases = Purchases.of(problem.modular_limits.affordable(1e4))
    demand = problem.traffic.demand
    load = Rerouting(purchases, demand / 0.8, problem.failures.closed).anneal(0, Deadline(60))
    capacity, spend = LeastSpend(problem.modular_limits, 1).order(load[0], in_modules=True)
    assert_holds(problem, demand[0], capacity)
    assert spend <= 1.25 * order_for(problem).value


@given(seeds)
def test_under_a_budget_the_value_is_that_of_the_best_routing_on_the_order(seed):
    problem, *_ = sparse_case(seed)
    problem = problem.intact()
    problem = problem.with_budget(2 * order_for(problem).value)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(master_problem, "_BISECTIONS", 0)  # As if no time was left for them.
        order = order_for(problem)
    (closed,) = problem.failures.closed
    best = least_utilisation(problem.network, problem.traffic.demand[0], closed, order.capacity)
    assert order.value == approx(best, rel=problem.settings.gap)


@settings(max_examples=3)
@given(seeds)
def test_the_search_for_large_problems_finds_the_optimum_of_a_small_one(seed):
    case, demand, setup = random_case(seed, **ON_ANY_PATHS, **{"plan.gap": 1e-6})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(one_program, "_FEW_VARIABLES", 0)
        order = order_for(case.problem)
    assert_holds(case.problem, demand, order.capacity)
    best = least_present_cost(case.problem, [demand], [1], setup)
    assert (order.lower_bound, order.value) == approx((best, best), rel=1e-5)


def write_with_access_nodes(rng, is_mirrored):
    """A triangle, a second one that hangs on it, a spur of two links, and a pair that is apart."""
    ends = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2), (0, 5), (5, 6), (5, 6), (7, 8)]
    name = rng.permutation(9)
    setup = {f"L{link}": rng.choice([0, 25]) for link in range(len(ends))}
    rows = [
        f"{link},n{name[a]},n{name[b]},{rng.integers(10, 100)},{rng.choice([0, 0, 12])},1000,{fee}"
        for (a, b), (link, fee) in zip(ends, setup.items(), strict=True)
    ]
    write("links.csv", "\n".join(["link,source,target,length,owned,maximum,setup_cost", *rows]))
    demand = np.zeros((9, 9))
    demand[:7, :7] = rng.uniform(0, 6, (7, 7)) * (rng.random((7, 7)) < 0.4) * (1 - np.eye(7))
    demand[7, 8] = 5
    demand = demand + demand.T if is_mirrored else demand
    rows = [f"n{name[a]},n{name[b]},{demand[a, b]}" for a, b in np.argwhere(demand)]
    write("traffic.csv", "\n".join(["source,target,demand", *rows]))
    return setup


@settings(max_examples=3)
@pytest.mark.parametrize("is_mirrored", [False, True])
@pytest.mark.parametrize("few_variables", [0, 1000])
@given(seeds)
def test_splitting_the_demands_among_blocks_keeps_the_optimum(is_mirrored, few_variables, seed):
    random_case(seed)
    setup = write_with_access_nodes(np.random.default_rng(seed), is_mirrored)
    problem = case_of(INPUTS | ON_ANY_PATHS | {"plan.gap": 1e-6}).problem
    assert sorted(Blocks.of(problem.network).members.sum(axis=1)) == [2, 2, 2, 3, 3]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(one_program, "_FEW_VARIABLES", few_variables)
        order = order_for(problem)
    (demand,) = problem.traffic.demand
    assert_holds(problem, demand, order.capacity)
    best = least_present_cost(problem, [demand], [1], setup)
    assert (order.lower_bound, order.value) == approx((best, best), rel=2e-4)


@pytest.mark.slow
@needs_data
def test_a_core_with_many_spurs_gets_its_optimum():
    """SNDlib's brain has 152 spurs. Each with any traffic needs a module, however little it is."""
    path = DATA / "sndlib" / "sndlib-networks-native" / "brain.txt"
    files = {"network.source": path, "demands.source": path, "purchase.catalogue": "network"}
    order = order_for(case_of(files | ON_ANY_PATHS | {"plan.utilisation": 1}).problem)
    assert order.gap <= 0.005
    assert 128 * 136.42 < order.value == approx(18_962.38, rel=0.005)


def test_modules_that_others_make_up_for_less_are_left_out():
    sparse_case(0)
    write("catalogue.csv", "module,capacity,price\nA,10,9\nB,20,12\nC,30,21\nD,40,23\nE,45,99\n")
    limits = case_of(INPUTS).problem.modular_limits
    purchases = Purchases.of(limits.affordable(1e4))
    is_module = (purchases.arc == 0) & (purchases.size > 0)
    assert purchases.size[is_module].tolist() == [10, 20, 40, 45]
    assert purchases.most[is_module].tolist()[:2] == [1, 1]
