"""`--failures members` in whole studies: plans, evaluations, tables and re-evaluations."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import caolf
from caolf import InputError
from caolf.errors import SolverError
from caolf.execution import Executor
from caolf.network.failures import MEMBER_DOWN
from caolf.planning.checking import check_order
from caolf.planning.steps import find_order, get_the_data
from caolf.studies.loading import load_study
from tests.inline import console, plan_capacity, review
from tests.support import write

TRIANGLE = "link,source,target,igp_weight\nAB,A,B,10\nAC,A,C,10\nCB,C,B,10\n"
ONE_SIZE = "module,capacity,price\n100G,100,1000\n"
TWO_SIZES = ONE_SIZE + "400G,400,2500\n"


def study(links=TRIANGLE, loads=(150,), modules=ONE_SIZE, failures=("members",), **settings):
    rows = "".join(f"2030-01-{day + 1:02},A,B,{load}\n" for day, load in enumerate(loads))
    overrides = {key.replace("__", "."): value for key, value in settings.items()}
    if modules:
        overrides["purchase.catalogue"] = str(write("modules.csv", modules))
    return {
        "network": write("links.csv", links),
        "demands": write("traffic.csv", f"period,source,target,demand\n{rows}"),
        "failures": list(failures),
        "overrides": overrides,
    }


def of_ab(table):
    return table.query("link == 'AB' and source == 'A'").iloc[0]


def test_a_bundle_carries_its_load_on_its_other_members():
    result = caolf.plan(**study(failures=["links", "members"]))
    assert dict(zip(result.order["link"], result.order["count"], strict=True)) == {
        "AB": 3,
        "AC": 2,
        "CB": 2,
    }
    assert result.spend == 7000
    own = of_ab(result.utilisation)
    assert (own["intact"], own["worst"], own["failure"]) == (0.5, 0.75, MEMBER_DOWN)
    loads = result.tables["loads"]
    assert of_ab(loads[loads["failure"] == MEMBER_DOWN])["utilisation"] == 0.75
    plans = result.tables["plans"].set_index("plan_id")["spend"]
    assert (plans["no-failures"], plans["limit-0.72"]) == (2000, 10_000)
    assert "any-paths" not in plans
    said = console(result.save("run"))
    assert "any one of 6 failures (links, members)" in " ".join(said.split())
    assert "a peak of 75.0% of what is left" in Path("run/report.html").read_text()


def test_a_single_port_needs_no_second_if_its_link_may_fail():
    assert caolf.plan(**study(loads=[50])).spend == 2000
    result = caolf.plan(**study(loads=[50], failures=["links", "members"]))
    assert result.spend == 3000
    assert "single ports, whose loss counts as the failure of the link" in str(result)


def test_small_modules_are_ordered_and_evaluated_where_a_large_one_is_cheaper():
    """One 400G is the cheapest way to 400, but would leave nothing."""
    arguments = study(loads=[240], modules=TWO_SIZES)
    result = caolf.plan(**arguments)
    assert result.order[["module", "count", "cost"]].to_numpy().tolist() == [["100G", 4, 4000]]
    folder = result.save("run")
    scored = caolf.evaluate(folder / "plan.csv", **arguments)
    assert (scored.value, scored.spend) == (pytest.approx(0.8), 4000)
    assert caolf.evaluate(result).value == pytest.approx(0.8)
    assert caolf.load(folder).capacities["cost"].sum() == 4000

    pd.read_csv(folder / "plan.csv").drop(columns="largest_member").to_csv("bare.csv", index=False)
    guessed = caolf.evaluate("bare.csv", **arguments)
    assert guessed.value == np.inf
    assert "does not say which modules" in " ".join(guessed.warnings)


def test_owned_members_are_evaluated_and_run_out_on_what_is_left():
    links = "link,source,target,igp_weight,owned,lag\n1,A,B,1,100,x\n2,A,B,1,100,x\n3,A,B,1,400,x\n"
    result = caolf.evaluate(**study(links, [80], None, plan__yearly_growth="100%"))
    assert result.value == pytest.approx(0.4)
    assert result.utilisation["worst_passes_on"][0] == "2031-01-01"


def test_members_without_modules_share_what_is_added():
    links = "link,source,target,igp_weight,owned,members\nAB,A,B,1,40,4\n"
    result = caolf.plan(**study(links, [120], None))
    assert of_ab(result.capacities)["capacity"] == pytest.approx(200)


def test_owned_capacity_counts_as_modules_with_a_warning():
    result = caolf.plan(**study("link,source,target,igp_weight,owned\nAB,A,B,1,200\n"))
    assert result.spend == 1000
    assert "counts as members of the size of the link's module" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"plan__routing": "any"}, "on any paths they would move"),
        ({"recommend__budget": 9000}, "leave out the budget"),
        ({"modules": None}, "neither modules nor members: 'AB'"),
        ({"links": "source,target,igp,owned\nA,B,1,200\n", "modules": TWO_SIZES}, "how many ports"),
        ({"links": "source,target,igp,members\nA,B,1,1\n", "modules": None}, "leave nothing"),
    ],
)
def test_what_cannot_be_planned_is_refused(changes, reason):
    with pytest.raises(InputError, match=reason):
        caolf.plan(**study(**changes))


def test_the_last_check_finds_a_missing_member():
    arguments = study()
    keys = {"network.source": "links.csv", "demands.source": "traffic.csv"}
    keys |= arguments["overrides"] | {"plan.failures": ["members"]}
    _, problem = get_the_data(Executor(), load_study(None, keys).asking("plan"))
    order = find_order(Executor(), problem)
    fewer = replace(order, capacity=np.minimum(order.capacity, 200), value=2000, lower_bound=0)
    with pytest.raises(SolverError, match=r"with a member down it reaches 1\.5"):
        check_order(problem, fewer)


def test_the_backtest_scores_on_what_is_left():
    trials = caolf.plan(**study(loads=[150] * 9 + [180], modules=TWO_SIZES)).tables["backtest"]
    last = trials[trials["fold"] == trials["fold"].max()].set_index("method")
    assert last.loc[["plan", "peak"], "spend"].tolist() == [3000, 3000]
    assert last.loc["plan", "value"] == pytest.approx(0.9)


def test_tuning_moves_traffic_to_a_bundle_with_a_member_to_spare():
    links = (
        "link,source,target,igp_weight,owned,members\n"
        "AB,A,B,10,200,2\nAC,A,C,10,300,3\nCB,C,B,10,300,3\n"
    )
    assert caolf.plan(**study(links)).spend == 1000
    tuned = caolf.plan(**study(links, plan__tune=1))
    assert (tuned.spend, len(tuned.tables["weights"])) == (0, 2)


def test_counters_are_planned_for_their_worst_case_on_what_is_left():
    arguments = study("link,source,target,igp_weight\nAB,A,B,10\n")
    del arguments["demands"]
    counters = "source,target,load\nA,B,158\nB,A,0\nexternal,A,158\nB,external,158\n"
    result = caolf.plan(counters=write("counters.csv", counters), **arguments)
    assert (result.status, result.spend) == ("optimal", 4000)
    estimate = result.tables["plans"].set_index("plan_id").loc["estimate"]
    assert (estimate["spend"], estimate["utilisation"]) == (3000, pytest.approx(0.806, abs=1e-3))


def test_a_reevaluation_judges_the_modules_that_were_ordered():
    folder = plan_capacity(**study(loads=[235], modules=TWO_SIZES))
    study(loads=[235, 230], modules=TWO_SIZES)
    assert review(folder).proposal is None
    study(loads=[235, 230, 270], modules=TWO_SIZES)
    found = review(folder)
    assert "ith its largest member down" in found.text
    assert "90.0%" in found.text
    assert caolf.load(found.proposal).spend == 5000


def test_a_schedule_shows_and_is_judged_by_what_is_left():
    dates = {"plan__horizon": "2y", "plan__yearly_growth": "100%", "modules": TWO_SIZES}
    folder = plan_capacity(**study(loads=[35], **dates))
    stages = pd.read_parquet(folder / "stages.parquet").query("link == 'AB' and source == 'A'")
    assert stages["capacity"].tolist() == [200, 300]
    assert stages["utilisation"].tolist() == pytest.approx([0.7, 0.7])
    study(loads=[35, 60], **dates)
    assert "AB: move the order of stage 2 forward to stage 1" in review(folder).text
