"""All the figures of a report."""

from collections.abc import Callable

import pandas as pd

from caolf.report.gamma import budget_figures, network_map, paper_figures, recommendation_figures
from caolf.report.gamma.canvas import Drawing, house_style
from caolf.report.gamma.facts import GammaFacts
from caolf.report.picture import Picture
from caolf.store.run_tables import Tables

FIGURES: dict[str, Callable[[GammaFacts], Drawing | None]] = {
    "paper_ratio_by_norm": paper_figures.ratio_by_norm,
    "paper_norm_against_mean": paper_figures.norm_against_mean,
    "paper_metrics": paper_figures.metrics_side_by_side,
    "capacity_map": network_map.capacity_map,
    "change_map": network_map.change_map,
    "gamma_by_budget": budget_figures.gamma_by_budget,
    "total_cost": budget_figures.total_cost,
    "loss_heat_map": recommendation_figures.loss_heat_map,
    "held_out": budget_figures.held_out,
    "link_failures": recommendation_figures.link_failures,
    "promised_and_realised": budget_figures.promises,
}


def draw_figures(tables: Tables, experiment: str | None) -> dict[str, Picture]:
    """Those for which the run has data."""
    analysis = GammaFacts(tables, experiment)
    with house_style():
        drawings = ((name, draw(analysis)) for name, draw in FIGURES.items())
        return {name: drawing.picture() for name, drawing in drawings if drawing}


def draw_cost_over_time(evaluations: pd.DataFrame, ledger: pd.DataFrame) -> Picture:
    with house_style():
        return recommendation_figures.cost_over_time(evaluations, ledger).picture()
