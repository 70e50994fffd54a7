"""A sweep's means and paired differences as tables."""

from collections.abc import Callable

import pandas as pd

from caolf.report.sweep.facts import SweepFacts
from caolf.report.text_table import Entry, TextTable, entries, file_name
from caolf.store.sweep_folder import BUDGET, ORDER, RECOMMENDED, SPEND, TOTAL_COST, UTILISATION
from caolf.words import amount, counted, fraction_names, gamma, percent


def mean_table(facts: SweepFacts, measure: str, by_budget: bool = True) -> TextTable:
    """A row for each setting and budget, and a column for each plan."""
    means = facts.means[facts.means["measure"] == measure]
    if not by_budget and (means["scope"] != BUDGET).any():
        means = means[means["scope"] != BUDGET]
    means = _with_rows(means)
    plans = list(means["plan"].unique())
    labels = _label_titles(facts, means)
    rows = []
    for (setting, place), here in means.groupby(["setting", "place"], sort=False):
        found = {each.plan: each for each in here.itertuples()}
        row = entries(*_labels(facts, labels, setting, place))
        for plan in plans:
            if plan in found:
                is_marked = here["is_beaten"].any() and not found[plan].is_beaten
                row.append(Entry(_interval(facts, found[plan], _format(measure)), bool(is_marked)))
            else:
                row.append(Entry("–"))
        rows.append(row)
    caption = f"{_capitalised(measure)}{_over_seeds(facts, means)}."
    if plans != [ORDER]:
        caption += f" {means['better'].iloc[0].capitalize()} is better."
    clearly = "by its paired interval" if facts.seeds > 1 else "by over 0.0001"
    return TextTable(
        name=f"mean_{measure_file_name(measure)}",
        caption=caption,
        header=[*labels, *plans],
        rows=rows,
        label_columns=len(labels),
        mark=f"those that no other in the row beats {clearly}, if any is beaten",
    )


def difference_table(facts: SweepFacts, measure: str, by_budget: bool) -> TextTable | None:
    """Either those at each budget, or all the others."""
    pairs = facts.differences
    if len(pairs):
        pairs = pairs[(pairs["measure"] == measure) & ((pairs["scope"] == BUDGET) == by_budget)]
    if pairs.empty:
        return None
    pairs = _with_rows(pairs)
    labels = _label_titles(facts, pairs)
    rows = []
    for pair in pairs.itertuples():
        other = pair.other_plan
        if pair.other_setting != pair.setting:
            which = "the same" if other == pair.plan else other
            other = f"{which} with {facts.settings[pair.other_setting]}"
        row = entries(*_labels(facts, labels, pair.setting, pair.place), pair.plan, other)
        row.append(Entry(_interval(facts, pair, _format(measure)), pair.verdict != 0))
        if facts.seeds > 1:
            row += entries(*(f"{count:,}" for count in (pair.lower, pair.tied, pair.higher)))
        rows.append(row)
    counts = ["Seeds below", "Tied", "Above"] if facts.seeds > 1 else []
    return TextTable(
        name=f"differences_{measure_file_name(measure)}{'_by_budget' if by_budget else ''}",
        caption=f"{_capitalised(measure)}, plan minus other plan{_over_seeds(facts, pairs)}.",
        header=[*labels, "Plan", "Other plan", "Difference", *counts],
        rows=rows,
        label_columns=len(labels) + 2,
        mark="those that are no tie" + (" and whose interval does not hold 0" if counts else ""),
    )


def run_table(facts: SweepFacts) -> TextTable:
    rows = [
        entries(
            facts.name_of_run(run.run),
            run.status,
            " ".join(text for text in (run.error, run.warnings) if isinstance(text, str)),
            f"{run.seconds:.1f}",
        )
        for run in facts.runs[["run", "status", "error", "warnings", "seconds"]].itertuples()
    ]
    header = ["Run", "Status", "Errors and warnings", "Seconds"]
    return TextTable("runs", "As in runs.parquet.", header, rows, label_columns=3)


def _with_rows(table: pd.DataFrame) -> pd.DataFrame:
    """In the order of the rows, with the `place` that each is shown under."""
    names = fraction_names(table["budget_fraction"].dropna())
    table = table.assign(place=table["budget_fraction"].map(names).astype("str"))
    table = table.assign(place=table["place"].fillna(table["scope"]))
    return table.sort_values(["setting", "budget_fraction", "scope"], kind="stable")


def _label_titles(facts: SweepFacts, table: pd.DataFrame) -> list[str]:
    titles = ["Setting"] if len(facts.settings) > 1 else []
    if (table["scope"] != RECOMMENDED).any():
        titles.append("Budget")
    return titles


def _labels(facts: SweepFacts, titles: list[str], setting: int, place: str) -> list[str]:
    return [{"Setting": facts.settings[setting], "Budget": place}[title] for title in titles]


def _interval(facts: SweepFacts, row: pd.Series, show: Callable[[float], str]) -> str:
    text = show(row.mean)
    if row.seeds > 1:
        text += f" ± {show(row.high - row.mean)}"
    return text if row.seeds == facts.seeds else f"{text} ({counted(row.seeds, 'seed')})"


def _format(measure: str) -> Callable[[float], str]:
    if measure.startswith((SPEND, TOTAL_COST)):
        return amount
    return percent if measure == UTILISATION else gamma


def _over_seeds(facts: SweepFacts, table: pd.DataFrame) -> str:
    text = f": the mean of {facts.seeds:,} seeds ± its 95% interval" if facts.seeds > 1 else ""
    if (table["scope"] != RECOMMENDED).any():
        text += ". Budgets are multiples of the mean past spend"
    return text


def _capitalised(measure: str) -> str:
    return measure[0].upper() + measure[1:]


def measure_file_name(measure: str) -> str:
    return file_name(measure.replace("γ", "gamma").replace(" ÷ its past value", " ratio"))
