"""Everything that a study found."""

from dataclasses import dataclass

from caolf.arrays import Vector
from caolf.network.instance import Instance
from caolf.planning.brief import Brief
from caolf.planning.failures import Failure
from caolf.planning.grid import Cell, Plan
from caolf.planning.history import MeasuredPeriod
from caolf.planning.scoring import Score


@dataclass(frozen=True, eq=False)
class Outcome:
    instance: Instance
    history: tuple[MeasuredPeriod, ...]
    problem: Brief
    scored: tuple[tuple[Plan, Score], ...]
    failed: tuple[tuple[Cell, str], ...]
    """The cells that gave no plan, each with the reason."""
    grid: tuple[Cell, ...]
    recommended: Cell | None
    link_failures: tuple[Failure, ...] = ()
    busiest_load: Vector | None = None
    """Under the recommended plan, in the busiest training period."""
