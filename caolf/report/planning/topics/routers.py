"""How the routers' own behaviour compares with the model: their hashing, and their outages."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.errors import listed
from caolf.network.irregular_periods import UnevenHashing
from caolf.planning.order import EVEN_SPLITS
from caolf.report.planning.facts import OrderFacts, least_of
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.report.quantity import Quantity, in_words
from caolf.words import amount, arc_name, counted, percent_up, share

_NAMED = 3
_ROUNDING = 1 + 1e-6


@dataclass(frozen=True)
class MeasuredHashing(OrderFinding):
    hashing: UnevenHashing

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.asked.hashing:
            yield cls(facts.asked.hashing)

    def sentence(self, terms: OrderTerms) -> str:
        found = self.hashing
        fitting = f"An imbalance of {share(found.highest)} fits them all"
        if found.imbalance < found.highest:
            fitting += f", and one of {share(found.imbalance)} fits at least 95% of them"
        return (
            f"In a sample of {counted(found.periods, 'period')} with consistent counters, the "
            f"routers split traffic unevenly in {found.uneven_periods:,}, most of all on "
            f"{found.place}. {fitting} (plan.imbalance)."
        )


@dataclass(frozen=True)
class PriceOfImbalance(OrderFinding):
    with_even_splits: Quantity
    own_value: float

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if EVEN_SPLITS in facts.plans.index:
            own = facts.plan["value"]
            yield cls(least_of(facts.plans.loc[EVEN_SPLITS], own), own)

    def sentence(self, terms: OrderTerms) -> str:
        even = in_words(self.with_even_splits, terms.objective_text)
        own = terms.objective_text(self.own_value)
        result = "the same" if even == own else f"{even}, against {own}"
        return terms.for_the_design(
            f"If the same traffic were split evenly from now on, {terms.minimised} would be "
            f"{result}."
        )


@dataclass(frozen=True)
class OutagesAsModelled(OrderFinding):
    """Some traffic matrix gives their counters, under ECMP on the links that were up."""

    failures: tuple[str, ...]

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        table = facts.tables["outages"]
        if len(table):
            fits = table.groupby("failure", sort=False)["fits"].all()
            if fits.any():
                yield cls(tuple(fits.index[fits]))

    def sentence(self, terms: OrderTerms) -> str:
        outages = f"the outage of {self.failures[0]}"
        if len(self.failures) > 1:
            more = "; …" if len(self.failures) > _NAMED else ""
            outages = f"{len(self.failures):,} outages ({'; '.join(self.failures[:_NAMED])}{more})"
        return f"In {outages}, the counters fit the paths that the model predicts."


@dataclass(frozen=True)
class OutageNotAsModelled(OrderFinding):
    failure: str
    periods: tuple[str, ...]
    place: str

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        table = facts.tables["outages"]
        if len(table):
            for failure, rows in table[~table["fits"]].groupby("failure", sort=False):
                place = rows["furthest_off"].mode().iloc[0]
                yield cls(str(failure), tuple(rows["period"].unique()), place)

    def sentence(self, terms: OrderTerms) -> str:
        return (
            f"In the outage of {self.failure}, the counters of {listed(self.periods, _NAMED)} do "
            f"not fit the paths that the model predicts; {self.place} is furthest off. Unless the "
            "routers were still converging or the counters are wrong, such a failure loads other "
            "links than were planned for."
        )


@dataclass(frozen=True)
class OutageLoads(OrderFinding):
    """The measured load that comes closest to its bound, or passes it the most."""

    failure: str
    arc: tuple[str, str, str]
    measured: float
    bound: float

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        table = facts.tables["outages"]
        if len(table) and len(rows := table[table["bound"] > 0]):
            row = rows.loc[(rows["measured"] / rows["bound"]).idxmax()]
            arc = row["link"], row["source"], row["target"]
            yield cls(row["failure"], arc, row["measured"], row["bound"])

    def sentence(self, terms: OrderTerms) -> str:
        where = f"{arc_name(*self.arc)} in the outage of {self.failure}"
        if self.measured <= _ROUNDING * self.bound:
            return (
                "Of the most that the periods with all links up predict for a link in an outage, "
                f"its measured load reached up to {percent_up(self.measured / self.bound)}, on "
                f"{where}."
            )
        measured, bound = (amount(each, terms.traffic_unit) for each in (self.measured, self.bound))
        return (
            f"The load of {where} was {measured}, while the periods with all links up predict at "
            f"most {bound}."
        )
