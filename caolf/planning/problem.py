"""What `caolf plan` is asked, and what a goal answers."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from caolf.arrays import Mask, Matrix, Vector
from caolf.errors import InputError
from caolf.gap import relative_gap
from caolf.network.candidates import as_built, failures_among
from caolf.network.failures import Failures
from caolf.network.growth import Growth
from caolf.network.history import TrafficHistory
from caolf.network.network import Network
from caolf.planning.designs.design import Design
from caolf.planning.metric_inequality import MetricInequality
from caolf.planning.schedule import Schedule
from caolf.progress import Deadline
from caolf.purchase.limits import Limits
from caolf.purchase.modules import spend_in_stages
from caolf.routing.loads import PeakLoads, covered_count
from caolf.routing.policy import ROUTINGS, Ecmp, Routing
from caolf.settings import GoalName, PlanSettings, Study
from caolf.solvers.status import Status

DEFAULT_LIMIT = 0.8

# What the tables call the order, and some of the plans that explain it.
PLAN = "plan"
WITHOUT_FAILURES = "no-failures"
ON_ANY_PATHS = "any-paths"
AT_LIMIT = "at-limit"
FOR_THE_ESTIMATE = "estimate"
UNTUNED = "untuned"


@dataclass(frozen=True, eq=False)
class OrderProblem:
    """The settings of a plan, with every default settled."""

    goal: GoalName
    routing: Routing
    limits: Limits
    failures: Failures
    budget: float | None
    settings: PlanSettings
    is_robust: bool = False
    """Whether the loads are the worst that the traffic's counters allow, and not its matrices'."""
    yearly: Growth | None = None
    schedule: Schedule | None = None
    """If there is one, the goal is given the traffic of its last stage."""
    seed: int = 0

    @classmethod
    def of(
        cls, study: Study, network: Network, failures: Failures, yearly: Growth | None = None
    ) -> Self:
        plan = study.plan
        can_rent = network.can_rent
        about_load = plan.utilisation is not None or bool(plan.failures)
        about_load = about_load or network.catalogue is not None or yearly is not None
        about_load = about_load or bool(plan.tune) or network.candidate_cost is not None
        goal = plan.goal
        if goal is None:
            goal = "cost" if can_rent and not about_load else "utilisation"
        _refuse_combinations(study, goal, network, yearly)
        has_counters = study.counters.source is not None
        is_routed_by_igp = has_counters or plan.tune or not np.isnan(network.igp_weight).all()
        default_routing = "ecmp" if is_routed_by_igp else "any"
        routing = ROUTINGS[plan.routing or default_routing]
        _refuse_tuning(plan, routing, network)
        limits = Limits.of(network, study.purchase.symmetric)
        settled = plan.model_copy(update={"goal": goal, "routing": routing.name})
        can_be_robust = has_counters and goal == "utilisation" and isinstance(routing, Ecmp)
        is_robust = can_be_robust and study.counters.method == "robust"
        schedule = Schedule.of(plan, yearly) if plan.horizon and yearly else None
        budget = study.recommend.budget
        problem = cls(goal, routing, limits, failures, budget, settled, is_robust, yearly, schedule)
        least = problem.restricted_to(~network.is_candidate).modular_limits
        if problem.has_choices:
            problem = replace(problem, seed=study.seed)
        if problem.budget is not None and not least.allows(problem.budget):
            raise InputError(
                f"the budget of {problem.budget:.9g} is too low: the minimum capacities need "
                f"a budget of at least {least.least_budget()}"
            )
        return problem

    @property
    def network(self) -> Network:
        return self.limits.network

    @property
    def limit(self) -> float:
        return self.settings.utilisation or DEFAULT_LIMIT

    @property
    def has_exact_loads(self) -> bool:
        """Whether every load is known exactly, and none is only a bound."""
        return self.routing.has_fixed_loads and not self.is_robust

    @property
    def has_choices(self) -> bool:
        """Whether the order may change weights or build links."""
        return bool(self.settings.tune) or self.network.candidate_cost is not None

    @property
    def has_modules(self) -> bool:
        return self.network.has_modules

    @property
    def modular_limits(self) -> Limits:
        """The limits that an order in whole modules can reach."""
        return self.limits.in_modules() if self.has_modules else self.limits

    def forecast(self, traffic: TrafficHistory) -> TrafficHistory:
        """Measured traffic, grown to what the order is for."""
        if self.schedule is None:
            return traffic.times(self.settings.growth)
        last = self.schedule.growth.after(self.schedule.ends[-1])
        return traffic.times(self.settings.growth * last)

    def restricted_to(self, exists: Mask, weights: Vector | None = None) -> Self:
        """With no choices left. `weights` are by arc of this problem, and by default today's."""
        network = self.network if weights is None else replace(self.network, igp_weight=weights)
        return replace(
            self.with_settings(tune=0),
            limits=Limits.of(as_built(network, exists), self.limits.symmetric),
            failures=failures_among(self.failures, exists),
        )

    def in_one_stage(self) -> Self:
        return replace(self, yearly=None, schedule=None)

    def undiscounted_spend(self, order: "Order") -> float:
        """Without any discount."""
        return float(spend_in_stages(self.network, order.by_stage).sum())

    def with_settings(self, **changes: float) -> Self:
        return replace(self, settings=self.settings.model_copy(update=changes))

    def uncovered_count(self, periods: int) -> int:
        """In how many of so many periods an arc may pass the limit."""
        return periods - covered_count(self.settings.coverage, periods)

    def limit_of(self, order: "Order") -> float:
        """The utilisation that an order for the goal `utilisation` promises."""
        return self.limit if self.budget is None else order.value

    def unused_settings(self) -> list[str]:
        others = ("utilisation", "coverage") if self.goal == "cost" else ("risk", "window")
        unused = dict.fromkeys(others, f"in the goal {self.goal}")
        if self.schedule is None:
            unused |= dict.fromkeys(("step", "discount", "lead_time"), "without plan.horizon")
        if not self.settings.tune:
            unused["tune_directions"] = "without plan.tune"
        if not (self.has_choices and self.routing.has_fixed_loads):
            unused["max_stretch"] = "without plan.tune or candidate links under ecmp"
        return [
            f"plan.{key} has no part {where}."
            for key, where in unused.items()
            if getattr(self.settings, key) != getattr(PlanSettings(), key)
        ]


