"""A re-evaluation's findings in words. Nothing is decided here."""

import math
from dataclasses import dataclass
from pathlib import Path

from caolf.errors import listed
from caolf.reevaluation.network_diff import ChangeKind, NetworkChange, RolloutProgress
from caolf.reevaluation.rollout_sentences import (
    on_file_sentences,
    progress_sentences,
    proposed_changes,
)
from caolf.reevaluation.verdict import PROPOSALS, Breach, Comparison, LimitCheck, Shortfall, Verdict
from caolf.report.words import amount, arc_name, change, counted, gamma, joined, percent
from caolf.settings import CounterMethod
from caolf.tables.files import shown

_MOST_PROBLEMS = 10
_CHANGES = {
    ChangeKind.NODES_ADDED: "new nodes",
    ChangeKind.NODES_REMOVED: "nodes removed",
    ChangeKind.LINKS_ADDED: "new links or directions",
    ChangeKind.LINKS_REMOVED: "links or directions removed",
    ChangeKind.LINKS_RENAMED: "links under a new name",
    ChangeKind.OWNED: "owned capacity",
    ChangeKind.PRICES: "prices",
    ChangeKind.WEIGHTS: "IGP weights",
    ChangeKind.LIMITS: "minimums, maximums or module sizes",
    ChangeKind.TRAFFIC_UNIT: "the unit of traffic",
    ChangeKind.MONEY_UNIT: "the currency",
    ChangeKind.RISK_GROUPS: "files of shared-risk groups",
    ChangeKind.CATALOGUE: "modules on offer, or set-up costs",
    ChangeKind.GROWTH: "the table of growth",
    ChangeKind.SETUP_COSTS: "set-up costs of links to build",
}
_ROUTING_FOUND = " with the best routing found"
_FROM_COUNTERS = {
    "robust": "The figures are upper bounds over all the traffic that the counters allow.",
    "estimate": "The figures are for traffic that is estimated from the counters.",
}


@dataclass(frozen=True)
class NewScores:
    """The standing plan in the periods that were scored this time, as they were measured."""

    count: int
    revised: int
    traffic_ratio: float
    highest: dict[str, float]
    """By the ledger's metric, like `mean`."""
    mean: dict[str, float]
    is_exact: bool
    worst_loss: float | None = None


@dataclass(frozen=True)
class Outcome:
    folder: Path
    changes: tuple[NetworkChange, ...]
    progress: RolloutProgress
    left_to_buy: float
    scores: NewScores | None
    left_out: tuple[str, ...]
    problems: tuple[str, ...]
    verdict: Verdict | None
    """None if there was nothing to judge."""
    previous: Verdict | None
    money_unit: str
    counters: CounterMethod | None = None


def sentences(outcome: Outcome) -> list[str]:
    lines = [*progress_sentences(outcome.progress), *_changes(outcome), *_periods(outcome)]
    if outcome.counters and (outcome.scores or outcome.verdict):
        lines.insert(0, _FROM_COUNTERS[outcome.counters])
    if outcome.verdict:
        return [*lines, *_verdict(outcome, outcome.verdict)]
    if outcome.previous and outcome.previous.has_aged:
        return [*lines, "The last verdict stands.", *_verdict(outcome, outcome.previous)]
    if outcome.previous and outcome.previous.on_file_routing and outcome.progress.is_pending:
        is_robust = outcome.counters == "robust"
        lines += on_file_sentences(outcome.previous.on_file_routing, is_robust=is_robust)
    return lines


def _changes(outcome: Outcome) -> list[str]:
    if not outcome.changes:
        return []
    lines = ["The network has changed since the plan was made:"]
    for each in outcome.changes:
        names = listed(each.names)
        if each.kind in (ChangeKind.TRAFFIC_UNIT, ChangeKind.MONEY_UNIT):
            names = " → ".join(unit or "none stated" for unit in each.names)
        lines.append(f"  {_CHANGES[each.kind]}: {names}")
    left = "Nothing of it is left to buy."
    if outcome.left_to_buy:
        left = f"What is left to buy of it costs {amount(outcome.left_to_buy, outcome.money_unit)}."
    in_force = "The standing plan counts on the links that remain, and never below what is owned."
    return [*lines, f"{in_force} {left}"]


