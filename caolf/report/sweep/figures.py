"""A figure for each measure of a sweep: by budget if the runs have a grid, or else by setting."""

import math
import textwrap

import numpy as np
import pandas as pd

from caolf.report.gamma.canvas import (
    BLUE,
    Drawing,
    budget_axis,
    house_style,
    legend_below,
    new_figure,
    short_numbers,
)
from caolf.report.gamma.curves import draw_curves, styles_of
from caolf.report.picture import Picture
from caolf.report.sweep.facts import setting_names
from caolf.report.sweep.listings import measure_file_name
from caolf.store.sweep_folder import BUDGET, RECOMMENDED
from caolf.words import shortened

_MOST_PANELS = 9
_MOST_SETTINGS = 40


def draw_figures(varied: list[str], runs: pd.DataFrame, means: pd.DataFrame) -> dict[str, Picture]:
    if means.empty:
        return {}
    settings = setting_names(varied, runs)
    pictures = {}
    with house_style():
        for measure, rows in means.groupby("measure", sort=False):
            drawing = _by_budget(rows, settings) or _by_setting(rows, settings)
            if drawing:
                pictures[measure_file_name(measure)] = drawing.picture()
    return pictures


def _by_budget(means: pd.DataFrame, settings: dict[int, str]) -> Drawing | None:
    means = means[means["scope"] == BUDGET].assign(label=lambda rows: rows["plan"])
    count = means["setting"].nunique()
    if means["budget_fraction"].nunique() < 2 or count > _MOST_PANELS:
        return None
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = new_figure(1.4 + 2.5 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    styles = styles_of(means["label"])
    for axes, (setting, here) in zip(panels.flat, means.groupby("setting"), strict=False):
        here = here.sort_values("budget_fraction", kind="stable")
        for label, line in here.groupby("label", sort=False):
            colour = styles[label].colour
            limits = line["budget_fraction"], line["low"], line["high"]
            axes.fill_between(*limits, color=colour, alpha=0.15, linewidth=0)
        draw_curves(axes, here, "budget_fraction", "mean", styles)
        budget_axis(axes, None)
        if len(settings) > 1:
            axes.set_title(textwrap.fill(settings[setting], 72 // columns), size=8)
    for unused in panels.flat[count:]:
        unused.remove()
    for axes in panels[:, 0]:
        axes.set_ylabel(textwrap.fill(means["measure"].iloc[0], 28))
    legend_below(figure)
    return Drawing(figure, _caption(means, "band"))


def _by_setting(means: pd.DataFrame, settings: dict[int, str]) -> Drawing | None:
    means = means[means["scope"] == RECOMMENDED]
    if not 1 < len(means) <= _MOST_SETTINGS:
        return None
    figure = new_figure(1.0 + 0.3 * len(means))
    axes = figure.subplots()
    places = np.arange(len(means))
    axes.errorbar(means["mean"], places, xerr=means["high"] - means["mean"], fmt="o", color=BLUE)
    axes.set_yticks(places, [shortened(settings[each], 60) for each in means["setting"]], size=8)
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(short_numbers())
    axes.set_xlabel(f"{means['measure'].iloc[0]} of the recommended plan")
    return Drawing(figure, _caption(means, "bar"))


def _caption(means: pd.DataFrame, shape: str) -> str:
    if means["seeds"].max() == 1:
        return "Each point is from one run."
    return f"Each point is a mean over seeds, and its {shape} is the 95% interval of that mean."
