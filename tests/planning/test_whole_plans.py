import pandas as pd
import pytest
from pytest import approx

from caolf import InputError
from caolf.store.run_folder import read_run
from tests.inline import (
    console,
    evaluate_plan,
    ledger,
    plan_capacity,
    reevaluate,
    review,
    run_study,
)
from tests.support import example, write

TRIANGLE = (
    "link,source,target,advance_cost,rental_cost,owned\nab,a,b,1,3,4\nbc,b,c,2,6,0\nca,c,a,5,15,0\n"
)


def triangle(amounts=(8,)):
    days = pd.date_range("2031-01-01", periods=len(amounts)).strftime("%F")
    rows = "".join(f"{day},a,b,{amount}\n" for day, amount in zip(days, amounts, strict=True))
    traffic = write("traffic.csv", "period,source,target,demand\n" + rows)
    return {"network": write("links.csv", TRIANGLE), "demands": traffic}


@pytest.mark.parametrize("routing", ["any", "ecmp"])
def test_a_triangle_by_hand(routing):
    folder = plan_capacity(
        **triangle(), utilisation="80%", failures="links", growth="50%", routing=routing
    )
    # 12 go from a to b, or else round by c, and need 15 either way.
    order = pd.read_csv(folder / "plan.csv").set_index(["source", "target"])
    assert list(order) == ["link", "capacity", "cost", "owned", "add"]
    assert order["add"][order["add"] > 0].to_dict() == approx(
        {("a", "c"): 15, ("c", "b"): 15, ("a", "b"): 11}
    )
    plans = pd.read_parquet(folder / "plans.parquet").set_index("plan_id")
    assert plans.loc["plan", ["spend", "value", "lower_bound"]].tolist() == approx([116] * 3)
    assert plans.loc[["no-failures", "limit-1"], "spend"].tolist() == approx([11, 92])
    rows = pd.read_parquet(folder / "utilisation.parquet").set_index(["source", "target"])
    assert rows.loc["c", "b"].tolist()[2:5] == [approx(0.8), "link ab", "2031-01-01"]
    assert "There is no backtest: it takes 8 periods." in console(folder)


def test_the_bundled_example_says_what_it_is_and_draws_nothing():
    folder = plan_capacity()
    text, order = console(folder), pd.read_csv(folder / "plan.csv")
    assert "only a trial, on the made-up example" in text
    assert (order["owned"] + 10 * order["modules"]).tolist() == order["capacity"].tolist()
    assert f"for {order['cost'].sum():,.0f} EUR" in text
    trials = pd.read_parquet(folder / "backtest.parquet")
    assert " ".join(trials) == "fold method train_from train_to test_from test_to spend value"
    means = trials.groupby("method")["value"].mean()
    lead = 1 - means["plan"] / means["quantile"]
    assert f"{lead:.1%} less than the best simple rule, each arc's newsvendor quantile.\n" in text
    assert (plan_capacity(overrides={"seed": 7}) / "plan.csv").read_text() == (
        folder / "plan.csv"
    ).read_text()


def test_the_backtest_says_so_when_a_rule_wins():
    text = console(
        plan_capacity(
            **triangle([10, 10, 10, 10, 10, 10, 10, 30, 10, 30, 10, 30]),
            overrides={"plan.window": 1},
        )
    )
    assert "a simple rule won: this method cost" in text


def test_a_faulty_period_is_named_by_both_and_dropped_by_plan():
    inputs = triangle([8, 9, 8000, 7, 8])
    dropped = plan_capacity(**inputs, utilisation=1)
    kept = plan_capacity(**inputs, utilisation=1, overrides={"history.outliers": "keep"})
    assert [read_run(f).tables.recommended["spend"] for f in (dropped, kept)] == approx([5, 7996])
    studies = [
        run_study(**inputs, overrides={"grid.methods": [], "history.outliers": how})
        for how in (None, "drop")
    ]
    assert [len(read_run(folder).tables.periods) for folder in studies] == [5, 4]
    assert all("2031-01-03 (1,000×)" in console(folder) for folder in (dropped, kept, *studies))


def test_assumed_prices_and_demands_that_are_cut_off_are_warnings():
    inputs = triangle() | {"network": write("bare.csv", "source,target,length\na,b,7\n")}
    text = console(plan_capacity(**inputs, failures=["links"]))
    assert "price of capacity is assumed: the link's length" in text
    assert "by link a-b (up to 8, 100.0% of all)" in text
    with pytest.raises(InputError, match="needs a rental_cost"):
        plan_capacity(**inputs, overrides={"plan.goal": "cost"})


@pytest.mark.parametrize(("routing", "intact"), [("ecmp", 0.8), ("any", 8 / 15)])
def test_evaluate_says_what_breaks_and_at_which_growth(routing, intact):
    given = write("today.csv", "link,owned\nab,10\nbc,5\nca,20\n")
    folder = evaluate_plan(given, **triangle(), failures="links", routing=routing)
    rows = pd.read_parquet(folder / "utilisation.parquet").set_index(["source", "target"])
    assert rows.loc["a", "b"]["intact"] == approx(intact)
    assert rows.loc["c", "b"].tolist()[2:4] == [approx(1.6), "link ab"]
    assert "Measured traffic 50.0% lower would keep it" in console(folder)
    assert "c → b (bc): 160.0% with link ab down, in period 2031-01-01" in console(folder)
    assert read_run(evaluate_plan(folder / "plan.csv", folder / "study.yaml")).manifest.asked


def test_gamma_is_reported_where_past_capacities_are_given():
    settings = example() | {"history.periods": 3}
    folder = plan_capacity(overrides=settings)
    by_gamma = read_run(evaluate_plan(folder / "plan.csv", overrides=settings)).tables.recommended
    assert read_run(folder).tables.recommended["gamma_realised"] == approx(
        by_gamma["gamma_realised"]
    )


@pytest.mark.parametrize(("asked", "value"), [({}, 4 + 3 * 24), ({"utilisation": 0.5}, 2)])
@pytest.mark.slow
def test_an_order_is_kept_while_it_holds_and_replaced_once_it_has_aged(asked, value):
    folder = plan_capacity(**triangle([8] * 10), routing="ecmp", **asked)
    assert reevaluate(folder) is None
    triangle([8] * 12)
    assert reevaluate(folder) is None
    triangle([8] * 12 + [32] * 10)
    found = review(folder)
    proposal = found.proposal
    assert ledger(folder)["value"].tolist()[2:] == approx([value] * 10)
    assert "with 4 times the traffic" in found.text
    changes = pd.read_csv(proposal / "changes.csv")
    assert changes["proposed"][0] == approx(4 * changes["standing"][0])
    again = plan_capacity(proposal / "study.yaml")
    assert (again / "plan.csv").read_text() == (proposal / "plan.csv").read_text()
