"""The tasks that aggregate a result into tables, and draw its figures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from caolf.gamma.result import GammaResult
from caolf.questions import QUESTIONS
from caolf.report.picture import Picture
from caolf.report.tables import Aggregate
from caolf.store.run_tables import Tables
from caolf.tasks.cache import cached_task

if TYPE_CHECKING:  # A cached `caolf run` does without numba.
    from caolf.planning.result import OrderResult


@cached_task("aggregate the results")
def aggregate_results(question: str, result: GammaResult | OrderResult) -> Aggregate:
    return QUESTIONS[question].aggregate(result)


@cached_task("draw the figures")
def draw_figures(question: str, tables: Tables) -> dict[str, Picture]:
    return QUESTIONS[question].draw_figures(tables)


@cached_task("draw the cost over time")
def draw_cost_over_time(evaluations: pd.DataFrame, ledger: pd.DataFrame) -> Picture:
    from caolf.report.gamma import figures  # Slow to import.

    return figures.draw_cost_over_time(evaluations, ledger)
