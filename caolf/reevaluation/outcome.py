"""All that one re-evaluation has found, and the base of the findings that put it into words."""

from dataclasses import dataclass, field
from pathlib import Path

from caolf.input_settings import CounterMethod
from caolf.reevaluation.network_diff import NetworkChange, RolloutProgress
from caolf.reevaluation.verdict import Delivery, Verdict
from caolf.report.findings import Finding
from caolf.report.verbs import Verbs, verbs_for

ROUTING_FOUND = " with the best routing found"


@dataclass(frozen=True)
class NewScores:
    """The standing plan in the periods that were scored this time, as they were measured."""

    count: int
    revised: int
    traffic_ratio: float
    highest: dict[str, float]
    """By the ledger's metric, like `mean`."""
    mean: dict[str, float]
    has_fixed_loads: bool
    worst_loss: float | None = None


@dataclass(frozen=True)
class MeasuredScores:
    """The standing plan in the new periods that have no traffic matrix, by the links' counters."""

    count: int
    highest: float
    arc: tuple[str, str, str]
    period: str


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
    mismatches: tuple[str, ...] = ()
    """Where the latest counters show another network than the file describes."""
    measured: MeasuredScores | None = None
    links_down: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By period."""
    traffic_unit: str = ""
    """Of the run."""

    @property
    def verdict_in_force(self) -> Verdict | None:
        """If there was nothing to judge, an earlier verdict that the plan has aged stands."""
        if self.verdict is None and self.previous and self.previous.has_aged:
            return self.previous
        return self.verdict

    @property
    def delivery(self) -> Delivery | None:
        """If there was nothing to judge, the last one stands."""
        verdict = self.verdict or self.previous
        return verdict.delivery if verdict else None

    @property
    def has_delivery_news(self) -> bool:
        if self.verdict is None or self.verdict.delivery is None:
            return False
        before = self.previous.delivery if self.previous else None
        return self.verdict.delivery.has_news_since(before)

    @property
    def terms(self) -> "ReviewTerms":
        return ReviewTerms(self.money_unit, self.counters, self.traffic_unit)


@dataclass(frozen=True)
class ReviewTerms:
    money_unit: str
    counters: CounterMethod | None
    traffic_unit: str = ""

    @property
    def is_worst_case(self) -> bool:
        return self.counters == "robust"

    @property
    def verbs(self) -> Verbs:
        return verbs_for(is_worst_case=self.is_worst_case)


class ReviewFinding(Finding[Outcome, ReviewTerms]):
    """A subclass is a frozen dataclass with the methods `find` and `sentence`."""
