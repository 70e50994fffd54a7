"""The numbers of one run that a sweep compares across runs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from caolf.own_code import names_a_class
from caolf.report.gamma.definitions import Definitions
from caolf.report.gamma.facts import GammaFacts
from caolf.store.run_folder import Run
from caolf.store.sweep_folder import (
    BUDGET,
    ORDER,
    RECOMMENDED,
    SPEND,
    STABILITY,
    TOTAL_COST,
    UTILISATION,
)

COLUMNS = ["measure", "better", "scope", "plan", "budget_fraction", "value"]


def measures_of(run: Run) -> pd.DataFrame:
    """A plan on the grid has the scope `budget`, and the one to order the scope `recommended`.

    The user's own classes go by `module:Class`, as those of two runs may share a title.
    """
    parts = _of_grid(run) if run.manifest.question == "run" else _of_order(run)
    return pd.concat([part[COLUMNS] for part in parts]).dropna(subset="value", ignore_index=True)


def with_titles(measures: pd.DataFrame, own_code: pd.DataFrame) -> pd.DataFrame:
    """For the classes whose title is theirs alone among the `own_code` of all runs."""
    definitions = Definitions(own_code.drop_duplicates("name"))

    def titled(text: str) -> str:
        name, space, rest = text.partition(" ")
        return definitions.method_label(name) + space + rest if names_a_class(name) else text

    return measures.assign(
        measure=measures["measure"].map(titled), plan=measures["plan"].map(titled)
    )


def _of_grid(run: Run) -> Iterator[pd.DataFrame]:
    own_code = run.tables.own_code
    facts = GammaFacts(replace(run.tables, own_code=own_code.assign(title=own_code.get("name"))))
    plans = facts.plans.set_index("plan_id")
    yield _rows(plans, "realised γ", "lower", plans["gamma_realised"])
    yield _rows(plans, "held-out γ", "lower", plans["gamma_holdout"])
    for metric, ratios in facts.ratios.groupby("metric", sort=False):
        title = f"{facts.definitions.metric_title(metric)} ÷ its past value"
        better = "lower" if facts.definitions.senses[metric] == "minimise" else "higher"
        yield _rows(plans, title, better, ratios.set_index("plan_id")["mean"])
    yield _rows(plans, "realised γ − own γ", "lower", plans["gamma_realised"] - plans["gamma"])
    shares = facts.stability.set_index("plan_id")["share"].astype(float)
    yield _rows(plans, STABILITY, "lower", shares)


def _rows(plans: pd.DataFrame, measure: str, better: str, values: pd.Series) -> pd.DataFrame:
    rows = plans.assign(measure=measure, better=better, plan=plans["label"], value=values)
    # A recommended budget that was given as an amount is another fraction for each seed.
    recommended = rows[rows["recommended"]].assign(scope=RECOMMENDED, budget_fraction=np.nan)
    on_grid = rows[rows["on_grid"]].assign(scope=BUDGET)
    return pd.concat([on_grid.round({"budget_fraction": 8}), recommended])


def _of_order(run: Run) -> Iterator[pd.DataFrame]:
    plan = run.tables.recommended
    asked = run.manifest.asked
    assert plan is not None
    assert asked is not None
    money = f" ({run.manifest.money_unit})" if run.manifest.money_unit else ""
    values = {f"{SPEND}{money}": plan["spend"]}
    if asked.goal == "cost":
        values[f"{TOTAL_COST}{money}"] = plan["value"]
    else:
        values[UTILISATION] = plan["utilisation"]
    rows = pd.DataFrame({"measure": list(values), "value": list(values.values())})
    yield rows.assign(better="lower", scope=RECOMMENDED, plan=ORDER, budget_fraction=np.nan)
