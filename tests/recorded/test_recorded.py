"""The tables and the console of the studies in `studies.py` are those that were recorded.

After a change that is meant to alter them: python -m tests.recorded.test_recorded
"""

import gzip
import io
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import caolf
from caolf import flows
from caolf.report.presenting import present
from caolf.store.run_folder import read_run
from tests.recorded.studies import STUDIES
from tests.support import EXAMPLE

HERE = Path(__file__).parent.resolve()
FLOWS = {"run": flows.run_study, "plan": flows.plan_capacity, "evaluate": flows.evaluate_plan}
DAY_OF_THE_RUN = "2026-12-01T00:00"
"""Which order dates have passed depends on it."""
BETWEEN_TABLES = "\n# "


@pytest.fixture(autouse=True)
def no_hurry(monkeypatch):
    """On a busy machine, the search for a bound on any paths would be cut short."""
    monkeypatch.setattr("caolf.planning.analyses.bound._SECONDS", 300)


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


@pytest.mark.parametrize("name", STUDIES)
def test_the_library_gives_what_was_recorded(name):
    assert_as_recorded(run_of(name), name)


@pytest.mark.parametrize("name", STUDIES)
def test_the_flows_give_what_was_recorded(name, server):
    assert_as_recorded(flow_run_of(name), name)


def assert_as_recorded(run, name):
    found = tables_in(tables_as_text(run))
    recorded = tables_in(gzip.decompress((HERE / f"{name}.csv.gz").read_bytes()).decode())
    assert found.keys() == recorded.keys()
    for table in recorded:
        pd.testing.assert_frame_equal(
            found[table], recorded[table], rtol=1e-6, check_dtype=False, check_like=True, obj=table
        )
    assert console_of(run) == (HERE / f"{name}.txt").read_text()


def record():
    for name in STUDIES:
        run = run_of(name)
        (HERE / f"{name}.csv.gz").write_bytes(gzip.compress(tables_as_text(run).encode(), mtime=0))
        (HERE / f"{name}.txt").write_text(console_of(run))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        record()
