"""The covering problem against a plain table of all totals, and line rates against a MILP."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, milp

from caolf.planning.checking import check_order
from caolf.purchase import catalogue
from caolf.solvers import covering
from caolf.solvers.covering import branching, dominance
from tests.support import case_of, order_for, write

RATES = np.array([0.155, 0.622, 2.488, 9.953, 39.813, 103.125, 425.0])
PRICES = np.array([500, 1200, 2500, 5000, 12000, 20000, 55000.0])


def by_table(sizes, prices, needs, room, weights):
    """Whole sizes, and weights that are exact in binary. A tie goes to the largest last items."""
    paths = {0: (0, ())}  # By total: the cost, and its purchases from the last back.
    for total in range(needs[-1]):
        if total not in paths:
            continue
        cost, purchases = paths[total]
        stage = int(np.argmax(needs > total))
        for kind, size in enumerate(sizes):
            path = cost + weights[stage] * prices[kind], ((-kind, stage), *purchases)
            paths[total + size] = min(paths.get(total + size, path), path)
    ends = [total for total in paths if needs[-1] <= total <= room]
    if not ends:
        return None
    _, purchases = paths[min(ends, key=lambda total: (paths[total][0], -total))]
    counts = np.zeros((len(needs), len(sizes)), int)
    for kind, stage in purchases:
        counts[stage, -kind] += 1
    return counts


@pytest.mark.parametrize("method", [dominance, branching])
def test_each_method_finds_the_cheapest_and_breaks_ties_alike(method):
    rng = np.random.default_rng(0)
    for _ in range(300):
        sizes = np.sort(rng.integers(1, 30, rng.integers(1, 6)))
        prices = rng.choice([7 * sizes, np.ceil(3 * sizes**0.7), rng.integers(1, 9, len(sizes))])
        needs = np.sort(rng.integers(-10, 70, rng.integers(1, 5)))
        needs[-1] = max(needs[-1], 1)
        weights = rng.choice([1, 0.5, 0.75]) ** np.arange(len(needs))
        room = needs[-1] + rng.choice([0, 1, 4, np.inf])
        counts = np.zeros((1, len(needs), len(sizes)), np.intp)
        outcomes = np.array([covering.TOO_LARGE])
        limits = needs[None] / 4, np.array([room / 4])
        if method is dominance:
            costs = np.outer(weights, prices)[None]
            method.solve_each(sizes[None] / 4, costs, *limits, 10**5, counts, outcomes)
        else:
            method.solve_each(
                sizes[None] / 4, prices[None], *limits, weights, 10**8, counts, outcomes
            )
        expected = by_table(sizes, prices, needs, room, weights)
        if expected is None:
            assert outcomes[0] == covering.INFEASIBLE
        else:
            assert (outcomes[0], counts[0].tolist()) == (covering.SOLVED, expected.tolist())


def solved(sizes, prices, needs, room, weights):
    """The weighted cost."""
    counts, outcomes = covering.cheapest_covers(
        sizes[None], prices[None], needs[:, None], np.array([room]), weights
    )
    totals = np.cumsum(counts[:, 0] @ sizes)
    assert outcomes[0] == covering.SOLVED
    assert np.all(needs <= totals * (1 + 1e-12))
    assert totals[-1] <= room * (1 + 1e-12)
    return weights @ counts[:, 0] @ prices


def by_milp(sizes, prices, needs, room, weights):
    so_far = np.kron(np.tri(len(needs)), sizes)
    cost = np.kron(weights, prices)
    rows = LinearConstraint(so_far, needs, room)
    return milp(cost, constraints=rows, integrality=1, options={"mip_rel_gap": 0}).fun


@pytest.mark.parametrize("sizes", [RATES, RATES * (1 + np.sqrt(np.arange(7)) / 100)])
@pytest.mark.parametrize("room", [np.inf, 8030])
@pytest.mark.parametrize("needs", [[8020.3], [5000.7, 8020.3]])
def test_line_rates_for_a_large_need(sizes, room, needs):
    problem = sizes, PRICES, np.array(needs), room, 0.9 ** np.arange(len(needs))
    assert solved(*problem) == approx(by_milp(*problem), rel=1e-9)


@pytest.mark.parametrize("discount", [1, 0.9])
def test_at_prices_in_proportion_nothing_is_bought_beyond_the_next_thousandth(discount):
    needs = np.array([3000.0004, 5000.1234, 8020.5555])
    weights = discount ** np.arange(3)
    added = np.diff([0, 3000.001, 5000.124, 8020.556])
    assert solved(RATES, 130 * RATES, needs, np.inf, weights) == approx(
        130 * weights @ added, 1e-11
    )


def test_prices_in_proportion_to_sizes_without_a_common_divisor():
    sizes = RATES * (1 + np.sqrt(np.arange(7)) / 100)
    assert solved(sizes, sizes, np.array([8020.0]), np.inf, np.ones(1)) == approx(8020, rel=2e-9)


def test_an_order_of_line_rates():
    write("links.csv", "link,source,target,igp_weight\nL,P,Q,1\n")
    write("traffic.csv", "source,target,demand\nP,Q,6416\n")
    rows = "".join(f"m{size},{size},{price}\n" for size, price in zip(RATES, PRICES, strict=True))
    write("catalogue.csv", "module,capacity,price\n" + rows)
    files = {"network": "links.csv", "demands": "traffic.csv"}
    problem = case_of(files | {"purchase.catalogue": "catalogue.csv"}).problem
    order = order_for(problem)
    check_order(problem, order)
    assert order.value == 19 * 55_000
    assert catalogue.modules_in(problem.network, order.by_stage).tolist() == [[[0] * 6 + [19]]]
    # 0.622 + 2 × 0.155 is the most below 1, and from some size on every thousandth can be made.
    for ceiling, most in [(1, 0.932), (150.0005, 150)]:
        within = catalogue.largest_within(problem.network, np.full(2, ceiling))
        assert within == approx(most, rel=1e-12)
