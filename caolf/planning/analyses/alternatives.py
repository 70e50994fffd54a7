"""The few other problems whose answers explain an order: a sensitivity analysis."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from caolf.errors import CaolfError
from caolf.gap import ROUGH_GAP
from caolf.network.extra_demands import ExtraDemands
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.checking import check_order
from caolf.planning.evaluation import Evaluation
from caolf.planning.load_models import Ecmp, MultiCommodityFlow
from caolf.planning.member_loads import MemberLoads
from caolf.planning.objectives import TotalCost
from caolf.planning.order import (
    AT_LIMIT,
    EVEN_SPLITS,
    FOR_THE_ESTIMATE,
    ON_ANY_PATHS,
    WITHOUT_EXTRA,
    WITHOUT_FAILURES,
    Order,
)
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.planning.solver import find_order
from caolf.planning.tables import plan_row, plan_table
from caolf.progress import interrupted
from caolf.routing.loads import PeakLoads, utilisation
from caolf.routing.multicommodity.memory import is_small_flow_problem
from caolf.solvers.status import Status
from caolf.store.result_tables import stacked

_MOST_BYTES_ON_THE_SIDE = 2**27
"""Of traffic matrices. A plan on any paths holds them about three times over."""
_ROUGH_SECONDS = 30.0
_BUDGET_SHARES = (0, 0.25, 0.5, 0.75)
"""Of the way from what the minimums cost to the order's own spend."""
_TITLES = {
    AT_LIMIT: "the order that meets the limit",
    WITHOUT_FAILURES: "the order without failures",
    WITHOUT_EXTRA: "the order without the extra demands",
    FOR_THE_ESTIMATE: "the order for the estimate",
    EVEN_SPLITS: "the order for even splits",
    ON_ANY_PATHS: "the order with traffic engineering",
}


@dataclass(frozen=True, eq=False)
class Alternative(Analysis):
    subject = "the plans that explain the order"
    tables = ("plans", "capacities")
    is_optional = True

    name: str
    problem: Problem
    own_loads: PeakLoads | None = None
    """If it is for the estimate: the worst case, under which its capacities are then tried."""

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        if result.is_given:
            return
        for name, problem in alternatives(result.problem, result.order).items():
            yield cls(name, problem, result.order.loads if name == FOR_THE_ESTIMATE else None)

    @property
    def title(self) -> str:
        return "the comparison with " + _TITLES.get(self.name, f"the order for {self.name}")

    def run(self) -> Contribution:
        problem = self.problem
        if self.name == ON_ANY_PATHS and problem.traffic.matrices.nbytes > _MOST_BYTES_ON_THE_SIDE:
            note = "So long a series is not compared with traffic engineering (--routing any)."
            return Contribution(notes=(note,))
        try:
            order = find_order(problem, self.name)
        except CaolfError as refusal:
            return self._refused(str(refusal).splitlines()[0])
        if interrupted():
            return Contribution()
        check_order(problem, order)

        row = plan_row(self.name, problem, problem.load_model.claim(order))
        if (loads := self.own_loads) is not None:
            if isinstance(loads, MemberLoads):
                left = Evaluation(problem, order.capacity, order).left
                loads = loads.equivalent(order.capacity, left)
            coverage = problem.settings.coverage
            least = loads.least_covering(coverage)
            row["utilisation"] = utilisation(loads.covering(coverage), order.capacity).max()
            row["utilisation_lower_bound"] = utilisation(least, order.capacity).max()
        capacities = stacked(problem.network, "plan_id", [self.name], [order.capacity])
        return Contribution({"plans": plan_table([row]), "capacities": capacities})

    def _refused(self, cause: str) -> Contribution:
        """That the user's own limit is out of reach is a result, and the others only a note."""
        if self.name != AT_LIMIT:
            return Contribution(notes=(f"The plan {self.name} is left out: {cause}",))
        row: dict[str, object] = {
            "plan_id": self.name,
            "method": self.problem.objective.goal,
            "status": str(Status.FAILED),
            "recommended": False,
            "on_grid": False,
            "error": cause,
        }
        return Contribution({"plans": plan_table([row])})


def alternatives(problem: Problem, order: Order) -> dict[str, Problem]:
    """By plan name. Most are solved roughly, and each carries its own bound."""
    if isinstance(problem.objective, TotalCost):
        return _other_budgets(problem, order)
    found = _relaxations(problem)
    if order.design is not None:  # Its own lower bound is that of any paths.
        found.pop(ON_ANY_PATHS, None)
    return found


def _other_budgets(problem: Problem, order: Order) -> dict[str, Problem]:
    """Points on the curve of total cost against spend."""
    rough = _roughly(problem)
    least = problem.modular_limits.spend(problem.modular_limits.lower)
    spend = problem.limits.spend(order.capacity)
    found = {}
    if spend > least:
        for share in _BUDGET_SHARES:
            found[f"budget-{share:g}"] = rough.with_budget(least + share * (spend - least))
    if problem.budget is not None:
        found["no-budget"] = rough.with_budget(None)
    return found


def _relaxations(problem: Problem) -> dict[str, Problem]:
    """What it costs to survive the failures, to keep to fixed paths, and to meet a given limit."""
    found = {}
    if problem.budget is not None and problem.settings.utilisation is not None:
        found[AT_LIMIT] = _briefly(problem).with_budget(None)
    if problem.failures.count(problem.network):
        found[WITHOUT_FAILURES] = _briefly(problem).intact()
    if problem.extra:
        without = replace(_briefly(problem), extra=ExtraDemands())
        found[WITHOUT_EXTRA] = without.with_traffic(problem.traffic.with_extra(None))
    if problem.load_model.is_worst_case:
        estimate = Ecmp(is_estimate=True, imbalance=problem.load_model.imbalance)
        found[FOR_THE_ESTIMATE] = replace(problem, load_model=estimate)
    if problem.load_model.has_fixed_loads and problem.load_model.imbalance:
        even = replace(problem.load_model, imbalance=0.0)
        found[EVEN_SPLITS] = replace(_briefly(problem), load_model=even)
    is_small = problem.schedule is None and is_small_flow_problem(
        problem.network, len(problem.failures)
    )
    is_comparable = not problem.network.overloaded and not problem.failures.members
    if problem.load_model.has_exact_loads and is_small and is_comparable:
        any_paths = MultiCommodityFlow(is_estimate=problem.load_model.is_estimate)
        found[ON_ANY_PATHS] = replace(_roughly(problem), load_model=any_paths)
    return found


def _briefly(problem: Problem) -> Problem:
    return problem.with_settings(time_limit=min(problem.settings.time_limit, _ROUGH_SECONDS))


def _roughly(problem: Problem) -> Problem:
    """Briefly, and to a wide gap."""
    return _briefly(problem).with_settings(gap=max(problem.settings.gap, ROUGH_GAP))
