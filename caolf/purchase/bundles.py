"""The cheapest capacities that hold when a bundle loses its largest member.

    x ≥ need in every failure,    x − m(x) ≥ intact need,  unless the link may be a single port

x: an arc's capacity. m(x): its largest member, owned or bought. A further member never lowers
x − m(x). So the cheapest bundle is the least that holds, and the other choice is a single port.

With one size of module, m is the larger of that and the largest owned. Without modules, the n
members share what is added, so m = m₀ + (x − owned) ÷ n. Both make the condition
x ≥ factor · intact need + margin. Catalogues are in `bundle_catalogue`.
"""

import numpy as np

from caolf.arrays import Mask, Matrix, Vector
from caolf.network.members import has_no_modules, is_single_port, largest_owned, member_count
from caolf.network.network import Network
from caolf.purchase import catalogue
from caolf.purchase.bundle_catalogue import Needs, cheapest_bundles
from caolf.purchase.limits import Limits
from caolf.purchase.modules import cover_in_stages

_FITS = 1 + 1e-9


def needs_of(in_any_failure: Vector, intact: Vector) -> Needs:
    """Of one stage, from the capacities that each arc needs."""

    def needs(factor: Vector | float, margin: Vector | float) -> Matrix:
        return np.maximum(in_any_failure, np.where(intact > 0, factor * intact + margin, 0))[None]

    return needs


def cover_in_bundles(
    limits: Limits, may_be_single: Mask, needs: Needs, weights: Vector
) -> tuple[Matrix, Matrix]:
    """The capacities and their largest members, both stage × arc, at the least weighted cost.

    A capacity is infinite where the maximum leaves none that holds.
    """
    network = limits.network

    def within_limits(factor: Vector | float, margin: Vector | float) -> Matrix:
        required = np.array([limits.holding(stage) for stage in needs(factor, margin)])
        return np.where(required <= limits.lower * _FITS, limits.lower, required)

    if network.catalogue:
        counts, is_covered = cheapest_bundles(network, may_be_single, within_limits, weights)
        capacity = catalogue.capacity_of(network, counts)
        is_covered = is_covered[catalogue.link_of_arc(network)]
        return np.where(is_covered, capacity, np.inf), catalogue.largest_of(network, counts)

    owned = largest_owned(network)
    count = np.where(has_no_modules(network), member_count(network), np.inf)
    # A single port without modules stays one, so no factor is of use there.
    factor = 1 / np.where(count > 1, 1 - 1 / count, 1)
    margin = factor * (np.maximum(owned, network.module_size) - network.owned / count)
    holds_as_owned = needs(1.0, owned) <= network.owned * _FITS
    required = np.where(holds_as_owned, 0, needs(factor, margin))
    as_bundles = cover_in_stages(network, np.array(list(map(limits.holding, required))), weights)
    as_ports = cover_in_stages(network, within_limits(0.0, 0.0), weights)
    is_single = is_single_port(network, as_ports, largest_members(network, as_ports))
    capacity = np.where(may_be_single & is_single, as_ports, np.maximum(as_bundles, as_ports))
    within = np.minimum(capacity, limits.upper)
    is_covered = capacity <= limits.upper * _FITS
    return np.where(is_covered, within, np.inf), largest_members(network, within)


def largest_members(network: Network, capacity: Matrix, stated: Matrix | None = None) -> Matrix:
    """Stage × arc. A catalogue's modules are the cheapest that agree with what is `stated`."""
    added = np.maximum(capacity - network.owned, 0)
    is_added = capacity > network.owned * _FITS
    owned = largest_owned(network)
    if network.catalogue:
        largest = catalogue.largest_of(network, catalogue.modules_in(network, capacity, stated))
        # Where no module is on offer, nothing says that the addition is more than one port.
        largest = np.maximum(largest, np.where(network.catalogue.sizes.any(axis=1), 0, added))
    else:
        in_modules = np.maximum(owned, np.where(is_added, network.module_size, 0))
        largest = np.where(
            has_no_modules(network), owned + added / member_count(network), in_modules
        )
    if stated is not None:
        largest = np.fmax(largest, np.where(stated <= capacity * _FITS, stated, 0))
    return np.minimum(largest, capacity)
