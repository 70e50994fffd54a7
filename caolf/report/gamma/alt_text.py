"""What a figure shows, in words that are read off its own axes and lines."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from caolf.words import amount

_MOST_LINES = 6


def describe(figure: Figure) -> str:
    """Empty for a figure without labelled axes, such as a map."""
    return " ".join(filter(None, map(_of_axes, figure.axes)))


def _of_axes(axes: Axes) -> str:
    title, across, up = (
        " ".join(text.split())
        for text in (
            axes.get_title() or axes.get_title("left"),
            axes.get_xlabel(),
            axes.get_ylabel(),
        )
    )
    if not axes.axison or axes.get_label() == "<colorbar>" or not (title or across or up):
        return ""
    subject = " against ".join(filter(None, (up or title, across)))
    opening = f"{title}: a chart of {subject}." if title and up else f"A chart of {subject}."
    lines = []
    for line in axes.get_lines():
        points = np.asarray(line.get_xydata())
        points = points[np.isfinite(points).all(axis=1)]
        if not str(line.get_label()).startswith("_") and len(points) > 1:
            first, last = (f"{amount(y)} at {amount(x)}" for x, y in points[[0, -1]])
            lines.append(f"{line.get_label()} goes from {first} to {last}")
    return f"{opening} {'; '.join(lines[:_MOST_LINES])}." if lines else opening
