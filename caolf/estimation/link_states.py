"""Which links were down in each period, by their status or by their counters."""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Mask, Vector
from caolf.network.counters import HELLOS, Counters
from caolf.network.network import Network
from caolf.routing.paths import PathFinder, connected

_IDLE = 1e-3
"""A link that carries less than this share of its usual load carries nothing but hellos."""
_TIE = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class LinkStates:
    """All are period × arc, and the same for both directions of a link."""

    down: Mask
    changing: Mask
    """It says that it is down, but has carried traffic since the poll before."""
    silent: Mask
    """It is not known to be down, but has no traffic or no counter."""
    carrying: Mask


def link_states(counters: Counters) -> LinkStates:
    """A link is down if it says so, or is idle both ways while busy in half of the periods.

    A bridge does not count: no traffic goes round it, so its period is one of the intact network.
    """
    network = counters.network
    in_service = counters.in_service
    largest = np.concatenate([block.lower.max(axis=1) for _, block in counters.blocks()])
    states = LinkStates(*np.zeros((4, len(counters), network.arc_count), dtype=bool))
    opposite = network.opposite()
    for arc in network.first_arcs().tolist():
        both_ways = [arc, opposite[arc]]
        load, usual = _load_and_median(counters, both_ways)
        is_idle = load < _IDLE * usual
        says_down = counters.down[:, arc] | counters.down[:, opposite[arc]]
        is_carrying = ~is_idle & (load > HELLOS * largest)
        states.carrying[:, both_ways] = is_carrying[:, None]
        if not in_service[arc]:
            states.down[:, both_ways] = says_down[:, None]
            continue
        is_down = is_idle | (says_down & ~is_carrying)
        is_silent = ~is_down & ((load <= _IDLE * load.max()) | (load.max() <= HELLOS * largest))
        others = in_service & ~np.isin(np.arange(network.arc_count), both_ways)
        if np.any(is_down | says_down | is_silent) and _has_a_way_round(network, arc, others):
            states.down[:, both_ways] = is_down[:, None]
            states.changing[:, both_ways] = (says_down & is_carrying)[:, None]
            states.silent[:, both_ways] = is_silent[:, None]
    _clear_unused_links(counters, states.down)
    return states


def _clear_unused_links(counters: Counters, down: Mask) -> None:
    """A link that is on no shortest path, as a backup is, can be idle and yet up."""
    network = counters.network
    opposite = network.opposite()
    is_only_idle = down & ~counters.down & ~counters.down[:, opposite]
    periods = np.flatnonzero(is_only_idle.any(axis=1))
    states = np.column_stack([counters.routing[periods], np.packbits(down[periods], axis=1)])
    _, first, state = np.unique(states, axis=0, return_index=True, return_inverse=True)
    finder = PathFinder(network)
    for number, period in enumerate(periods[first].tolist()):
        weights = counters.routings[counters.routing[period]]
        distance = finder.trees(np.where(down[period], np.inf, weights)).distance
        is_longer = weights > _TIE * distance[network.source, network.target]
        alike = periods[state == number]
        down[alike] &= ~(is_only_idle[alike] & is_longer & is_longer[opposite])


def _load_and_median(counters: Counters, arcs: list[int]) -> tuple[Vector, Vector]:
    """Both are by period, of the busier of those directions that the period has a counter for.

    The median is of the periods with the same weights, since new ones can leave a link idle.
    """
    upper = counters.stored_upper[arcs][:, counters.columns]
    lower = counters.stored_lower[arcs][:, counters.columns]
    is_known = np.isfinite(upper)
    # Where the two ends differ, the one that has traffic shows that the link is up.
    loads = np.where(is_known, np.maximum(upper, lower), 0)
    usual = np.zeros(len(counters))
    for routing in np.unique(counters.routing).tolist():
        for load, known in zip(loads, is_known & (counters.routing == routing), strict=True):
            if known.any():
                usual[known] = np.maximum(usual[known], np.median(load[known]))
    return loads.max(axis=0), usual


def _has_a_way_round(network: Network, arc: int, others: Mask) -> bool:
    return bool(connected(network, others)[network.source[arc], network.target[arc]])