def _periods(outcome: Outcome) -> list[str]:
    lines = [f"Not scored, and tried again next time: {each}" for each in outcome.problems]
    if (hidden := len(lines) - _MOST_PROBLEMS) > 0:
        lines[_MOST_PROBLEMS:] = [f"... and {counted(hidden, 'more problem')}."]
    if outcome.left_out:
        lines.append(f"Left out, as empty or faulty: {listed(outcome.left_out)}.")
    if outcome.scores:
        return [*lines, *_scores(outcome, outcome.scores)]
    if lines:
        return [*lines, "No period was scored."]
    if outcome.changes or outcome.verdict:
        return ["No period is new."]
    return ["Nothing is new: no period was scored."]


def _scores(outcome: Outcome, scores: NewScores) -> list[str]:
    money = outcome.money_unit
    opening = "Without growth" if outcome.counters else "As measured"
    counts = {"new period": scores.count - scores.revised, "changed period": scores.revised}
    periods = " and ".join(counted(count, noun) for noun, count in counts.items() if count)
    plan = "standing plan and its routing" if outcome.progress.is_pending else "standing plan"
    lines = [
        f"Scored {periods} under the {plan}, on average "
        f"with {scores.traffic_ratio:.3g} times the traffic of those that it was planned on."
    ]
    if (highest := scores.highest.get("utilisation")) is not None:
        routing = "" if scores.is_exact else _ROUTING_FOUND
        at_most = "at most " if outcome.counters == "robust" else ""
        reached = f"the highest utilisation is {at_most}{percent(highest)}{routing}"
        if math.isinf(highest):
            reached = f"traffic meets a link without capacity{routing and ', even' + routing}"
        lines.append(f"{opening}, {reached}.")
    if "total_cost" in scores.mean:
        cost = amount(scores.mean["total_cost"], money)
        lines.append(f"{opening}, the mean total cost is {cost}.")
    if "mccf" in scores.highest:
        lines.append(f"Routing and renting cost up to {amount(scores.highest['mccf'], money)}.")
    if scores.worst_loss is not None:
        lines.append(
            f"Against the capacities then in force, the worst {change(scores.worst_loss)}."
        )
    return lines


def _verdict(outcome: Outcome, verdict: Verdict) -> list[str]:
    lines = []
    previous = outcome.previous
    is_robust = outcome.counters == "robust"
    if verdict.check:
        had_aged = bool(previous and previous.has_aged)
        is_pending = verdict.on_file_routing is not None
        lines += _check(verdict.check, had_aged, is_robust=is_robust, is_pending=is_pending)
        lines += _shortfalls(verdict.check.shortfalls, has_changed=bool(outcome.changes))
    if verdict.comparison:
        lines += _comparison(verdict.comparison, outcome.money_unit)
    if verdict.on_file_routing:
        lines += on_file_sentences(verdict.on_file_routing, is_robust=is_robust)
    if verdict.check and verdict.check.is_carried_over and not verdict.proposal:
        lines.append("No proposal is open, and none can be made without those periods.")
    if verdict.obstacle:
        lines.append(f"Planning again failed: {verdict.obstacle[0]}")
    if verdict.proposal and verdict.proposed_spend is not None:
        folder = shown(outcome.folder / PROPOSALS / verdict.proposal)
        spend = amount(verdict.proposed_spend, outcome.money_unit)
        left = amount(outcome.left_to_buy, outcome.money_unit)
        if previous and previous.proposal == verdict.proposal:
            lines.append(f"The proposal in {folder} is still open; no other is written.")
        else:
            lines.append(f"A proposal is in {folder}; the standing plan is unchanged.")
        lines.append(
            f"Beyond what is owned, the proposal costs {spend}, and the standing plan {left}."
        )
        lines += proposed_changes(verdict, outcome.progress)
        if verdict.check and verdict.check.stage is not None:
            lines.append("The proposal's horizon counts from its own last period.")
    return lines


