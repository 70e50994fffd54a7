"""`caolf.run`, `plan`, `evaluate` and `load`, as a notebook uses them."""

import copy
import doctest
import io
import logging
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import caolf
from caolf import InputError
from caolf.execution import Executor
from caolf.library import functions, progress_line
from caolf.planning import explanation
from caolf.planning.analyses import backtest
from caolf.planning.analysis import Analysis, Contribution
from caolf.report.planning.finding import OrderFinding
from tests import inline
from tests.recorded.studies import STUDIES
from tests.support import EXAMPLE, wait_for

LINKS = pd.DataFrame(
    {"source": list("abc"), "target": list("bca"), "advance_cost": [1, 2, 5], "igp_weight": 1}
)
TRAFFIC = pd.DataFrame(
    {
        "period": pd.date_range("2031-01-01", periods=2).repeat(2),
        "source": list("abab"),
        "target": list("bcbc"),
        "demand": [8.0, 2, 4, 4],
    }
)
SPEND = 10 * 1 + 5 * 2
"""For 8 from a to b and 4 from b to c, at 80%."""


def test_the_docstrings_examples():
    failed, attempted = doctest.testmod(functions)
    assert attempted >= 16
    assert not failed


@pytest.mark.parametrize(
    "traffic",
    [
        TRAFFIC,
        TRAFFIC.sort_values("demand").query("demand > 2"),
        TRAFFIC.set_index("period"),
        TRAFFIC.set_index(["period", "source", "target"])["demand"],
        TRAFFIC.astype({"source": "category", "demand": "Int64"}),
        TRAFFIC.assign(demand=[8, "2", 4.0, "4"]),
        TRAFFIC.assign(period=TRAFFIC["period"].dt.tz_localize("Europe/Berlin")),
        TRAFFIC.assign(period=TRAFFIC["period"].dt.to_period("D")),
        TRAFFIC.pivot(index="period", columns=["source", "target"], values="demand"),
        pd.DataFrame({"a->b": [8, 4], "b->c": [2, 4]}, pd.date_range("2031-01-01", periods=2)),
        pd.DataFrame([[0, 8, 0], [0, 0, 4], [0, 0, 0]], list("abc"), list("abc")),
        pd.DataFrame([[0, 0, 0], [4, 0, 0], [0, 8, 0]], list("cba"), list("cba")),
    ],
    ids=range(12),
)
def test_each_shape_of_traffic(traffic):
    assert caolf.plan(network=LINKS, demands=traffic).spend == approx(SPEND)


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph, nx.DiGraph])
def test_a_graph_is_a_network(kind):
    graph = nx.from_pandas_edgelist(LINKS, edge_attr=True, create_using=kind)
    graph.graph["anything"] = object()
    assert caolf.plan(network=graph, demands=TRAFFIC).spend == approx(SPEND)


def test_an_array_goes_by_the_listed_nodes():
    matrix = np.array([[0, 0, 0], [4, 0, 0], [0, 8, 0]])
    result = caolf.plan(network=LINKS, demands=matrix, overrides={"demands.nodes": list("cba")})
    assert result.spend == approx(SPEND)


def test_nodes_that_are_numbers():
    graph = nx.path_graph([2, 0, 1])
    nx.set_edge_attributes(graph, np.int64(1), "advance_cost")
    matrix = pd.DataFrame([[0, 8, 0], [0, 0, 0], [4, 0, 0]])
    order = caolf.plan(network=graph, demands=matrix).order
    assert order.set_index(["source", "target"])["add"].to_dict() == approx(
        {("0", "1"): 10, ("2", "0"): 5}
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"demands": TRAFFIC.assign(target=list("bcbx"))}, "the given demands, row 4: .*'x'"),
        ({"demands": TRAFFIC.assign(demand=[1, -2, 3, 4])}, "the given demands, row 2: .*negative"),
        ({"demands": TRAFFIC[:0]}, "the given demands: the table is empty"),
        (
            {
                "demands": TRAFFIC.pivot(
                    index="period", columns=["target", "source"], values="demand"
                )
            },
            "levels other than source and target",
        ),
        ({"network": LINKS.drop(columns="target")}, "the given network"),
        ({"network": nx.Graph([(1, "1")])}, "two of its nodes have the same name"),
        ({"network": object()}, "network.source"),
    ],
)
def test_a_bad_table_is_named_with_its_row(given, message):
    with pytest.raises(InputError, match=message):
        caolf.plan(**{"network": LINKS, "demands": TRAFFIC} | given)


