"""A weather map: each direction of a link is an arrow to its middle, shaded by utilisation."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.network.network import Network
from caolf.report.labels import Labels
from caolf.report.layout import aspect, node_positions
from caolf.routing.loads import FITS
from caolf.words import HIGHEST_SHOWN, amount, arc_name, shortened, utilisation_text

_WIDTH, _MARGIN = 800, 55
_LABELLED_ARCS = 48
_LEAST_FONT = 11


@dataclass(frozen=True)
class Band:
    name: str
    top: float | None
    label: str


def bands_for(limit: float) -> list[Band]:
    """Shades get darker up to the limit, and beyond it lines are broken, so no hue is needed."""
    tops = {"low": limit / 2, "half": 0.85 * limit, "near": limit, "over": max(limit, 1)}
    bands = [Band(name, top * FITS, f"up to {top:.0%}") for name, top in tops.items()]
    return [*bands[: 3 + (limit < 1)], Band("full", None, f"above {tops['over']:.0%}")]


@dataclass(frozen=True)
class Shape:
    """An arc's arrow, as SVG paths."""

    width: float
    shaft: str
    head: str
    line: str
    """The whole way, for an arc that is drawn without its head."""
    middle: tuple[float, float]
    tip: tuple[float, float]
    """Where it meets its link's other direction."""


@dataclass(frozen=True)
class Arrow:
    number: int
    name: str
    title: str
    label: str
    band: str
    shape: Shape


@dataclass(frozen=True)
class Label:
    text: str
    font: float
    x: float
    y: float


@dataclass(frozen=True)
class Dot:
    name: str
    label: Label | None
    x: float
    y: float


class Geometry:
    """One network's geometry, for any number of maps."""

    def __init__(self, network: Network, largest_capacity: float, unit: str) -> None:
        self._network, self._largest, self._unit = network, largest_capacity or 1, unit
        positions = node_positions(network)
        positions = positions * (1, -aspect(network, positions))
        extent = np.ptp(positions, axis=0)
        scale = (_WIDTH - 2 * _MARGIN) / extent.max()
        self.width, self.height = (
            np.maximum(extent * scale + 2 * _MARGIN, (500, 200)).round().tolist()
        )
        centred = positions - positions.min(axis=0) - extent / 2
        self._points = centred * scale + (self.width / 2, self.height / 2)
        self._fineness = float(np.clip(3.2 / network.node_count**0.5, 0.25, 1))
        self.dot = round(7 * self._fineness, 1)
        self.has_room = network.arc_count <= _LABELLED_ARCS
        labels = Labels(self._points, self.dot, np.array([0, 0, self.width, self.height]), up=-1)
        self.nodes = [
            Dot(network.nodes[node], self._label(node, labels), x, y)
            for node, (x, y) in enumerate(self._points.round(1).tolist())
        ]

    def drawn(self, capacity: Vector, shares: Vector, bands: list[Band]) -> "WeatherMap":
        names = self._network.arc_names()
        arrows = []
        for arc, shape in enumerate(self.shapes(np.minimum(capacity / self._largest, 1))):
            share = shares[arc]
            name = f"{arc_name(*names[arc])}, capacity {amount(capacity[arc], self._unit)}"
            arrows.append(
                Arrow(
                    arc,
                    name,
                    title=f"{name}: {utilisation_text(share)}",
                    label=f"{share:.0%}" if share <= HIGHEST_SHOWN else "≫",
                    band=next(b.name for b in bands if b.top is None or share <= b.top),
                    shape=shape,
                )
            )
        return WeatherMap(self, arrows)

    def shapes(self, thickness: Vector) -> list[Shape]:
        """By arc. A thickness is between 0 and 1."""
        shapes = []
        for arc, tip in enumerate(self._tips()):
            start = self._points[self._network.source[arc]]
            width = self._fineness * (2 + 15 * thickness[arc])
            length = float(np.linalg.norm(tip - start)) or 1
            along = (tip - start) / length
            neck = tip - along * min(width + 6 * self._fineness, length / 2)
            wing = along[::-1] * (1, -1) * (0.7 * width + 3 * self._fineness)
            shapes.append(
                Shape(
                    width=round(width, 1),
                    shaft=_path(start, neck),
                    head=_path(neck + wing, tip, neck - wing),
                    line=_path(start, tip),
                    middle=tuple((start + 0.6 * (tip - start)).round(1).tolist()),
                    tip=tuple(tip.round(1).tolist()),
                )
            )
        return shapes

    def _label(self, node: int, labels: Labels) -> Label | None:
        """Smaller where it is crowded. A name that fits nowhere is left to the dot's tooltip."""
        text = shortened(self._network.nodes[node], 16)
        for font in (round(max(5 + 16 * self._fineness, _LEAST_FONT), 1), _LEAST_FONT):
            if (centre := labels.place(node, text, font)) is not None:
                return Label(text, font, *centre.round(1).tolist())
        return None

    def _tips(self) -> Matrix:
        """Where the two directions meet. Parallel links meet to either side of the middle."""
        network, tips = self._network, np.zeros((self._network.arc_count, 2))
        seen: Counter[tuple[int, ...]] = Counter()
        for arc in network.first_arcs():
            ends = tuple(sorted((network.source[arc], network.target[arc])))
            start, end = self._points[list(ends)]
            bow = 0.3 * ((seen[ends] + 1) // 2) * (-1) ** seen[ends]
            tips[[arc, network.opposite()[arc]]] = (start + end) / 2 + bow * (end - start)[::-1] * (
                1,
                -1,
            )
            if network.opposite()[arc] == arc and not bow:
                tips[arc] = (
                    0.1 * self._points[network.source[arc]]
                    + 0.9 * self._points[network.target[arc]]
                )
            seen[ends] += 1
        return tips


@dataclass(frozen=True)
class WeatherMap:
    geometry: Geometry
    arcs: list[Arrow]


def compact(shares: Vector) -> list[float | None]:
    """To seven digits, rounded down so that what is at the limit stays within it."""
    return [
        each if each < np.inf else None for each in (np.floor(shares * 1e7 + 1e-4) / 1e7).tolist()
    ]


def _path(*points: Vector) -> str:
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points)
