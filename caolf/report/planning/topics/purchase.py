"""What is ordered, and for how much."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.errors import listed
from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.words import amount, counted


@dataclass(frozen=True)
class LinearPurchase(OrderFinding):
    added: float
    arcs_bought: int
    arcs: int
    spend: float
    budget: float | None
    is_given: bool
    building: float
    """The part of the spend that sets up candidate links."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.is_from_a_catalogue:
            return
        added = facts.order["add"]
        if facts.is_given and not added.any():
            return
        yield cls(
            added=added.sum(),
            arcs_bought=int((added > 0).sum()),
            arcs=len(added),
            spend=facts.plan["spend"],
            budget=facts.budget,
            is_given=facts.is_given,
            building=facts.tables.arcs["fixed_cost"].sum(),
        )

    def sentence(self, terms: OrderTerms) -> str:
        if not self.arcs_bought and self.building and not self.is_given:
            return f"Order no capacity, and spend {_spend(self, terms)}."
        if not self.arcs_bought:
            return "Order nothing: the spend is 0."
        purchase = (
            f"{amount(self.added, terms.traffic_unit or 'units')} of capacity on "
            f"{self.arcs_bought:,} of {counted(self.arcs, 'link direction')}"
        )
        if self.is_given:
            return f"The given plan adds {purchase}, for {terms.money(self.spend)}."
        return f"{_order(terms)} {purchase}, for {_spend(self, terms)}."


@dataclass(frozen=True)
class ModulePurchase(OrderFinding):
    """From a catalogue."""

    modules: int
    links_bought: int
    links: int
    spend: float
    budget: float | None
    building: float

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if not facts.is_from_a_catalogue:
            return
        links = facts.run.network.first_arcs()
        yield cls(
            modules=facts.tables.order["count"].sum(),
            links_bought=(facts.order["add"].iloc[links] > 0).sum(),
            links=len(links),
            spend=facts.plan["spend"],
            budget=facts.budget,
            building=facts.tables.arcs["fixed_cost"].sum(),
        )

    def sentence(self, terms: OrderTerms) -> str:
        return (
            f"{_order(terms)} {counted(self.modules, 'module')} on {self.links_bought:,} of "
            f"{counted(self.links, 'link')}, for {_spend(self, terms)}."
        )


@dataclass(frozen=True)
class Leased(OrderFinding):
    recurring: float
    """The part of the spend that is paid by the month."""
    one_off: float

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        order = facts.tables.order
        if "months" in order and (recurring := (order["monthly_cost"] * order["months"]).sum()):
            one_off = facts.plan["spend"] - recurring
            yield cls(recurring, one_off if one_off > 1e-9 * recurring else 0.0)

    def sentence(self, terms: OrderTerms) -> str:
        until = "the end of their terms"
        if terms.is_scheduled:
            until = "the horizon, or to the end of a term that lasts longer"
        part = f"Of that, {terms.money(self.recurring)}" if self.one_off else "All of that"
        return f"{part} is paid by the month for leases, up to {until}."


@dataclass(frozen=True)
class OnOrder(OrderFinding):
    links: tuple[str, ...]

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        network = facts.run.network
        if network.on_order is not None:
            yield cls(network.link_names(network.on_order.deliveries.total > 0))

    def sentence(self, terms: OrderTerms) -> str:
        return (
            f"The deliveries that are on order for {listed(self.links, 3)} are counted, and cost "
            "nothing more."
        )


def _order(terms: OrderTerms) -> str:
    yearly = terms.asked.yearly
    if yearly and terms.is_scheduled:
        return f"To last until {yearly.until}, order a total of"
    return "Order"


def _spend(finding: LinearPurchase | ModulePurchase, terms: OrderTerms) -> str:
    text = terms.money(finding.spend)
    if finding.budget is not None:
        text += f" of a budget of {terms.money(finding.budget)}"
    if finding.building:
        text += f", of which {terms.money(finding.building)} sets up new links"
    return text
