"""The conditions that an order was planned for, in the words that its sentences share."""

import math
from dataclasses import dataclass
from pathlib import PurePath

from caolf.errors import listed
from caolf.planning.load_models import LoadModel
from caolf.planning.objectives import Objective, PresentCost
from caolf.report.names import in_failure, nothing_down
from caolf.report.quantity import Certainty, Quantity, in_words
from caolf.report.verbs import Verbs, verbs_for
from caolf.store.manifest import Asked
from caolf.words import amount, amount_down, counted, joined, percent, percent_up, share

_PATHS = {"any": "on the best paths", "ecmp": "under ECMP"}


@dataclass(frozen=True)
class OrderTerms:
    """What all sentences about one order share."""

    asked: Asked
    objective: type[Objective]
    loads: LoadModel
    has_budget: bool
    traffic_unit: str
    money_unit: str
    chosen: tuple[str, ...] = ()
    """What the order was free to choose: "weights", "links", both or neither."""

    def money(self, value: float) -> str:
        return amount(value, self.money_unit)

    @property
    def verbs(self) -> Verbs:
        return verbs_for(is_worst_case=self.loads.is_worst_case)

    @property
    def design(self) -> str:
        return f"the chosen {joined(self.chosen)}"

    def for_the_design(self, sentence: str) -> str:
        """Whatever explains an order keeps its weights and links, and says nothing of others."""
        if not self.chosen:
            return sentence
        return f"For {self.design}, {sentence[0].lower()}{sentence[1:]}"

    @property
    def out_of_service(self) -> str:
        links = self.asked.out_of_service
        return f"link{'s' * (len(links) > 1)} {listed(links, 3)} out of service" if links else ""

    @property
    def nothing_down(self) -> str:
        return nothing_down(self.asked)

    def in_failure(self, failure: str) -> str:
        return in_failure(failure, self.asked)

    @property
    def on_top(self) -> str:
        """What is added to the measured traffic at once."""
        parts = [f"traffic {self.growth_at_once}"] if self.growth_at_once else []
        if self.asked.extra_demands:
            parts.append(counted(self.asked.extra_demands, "extra demand"))
        return " and ".join(parts)

    @property
    def on_top_from_the_start(self) -> str:
        """In a schedule, the extra demands have their own dates."""
        if self.is_scheduled:
            return self.growth_at_once and f"traffic {self.growth_at_once}"
        return self.on_top

    @property
    def at_the_horizon(self) -> str:
        """For a figure of the last day alone, which an earlier day may exceed."""
        return " at the horizon" if self.is_scheduled else ""

    @property
    def growth_at_once(self) -> str:
        growth = self.asked.growth
        return "" if growth == 1 else f"{'up' if growth > 1 else 'down'} {share(abs(growth - 1))}"

    @property
    def at_coverage(self) -> str:
        coverage = self.asked.coverage
        return "" if coverage == 1 else f" at a coverage of {share(coverage)}"

    def reaching(self, reached: Quantity | float) -> str:
        """Under the robust method, a load is the worst that the counters allow."""
        reached = reached if isinstance(reached, Quantity) else Quantity(reached)
        if math.isinf(reached.value):
            return f"traffic {self.verbs.meets} a link without capacity"
        is_open = percent(reached.least) != percent(reached.value)
        if self.chosen and self.loads.has_fixed_loads and reached.lower_bound and is_open:
            # That bound is for one routing, and would read as one for all.
            reached = Quantity(reached.value, Certainty.UPPER_BOUND)
        return f"the most utilised link {self.verbs.reaches} {in_words(reached, percent)}"

    @property
    def is_scheduled(self) -> bool:
        return self.objective is PresentCost

    @property
    def is_judged_at_the_ends(self) -> bool:
        """Of an older schedule's stages, although traffic that shrinks is higher before."""
        yearly = self.asked.yearly
        if yearly is None or not self.is_scheduled:
            return False
        return yearly.may_shrink and not yearly.holds_from_the_start

    @property
    def yearly_growth(self) -> str:
        yearly = self.asked.yearly
        assert yearly is not None
        exceptions = ", or as plan.growth_by says," if yearly.has_exceptions else ""
        if not yearly.rate and not exceptions:
            return f"not growing from {yearly.start}"
        return f"growing {share(yearly.rate)} a year{exceptions} from {yearly.start}"

    @property
    def growth_to_the_horizon(self) -> str:
        """What the traffic does."""
        yearly = self.asked.yearly
        assert yearly is not None
        if yearly.has_exceptions:
            return f"changes at the study's yearly rates until {yearly.until}"
        if not yearly.rate:
            return f"does not grow until {yearly.until}"
        verb = "grows" if yearly.rate > 0 else "shrinks"
        return f"{verb} by {share(abs(yearly.rate))} a year until {yearly.until}"

    @property
    def minimises_utilisation(self) -> bool:
        return self.objective.unit == "utilisation"

    @property
    def minimised(self) -> str:
        return f"the {self.objective.name}"

    def objective_text(self, value: float) -> str:
        return percent(value) if self.minimises_utilisation else self.money(value)

    def objective_floor(self, value: float) -> str:
        """For a lower bound, which rounding up would make false."""
        if self.minimises_utilisation:
            return f"{math.floor(1e4 * value) / 1e4:.2%}"
        floor = amount_down(value, self.money_unit)
        return f"a present cost of {floor}" if self.is_scheduled else floor

    @property
    def routing_and_growth(self) -> str:
        routing = _PATHS[self.asked.routing]
        if self.loads.has_fixed_loads and self.asked.imbalance:
            routing += f" with next hops up to {share(self.asked.imbalance)} off their even shares"
        if self.loads.is_worst_case:
            within = share(self.asked.tolerance or 0)
            if widest := self.asked.widest_tolerance:
                within += f" (or up to {percent_up(widest)} where they contradict each other)"
            routing = f"for every traffic matrix that fits the counters within {within}, {routing}"
        elif self.asked.counters:
            routing = f"for the estimated traffic, {routing}"
        changes = [self.growth_at_once] if self.growth_at_once else []
        if self.asked.yearly and self.is_scheduled:
            until = self.asked.yearly.until
            when = " (judged at the end of a stage)" if self.is_judged_at_the_ends else ""
            changes.append(f"{self.yearly_growth} to {until}{when}")
        if changes:
            routing += f" and with traffic {joined(changes)}"
        if self.asked.extra_demands:
            routing += f", with {counted(self.asked.extra_demands, 'extra demand')} on top"
        return routing

    def conditions(self, periods: int) -> str:
        count = self.asked.failure_count
        kinds = ", ".join(PurePath(each).name for each in self.asked.failures)
        if count == 0:
            failures = f"with {self.nothing_down}"
        elif count == 1:
            failures = f"with or without the one failure ({kinds})"
        else:
            failures = f"with any one of {count:,} failures ({kinds})"
        if self.out_of_service:
            failures = f"with {self.out_of_service} and {failures}"
        return f"Over {counted(periods, 'period')}, {failures}, {self.routing_and_growth}"
