"""A network with its history: all that the planning methods know."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.network.network import Network

Split = Literal["train", "holdout"]


@dataclass(frozen=True, eq=False)
class Period:
    """A demand matrix (D_i, source × target) and the capacities then in force (b_i)."""

    name: str
    demand: Matrix
    capacity: Vector
    split: Split = "train"


def period_key(name: str) -> str:
    """What identifies a period: 2024-03, 2024-03-01 and 2024-03-01T00:00 are one and the same."""
    return re.sub(r"^(\d{4}-\d\d)(?:-01|(-\d\d))(?:T00:00)?$", r"\1\2", name)


@dataclass(frozen=True)
class Origin:
    """Where one input came from. It is `measured` if it was given, and not if it was made up."""

    subject: str
    measured: bool
    detail: str


@dataclass(frozen=True, eq=False)
class Instance:
    network: Network
    periods: tuple[Period, ...]
    origins: tuple[Origin, ...] = ()
    notes: tuple[str, ...] = ()
    """What was assumed, left out or ignored."""

    @property
    def training(self) -> tuple[Period, ...]:
        return tuple(period for period in self.periods if period.split == "train")

    @property
    def mean_spend(self) -> float:
        """What the past capacities cost beyond what is owned, as every budget counts it."""
        spends = [self.network.spend(period.capacity).sum() for period in self.training]
        return float(np.mean(spends))

    @property
    def busiest(self) -> Period:
        return max(self.training, key=lambda period: period.demand.sum())
