"""The goal `utilisation` on any paths: multi-commodity network design, by scenario generation.

    min  spend(x) at a given u,  or  u at spend(x) ≤ budget        (`targets`)
    subject to  ℓ_s ≤ u x,  ℓ_s ∈ L_s   for every scenario s
                x within its limits, and in whole modules if arcs have them

x: the capacities. u: the utilisation limit. s: a period and a failure. L_s: the arc loads of all
multi-commodity flows that deliver the period's demands without the failure's arcs.

Few scenarios bind, so each round
1. solves the problem for some of them (the restricted master problem, `master_problem`),
2. routes all others on the resulting capacities (separation, `routing.multicommodity.stress`),
3. adds the most violated ones to the master problem.

The rounds run with continuous capacities first, and a few more follow in whole modules. The master
problem is a relaxation, so its lower bound holds for the whole problem. Unlike in the textbook, no
order is read from the master problem: it is made from checked loads of every scenario, so it holds
whenever the search stops. The first order is that for the cheapest paths, and the first bound is
what those paths cost in the intact network.
"""

from dataclasses import dataclass, replace

import numpy as np

from caolf.arrays import Mask, Matrix
from caolf.gap import is_within_gap
from caolf.network.failures import Failures
from caolf.network.network import Network
from caolf.planning.metric_inequality import MetricInequality
from caolf.planning.sizing.master_problem import MasterProblem, ProgramSizes
from caolf.planning.sizing.targets import LeastSpend, Target, objective
from caolf.progress import Deadline
from caolf.routing.ecmp import ecmp_loads
from caolf.routing.loads import FITS, PeakLoads
from caolf.routing.multicommodity.balancing import Effort
from caolf.routing.multicommodity.memory import most_scenarios
from caolf.routing.multicommodity.stress import Scenario, Stress, stress
from caolf.routing.paths import PathFinder

_SMALL_PROGRAM = 6_000
_LARGEST_PROGRAM = 200_000
_FEW_SCENARIOS = 120
"""So many are all in the master problem from the start, and about so many are added in a round."""
_MOST_ROUNDS = 30
_MOST_ROUNDS_IN_MODULES = 3
_TRACE = 1e-7
"""Of the smallest demand."""


@dataclass(frozen=True, eq=False)
class FlowSolution:
    loads: PeakLoads
    """Of every scenario. `Target.order` turns them into capacities."""
    inequality: MetricInequality
    """The one that gave the best bound for continuous capacities."""
    lower: float


def solve_multicommodity(
    target: Target,
    demand: Matrix,
    failures: Failures,
    in_modules: bool,
    gap: float,
    deadline: Deadline,
) -> FlowSolution:
    """`demand` is period × origin × destination, and `in_modules` asks for whole modules.

    Arcs with a ceiling of 0 are closed, so the caller makes sure that no demand needs them.
    """
    failures = replace(failures, closed=failures.closed | (target.limits.upper == 0))
    network = target.limits.network
    inequality = _inequality_of_the_prices(network, demand, failures.closed[0])
    loads = ecmp_loads(network, network.advance_cost, demand, failures.closed)
    start = FlowSolution(loads, inequality, target.bound(inequality))
    if not deadline.seconds_left:
        return start
    generation = _ScenarioGeneration(
        target, demand, failures, start=start, gap=gap, deadline=deadline
    )
    generation.run(_MOST_ROUNDS, in_modules=False)
    if in_modules:
        generation.run(_MOST_ROUNDS_IN_MODULES, in_modules=True)
    master = generation.master
    loads = _without_noise(generation.incumbent, demand)
    return FlowSolution(loads, master.inequality, master.lower)


