"""Whether the plan has aged. `ageing.py` has decided that."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.errors import listed
from caolf.network.irregular_periods import links_in_words
from caolf.reevaluation.outcome import ROUTING_FOUND, Outcome, ReviewFinding, ReviewTerms
from caolf.reevaluation.verdict import (
    Breach,
    Comparison,
    Delivery,
    LimitCheck,
    Shortfall,
)
from caolf.report.verbs import AS_MEASURED, verbs_for
from caolf.words import amount, arc_name, counted, gamma, joined, percent

_MOST_SHORTFALLS = 10


@dataclass(frozen=True)
class LastVerdictStands(ReviewFinding):
    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.verdict is None and facts.verdict_in_force:
            yield cls()

    def sentence(self, terms: ReviewTerms) -> str:
        return "The last verdict stands."


@dataclass(frozen=True)
class StageInForce(ReviewFinding):
    stage: int

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if (check := _check_of(facts)) and check.stage is not None:
            yield cls(check.stage)

    def sentence(self, terms: ReviewTerms) -> str:
        return f"Each period is judged by the stage then in force, now stage {self.stage}."


@dataclass(frozen=True)
class LimitBreached(ReviewFinding):
    check: LimitCheck
    breach: Breach
    is_rollout_pending: bool

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        verdict = facts.verdict_in_force
        if verdict and verdict.check and verdict.check.breach:
            yield cls(verdict.check, verdict.check.breach, verdict.on_file_routing is not None)

    def sentence(self, terms: ReviewTerms) -> str:
        as_planned = " on the planned routing" if self.is_rollout_pending else ""
        return f"The order has aged{as_planned}: {_breach(self.check, self.breach, terms)}."

    def details(self, terms: ReviewTerms) -> Iterator[str]:
        if others := [arc_name(*arc) for arc in self.breach.others]:
            verb = "can also be" if terms.is_worst_case else "is also"
            yield f"By the same measure, the limit {verb} passed on {listed(others)}."
        if self.check.is_carried_over:
            yield "That is an earlier finding, whose periods can no longer all be judged."


@dataclass(frozen=True)
class MeasuredAbove(ReviewFinding):
    """A link's own counter above the limit, unless that is the breach that was just said."""

    check: LimitCheck
    breach: Breach
    links_down: tuple[str, ...]
    counts: bool

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        check = _check_of(facts)
        if check is None or (breach := check.measured or check.set_aside) is None:
            return
        worst = check.breach
        if not (worst and worst.is_measured and worst.utilisation == breach.utilisation):
            links = facts.links_down.get(breach.period, ())
            yield cls(check, breach, links, counts=check.measured is not None)

    def sentence(self, terms: ReviewTerms) -> str:
        down = f", with {links_in_words(self.links_down)} down" if self.links_down else ""
        sentence = f"{_breach(self.check, self.breach, terms)}{down}."
        if self.counts:
            return sentence
        return (
            f"{sentence} That does not age the order: it was measured on a routing that the order "
            "replaces, or is left out as an outlier."
        )


@dataclass(frozen=True)
class LimitKept(ReviewFinding):
    check: LimitCheck
    had_aged: bool
    is_rollout_pending: bool
    delivery: Delivery | None = None

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        verdict = facts.verdict_in_force
        if verdict and verdict.check and not verdict.check.breach:
            had_aged = bool(facts.previous and facts.previous.has_aged)
            yield cls(
                verdict.check, had_aged, verdict.on_file_routing is not None, verdict.delivery
            )

    def sentence(self, terms: ReviewTerms) -> str:
        check = self.check
        periods = f"the latest {counted(check.periods, 'period')} judged"
        if check.coverage < 1:
            periods = f"at least {100 * check.coverage:g}% of {periods}"
        holds = f"each arc stays within {percent(check.limit)} in {periods}"
        as_planned = " on the planned routing" if self.is_rollout_pending else ""
        if not check.periods:
            return "The order is not confirmed, as there is no traffic to try its failures on."
        if self.delivery and self.delivery.overdue:
            return f"Once the overdue capacity is in service{as_planned}, {holds}."
        if self.delivery and self.delivery.is_needed_now:
            as_planned += ", but only once it is delivered"
        if check.shortfalls:
            return f"So far, {holds}{as_planned}."
        if check.set_aside or check.is_in_doubt:
            return f"The order is not confirmed{as_planned}, although {holds}. Nothing is proposed."
        state = "holds again" if self.had_aged else "still holds"
        return f"The order {state}{as_planned}: {holds}. Nothing is proposed."


