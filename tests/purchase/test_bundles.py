"""Orders for the failure of members, against trying every purchase."""

from collections import Counter
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest

import caolf

LIMIT = 0.8
MOST_MODULES = 7


def holds(members, intact, worst, may_be_single, spared):
    """`intact` and `worst` are by period."""
    whole = sum(members)
    left = whole if may_be_single and len(members) == 1 else whole - max(members, default=0)
    over = (worst > LIMIT * whole + 1e-9) | (intact > LIMIT * left + 1e-9)
    return over.sum() <= spared


def cheapest(owned, prices, stages, maximum):
    """Each stage is a weight and a test of the members."""
    ways = {(): 0.0}
    for weight, is_enough in stages:
        after = {}
        for bought, cost in ways.items():
            for count in range(MOST_MODULES + 1 - len(bought)):
                for more in combinations_with_replacement(prices, count):
                    members = tuple(sorted(bought + more))
                    total = cost + weight * sum(prices[size] for size in more)
                    if total < after.get(members, np.inf) and sum(owned + members) <= maximum:
                        after[members] = total
        ways = {members: cost for members, cost in after.items() if is_enough(owned + members)}
    return min(ways.values(), default=np.inf)


@pytest.mark.parametrize("kind", ["module_size", "catalogue"])
@pytest.mark.parametrize("stages", [1, 3])
@pytest.mark.parametrize("seed", range(8))
def test_the_order_is_the_cheapest_that_holds(kind, stages, seed):
    """On a triangle, whose loads are plain: each link takes over the demand of one that fails."""
    rng = np.random.default_rng([seed, stages])
    ends = ["AB", "BC", "CA"]
    has_links = bool(seed % 2)
    spared = seed // 2 % 2
    prices = {100: 10.0}
    if kind == "catalogue":
        prices = {size: float(size**0.7 * rng.uniform(0.6, 1.6)) for size in (40, 100, 400)}
    owned = [[(), (), (100,), (150,), (60, 60)][at] for at in rng.integers(5, size=3)]
    maximum = [
        sum(each) + 7 * min(prices) if seed % 3 or len(prices) > 1 else 450 for each in owned
    ]
    demand = rng.integers(1, 55 if len(prices) > 1 else 110, size=(4, 3)).astype(float)
    if len(prices) > 1 and seed % 4 == 1:  # So that the largest module is on offer too.
        maximum = [sum(each) + 440 for each in owned]
    links = pd.DataFrame(
        {
            "link": ends,
            "source": [a for a, _ in ends],
            "target": [b for _, b in ends],
            "igp_weight": 1,
            "owned": list(map(sum, owned)),
            "members": [len(each) or None for each in owned],
            "maximum": maximum,
        }
    )
    rows = [
        (period, *pair, demand[period, link])
        for period in range(4)
        for link, name in enumerate(ends)
        for pair in (name, name[::-1])
    ]
    traffic = pd.DataFrame(rows, columns=["period", "source", "target", "demand"])
    settings = {"plan.coverage": 1 - spared / 4, "plan.backtest": False}
    if kind == "catalogue":
        offers = [(f"m{size}", size, price) for size, price in prices.items()]
        settings["purchase.catalogue"] = "modules.csv"
        pd.DataFrame(offers, columns=["module", "capacity", "price"]).to_csv(
            "modules.csv", index=False
        )
    else:
        links = links.assign(module_size=100, advance_cost=0.05)
    growth = 1.0
    if stages > 1:
        growth = 1.25
        settings |= {"plan.horizon": "3y", "plan.yearly_growth": "25%", "plan.discount": "50%"}

    expected = 0.0
    tests = []
    for link in range(3):
        intact = demand[:, link]
        worst = intact + has_links * np.delete(demand, link, axis=1).max(axis=1)

        def at(factor, intact=intact, worst=worst):
            return lambda members: holds(
                members, factor * intact, factor * worst, has_links, spared
            )

        tests.append([(1.5**-stage, at(growth ** (stage + 1))) for stage in range(stages)])
        expected += cheapest(owned[link], prices, tests[-1], maximum[link])

    def plan():
        failures = ["members", "links"] if has_links else ["members"]
        return caolf.plan(network=links, demands=traffic, failures=failures, overrides=settings)

    if np.isinf(expected):
        with pytest.raises(caolf.InputError, match="the maximums leave no order"):
            plan()
        return
    result = plan()
    assert result.status == "optimal"
    assert result.value == pytest.approx(expected)
    assert result.order["cost"].sum() == pytest.approx(result.spend)
    assert result.capacities["cost"].sum() == pytest.approx(result.spend)
    for link, name in enumerate(ends):
        listed = result.order[result.order["link"] == name]
        bought = Counter()
        for row in listed.itertuples():
            bought[int(str(row.module).lstrip("m").removesuffix(".0"))] += row.count
        _, is_enough = tests[link][-1]
        assert is_enough(owned[link] + tuple(bought.elements()))
