"""What an order minimises.

    TotalCost    spend + the risk of the periods' costs of routing and renting
    Spend        spend                       subject to  load ≤ limit · capacity
    PresentCost  Σ_k δ_k · spend in stage k  subject to  the same, in each stage
    Utilisation  max load ÷ capacity         subject to  spend ≤ budget

The first is the study's goal `cost`, and the others are its goal `utilisation`. The solvers are
imported when they are called, so that `caolf check` does without numba.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

from caolf.arrays import Matrix, Vector
from caolf.gap import exceeds
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.schedule import Schedule
from caolf.progress import Deadline
from caolf.purchase.modules import present_costs
from caolf.settings import GoalName
from caolf.solvers.status import Status

if TYPE_CHECKING:
    from caolf.planning.evaluation import Evaluation


@dataclass(frozen=True, eq=False)
class PeriodScores:
    """Given capacities in each period, by an objective's own measure."""

    by_period: Vector
    """The total cost, or the utilisation of the worst arc in the worst failure."""
    overall: float
    """The same in one number, at the risk or the coverage."""
    by_arc: Matrix | None = None
    """Period × arc: the utilisation in the worst failure. A total cost has none."""
    left: Matrix | None = None
    """If members may fail: period × arc, the capacity that the worst failure leaves."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Objective(ABC):
    goal: ClassVar[GoalName]
    """As the study and the run folder spell it."""
    name: ClassVar[str]
    unit: ClassVar[Literal["money", "utilisation"]]

    budget: float | None = None
    schedule: Schedule | None = None

    @abstractmethod
    def solve(self, problem: Problem, deadline: Deadline) -> Order:
        """The best order on the network as it is, with no change of weights and no new link."""

    @abstractmethod
    def faults(self, problem: Problem, order: Order) -> list[str]:
        """Where the order's value does not agree with its capacities."""

    @abstractmethod
    def rules(self, problem: Problem) -> dict[str, Vector]:
        """What a planner would order by hand, within the same limits."""

    @abstractmethod
    def given(self, evaluation: Evaluation) -> Order:
        """Capacities from outside, with their total cost or their utilisation as their value."""

    @abstractmethod
    def score(self, evaluation: Evaluation) -> float:
        """The total cost, with all periods weighing alike, or the utilisation."""

    @abstractmethod
    def score_periods(self, evaluation: Evaluation, weights: Vector | None) -> PeriodScores:
        """`weights` say how much each period counts in a total cost. By default all alike."""

    @abstractmethod
    def with_budget(self, budget: float | None) -> Objective: ...

    def limit_of(self, problem: Problem, order: Order) -> float:
        """The utilisation that the order promises."""
        return problem.limit

    def in_one_stage(self) -> Objective:
        return self


class TotalCost(Objective):
    goal = "cost"
    name = "total cost"
    unit = "money"

    def solve(self, problem: Problem, deadline: Deadline) -> Order:
        from caolf.planning.sizing.total_cost import TwoStageProgram

        return TwoStageProgram(problem).solve(deadline)

    def faults(self, problem: Problem, order: Order) -> list[str]:
        spend = problem.undiscounted_spend(order)
        # A total cost that is only a solver's noise is stored as 0.
        noise = 1e-9 * float(problem.network.advance_cost @ order.capacity)
        if exceeds(spend - noise, order.value):
            return [f"it costs {spend:.9g}, more than its total cost of {order.value:.9g}"]
        return []

    def rules(self, problem: Problem) -> dict[str, Vector]:
        from caolf.planning.sizing.total_cost import TwoStageProgram

        return TwoStageProgram(problem).rules()

    def given(self, evaluation: Evaluation) -> Order:
        weights, notes = evaluation.two_stage.weigh_periods()
        value = evaluation.total_cost(weights)
        return Order(evaluation.capacity, value, None, Status.GIVEN, notes, weights=weights)

    def score(self, evaluation: Evaluation) -> float:
        return evaluation.total_cost()

    def score_periods(self, evaluation: Evaluation, weights: Vector | None) -> PeriodScores:
        costs = evaluation.cost_by_period()
        return PeriodScores(costs, evaluation.two_stage.risk_of(costs, weights))

    def with_budget(self, budget: float | None) -> Objective:
        return TotalCost(budget=budget)


class _SizedForLoads(Objective):
    """Each arc gets its load ÷ a utilisation, which is either given or minimised."""

    goal = "utilisation"

    def solve(self, problem: Problem, deadline: Deadline) -> Order:
        # On any paths members are refused, but for a lower bound, which holds without them too.
        if problem.failures.members and problem.load_model.has_fixed_loads:
            from caolf.planning.sizing.member_failures import size_for_member_failures

            return size_for_member_failures(problem, deadline)
        if self.schedule is None:
            return problem.load_model.size(problem, deadline)
        return problem.load_model.size_in_stages(problem, deadline)

    def rules(self, problem: Problem) -> dict[str, Vector]:
        from caolf.planning.sizing.utilisation import as_ordered

        loads = problem.load_model.rule_loads(problem)
        return {name: as_ordered(problem, load / problem.limit) for name, load in loads.items()}

    def given(self, evaluation: Evaluation) -> Order:
        return Order(
            evaluation.capacity,
            evaluation.utilisation,
            None,
            Status.GIVEN,
            loads=evaluation.loads,
            least_utilisation=evaluation.least_utilisation,
            largest_member=None if evaluation.largest is None else evaluation.largest[None],
        )

    def score(self, evaluation: Evaluation) -> float:
        return evaluation.utilisation

    def score_periods(self, evaluation: Evaluation, weights: Vector | None) -> PeriodScores:
        by_period, by_arc = evaluation.utilisation_by_period_and_arc()
        return PeriodScores(
            by_period, evaluation.at_coverage(by_arc), by_arc, evaluation.left_by_period()
        )

    def with_budget(self, budget: float | None) -> Objective:
        return Spend() if budget is None else Utilisation(budget=budget)


class Spend(_SizedForLoads):
    name = "spend"
    unit = "money"

    def faults(self, problem: Problem, order: Order) -> list[str]:
        return _unless_equal(problem.undiscounted_spend(order), order.value)


class PresentCost(_SizedForLoads):
    name = "present cost"
    unit = "money"

    def faults(self, problem: Problem, order: Order) -> list[str]:
        assert self.schedule is not None
        weights = self.schedule.weights
        costs = present_costs(problem.network, order.by_stage, weights, order.largest_member)
        return _unless_equal(float(costs.sum()), order.value)

    def with_budget(self, budget: float | None) -> Objective:
        assert budget is None, "one budget does not say what each stage may spend"
        return self

    def in_one_stage(self) -> Objective:
        return Spend()


class Utilisation(_SizedForLoads):
    name = "utilisation"
    unit = "utilisation"

    def faults(self, problem: Problem, order: Order) -> list[str]:
        """Its value is the limit that `checking` holds its loads to."""
        return []

    def limit_of(self, problem: Problem, order: Order) -> float:
        return order.value


def objective_type(goal: GoalName, *, has_budget: bool, has_schedule: bool) -> type[Objective]:
    if goal == "cost":
        return TotalCost
    if has_schedule:
        return PresentCost
    return Utilisation if has_budget else Spend


def _unless_equal(cost: float, value: float) -> list[str]:
    if exceeds(cost, value) or exceeds(value, cost):
        return [f"it costs {cost:.9g}, but its value is {value:.9g}"]
    return []
