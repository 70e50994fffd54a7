"""The answer to a `Problem`: capacities, their value, and what is proven of them."""

from dataclasses import dataclass

from caolf.arrays import Matrix, Vector
from caolf.gap import relative_gap
from caolf.planning.designs.design import Design
from caolf.planning.metric_inequality import MetricInequality
from caolf.routing.loads import PeakLoads
from caolf.solvers.status import Status

# What the tables call the order, and some of the plans that explain it.
PLAN = "plan"
WITHOUT_FAILURES = "no-failures"
ON_ANY_PATHS = "any-paths"
AT_LIMIT = "at-limit"
FOR_THE_ESTIMATE = "estimate"
EVEN_SPLITS = "even-splits"
WITHOUT_EXTRA = "no-extra"
UNTUNED = "untuned"


@dataclass(frozen=True, eq=False)
class Stages:
    """All are stage × arc."""

    capacity: Matrix
    """With all that is on order."""
    needed: Matrix
    """The load that the arc has to carry when it is most utilised, as a rule at the stage's end."""
    intact: Matrix | None = None
    """If members may fail: the same with nothing down, which the other members have to carry."""
    pending: Matrix | float = 0.0
    """What is on order, and has not come by then."""

    @property
    def in_service(self) -> Matrix:
        return self.capacity - self.pending


@dataclass(frozen=True, eq=False)
class Order:
    capacity: Vector
    value: float
    """Of the problem's objective, in its unit."""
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
    least_utilisation: float = 0.0
    """Of given capacities: no routing gets below it."""
    inequality: MetricInequality | None = None
    """For `utilisation` on any paths: it bounds the spend at every limit."""
    stages: Stages | None = None
    """Of a schedule. All else is then about its last stage."""
    design: Design | None = None
    """If the problem has choices. All else is then about the network with those made."""
    seconds: float = 0.0
    """How long it took to find."""
    largest_member: Matrix | None = None
    """If members may fail: stage × arc. No one load then sizes an arc, so `needed` is None."""
    stated_cost: Vector | None = None
    """Of a given order, by arc: what it says that it costs."""

    @property
    def by_stage(self) -> Matrix:
        return self.capacity[None] if self.stages is None else self.stages.capacity

    @property
    def gap(self) -> float | None:
        if self.lower_bound is None:
            return None
        return relative_gap(self.value, self.lower_bound)