@dataclass(frozen=True)
class ScheduleEnded(ReviewFinding):
    date: str

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if (check := _check_of(facts)) and check.ended_on:
            yield cls(check.ended_on)

    def sentence(self, terms: ReviewTerms) -> str:
        return f"The schedule ended on {self.date}; plan again for the time after it."


@dataclass(frozen=True)
class OwnPeriodsShrink(ReviewFinding):
    growth: float

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if (check := _check_of(facts)) and check.growth < 1:
            yield cls(check.growth)

    def sentence(self, terms: ReviewTerms) -> str:
        return f"The plan's own periods count at {self.growth:g} times their traffic."


@dataclass(frozen=True)
class TrafficAhead(ReviewFinding):
    shortfalls: tuple[Shortfall, ...]
    has_network_changed: bool

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if (check := _check_of(facts)) and check.shortfalls:
            yield cls(check.shortfalls, bool(facts.changes))

    def sentence(self, terms: ReviewTerms) -> str:
        opening = "Traffic runs ahead of the plan."
        if self.has_network_changed:
            opening = "With these changes, traffic runs ahead of the planned capacity."
        if not self.shortfalls[0].stage:
            return f"{opening} With the extra demands on top of the latest periods:"
        return f"{opening} If it grows as planned from the latest period:"

    def details(self, terms: ReviewTerms) -> Iterator[str]:
        for each in self.shortfalls[:_MOST_SHORTFALLS]:
            yield f"  {_shortfall(each)}"
        if (hidden := len(self.shortfalls) - _MOST_SHORTFALLS) > 0:
            yield f"  ... and {hidden:,} more, in verdict.json."


@dataclass(frozen=True)
class BesideANewPlan(ReviewFinding):
    comparison: Comparison

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        verdict = facts.verdict_in_force
        if verdict and verdict.comparison:
            yield cls(verdict.comparison)

    def sentence(self, terms: ReviewTerms) -> str:
        found = self.comparison
        money = terms.money_unit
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
                measure += ROUTING_FOUND
            values = [
                percent(v) if v < math.inf else "unbounded" for v in (found.standing, found.new)
            ]
        periods = f"the latest {counted(found.periods, 'period')}"
        if found.growth != 1:
            periods += f" at {found.growth:g} times their traffic"
        return (
            f"On {periods}, {measure} is {values[0]} for the standing plan "
            f"and {values[1]} for a new one{_at_budget(found, money)}."
        )

    def details(self, terms: ReviewTerms) -> Iterator[str]:
        found = self.comparison
        if found.improves_on(found.standing):
            yield f"The plan has aged: the gain is above {found.threshold:g}."
        else:
            yield f"The gain is not above {found.threshold:g}, so nothing is proposed."


def _check_of(facts: Outcome) -> LimitCheck | None:
    return facts.verdict_in_force.check if facts.verdict_in_force else None


def _breach(check: LimitCheck, breach: Breach, terms: ReviewTerms) -> str:
    arc, limit = arc_name(*breach.arc), percent(check.limit)
    verbs = terms.verbs
    if breach.is_measured:
        verbs = verbs_for(is_worst_case=False) if breach.with_growth else AS_MEASURED
    if check.coverage < 1:
        up_to = "up to " if terms.is_worst_case and not breach.is_measured else ""
        text = (
            f"{arc} {verbs.is_} above the limit of {limit} "
            f"in {up_to}{breach.periods_above:,} of "
            f"{counted(breach.periods_judged, 'period')}, "
            f"but has to hold in {100 * check.coverage:g}%"
        )
    elif math.isinf(breach.utilisation):
        text = f"{arc} {verbs.has} traffic and no capacity in period {breach.period}"
    else:
        reached = f"{verbs.reaches} {percent(breach.utilisation)}"
        text = f"{arc} {reached} in period {breach.period}, above the limit of {limit}"
    if breach.is_member_down and check.coverage == 1:
        text = f"with its largest member down, {text}"
    if breach.with_growth:
        text = f"at {check.growth:g} times the measured traffic, the planned growth, {text}"
    return text if check.is_exact or breach.is_measured else f"{text},{ROUTING_FOUND}"


def _shortfall(found: Shortfall) -> str:
    if not found.stage:
        return f"{found.link}: needs more than the order has."
    stage = f"stage {found.stage} (from {found.needed_by})"
    if not found.later_stages and found.is_enough:
        return f"{found.link}: needs its delivery sooner, or more capacity, in {stage}."
    if not found.later_stages:
        return f"{found.link}: needs more in {stage} than the whole schedule orders."
    later = (
        f"stage{'s' * (len(found.later_stages) > 1)} {joined(list(map(str, found.later_stages)))}"
    )
    rest = "" if found.is_enough else ", and order more"
    return f"{found.link}: move the order of {later} forward to {stage}{rest}."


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
