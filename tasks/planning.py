"""The tasks of `caolf plan`. They take values and no paths, so they can run on any worker."""

from caolf.planning import analysis, evaluation, over_time, solver, tables
from caolf.tasks.cache import cached_task, interruptible

find_order = cached_task(interruptible(solver.find_order), "find the order")
run_analysis = cached_task(interruptible(analysis.run_analysis), "{analysis.title}")
tabulate_order = cached_task(tables.tabulate_order, "tabulate the order")
evaluate_given = cached_task(interruptible(evaluation.evaluate_given), "score the given capacities")
score_over_time = cached_task(interruptible(over_time.score_over_time), "score each day")
score_capacities = cached_task(interruptible(evaluation.score_capacities), "score the capacities")
