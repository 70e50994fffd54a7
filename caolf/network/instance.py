"""A network with its traffic history and their sources: what either question is asked of."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from caolf.network.counters import Interface
from caolf.network.history import Period, TrafficHistory
from caolf.network.irregular_periods import IrregularPeriods
from caolf.network.network import Network


@dataclass(frozen=True)
class Source:
    location: str
    """A path, or a topohub name."""
    digest: str
    """The SHA-256 of the content, or topohub's version."""


@dataclass(frozen=True)
class Origin:
    """Where one input came from. It is `measured` if it was given, and not if it was made up."""

    subject: str
    measured: bool
    detail: str


@dataclass(frozen=True, eq=False)
class Provenance:
    """What is known about the files."""

    sources: dict[str, Source] = field(default_factory=dict)
    """By role."""
    demand_digests: dict[str, str] = field(default_factory=dict)
    """Each period's demands as read, to tell later whether they have changed."""
    traffic_unit: str = ""
    """As the inputs state it; empty if they do not."""
    money_unit: str = ""
    periods_available: int = 0
    """In the source, of which the study chose some."""
    last_period: str | None = None
    """Where the plan's own time ends, if that may be after the last period chosen."""
    interfaces: tuple[Interface, ...] = ()
    irregular: IrregularPeriods = field(default_factory=IrregularPeriods)
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each input: how its columns were understood."""


@dataclass(frozen=True, eq=False)
class Instance:
    network: Network
    traffic: TrafficHistory
    provenance: Provenance = field(default_factory=Provenance)
    origins: tuple[Origin, ...] = ()
    notes: tuple[str, ...] = ()
    """What was assumed, left out or ignored."""
    warnings: tuple[str, ...] = ()
    """The same, where it could change the decision."""
    doubts: tuple[str, ...] = ()
    """Those of the warnings that say that an input may have been misread."""

    def noting(
        self, notes: Iterable[str] = (), warnings: Iterable[str] = (), doubts: Iterable[str] = ()
    ) -> Self:
        return replace(
            self,
            notes=(*self.notes, *notes),
            warnings=(*self.warnings, *warnings),
            doubts=(*self.doubts, *doubts),
        )

    def with_origins(self, *origins: Origin) -> Self:
        """Each takes the place of the one with its subject, if there is one."""
        by_subject = {origin.subject: origin for origin in (*self.origins, *origins)}
        return replace(self, origins=tuple(by_subject.values()))

    def with_source(self, role: str, source: Source) -> Self:
        sources = self.provenance.sources | {role: source}
        return replace(self, provenance=replace(self.provenance, sources=sources))

    @property
    def periods(self) -> tuple[Period, ...]:
        return self.traffic.periods()

    @property
    def training(self) -> tuple[Period, ...]:
        return self.traffic.training().periods()

    @property
    def mean_spend(self) -> float:
        """What the past capacities cost beyond what is owned, as every budget counts it."""
        spends = [
            self.network.linear_spend_by_arc(period.capacity).sum() for period in self.training
        ]
        return float(np.mean(spends))

    @property
    def busiest(self) -> Period:
        return max(self.training, key=lambda period: period.demand.sum())
