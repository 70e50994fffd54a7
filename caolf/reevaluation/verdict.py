"""What a re-evaluation finds. The latest verdict is stored, so that the next starts from it."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter

from caolf.routing.loads import FITS
from caolf.store.manifest import FORMAT_VERSION
from caolf.store.run_folder import check_format, stored_file
from caolf.store.state import replacing

VERDICT, PROPOSALS = "verdict.json", "proposals"


@dataclass(frozen=True)
class Breach:
    """An arc that is above the limit."""

    arc: tuple[str, str, str]
    utilisation: float
    """The least that holds in the covered share of the periods."""
    capacity: float
    """The arc's, in the unit of the run."""
    with_growth: bool
    """Whether it takes the planned growth on top to pass the limit. `utilisation` then has it."""
    period: str
    """In which it is reached."""
    periods_above: int
    periods_judged: int
    others: tuple[tuple[str, str, str], ...]
    """The further arcs that breach the limit, the worst first."""
    evidence: tuple[str, ...]
    """The periods that show the breach. They are judged again, however old they get."""
    is_measured: bool = False
    """Whether the arc's own counter shows it, with no model."""
    is_member_down: bool = False
    """Whether it takes the loss of the largest member. `capacity` is then what that leaves."""

    @property
    def load(self) -> float:
        """In the unit of the run. Of an arc without capacity, it is not known."""
        return self.utilisation * self.capacity if self.capacity else 0.0


@dataclass(frozen=True)
class Shortfall:
    """A link that a schedule's stage leaves too small, if the latest traffic grows as planned."""

    link: str
    stage: int
    """It is 0 for an order without a schedule, whose extra demands leave the link too small."""
    needed_by: str
    later_stages: tuple[int, ...]
    """Those whose purchases on this link have to move forward to it."""
    is_enough: bool
    """Whether the link then holds in that stage."""


@dataclass(frozen=True)
class LimitCheck:
    """Of an order that has to keep a utilisation limit."""

    limit: float
    coverage: float
    growth: float
    periods: int
    is_exact: bool
    """Else utilisations are upper bounds: those of the best routing that was found."""
    breach: Breach | None
    """The worst."""
    is_carried_over: bool = False
    """Whether the breach is an earlier finding, whose periods have left the source."""
    stage: int | None = None
    """Of a schedule: the one in force at the latest period."""
    shortfalls: tuple[Shortfall, ...] = ()
    ended_on: str | None = None
    """The schedule's last day, if the latest period is after it."""
    found: tuple[Breach, ...] = ()
    """One for each arc that today's periods show to be above the limit."""
    carried: tuple[Breach, ...] = ()
    """Earlier findings that are not cured, and whose periods can no longer be judged."""
    measured: Breach | None = None
    """The worst that the links' own counters show."""
    set_aside: Breach | None = None
    """The same among the measured loads that do not count: outliers, or on a replaced routing."""
    is_in_doubt: bool = False
    """Whether the latest or the busiest counters could not be judged in full."""
    absent_links: tuple[str, ...] = ()
    """The run's links that the network lacked. One that comes back was only down."""


@dataclass(frozen=True)
class Comparison:
    """Of the standing plan and a new one, on the same periods. Lower is better."""

    measure: Literal["gamma", "cost", "utilisation"]
    standing: float
    new: float
    periods: int
    threshold: float
    growth: float = 1.0
    coverage: float = 1.0
    is_exact: bool = True
    budget: float | None = None
    spent: float = 0.0
    """What is taken off the budget, since that much of the plan is owned by now."""
    has_budget_grown: bool = False

    def improves_on(self, value: float) -> bool:
        if self.measure == "gamma":
            return value - self.new > self.threshold
        return self.new < value * (1 - self.threshold)


@dataclass(frozen=True)
class OnFileRouting:
    """The ordered capacity without the new weights and links that the network's file lacks."""

    arc: tuple[str, str, str]
    """The most utilised."""
    utilisation: float
    """At the coverage, and without the growth."""
    periods: int
    limit: float | None
    """None under a budget."""
    coverage: float
    growth: float
    is_exact: bool
    cutting_failures: tuple[str, ...]
    """Those in which some demand has a path only once the new links are in service."""


