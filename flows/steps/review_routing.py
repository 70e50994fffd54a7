"""An order on the routing that it was planned for, and on the one in the network's file."""

from dataclasses import dataclass, replace

import numpy as np

from caolf.arrays import Mask, Vector
from caolf.flows.runtime.runner import Runner
from caolf.flows.steps.review_stages import score_in_force
from caolf.network.candidates import traffic_among
from caolf.network.history import TrafficHistory
from caolf.network.instance import Instance
from caolf.planning.designs.design_space import DesignSpace
from caolf.planning.problem import OrderProblem
from caolf.reevaluation.plan_in_force import PlanInForce
from caolf.reevaluation.verdict import OnFileRouting
from caolf.routing.loads import covering
from caolf.settings import Study


@dataclass(frozen=True, eq=False)
class Posed:
    study: Study
    instance: Instance
    problem: OrderProblem

    @property
    def forecast(self) -> TrafficHistory:
        return self.problem.forecast(self.instance.traffic)

    def restricted_to(self, exists: Mask, weights: Vector | None = None) -> "Posed":
        """With no choices left. Counters stay tied to the routing that they were measured under."""
        problem = self.problem.restricted_to(exists, weights)
        traffic = traffic_among(self.instance.traffic, exists)
        instance = replace(self.instance, network=problem.network, traffic=traffic)
        return Posed(self.study, instance, problem)


def score_on_the_files_routing(
    runner: Runner, today: PlanInForce, posed: Posed
) -> OnFileRouting | None:
    """`posed` is on the file's network. None if that lacks none of the order's changes."""
    if not today.rollout.progress.is_pending:
        return None
    in_service = ~posed.problem.network.is_candidate
    unchanged = posed.restricted_to(in_service)
    problem, traffic = unchanged.problem, unchanged.instance.traffic
    kept = in_service[today.rollout.exists]
    stages = today.stages and replace(today.stages, capacity=today.stages.capacity[:, kept])
    with runner.stage("Score the file's routing"):
        found = score_in_force(runner, problem, traffic, today.capacity[kept], stages)
    covered = covering(found.values, problem.settings.coverage)

    designs = DesignSpace(posed.problem, posed.instance.traffic)
    cutting = np.setdiff1d(
        designs.disconnecting(in_service), designs.disconnecting(today.rollout.exists)
    )
    return OnFileRouting(
        arc=problem.network.arc_names()[int(covered.argmax())],
        utilisation=float(covered.max()),
        periods=len(traffic),
        limit=problem.limit if problem.budget is None else None,
        coverage=problem.settings.coverage,
        growth=problem.settings.growth,
        is_exact=problem.routing.has_fixed_loads,
        cutting_failures=tuple(posed.problem.failures.names[at] for at in cutting),
    )
