"""What `caolf plan` can minimise. One file a goal, all following `Goal`."""

from caolf.network.history import TrafficHistory
from caolf.planning.problem import Goal, Order, OrderProblem
from caolf.planning.sizing.multi_period import MultiPeriod
from caolf.planning.sizing.total_cost import CostGoal
from caolf.planning.sizing.utilisation import UtilisationGoal
from caolf.progress import Deadline

GOALS: dict[str, type[Goal]] = {"cost": CostGoal, "utilisation": UtilisationGoal}


def best_order(problem: OrderProblem, traffic: TrafficHistory, deadline: Deadline) -> Order:
    if problem.schedule is not None:
        return MultiPeriod(problem, traffic).plan(deadline)
    return GOALS[problem.goal](problem, traffic).plan(deadline)
