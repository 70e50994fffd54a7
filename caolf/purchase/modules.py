"""Whole modules and what they cost, with no regard to a budget.

An arc with a module size s > 0 can have the capacities o + k·s, for whole k. o: what it owns.
An arc with s = 0 can have any capacity, and rounding leaves it as it is.
With a catalogue, rounding up gives the cheapest modules within the link's maximum, or infinity.

`round_up` and `round_down` take a capacity within 1e-9 modules of a whole number for that
number, so they suit a solver's output. `cover` suits a load, which has to fit.
"""

from itertools import pairwise

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.network.network import Network
from caolf.purchase import catalogue

_NEARLY_WHOLE = 1e-9
"""In modules."""
_COVERS = 1 + 1e-9
"""A need that is this many times a capacity is above it by floating point alone."""


def round_down(network: Network, capacity: Vector) -> Vector:
    if network.catalogue:
        return catalogue.largest_within(network, capacity)
    return _rounded(network, capacity, np.floor, _NEARLY_WHOLE)


def round_up(network: Network, capacity: Vector) -> Vector:
    if network.catalogue:
        return cover(network, capacity)
    return _rounded(network, capacity, np.ceil, -_NEARLY_WHOLE)


def cover(network: Network, needed: Vector) -> Vector:
    """The least whole modules that hold `needed`. However small a need is, it takes a module."""
    return cover_in_stages(network, needed[None], catalogue.ONE_STAGE)[0]


def cover_in_stages(network: Network, needed: Matrix, weights: Vector) -> Matrix:
    """Stage × arc, at the least weighted cost. Neither the needs fall nor the weights rise.

    A need that is above the stage before by floating point alone buys nothing.
    """
    if network.catalogue:
        counts, is_covered = catalogue.cheapest_modules(network, needed, weights)
        capacity = catalogue.capacity_of(network, counts)
        return np.where(is_covered[catalogue.link_of_arc(network)], capacity, np.inf)
    rounded = round_up(network, needed)
    is_short = rounded * _COVERS < needed
    capacity = np.where(is_short, rounded + network.module_size, rounded)
    for before, now in pairwise(capacity):
        is_enough = now <= before * _COVERS
        now[is_enough] = before[is_enough]
    return capacity


def spend_by_arc(network: Network, capacity: Vector) -> Vector:
    """By arc: the least that buys this much, the owned part being free."""
    if not network.catalogue:
        return network.linear_spend_by_arc(capacity)
    counts, is_covered = catalogue.cheapest_modules(network, capacity[None], catalogue.ONE_STAGE)
    if not is_covered.all():  # Capacities from outside may pass a maximum.
        counts = np.where(
            is_covered[:, None], counts, catalogue.modules_in(network, capacity[None])
        )
    return catalogue.cost_of(network, counts)[0] + network.fixed_costs()


def spend_in_stages(network: Network, capacity: Matrix, largest: Matrix | None = None) -> Matrix:
    """Stage × arc, like the capacities: what each stage's addition costs.

    Candidates are built in the first stage, since the routing holds from then on. `largest` are
    the largest members, if the order has settled those.
    """
    if len(capacity) == 1 and largest is None:
        return spend_by_arc(network, capacity[0])[None]
    if network.catalogue:
        cost = catalogue.cost_of(network, catalogue.modules_in(network, capacity, largest))
        cost[0] += network.fixed_costs()
        return cost
    return np.diff(network.linear_spend_by_arc(capacity), axis=0, prepend=0)


def present_costs(
    network: Network, capacity: Matrix, weights: Vector, largest: Matrix | None = None
) -> Matrix:
    """`spend_in_stages`, with each payment discounted to the first stage's start."""
    if network.catalogue is None or not network.catalogue.has_leases:
        return weights[:, None] * spend_in_stages(network, capacity, largest)
    cost = catalogue.present_cost_of(network, catalogue.modules_in(network, capacity, largest))
    cost[0] += network.fixed_costs()
    return weights[:, None] * cost


def sizes(network: Network) -> Matrix:
    """Arc × module, from the smallest. 0 where an arc has no such module."""
    return network.catalogue.sizes if network.catalogue else network.module_size[:, None]


def module_count(network: Network, capacity: Vector) -> Vector:
    """How many modules each arc has to buy to reach `capacity`; NaN where it has no modules."""
    added = np.maximum(capacity - network.owned, 0)
    size = np.where(network.module_size > 0, network.module_size, np.nan)
    return np.ceil(added / size - 1e-6)


def _rounded(network: Network, capacity: Vector, direction: np.ufunc, nudge: float) -> Vector:
    has_modules = network.module_size > 0
    step = np.where(has_modules, network.module_size, 1)
    count = direction((capacity - network.owned) / step + nudge)
    return np.where(has_modules, network.owned + count * step, capacity)
