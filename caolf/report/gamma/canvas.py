"""What all figures share: their look, each method's colour, and saving them."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from PIL import Image

from caolf.report.gamma.alt_text import describe
from caolf.report.picture import Picture
from caolf.words import brief

WIDTH = 7.2
INK, GREY, BLUE, ORANGE, VERMILION = "#222222", "#8c8c8c", "#0072B2", "#E69F00", "#D55E00"

_DRAWING = threading.RLock()
_LOOK: dict[Any, Any] = {
    "font.size": 10,
    "text.parse_math": False,  # A dollar sign in a name is a dollar sign.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # Many publishers refuse Type 3 fonts.
    "svg.hashsalt": "caolf",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.4,
}


@dataclass(frozen=True)
class Drawing:
    figure: Figure
    caption: str

    def picture(self) -> Picture:
        png, svg, pdf = io.BytesIO(), io.BytesIO(), io.BytesIO()
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()  # type: ignore[no-untyped-call]
        image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())  # type: ignore[no-untyped-call]
        image.convert("RGB").save(png, "png", compress_level=3)
        description = describe(self.figure)
        # Laying out is half the work, and has just been done.
        self.figure.set_layout_engine(None)
        self.figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        self.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        return Picture(self.caption, description, png.getvalue(), svg.getvalue(), pdf.getvalue())


@contextmanager
def house_style() -> Iterator[None]:
    """One thread at a time: Matplotlib's settings belong to the whole process."""
    with _DRAWING, mpl.rc_context(_LOOK), warnings.catch_warnings():
        # The page shows the SVG, whose text is set in the reader's own fonts.
        warnings.filterwarnings(
            "ignore", message="Glyph .* missing|Matplotlib currently does not support"
        )
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def legend_below(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    place: Any = "outside lower center"  # Missing from matplotlib's annotations.
    figure.legend(entries.values(), entries.keys(), loc=place, ncols=4)


def budget_axis(axes: Axes, only_fraction: float | None) -> None:
    """At one budget the methods stand side by side, or their markers would hide each other."""
    if only_fraction is None:
        axes.set_xlabel("budget ÷ mean past spend")
        return
    axes.set_xlabel(f"method, at a budget of\n{only_fraction:.2f} × past spend")
    axes.margins(x=0.12)
    for label in axes.get_xticklabels():
        label.set(rotation=30, horizontalalignment="right", rotation_mode="anchor")


def reference_line(axes: Axes, level: float) -> None:
    axes.axhline(level, color=INK, linewidth=0.8, zorder=1.5)


def short_numbers() -> FuncFormatter:
    """Ticks such as 250k and 1.5M, without an offset that hides in a corner."""
    return FuncFormatter(lambda value, _: brief(value))
