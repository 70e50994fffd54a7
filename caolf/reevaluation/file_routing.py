"""An order on the routing that it was planned for, and on the one in the network's file."""

import numpy as np

from caolf.execution import Executor
from caolf.planning.designs.design_space import DesignSpace
from caolf.planning.problem import Problem
from caolf.reevaluation.plan_in_force import PlanInForce
from caolf.reevaluation.scores_in_force import score_in_force
from caolf.reevaluation.verdict import OnFileRouting
from caolf.routing.loads import covering


def score_on_the_files_routing(
    executor: Executor, today: PlanInForce, asked: Problem
) -> OnFileRouting | None:
    """`asked` is on the file's network, with the traffic as measured.

    None if that lacks none of the order's changes.
    """
    if not today.rollout.progress.is_pending:
        return None
    in_service = ~asked.network.is_candidate & today.rollout.exists
    problem = asked.restricted_to(in_service)
    kept = in_service[today.rollout.exists]
    stages = today.stages and today.stages.on_arcs(kept)
    largest = None if today.largest is None else today.largest[:, kept]
    with executor.stage("Score the file's routing"):
        found = score_in_force(executor, problem, today.capacity[kept], stages, largest)
    covered = covering(found.values, problem.settings.coverage)

    designs = DesignSpace(asked)
    cutting = np.setdiff1d(
        designs.disconnecting(in_service), designs.disconnecting(today.rollout.exists)
    )
    return OnFileRouting(
        arc=problem.network.arc_names()[int(covered.argmax())],
        utilisation=float(covered.max()),
        periods=len(problem.traffic),
        limit=problem.limit if problem.budget is None else None,
        coverage=problem.settings.coverage,
        growth=problem.settings.growth,
        is_exact=problem.load_model.has_fixed_loads,
        cutting_failures=tuple(asked.failures.names[at] for at in cutting),
    )
