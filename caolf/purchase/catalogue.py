"""Buying from a catalogue: the cheapest modules for each link, as an integer covering problem.

Each function is for a network that has one. Counts are stage × link × offer, with the links in the
order of `Network.first_arcs`. Capacities and costs are by arc; a link's arcs share its cost evenly.
"""

from dataclasses import replace

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.errors import InputError
from caolf.network.catalogue import Catalogue
from caolf.network.members import largest_owned
from caolf.network.network import NO_ARC, Network

_SLACK = 1 + 1e-9
"""A need that is this many times a capacity is above it by floating point alone."""
_FEW_MODULES = 1_000
ONE_STAGE = np.ones(1)


def with_catalogue(network: Network, catalogue: Catalogue) -> Network:
    """Its advance costs become the linear relaxation's: the lowest price of a unit."""
    is_offered = catalogue.sizes > 0
    by_unit = np.where(is_offered, catalogue.prices, np.inf) / np.where(
        is_offered, catalogue.sizes, 1
    )
    least = by_unit.min(axis=1) * _share(network)
    highest = least[np.isfinite(least)].max()
    return replace(
        network,
        catalogue=catalogue,
        advance_cost=np.minimum(least, highest),  # An arc without an offer needs some price.
        module_size=np.zeros(network.arc_count),
    )


def cheapest_modules(network: Network, needed: Matrix, weights: Vector) -> tuple[Indices, Mask]:
    """For stage × arc needs that never fall: the counts, and by link whether there are any."""
    room = room_within(network, network.maximum)
    return _covers(network, by_link(network, needed / _SLACK - network.owned), room, weights)


def modules_in(network: Network, capacity: Matrix, largest: Matrix | None = None) -> Indices:
    """The cheapest that make up each stage's addition exactly, or else cover it.

    `largest` is like `capacity`: the largest member that the modules have to leave each arc with.
    """
    added = by_link(network, np.diff(capacity, axis=0, prepend=[network.owned]))
    slack = (_SLACK - 1) * by_link(network, capacity)
    by_stage = [_from_stage(network, stage) for stage in range(len(capacity))]
    if largest is None:
        return _making_up(by_stage, added, slack)
    sizes = _offers(network).sizes[network.first_arcs()]
    before = np.vstack([largest_owned(network), largest[:-1]])
    risen = by_link(network, np.where(largest > before * _SLACK, largest, 0))
    # Where the largest member grows, one module is of just that size.
    fits = np.isclose(sizes, risen[..., None], rtol=1e-9, atol=0) & (sizes > 0)
    fits &= sizes <= (added + slack)[..., None]
    prices = _offers(network).present_prices(len(capacity))[:, network.first_arcs()]
    cheapest = np.where(fits, prices, np.inf).argmin(axis=2)
    is_set = fits & (np.arange(sizes.shape[1]) == cheapest[..., None])
    caps = np.fmin(largest, largest[:, network.opposite()])
    smallest = _offers(network).sizes[:, 0]
    caps = np.maximum(np.nan_to_num(caps, nan=np.inf), smallest)
    capped = list(map(up_to, by_stage, caps))
    return is_set + _making_up(capped, added - (is_set * sizes).sum(axis=2), slack)


def up_to(network: Network, cap: Vector) -> Network:
    """With only the modules that are no larger than each arc's cap."""
    offers = _offers(network)
    sizes = np.where(offers.sizes / _SLACK <= cap[:, None], offers.sizes, 0)
    return replace(network, catalogue=replace(offers, sizes=sizes))


def undominated(network: Network) -> Network:
    """Without the modules whose very size smaller ones make up for no more money."""
    offers = _offers(network)
    first = network.first_arcs()
    sizes = offers.sizes.copy()
    for offer in range(1, sizes.shape[1]):
        size = sizes[first, offer]
        smaller = np.where(np.arange(sizes.shape[1]) < offer, sizes, 0)
        others = replace(network, catalogue=replace(offers, sizes=smaller))
        try:
            counts, is_made_up = _covers(others, size[None] / _SLACK, size * _SLACK, ONE_STAGE)
        except InputError:  # The smaller ones are too many to count.
            continue
        is_no_dearer = (counts[0] * offers.prices[first]).sum(axis=1) <= offers.prices[first, offer]
        sizes[(is_made_up & is_no_dearer)[link_of_arc(network)], offer] = 0
    return replace(network, catalogue=replace(offers, sizes=sizes))


def largest_of(network: Network, counts: Indices) -> Matrix:
    """Stage × arc: the largest member, owned or bought so far."""
    bought = np.where(counts > 0, _offers(network).sizes[network.first_arcs()], 0).max(axis=2)
    so_far = np.maximum.accumulate(bought)[:, link_of_arc(network)]
    return np.maximum(so_far, largest_owned(network))


