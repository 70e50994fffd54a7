"""The paper's three result figures, for its methods and the user's own."""

import textwrap

import pandas as pd
from matplotlib.axes import Axes

from caolf.competitive.objective import LOSS_SIGN
from caolf.report.gamma.canvas import (
    GREY,
    INK,
    Drawing,
    budget_axis,
    legend_below,
    new_figure,
    reference_line,
)
from caolf.report.gamma.curves import draw_curves, styles_of
from caolf.report.gamma.facts import GammaFacts
from caolf.words import joined


def ratio_by_norm(facts: GammaFacts) -> Drawing | None:
    ratios = _main_metric(facts)
    if ratios.empty:
        return None
    figure = new_figure(4.0)
    axes = figure.subplots()
    _bands(axes, facts, ratios)
    title = facts.definitions.metric_title(ratios["metric"].iloc[0])
    axes.set_ylabel(f"{title}\n÷ its past value")
    legend_below(figure)
    return Drawing(
        figure,
        "Each point is the mean over the training periods, with a band of one standard deviation; "
        f"1 means no change.{_about_published(ratios)}",
    )


def norm_against_mean(facts: GammaFacts) -> Drawing | None:
    ratios = _main_metric(facts)
    ratios = ratios[ratios["method"] == "caolf"]
    if ratios["label"].nunique() < 2:
        return None
    figure = new_figure(3.4)
    axes = figure.subplots()
    metric = ratios["metric"].iloc[0]
    mean = ratios.groupby("budget_fraction")["mean"].transform("mean")
    sign = LOSS_SIGN[facts.definitions.senses[metric]]
    lead = (100 * sign * (mean - ratios["mean"]) / mean).fillna(0)
    draw_curves(axes, ratios.assign(lead=lead), "place", "lead", styles_of(facts.plans["label"]))
    reference_line(axes, 0)
    budget_axis(axes, facts.only_fraction)
    axes.set_ylabel("lead over the norms' mean (%)")
    legend_below(figure)
    return Drawing(
        figure,
        f"A norm above zero has a better mean {facts.definitions.metric_title(metric)} at that "
        "budget than the norms have on average.",
    )


def metrics_side_by_side(facts: GammaFacts) -> Drawing | None:
    ratios = facts.papers_ratios
    if ratios["metric"].nunique() < 2:
        return None
    figure = new_figure(3.7)
    panels = figure.subplots(1, ratios["metric"].nunique())
    for axes, (metric, rows) in zip(panels, ratios.groupby("metric", sort=False), strict=True):
        _bands(axes, facts, rows)
        better = "lower" if facts.definitions.senses[metric] == "minimise" else "higher"
        title = textwrap.fill(facts.definitions.metric_title(metric), 72 // len(panels))
        axes.set_title(f"{title}\n({better} is better)")
        axes.set_xlabel(textwrap.fill(axes.get_xlabel(), 72 // len(panels)))
    panels[0].set_ylabel("value ÷ its past value")
    legend_below(figure)
    return Drawing(
        figure,
        "The same plans by each metric, as the mean and one standard deviation over the training "
        f"periods.{_about_published(ratios)}",
    )


def _main_metric(facts: GammaFacts) -> pd.DataFrame:
    ratios = facts.papers_ratios
    present = set(ratios["metric"])
    main = next((metric for metric in facts.definitions.senses if metric in present), None)
    return ratios[ratios["metric"] == main]


def _bands(axes: Axes, facts: GammaFacts, ratios: pd.DataFrame) -> None:
    styles = styles_of(facts.plans["label"])
    for label, line in ratios.groupby("label", sort=False):
        colour = styles[label].colour
        low = line["mean"] - line["std"]
        high = line["mean"] + line["std"]
        if facts.only_fraction is None:
            axes.fill_between(line["place"], low, high, color=colour, alpha=0.1, linewidth=0)
        else:
            axes.vlines(line["place"], low, high, color=colour, alpha=0.25, linewidth=8)
    draw_curves(axes, ratios, "place", "mean", styles)
    if len(published := ratios.dropna(subset="published")):
        axes.scatter(
            published["place"],
            published["published"],
            s=16,
            color=INK,
            marker="x",
            linewidths=0.7,
            zorder=3,
            label="published",
        )
    reference_line(axes, 1)
    if facts.only_fraction is None:
        axes.axvline(1, color=GREY, linewidth=0.8, linestyle="--", label="mean past spend")
    budget_axis(axes, facts.only_fraction)


def _about_published(ratios: pd.DataFrame) -> str:
    labels = ratios.dropna(subset="published")["label"].unique()
    return f" Crosses are the paper's values for {joined(list(labels))}." if len(labels) else ""
