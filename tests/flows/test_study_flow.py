import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from caolf import IncompleteRunError, InputError, SolverError
from caolf.flows import evaluate_plan, run_study
from caolf.gamma.methods.replay import Replay
from caolf.report.presenting import present
from caolf.store.cache import cache_entries, clear_cache
from caolf.store.run_folder import read_run
from tests.support import EXAMPLE, SMALL, example, write

COLUMNS = {
    "plans": "plan_id method norm budget budget_fraction spend recommended gamma gamma_certified "
    "gamma_realised gamma_lower_bound status seconds on_grid error",
    "capacities": "plan_id link source target capacity",
    "history": "period split metric source target value",
    "evaluations": "plan_id period split metric source target reference value ratio",
    "lipschitz": "period metric source target norm fitted certified",
}


def run(**changes):
    settings = {key.replace("__", "."): value for key, value in changes.items()}
    inputs = {"network": "links.csv", "demands": "traffic.csv", "capacities": "capacities.csv"}
    if not Path("links.csv").exists():
        example()
    return read_run(run_study(**inputs, overrides=SMALL | {"history.periods": 4} | settings))


def assert_same_numbers(first, second):
    for name in ("plans", "capacities", "evaluations", "lipschitz", "failures"):
        tables = [
            getattr(r.tables, name).drop(columns="seconds", errors="ignore")
            for r in (first, second)
        ]
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_the_run_folder_of_the_example():
    folder = run_study(EXAMPLE / "study.yaml", overrides=SMALL, out="out")
    for name, columns in COLUMNS.items():
        assert list(pd.read_parquet(folder / f"{name}.parquet")) == columns.split()
    plans, order = pd.read_parquet(folder / "plans.parquet"), pd.read_csv(folder / "plan.csv")
    assert (plans["spend"] <= plans["budget"]).all()
    assert (plans["gamma_realised"] <= plans["gamma_certified"]).all()
    assert plans["plan_id"].is_unique
    assert plans["norm"].isna().equals(plans["method"] != "caolf")
    (chosen,) = plans[plans["recommended"]].itertuples()
    assert (chosen.status, chosen.budget) == ("rounded", 250_000)
    assert list(order) == ["link", "source", "target", "capacity", "cost", "unit"]
    assert order["cost"].sum() == approx(chosen.spend)
    assert not (order["capacity"] % 10).any()
    assert (order.groupby("link")["capacity"].nunique() == 1).all()
    manifest = json.loads((folder / "manifest.json").read_text())
    assert manifest["format_version"] == 7
    assert all(origin["measured"] for origin in manifest["provenance"])


def test_the_cache_serves_what_is_unchanged_and_nothing_else(monkeypatch):
    first = run()
    assert first.manifest.tasks.cached == 0
    again = run()
    assert again.manifest.tasks.computed == 0
    assert_same_numbers(first, again)

    before = cache_entries()
    run(grid__budget_fractions=[0.6, 0.9, 1.2])
    added = {task: len(paths) - len(before[task]) for task, paths in cache_entries().items()}
    expected = {"solve_cell": 4, "score_plans": 4, "aggregate_results": 1, "draw_figures": 1}
    assert {task: count for task, count in added.items() if count} == expected

    write("traffic.csv", Path("traffic.csv").read_text() + "2026-12,Alder,Rowan,500\n")
    changed = run().tables.history["value"] != first.tables.history["value"]
    assert set(first.tables.history["period"][changed]) == {"2026-12"}

    monkeypatch.setattr("caolf.tasks.cache._CODE", b"another version")
    assert run().manifest.tasks.cached == 0


def test_truncated_cache_entries_are_computed_again():
    first = run()
    damaged = [paths[0] for paths in cache_entries().values()]
    for path in damaged:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    again = run()
    assert again.manifest.tasks.computed >= len(damaged)
    assert_same_numbers(first, again)
    assert run().manifest.tasks.computed == 0


def test_the_numbers_depend_on_neither_the_workers_nor_the_run():
    one = run(execution__workers=1)
    assert clear_cache()
    assert_same_numbers(one, run(execution__workers=5))
    clear_cache()
    assert_same_numbers(one, read_run(run_study(write("again.yaml", one.study_text))))


def test_held_out_periods_are_scored_but_change_no_plan():
    first = run(history__holdout=1)
    write("traffic.csv", Path("traffic.csv").read_text() + "2026-12,Alder,Rowan,500\n")
    second = run(history__holdout=1)
    pd.testing.assert_frame_equal(first.tables.capacities, second.tables.capacities)
    changed = first.tables.evaluations["value"] != second.tables.evaluations["value"]
    assert set(first.tables.evaluations["split"][changed]) == {"holdout"}


def test_one_failed_cell_loses_no_other_and_is_tried_again(monkeypatch):
    plan = Replay.plan

    def fail_when_poor(self, budget):
        if budget < 200_000:
            raise SolverError("it gave <up>")
        return plan(self, budget)

    with monkeypatch.context() as patch, pytest.raises(IncompleteRunError) as failure:  # noqa: PT012
        patch.setattr(Replay, "plan", fail_when_poor)
        run()
    plans = read_run(failure.value.folder).tables.plans.set_index("plan_id")
    assert plans.loc["replay-0.6", ["status", "error"]].tolist() == ["failed", "it gave <up>"]
    assert plans["gamma_realised"].isna().equals(plans["status"] == "failed")
    assert (plans["status"] != "failed").sum() == 8
    assert "it gave &lt;up&gt;" in (failure.value.folder / "report.html").read_text()
    assert "failed" not in set(run().tables.plans["status"])


def test_a_run_in_which_every_plan_fails_still_says_so(monkeypatch):
    monkeypatch.setattr(Replay, "plan", lambda *_: 1 / 0)
    with pytest.raises(IncompleteRunError, match="ZeroDivisionError") as failure:
        run(grid__methods=["replay"])
    assert "3 plans could not be solved" in (failure.value.folder / "report.html").read_text()
    assert not (failure.value.folder / "plan.csv").exists()


def test_out_never_destroys_anything():
    write("mine/notes.txt", "precious")
    for out in ("mine", "mine/notes.txt", "mine/notes.txt/run", "."):
        with pytest.raises(InputError, match="--out"):
            run_study(out=out)
    assert [path.read_text() for path in Path("mine").iterdir()] == ["precious"]


def test_a_failure_while_writing_leaves_no_run_folder(monkeypatch, data_dir):
    monkeypatch.setattr("caolf.report.page.render_page", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run()
    assert not list((data_dir / "runs").iterdir())


def test_evaluating_our_own_plan_gives_its_own_score():
    settings = example() | {"history.holdout": 2, "grid.methods": []}
    planned = run_study(overrides=settings)
    scored = read_run(evaluate_plan(planned / "plan.csv", budget=1000, overrides=settings))
    own, given = read_run(planned).tables.recommended, scored.tables.recommended
    assert given[["gamma_realised", "spend"]].tolist() == own[["gamma_realised", "spend"]].tolist()
    assert "over the budget of 1000" in scored.manifest.notes[-1]


def test_evaluating_the_past_capacities_changes_nothing():
    scored = read_run(evaluate_plan("capacities.csv", overrides=example()))
    assert scored.tables.evaluations["ratio"].to_numpy() == approx(1)


def test_maximums_that_keep_a_period_worse_are_named():
    stored = run(purchase__maximum=60, recommend__budget=1e7, grid__methods=[])
    (sentence,) = [s for s in present(stored).summary() if "maximum" in s]
    assert "L2 (Alder → Cedar)" in sentence
