"""What a figure shows, in words that are read off its own axes, curves and bars."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from caolf.words import amount

CURVE = "_curve "
"""What the label of a curve's points starts with. The underscore keeps them out of the legend."""
_MOST_CURVES = 8


def describe(figure: Figure) -> str:
    """The figure has been drawn, so its ticks have their labels."""
    scales = [axes for axes in figure.axes if axes.get_label() == "<colorbar>"]
    charts = [axes for axes in figure.axes if axes not in scales and axes.axison]
    if not scales:
        return " ".join(map(_chart, charts))
    colour = _plain(scales[0].get_xlabel() or scales[0].get_ylabel())
    if not charts or not len(charts[0].get_xticks()):
        return f"A map of the network, whose links are coloured by {colour}."
    rows, columns = _plain(charts[0].get_ylabel()), _plain(charts[0].get_xlabel())
    return f"A heat map of {colour}, by {rows} and by {columns}."


def _chart(axes: Axes) -> str:
    title = _plain(axes.get_title() or axes.get_title("left"))
    across, up = _plain(axes.get_xlabel()), _plain(axes.get_ylabel())
    bars = [each for each in axes.patches if isinstance(each, Rectangle)]
    if bars and len(bars) == len(names := axes.get_yticklabels()):
        bar, name = max(zip(bars, names, strict=True), key=lambda pair: pair[0].get_width())
        longest = f"{name.get_text()}, at {amount(bar.get_width())}"
        return f"A bar chart of {across}, by {up}. The longest bar is {longest}."
    subject = ", ".join(filter(None, (up, title)))
    opening = f"A chart of {subject} against {across}." if across else f"A chart of {subject}."
    curves = _curves(axes)[:_MOST_CURVES]
    return f"{opening} {'; '.join(curves)}." if curves else opening


def _curves(axes: Axes) -> list[str]:
    found = []
    for each in axes.collections:
        label = str(each.get_label())
        if not label.startswith(CURVE):
            continue
        name = label.removeprefix(CURVE)
        points = np.asarray(each.get_offsets())
        if len(points) == 1:
            found.append(f"{name} is at {amount(points[0, 1])}")
        else:
            first, last = (f"{amount(y)} at {amount(x)}" for x, y in points[[0, -1]])
            found.append(f"{name} goes from {first} to {last}")
    return found


def _plain(text: str) -> str:
    return " ".join(text.split())
