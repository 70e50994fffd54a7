"""The problem of `caolf run`: what a method is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Self

from caolf.arrays import Vector
from caolf.competitive import FeasibleSet, Objective
from caolf.competitive.norms import Norm
from caolf.gamma.constants import ConstantsKind, PeriodConstants
from caolf.gamma.history import MeasuredPeriod, training
from caolf.gamma.objectives import Family, families
from caolf.metrics.spec import MetricSpec
from caolf.network.history import Period
from caolf.network.network import Network
from caolf.purchase.limits import Limits
from caolf.settings import Exact, Study
from caolf.solvers.cuts import Cuts
from caolf.solvers.status import Status


@dataclass(frozen=True, eq=False)
class GammaProblem:
    """The training periods, and nothing of those held out.

    A method of your own may rely on `network`, `periods`, `objectives` and `feasible_set`.
    """

    limits: Limits
    history: tuple[MeasuredPeriod, ...]
    constants: tuple[PeriodConstants, ...]
    constants_kind: ConstantsKind
    stopping: Exact

    @classmethod
    def of(
        cls,
        study: Study,
        limits: Limits,
        history: Sequence[MeasuredPeriod],
        constants: tuple[PeriodConstants, ...],
    ) -> Self:
        return cls(limits, training(history), constants, study.lipschitz.constants, study.exact)

    @property
    def network(self) -> Network:
        return self.limits.network

    @property
    def periods(self) -> tuple[Period, ...]:
        return tuple(record.period for record in self.history)

    def objectives(self) -> list[Objective]:
        """Every metric in every period, for the solvers of `caolf.competitive`."""
        return [each for family in self.families() for each in family.objectives(self.network)]

    def feasible_set(self, budget: float) -> FeasibleSet:
        """The capacities within the budget and each arc's limits."""
        return self.limits.as_feasible_set(budget)

    def families(self) -> list[Family]:
        return families(self.history, self.constants, self.constants_kind)

    def undistorted(self) -> Self | None:
        """None unless the study distorts the constants."""
        if all(known.factors is None for known in self.constants[0].values()):
            return None
        constants = tuple(
            {metric: replace(known, factors=None) for metric, known in period.items()}
            for period in self.constants
        )
        return replace(self, constants=constants)

    @property
    def typical_capacity(self) -> float:
        """The unit in which solvers count capacity."""
        periods = self.periods
        largest = max(period.capacity.max() for period in periods)
        # Capacities may be all zero, or a huge number that stands for "unlimited".
        traffic = max(period.demand.sum() for period in periods)
        return float(min(largest or traffic, 1e3 * traffic))


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's capacities for one budget, by arc. Your own gives those, and may give `gamma`."""

    capacity: Vector
    gamma: float | None = None
    """The method's own objective, if it has one."""
    _: KW_ONLY
    status: Status = Status.UNPROVEN
    lower_bound: float | None = None
    proof: Cuts | None = None
    """The cuts behind the lower bound."""
    undistorted_gamma: float | None = None
    """Theorem 2's γ*: the method's own γ if its constants had not been distorted."""


class Method:
    """A way to plan. `plan` changes nothing, since all budgets may share one instance.

    For one of your own, subclass this, write `plan`, and name it in a study's `grid.methods` or
    `recommend.method` as `module:Class`.
    """

    title: ClassVar[str]
    """For the report. By default the name of the class."""
    uses_norm: ClassVar[bool] = False
    """Whether it runs once for each of `grid.norms`. If not, `norm` is None."""

    problem: GammaProblem
    norm: Norm | None

    def __init__(self, problem: GammaProblem, norm: Norm | None) -> None:
        self.problem = problem
        self.norm = norm

    @classmethod
    def objection_to(cls, metric: MetricSpec) -> str | None:
        """Why it cannot plan for this metric, if it cannot."""
        return None

    def plan(self, budget: float) -> Solution:
        raise NotImplementedError
