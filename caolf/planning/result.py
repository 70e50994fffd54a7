"""Everything that `caolf plan` found."""

from dataclasses import dataclass, field

from caolf.gamma.history import MeasuredPeriod
from caolf.gamma.scoring import Score
from caolf.network.instance import Instance
from caolf.planning.analyses.backtest import Trial
from caolf.planning.analyses.contingency import Survey
from caolf.planning.analyses.exhaust_dates import Exhaustion
from caolf.planning.analyses.flow_export import FlowExport
from caolf.planning.analyses.sensitivity import Sensitivity
from caolf.planning.problem import Order, OrderProblem


@dataclass(frozen=True, eq=False)
class PastComparison:
    """The paper's measure of an order, where past capacities are given."""

    history: tuple[MeasuredPeriod, ...]
    score: Score


@dataclass(frozen=True, eq=False)
class OrderResult:
    instance: Instance
    problem: OrderProblem
    order: Order
    survey: Survey | None
    """None if it failed."""
    alternatives: dict[str, tuple[OrderProblem, Order]] = field(default_factory=dict)
    """By plan name: the related problems that explain the order, each with its own."""
    refusals: dict[str, str] = field(default_factory=dict)
    """By plan name: why a related problem that the user asked about has no order."""
    sensitivity: Sensitivity = field(default_factory=Sensitivity)
    folds: list[list[Trial]] = field(default_factory=list)
    flow_export: FlowExport | None = None
    exhaustion: Exhaustion | None = None
    against_the_past: PastComparison | None = None
    choices: OrderProblem | None = None
    """If the order has a design: the problem as it was asked. `problem` has the design applied."""
    notes: tuple[str, ...] = ()