class _ScenarioGeneration:
    def __init__(
        self,
        target: Target,
        demand: Matrix,
        failures: Failures,
        *,
        start: FlowSolution,
        gap: float,
        deadline: Deadline,
    ) -> None:
        self._target = target
        self._network = network = target.limits.network
        self._demand = demand
        self._failures = failures
        self._gap = gap
        self._deadline = deadline
        self.incumbent = start.loads
        """The best loads of all scenarios so far."""
        self.master = MasterProblem(
            target,
            demand,
            failures,
            scenarios=_likely_to_bind(start.loads, demand, most_scenarios(network)),
            inequality=start.inequality,
            sizes=ProgramSizes(small=_SMALL_PROGRAM, largest=_LARGEST_PROGRAM),
            deadline=deadline,
        )

    def run(self, rounds: int, *, in_modules: bool) -> None:
        master = self.master
        for _ in range(rounds):
            upper = objective(self._target, self.incumbent.peak, in_modules)
            is_close = master.is_solved and is_within_gap(upper, master.lower, self._gap)
            if is_close or not self._deadline.seconds_left:
                return
            if master.has_all_scenarios:
                master.solve(self._gap, self._deadline)
            else:  # Part of the gap and of the time is left for the other scenarios.
                master.solve(0.6 * self._gap, Deadline(self._deadline.seconds_left / 2))
            if master.is_infeasible:
                return
            load = master.loads_in_modules(self._gap) if in_modules else master.load
            separated = self._separate(load, in_modules)
            if objective(self._target, separated.loads.peak, in_modules) <= upper:
                self.incumbent = separated.loads
            if not self._deadline.seconds_left:
                return
            room = most_scenarios(self._network) - len(master.scenarios)
            if separated.violated and room > 0:
                master.add(_most_violated(separated.violated)[:room])
            elif master.is_solved:
                return

    def _separate(self, load: Matrix, in_modules: bool) -> Stress:
        """Route all other scenarios on the capacities that the master problem's loads need."""
        target = self._target
        capacity, value = target.order(load.max(axis=0), in_modules)
        limit = target.limit if isinstance(target, LeastSpend) else value
        return stress(
            self._network,
            self._demand,
            self._failures.closed,
            capacity,
            enough=limit * FITS,
            effort=Effort(gap=0.01, deadline=self._deadline, sweeps=100, exact=False),
            known=dict(zip(self.master.scenarios, load, strict=True)),
        )


def _without_noise(loads: PeakLoads, demand: Matrix) -> PeakLoads:
    """Rounding leaves traces of flow on unused arcs, for which capacity would be bought.

    A trace is far below the smallest demand too, so no demand depends on its arc.
    """
    smallest = demand.min(where=demand > 0, initial=np.inf)
    trace = min((FITS - 1) * loads.peak.max(), _TRACE * smallest)
    return replace(
        loads,
        peak=np.where(loads.peak > trace, loads.peak, 0),
        envelope=np.where(loads.envelope > trace, loads.envelope, 0),
    )


def _inequality_of_the_prices(network: Network, demand: Matrix, closed: Mask) -> MetricInequality:
    """With the prices as arc duals, for the most expensive period. Exact for a single scenario."""
    price = network.advance_cost
    distance = PathFinder(network).trees(np.where(closed, np.inf, price)).distance
    costs = np.einsum("tod,od->t", demand, np.where(np.isfinite(distance), distance, 0))
    return MetricInequality(price, float(costs.max()))


def _likely_to_bind(loads: PeakLoads, demand: Matrix, most: int) -> list[Scenario]:
    """The busiest period in each failure, and the scenario of each arc's peak load."""
    failures, arcs = loads.peak.shape
    if failures * len(demand) <= _FEW_SCENARIOS:
        return [(period, failure) for period in range(len(demand)) for failure in range(failures)]
    peak_failure = loads.peak.argmax(axis=0)
    peak_period = loads.period[peak_failure, np.arange(arcs)]
    busiest = int(demand.sum(axis=(1, 2)).argmax())
    scenarios = [(busiest, failure) for failure in range(failures)]
    scenarios += zip(peak_period.tolist(), peak_failure.tolist(), strict=True)
    return sorted(list(dict.fromkeys(scenarios))[:most])


def _most_violated(utilisation: dict[Scenario, float]) -> list[Scenario]:
    """The worst few periods of each failure."""
    by_failure: dict[int, list[Scenario]] = {}
    for period, failure in sorted(utilisation, key=lambda each: utilisation[each], reverse=True):
        by_failure.setdefault(failure, []).append((period, failure))
    count = max(_FEW_SCENARIOS // len(by_failure), 2)
    return [scenario for scenarios in by_failure.values() for scenario in scenarios[:count]]
