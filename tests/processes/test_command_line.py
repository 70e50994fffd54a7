import itertools
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer

import caolf as package
from caolf.cli.commands import app
from tests.support import ROOT, SMALL, caolf, example, flags, write


def imports_of(*arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}


def test_version():
    assert caolf("--version").stdout == f"caolf {package.__version__}\n"


def test_help_check_and_the_library_import_little():
    heavy = {"prefect", "pyomo", "pandas", "matplotlib", "numba"}
    assert "numba" not in imports_of("-c", "import caolf.flows.study")
    assert not imports_of("-m", "caolf", "--help") & {*heavy, "numpy"}
    assert not imports_of("-m", "caolf", "plan", "--help") & {*heavy, "numpy", "rich"}
    assert not imports_of("-m", "caolf", "check", *flags(example())) & heavy
    library = imports_of(
        "-c",
        "import caolf.report.gamma.figures, caolf.runs.publishing, caolf.reevaluation.arrivals",
    )
    assert library & heavy == {"pandas", "matplotlib"}


@pytest.mark.parametrize("name", ["plan", "check", "evaluate", "run"])
def test_help_shows_each_flag_once_under_a_heading(name):
    groups = re.findall(r"(?m)^(\w.*):\n((?:  .*\n)+)", caolf(name, "--help").stdout)
    shown = {title: re.findall(r"(?m)^  (?:-h, )?(--[\w-]+)", rows) for title, rows in groups}
    assert shown["What to read"] == ["--network", "--demands", "--counters", "--capacities"]
    assert "--budget" in shown["What may be bought or changed"]
    parameters = typer.main.get_command(app).commands[name].params
    known = [flag for parameter in parameters for flag in parameter.opts if flag.startswith("--")]
    assert sorted(itertools.chain(*shown.values())) == sorted([*known, "--help"])


def test_init_then_check():
    example()
    caolf("init")
    found = json.loads(caolf("check", "study.yaml", "--json").stdout)
    assert [found[key] for key in ("nodes", "arcs", "periods")] == [8, 26, 12]
    assert found["total_demand"] == pytest.approx(pd.read_csv("traffic.csv").iloc[:, -1].sum())
    assert "Generated\n  past capacities" in caolf("check", "study.yaml").stdout
    assert "exists already" in caolf("init", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "papre-mccf"], "did you mean 'paper-mccf'"),
        (["run", "--set", "sede=1"], "did you mean 'seed'"),
        (["run", "--network", "absent.csv"], "absent.csv: cannot be read"),
        (["check", "--demands", "traffic.csv"], "no network"),
        (["report", "."], "not a run folder"),
        (["serve", "--cron", "daily"], "five cron fields"),
        (["serve", "--timezone", "Mars/Olympus"], "a time zone such as"),
    ],
)
def test_bad_input_is_one_line_and_status_2(server, arguments, message):
    (line,) = caolf(*arguments, status=2).stderr.splitlines()
    assert message in line


def test_changed_library_code_is_never_served_from_the_cache(server, monkeypatch):
    for folder in ("caolf", "conf", "flows", "tasks"):
        shutil.copytree(ROOT / folder, Path("site/caolf", "" if folder == "caolf" else folder))
    monkeypatch.setenv("PYTHONPATH", str(Path("site").resolve()))
    arguments = flags(example() | SMALL | {"grid.methods": "peak_load", "recommend.method": "null"})
    caolf("run", *arguments, "--out", "before", fresh=True)
    baseline = Path("site/caolf/gamma/methods/peak_load.py")
    write(
        baseline, baseline.read_text().replace("_peak, budget)", "_peak, budget / (budget > 2e5))")
    )
    # The edit makes the poorer of the two cells fail, which also shows how a failure ends.
    done = caolf("run", *arguments, "--out", "after", status=1, fresh=True)
    assert "failed: peak_load-0.6: ZeroDivisionError" in done.stderr
    assert "1 plan could not be solved" in done.stdout
    assert json.loads(Path("after/manifest.json").read_text())["tasks"]["cached"] == 0
    monkeypatch.delenv("PYTHONPATH")
    assert "solve_cell" in caolf("cache").stdout
    caolf("cache", "--clear")
    assert ": 0 cached results" in caolf("cache").stdout
