"""What the re-evaluation of either question's plan starts from, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from caolf.arrays import Matrix, Vector
from caolf.inputs.sources import Sources
from caolf.reevaluation.arrivals import Arrivals
from caolf.reevaluation.baseline import Baseline
from caolf.reevaluation.plan_in_force import PlanInForce, unit_factor
from caolf.reevaluation.verdict import Verdict
from caolf.runs.pending import PendingRun
from caolf.store.run_folder import Run


@dataclass(frozen=True, eq=False)
class Situation:
    standing: Baseline
    sources: Sources
    arrivals: Arrivals
    today: PlanInForce
    previous: Verdict | None
    open_proposal: Run | None
    """The previous verdict's, if it was made for today's network and settings."""
    proposal_path: Path
    """Where a new one would go."""

    @property
    def factor(self) -> float:
        """What converts the run's amounts to today's unit."""
        return unit_factor(self.standing, self.arrivals.instance.provenance.traffic_unit)

    @property
    def threshold(self) -> float:
        return self.standing.study.reevaluate.threshold

    @property
    def open_capacity(self) -> Vector | None:
        order = self.open_proposal.order if self.open_proposal else None
        return None if order is None else order["capacity"].to_numpy()


@dataclass(frozen=True, eq=False)
class Proposal:
    run: PendingRun
    capacity: Vector
    """By arc of the run's own network, like `stages`."""
    figures: dict[str, float]
    """Of the standing and the proposed plan, for the event."""
    stages: Matrix | None = None
    largest: Matrix | None = None
    """If members may fail: stage × arc, the largest of each arc."""


@dataclass(frozen=True, eq=False)
class Review:
    rows: pd.DataFrame | None
    """Of the new periods, for the ledger."""
    verdict: Verdict
    propose: Callable[[], Proposal] | None = None
    """If the plan has aged, and no open proposal will do."""


def causes(error: Exception) -> tuple[str, ...]:
    return tuple(str(error).splitlines())
