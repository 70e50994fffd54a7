"""A map of the links that are built or get new weights, numbered as in their table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caolf.network.network import Network
from caolf.report.planning.topics.designs import ChangeWorth
from caolf.report.weather_map import Geometry, Shape
from caolf.words import arc_name

_THICKNESS = 0.35
NUMBERED = 10
"""More numbers would hide the map."""


@dataclass(frozen=True)
class Mark:
    arc: int
    """The one that stands for it in the table."""
    kind: str
    title: str
    number: str
    shape: Shape
    is_both_ways: bool = False

    @property
    def place(self) -> tuple[float, float]:
        """Of the number."""
        return self.shape.tip if self.is_both_ways else self.shape.middle


def marks(
    geometry: Geometry, network: Network, changes: Sequence[ChangeWorth], titles: Sequence[str]
) -> list[Mark]:
    """One for each arc. Those that change come last, so that they are drawn on top."""
    by_arc: dict[int, list[int]] = {}
    for place, change in enumerate(changes):
        by_arc.setdefault(change.arc, []).append(place)
        if change.is_both_ways:
            by_arc.setdefault(int(network.reverse[change.arc]), []).append(place)
    thickness = np.zeros(network.arc_count)
    thickness[list(by_arc)] = _THICKNESS
    shapes = geometry.shapes(thickness)
    drawn = [
        Mark(arc, "kept", arc_name(*name), "", shapes[arc])
        for arc, name in enumerate(network.arc_names())
        if arc not in by_arc
    ]
    for arc, places in by_arc.items():
        is_built = any(changes[place].setup_cost is not None for place in places)
        own = [place for place in places if changes[place].arc == arc]
        drawn.append(
            Mark(
                arc=changes[places[0]].arc,
                kind="built" if is_built else "reweighted",
                title="\n".join(titles[place] for place in places),
                number=", ".join(str(place + 1) for place in own if place < NUMBERED),
                shape=shapes[arc],
                is_both_ways=all(changes[place].is_both_ways for place in places),
            )
        )
    return drawn
