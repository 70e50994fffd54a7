"""The answers of `caolf why` and `caolf paths`, from a stored run."""

import math
from collections.abc import Sequence

import pandas as pd

from caolf.errors import InputError
from caolf.given.paths import path_table
from caolf.inputs.outages import arcs_named
from caolf.network.failures import AS_MEASURED, INTACT, Failures
from caolf.report.names import in_failure
from caolf.report.planning.facts import NOTICEABLE
from caolf.routing.path_listing import MOST_PATHS
from caolf.store.run_folder import Run
from caolf.words import amount, arc_name, counted, percent, sentence_case

_ALL_PATHS = 1 - 1e-9


def why(run: Run, link: str) -> list[str]:
    """For each direction of the link: its worst failure and period, and the pairs that fill it."""
    asked = run.manifest.asked
    table = run.tables["contributions"]
    if asked is None or not len(table.columns):
        raise InputError(
            "this run does not list the pairs on its links. Orders and evaluations under ECMP do; "
            "on any paths, no pair has a share of its own"
        )
    if link.strip().removeprefix("link ") in asked.out_of_service:
        return [f"{link} is out of service in this run, and carries nothing."]
    network = run.network
    names = network.arc_names()
    is_named = arcs_named([link], network, Failures.of(network), place="link")
    peaks = run.tables.utilisation[is_named].sort_values("worst", ascending=False, kind="stable")
    lines = []
    if asked.yearly and asked.yearly.until:
        lines.append(f"The traffic and the capacities are those of {asked.yearly.until}.")
    for arc, peak in peaks.iterrows():
        rows = _of_arc(table, names[arc])
        lines += _one_direction(run, names[arc], peak["worst"], rows)
        lines += _higher_before(run, names[arc], peak["worst"])
    if asked.counters == "robust":
        lines.append(
            "The pairs are those of the worst traffic matrix that fits the counters. They were not "
            "measured, and other matrices fit too."
        )
    elif asked.counters:
        lines.append("The pairs are an estimate from the counters. They were not measured.")
    return lines


def _of_arc(table: pd.DataFrame, name: tuple[str, str, str]) -> pd.DataFrame:
    return table[(table[["link", "source", "target"]] == list(name)).all(axis=1)]


def _one_direction(
    run: Run, name: tuple[str, str, str], utilisation: float, rows: pd.DataFrame
) -> list[str]:
    if rows.empty:
        return [f"{arc_name(*name)} carries nothing."]
    unit = run.manifest.traffic_unit
    total = rows["load"].sum()
    failure, period = rows[["failure", "period"]].iloc[0]
    when = in_failure(failure, run.manifest.asked)
    opening = f"{arc_name(*name)} carries {amount(total, unit)} ({percent(utilisation)}) {when}"
    if failure == AS_MEASURED:
        return [f"{opening}, in period {period}. Its counter does not say of which pairs."]
    lines = [f"{opening}, in period {period}:"]
    for row in rows.to_dict("records"):
        pair = "all other pairs" if pd.isna(row["from"]) else f"{row['from']} to {row['to']}"
        lines.append(f"  {pair}: {amount(row['load'], unit)} ({percent(row['load'] / total)})")
    return lines


def _higher_before(run: Run, name: tuple[str, str, str], utilisation: float) -> list[str]:
    """The pairs are the last day's, which need not be what the capacity is there for."""
    spans = run.tables["timeline"]
    if spans.empty:
        spans = run.tables["stages"].rename(columns={"needed_by": "from"})
    if spans.empty:
        return []
    spans = _of_arc(spans, name)
    if "utilisation" not in spans:
        spans = spans.assign(utilisation=(spans["load"] / spans["capacity"]).fillna(0))
    worst = spans.loc[spans["utilisation"].idxmax()]
    if worst["utilisation"] <= utilisation * NOTICEABLE:
        return []
    return [
        f"  It is higher earlier: {percent(worst['utilisation'])} between {worst['from']} and "
        f"{worst['until']}."
    ]


def paths(run: Run, source: str, target: str, down: Sequence[str]) -> list[str]:
    table = path_table(run, source, target, down)
    has_changes = table["weights"].nunique() > 1
    lines = []
    for (weights, state), rows in table.groupby(["weights", "down"], sort=False):
        title = f"with {state} down" if state else in_failure(INTACT, run.manifest.asked)
        if has_changes:
            title = f"{'before' if weights == 'today' else 'after'} the order's changes, {title}"
        lines.append(f"{sentence_case(title)}:")
        for row in rows.itertuples():
            length = "" if math.isnan(row.length) else f"length {amount(row.length)}, "
            facts = f"{length}{counted(row.hops, 'hop')}, IGP cost {row.igp_cost:.10g}"
            route = row.path if rows["path"].is_unique else f"{row.path} over {row.links}"
            lines.append(
                f"  {percent(row.share)} on {route} ({facts})" if row.share else "  no path"
            )
        if 0 < rows["share"].sum() < _ALL_PATHS:
            lines.append(f"  and further paths of the same cost, beyond these {MOST_PATHS}")
    return lines
