"""The tasks that solve and score the budget × norm grid. They can run on any worker."""

from caolf.gamma import grid, link_outages, rounding, scoring
from caolf.tasks.cache import cached_task, interruptible

prepare_method = cached_task(grid.prepare_method, "prepare {method.name}")
solve_cell = cached_task(interruptible(grid.solve_cell), "solve {cell.plan_id}")
round_to_modules = cached_task(rounding.round_to_modules, "round {plan.cell.plan_id} to modules")
score_plans = cached_task(scoring.score_plans, "score the plans")
fail_links = cached_task(link_outages.fail_links, "fail links")
route_period = cached_task(scoring.route_period, "route period {period.name}")
