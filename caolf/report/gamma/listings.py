"""The tables of a run that compare its plans."""

from collections.abc import Iterator

import pandas as pd

from caolf.competitive.objective import LOSS_SIGN
from caolf.report.gamma.facts import GammaFacts
from caolf.report.gamma.ties import LAST_DIGIT, least
from caolf.report.names import norm_name
from caolf.report.text_table import Entry, TextTable, entries, file_name
from caolf.solvers.status import Status
from caolf.words import amount, fraction_names, gamma

BUDGET = "Budget ÷ past spend"
_BEST = f"the best of a row and any within {LAST_DIGIT:g} of it, unless all tie"


def all_tables(facts: GammaFacts) -> dict[str, TextTable]:
    """By name, those for which the run has data."""
    tables = [
        _gamma_table(facts, "gamma_realised", "Realised γ, the worst loss in a past period."),
        _gamma_table(facts, "gamma_holdout", "γ on the held-out periods."),
        *_ratio_tables(facts),
        _plan_table(facts),
        _constant_table(facts),
    ]
    return {table.name: table for table in tables if table.rows}


def _gamma_table(facts: GammaFacts, column: str, caption: str) -> TextTable:
    plans = facts.grid.dropna(subset=column)
    header, rows = _by_budget(facts, plans.assign(value=plans[column], loss=plans[column]))
    return TextTable(column, caption, header, rows, mark=_BEST)


def _ratio_tables(facts: GammaFacts) -> Iterator[TextTable]:
    for metric, plans in facts.ratios[facts.ratios["on_grid"]].groupby("metric", sort=False):
        sense = facts.definitions.senses[metric]
        plans = plans.assign(value=plans["mean"], loss=LOSS_SIGN[sense] * plans["mean"])
        caption = (
            f"The mean of {facts.definitions.metric_title(metric)} ÷ its past value, over the "
            f"training periods; {'lower' if sense == 'minimise' else 'higher'} is better."
        )
        if plans["published"].notna().any():
            caption += " The published values are read off the authors' plots, of other draws."
        header, rows = _by_budget(facts, plans)
        yield TextTable(f"ratio_{file_name(metric)}", caption, header, rows, mark=_BEST)


def _by_budget(facts: GammaFacts, plans: pd.DataFrame) -> tuple[list[str], list[list[Entry]]]:
    """A row for each budget, and a column of `value` for each method, marked by its `loss`."""
    if plans.empty:
        return [], []
    grid = facts.tables.plans[facts.tables.plans["on_grid"]]
    grid = grid.assign(label=facts.labels_of(grid))
    failed = grid[grid["status"] == Status.FAILED]
    has_published = set(plans.dropna(subset="published")["label"]) if "published" in plans else ()
    header = [BUDGET]
    for label in grid["label"].unique():
        header += [label, "published"] if label in has_published else [label]

    rows = []
    for fraction, name in fraction_names(grid["budget_fraction"]).items():
        here = plans[plans["budget_fraction"] == fraction].set_index("label")
        best = least(here, "loss").index
        has_failed = set(failed.loc[failed["budget_fraction"] == fraction, "label"])
        row = [Entry(name)]
        for label in grid["label"].unique():
            if label in here.index:
                is_best = label in best and len(best) < len(here)
                row.append(Entry(gamma(here.loc[label, "value"]), is_best))
            else:
                row.append(Entry("failed" if label in has_failed else "–"))
            if label in has_published:
                published = here["published"].get(label)
                row.append(Entry("–" if pd.isna(published) else f"{published:.2f}"))
        rows.append(row)
    return header, rows


def _plan_table(facts: GammaFacts) -> TextTable:
    names = fraction_names(facts.plans["budget_fraction"])
    rows = []
    for plan in facts.plans.itertuples():
        is_plain = plan.status in (Status.OPTIMAL, plan.method)
        label = plan.label if is_plain else f"{plan.label} ({plan.status.replace('_', ' ')})"
        gammas = map(gamma, (plan.gamma, plan.gamma_certified, plan.gamma_realised))
        rows.append(entries(label, names[plan.budget_fraction], *gammas))
    header = ["Method", BUDGET, "Own γ", "Certified γ", "Realised γ"]
    return TextTable("plans", "Every plan, as in plans.parquet.", header, rows)


def _constant_table(facts: GammaFacts) -> TextTable:
    rows = [
        entries(
            facts.definitions.metric_title(each.metric),
            norm_name(each.norm),
            *map(amount, (each.least, each.most, each.certified)),
        )
        for each in facts.constants.itertuples()
    ]
    return TextTable(
        name="constants",
        caption="Lipschitz constants: the range of those fitted, beside the certified one.",
        header=["Metric", "Norm", "Least fitted", "Largest fitted", "Certified"],
        rows=rows if facts.plans["norm"].notna().any() else [],
        label_columns=2,
    )
