"""The recommended plan on a map."""

from collections import Counter

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize

from caolf.arrays import Matrix, Vector
from caolf.network.network import Network
from caolf.report.gamma.canvas import BLUE, INK, VERMILION, Drawing, new_figure, short_numbers
from caolf.report.gamma.facts import GammaFacts
from caolf.report.labels import Labels
from caolf.report.layout import aspect, has_coordinates, node_positions
from caolf.store.network_tables import network_from
from caolf.words import shortened

_SIDE = 5.4
_LABEL_POINTS = 7.5
_MOST_LABELS = 30


def capacity_map(analysis: GammaFacts) -> Drawing | None:
    if analysis.recommended is None:
        return None
    network, capacity = _network(analysis), analysis.changes["capacity"].to_numpy()
    larger = np.maximum(capacity, capacity[network.opposite()])
    colours = LinearSegmentedColormap.from_list("", colormaps["viridis_r"](np.linspace(0.1, 1, 8)))
    return _draw(
        network,
        larger,
        colours,
        Normalize(0, larger.max() or 1),
        "planned capacity",
        "Thicker and darker links get more capacity, "
        "each shown by its larger direction; dotted ones get none.",
    )


def change_map(analysis: GammaFacts) -> Drawing | None:
    if analysis.recommended is None:
        return None
    network, change = _network(analysis), analysis.changes["change"].to_numpy()
    other = change[network.opposite()]
    larger = np.where(np.abs(change) >= np.abs(other), change, other)
    reach = np.abs(larger).max() or 1
    return _draw(
        network,
        larger,
        LinearSegmentedColormap.from_list("", [VERMILION, "#cccccc", BLUE]),
        Normalize(-reach, reach),
        "change in capacity",
        "Blue links grow and orange ones shrink from the last training period, "
        "each shown by the direction that changes more.",
    )


def _network(analysis: GammaFacts) -> Network:
    return network_from("", analysis.tables.nodes, analysis.tables.arcs)


def _draw(
    network: Network, by_arc: Vector, colours: Colormap, scale: Normalize, title: str, caption: str
) -> Drawing:
    positions, arcs = node_positions(network), network.first_arcs()
    on_globe = network.geographic and has_coordinates(network)
    stretch = aspect(network, positions)
    width, height = np.ptp(positions, axis=0) * (1, stretch)
    figure = new_figure(1.4 + 4.6 * float(np.clip(height / (width or 1e-9), 0.55, 1.15)), _SIDE)
    axes = figure.subplots()

    arcs = arcs[np.argsort(np.abs(by_arc[arcs]), kind="stable")]
    size = np.abs(by_arc[arcs]) / (np.abs(by_arc).max() or 1)
    links = LineCollection(
        _curves(network, positions, arcs.tolist()),
        array=by_arc[arcs],
        cmap=colours,
        norm=scale,
        linewidths=0.9 + 4 * size,
        linestyles=["-" if share > 1e-9 else ":" for share in size],
    )
    axes.add_collection(links)
    axes.scatter(positions[:, 0], positions[:, 1], s=12, color=INK, zorder=3)
    axes.set_aspect(stretch, adjustable="datalim")
    axes.margins(0.1)
    axes.grid(False)
    if on_globe:
        axes.set(xlabel="longitude", ylabel="latitude")
    else:
        kind = "as in the file" if has_coordinates(network) else "automatic layout"
        axes.set(xlabel=f"x ({kind})", ylabel=f"y ({kind})", xticks=[], yticks=[])
    figure.colorbar(
        links, label=title, location="bottom", aspect=35, pad=0.02, format=short_numbers()
    )
    # Names are placed by the final geometry, so that is settled first and then kept.
    figure.draw_without_rendering()
    figure.set_layout_engine(None)
    weight = np.bincount(network.source, np.abs(by_arc), network.node_count)
    _name_nodes(axes, network, positions, np.argsort(-weight, kind="stable").tolist())
    return Drawing(figure, caption)


def _curves(network: Network, positions: Matrix, arcs: list[int]) -> list[Matrix]:
    """A straight line for each link, and a bow for each further one between the same nodes."""
    seen: Counter[tuple[int, ...]] = Counter()
    curves = []
    for arc in arcs:
        ends = tuple(sorted((network.source[arc], network.target[arc])))
        start, end = positions[list(ends)]
        bow = 0.4 * ((seen[ends] + 1) // 2) * (-1) ** seen[ends]
        along = np.linspace(0, 1, 13 if bow else 2)[:, None]
        sideways = (end - start)[::-1] * (1, -1)
        curves.append(start + along * (end - start) + bow * along * (1 - along) * sideways)
        seen[ends] += 1
    return curves


def _name_nodes(axes: Axes, network: Network, positions: Matrix, by_weight: list[int]) -> None:
    """Name the weightiest nodes, wherever a name covers no node and no other name."""
    pixel = axes.figure.dpi / 72
    labels = Labels(axes.transData.transform(positions), 2 * pixel, np.array(axes.bbox.extents))
    backing = {"facecolor": "white", "alpha": 0.7, "pad": 0.5, "linewidth": 0}
    for node in by_weight[:_MOST_LABELS]:
        name = shortened(network.nodes[node], 16)
        if (centre := labels.place(node, name, _LABEL_POINTS * pixel)) is not None:
            x, y = axes.transData.inverted().transform(centre)
            axes.text(
                x, y, name, size=_LABEL_POINTS, ha="center", va="center", bbox=backing, zorder=4
            )