def _refuse_combinations(
    study: Study, goal: GoalName, network: Network, yearly: Growth | None
) -> None:
    plan = study.plan
    if plan.horizon and yearly is None:
        raise InputError("plan.horizon: a schedule needs --yearly-growth, as 30% or trend")
    if plan.horizon and study.recommend.budget is not None:
        raise InputError(
            "plan.horizon: one budget does not say what each stage may spend, and a schedule keeps "
            "the limit at the least present cost; leave out the budget or the horizon"
        )
    if goal != "cost":
        return
    reasons = {
        "plan.failures: the cost of failures would need their probabilities": plan.failures,
        "purchase.catalogue: the goal cost needs linear prices": network.catalogue,
        "plan.yearly_growth: the goal cost is that of one period, and has no dates": yearly,
        "plan.tune: weights are tuned for a utilisation limit": plan.tune,
        "candidate links are built for a utilisation limit": network.is_candidate.any(),
    }
    for reason, is_given in reasons.items():
        if is_given:
            raise InputError(f"{reason}; set plan.goal=utilisation, or leave that out")
    if not network.can_rent:
        raise InputError(
            "plan.goal: cost needs a rental_cost on every link; add that column, "
            "or set plan.goal=utilisation"
        )


def _refuse_tuning(plan: PlanSettings, routing: Routing, network: Network) -> None:
    if plan.tune and not routing.has_fixed_loads:
        raise InputError(
            f"plan.tune: the routing {routing.name} has no weights to change; set --routing ecmp"
        )
    has_choices = plan.tune or network.candidate_cost is not None
    if has_choices and plan.max_stretch and routing.has_fixed_loads:
        for arc in np.flatnonzero(np.isnan(network.length)):
            raise InputError(f"plan.max_stretch: {network.describe_arc(arc)} has no length")


@dataclass(frozen=True, eq=False)
class Stages:
    """Both are stage × arc."""

    capacity: Matrix
    needed: Matrix
    """The load at the stage's end that the arc has to carry."""


@dataclass(frozen=True, eq=False)
class Order:
    capacity: Vector
    value: float
    """What was minimised: the total cost, the spend, the present cost or the utilisation."""
    lower_bound: float | None
    status: Status
    notes: tuple[str, ...] = ()
    loads: PeakLoads | None = None
    """For `utilisation`: checked routings of every scenario, which back the order."""
    weights: Vector | None = None
    """For `cost`: how much each period counts."""
    needed: Vector | None = None
    """For `utilisation`: the load that each arc is sized for, which is that of some period."""
    least_needed: Vector | None = None
    """If `needed` is only an upper bound on fixed loads: a lower bound on them."""
    inequality: MetricInequality | None = None
    """For `utilisation` on any paths: it bounds the spend at every limit."""
    stages: Stages | None = None
    """Of a schedule. All else is then about its last stage."""
    design: Design | None = None
    """If the problem has choices. All else is then about the network with those made."""
    seconds: float = 0.0
    """How long it took to find."""

    @property
    def by_stage(self) -> Matrix:
        return self.capacity[None] if self.stages is None else self.stages.capacity

    @property
    def gap(self) -> float | None:
        if self.lower_bound is None:
            return None
        return relative_gap(self.value, self.lower_bound)


class Goal(Protocol):
    """One question on one stretch of traffic, which has grown already and is all that it sees."""

    def __init__(self, problem: OrderProblem, traffic: TrafficHistory) -> None: ...

    def plan(self, deadline: Deadline) -> Order: ...

    def rules(self) -> dict[str, Vector]:
        """What a planner would order by hand, within the same limits."""
        ...

    def by_period(self, capacity: Vector) -> Vector:
        """The total cost, or the worst arc's utilisation, of given capacities in each period."""
        ...

    def score(self, capacity: Vector, weights: Vector | None = None) -> float:
        """The same in one number, at the risk or the coverage. By default periods weigh equally."""
        ...
