"""The changes to the routing that an order rests on, and in which order they are safe."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.errors import listed
from caolf.planning.designs.sequence import Sequencing
from caolf.report.planning.facts import NOTICEABLE, OrderFacts
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.words import arc_name, counted, joined, percent, percent_up

_NAMED = 3


@dataclass(frozen=True)
class MakeChanges(OrderFinding):
    reweighted_links: int
    built: tuple[str, ...]
    stages: tuple[tuple[int, str | None, int], ...]
    """If the steps are safe one by one: each stage that has some, its date, and how many."""
    highest: float
    """After any of those steps."""
    first_date: str | None
    """Of a schedule."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if not (facts.design and facts.changes_the_routing):
            return
        stages: tuple[tuple[int, str | None, int], ...] = ()
        highest = 0.0
        if facts.design.sequencing is Sequencing.SAFE:
            steps = facts.tables["steps"]
            stages = tuple(
                (stage, rows.iloc[0].get("date"), rows["step"].nunique())
                for stage, rows in steps.groupby("stage")
            )
            highest = steps["utilisation"].max()
        start = (
            facts.asked.yearly.start if len(facts.tables.stages) and facts.asked.yearly else None
        )
        yield cls(facts.design.reweighted_links, facts.design.built, stages, highest, start)

    def sentence(self, terms: OrderTerms) -> str:
        tasks = []
        if self.built:
            links = "links" if len(self.built) > 1 else "link"
            due = f" by {self.first_date}" if self.first_date else ""
            tasks.append(f"build the {links} {listed(self.built, _NAMED)}{due}")
        if self.reweighted_links:
            links = counted(self.reweighted_links, "link")
            tasks.append(f"change the routing settings (IGP weights) of {links}")
        task = f"The order is enough only if you also {', and '.join(tasks)}."
        if not self.reweighted_links:
            return task
        if not self.stages:
            return f"{task} weights.csv lists them. Change none before {arrival(1, terms)}."
        highest = percent_up(self.highest) + " full"
        if terms.is_scheduled:
            highest += " on that day"
        if self.highest > terms.asked.limit * NOTICEABLE and not terms.has_budget:
            if on_top := terms.on_top_from_the_start:
                highest += f" with {on_top}, which is no more than today's network would reach"
            else:
                highest += ", which is no more than today"
        return (
            f"{task} Take the steps of weights.csv in turn: {self._when(terms)}. "
            f"After each step, no link is more than {highest}."
        )

    def _when(self, terms: OrderTerms) -> str:
        parts = []
        for stage, date, count in self.stages:
            steps = "all of them" if len(self.stages) == 1 else f"{count:,}"
            if not stage:
                parts.append(f"{steps} now" + (f" ({date})" if date else ""))
            elif date:
                parts.append(f"{steps} on {date}, once the capacity due by then is in service")
            else:
                parts.append(f"{steps} once the ordered capacity is in service")
        return "; ".join(parts)


@dataclass(frozen=True)
class NoSafeOrder(OrderFinding):
    ceiling: float
    is_proven: bool

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        design = facts.design
        if design and design.sequencing in (Sequencing.IMPOSSIBLE, Sequencing.NOT_FOUND):
            yield cls(design.row["step_ceiling"], design.sequencing is Sequencing.IMPOSSIBLE)

    def sentence(self, terms: OrderTerms) -> str:
        order = "order in which the changes to the routing, made one link at a time, keep"
        opening = f"There is no {order}" if self.is_proven else f"The search found no {order}"
        return (
            f"{opening} every link within {percent(self.ceiling)}. Make them all together in a "
            f"quiet hour, once {arrival(1, terms)}."
        )


@dataclass(frozen=True)
class RoutingStep(OrderFinding):
    number: int
    stage: int
    date: str | None
    changes: tuple[str, ...]
    utilisation: float

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        steps = facts.tables["steps"]
        for number, rows in steps.groupby("step") if len(steps) else ():
            first = rows.iloc[0]
            changes = tuple(_change(row) for row in rows.to_dict("records"))
            yield cls(number, first["stage"], first.get("date"), changes, first["utilisation"])

    def when(self, terms: OrderTerms) -> str:
        if not self.stage:
            return "now"
        return f"once {arrival(self.stage, terms)}" + (f", on {self.date}" if self.date else "")

    def sentence(self, terms: OrderTerms) -> str:
        changes = joined(self.changes) if len(self.changes) <= 2 else listed(self.changes, 2)
        on_top = terms.on_top_from_the_start and f", with {terms.on_top_from_the_start}"
        return (
            f"Step {self.number}, {self.when(terms)}: {changes}. "
            f"Then {terms.reaching(self.utilisation)}{on_top}."
        )


def arrival(stage: int, terms: OrderTerms) -> str:
    if terms.is_scheduled:
        return f"the capacity of stage {stage} is in service"
    return "the ordered capacity is in service"


def _change(row: dict[str, object]) -> str:
    place = arc_name(str(row["link"]), str(row["source"]), str(row["target"]))
    if row.get("interface"):
        place = f"{row['source']} {row['interface']} (to {row['target']})"
    if row["is_new_link"]:
        return f"bring up {place} at weight {row['new']:.10g}"
    return f"{place} from {row['old']:.10g} to {row['new']:.10g}"