def as_frames(arguments):
    return {
        key: pd.read_csv(EXAMPLE / value) if str(value).endswith(".csv") else value
        for key, value in arguments.items()
    }


@pytest.mark.parametrize("name", ["drawn", "budget-coverage", "cost", "schedule", "owned", "given"])
@pytest.mark.slow
def test_tables_in_memory_give_what_their_files_give(name):
    shutil.copytree(EXAMPLE, Path.cwd(), dirs_exist_ok=True)
    command, arguments = STUDIES[name]
    function = getattr(caolf, command)
    stored = caolf.load(function(**arguments).save("files"))
    result = function(**as_frames(arguments))
    for table in stored.tables:
        if table in ("utilisation", "backtest", "plans", "periods"):  # Each is asked for alone.
            result = function(**as_frames(arguments))
        found, expected = (
            each.tables[table].drop(columns="seconds", errors="ignore") for each in (result, stored)
        )
        pd.testing.assert_frame_equal(found, expected, check_dtype=len(found) > 0, obj=table)
    for field in ("spend", "value", "lower_bound", "status"):
        assert getattr(result, field) == approx(getattr(stored, field))


def test_a_table_is_computed_once_and_only_when_it_is_asked_for(monkeypatch):
    calls = []
    run_fold = backtest.run_fold
    monkeypatch.setattr(backtest, "run_fold", lambda *given: calls.append(1) or run_fold(*given))
    result = caolf.plan("example", routing="ecmp", utilisation=0.8)
    assert (result.status, result.lower_bound) == ("optimal", result.spend)
    assert result.order["cost"].sum() == approx(result.spend)
    assert result.utilisation["worst"].max() <= 0.8
    assert not calls
    folds = result.tables["backtest"]["fold"].nunique()
    assert str(result).endswith(inline.console(result.save("out")).rpartition("\n")[2])
    assert len(calls) == folds > 0
    with pytest.raises(KeyError, match="did you mean 'utilisation'"):
        result.tables["utilization"]


def test_changing_a_table_does_not_change_the_result():
    result = caolf.plan(network=LINKS, demands=TRAFFIC)
    for read in (lambda: result.order, lambda: result.capacities, lambda: result.tables["arcs"]):
        before = read().copy()
        table = read()
        table["link"] = "changed"
        pd.testing.assert_frame_equal(read(), before)


def test_a_table_whose_analysis_failed_says_why(monkeypatch):
    monkeypatch.setattr("caolf.planning.analyses.contingency._peaks", lambda *_: 1 / 0)
    result = caolf.plan(network=LINKS, demands=TRAFFIC)
    with pytest.raises(caolf.CaolfError, match="ZeroDivisionError"):
        result.tables["utilisation"]
    assert result.spend == approx(SPEND)
    assert "ZeroDivisionError" in result.warnings[0]


def test_a_saved_run_has_its_tables_and_runs_again_where_it_is_moved():
    groups = pd.DataFrame({"group": ["duct"], "link": ["a-b"]})
    result = caolf.plan(network=LINKS, demands=TRAFFIC, failures=[groups])
    assert not list(Path().iterdir())
    moved = result.save("saved").rename("moved").resolve()
    assert {path.name for path in (moved / "inputs").iterdir()} == {
        f"{name}.parquet" for name in ("network", "demands", "groups")
    }
    assert caolf.plan(moved / "study.yaml").spend == caolf.load(moved).spend == result.spend
    assert str(caolf.load(moved)) == str(result)
    pd.testing.assert_frame_equal(result.order, pd.read_csv(moved / "order.csv"), check_dtype=False)
    pd.testing.assert_frame_equal(
        result.capacities, pd.read_csv(moved / "plan.csv"), check_dtype=False
    )
    assert not inline.review(moved).outcome.changes
    with pytest.raises(InputError, match="nothing is overwritten"):
        result.save(moved)
    assert caolf.load(caolf.load(moved).save("copy")).spend == result.spend


