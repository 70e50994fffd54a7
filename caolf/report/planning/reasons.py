"""Why each arc needs its capacity: the failure, the period and the traffic of its highest load."""

from typing import Any

import pandas as pd

from caolf.network.failures import AS_MEASURED
from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.terms import OrderTerms
from caolf.words import amount, arc_name, joined, percent, period_name, utilisation_text

_PAIRS_SHOWN = 5
_ENDS = ["link", "source", "target"]


def reasons_by_arc(facts: OrderFacts, terms: OrderTerms) -> list[str]:
    pairs = facts.tables["contributions"]
    by_arc = dict(list(pairs.groupby(_ENDS, sort=False))) if len(pairs) else {}
    return [
        _peak(arc, terms) + _pairs(by_arc.get((arc.link, arc.source, arc.target)), terms)
        for arc in facts.order.itertuples()
    ]


def _peak(arc: Any, terms: OrderTerms) -> str:
    name = arc_name(arc.link, arc.source, arc.target)
    until = terms.asked.yearly and terms.asked.yearly.until
    if until:  # It may be busier earlier, as traffic may shrink and an extra demand may end.
        name = f"On {until}, {name}"
    if not arc.worst:
        return f"{name} carries nothing in any case that was planned for."
    unit = terms.traffic_unit
    traffic = f"the traffic of {period_name(arc.period)}"
    if until:
        traffic += ", carried forward to that day"
    elif terms.on_top:
        traffic += f" and {terms.on_top}"
    sentence = f"{name} is busiest {terms.in_failure(arc.failure)}, under {traffic}."
    if not arc.capacity:
        return f"{sentence} It has no capacity."
    load = amount(arc.worst * arc.capacity, unit)
    if terms.asked.failures and "members" in terms.asked.failures:
        return f"{sentence} It then {terms.verbs.reaches} {utilisation_text(arc.worst)}."
    sentence += (
        f" It then {terms.verbs.reaches} {load}, which is {utilisation_text(arc.worst)} of its"
    )
    owned = f", of which {amount(arc.owned, unit)} is owned" if arc.add else ""
    return f"{sentence} {amount(arc.capacity, unit)}{owned}."


def _pairs(rows: pd.DataFrame | None, terms: OrderTerms) -> str:
    if rows is None or rows["failure"].iloc[0] == AS_MEASURED:
        return ""
    total = rows["load"].sum()
    largest = rows.dropna(subset="from").head(_PAIRS_SHOWN).to_dict("records")
    parts = [f"{row['from']} to {row['to']} ({percent(row['load'] / total)})" for row in largest]
    if not parts:
        return ""
    opening = "The largest shares of that load"
    if terms.loads.is_worst_case:
        opening = "In the worst traffic that fits the counters, the largest shares of that load"
    elif terms.asked.counters:
        opening = "By the estimate, the largest shares of that load"
    return f" {opening} are from {joined(parts)}."