@dataclass(frozen=True)
class Outstanding:
    """Capacity of a link that the order counts on, and that the network's file does not own."""

    link: str
    capacity: float
    """In the unit of the run."""
    needed_by: str
    order_by: str | None
    """None for a delivery that was on order already."""


@dataclass(frozen=True)
class AsOwned:
    """The capacity that the network's file owns, on its own weights and in the planned failures."""

    arc: tuple[str, str, str]
    """The most utilised."""
    utilisation: float
    periods: int
    limit: float | None
    """None under a budget."""
    coverage: float
    is_exact: bool

    @property
    def is_above_the_limit(self) -> bool:
        return self.limit is not None and self.utilisation > self.limit * FITS


@dataclass(frozen=True)
class Delivery:
    """How far the order has come. It has no part in whether the order has aged."""

    today: str
    overdue: tuple[Outstanding, ...]
    to_order: tuple[Outstanding, ...]
    """Its order date has come, and the deliveries do not list it."""
    as_owned: AsOwned | None
    """None if the file owns all that was to be in service by today."""

    @property
    def is_needed_now(self) -> bool:
        """Whether the network passes the limit on what it owns."""
        return self.as_owned is not None and self.as_owned.is_above_the_limit

    def has_news_since(self, before: "Delivery | None") -> bool:
        """Whether anything has become overdue or due, or what is owned has passed the limit."""
        return not self._alerts <= (before._alerts if before else set())

    @property
    def _alerts(self) -> set[tuple[str, ...]]:
        alerts: set[tuple[str, ...]] = {("overdue", e.link, e.needed_by) for e in self.overdue}
        alerts |= {("to order", each.link, each.needed_by) for each in self.to_order}
        if self.is_needed_now:
            alerts.add(("above the limit",))
        return alerts


@dataclass(frozen=True)
class Verdict:
    check: LimitCheck | None = None
    comparison: Comparison | None = None
    proposal: str | None = None
    """The folder in proposals/ that answers this verdict."""
    proposed_spend: float | None = None
    obstacle: tuple[str, ...] = ()
    """Why planning again failed."""
    inputs_digest: str = ""
    """Of the network and the settings that it holds for."""
    on_file_routing: OnFileRouting | None = None
    """If there is one, all else is about the order as planned, on a routing not yet in force."""
    proposed_weights: tuple[str, ...] = ()
    proposed_links: tuple[str, ...] = ()
    """The links that the proposal gives new weights, and those that it builds."""
    delivery: Delivery | None = None

    @property
    def breach(self) -> Breach | None:
        return self.check.breach if self.check else None

    @property
    def has_aged(self) -> bool:
        """By the rules of `ageing`."""
        if self.comparison:
            return self.comparison.improves_on(self.comparison.standing)
        return bool(self.breach or (self.check and self.check.shortfalls))


def read_verdict(folder: Path) -> Verdict | None:
    if not (folder / VERDICT).exists():
        return None
    with stored_file(folder / VERDICT) as path:
        content = json.loads(path.read_text(encoding="utf-8"))
        check_format(content["format_version"], path)
        verdict = TypeAdapter(Verdict).validate_json(json.dumps(content))
        if content["format_version"] >= 6 and content.pop("checksum") != _checksum(content):
            raise ValueError("it has changed since it was written")
        is_empty = not (verdict.check or verdict.comparison or verdict.obstacle)
        if is_empty or verdict.has_aged != content["has_aged"]:
            raise ValueError("it lacks what it was based on")
        return verdict


def write_verdict(folder: Path, verdict: Verdict) -> None:
    content = {"format_version": FORMAT_VERSION, "has_aged": verdict.has_aged, **asdict(verdict)}
    # JSON has no infinity, which is the utilisation of a loaded arc without capacity.
    portable = json.loads(json.dumps(content), parse_constant=str)
    portable["checksum"] = _checksum(portable)
    with replacing(folder / VERDICT) as draft:
        draft.write_text(json.dumps(portable, indent=2) + "\n", encoding="utf-8")


def _checksum(content: dict[str, object]) -> str:
    """A finding that an edit or a fault takes away would pass for one that was cured."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
