"""The cheapest modules of a catalogue for links that have to survive losing their largest member.

The margin that a link needs is its largest member, which depends on the order.

One stage: for each cap on the module size, the need is that with a margin of the cap, and is an
integer covering problem over the sizes up to it. The optimum is among these, at the cap that is
its own largest module. Buying nothing and buying a single port are tried beside them.

Several stages: the cap may rise on the way, so each link is a dynamic program over the states
(capacity bought, largest module). A stage stops buying once it holds, since later is never more
expensive. Counts are stage × link × offer, as in `catalogue`.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.errors import InputError
from caolf.network.members import is_single_port, largest_owned
from caolf.network.network import Network
from caolf.purchase import catalogue

Needs = Callable[[Vector | float, Vector | float], Matrix]
"""Of a factor and a margin by arc: stage × arc, never falling, the least capacity that carries the
loads in all failures, and is at least factor · intact need + margin."""

_SLACK = 1 + 1e-9
_MOST_STATES = 200_000


def cheapest_bundles(
    network: Network, may_be_single: Mask, needs: Needs, weights: Vector
) -> tuple[Indices, Mask]:
    """The counts, and by link whether there are any."""
    assert network.catalogue is not None
    first = network.first_arcs()
    owned = largest_owned(network)
    caps = [np.zeros(network.arc_count), *network.catalogue.sizes.T]
    by_cap = [needs(1.0, np.maximum(owned, cap)) for cap in caps]

    def lacking(needed: Matrix) -> Matrix:
        return catalogue.by_link(network, needed / _SLACK - network.owned)

    as_bundle = np.array(list(map(lacking, by_cap)))
    as_port = np.where(may_be_single[first], lacking(needs(0.0, 0.0)), np.inf)
    is_a_port = is_single_port(network, network.owned, owned)[first]
    as_bundle[0] = np.where(is_a_port, np.minimum(as_port, as_bundle[0]), as_bundle[0])
    owns_nothing = catalogue.by_link(network, network.owned) == 0
    as_port = np.where(owns_nothing, as_port, np.inf)
    if len(weights) == 1:
        return _in_one_stage(network, by_cap[1:], as_bundle[0, 0] <= 0, as_port[0])

    room = catalogue.room_within(network, network.maximum)
    setup_cost = catalogue.setup_due(network)
    counts = np.zeros((len(weights), len(first), len(caps) - 1), np.intp)
    is_covered = np.zeros(len(first), dtype=bool)
    costs = weights[:, None, None] * network.catalogue.present_prices(len(weights))
    for link, arc in enumerate(first.tolist()):
        program = _Link(
            name=network.links[arc],
            sizes=[offer.capacity for offer in network.catalogue.offers(arc)],
            costs=costs[:, arc].tolist(),
            setup_cost=float(setup_cost[link]),
            room=float(room[link]),
            as_bundle=as_bundle[:, :, link].tolist(),
            as_port=as_port[:, link].tolist(),
        )
        if (bought := program.solve(weights.tolist())) is not None:
            is_covered[link] = True
            for stage, offer in bought:
                counts[stage, link, offer] += 1
    return counts, is_covered


def _in_one_stage(
    network: Network, by_cap: list[Matrix], holds_as_owned: Mask, as_port: Vector
) -> tuple[Indices, Mask]:
    assert network.catalogue is not None
    first = network.first_arcs()
    sizes = network.catalogue.sizes
    room = catalogue.room_within(network, network.maximum)
    nothing = np.zeros((1, *sizes[first].shape), np.intp)
    choices = [(nothing, holds_as_owned)]
    for cap, needed in zip(sizes.T, by_cap, strict=True):
        capped = catalogue.up_to(network, cap)
        counts, is_covered = catalogue.cheapest_modules(capped, needed, catalogue.ONE_STAGE)
        choices.append((counts, is_covered & (cap[first] > 0)))
    for offer, size in enumerate(sizes[first].T):
        one = nothing.copy()
        one[0, :, offer] = 1
        choices.append((one, (size > 0) & (as_port <= size) & (size <= room)))
    costs = np.array(
        [
            np.where(holds, catalogue.present_cost_of(network, each)[0, first], np.inf)
            for each, holds in choices
        ]
    )
    best = [choices[choice][0][0, link] for link, choice in enumerate(costs.argmin(axis=0))]
    return np.array([best]), np.isfinite(costs.min(axis=0))


_State = tuple[float, int]
"""The capacity bought, and the largest module's place among the offers, counted from 1."""
_Way = tuple[float, "_Way | None", int, int]
"""To a state: its present cost, the way before it, and the stage and offer of the last module."""


@dataclass(frozen=True)
class _Link:
    name: str
    sizes: list[float]
    """Of the offers, rising."""
    costs: list[list[float]]
    """Stage × offer: the present cost."""
    setup_cost: float
    room: float
    as_bundle: list[list[float]]
    """Largest module × stage: the least capacity to have bought."""
    as_port: list[float]
    """By stage: the least size of a module that is the link's only one."""

    def solve(self, weights: list[float]) -> list[tuple[int, int]] | None:
        """The stage and the offer of each module, or None if the room leaves no way."""
        ways: dict[_State, _Way] = {(0.0, 0): (0.0, None, 0, 0)}
        for stage, weight in enumerate(weights):
            ways = self._through(stage, weight, ways)
        if not ways:
            return None
        _, before, stage, offer = min(ways.values(), key=lambda way: way[0])
        bought = []
        while before is not None:
            bought.append((stage, offer))
            _, before, stage, offer = before
        return bought

    def _through(self, stage: int, weight: float, ways: dict[_State, _Way]) -> dict[_State, _Way]:
        """States are settled by rising capacity, so each has its cheapest way by then."""
        ways = dict(ways)
        waiting = sorted(ways)
        holding = {}
        while waiting:
            total, largest = state = heapq.heappop(waiting)
            way = ways[state]
            if self._holds(stage, total, largest):
                holding[state] = way
                continue
            for offer, size in enumerate(self.sizes):
                after = float(f"{total + size:.12g}"), max(largest, offer + 1)
                cost = way[0] + self.costs[stage][offer]
                if not largest:
                    cost += weight * self.setup_cost
                if after[0] > self.room or (after in ways and ways[after][0] <= cost):
                    continue
                if after not in ways:
                    heapq.heappush(waiting, after)
                ways[after] = cost, way, stage, offer
            if len(ways) > _MOST_STATES:
                raise InputError(
                    f"link {self.name!r}: with --failures members, a schedule in modules from "
                    f"{self.sizes[0]:g} up has too many ways to count; leave the smallest "
                    "modules out of the catalogue, or plan without a horizon"
                )
        return holding

    def _holds(self, stage: int, total: float, largest: int) -> bool:
        is_one_module = largest > 0 and total <= self.sizes[largest - 1] * _SLACK
        if is_one_module and total >= self.as_port[stage]:
            return True
        return total >= self.as_bundle[largest][stage]
