"""The paper's three result figures, for this run's CAoLF plans."""

import pandas as pd
from matplotlib.axes import Axes

from caolf.competitive.objective import LOSS_SIGN
from caolf.metrics import METRICS
from caolf.report.gamma.canvas import (
    GREY,
    Drawing,
    budget_axis,
    legend_below,
    method_style,
    new_figure,
    reference_line,
)
from caolf.report.gamma.facts import GammaFacts
from caolf.report.names import metric_name


def ratio_by_norm(analysis: GammaFacts) -> Drawing | None:
    ratios = _main_metric(analysis)
    if ratios.empty:
        return None
    figure = new_figure(3.8)
    axes = figure.subplots()
    _bands(axes, ratios, analysis.only_fraction)
    axes.set_ylabel(f"{metric_name(ratios['metric'].iloc[0])}\n÷ its past value")
    legend_below(figure)
    return Drawing(
        figure,
        "Each line is the mean over the training periods, "
        "with a band of one standard deviation; 1 means no change.",
    )


def norm_against_mean(analysis: GammaFacts) -> Drawing | None:
    ratios = _main_metric(analysis)
    if ratios["label"].nunique() < 2:
        return None
    figure = new_figure(3.4)
    axes = figure.subplots()
    mean = ratios.groupby("budget_fraction")["mean"].transform("mean")
    sign = LOSS_SIGN[METRICS[ratios["metric"].iloc[0]].sense]
    lead = (100 * sign * (mean - ratios["mean"]) / mean).fillna(0)
    for label, line in ratios.assign(lead=lead).groupby("label", sort=False):
        axes.plot(line["place"], line["lead"], **method_style(label))
    reference_line(axes, 0)
    budget_axis(axes, analysis.only_fraction)
    axes.set_ylabel("lead over the norms' mean (%)")
    legend_below(figure)
    return Drawing(
        figure, "A norm above zero does better at that budget than the norms do on average."
    )


def metrics_side_by_side(analysis: GammaFacts) -> Drawing | None:
    ratios = analysis.caolf_ratios
    if ratios["metric"].nunique() < 2:
        return None
    figure = new_figure(3.5)
    panels = figure.subplots(1, ratios["metric"].nunique())
    for axes, (metric, rows) in zip(panels, ratios.groupby("metric", sort=False), strict=True):
        _bands(axes, rows, analysis.only_fraction)
        better = "lower" if METRICS[metric].sense == "minimise" else "higher"
        axes.set_title(f"{metric_name(metric)}\n({better} is better)")
    panels[0].set_ylabel("value ÷ its past value")
    legend_below(figure)
    return Drawing(
        figure,
        "The same plans by each metric, "
        "as the mean and one standard deviation over the training periods.",
    )


def _main_metric(analysis: GammaFacts) -> pd.DataFrame:
    ratios = analysis.caolf_ratios
    main = next((metric for metric in METRICS if (ratios["metric"] == metric).any()), None)
    return ratios[ratios["metric"] == main]


def _bands(axes: Axes, ratios: pd.DataFrame, only_fraction: float | None) -> None:
    for label, line in ratios.groupby("label", sort=False):
        style, budgets = method_style(label), line["place"]
        low, high = line["mean"] - line["std"], line["mean"] + line["std"]
        if only_fraction is None:
            axes.fill_between(budgets, low, high, color=style["color"], alpha=0.15, linewidth=0)
        else:
            axes.vlines(budgets, low, high, color=style["color"], alpha=0.25, linewidth=8)
        axes.plot(budgets, line["mean"], **style)
    reference_line(axes, 1)
    if only_fraction is None:
        axes.axvline(1, color=GREY, linewidth=0.8, linestyle="--", label="mean past spend")
    budget_axis(axes, only_fraction)
