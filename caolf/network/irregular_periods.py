"""The periods whose counters do not simply fit ECMP with all links up, and what is said of them."""

from collections.abc import Collection
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self

from caolf.errors import listed
from caolf.words import counted, percent_up, share


class Fault(StrEnum):
    """Why a period has no traffic matrix, and so has only its measured loads."""

    LINK_DOWN = "link_down"
    STATE_CHANGE = "state_change"
    CONTRADICTION = "contradiction"
    UNBOUNDED = "unbounded"
    UNKNOWN_ROUTING = "unknown_routing"


_REASONS = {
    Fault.LINK_DOWN: "a link was down, and a period with all links up was at least as busy",
    Fault.STATE_CHANGE: "a link went down or came up meanwhile",
    Fault.CONTRADICTION: "the counters contradict each other beyond counters.max_tolerance",
    Fault.UNBOUNDED: "missing counters leave some traffic without any limit",
    Fault.UNKNOWN_ROUTING: "the counters do not show which routing was in force",
}
_NAMED = 3
MOST_IMBALANCE = 0.5
"""The most that counters are taken to show."""
DOUBTFUL_IMBALANCE = 0.15
"""Wrong weights can hide in a higher one."""


@dataclass(frozen=True)
class LeftOut:
    period: str
    fault: Fault
    place: str
    """The link, the node or the pair."""
    is_busiest: bool = False
    """Whether its counters add up to more than those of any period that has a matrix."""


@dataclass(frozen=True)
class Widened:
    """A period that is read at a wider tolerance than the study's."""

    period: str
    tolerance: float
    place: str
    """The counter that is furthest off."""


@dataclass(frozen=True)
class UnevenHashing:
    """What the counters show of it: the least imbalance at which each period fits."""

    imbalance: float
    """The 95th percentile of those."""
    highest: float
    periods: int
    """How many were tried."""
    uneven_periods: int
    """How many of them do not fit even splits."""
    place: str
    """The arc that is furthest from its even share."""


@dataclass(frozen=True)
class IrregularPeriods:
    left_out: tuple[LeftOut, ...] = ()
    widened: tuple[Widened, ...] = ()
    links_down: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By period: the links of its outage, whether it is left out or not."""
    hashing: UnevenHashing | None = None
    more_uneven: dict[str, float] = field(default_factory=dict)
    """By period: an imbalance that it is read at, above the one that is planned for."""
    not_as_modelled: dict[str, str] = field(default_factory=dict)
    """The outages that no matrix fits within the tolerance, with the counter furthest off."""

    def among(self, periods: Collection[str]) -> Self:
        periods = set(periods)
        return type(self)(
            tuple(each for each in self.left_out if each.period in periods),
            tuple(each for each in self.widened if each.period in periods),
            {name: links for name, links in self.links_down.items() if name in periods},
            self.hashing,
            {name: each for name, each in self.more_uneven.items() if name in periods},
            {name: place for name, place in self.not_as_modelled.items() if name in periods},
        )

    def doubts(self) -> list[str]:
        busiest = [f"{each.period} ({each.place})" for each in self.left_out if each.is_busiest]
        if not busiest:
            return []
        return [
            f"No traffic matrix is known for {listed(busiest, _NAMED)}, whose counters are busier "
            "than those of all the periods that have one. A failure could then have loaded a link "
            "more than this result says. Correct those counters, or remove them if they are false."
        ]

    def warnings(self) -> list[str]:
        readings = [*self._about_hashing(), *self._about_outages(), *self._about_widened()]
        return [*self.doubts(), *readings, *self.faults()]

    def faults(self) -> list[str]:
        sentences = []
        for fault, reason in _REASONS.items():
            periods = [f"{e.period} ({e.place})" for e in self.left_out if e.fault == fault]
            if periods:
                sentences.append(
                    f"No traffic matrix is used for {counted(len(periods), 'period')}, because "
                    f"{reason}: {listed(periods, _NAMED)}."
                )
        return sentences

    def _about_hashing(self) -> list[str]:
        sentences = []
        if self.hashing and self.hashing.imbalance > DOUBTFUL_IMBALANCE:
            sentences.append(
                f"The counters fit only with an imbalance of {share(self.hashing.imbalance)} among "
                f"equal-cost next hops, most of all on {self.hashing.place}. A few large flows can "
                "cause that, but so can IGP weights that are not the routers' own; check those."
            )
        highest = sorted(self.more_uneven.items(), key=lambda each: -each[1])
        periods = [f"{name} at {share(at)}" for name, at in highest if at > DOUBTFUL_IMBALANCE]
        if periods:
            sentences.append(
                f"In {counted(len(periods), 'period')}, equal-cost next hops were loaded more "
                f"unevenly than failures are planned for: {listed(periods, _NAMED)}."
            )
        return sentences

    def _about_outages(self) -> list[str]:
        left_out = {each.period for each in self.left_out}
        periods = [
            f"{name} ({links_in_words(links)})"
            for name, links in self.links_down.items()
            if name not in left_out
        ]
        if not periods:
            return []
        return [
            f"A link was down in {counted(len(periods), 'period')} with more traffic than any that "
            "had all links up. That traffic counts like any other: "
            f"{listed(periods, _NAMED)}."
        ]

    def _about_widened(self) -> list[str]:
        if not self.widened:
            return []
        widest = sorted(self.widened, key=lambda each: -each.tolerance)
        periods = [f"{e.period} at {percent_up(e.tolerance)} ({e.place})" for e in widest]
        return [
            f"In {counted(len(periods), 'period')}, the counters contradict each other beyond "
            "counters.tolerance, and are read at the least tolerance that fits them: "
            f"{listed(periods, _NAMED)}."
        ]


def links_in_words(links: Collection[str]) -> str:
    names = listed([repr(link) for link in links], _NAMED)
    return f"link {names}" if len(links) == 1 else f"links {names}"
