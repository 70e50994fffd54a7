"""Figures with the budget along the bottom."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from caolf.report.gamma.canvas import (
    INK,
    Drawing,
    budget_axis,
    legend_below,
    new_figure,
    reference_line,
    short_numbers,
)
from caolf.report.gamma.curves import draw_curves, styles_of
from caolf.report.gamma.facts import GammaFacts
from caolf.solvers.status import Status


def gamma_by_budget(analysis: GammaFacts) -> Drawing | None:
    if analysis.grid.empty:
        return None
    figure = new_figure(4.6)
    axes = figure.subplots()
    _methods(axes, analysis, "gamma_realised")
    _gamma_axis(axes, "realised γ (worst loss in a past period)", analysis.grid["gamma_realised"])
    places = analysis.plans[["budget", "place"]].drop_duplicates("place")
    bounds = analysis.bounds.merge(places)
    caption = "Lower is better: below zero every past period improves."
    if analysis.only_fraction is None and (analysis.grid["status"] == Status.BASELINE).any():
        caption += " Dashed lines are baselines, which optimise nothing."
    if len(bounds):
        _lower_bound(axes, bounds, is_one_budget=analysis.only_fraction is not None)
        caption += (
            " No plan can be below the black bound, which may be far below the best possible "
            "unless the method exact finished at that budget."
        )
    reference_line(axes, 0)
    legend_below(figure)
    return Drawing(figure, caption)


def _lower_bound(axes: Axes, bounds: pd.DataFrame, is_one_budget: bool) -> None:
    """Far from where `exact` ran it can be very loose, and must not squash the curves."""
    low, high = axes.get_ylim()
    lowest = max(bounds["gamma_lower_bound"].min() - 0.03, low - 0.5)
    style: dict[str, Any] = {"color": INK, "linestyle": ":", "marker": "_", "markersize": 8}
    if is_one_budget:
        style |= {"linestyle": "", "markersize": 24}
    axes.plot(bounds["place"], bounds["gamma_lower_bound"], **style, label="lower bound")
    axes.set_ylim(min(low, lowest), high)


def total_cost(analysis: GammaFacts) -> Drawing | None:
    cheapest = analysis.cheapest
    if cheapest.empty or analysis.grid.empty:
        return None
    figure = new_figure(4.4)
    axes = figure.subplots()
    _methods(axes, analysis, "total_cost")
    ring: dict[str, Any] = {"s": 260, "facecolors": "none", "edgecolors": INK, "zorder": 5}
    axes.scatter(cheapest["place"], cheapest["total_cost"], **ring, label="cheapest")
    axes.yaxis.set_major_formatter(short_numbers())
    axes.margins(0.07)
    axes.set_ylabel("purchase + mean routing and rental cost")
    legend_below(figure)
    return Drawing(
        figure,
        "Where a curve falls, more budget saves more in routing and rental than it costs; "
        "a ring marks each of the cheapest plans.",
    )


def held_out(analysis: GammaFacts) -> Drawing | None:
    if analysis.grid["gamma_holdout"].isna().all():
        return None
    figure = new_figure(4.0)
    panels = figure.subplots(1, 2, sharey=True)
    titles = {"gamma_realised": "training periods", "gamma_holdout": "held-out periods"}
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        _methods(axes, analysis, column)
        reference_line(axes, 0)
        axes.set_title(title)
    _gamma_axis(panels[0], "γ (worst loss)", analysis.grid[list(titles)].max(axis=1))
    legend_below(figure)
    return Drawing(
        figure,
        "A method that is low on the left but high on the right "
        "has fitted the past more than it foresees.",
    )


def promises(analysis: GammaFacts) -> Drawing | None:
    """Each method's own γ and the certified one, against what came true."""
    plans = analysis.grid.dropna(subset="gamma")
    if plans.empty:
        return None
    figure = new_figure(4.0)
    titles = {"gamma": "the method's own γ"}
    if plans["gamma_certified"].notna().any():
        titles["gamma_certified"] = "certified γ"
    (panels,) = figure.subplots(1, len(titles), sharex=True, squeeze=False)
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        draw_curves(axes, plans, "gamma_realised", column, styles_of(analysis.plans["label"]))
        ends = np.linspace(
            plans["gamma_realised"].min() - 0.02, plans["gamma_realised"].max() + 0.02
        )
        axes.plot(ends, ends, color=INK, linewidth=0.8, zorder=1.5, label="equal to realised")
        _gamma_axis(axes, title, plans[column])
        axes.set_xlabel("realised γ")
    legend_below(figure)
    return Drawing(
        figure,
        "Each point is a plan: above the black line its γ was a safe overestimate, "
        "and below it too hopeful.",
    )


def _methods(axes: Axes, analysis: GammaFacts, column: str) -> None:
    styles = styles_of(analysis.plans["label"])
    draw_curves(axes, analysis.grid, "place", column, styles)
    plan: pd.Series | None = analysis.recommended
    if plan is not None:
        axes.plot(
            plan["place"],
            plan[column],
            "*",
            color=styles[plan["label"]].colour,
            label=f"recommended ({plan['label']})",
            markersize=13,
            markeredgecolor=INK,
            zorder=4,
        )
    budget_axis(axes, analysis.only_fraction)


def _gamma_axis(axes: Axes, title: str, gammas: pd.Series) -> None:
    """Starved plans can lose many times over, and would flatten what happens around zero."""
    axes.set_ylabel(title)
    if (largest := gammas.max()) > 3:
        axes.set_ylabel(f"{title},\nlogarithmic above 1")
        axes.set_yscale("symlog", linthresh=1, linscale=1.5)
        steps = (1, 2, 5) if largest < 100 else (1,)
        beyond = [step * 10.0**power for power in range(20) for step in steps]
        axes.yaxis.set_major_locator(FixedLocator([-1, -0.5, 0, 0.5, *beyond]))
        axes.yaxis.set_major_formatter(short_numbers())
