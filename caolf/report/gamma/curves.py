"""A curve for each method, drawn so that none hides another.

Where curves coincide, their colours take turns along the line, and their markers nest.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from caolf.arrays import Mask, Matrix
from caolf.report.gamma.alt_text import CURVE
from caolf.report.gamma.canvas import BLUE, GREY, ORANGE, VERMILION


@dataclass(frozen=True)
class Style:
    colour: str
    marker: Any
    line: Any = "-"


# Okabe and Ito's colours, each with a marker of its own so that colour never stands alone.
_STYLES = {
    "CAoLF L1": Style(ORANGE, "v"),
    "CAoLF L2": Style("#56B4E9", "o"),
    "CAoLF L∞": Style("#009E73", "s"),
    "replay": Style(BLUE, "D"),
    "exact": Style(VERMILION, "P"),
    "scaled history": Style(GREY, "X", "--"),
    "peak load": Style("#CC79A7", "p", "--"),
}
_SPARE_COLOURS = ["#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#663300", "#000000"]
_SPARE_MARKERS = "^<>hd8"
_SAME_PLACE = 0.008
"""The share of a figure's height and width within which one line would cover another."""
_DASH = 4
_MARKER, _MARKER_STEP = 4.0, 3.0


def styles_of(labels: Iterable[str]) -> dict[str, Style]:
    """Ours look the same in every figure, and others take the spare looks in turn."""
    spare = map(Style, cycle(_SPARE_COLOURS), cycle(_SPARE_MARKERS))
    return {label: _STYLES.get(label) or next(spare) for label in dict.fromkeys(labels)}


def draw_curves(axes: Axes, points: pd.DataFrame, x: str, y: str, styles: dict[str, Style]) -> None:
    """One for each `label` of the points. `x` may hold names."""
    points = points.dropna(subset=[x, y])
    if points.empty:
        return
    axes.xaxis.update_units(points[x].to_numpy())  # type: ignore[no-untyped-call]
    places = axes.xaxis.convert_units(points[x].to_numpy())  # type: ignore[no-untyped-call]
    position = np.column_stack([places, points[y]]).astype(float)
    reach = _SAME_PLACE * np.ptp(position, axis=0)
    curves = {label: position[points["label"] == label] for label in points["label"].unique()}
    for number, (label, curve) in enumerate(curves.items()):
        style = styles[label]
        meets = np.array([_meets(curve, other, reach) for other in curves.values()])
        runs_with = meets[:, :-1] & meets[:, 1:]
        dashes = [
            style.line if count == 1 else (_DASH * turn, (_DASH, _DASH * (count - 1)))
            for count, turn in zip(runs_with.sum(0), runs_with[:number].sum(0), strict=True)
        ]
        if dashes:
            segments = list(np.stack([curve[:-1], curve[1:]], axis=1))
            axes.add_collection(LineCollection(segments, colors=style.colour, linestyles=dashes))
        look: dict[str, Any] = {"marker": style.marker, "linewidths": 1.1, "zorder": 3}
        look["label"] = CURVE + label
        sizes = _MARKER + _MARKER_STEP * meets[number + 1 :].sum(axis=0)
        axes.scatter(
            curve[:, 0], curve[:, 1], sizes**2, facecolors="none", edgecolors=style.colour, **look
        )
        axes.plot(
            [],
            color=style.colour,
            marker=style.marker,
            markerfacecolor="none",
            linestyle=style.line,
            label=label,
        )


def _meets(curve: Matrix, other: Matrix, reach: Matrix) -> Mask:
    """For each point of the curve."""
    return np.any(np.all(np.abs(curve[:, None] - other) <= reach, axis=2), axis=1)
