import html
import json
import math
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from pytest import approx

from caolf import IncompleteRunError, InputError, SolverError
from caolf.flows import evaluate_plan, run_study
from caolf.report.gamma.figures import FIGURES
from caolf.store.run_folder import read_run
from caolf.words import amount
from tests.support import EXAMPLE, SMALL, browser_page, caolf, example, write

ODD_NAMES = {
    "Alder": "<script>alert(1)</script>",
    "Birch": "=cmd|calc",
    "Cedar": r"$\frac{$",
    "Elm": "@x -東京",
    "Hazel": "W" * 90,
    "L1,": "+L1,",
}


def headline_of(folder):
    block = re.search(r'id="headline">(.*?)</div>', (folder / "report.html").read_text(), re.S)[1]
    return html.unescape(" ".join(re.findall(r"<p>(.*?)</p>", block)))


@pytest.fixture
def odd_run(server, tmp_path_factory, monkeypatch):
    """Its tests share a cache, so that the figures are drawn once."""
    monkeypatch.setenv("CAOLF_DATA_DIR", str(tmp_path_factory.getbasetemp() / "odd_run"))
    settings = example() | SMALL | {"history.holdout": 2, "name": "<i>$x$</i>"}
    settings |= {"capacities.source": None, "demands.scale": 1e9}
    for path in Path().glob("*.csv"):
        text = path.read_text().replace("2026-", "$<u>$")
        for name, odd in ODD_NAMES.items():
            text = text.replace(name, odd)
        write(path, text)
    return run_study(overrides=settings), settings


@pytest.mark.figures
def test_the_headline_matches_the_tables_and_the_console(server):
    console = caolf("run", EXAMPLE / "study.yaml", "--out", "run").stdout
    folder = Path("run")
    text, plans = headline_of(folder), pd.read_parquet(folder / "plans.parquet")
    (plan,) = plans[plans["recommended"]].itertuples()
    rows = pd.read_parquet(folder / "evaluations.parquet").query("plan_id == @plan.plan_id")
    losses = (rows["ratio"] - 1).where(rows["metric"] == "mccf", 1 - rows["ratio"])
    worst = losses.groupby(rows["split"]).max()
    bought = pd.read_csv(folder / "plan.csv")["capacity"].sum() - 6 * 20
    harmless = plans[plans["on_grid"] & (plans["gamma_realised"] <= 1e-6)]["budget"].min()
    assert worst["train"] == approx(plan.gamma_realised)
    direction = "worse" if worst["train"] > 0 else "better"
    gap = math.ceil(1e4 * (plan.gamma_realised - plan.gamma_lower_bound)) / 1e4
    for phrase in [
        f"budget of 250,000, buy {bought:,.0f} Gbit/s",
        f"for {plan.spend:,.0f}",
        f"9 past periods gets {abs(worst['train']):.1%} {direction}",
        f"within {gap:.4f} of the best",
        f"(γ = {worst['holdout']:.4f})",
        f"no past period gets worse is {harmless:,.0f}",
    ]:
        assert phrase in text
    least_spend = plans.query("budget == @harmless and gamma_realised <= 1e-6")["spend"].min()
    assert ("The plan above gets there with less." in text) == (plan.spend < least_spend)
    assert text in " ".join(console.split())
    assert {path.name for path in (folder / "figures").iterdir()} == {
        f"{name}.{kind}" for name in FIGURES for kind in ("png", "svg", "pdf")
    }


@pytest.mark.figures
def test_the_report_is_made_from_the_run_folder_alone(server, data_dir):
    folder = run_study(overrides=example() | SMALL, out="first")
    page = (folder / "report.html").read_text()
    shutil.rmtree(data_dir)
    shutil.rmtree(folder / "figures")
    for path in [*Path().glob("*.csv"), folder / "report.html"]:
        path.unlink()
    caolf("report", folder.rename("moved"))
    assert Path("moved/report.html").read_text() == page
    assert not re.search(r'(src|href)="(?!data:|#)', page)


@pytest.mark.figures
def test_sections_without_data_are_left_out(server):
    settings = {"metrics": ["lambda2"], "grid.budget_fractions": [1], "recommend.method": None}
    folder = run_study(overrides=example() | settings)
    page = (folder / "report.html").read_text()
    assert "What the budget buys" in page
    assert re.findall("<h[23]>(.*?)</h", page) == [
        "The paper's figures",
        "What was measured and what was generated",
        "What the budget buys",
        "Promised and realised",
        "How this run was made",
        "Settings",
    ]
    assert ">nan" not in page
    contents = re.findall(r'<a href="#([\w-]+)">(.*?)</a>', page)
    assert contents == re.findall(r'<section id="([\w-]+)">\s*<h2>(.*?)</h2>', page)
    assert len(contents) == page.count("<h2>")
    (gamma,) = re.findall('alt="(A chart of realised γ.*?)"', page)
    for plan in read_run(folder).tables.plans.query("method == 'replay'").itertuples():
        assert f"replay is at {amount(plan.gamma_realised)}" in gamma


@pytest.mark.figures
def test_a_run_whose_only_plan_fails_still_has_a_report(server, monkeypatch):
    def fail(*_):
        raise SolverError("no answer")

    monkeypatch.setattr("caolf.gamma.methods.replay.Replay.plan", fail)
    settings = {"grid.methods": ["replay"], "grid.budget_fractions": [1], "recommend.method": None}
    with pytest.raises(IncompleteRunError) as raised:
        run_study(overrides=example() | settings)
    assert "1 plan could not be solved" in headline_of(raised.value.folder)


@pytest.mark.figures
def test_names_stay_text(odd_run):
    folder, settings = odd_run
    page = (folder / "report.html").read_text()
    assert not re.search("<script|<i>|<u>", page)
    assert "&lt;script&gt;alert(1)" in page
    drawn = ElementTree.parse(folder / "figures" / "capacity_map.svg")
    assert ODD_NAMES["Cedar"] in drawn.getroot().itertext()
    for name in ("plan.csv", "links.csv"):
        cells = pd.read_csv(folder / name)[["link", "source", "target"]].stack()
        assert not cells.str.match(r"[=+\-@]").any()
    scored = read_run(evaluate_plan(folder / "plan.csv", overrides=settings)).tables.recommended
    assert scored["gamma_realised"] == read_run(folder).tables.recommended["gamma_realised"]


@pytest.mark.figures
def test_in_a_browser_nothing_overflows_or_is_fetched(odd_run):
    with browser_page(odd_run[0] / "report.html") as page:
        assert page.locator("[data-map] .arc").count() == 26
        page.evaluate("document.querySelector('details').open = true")
        for width, media in ((1280, "screen"), (360, "screen"), (700, "print")):
            page.set_viewport_size({"width": width, "height": 800})
            page.emulate_media(media=media)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            sizes = page.evaluate("[...document.images].map(i => i.naturalWidth && i.clientHeight)")
            assert len(sizes) >= 9
            assert min(sizes) > 100
        assert page.pdf().startswith(b"%PDF")


def test_a_newer_or_damaged_run_folder_is_refused_clearly(server):
    folder = run_study(overrides=example() | {"grid.methods": []})
    write(folder / "plans.parquet", "junk")
    with pytest.raises(InputError, match=r"plans\.parquet: missing or damaged"):
        read_run(folder)
    write(folder / "manifest.json", json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match=r"format version 99.*upgrade"):
        read_run(folder)
