"""Under shrinking traffic a stage holds at its start. Values are by hand, or from a plain MILP."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from caolf import InputError
from caolf.planning.analyses.bound import bound_on_any_paths
from caolf.planning.checking import check_order
from tests.inline import console, findings, plan_capacity, reevaluate
from tests.purchase.test_catalogue import assert_holds, least_present_cost, random_case
from tests.support import case_of, order_for, write

FILES = {"network": "links.csv", "demands": "traffic.csv"}
HALVING = {"plan.horizon": "2y", "plan.yearly_growth": "-50%", "plan.discount": "25%"}
LINKS = "link,source,target,igp_weight,advance_cost"


def traffic(*rows):
    write("traffic.csv", "period,source,target,demand\n" + "\n".join(rows))


def checked_order(asked):
    problem = case_of(FILES | asked).problem
    order = order_for(problem)
    check_order(problem.as_designed(order), order)
    return order


@pytest.mark.parametrize("routing", ["ecmp", "any"])
def test_all_is_bought_for_today_and_the_loads_are_those_at_the_ends(routing):
    write("links.csv", f"{LINKS}\nL,P,Q,1,1\n")
    traffic("2131-01-01,P,Q,8")
    order = checked_order(HALVING | {"plan.routing": routing})
    assert order.stages.capacity[:, 0] == approx([10, 10])
    assert order.stages.needed[:, 0] == approx([4, 2])
    assert order.loads.peak[0, 0] == approx(2)
    assert (order.value, order.lower_bound, order.status) == (approx(10), approx(10), "optimal")


@pytest.mark.parametrize("routing", ["ecmp", "any"])
@pytest.mark.parametrize(("horizon", "loads"), [("1y", [10]), ("3y", [10, 10, 17])])
def test_pairs_that_grow_apart_do_not_peak_together(routing, horizon, loads):
    """Q → R carries 8 + 2, 4 + 4, 2 + 8 and 1 + 16, but never 8 + 4."""
    write("links.csv", f"{LINKS}\nL,Q,R,1,1\nM,P,Q,1,1\n")
    traffic("2131-01-01,P,R,8", "2131-01-01,Q,R,2")
    write("growth.csv", "source,target,growth\nP,R,-50%\nQ,R,100%\n")
    asked = {"plan.horizon": horizon, "plan.growth_by": "growth.csv", "plan.routing": routing}
    order = checked_order(asked)
    assert 0.8 * order.stages.capacity[:, 0] == approx(loads)
    assert 0.8 * order.stages.capacity[:, 2] == approx(8)


@pytest.mark.parametrize("routing", ["ecmp", "any"])
def test_a_schedule_of_modules_holds_throughout(routing):
    write("growth.csv", "node,growth\nn0,-60%\n")
    asked = {"horizon": "2y", "yearly_growth": "20%", "growth_by": "growth.csv"}
    asked |= {"discount": "25%", "routing": routing}
    case, demand, setup = random_case(3, **{f"plan.{key}": asked[key] for key in asked})
    order = order_for(case.problem)
    factor = case.problem.yearly.by_pair
    for stage, time in [(0, 0), (0, 0.5), (0, 1), (1, 2)]:
        assert_holds(case.problem, demand * factor**time, order.stages.capacity[stage])
    demands = [demand * factor**year for year in range(3)]
    best = least_present_cost(case.problem, demands, [1, 1, 0.8], setup)
    assert order.lower_bound / (1 + 1e-6) <= best <= order.value * (1 + 1e-6)
    assert routing == "any" or order.value == approx(best)


@pytest.mark.parametrize("routing", ["ecmp", "any"])
def test_a_maximum_is_judged_by_todays_traffic(routing):
    write("links.csv", f"{LINKS},maximum\nL,P,Q,1,1,2\n")
    traffic("2131-01-01,P,Q,8")
    with pytest.raises(InputError, match="the least limit that works is 4"):
        checked_order(HALVING | {"plan.routing": routing})


@pytest.mark.parametrize("by_pair", [False, True])
@pytest.mark.parametrize("choice", ["weights", "ecmp", "any"])
def test_changes_are_chosen_for_todays_traffic(choice, by_pair):
    """The detour owns enough for the end. Only today's traffic makes the direct link pay."""
    direct = "D,P,Q,9,1,0,false," if choice == "weights" else "D,P,Q,1,1,0,true,5"
    rows = ["A,P,R,1,10,3,false,", "B,R,Q,1,10,3,false,", direct]
    write("links.csv", f"{LINKS},owned,candidate,setup_cost\n" + "\n".join(rows))
    traffic("2131-01-01,P,Q,8")
    asked = HALVING | ({"plan.tune": 1} if choice == "weights" else {"plan.routing": choice})
    if by_pair:
        asked["plan.growth_by"] = write("growth.csv", "source,target,growth\nQ,P,10%\n")
    expected = {"weights": 10, "ecmp": 15, "any": 12}[choice]
    assert checked_order(asked).value == approx(expected)
    bound = bound_on_any_paths(case_of(FILES | asked).problem)
    assert bound == approx(7 if choice == "weights" else 12, rel=0.01)


def test_the_same_traffic_a_day_later_holds():
    write("links.csv", f"{LINKS}\nL,P,Q,1,1\n")
    traffic("2131-01-01,P,Q,8")
    folder = plan_capacity(**FILES, overrides=HALVING, out="out")
    assert pd.read_csv(folder / "order.csv")[["add", "stage"]].to_numpy() == approx(np.c_[10, 1])
    assert not findings(folder, "warnings")
    assert "no link goes above 80%" in console(folder)
    traffic("2131-01-01,P,Q,8", "2131-01-02,P,Q,8")
    assert reevaluate(folder) is None
