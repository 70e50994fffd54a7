"""Whatever fails once the order is found, the order is written, and the console says what lacks."""

import functools
import re
from unittest import mock

import pandas as pd
import pytest

from caolf.errors import IncompleteRunError
from caolf.flows import plan_capacity, reevaluate
from caolf.store.run_folder import read_run
from tests.direct import directly
from tests.flows.test_plan_flow import console, triangle

AMOUNTS = [8, 9, 7, 8, 9, 7, 8, 9]
PROTECTED = {"utilisation": 0.8, "failures": "links", "routing": "ecmp", "growth": 1.5}
ASKED = {
    "protected": PROTECTED,
    "staged": PROTECTED | {"horizon": "2y", "yearly_growth": "20%"},
    "budgeted": PROTECTED | {"budget": 50},
    "cost": {"routing": "ecmp"},
}
SURVEY = "caolf.planning.analyses.contingency.survey"
TABLES = "caolf.report.planning.tables._loads"


def failing(target, error):
    return mock.patch(target, side_effect=error)


def plan(name):
    """Without the plan on any paths, whose sentence depends on the time that it is given."""
    with (
        mock.patch("caolf.report.planning.presentation.write_workbook", lambda _, to: to.touch()),
        mock.patch("caolf.flows.steps.orders._MOST_BYTES_ON_THE_SIDE", 0),
    ):
        return directly(plan_capacity, **triangle(AMOUNTS), **ASKED[name])


def order_in(folder):
    return [(folder / name).read_text() for name in ("plan.csv", "order.csv")]


@functools.cache
def whole_run(name):
    folder = plan(name)
    return order_in(folder), console(folder)


@pytest.mark.parametrize(
    ("target", "part", "name"),
    [
        *((SURVEY, "the loads under the order", name) for name in ASKED),
        ("caolf.flows.steps.orders.backtest_folds", "the backtest", "protected"),
        ("caolf.planning.analyses.backtest.run_fold", "backtest fold 1", "protected"),
        ("caolf.flows.steps.orders.alternatives", "all that explains", "protected"),
        ("caolf.tasks.orders.sensitivity", "the orders at other limits", "protected"),
        ("caolf.flows.steps.orders._against_the_past", "the comparison with the past", "cost"),
        (TABLES, "the tables that explain", "staged"),
        ("caolf.report.planning.findings.Renting", "the tables that explain", "cost"),
        ("caolf.flows.steps.publishing.write_report", "report.html", "protected"),
    ],
)
def test_the_order_is_the_same_without_a_part(target, part, name):
    order, whole_text = whole_run(name)
    with failing(target, MemoryError("No 3 GiB")), pytest.raises(IncompleteRunError) as raised:
        plan(name)
    folder = raised.value.folder
    assert order_in(folder) == order
    text = console(folder)
    assert re.search(f"Warning: This run lacks {part}.* Cause: out of memory .No 3 GiB.", text)
    assert not re.search(r"\b(nan|inf|None|NA)\b", text)
    # It says nothing that the whole run does not say, but for what it lacks.
    added = set(text.splitlines()) - set(whole_text.splitlines()) - {"There is no backtest."}
    assert all(line.startswith("Warning: This run lacks") for line in added)


def test_a_run_without_its_loads_is_watched_and_is_completed_by_running_it_again():
    inputs = triangle(AMOUNTS[:3]) | PROTECTED
    with failing(SURVEY, KeyError("x")), pytest.raises(IncompleteRunError, match="kept") as raised:
        plan_capacity(**inputs)
    folder = raised.value.folder
    assert "Cause: KeyError ('x')." in console(folder)
    assert not (folder / "report.html").exists()
    assert pd.isna(read_run(folder).tables.recommended["utilisation"])
    again = plan_capacity(**inputs)
    assert (again / "report.html").exists()
    assert "lacks" not in console(again)

    triangle([8, 9, 7, 30, 31, 30])
    with failing(TABLES, MemoryError()):
        proposal = reevaluate(folder)
    assert (proposal / "changes.csv").exists()
    assert "lacks the tables that explain the order" in console(proposal)
