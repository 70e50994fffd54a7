"""Everything that `caolf plan` found."""

from dataclasses import dataclass

from caolf.planning.backtest import Trial
from caolf.planning.explaining import Survey
from caolf.planning.history import MeasuredPeriod
from caolf.planning.periods import Periods
from caolf.planning.question import Order, Question
from caolf.planning.scoring import Score


@dataclass(frozen=True, eq=False)
class Decision:
    question: Question
    series: Periods
    order: Order
    survey: Survey
    alternatives: dict[str, tuple[Question, Order]]
    folds: list[list[Trial]]
    against_the_past: tuple[tuple[MeasuredPeriod, ...], Score] | None
    """The paper's measure, where past capacities are given."""
    seconds: float
