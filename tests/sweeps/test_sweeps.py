"""Sweeps, against their runs made one by one and against SciPy's intervals."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import caolf
from caolf import IncompleteRunError, InputError, flows
from caolf.report.findings import find_all
from caolf.report.sweep import topics
from caolf.report.sweep.facts import SweepFacts
from caolf.store.run_folder import read_run
from caolf.store.sweep_folder import read_sweep
from caolf.sweeps.design import design_sweep, parse_variations
from tests import support
from tests.library.test_functions import LINKS, TRAFFIC
from tests.report.test_experiments import EXPERIMENT
from tests.support import browser_page, flags

STUDY = EXPERIMENT | {"metrics": ["mccf", "lambda2"], "grid.budget_fractions": [0.3, 0.7, 3]}
DROP = "demands.drop_probability"


@pytest.fixture(scope="module")
def swept():
    return caolf.sweep(overrides=STUDY, vary={"seed": range(3), DROP: [0.2, 0.5]})


def found_in(result):
    return find_all(topics.OUTLINE, SweepFacts(result._sweep))


def one(result, kind):
    (finding,) = (each for each in found_in(result) if isinstance(each, kind))
    return finding


def interval(values):
    return stats.t.interval(0.95, len(values) - 1, values.mean(), stats.sem(values))


@pytest.mark.parametrize(("seed", "drop"), [(0, 0.2), (2, 0.5)])
def test_each_run_equals_its_own(swept, seed, drop):
    alone = caolf.run(overrides=STUDY | {"seed": seed, DROP: drop})
    for name in ("plans", "evaluations"):
        table = swept.tables[name]
        rows = table[(table["seed"] == seed) & (table[DROP] == drop)].reset_index(drop=True)
        own = alone.tables[name].drop(columns="seconds", errors="ignore")
        pd.testing.assert_frame_equal(rows[own.columns], own, check_exact=True)


def test_means_and_paired_differences(swept):
    gammas = swept.tables["plans"].set_index([DROP, "norm", "budget_fraction", "seed"])
    gammas = gammas["gamma_realised"].sort_index()
    means = swept.tables["means"].query("measure == 'realised γ' and setting == 1")
    (mean,) = means.query("plan == 'CAoLF L2' and budget_fraction == 0.7").itertuples()
    assert (mean.low, mean.high) == approx(interval(gammas[0.5, "2", 0.7]))

    overall = gammas.groupby([DROP, "norm", "seed"]).mean()
    pairs = swept.tables["differences"].query("measure == 'realised γ' and scope == 'all budgets'")
    pairs = pairs.set_index(["setting", "plan", "other_setting", "other_plan"])
    for key, first, second in [
        ((1, "CAoLF L1", 1, "CAoLF L∞"), (0.5, "1"), (0.5, "inf")),
        ((1, "CAoLF L2", 0, "CAoLF L2"), (0.5, "2"), (0.2, "2")),
    ]:
        test = stats.ttest_rel(overall[first], overall[second])
        assert pairs.loc[key, ["low", "high"]].tolist() == approx(list(test.confidence_interval()))
        assert pairs.loc[key, "higher"] == (overall[first] > overall[second] + 1e-4).sum()

    rows = swept.tables["evaluations"].query("metric == 'lambda2' and plan_id == 'caolf-L1-0.3'")
    ratios = rows[rows[DROP] == 0.2].groupby("seed")["ratio"].mean()
    (mean,) = swept.tables["means"].query(
        "better == 'higher' and setting == 0 and plan == 'CAoLF L1' and budget_fraction == 0.3"
    )["mean"]
    assert mean == approx(ratios.mean())


def test_a_plan_is_beaten_only_by_a_paired_interval_and_never_in_a_tie(swept):
    gammas = swept.tables["plans"].set_index([DROP, "budget_fraction", "norm"]).sort_index()
    means = SweepFacts(swept._sweep).means.query("measure == 'realised γ' and scope == 'budget'")
    for row in means.rename(columns={DROP: "drop"}).itertuples():
        here = gammas.loc[row.drop, row.budget_fraction]["gamma_realised"]
        own = here[row.plan[7:].replace("∞", "inf")].to_numpy()
        losses = [own - here[norm].to_numpy() for norm in ("1", "2", "inf")]
        assert row.is_beaten == any(d.mean() > 1e-4 and interval(d)[0] > 0 for d in losses)
    assert set(means["is_beaten"]) == {True, False}


def test_methods_that_are_the_same_are_said_to_tie_also_if_the_grid_is_what_varies():
    vary = {"seed": [0, 1], "grid.methods": ["caolf", "approx"]}
    result = caolf.sweep(overrides=STUDY | {"grid.norms": [1]}, vary=vary)
    leaders = one(result, topics.Leaders)
    assert (leaders.unbeaten, leaders.beats_all) == (("CAoLF L1", "APPROX L1"), False)
    assert set(result.tables["differences"]["tied"]) == {2}


def test_means_over_different_budgets_are_not_compared():
    grids = [[0.3, 0.7], [0.7, 3], [0.7, 0.3]]
    result = caolf.sweep(
        overrides=STUDY | {"grid.norms": [1]}, vary={"grid.budget_fractions": grids}
    )
    pairs = result.tables["differences"]
    assert set(pairs.query("scope == 'all budgets'")["setting"]) == {2}
    assert pairs["mean"].abs().max() < 1e-4


def test_a_plan_that_several_runs_share_is_counted_once():
    settings = support.example() | {"lipschitz.distortion": 1.1, "grid.budget_fractions": [0.4]}
    settings |= {"recommend.method": None, "metrics": ["mccf"], "purchase.use_owned": False}
    whole = caolf.sweep(overrides=settings, vary={"grid.methods": [["caolf", "t2"]]})
    overlapping = caolf.sweep(overrides=settings, vary={"grid.methods": ["caolf", ["caolf", "t2"]]})
    for kind in topics.OwnGammaExceeded, topics.StabilityBound:
        assert one(overlapping, kind) == one(whole, kind)


def test_recommended_plans_are_paired_whatever_their_method_and_a_settings_note_is_said():
    settings = STUDY | {"grid.methods": [], "recommend.budget": 90_000}
    result = caolf.sweep(overrides=settings, vary={"recommend.method": ["caolf", "exact"]})
    gammas = result.tables["plans"].query("recommended")["gamma_realised"]
    (pair,) = result.tables["differences"].query("measure == 'realised γ'").itertuples()
    assert pair.mean == approx(gammas.iloc[1] - gammas.iloc[0])

    result = caolf.sweep(overrides=STUDY, vary={"history.periods": [2, 999]})
    assert "Note, with history.periods=999" in str(result)


def test_orders_by_hand_with_a_run_that_fails_and_seeds_that_change_nothing():
    vary = {"seed": [0, 1], "plan.growth": [1, "50%", 1000]}
    limits = {"purchase.maximum": 100}
    result = caolf.sweep(network=LINKS, demands=TRAFFIC, overrides=limits, vary=vary)
    assert result.runs["status"].tolist() == ["complete", "complete", "failed"] * 2
    spends = result.tables["means"].query("measure == 'spend'")
    assert dict(zip(spends["plan.growth"], spends["mean"], strict=True)) == approx({1: 20, 1.5: 30})
    assert one(result, topics.RunCount).failed == 2
    assert one(result, topics.SameForEverySeed)
    assert "Failed: seed=1, plan.growth=1000: " in str(result)
    assert str(caolf.load(result.save("saved"))) == str(result)
    assert caolf.plan("saved/study.yaml").spend == approx(20)


def test_a_seed_that_lacks_a_budget_is_not_averaged_over_the_others(monkeypatch):
    from caolf.gamma.methods.peak_load import PeakLoad

    plan, calls = PeakLoad.plan, iter(range(9))
    monkeypatch.setattr(PeakLoad, "plan", lambda *given: plan(*given) if next(calls) else 1 / 0)
    settings = STUDY | {"grid.methods": ["peak_load"], "execution.workers": 1}
    result = caolf.sweep(overrides=settings, vary={"seed": "0..2"})
    assert result.runs["status"].tolist() == ["incomplete", "complete", "complete"]
    assert result.tables["means"].query("measure == 'realised γ'")["seeds"].tolist() == [3, 3, 2, 2]
    assert "(2 seeds)" in str(result)


def test_if_every_run_fails_the_cause_is_said_once():
    with pytest.raises(InputError, match=r"\Aevery run failed: [^\n]*nowhere.csv[^\n]*\Z"):
        caolf.sweep(network="nowhere.csv")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("seed=0..2,7,1", [0, 1, 2, 7]),
        ("metrics=mccf,[mccf, lambda2]", ["mccf", "mccf, lambda2"]),
        ("plan.growth=30%,1.3,2", [1.3, 2]),
        ("plan.tune=2,all", [2, "all"]),
        ("recommend.method=null,own:Plan", [None, "own:Plan"]),
        ("network=topohub:a/b,topohub:a/c", ["topohub:a/b", "topohub:a/c"]),
    ],
)
def test_what_may_be_varied(text, values):
    design = design_sweep(None, {}, parse_variations([text]))
    assert [each.values[design.keys[0]] for each in design.combinations] == values


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ({"seed": "0..99", DROP: [0.1] * 11}, r"1,100 runs \(100 of seed × 11 of"),
        ({"seed": f"1..{10**30}"}, f"{10**30:,} runs"),
        ({"seed": "9..0"}, "no values"),
        ({"recommend.budget": "100,000"}, "without a thousands separator"),
        ({"seed": 3}, "expected a list"),
        ({"sed": [1]}, "^unknown key 'sed' .did you mean 'seed'"),
        ({DROP: "0.5,1.5"}, f"^{DROP}: should be less than 1"),
        ({"execution.workers": [1, 2]}, "cannot be varied"),
    ],
)
def test_a_bad_design_is_refused_before_any_run(vary, cause):
    with pytest.raises(InputError, match=cause):
        caolf.sweep(network="nowhere.csv", vary=vary)


def test_the_flow_shares_the_cache_with_single_runs_and_keeps_what_did_not_fail(server):
    flows.run_study(overrides=STUDY | {"seed": 1})
    with pytest.raises(IncompleteRunError, match=r"history\.holdout=99") as raised:
        flows.run_sweep(overrides=STUDY, vary={"seed": [1], "history.holdout": [0, 99]})
    sweep = read_sweep(raised.value.folder)
    assert sweep["runs"]["status"].tolist() == ["complete", "failed"]
    assert sweep.manifest.tasks.computed <= 3  # The reading that fails, and nothing of the other.

    flows.run_sweep(overrides=STUDY, vary={"seed": [2]})
    assert read_run(flows.run_study(overrides=STUDY | {"seed": 2})).manifest.tasks.computed == 1


@pytest.mark.figures
def test_the_command_and_its_page(server):
    settings = STUDY | {"metrics": "mccf", "name": "<b>", "recommend.method": "replay"}
    settings["recommend.failures"] = False
    arguments = ["--vary", "seed=0..1", "--vary", "lipschitz.distortion=1,4", "--out", "out"]
    printed = support.caolf("sweep", *flags(settings), *arguments).stdout
    assert str(caolf.load("out")) in printed
    assert one(caolf.load("out"), topics.StabilityBound).plans == 2 * 2 * 3
    assert Path("out/figures/realised_gamma.pdf").exists()
    assert Path("out/tables/mean_realised_gamma.tex").exists()
    with browser_page(Path("out/report.html").resolve()) as page:
        assert page.locator("h1").inner_text() == "Sweep: <b>"
        page.set_viewport_size({"width": 360, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
