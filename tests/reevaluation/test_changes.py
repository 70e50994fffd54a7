"""Re-evaluation as the files change under it. The right values are worked out by hand."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from caolf import IncompleteRunError
from caolf.reevaluation.network_diff import ChangeKind
from caolf.reevaluation.topics.arrivals import NoNewPeriod
from caolf.reevaluation.verdict import read_verdict
from caolf.store.run_folder import read_run
from caolf.studies.loading import load_study
from tests.inline import ledger, plan_capacity, reevaluate, review, run_study
from tests.support import write


def links(*rows, columns="owned"):
    write("links.csv", "\n".join([f"source,target,advance_cost,igp_weight,{columns}", *rows]))


def traffic(*amounts, first=1, more=(), column="demand"):
    rows = [f"2025-01-{day:02},P,Q,{amount}" for day, amount in enumerate(amounts, first)]
    write("traffic.csv", "\n".join([f"period,source,target,{column}", *rows, *more]) + "\n")


def order(**settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    overrides = {"plan.backtest": False} | settings
    return plan_capacity(network="links.csv", demands="traffic.csv", overrides=overrides, out="out")


def bought(folder):
    return pd.read_csv(folder / "plan.csv").set_index(["source", "target"])["add"]


def again(folder):
    """Re-evaluates, and gives the new proposal and what was said."""
    found = review(folder)
    return found.proposal, found.text


@pytest.fixture
def standing():
    """An order of 100 from P to Q."""
    links("P,Q,1,1,0")
    traffic(80, 80)
    return order()


def test_an_order_stays_aged_until_enough_is_owned(standing):
    traffic(80, 80, 120)
    first, text = again(standing)
    assert "P → Q reaches 120.0% in period 2025-01-03" in text
    assert bought(first)["P", "Q"] == approx(150)

    traffic(80, 80, 120, 60, 60, 60)
    for _ in ("quiet periods", "nothing new"):
        proposal, text = again(standing)
        assert proposal is None
        assert "has aged: P → Q reaches 120.0%" in text
        assert "is still open" in text
    assert list((standing / "proposals").iterdir()) == [first]

    links("P,Q,1,1,130")
    proposal, text = again(standing)
    assert "owned capacity: P-Q" in text
    assert "reaches 92.3%" in text
    assert bought(proposal)["P", "Q"] == approx(20)

    links("P,Q,1,1,400")
    proposal, text = again(standing)
    assert proposal is None
    assert "holds again" in text
    assert "Nothing of it is left to buy" in text


def test_a_peak_counts_after_it_has_rolled_out_of_the_source_but_not_once_withdrawn(standing):
    traffic(80, 80, 120, 60)
    reevaluate(standing)
    traffic(80, 80, more=["2025-01-04,P,Q,60"])
    reevaluate(standing)
    assert not read_verdict(standing).has_aged
    traffic(120, first=5)
    reevaluate(standing)
    traffic(60, first=6)
    links("P,Q,1,1,140")
    reevaluate(standing)
    assert read_verdict(standing).check.is_carried_over
    links("P,Q,1,1,150")
    reevaluate(standing)
    assert not read_verdict(standing).has_aged


def test_a_new_node_is_planned_for_and_leaves_the_old_periods_old(standing):
    links("P,Q,1,1,0", "Q,A,2,1,0")
    traffic(80, 80, 240, more=["2025-01-03,P,A,8"])
    proposal, text = again(standing)
    assert "new nodes: A" in text
    assert "Scored 1 new period under" in text
    assert "Q → A has traffic and no capacity" in text
    assert "also passed on P → Q." in text
    assert bought(proposal).to_dict() == approx(
        {("P", "Q"): 310, ("Q", "P"): 0, ("Q", "A"): 10, ("A", "Q"): 0}
    )
    assert read_verdict(standing).breach.utilisation == float("inf")
    assert "Nothing is new" in again(proposal)[1]


def test_new_weights_age_an_order_without_any_new_period():
    links("P,Q,1,1,0", "P,R,1,1,0", "R,Q,1,1,0")
    traffic(80, 80)
    standing = order()
    links("P,Q,1,5,0", "P,R,1,1,0", "R,Q,1,1,0")
    found = review(standing)
    proposal = found.proposal
    assert "IGP weights: P-Q" in found.text
    assert list(NoNewPeriod.find(found.outcome)) == [NoNewPeriod(is_all_as_before=False)]
    assert bought(proposal)[lambda add: add > 0].to_dict() == approx(
        {("P", "R"): 100, ("R", "Q"): 100}
    )


def test_another_unit_converts_the_standing_order():
    links("P,Q,1,1,0", columns="owned (Gbit/s)")
    traffic(8, 8, column="demand (Gbit/s)")
    standing = order()
    traffic(8000, 8000, 7000, column="demand (Mbit/s)")
    proposal, text = again(standing)
    assert proposal is None
    assert "Gbit/s → Mbit/s" in text
    assert ledger(standing)["value"].tolist() == approx([0.7])


@pytest.mark.parametrize(
    ("rule", "amounts"), [("last", (200, 200, 80, 80)), ("busiest", (80, 80, 20, 20))]
)
def test_periods_that_the_study_passed_over_are_not_new(rule, amounts):
    links("P,Q,1,1,0")
    traffic(*amounts)
    standing = order(history__periods=2, history__rule=rule)
    assert "Nothing is new" in again(standing)[1]
    traffic(*amounts, 70)
    assert "still holds" in again(standing)[1]
    assert ledger(standing)["period"].tolist() == ["2025-01-05"]


def test_periods_after_the_first_ones_are_later_than_the_plan():
    links("P,Q,1,1,0")
    traffic(80, 80, 70, 60)
    standing = order(history__periods=2, history__rule="first")
    assert "still holds" in again(standing)[1]
    assert ledger(standing)["period"].tolist() == ["2025-01-03", "2025-01-04"]


@pytest.mark.parametrize("routing", ["ecmp", "any"])
def test_coverage_is_per_arc_and_over_as_many_periods_as_were_planned_on(routing):
    def peaks(days, on_q, on_r):
        more = [f"2025-01-{day:02},P,R,{24 if day in on_r else 8}" for day in range(1, days + 1)]
        traffic(*(24 if day in on_q else 8 for day in range(1, days + 1)), more=more)

    links("P,Q,1,1,0", "P,R,1,1,0")
    peaks(10, on_q={1}, on_r={2})
    standing = order(plan__coverage=0.9, plan__routing=routing, reevaluate__window=2)
    peaks(12, on_q={1, 11}, on_r={2, 12})
    assert "still holds: each arc stays within 80.0% in at least 90%" in again(standing)[1]
    peaks(13, on_q={1, 11, 13}, on_r={2, 12})
    proposal, text = again(standing)
    assert "P → Q is above the limit of 80.0% in 2 of 10 periods" in text
    assert bought(proposal)["P", "Q"] == approx(30)


def test_growth_on_top_is_named_when_it_is_what_ages_the_order():
    links("P,Q,1,1,0")
    traffic(40, 40)
    standing = order(plan__growth=2)
    traffic(40, 40, 60)
    proposal, text = again(standing)
    assert "As measured, the highest utilisation is 60.0%" in text
    assert "at 2 times the measured traffic, the planned growth, P → Q reaches 120.0%" in text
    assert bought(proposal)["P", "Q"] == approx(150)


def test_a_budget_is_not_spent_a_second_time_once_the_order_is_owned():
    links("P,Q,1,1,0")
    traffic(80, 80)
    standing = order(recommend__budget=100)
    links("P,Q,1,1,60")
    proposal, text = again(standing)
    assert proposal is None
    assert "80.0% for the standing plan and 80.0% for a new one at a budget of 40" in text


def test_what_cannot_be_scored_or_planned_fails_the_run_and_loses_nothing(standing):
    links("P,Q,1,1,110", columns="maximum")
    traffic(80, 80, 120, more=["2025-01-04,P,Nowhere,1"])
    for _ in range(2):
        with pytest.raises(IncompleteRunError, match=r"(?s)maximums.*Nowhere"):
            reevaluate(standing)
        assert ledger(standing)["value"].tolist() == approx([1.2])
        assert read_verdict(standing).has_aged


def test_a_run_keeps_its_generated_prices_when_a_link_is_added():
    write("links.csv", "source,target\nP,Q\nQ,R\n")
    traffic(80, 80)
    settings = {"metrics": ["mccf"], "grid.methods": []}
    standing = run_study(network="links.csv", demands="traffic.csv", overrides=settings)
    write("links.csv", "source,target\nA,P\nP,Q\nQ,R\n")
    traffic(80, 80, 300, 300, more=["2025-01-04,A,P,50"])
    found = review(standing)
    proposal = found.proposal
    changed = {change.kind for change in found.outcome.changes}
    assert changed == {ChangeKind.NODES_ADDED, ChangeKind.LINKS_ADDED}
    then, now = (read_run(folder).tables.arcs for folder in (standing, proposal))
    pd.testing.assert_frame_equal(
        now.filter(like="_cost")[2:].reset_index(drop=True), then.filter(like="_cost")
    )
    assert "Nothing is new" in again(proposal)[1]
    traffic(80, 80, 300, 300, 300, more=["2025-01-04,A,P,50"])
    assert again(standing)[0] is None


def test_a_project_reads_its_own_files_wherever_it_goes(tmp_path, monkeypatch):
    def inputs(folder):
        study = load_study(tmp_path / folder / "study.yaml", {})
        paths = [study.network.source, study.demands.source, *study.plan.failures]
        return {str(Path(path).parent.relative_to(tmp_path)) for path in paths}

    (tmp_path / "first").mkdir()
    monkeypatch.chdir("first")
    links("P,Q,1,1,0", "P,R,1,1,0", "R,Q,1,1,0")
    traffic(80, 80)
    order(plan__failures=write("groups.csv", "group,link\nduct,P-Q\n"))
    traffic(80, 80, 120)
    proposal = reevaluate("out").relative_to(tmp_path / "first")
    monkeypatch.chdir(tmp_path)

    shutil.copytree("first/out", "alone/out")
    write("alone/links.csv", "of another project")
    assert inputs("alone/out") == {"first"}
    shutil.copytree("first", "copy")
    Path("copy/traffic.csv").unlink()
    assert inputs("copy/out") == inputs("copy" / proposal) == {"copy"}

    Path("deep").mkdir()
    monkeypatch.chdir(shutil.move("first", "deep/moved"))
    assert reevaluate("out") is None
    assert bought(plan_capacity(proposal / "study.yaml"))["P", "R"] == approx(150)
    write("groups.csv", "group,link\nduct,P-R\n")
    assert bought(reevaluate("out"))["P", "R"] == 0
