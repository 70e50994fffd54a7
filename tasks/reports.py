"""The tasks that aggregate the paper's study into tables, and draw its figures."""

from caolf.gamma import tables
from caolf.report import presenting
from caolf.tasks.cache import cached_task

aggregate_results = cached_task(tables.aggregate_results, "aggregate the results")
draw_figures = cached_task(presenting.draw_figures, "draw the figures")
draw_cost_over_time = cached_task(presenting.draw_cost_over_time, "draw the cost over time")
draw_sweep = cached_task(presenting.draw_sweep, "draw the sweep's figures")
