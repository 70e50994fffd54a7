"""A stored run as its question tells it. What is slow to import is loaded when it is needed."""

import pandas as pd

from caolf.report.page import Presentation
from caolf.report.picture import Picture
from caolf.store.run_folder import Run
from caolf.store.run_tables import Tables


def present(run: Run) -> Presentation:
    if run.manifest.question == "run":
        from caolf.report.gamma.presentation import GammaPresentation

        return GammaPresentation(run)
    from caolf.report.planning.presentation import OrderPresentation

    return OrderPresentation(run)


def pictures_of(run: Run) -> dict[str, Picture]:
    """An order's page draws its own charts."""
    if run.manifest.question != "run":
        return {}
    return draw_figures(run.tables, run.manifest.experiment)


def draw_figures(tables: Tables, experiment: str | None) -> dict[str, Picture]:
    from caolf.report.gamma import figures

    return figures.draw_figures(tables, experiment)


def draw_cost_over_time(evaluations: pd.DataFrame, ledger: pd.DataFrame) -> Picture:
    from caolf.report.gamma import figures

    return figures.draw_cost_over_time(evaluations, ledger)


def draw_sweep(varied: list[str], runs: pd.DataFrame, means: pd.DataFrame) -> dict[str, Picture]:
    from caolf.report.sweep import figures

    return figures.draw_figures(varied, runs, means)
