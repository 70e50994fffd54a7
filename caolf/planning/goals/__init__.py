"""What `caolf plan` can minimise. One file a goal, all following `Goal`."""

from caolf.planning.goals.cost import CostGoal
from caolf.planning.goals.utilisation import UtilisationGoal
from caolf.planning.question import Goal

GOALS: dict[str, type[Goal]] = {"cost": CostGoal, "utilisation": UtilisationGoal}
