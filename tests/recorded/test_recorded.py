"""The tables and the console of the studies in `studies.py` are those that were recorded.

Every figure is compared to six digits, and the console word for word, except for what a search
gives that stops at a gap. Its path turns on the last bit of a sum, and BLAS and numba add up in
another order on another CPU. Such a figure has to be within the search's gap of the recorded one,
which then takes its place. So all that follows from it, in tables and sentences, is still exact.

After a change that is meant to alter them: python -m tests.recorded.test_recorded
"""

import gzip
import io
import math
import os
import shutil
import tempfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import caolf
from caolf import flows
from caolf.gamma.methods.exact import ExactMethod
from caolf.gap import ROUGH_GAP
from caolf.planning.analyses import bound, lead_time
from caolf.purchase.rounding import search_roundings
from caolf.report.presenting import present
from caolf.settings import Exact
from caolf.store.run_folder import read_run
from caolf.store.run_tables import Tables
from tests.recorded.studies import STUDIES
from tests.support import EXAMPLE

HERE = Path(__file__).parent.resolve()
FLOWS = {"run": flows.run_study, "plan": flows.plan_capacity, "evaluate": flows.evaluate_plan}
DAY_OF_THE_RUN = "2026-12-01T00:00"
"""Which order dates have passed depends on it."""
BETWEEN_TABLES = "\n# "
ROUGH_PLANS = r"any-paths|budget-[\d.]+|no-budget"
"""Those that explain an order and are solved to a wide gap."""


@pytest.fixture(autouse=True)
def no_hurry(monkeypatch):
    """On a busy machine, the search for a bound on any paths would be cut short."""
    monkeypatch.setattr("caolf.planning.analyses.bound._SECONDS", 300)
    monkeypatch.setattr(lead_time, "_now", on_the_day_of_the_run)


def on_the_day_of_the_run():
    return datetime.fromisoformat(DAY_OF_THE_RUN).replace(tzinfo=UTC)


def run_of(name):
    """By the library."""
    shutil.copytree(EXAMPLE, Path.cwd(), dirs_exist_ok=True)
    command, arguments = STUDIES[name]
    return read_run(getattr(caolf, command)(**arguments).save(name))


def flow_run_of(name):
    shutil.copytree(EXAMPLE, Path.cwd(), dirs_exist_ok=True)
    command, arguments = STUDIES[name]
    return read_run(FLOWS[command](**arguments))


def console_of(run):
    dated = replace(run, manifest=run.manifest.model_copy(update={"created": DAY_OF_THE_RUN}))
    return "\n".join(present(dated).console()) + "\n"


def tables_as_text(run):
    tables = sorted(run.tables.present().items())
    return "".join(
        f"{BETWEEN_TABLES}{name}\n"
        + table.drop(columns="seconds", errors="ignore").to_csv(index=False, float_format="%.10g")
        for name, table in tables
    )


def tables_in(text):
    parts = (part.partition("\n") for part in text.split(BETWEEN_TABLES)[1:])
    return {name: pd.read_csv(io.StringIO(rows)) for name, _, rows in parts}


def recorded_tables(name):
    return tables_in(gzip.decompress((HERE / f"{name}.csv.gz").read_bytes()).decode())


@pytest.fixture
def recorded(name, monkeypatch):
    """The method `exact` and its rounding search as ever, but hand on the recorded capacities.

    Many plans are within their gap, and everything that is said of a plan depends on which it is.
    """
    tables = recorded_tables(name)
    search = ExactMethod.plan

    def capacity_of(status, budget):
        plans = tables["plans"]
        is_it = (plans["method"] == "exact") & (plans["status"] == status)
        (plan_id,) = plans.loc[is_it & (plans["budget"] == budget), "plan_id"]
        capacities = tables["capacities"]
        return capacities.loc[capacities["plan_id"] == plan_id, "capacity"].to_numpy(float)

    def plan(method, budget):
        return replace(search(method, budget), capacity=capacity_of("optimal", budget))

    def rounding(limits, budget, unrounded, measure, gap):
        found, value = search_roundings(limits, budget, unrounded, measure, gap)
        assert limits.spend(found) <= budget
        assert found == approx(limits.round_down(found))
        capacity = capacity_of("rounded", budget)
        recorded_value, _ = measure(capacity)
        assert value == approx(recorded_value, abs=gap)
        return capacity, recorded_value

    if (tables["plans"]["method"] == "exact").any():
        monkeypatch.setattr(ExactMethod, "plan", plan)
        monkeypatch.setattr("caolf.gamma.rounding.search_roundings", rounding)
    return tables


@pytest.mark.parametrize("name", STUDIES)
def test_the_library_gives_what_was_recorded(name, recorded):
    assert_as_recorded(run_of(name), name, recorded)


@pytest.mark.parametrize("name", STUDIES)
def test_the_flows_give_what_was_recorded(name, recorded, server):
    assert_as_recorded(flow_run_of(name), name, recorded)


def assert_as_recorded(run, name, recorded):
    run = with_recorded_searches(run, recorded)
    found = tables_in(tables_as_text(run))
    assert found.keys() == recorded.keys()
    for table in recorded:
        pd.testing.assert_frame_equal(
            found[table], recorded[table], rtol=1e-6, check_dtype=False, check_like=True, obj=table
        )
    assert console_of(run) == (HERE / f"{name}.txt").read_text()


def with_recorded_searches(run, recorded):
    """Once their figures are seen to be within their gaps."""
    tables = {name: table.copy() for name, table in run.tables.present().items()}

    def take(table, rows, columns, **gap):
        for column in columns if rows.any() else []:
            expected = recorded[table].loc[rows, column].to_numpy()
            found = tables[table].loc[rows, column].to_numpy()
            assert found == approx(expected, nan_ok=True, **gap), f"{table}.{column}"
            tables[table].loc[rows, column] = expected

    plans = recorded["plans"]
    assert tables["plans"]["plan_id"].tolist() == plans["plan_id"].tolist()
    is_exact = plans["method"] == "exact"
    take("plans", is_exact, ["gamma", "gamma_lower_bound"], abs=Exact().gap)
    if is_exact.any():  # These come from its cuts.
        take("bounds", recorded["bounds"]["budget"].notna(), ["gamma_lower_bound"], abs=Exact().gap)

    take("plans", plans["status"] == "tuned", ["lower_bound"], rel=bound._GAP)

    is_rough = plans["plan_id"].str.fullmatch(ROUGH_PLANS)
    take("plans", is_rough, ["value", "lower_bound", "spend"], rel=ROUGH_GAP)
    # A gap limits a plan's value, and says nothing of any one capacity.
    is_of_rough = recorded["capacities"]["plan_id"].str.fullmatch(ROUGH_PLANS)
    take("capacities", is_of_rough, ["capacity"], abs=math.inf)
    return replace(run, tables=Tables.of(tables))


def record():
    lead_time._now = on_the_day_of_the_run
    for name in STUDIES:
        run = run_of(name)
        (HERE / f"{name}.csv.gz").write_bytes(gzip.compress(tables_as_text(run).encode(), mtime=0))
        (HERE / f"{name}.txt").write_text(console_of(run))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        record()
