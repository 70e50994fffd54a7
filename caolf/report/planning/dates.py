"""The findings about time: a schedule's stages, order dates, and exhaust dates."""

import pandas as pd

from caolf.report.planning import findings as found
from caolf.report.planning.findings import Finding
from caolf.store.run_folder import Run


def spend_by_stage(run: Run) -> pd.DataFrame:
    dates = ["stage", "order_by", "needed_by", "until"]
    return run.tables.stages.groupby(dates, as_index=False)[["cost", "present_cost"]].sum()


def in_stages(run: Run) -> Finding | None:
    if run.tables.stages.empty or run.tables.order.empty:
        return None
    stages = spend_by_stage(run)
    return found.InStages(
        len(stages), int((stages["cost"] > 0).sum()), stages["present_cost"].sum()
    )


def late_orders(run: Run) -> Finding | None:
    """With no lead time, the first stage is simply to be ordered now."""
    order = run.tables.order
    if "order_by" not in order:
        return None
    today = max(run.manifest.created[:10], run.tables.stages["needed_by"].iloc[0])
    has_lead_time = order["order_by"] < order["needed_by"]
    late = order[(order["order_by"] < today) & (has_lead_time | (order["stage"] > 1))]
    if late.empty:
        return None
    stages = tuple(sorted(set(late["stage"])))
    return found.LateOrders(stages, late["order_by"].min(), bool(has_lead_time.any()))


def first_passed(run: Run, has_failures: bool, is_exact: bool) -> list[Finding]:
    arcs = run.tables.utilisation
    if "intact_passes_on" not in arcs:
        return []
    findings: list[Finding] = []
    for column in ("intact", "worst") if has_failures else ("intact",):
        first = arcs.sort_values([f"{column}_passes_on", column], ascending=[True, False]).iloc[0]
        date = first[f"{column}_passes_on"]
        arc = first["link"], first["source"], first["target"]
        findings.append(
            found.FirstPassed(None if pd.isna(date) else date, arc, column == "intact", is_exact)
        )
    return findings
