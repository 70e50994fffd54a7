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
    method_style,
    new_figure,
    reference_line,
    short_numbers,
)
from caolf.report.gamma.facts import GammaFacts


def gamma_by_budget(analysis: GammaFacts) -> Drawing | None:
    if analysis.grid.empty:
        return None
    figure = new_figure(4.6)
    axes = figure.subplots()
    _methods(axes, analysis, "gamma_realised")
    _gamma_axis(axes, "realised γ (worst loss in a past period)", analysis.grid["gamma_realised"])
    places = analysis.plans[["budget", "place"]].drop_duplicates("place")
    bounds = analysis.tables.bounds.merge(places)
    # Far from where `exact` ran the bound can be very loose, and must not squash the curves.
    low, high = axes.get_ylim()
    lowest = max(bounds["gamma_lower_bound"].min() - 0.03, low - 0.5)
    style: dict[str, Any] = {"color": INK, "linestyle": ":", "marker": "_", "markersize": 8}
    if analysis.only_fraction is not None:
        style |= {"linestyle": "", "markersize": 24}
    axes.plot(bounds["place"], bounds["gamma_lower_bound"], **style, label="lower bound")
    axes.set_ylim(min(low, lowest), high)
    reference_line(axes, 0)
    legend_below(figure)
    return Drawing(
        figure,
        "Lower is better: below zero every past period improves, "
        "and no plan can be below the black bound.",
    )


def total_cost(analysis: GammaFacts) -> Drawing | None:
    cheapest = analysis.cheapest
    if cheapest is None or analysis.grid.empty:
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
        "the ring marks the cheapest plan.",
    )


def held_out(analysis: GammaFacts) -> Drawing | None:
    if analysis.winners.empty:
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
    panels = figure.subplots(1, 2, sharex=True)
    titles = {"gamma": "the method's own γ", "gamma_certified": "certified γ"}
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        for label, line in plans.groupby("label", sort=False):
            axes.plot(line["gamma_realised"], line[column], **method_style(label))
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
    for label, line in analysis.grid.groupby("label", sort=False):
        axes.plot(line["place"], line[column], **method_style(label))
    plan: pd.Series | None = analysis.recommended
    if plan is not None:
        style: dict[str, Any] = method_style(plan["label"]) | {"marker": "*", "linestyle": ""}
        style["label"] = f"recommended ({plan['label']})"
        axes.plot(
            plan["place"],
            plan[column],
            **style,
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