@pytest.mark.parametrize("is_loaded", [False, True])
@pytest.mark.slow
def test_a_result_is_evaluated_with_its_own_weights_and_inputs(is_loaded):
    links = LINKS.assign(advance_cost=[9, 1, 1])
    result = caolf.plan(network=links, demands=TRAFFIC[:1], tune=1, utilisation=0.5)
    assert len(result.tables["weights"])
    if is_loaded:
        result = caolf.load(result.save("saved"))
    assert caolf.evaluate(result).value == approx(0.5)
    assert caolf.evaluate(result, demands=TRAFFIC[2:3]).value == approx(0.25)
    elsewhere = caolf.evaluate(result, network=links, demands=TRAFFIC[:1], growth=1.5)
    assert (elsewhere.value, elsewhere.status) == (approx(0.75), "given")
    assert (elsewhere.lower_bound, elsewhere.order) == (None, None)
    assert caolf.load(elsewhere.save("scored")).value == elsewhere.value


def test_a_run_without_a_recommendation_has_no_number():
    overrides = {"recommend.method": None, "grid.methods": ["peak_load"], "metrics": ["mccf"]}
    result = caolf.run(network=LINKS, demands=TRAFFIC, overrides=overrides)
    assert len(result.tables["plans"]) == 10
    assert {result.spend, result.value, result.lower_bound, result.status, result.capacities} == {
        None
    }
    assert "no plan is recommended" in repr(result)
    assert "<table" in result._repr_html_()
    with pytest.raises(InputError, match="recommends no plan"):
        caolf.evaluate(result)


@pytest.mark.parametrize("command", ["run", "plan"])
def test_a_notebook_shows_the_summary_the_order_and_the_map_and_names_stay_text(command):
    odd = {"a": "<script>*a*"}
    result = getattr(caolf, command)(
        network=LINKS.replace(odd), demands=TRAFFIC.replace(odd), overrides={"grid.methods": []}
    )
    cell = result._repr_html_()
    assert "<script" not in cell
    assert "&lt;script&gt;*a*" in cell
    assert ("<table" in cell, cell.count('data-map="planned"')) == (True, 1)
    assert next(line for line in str(result).splitlines() if " of capacity on " in line) in cell


def test_nothing_is_logged_or_printed(caplog, capfd):
    with caplog.at_level(logging.DEBUG, "caolf"), caplog.at_level(logging.INFO):
        str(caolf.plan(network=LINKS, demands=TRAFFIC))
        str(caolf.run(network=LINKS, demands=TRAFFIC, overrides={"grid.norms": [2]}))
    assert (caplog.records, *capfd.readouterr()) == ([], "", "")


