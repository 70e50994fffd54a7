"""What a link is left with when its largest member fails.

A member is one port of a bundle: one that is owned, or a module that is bought. A link without
modules keeps its number of members, which share whatever is added.

A link of a single port is no bundle. If its failure as a link is planned for, losing the port is
that failure, and asks nothing more. Otherwise the link is left with nothing.
"""

import numpy as np

from caolf.arrays import Mask, Matrix, Vector
from caolf.network.failures import Failures
from caolf.network.network import Network

_ROUNDING = 1 + 1e-9


def stated_largest(network: Network) -> Vector:
    """By arc: the largest owned member as the file has it, 0 if nothing is owned, and else NaN."""
    stated = np.nan if network.largest_member is None else network.largest_member
    return np.where(network.owned > 0, stated, 0.0)


def largest_owned(network: Network) -> Vector:
    """The same, but an owned whole number of the link's only module counts as those modules."""
    size = network.module_size
    if network.catalogue:
        sizes = network.catalogue.sizes
        size = np.where(sizes.max(axis=1) == sizes[:, 0], sizes[:, 0], 0)
    count = network.owned / np.where(size > 0, size, np.nan)
    assumed = np.where(np.isclose(count, count.round(), rtol=1e-9, atol=0), size, np.nan)
    stated = stated_largest(network)
    return np.where(np.isnan(stated), assumed, stated)


def member_count(network: Network) -> Vector:
    """By arc, and NaN where the file does not say."""
    return np.full(network.arc_count, np.nan) if network.members is None else network.members


def has_no_modules(network: Network) -> Mask:
    return (network.module_size == 0) & (network.catalogue is None)


def may_be_single(network: Network, failures: Failures) -> Mask:
    """By arc: whether one of the failures is that of its link alone."""
    opposite = network.opposite()
    found = np.zeros(network.arc_count, dtype=bool)
    for closed in failures.closed[np.isin(failures.closed.sum(axis=1), (1, 2))]:
        arcs = np.flatnonzero(closed)
        found[arcs] |= set(arcs) == {arcs[0], opposite[arcs[0]]}
    return found


def is_single_port(network: Network, capacity: Matrix, largest: Matrix) -> Mask:
    """Whether neither direction of the arc's link has a second member. The last axis is the arc."""
    is_single = capacity <= largest * _ROUNDING
    return is_single & is_single[..., network.opposite()]


def capacity_left(
    network: Network, failures: Failures, capacity: Matrix, largest: Matrix
) -> Matrix:
    """What has to carry the intact load. The last axis is the arc."""
    left = np.where(capacity <= largest * _ROUNDING, 0.0, capacity - largest)
    is_spared = is_single_port(network, capacity, largest) & may_be_single(network, failures)
    return np.where(is_spared, capacity, left)
