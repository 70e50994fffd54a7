"""A schedule from its files to its page and its re-evaluation. Values are worked out by hand."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from caolf.reevaluation.verdict import read_verdict
from caolf.report.presenting import present
from caolf.store.run_folder import read_run
from caolf.words import cell
from tests.inline import evaluate_plan, findings, ledger, plan_capacity, reevaluate, review
from tests.support import browser_page, write

INPUTS = {"network": "links.csv", "demands": "traffic.csv"}


def traffic(**later):
    rows = {"2131-01-01": 7} | {f"2131-{month[1:]}-01": amount for month, amount in later.items()}
    write(
        "traffic.csv",
        "period,source,target,demand\n" + "".join(f"{d},P,Q,{a}\n" for d, a in rows.items()),
    )


def schedule(**settings):
    """It needs 17.5, 35 and 70 at the ends of its three years."""
    write("links.csv", "link,source,target,igp_weight,setup_cost\nL,P,Q,1,3\n")
    write("catalogue.csv", "module,capacity,price\nten,10,5\n")
    traffic()
    overrides = {"plan.discount": "25%"} | {f"plan.{key}": settings[key] for key in settings}
    asked = {"horizon": "3y", "yearly_growth": "100%", "catalogue": "catalogue.csv"}
    return plan_capacity(**INPUTS, **asked, overrides=overrides, out="out")


def summary(folder):
    return " ".join(present(read_run(folder)).console())


@pytest.mark.slow
def test_the_order_by_date():
    folder = schedule()
    order = pd.read_csv(folder / "order.csv")
    assert order[["count", "cost", "stage"]].to_numpy().tolist() == [
        [2, 13, 1],
        [2, 10, 2],
        [3, 15, 3],
    ]
    assert order["order_by"].tolist() == ["2131-01-01", "2132-01-01", "2133-01-01"]
    assert pd.read_excel(folder / "plan.xlsx")["count"].tolist() == [2, 2, 3]
    assert (
        pd.read_csv(folder / "plan.csv")[["capacity", "cost"]].to_numpy().tolist() == [[70, 19]] * 2
    )
    text = summary(folder)
    assert ", order a total of 7 modules on 1 of 1 link, for 38." in text
    assert f"its present cost is {13 + 0.8 * 10 + 0.64 * 15:g}." in text
    assert not findings(folder, "warnings")

    with browser_page(folder / "report.html") as page:
        assert page.locator("#order tbody tr").count() == 1
        assert page.inner_text("#order [data-role=planned]") == "80.0%"
        page.locator("#stage").fill("1")
        assert page.inner_text("#order [data-role=planned]") == "70.0%"
        assert "On 2132-01-01" in page.inner_text("#verdict")


def test_an_order_date_that_has_passed_is_the_first_warning():
    folder = schedule(lead_time="18mo")
    first = next(line for line in present(read_run(folder)).console() if "Warning" in line)
    assert first.startswith("Warning: The order date has already passed for stages 1 and 2")
    assert "first on 2129-07-01" in first


@pytest.mark.parametrize("by_node", [False, True])
def test_the_date_at_which_a_link_passes_the_limit(by_node):
    write("links.csv", "source,target,igp_weight,owned\nP,Q,1,35\nP,R,1,17.5\nR,Q,1,99\n")
    traffic()
    growth = {"plan.yearly_growth": "100%"}
    if by_node:
        growth = {"plan.growth_by": write("growth.csv", "node,growth\nP,300%\n")}
    folder = evaluate_plan(**INPUTS, failures="links", overrides=growth, out="out")
    dates = pd.read_parquet(folder / "utilisation.parquet").set_index(["source", "target"])
    assert dates.loc[("P", "Q"), "intact_passes_on"] == "2133-01-01"
    assert dates.loc[("P", "R"), "worst_passes_on"] == "2132-01-01"
    assert pd.isna(dates.loc[("P", "R"), "intact_passes_on"])
    assert "In the worst failure, P → R passes 80% first, on 2132-01-01." in summary(folder)


def test_traffic_that_runs_ahead_moves_orders_forward():
    folder = schedule()
    traffic(m04=8)
    assert reevaluate(folder) is None
    assert ledger(folder)["value"].tolist() == approx([8 / 20])

    traffic(m04=8, m07=15)
    found = review(folder)
    first, second, last = read_verdict(folder).check.shortfalls
    assert (first.stage, first.later_stages, second.stage, second.later_stages) == (
        1,
        (2,),
        2,
        (3,),
    )
    assert (last.stage, last.is_enough) == (3, False)
    assert "L: move the order of stage 2 forward to stage 1" in found.text
    assert pd.read_csv(Path(found.proposal, "order.csv"))["needed_by"][0] == "2131-07-01"


def test_one_column_has_one_format():
    column = [22_747_000, 9_929_920, 12, 0]
    assert [cell(each, column) for each in column] == ["22.747M", "9.930M", "<0.001M", "0"]
    assert [cell(each, [12.5, 3]) for each in (12.5, 3)] == ["12.50", "3.00"]
