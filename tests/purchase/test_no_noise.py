"""No order buys what is only floating-point noise, in any of its tables."""

import itertools

import numpy as np
import pandas as pd
import pytest

from caolf.planning.checking import check_order
from caolf.planning.purchase_tables import purchase_table, stage_table
from caolf.store.network_tables import order_table
from tests.support import case_of, order_for, write

FILES = {"network": "links.csv", "demands": "traffic.csv"}
SCHEDULE = {"plan.horizon": "3y", "plan.discount": "10%"}
KINDS = {
    "limit": {"plan.utilisation": 0.7},
    "failures": {"plan.failures": "links"},
    "budget": {"plan.utilisation": 0.7, "recommend.budget": 30},
    "no budget to speak of": {"plan.utilisation": 0.7, "recommend.budget": 0},
    "cost": {"plan.goal": "cost"},
    "worst cost": {"plan.goal": "cost", "plan.risk": "worst"},
    "cost on a budget": {"plan.goal": "cost", "recommend.budget": 30},
    "no growth": SCHEDULE | {"plan.yearly_growth": "0%"},
    "growth": SCHEDULE | {"plan.yearly_growth": "30%"},
    "growth of one node": SCHEDULE | {"plan.growth_by": "growth.csv"},
    "shrinking of one node": SCHEDULE | {"plan.growth_by": "shrinking.csv"},
}


def random_study(rng):
    ends = [(node, (node + 1) % 5) for node in range(5)] + [(0, 2), (1, 3)]
    links = pd.DataFrame([(f"n{a}", f"n{b}") for a, b in ends], columns=["source", "target"])
    price = rng.integers(1, 9, len(links))
    links = links.assign(
        igp_weight=rng.integers(1, 3, len(links)),
        advance_cost=price,
        rental_cost=price * rng.uniform(1.1, 4, len(links)),
        owned=rng.choice([0, 0.3, 3, 7], len(links)),
    )
    links.to_csv("links.csv", index=False)
    rows = [
        f"2131-0{month}-01,n{a},n{b},{rng.integers(1, 30) / 10}\n"
        for month in (1, 2)
        for a, b in itertools.permutations(range(5), 2)
        if rng.random() < 0.5
    ]
    write("traffic.csv", "period,source,target,demand\n" + "".join(rows))
    write("growth.csv", "node,growth\nn0,30%\n")
    write("shrinking.csv", "node,growth\nn0,-30%\n")
    return links


def assert_no_noise(problem):
    order = order_for(problem)
    check_order(problem, order)
    least = 1e-7 * order.capacity.max()
    bought = [
        purchase_table(problem, order)["add"],
        order_table(problem.network, order.capacity, order.by_stage)["add"],
        np.diff(order.by_stage, axis=0).ravel(),
        stage_table(problem, order).get("cost", []),
    ]
    amounts = np.concatenate(bought)
    assert not amounts[(amounts != 0) & (amounts < least)].tolist()
    return order


@pytest.mark.parametrize("routing", ["ecmp", "any"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 11])
def test_nothing_is_bought_for_rounding(routing, kind, seed):
    rng = np.random.default_rng(seed)
    links = random_study(rng)
    asked = FILES | KINDS[kind] | {"plan.routing": routing, "purchase.symmetric": bool(seed % 2)}
    if "recommend.budget" in asked:
        links = links.assign(owned=links["owned"] + 0.1)
        links.to_csv("links.csv", index=False)
    problem = case_of(asked).problem
    order = assert_no_noise(problem)

    # Again, once that is owned, to the digits that a spreadsheet keeps.
    owned = np.maximum(order.capacity, order.capacity[problem.network.opposite()])
    links = links.assign(owned=owned[problem.network.first_arcs()])
    links.to_csv("links.csv", index=False, float_format="%.12g")
    assert_no_noise(case_of(asked).problem)
