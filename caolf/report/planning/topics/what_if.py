"""A planner's what-ifs: when to take something down, what can be sold, and what that costs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from caolf.planning.analyses.hours import HOURS_A_WEEK, WEEKDAYS
from caolf.planning.order import WITHOUT_EXTRA
from caolf.report.planning.facts import OrderFacts, least_of
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.report.planning.topics.failures import NetworkSplits
from caolf.report.quantity import Certainty, Quantity, in_words
from caolf.routing.loads import FITS
from caolf.store.run_folder import HEADROOM
from caolf.words import amount_down, arc_name, counted, percent, percent_up, share

_WINDOW_HOURS = 4


@dataclass(frozen=True)
class SafestWindow(OrderFinding):
    """The consecutive hours of the week whose worst utilisation is least."""

    weekday: str
    hour: int
    hours: int
    utilisation: float
    hours_within: int
    hours_measured: int
    highest_intact: float
    """In any hour, if nothing else fails."""
    can_split: bool
    """Whether one more failure can cut off traffic between nodes that are up."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        table = facts.tables["hours"]
        if table.empty:
            return
        by_hour = np.full(HOURS_A_WEEK, np.nan)
        by_hour[24 * table["weekday"].map(WEEKDAYS.index) + table["hour"]] = table["utilisation"]
        for hours in range(_WINDOW_HOURS, 0, -1):  # An hour without a period is in no window.
            worst = np.max([np.roll(by_hour, -later) for later in range(hours)], axis=0)
            if not np.isnan(worst).all():
                start = int(np.nanargmin(worst))
                within = int((table["utilisation"] <= facts.asked.limit * FITS).sum())
                day, hour = divmod(start, 24)
                window = WEEKDAYS[day], hour, hours, float(worst[start])
                can_split = any(NetworkSplits.find(facts))
                yield cls(*window, within, len(table), table["intact"].max(), can_split)
                return

    def sentence(self, terms: OrderTerms) -> str:
        span = "the hour" if self.hours == 1 else f"the {self.hours} hours"
        failures = ", also if one more thing fails" if terms.asked.failure_count else ""
        reached = f"at most {percent_up(self.utilisation)}{failures}"
        if np.isinf(self.utilisation):
            reached = "traffic on a link without capacity"
        return (
            f"The safest window is {span} from {self.weekday} {self.hour:02}:00, with {reached}. "
            f"The limit holds in {self.hours_within} of the {self.hours_measured} hours of the "
            "week that have measurements."
        )

    def details(self, terms: OrderTerms) -> Iterator[str]:
        if terms.asked.failure_count:
            yield f"If nothing else fails, {terms.reaching(self.highest_intact)} in the worst hour."
        if self.can_split:
            yield "In any hour, one more failure can cut demands off, which no utilisation shows."
        yield "The hours are those of the periods' names, and in UTC if these have a time zone."


@dataclass(frozen=True)
class PairHeadroom(OrderFinding):
    """Of the one pair that was asked for, or of the pair with the least."""

    row: pd.Series
    pairs: int
    without_any: int

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        table = facts.tables["headroom"]
        if len(table):
            least = table.loc[table["headroom"].idxmin()]
            yield cls(least, len(table), int((table["headroom"] == 0).sum()))

    def sentence(self, terms: OrderTerms) -> str:
        row = self.row
        pair = f"from {row['source']} to {row['target']}"
        if not row["link"]:
            return f"No path leads {pair}, so that pair has no headroom."
        yearly = terms.asked.yearly
        lasting = f" on every day before {yearly.until}" if yearly and yearly.until else ""
        limit = share(terms.asked.limit)
        arc = arc_name(row["link"], row["link_source"], row["link_target"])
        when = terms.in_failure(row["failure"])
        if "date" in row:
            when = f"by {row['date']} and {when}"
        if not row["headroom"] and row["is_exact"]:
            pair += lasting and f" that holds{lasting}"
            return (
                f"There is no headroom {pair}: {arc} {terms.verbs.is_} at {limit} or "
                f"above already, {when}."
            )
        pair += lasting and f",{lasting},"
        size = amount_down(row["headroom"], terms.traffic_unit)
        if not row["is_exact"]:
            return f"The headroom {pair} is at least {size}; plan.time_limit ended the search."
        return f"The headroom {pair} is {size}: {arc} then {terms.verbs.reaches} {limit}, {when}."

    def details(self, terms: OrderTerms) -> Iterator[str]:
        if "headroom_today" in self.row:
            today = amount_down(self.row["headroom_today"], terms.traffic_unit)
            yield f"Today, that pair has a headroom of {today}."
        if self.pairs > 1:
            yield (
                f"That is the least of {counted(self.pairs, 'pair')}, of which "
                f"{self.without_any:,} have none. {HEADROOM} has all. They share links, so they "
                "cannot all be sold together."
            )
        elif self.row["cut_off_by"]:
            yield f"That leaves out failures that cut the pair off: {self.row['cut_off_by']}."


@dataclass(frozen=True)
class PriceOfExtra(OrderFinding):
    without: Quantity
    with_extra: Quantity

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if WITHOUT_EXTRA in facts.plans.index:
            own = facts.plan["value"]
            is_exact = facts.design or least_of(facts.plan).certainty is Certainty.EXACT
            with_extra = Quantity(own, Certainty.EXACT if is_exact else Certainty.UPPER_BOUND)
            yield cls(least_of(facts.plans.loc[WITHOUT_EXTRA], own), with_extra)

    def sentence(self, terms: OrderTerms) -> str:
        without = in_words(self.without, terms.objective_text)
        if terms.minimises_utilisation:
            own = percent(self.with_extra.value)
            text = f"Without the extra demands, the utilisation would be {without}, against {own}."
            return terms.for_the_design(text)
        is_exact = self.without.certainty is self.with_extra.certainty is Certainty.EXACT
        price = terms.money(self.with_extra.value - self.without.value)
        return terms.for_the_design(
            f"The extra demands cost {'' if is_exact else 'about '}{price}: without them, "
            f"{terms.minimised} would be {without}."
        )