def _check(check: LimitCheck, had_aged: bool, *, is_robust: bool, is_pending: bool) -> list[str]:
    limit = percent(check.limit)
    as_planned = " on the planned routing" if is_pending else ""
    if check.breach:
        lines = [f"The order has aged{as_planned}: {_breach(check, check.breach, is_robust)}."]
        if others := [arc_name(*arc) for arc in check.breach.others]:
            verb = "can also be" if is_robust else "is also"
            lines.append(f"By the same measure, the limit {verb} passed on {listed(others)}.")
        if check.is_carried_over:
            lines.append("That is an earlier finding, whose periods can no longer all be read.")
    else:
        periods = f"the latest {counted(check.periods, 'period')} judged"
        if check.coverage < 1:
            periods = f"at least {100 * check.coverage:g}% of {periods}"
        state = "holds again" if had_aged else "still holds"
        state += as_planned
        lines = [
            f"The order {state}: each arc stays within {limit} in {periods}. Nothing is proposed."
        ]
        if check.shortfalls:
            lines = [f"So far, each arc stays within {limit} in {periods}{as_planned}."]
    if check.stage is not None:
        lines.insert(
            0, f"Each period is judged by the stage then in force, now stage {check.stage}."
        )
    if check.ended_on:
        lines.append(f"The schedule ended on {check.ended_on}; plan again for the time after it.")
    if check.growth < 1:
        lines.append(f"The plan's own periods count at {check.growth:g} times their traffic.")
    return lines


def _shortfalls(found: tuple[Shortfall, ...], *, has_changed: bool) -> list[str]:
    if not found:
        return []
    opening = "Traffic runs ahead of the plan."
    if has_changed:
        opening = "With these changes, traffic runs ahead of the planned capacity."
    lines = [f"{opening} If it grows as planned from the latest period:"]
    lines += [f"  {_shortfall(each)}" for each in found[:_MOST_PROBLEMS]]
    if (hidden := len(found) - _MOST_PROBLEMS) > 0:
        lines.append(f"  ... and {hidden:,} more, in verdict.json.")
    return lines


def _shortfall(found: Shortfall) -> str:
    stage = f"stage {found.stage} (from {found.needed_by})"
    if not found.later_stages:
        return f"{found.link}: needs more in {stage} than the whole schedule orders."
    later = (
        f"stage{'s' * (len(found.later_stages) > 1)} {joined(list(map(str, found.later_stages)))}"
    )
    rest = "" if found.is_enough else ", and order more"
    return f"{found.link}: move the order of {later} forward to {stage}{rest}."


def _breach(check: LimitCheck, breach: Breach, is_robust: bool) -> str:
    arc, limit = arc_name(*breach.arc), percent(check.limit)
    if check.coverage < 1:
        verb, up_to = ("can be", "up to ") if is_robust else ("is", "")
        text = (
            f"{arc} {verb} above the limit of {limit} in {up_to}{breach.periods_above:,} of "
            f"{counted(breach.periods_judged, 'period')}, "
            f"but has to hold in {100 * check.coverage:g}%"
        )
    elif math.isinf(breach.utilisation):
        verb = "can have" if is_robust else "has"
        text = f"{arc} {verb} traffic and no capacity in period {breach.period}"
    else:
        reached = f"{'can reach' if is_robust else 'reaches'} {percent(breach.utilisation)}"
        text = f"{arc} {reached} in period {breach.period}, above the limit of {limit}"
    if breach.with_growth:
        text = f"at {check.growth:g} times the measured traffic, the planned growth, {text}"
    return text if check.is_exact else f"{text},{_ROUTING_FOUND}"


def _comparison(found: Comparison, money: str) -> list[str]:
    if found.measure == "gamma":
        measure, values = "γ", [gamma(found.standing), gamma(found.new)]
    elif found.measure == "cost":
        measure = "the total cost, weighted as the study asks,"
        values = [amount(found.standing, money), amount(found.new, money)]
    else:
        measure = "the highest utilisation"
        if found.coverage < 1:
            measure += f" at a coverage of {100 * found.coverage:g}%"
        if not found.is_exact:
            measure += _ROUTING_FOUND
        values = [percent(v) if v < math.inf else "unbounded" for v in (found.standing, found.new)]
    periods = f"the latest {counted(found.periods, 'period')}"
    if found.growth != 1:
        periods += f" at {found.growth:g} times their traffic"
    lines = [
        f"On {periods}, {measure} is {values[0]} for the standing plan "
        f"and {values[1]} for a new one{_at_budget(found, money)}."
    ]
    if found.improves_on(found.standing):
        return [*lines, f"The plan has aged: the gain is above {found.threshold:g}."]
    return [*lines, f"The gain is not above {found.threshold:g}, so nothing is proposed."]


def _at_budget(found: Comparison, money: str) -> str:
    if found.budget is None:
        return ""
    if not found.spent and not found.has_budget_grown:
        return " at the same budget"
    text = f" at a budget of {amount(found.budget, money)}"
    if found.has_budget_grown:
        text += ", which has grown with the traffic"
    if found.spent:
        text += f" ({amount(found.spent, money)} went to what is owned by now)"
    return text
