"""Figures about one plan: its losses, its link failures and its cost over time."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from caolf.report.gamma.canvas import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    Drawing,
    legend_below,
    new_figure,
    short_numbers,
)
from caolf.report.gamma.definitions import Definitions
from caolf.report.gamma.facts import GammaFacts
from caolf.words import shortened

_MOST_TICKS = 16
_MOST_BARS = 10


def loss_heat_map(analysis: GammaFacts) -> Drawing | None:
    if analysis.recommended is None:
        return None
    losses, periods = analysis.losses_of(analysis.recommended), analysis.tables.periods
    worst = losses.pivot_table("loss", "metric", "period", aggfunc="max", sort=False)
    percent = 100 * worst.reindex(columns=periods["period"]).to_numpy()
    reach = max(float(np.nanmax(np.abs(percent))), 1)
    figure = new_figure(2.0 + 0.4 * len(worst))
    axes = figure.subplots()
    image = axes.imshow(
        percent, "RdBu_r", vmin=-reach, vmax=reach, aspect="auto", interpolation="none"
    )
    figure.colorbar(image, label="loss (%)", aspect=10, pad=0.02)
    if len(periods) <= _MOST_TICKS:
        for (row, column), value in np.ndenumerate(percent):
            text = (
                "–" if np.isnan(value) else f"{round(value, 1 if abs(value) < 9.95 else 0) + 0:g}"
            )
            colour = "white" if abs(value) > 0.6 * reach else INK
            axes.text(
                column, row, text, ha="center", va="center", size=7.5, color=colour, in_layout=False
            )
    training = int((periods["split"] == "train").sum())
    held_out = training < len(periods)
    if held_out:
        axes.axvline(training - 0.5, color=INK, linewidth=2)
    axes.set_yticks(
        range(len(worst)),
        [textwrap.fill(analysis.definitions.metric_title(name), 14) for name in worst.index],
    )
    _period_ticks(axes, list(periods["period"]))
    axes.set(
        xlabel="period (held out: right of the line)" if held_out else "period", ylabel="metric"
    )
    axes.grid(False)
    return Drawing(
        figure,
        "Each cell is the worst loss of one metric in one period: "
        "red got worse, and blue got better.",
    )


def link_failures(analysis: GammaFacts) -> Drawing | None:
    failures = analysis.tables.failures
    costly = failures[failures["extra_cost"] > 1e-6 * failures["intact_cost"]].head(_MOST_BARS)
    cutting = failures[failures["demand_cut_off"] > 0].head(_MOST_BARS)
    if costly.empty and cutting.empty:
        return None
    demand = analysis.tables.periods.set_index("period")["total_demand"][failures["period"].iloc[0]]
    panels = [
        (cutting, cutting["demand_cut_off"] / demand, "demand cut off (%)", VERMILION),
        (
            costly,
            costly["extra_cost"] / costly["intact_cost"],
            "extra routing and rental cost (%)",
            BLUE,
        ),
    ]
    panels = [panel for panel in panels if len(panel[0])]
    heights = [len(panel[0]) + 1 for panel in panels]
    figure = new_figure(0.22 * sum(heights) + 0.75 * len(panels))
    grid = figure.subplots(len(panels), 1, squeeze=False, height_ratios=heights)
    for (axes,), (rows, share, title, colour) in zip(grid, panels, strict=True):
        names = [
            f"{shortened(s, 14)} – {shortened(t, 14)}"
            for s, t in zip(rows["source"], rows["target"], strict=True)
        ]
        labels = [
            f"{name} ({shortened(link, 12)})" if names.count(name) > 1 else name
            for name, link in zip(names, rows["link"], strict=True)
        ]
        axes.barh(range(len(rows)), 100 * share, color=colour, tick_label=labels)
        axes.invert_yaxis()
        axes.grid(False, axis="y")
        axes.set(xlabel=title, ylabel="link lost")
    return Drawing(
        figure,
        "The longer the bar, the more the loss of that one link hurts in the busiest period.",
    )


def cost_over_time(evaluations: pd.DataFrame, ledger: pd.DataFrame) -> Drawing:
    """The standing plan in the periods of its run, and then in those of the ledger."""
    earlier = evaluations[~evaluations["period"].isin(ledger["period"])]
    rows, first_new = pd.concat([earlier, ledger]), earlier["period"].nunique()
    metric = "mccf" if (rows["metric"] == "mccf").any() else rows["metric"].iloc[0]
    means = (
        rows[rows["metric"] == metric].groupby("period", sort=False)[["value", "reference"]].mean()
    )
    figure = new_figure(4.0)
    axes = figure.subplots()
    axes.plot(
        means["reference"].to_numpy(),
        color=GREY,
        linestyle="--",
        marker="x",
        label="capacities then in force",
    )
    axes.plot(means["value"].to_numpy(), color=BLUE, marker="o", label="standing plan")
    axes.axvline(first_new - 0.5, color=INK, linewidth=0.8, label="end of the run's periods")
    _period_ticks(axes, list(means.index))
    axes.yaxis.set_major_formatter(short_numbers())
    axes.set(xlabel="period", ylabel=Definitions(pd.DataFrame()).metric_title(metric))
    legend_below(figure)
    return Drawing(
        figure, "Right of the line are the periods that were scored after the plan was made."
    )


def _period_ticks(axes: Axes, names: Sequence[str]) -> None:
    places = range(0, len(names), -(-len(names) // _MOST_TICKS))
    labels = [shortened(names[at], 18) for at in places]
    axes.set_xticks(places, labels, rotation=40, ha="right", rotation_mode="anchor", size=8)
