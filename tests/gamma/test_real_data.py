"""Against another implementation's answers, the paper's curves, and all of SNDlib."""

import json

import numpy as np
import pytest
from pytest import approx

from caolf import flows
from caolf.report.gamma.facts import GammaFacts
from caolf.report.gamma.topics import grid, guarantees
from caolf.store.run_folder import read_run
from tests.inline import findings, run_study
from tests.support import DATA, needs_data, serving

pytestmark = [needs_data, pytest.mark.slow]
SNDLIB = DATA / "sndlib"
CONNECTIVITY = [0.09, 0.27, 0.44, 0.61, 0.78, 0.95]
PUBLISHED = {
    "paper-mccf": {
        ("mccf", "CAoLF L1"): [1.60, 1.48, 1.37, 1.27, 1.16, 1.03, 0.95, 0.90, 0.90, 0.90],
        ("mccf", "CAoLF L2"): [1.59, 1.46, 1.34, 1.23, 1.13, 1.03, 0.95, 0.91],
        ("mccf", "CAoLF L∞"): [1.62, 1.46, 1.34, 1.23, 1.13, 1.03, 0.95, 0.90, 0.90, 0.90],
    },
    "paper-metrics": {
        ("mccf", "CAoLF L∞"): [2.25, 1.90, 1.60, 1.37, 1.18, 1.04],
        ("max_flow", "CAoLF L∞"): CONNECTIVITY,
        ("lambda2", "CAoLF L∞"): CONNECTIVITY,
    },
}


def assert_sound(plans):
    assert (plans["spend"] <= plans["budget"]).all()
    assert (plans["gamma_realised"] <= plans["gamma_certified"]).all()


@pytest.mark.parametrize("name", ["mccf", "all"])
def test_the_reference_instance(name):
    folder = DATA / "reference"
    expected = json.loads((folder / f"expected-{name}.json").read_text())
    settings = {
        "metrics": expected["metrics"],
        "lipschitz.constants": "certified",
        "grid.methods": ["caolf", "replay", "exact"],
        "recommend.method": None,
    }
    inputs = {"network": "links.csv", "demands": "demands.csv", "capacities": "capacities.csv"}
    run = read_run(run_study(**{k: folder / v for k, v in inputs.items()}, overrides=settings))
    tables, plans = run.tables, run.tables.plans
    assert_sound(plans)
    assert run.manifest.mean_spend == approx(expected["mean_spend"])
    for metric, values in expected["history"].items():
        rows = tables.history[tables.history["metric"] == metric]
        assert rows.groupby("period")["value"].min().to_dict() == approx(values, rel=1e-5)
        constants = tables.lipschitz[tables.lipschitz["metric"] == metric].groupby("norm")
        assert constants["certified"].max().to_dict() == approx(
            expected["certified_constants"][metric]
        )
    for norm, gammas in expected["caolf_gamma"].items():
        assert plans.loc[plans["norm"] == norm, "gamma"].tolist() == approx(gammas, 1e-4, 1e-9)

    best = plans.pivot_table("gamma_realised", "budget_fraction", "method", aggfunc="min")
    lower, upper = np.array(expected["exact_gamma_between"]).T
    assert np.all((lower - 1e-6 <= best["exact"]) & (best["exact"] <= upper + 1e-3))
    assert np.all(plans.loc[plans["method"] == "exact", "gamma_lower_bound"] <= upper)
    assert np.all(best["exact"] <= best["replay"] + 1e-8)
    if name == "mccf":
        mean = best.mean()
        closed = (mean["caolf"] - mean["replay"]) / (mean["caolf"] - mean["exact"])
        print(best.round(3), closed)
        assert closed >= 0.65


@pytest.mark.parametrize("study", PUBLISHED)
def test_the_papers_curves(study, server):
    # The local archive holds the site's values, but is not the site's file byte for byte.
    with serving(SNDLIB) as url:
        run = read_run(
            flows.run_study(study, overrides={"sndlib": {"base_url": url, "verify": False}})
        )
    assert_sound(run.tables.plans)
    curves = GammaFacts(run.tables, run.manifest.experiment).ratios.groupby(["metric", "label"])
    for key, published in PUBLISHED[study].items():
        curve = curves.get_group(key)[: len(published)]
        assert curve["mean"].tolist() == approx(published, 0.06, 0.03)
        assert curve["published"].tolist() == published
    found = {type(finding): finding for finding in findings(run)}
    assert (found[grid.BestCompared].tied, found[guarantees.OwnGammaExceeded].exceeding) == (9, 2)


def quick_study(**inputs):
    settings = {"grid.budget_fractions": [0.8], "grid.norms": [2], "history.periods": 2}
    plans = read_run(
        run_study(**inputs, overrides=settings | {"exact.time_limit": 0.5})
    ).tables.plans
    assert_sound(plans)
    return plans


@pytest.mark.parametrize("path", sorted(SNDLIB.glob("*-native/*.txt")), ids=lambda path: path.stem)
def test_a_study_runs_on_each_network(path):
    assert len(quick_study(network=path)) == 5


@pytest.mark.parametrize("path", sorted(SNDLIB.glob("*.tgz")), ids=lambda path: path.stem)
def test_a_study_runs_on_each_series(path):
    network = "abilene" if "abilene" in path.name else "germany50"
    assert (
        len(quick_study(network=SNDLIB / f"sndlib-networks-xml/{network}.xml", demands=path)) == 5
    )
