"""What `caolf plan` can minimise. One file a goal, all following `Goal`."""

from caolf.network.history import TrafficHistory
from caolf.orders.goals.cost import CostGoal
from caolf.orders.goals.multi_period import MultiPeriod
from caolf.orders.goals.utilisation import UtilisationGoal
from caolf.orders.problem import Goal, Order, OrderProblem
from caolf.progress import Deadline

GOALS: dict[str, type[Goal]] = {"cost": CostGoal, "utilisation": UtilisationGoal}


def best_order(problem: OrderProblem, traffic: TrafficHistory, deadline: Deadline) -> Order:
    if problem.schedule is not None:
        return MultiPeriod(problem, traffic).plan(deadline)
    return GOALS[problem.goal](problem, traffic).plan(deadline)