def test_long_work_shows_one_line_in_a_terminal_and_then_clears_it(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress_line.showing_progress():
        pass
    assert not terminal.getvalue()
    monkeypatch.setattr(progress_line, "_QUIET_SECONDS", 0)
    with progress_line.showing_progress(), Executor().stage("Find the order"):
        while "Find the order" not in terminal.getvalue():
            time.sleep(0.01)
    assert "\n" not in terminal.getvalue()
    assert not terminal.getvalue().split("\r")[-2].strip()


@pytest.mark.slow
def test_the_library_and_the_command_evaluate_do_without_prefect():
    script = """
import sys, caolf
from caolf.cli.main import main
small = {"grid.methods": ["caolf"], "grid.budget_fractions": [1], "history.periods": 2}
str(caolf.run(overrides=small))
caolf.evaluate(caolf.plan(routing="ecmp")).save("saved")
sys.argv[1:] = ["evaluate", "saved/plan.csv", "saved/study.yaml", "--out", "scored"]
try:
    main()
finally:
    assert not [name for name in sys.modules if name.startswith("prefect")]
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert caolf.load("scored").value == approx(caolf.load("saved").value)
    assert {path.name for path in Path().iterdir()} == {"saved", "scored"}


@pytest.mark.parametrize("is_loaded", [False, True])
def test_an_evaluation_keeps_the_weights_that_it_rests_on(is_loaded):
    links = LINKS.assign(advance_cost=[9, 1, 1])
    result = caolf.evaluate(caolf.plan(network=links, demands=TRAFFIC[:1], tune=1, utilisation=0.5))
    if is_loaded:
        result = caolf.load(result.save("saved"))
    assert caolf.evaluate(result).value == approx(0.5)


def test_an_evaluation_warns_of_a_file_that_has_changed():
    TRAFFIC.to_csv("traffic.csv", index=False)
    result = caolf.plan(network=LINKS, demands="traffic.csv")
    before = caolf.evaluate(result).warnings
    TRAFFIC.assign(demand=TRAFFIC["demand"] / 2).to_csv("traffic.csv", index=False)
    (warning,) = set(caolf.evaluate(result).warnings) - set(before)
    assert "traffic.csv has changed" in warning


def test_a_printed_result_keeps_no_threads_and_can_be_copied():
    before = set(threading.enumerate())
    result = caolf.plan(network=LINKS, demands=TRAFFIC, overrides={"execution.workers": 2})
    assert str(result) == str(copy.deepcopy(result))
    wait_for(lambda: set(threading.enumerate()) <= before, seconds=10)


def test_an_added_analysis_or_finding_that_is_faulty_costs_only_itself(monkeypatch):
    class ByLink(Analysis):
        subject = "the links"
        tables = ("by_link",)

        @classmethod
        def of(cls, result):
            yield cls()

        def run(self):
            return Contribution({"by_link": LINKS.groupby("source")[["advance_cost"]].sum()})

    class NoContribution(ByLink):
        tables = ("lost",)

        def run(self):
            return {}

    class Unsayable(OrderFinding):
        @classmethod
        def find(cls, facts):
            yield cls()

        def sentence(self, terms):
            return str(1 / 0)

    found = explanation.subclasses_in
    monkeypatch.setattr(
        explanation, "subclasses_in", lambda *given: [*found(*given), ByLink, NoContribution]
    )
    monkeypatch.setattr("caolf.report.planning.outline.subclasses_in", lambda *_: [Unsayable])
    result = caolf.plan(network=LINKS, demands=TRAFFIC)
    assert sum("Unsayable" in each or "NoContribution" in each for each in result.warnings) == 2
    assert list(result.tables["by_link"]) == ["source", "advance_cost"]
    assert (result.tables.get("weights"), "lost" in result.tables) == (None, False)
    assert {"report.html", "utilisation.parquet"} <= {p.name for p in result.save("out").iterdir()}


def test_nodes_may_be_tuples():
    graph = nx.grid_2d_graph(2, 2)
    nx.set_edge_attributes(graph, 1, "advance_cost")
    traffic = pd.DataFrame({"source": [(0, 0)], "target": [(1, 1)], "demand": [8]})
    assert caolf.plan(network=graph, demands=traffic).spend == approx(20, rel=0.005)


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        ({"study": LINKS}, "study: expected"),
        ({"network": LINKS, "demands": TRAFFIC, "utilisation": 80}, "plan.utilisation: "),
        ({"network": LINKS, "demands": [1, 2]}, "demands.source: should be a path"),
    ],
)
def test_an_error_names_the_argument_and_no_flag(arguments, start):
    with pytest.raises(InputError, match=f"^{start}"):
        caolf.plan(**arguments)
