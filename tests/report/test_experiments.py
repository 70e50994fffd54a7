"""The report of a study that recommends no plan: its ties, its promises, its tables and figures."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from pytest import approx

import caolf
from caolf.report.gamma.budget_figures import gamma_by_budget
from caolf.report.gamma.canvas import Drawing, house_style, new_figure
from caolf.report.gamma.curves import draw_curves, styles_of
from caolf.report.gamma.facts import GammaFacts
from caolf.report.gamma.finding import Units
from caolf.report.gamma.listings import all_tables
from caolf.report.gamma.topics import grid, guarantees
from caolf.report.text_table import Entry, TextTable
from caolf.store.run_folder import read_run
from caolf.studies.experiments import experiment_of
from caolf.studies.loading import load_study
from tests.inline import console, findings, run_study
from tests.support import EXAMPLE

NORMS = ("CAoLF L1", "CAoLF L2", "CAoLF L∞")
EXPERIMENT = {
    "network.source": EXAMPLE / "backbone.csv",
    "demands.source": EXAMPLE / "traffic.csv",
    "demands.drop_probability": 0.4,
    "capacities.rule": "uniform",
    "purchase.use_owned": False,
    "history.periods": 3,
    "grid.methods": ["caolf"],
    "grid.budget_fractions": [0.1, 0.6, 2, 3],
    "recommend.method": None,
}


@pytest.fixture(scope="module")
def experiment():
    return caolf.run(overrides=EXPERIMENT)._source.run(None)


def with_gammas(run, realised, own=9.0):
    """`realised` is budget × norm."""
    plans = run.tables.plans.assign(gamma_realised=np.transpose(realised).ravel(), gamma=own)
    return replace(run, tables=replace(run.tables, plans=plans))


def found_in(run):
    return {type(finding): finding for finding in findings(run)}


def marks(table):
    return [[entry.is_marked for entry in row[1:]] for row in table.rows]


def test_ample_budgets_tie_since_every_norm_buys_the_past_maximum(experiment):
    found = found_in(experiment)
    best = found[grid.BestCompared]
    assert (best.plans, best.tied, best.budget_fraction, best.methods) == (12, 6, 2, NORMS)
    assert found[grid.BreakEven].methods == NORMS
    assert (found[grid.Ranking].budgets, found[grid.Ranking].differing) == (4, 2)
    assert console(experiment).startswith("Realised γ")


def test_ties_by_hand(experiment):
    realised = [[0.9, 0.5, 0.50004], [0.3, 0.4, 0.4], [0.1, 0.1, 0.1], [0.10009, 0.1, 0.2]]
    run = with_gammas(experiment, realised)
    found = found_in(run)
    assert found[grid.Ranking].sentence(Units()) == (
        "The methods differ at 3 of the 4 budgets, and tie at the rest. Where they differ, γ is "
        "least with CAoLF L2 (2 budgets), CAoLF L1 (2 budgets) and CAoLF L∞ (1 budget), and "
        "largest with CAoLF L∞ (2 budgets), CAoLF L1 (1 budget) and CAoLF L2 (1 budget). "
        "A tie counts for each method in it."
    )
    assert found[grid.BestCompared].tied == 5
    assert marks(all_tables(GammaFacts(run.tables))["gamma_realised"]) == [
        [False, True, True],
        [True, False, False],
        [False, False, False],
        [True, True, False],
    ]
    assert guarantees.OwnGammaExceeded not in found


def test_a_single_best_plan_is_named_and_a_broken_promise_is_said(experiment):
    realised = [[0.677, 0.6, 0.589], [0.3, 0.4, 0.4], [0.1, 0.1, 0.1], [0.1, 0.05, 0.1]]
    found = found_in(with_gammas(experiment, realised, own=0.589))
    assert (found[grid.BestCompared].tied, found[grid.BestCompared].methods) == (1, ("CAoLF L2",))
    assert found[guarantees.OwnGammaExceeded] == guarantees.OwnGammaExceeded(
        2, 12, "CAoLF L1", 0.1, 0.589, 0.677, rests_on_constants=True
    )


def test_the_cheapest_tie_where_their_capacities_are_equal(experiment):
    plans = experiment.tables.plans.query("budget_fraction >= 2")
    run = replace(experiment, tables=replace(experiment.tables, plans=plans))
    assert found_in(run)[grid.Cheapest].tied == 6


def test_constants_keep_their_digits(experiment):
    table = all_tables(GammaFacts(experiment.tables))["constants"]
    groups = experiment.tables.lipschitz.groupby(["metric", "norm"])
    stored = groups.agg(a=("fitted", "min"), b=("fitted", "max"), c=("certified", "max"))
    shown = [[float(entry.text.replace(",", "")) for entry in row[2:]] for row in table.rows]
    assert np.array(shown) == approx(stored.to_numpy(), rel=1e-3)
    assert stored.min().min() < 0.5


def test_no_bound_on_a_cost_is_below_minus_one(experiment):
    settings = EXPERIMENT | {"metrics": ["mccf"], "grid.budget_fractions": [0.1, 500]}
    tables = caolf.run(overrides=settings | {"grid.norms": [1]})._source.run(None).tables
    assert tables.bounds["gamma_lower_bound"].min() >= -1
    stored_earlier = replace(tables, bounds=tables.bounds.assign(gamma_lower_bound=-7.0))
    assert set(GammaFacts(stored_earlier).bounds["gamma_lower_bound"]) == {-1}


@pytest.mark.parametrize("methods", [["caolf"], ["caolf", "peak_load"]])
def test_a_caption_speaks_of_baselines_only_if_there_are_some(methods):
    settings = EXPERIMENT | {"grid.methods": methods, "grid.norms": [1], "metrics": ["lambda2"]}
    drawing = gamma_by_budget(GammaFacts(caolf.run(overrides=settings)._source.run(None).tables))
    assert ("baselines" in drawing.caption) == ("peak_load" in methods)


@pytest.mark.parametrize("constants", ["certified", "fitted"])
def test_theorem_2_by_hand(constants):
    settings = EXPERIMENT | {"lipschitz.constants": constants, "grid.methods": ["caolf", "t2"]}
    true = caolf.run(overrides=settings).tables["plans"]
    run = caolf.run(overrides=settings | {"lipschitz.distortion": 8})._source.run(None)
    plans, factors = run.tables.plans, run.tables.lipschitz.query("norm == '1'")
    assert plans["gamma_undistorted"].tolist() == approx(true["gamma"].tolist())
    assert 1 / 8 <= factors["factor"].min() < 1 / 2 < 2 < factors["factor"].max() <= 8

    rows = run.tables.evaluations.merge(factors.drop(columns="norm")).merge(plans, on="plan_id")
    loss = (rows["ratio"] - 1).where(rows["metric"] == "mccf", 1 - rows["ratio"])
    bound = rows["gamma_undistorted"] * rows["factor"].max() / rows["factor"]
    found = found_in(run)[guarantees.StabilityBound]
    assert found.share == approx((loss / bound)[bound > 1e-6].max())
    assert (found.violated, found.plans) == (rows["plan_id"][loss > bound + 1e-4].nunique(), 24)
    if constants == "certified":
        assert found.violated == 0
    doubled = run.tables.evaluations.assign(ratio=1e9)
    broken = found_in(replace(run, tables=replace(run.tables, evaluations=doubled)))
    assert broken[guarantees.StabilityBound].violated == 24


@pytest.mark.parametrize(
    ("study", "changes", "expected"),
    [
        ("paper-mccf", {"seed": 3, "name": "x", "grid.norms": [2]}, "paper-mccf"),
        ("paper-mccf", {"demands.scale": 8}, None),
        ("paper-metrics", {}, "paper-metrics"),
        ("paper-metrics", {"metrics": ["mccf"]}, None),
        ("default", {"name": "paper-mccf"}, None),
    ],
)
def test_published_values_stand_only_beside_the_papers_own_settings(study, changes, expected):
    assert experiment_of(load_study(study, changes)) == expected


def test_published_values_stand_at_their_own_budgets(experiment):
    table = all_tables(GammaFacts(experiment.tables, "paper-mccf"))["ratio_mccf"]
    assert table.header.count("published") == 3
    assert [row[2].text for row in table.rows] == ["1.60", "1.27", "–", "–"]


@pytest.mark.parametrize(
    "changes",
    [
        {"history.holdout": 2, "demands.scale": 3, "prices.flow_cost_scale": 0.4},
        {"purchase": {"symmetric": True, "use_owned": True, "module_size": 10, "maximum": 900}},
        {"network.source": "topohub:sndlib/abilene", "demands.source": None, "history.periods": 11},
    ],
)
def test_the_instance_as_solved_gives_the_same_numbers_with_nothing_drawn(changes):
    settings = EXPERIMENT | {"grid.budget_fractions": [0.9], "grid.norms": [1]} | changes
    folder = run_study(overrides=settings).rename("moved")
    first, again = read_run(folder), read_run(run_study(folder / "instance.yaml"))
    assert all(origin.measured for origin in again.manifest.provenance)
    for name in ("plans", "capacities", "evaluations", "demands", "past_capacities"):
        tables = [
            run.tables[name].drop(columns="seconds", errors="ignore") for run in (first, again)
        ]
        pd.testing.assert_frame_equal(*tables)


@pytest.mark.figures
@pytest.mark.slow
def test_the_page_opens_with_the_table_and_then_the_papers_figures():
    folder = run_study(overrides=EXPERIMENT)
    page = (folder / "report.html").read_text()
    assert "<h1>Experiment: backbone</h1>" in page
    places = [page.index(part) for part in ("<table", 'id="headline"', "<img")]
    assert places == sorted(places)
    assert re.search("<h2>(.*?)<", page)[1] == "The paper's figures"
    assert Path(folder, "figures/paper_metrics.pdf").read_bytes().startswith(b"%PDF")
    latex = Path(folder, "tables/gamma_realised.tex").read_text()
    plans = read_run(folder).tables.plans.sort_values(["budget", "norm"])
    shown = re.findall(r"(?:\$-\$)?\d\.\d{4}", latex.partition("midrule")[2])
    numbers = [float(text.replace("$", "")) for text in shown]
    assert numbers == approx(plans["gamma_realised"].tolist(), abs=5.1e-5)


def test_text_stays_text_in_latex_and_markdown():
    table = TextTable("t", "50% & γ", ["a_b|", "c"], [[Entry(r"[\input{x}$"), Entry("-1", True)]])
    assert r"{[}\textbackslash{}input\{x\}\$ & \textbf{$-$1} \\" in table.latex()
    assert r"50\% \& $\gamma$" in table.latex()
    assert r"| a\_b\| | c |" in table.markdown()


def test_curves_that_coincide_all_show_along_their_line():
    points = pd.DataFrame([(label, x, 1.0 + x) for label in NORMS for x in (0, 1)])
    styles = styles_of(NORMS)
    with house_style():
        figure = new_figure(3)
        draw_curves(
            figure.subplots(), points.set_axis(["label", "x", "y"], axis=1), "x", "y", styles
        )
        pixels = np.array(Image.open(io.BytesIO(Drawing(figure, "").picture().png))) / 255
    middle = pixels[:, 300:600]
    for style in styles.values():
        assert (np.abs(middle - to_rgb(style.colour)).max(axis=2) < 0.05).sum() > 50
