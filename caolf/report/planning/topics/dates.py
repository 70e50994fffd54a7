"""Time: a schedule's stages, order dates, exhaust dates, and the trend of the traffic."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import pandas as pd

from caolf.network.trend import Trend
from caolf.planning.over_time import YEARS_AHEAD
from caolf.report.planning.facts import OrderFacts, spend_by_stage
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.routing.loads import FITS
from caolf.words import arc_name, counted, joined, percent, share


@dataclass(frozen=True)
class InStages(OrderFinding):
    stages: int
    stages_with_purchases: int
    present_cost: float

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if len(facts.tables.stages) and len(facts.tables.order):
            stages = spend_by_stage(facts.run)
            yield cls(len(stages), int((stages["cost"] > 0).sum()), stages["present_cost"].sum())

    def sentence(self, terms: OrderTerms) -> str:
        assert terms.asked.yearly is not None
        return (
            f"The order is bought in {self.stages_with_purchases:,} of "
            f"{counted(self.stages, 'stage')}. With a cost of capital of "
            f"{share(terms.asked.yearly.discount)} a year, its present cost is "
            f"{terms.money(self.present_cost)}."
        )


@dataclass(frozen=True)
class SpendByYear(OrderFinding):
    years: tuple[tuple[int, float, float], ...]
    """Each with its one-off and its recurring spend."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        table = facts.tables["spend_by_year"]
        if len(table) and table["total"].any():
            rows = table.loc[table["total"] > 0, ["year", "one_off", "recurring"]]
            yield cls(tuple(rows.itertuples(index=False, name=None)))

    def sentence(self, terms: OrderTerms) -> str:
        has_leases = any(recurring for _, _, recurring in self.years)
        parts = []
        for year, one_off, recurring in self.years:
            kinds = {"one-off": one_off, "recurring": recurring}
            amounts = [f"{terms.money(size)} {kind}" for kind, size in kinds.items() if size]
            spend = " and ".join(amounts) if has_leases else terms.money(one_off)
            parts.append(f"{spend} in {year}")
        years = "; ".join(parts) if has_leases else joined(parts)
        return f"By calendar year, the spend is {years}."


@dataclass(frozen=True)
class UntilDelivery(OrderFinding):
    """The highest utilisation before anything that is ordered now can come."""

    day: str
    arc: tuple[str, str, str]
    utilisation: float
    failure: str
    others_above: int

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        table = facts.tables["until_delivery"]
        if len(table):
            worst = table.loc[table["utilisation"].idxmax()]
            above = int((table["utilisation"] > facts.asked.limit * FITS).sum())
            arc = worst["link"], worst["source"], worst["target"]
            yield cls(
                worst["until"], arc, worst["utilisation"], worst["failure"], max(above - 1, 0)
            )

    def sentence(self, terms: OrderTerms) -> str:
        reached = f"{terms.verbs.reaches} {percent(self.utilisation)}"
        if math.isinf(self.utilisation):
            reached = f"{terms.verbs.has} traffic and no capacity"
        when = terms.at_coverage or f" {terms.in_failure(self.failure)}"
        routing = " and on today's routing" if terms.chosen else ""
        others = ""
        if self.others_above:
            others = f" Further link directions above the limit: {self.others_above:,}."
        return (
            f"Nothing that is ordered now comes before {self.day}. Until then{routing}, "
            f"{arc_name(*self.arc)} {reached}{when}.{others}"
        )


@dataclass(frozen=True)
class LateOrders(OrderFinding):
    """Purchases whose order date lies before the day of the run, or before the last period."""

    stages: tuple[int, ...]
    first_date: str
    is_for_the_lead_time: bool
    """Else only because the last period is long ago."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        """With no lead time, the first stage is simply to be ordered now."""
        order = facts.tables.order
        if "order_by" not in order:
            return
        has_lead_time = order["order_by"] < order["needed_by"]
        late = order[(order["order_by"] < facts.today) & (has_lead_time | (order["stage"] > 1))]
        if len(late):
            stages = tuple(sorted(set(late["stage"])))
            yield cls(stages, late["order_by"].min(), bool(has_lead_time.any()))

    def sentence(self, terms: OrderTerms) -> str:
        assert terms.asked.yearly is not None
        stages = f"stage{'s' * (len(self.stages) > 1)} {joined(list(map(str, self.stages)))}"
        if self.is_for_the_lead_time:
            return (
                f"The order date has already passed for {stages}, first on {self.first_date}. "
                "That capacity comes late unless it is on order."
            )
        return (
            f"The schedule counts from the last period, {terms.asked.yearly.start}, "
            f"so the order dates of {stages} lie in the past."
        )


@dataclass(frozen=True)
class FirstPassed(OrderFinding):
    """When a growing load first passes the limit, and where. No date if that is not in sight."""

    date: str | None
    arc: tuple[str, str, str]
    is_intact: bool

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        arcs = facts.tables.utilisation
        if "intact_passes_on" not in arcs:
            return
        for column in ("intact", "worst") if facts.asked.failure_count else ("intact",):
            first = arcs.sort_values([f"{column}_passes_on", column], ascending=[True, False]).iloc[
                0
            ]
            date = first[f"{column}_passes_on"]
            arc = first["link"], first["source"], first["target"]
            yield cls(None if pd.isna(date) else date, arc, is_intact=column == "intact")

    def sentence(self, terms: OrderTerms) -> str:
        assert terms.asked.yearly is not None
        opening = "In the worst failure"
        if self.is_intact:
            opening = f"With traffic {terms.yearly_growth} and {terms.nothing_down}"
        if not terms.loads.has_fixed_loads:
            opening += ", in the routing found"
        limit = share(terms.asked.limit)
        if self.date is None:
            return f"{opening}, no link passes {limit} within {YEARS_AHEAD} years."
        arc = arc_name(*self.arc)
        if self.date == terms.asked.yearly.start:
            return f"{opening}, {arc} {terms.verbs.is_} above {limit} at once."
        return f"{opening}, {arc} {terms.verbs.passes} {limit} first, on {self.date}."


@dataclass(frozen=True)
class HistoricalGrowth(OrderFinding):
    trend: Trend

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.asked.trend:
            yield cls(facts.asked.trend)

    def sentence(self, terms: OrderTerms) -> str:
        trend, yearly = self.trend, terms.asked.yearly
        total = "estimated total" if terms.asked.counters else "total"
        sentence = (
            f"Since {trend.since}, the {total} traffic has grown by {percent(trend.rate)} a year"
        )
        sentence += ", which is the trend used here." if yearly and yearly.is_fitted else "."
        if trend.median_error is None:
            return f"{sentence} A backtest of that trend takes two years of traffic."
        return (
            f"{sentence} In {counted(trend.trials, 'backtest')}, such a trend missed "
            f"the next year's peak by a median of {percent(trend.median_error)}."
        )
