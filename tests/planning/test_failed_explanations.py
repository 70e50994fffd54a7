"""Whatever fails once the order is found, the order is written, and the console says what lacks."""

import functools
import re
from unittest import mock

import pandas as pd
import pytest

from caolf import flows
from caolf.errors import IncompleteRunError
from caolf.store.run_folder import read_run
from tests.inline import console, findings, plan_capacity, reevaluate
from tests.planning.test_whole_plans import triangle

AMOUNTS = [8, 9, 7, 8, 9, 7, 8, 9]
PROTECTED = {"utilisation": 0.8, "failures": "links", "routing": "ecmp", "growth": 1.5}
ASKED = {
    "protected": PROTECTED,
    "staged": PROTECTED | {"horizon": "2y", "yearly_growth": "20%"},
    "budgeted": PROTECTED | {"budget": 50},
    "cost": {"routing": "ecmp"},
}
ANALYSES = "caolf.planning.analyses"
SURVEY = f"{ANALYSES}.contingency._peaks"
TABLES = "caolf.planning.explanation._with_columns"


def failing(target, error):
    return mock.patch(target, side_effect=error)


def plan(name):
    """Without the plan on any paths, whose sentence depends on the time that it is given."""
    with (
        mock.patch("caolf.report.planning.presentation.write_workbook", lambda _, to: to.touch()),
        mock.patch(f"{ANALYSES}.alternatives._MOST_BYTES_ON_THE_SIDE", 0),
    ):
        return plan_capacity(**triangle(AMOUNTS), **ASKED[name])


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
        (f"{ANALYSES}.backtest.backtest_folds", "the backtest", "protected"),
        (f"{ANALYSES}.backtest.run_fold", "backtest fold 1", "protected"),
        (f"{ANALYSES}.alternatives.alternatives", "the plans that explain", "protected"),
        (f"{ANALYSES}.sensitivity.sensitivity", "the orders at other limits", "protected"),
        (
            f"{ANALYSES}.past_capacities.AgainstPastCapacities.of",
            "the comparison with the past",
            "cost",
        ),
        (TABLES, "the tables that explain", "staged"),
        (
            "caolf.report.planning.topics.promise.Renting.sentence",
            "the tables that explain",
            "cost",
        ),
        ("caolf.runs.publishing.write_report", "report.html", "protected"),
    ],
)
@pytest.mark.slow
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


def test_a_run_without_its_loads_is_watched_and_is_completed_by_running_it_again(server):
    inputs = triangle(AMOUNTS[:3]) | PROTECTED
    with failing(SURVEY, KeyError("x")), pytest.raises(IncompleteRunError, match="kept") as raised:
        flows.plan_capacity(**inputs)
    folder = raised.value.folder
    assert "Cause: KeyError ('x')." in console(folder)
    assert not (folder / "report.html").exists()
    assert pd.isna(read_run(folder).tables.recommended["utilisation"])
    again = flows.plan_capacity(**inputs)
    assert (again / "report.html").exists()
    assert len(findings(again, "warnings")) == len(findings(folder, "warnings")) - 2

    triangle([8, 9, 7, 30, 31, 30])
    with failing(TABLES, MemoryError()):
        proposal = reevaluate(folder)
    assert (proposal / "changes.csv").exists()
    assert "lacks the tables that explain the order" in console(proposal)
