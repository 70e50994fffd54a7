"""Networks with candidate links, as they are once some of those are built and the rest left out."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from caolf.arrays import Indices, Mask
from caolf.network.failures import Failures
from caolf.network.history import TrafficHistory
from caolf.network.network import NO_ARC, Network


def only_arcs(network: Network, exists: Mask) -> Network:
    """With all its nodes. Both directions of a link stay or go together."""
    arrays: dict[str, Any] = {
        field.name: value[exists]
        for field in fields(network)
        if isinstance(value := getattr(network, field.name), np.ndarray)
        and field.name != "positions"
    }
    arrays["reverse"] = np.append(places(exists), NO_ARC)[network.reverse[exists]]
    kept = np.flatnonzero(exists).tolist()
    return replace(
        network,
        links=tuple(network.links[arc] for arc in kept),
        interfaces=tuple(network.interfaces[arc] for arc in kept) if network.interfaces else (),
        bundles=tuple(network.bundles[arc] for arc in kept) if network.bundles else (),
        catalogue=network.catalogue and network.catalogue.on_arcs(exists),
        on_order=network.on_order and network.on_order.on_arcs(exists),
        **arrays,
    )


def taken_down(network: Network, is_down: Mask) -> Network:
    names = network.arc_names()
    first = network.first_arcs()
    down = [names[arc] for arc in first[(is_down & ~network.is_candidate)[first]]]
    return replace(only_arcs(network, ~is_down), out_of_service=(*network.out_of_service, *down))


def places(exists: Mask) -> Indices:
    """By arc: its number among those that exist, or `NO_ARC`."""
    return np.where(exists, np.cumsum(exists) - 1, NO_ARC)


def as_built(network: Network, exists: Mask) -> Network:
    """Without candidates: those that exist are links whose set-up is a fixed cost.

    Any other link that does not exist is down.
    """
    if (is_down := ~exists & ~network.is_candidate).any():
        network = taken_down(network, is_down)
        exists = exists[~is_down]
    if network.candidate_cost is None:
        return network
    network = only_arcs(network, exists)
    assert network.candidate_cost is not None
    is_built = network.is_candidate
    if not is_built.any():
        return replace(network, candidate_cost=None)
    share = np.where(network.reverse == NO_ARC, 1, 0.5)
    fixed_cost = np.where(is_built, share * network.candidate_cost, 0)
    catalogue = network.catalogue
    if catalogue is not None:
        catalogue = replace(catalogue, setup_cost=np.where(is_built, 0, catalogue.setup_cost))
    return replace(network, candidate_cost=None, fixed_cost=fixed_cost, catalogue=catalogue)


def existing(network: Network) -> Network:
    return as_built(network, ~network.is_candidate)


def failures_among(failures: Failures, exists: Mask) -> Failures:
    """Without those that close only links that do not exist."""
    closed = failures.closed[:, exists]
    remains = closed.any(axis=1) | ~failures.closed.any(axis=1)
    names = tuple(failures.names[at] for at in np.flatnonzero(remains))
    return replace(failures, names=names, closed=closed[remains])


def traffic_among(traffic: TrafficHistory, exists: Mask) -> TrafficHistory:
    if exists.all():
        return traffic
    capacity = None if traffic.capacity is None else traffic.capacity[:, exists]
    measured = None if traffic.measured is None else traffic.measured.on_arcs(exists)
    return replace(traffic, demand=traffic.matrices, capacity=capacity, measured=measured)
