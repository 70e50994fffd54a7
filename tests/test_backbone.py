"""The bundled study `backbone`: its tables, its answer, and the copy that `caolf init` writes."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from caolf.inputs.sources import bundle
from caolf.report.planning.topics.dates import LateOrders
from caolf.report.presenting import present
from caolf.store.run_folder import read_run
from tests.inline import kinds, plan_capacity
from tests.support import ROOT, caolf, is_excerpt, write

NO_BACKTEST = {"plan.backtest": False}  # It would tune three more times.


def contents(paths):
    return {path.name: path.read_bytes() for path in paths}


def test_the_script_writes_the_bundled_tables():
    subprocess.run([sys.executable, ROOT / "scripts/make_backbone.py", "."], check=True)
    tables = contents(Path().glob("*.csv"))
    assert tables == contents(bundle().glob("backbone-*.csv"))
    assert all(table.startswith(b"# Made-up") for table in tables.values())
    assert Path("backbone-isis.txt").read_text() == (bundle() / "backbone-isis.txt").read_text()
    assert 100_000 < sum(map(len, tables.values())) < 250_000


def test_the_written_copy_runs_and_needs_modules_on_some_links(server, monkeypatch):
    assert "caolf plan backbone/study.yaml" in caolf("init", "--backbone").stdout
    monkeypatch.chdir(Path("backbone").rename("moved"))
    run = read_run(plan_capacity("study.yaml", overrides=NO_BACKTEST, out="out"))
    assert {Path(source.location).parent for source in run.manifest.inputs.values()} == {Path.cwd()}

    shown = re.search(r"(?ms)^make plan.*?^```text\n(.*?)^```", (ROOT / "README.md").read_text())[1]
    assert is_excerpt(shown, "\n".join(present(run).console()) + "\n")

    saving = 1 - run.tables.recommended["value"] / run.tables.design["value_today"][0]
    assert 0.1 < saving < 0.3

    order = pd.read_csv("out/order.csv")
    links = pd.read_csv("links.csv", comment="#")
    assert 4 <= order["link"].nunique() < len(links) / 2
    assert order["stage"].nunique() >= 3
    # The first order is due on the day of the last counters, and none is overdue.
    last_day = pd.read_csv("counters.csv", comment="#")["timestamp"].max()[:10]
    assert order["order_by"].min() == last_day
    assert kinds(run, "warnings") <= {LateOrders}  # That one depends on today's date.


@pytest.mark.parametrize("taken", ["mine/study.yaml", "mine/nodes.csv", "mine"])
def test_init_writes_nothing_if_a_name_is_taken(taken):
    write(taken, "precious")
    assert caolf("init", "--backbone", "mine", status=2).stderr.startswith(f"error: {taken}: ")
    assert contents(filter(Path.is_file, Path().rglob("*"))) == {Path(taken).name: b"precious"}