def _from_stage(network: Network, stage: int) -> Network:
    """With that stage as the first."""
    return replace(network, catalogue=_offers(network).in_stages(slice(stage, None)))


def _making_up(by_stage: list[Network], added: Matrix, slack: Matrix) -> Indices:
    stages = []
    for network, least, most in zip(by_stage, added - slack, added + slack, strict=True):
        counts, is_exact = _covers(network, least[None], most, ONE_STAGE)
        if not is_exact.all():
            covering, _ = _covers(network, least[None], most + np.inf, ONE_STAGE)
            counts = np.where(is_exact[:, None], counts, covering)
        stages.append(counts[0])
    return np.array(stages)


def capacity_of(network: Network, counts: Indices) -> Matrix:
    added = (counts * _offers(network).sizes[network.first_arcs()]).sum(axis=2)
    return network.owned + np.cumsum(added, axis=0)[:, link_of_arc(network)]


def cost_of(network: Network, counts: Indices) -> Matrix:
    """All that is paid for each stage's modules."""
    return _priced(network, counts, _offers(network).total_prices(len(counts)))


def present_cost_of(network: Network, counts: Indices) -> Matrix:
    """The same, with monthly payments discounted to their stage's start."""
    return _priced(network, counts, _offers(network).present_prices(len(counts)))


def _priced(network: Network, counts: Indices, prices: Matrix) -> Matrix:
    cost = (counts * prices[:, network.first_arcs()]).sum(axis=2)
    return (cost + setup_costs(network, counts))[:, link_of_arc(network)] * _share(network)


def setup_costs(network: Network, counts: Indices) -> Matrix:
    """Stage × link."""
    is_in_use = np.cumsum(counts.sum(axis=2), axis=0) > 0
    return np.diff(is_in_use.astype(float), axis=0, prepend=0) * setup_due(network)


def setup_due(network: Network) -> Vector:
    """By link: what its first module costs on top."""
    setup_cost = by_link(network, _offers(network).setup_cost)
    return np.where(by_link(network, network.owned) > 0, 0, setup_cost)


def largest_within(network: Network, ceiling: Vector) -> Vector:
    """The most that modules can make of each arc. A ceiling far above their size stays as it is."""
    catalogue = _offers(network)
    smallest = catalogue.sizes[network.first_arcs(), 0]
    room = room_within(network, ceiling)
    is_far = (smallest > 0) & (room > _FEW_MODULES * smallest)
    # Of equally cheap covers the largest wins, so at prices of 0 that is the largest that fits.
    # It lies within the smallest module of the ceiling.
    nothing = np.zeros_like(catalogue.sizes)
    free = replace(network, catalogue=replace(catalogue, one_off=nothing, monthly=nothing))
    counts, _ = _covers(free, np.where(is_far, 0, room * _SLACK - smallest)[None], room, ONE_STAGE)
    return np.where(is_far[link_of_arc(network)], ceiling, capacity_of(network, counts)[0])


def link_of_arc(network: Network) -> Indices:
    first = np.minimum(np.arange(network.arc_count), network.opposite())
    return np.searchsorted(network.first_arcs(), first)


def _covers(network: Network, needs: Matrix, room: Vector, weights: Vector) -> tuple[Indices, Mask]:
    first = network.first_arcs()
    sizes = _offers(network).sizes[first]
    if not np.any(needs > 0):
        return np.zeros((len(needs), *sizes.shape), np.intp), np.ones(len(first), bool)

    from caolf.solvers import covering  # It loads numba.

    prices = _offers(network).present_prices(len(needs))[:, first]
    counts, outcomes = covering.cheapest_covers(sizes, prices, needs, room, weights)
    for link in np.flatnonzero(outcomes == covering.TOO_LARGE):
        raise InputError(
            f"link {network.links[first[link]]!r} would need {needs[-1, link]:.3g} in modules from "
            f"{sizes[link, 0]:g} up, which are too many to count; check the catalogue's unit"
        )
    return counts, outcomes == covering.SOLVED


def _offers(network: Network) -> Catalogue:
    assert network.catalogue is not None
    return network.catalogue


def by_link(network: Network, by_arc: Matrix) -> Matrix:
    """The larger of its two directions."""
    first = network.first_arcs()
    return np.maximum(by_arc[..., first], by_arc[..., network.opposite()[first]])


def room_within(network: Network, ceiling: Vector) -> Vector:
    """By link: what both of its directions can still take."""
    room = ceiling * _SLACK - network.owned
    return np.minimum(room, room[network.opposite()])[network.first_arcs()]


def _share(network: Network) -> Vector:
    return np.where(network.reverse == NO_ARC, 1, 0.5)
