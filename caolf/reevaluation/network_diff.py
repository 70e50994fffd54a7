"""What differs between two states of a network, and capacities carried from one to the other."""

from collections import defaultdict
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector, is_same
from caolf.network.catalogue import Catalogue
from caolf.network.network import NO_ARC, Network

PRICES = ("flow_cost", "advance_cost", "rental_cost")
SIZES = ("owned", "minimum", "maximum", "module_size")


class ChangeKind(Enum):
    NODES_ADDED = auto()
    NODES_REMOVED = auto()
    LINKS_ADDED = auto()
    LINKS_REMOVED = auto()
    LINKS_RENAMED = auto()
    OWNED = auto()
    PRICES = auto()
    WEIGHTS = auto()
    LIMITS = auto()
    TRAFFIC_UNIT = auto()
    MONEY_UNIT = auto()
    RISK_GROUPS = auto()
    CATALOGUE = auto()
    GROWTH = auto()
    SETUP_COSTS = auto()
    OVERLOAD_SET = auto()
    OVERLOAD_CLEARED = auto()
    MEMBERS = auto()
    DELIVERIES = auto()
    EXTRA = auto()


_COLUMNS = {
    ChangeKind.OWNED: ("owned",),
    ChangeKind.PRICES: PRICES,
    ChangeKind.WEIGHTS: ("igp_weight",),
    ChangeKind.LIMITS: ("minimum", "maximum", "module_size"),
}


ROUTING_CHANGES = {
    ChangeKind.LINKS_ADDED,
    ChangeKind.LINKS_REMOVED,
    ChangeKind.WEIGHTS,
    ChangeKind.OVERLOAD_SET,
    ChangeKind.OVERLOAD_CLEARED,
}


@dataclass(frozen=True)
class NetworkChange:
    kind: ChangeKind
    names: tuple[str, ...]
    """Of the nodes, links or files. For a unit: the old and the new."""


@dataclass(frozen=True)
class RolloutProgress:
    """The links that an order gives new weights or builds, by what the network's file has."""

    weights_applied: tuple[str, ...]
    weights_pending: tuple[str, ...]
    """With the old weight, in either direction."""
    weights_other: tuple[str, ...]
    """With neither the old nor the new."""
    links_in_service: tuple[str, ...]
    links_pending: tuple[str, ...]
    """Still candidates."""
    links_gone: tuple[str, ...]

    @property
    def is_pending(self) -> bool:
        """Whether the order rests on a routing that is not the file's."""
        return bool(self.weights_pending or self.links_pending)


def earlier_arcs(then: Network, now: Network) -> Indices:
    """For each of today's arcs, the one that it was, or `NO_ARC`."""
    return matching_arcs(then.arc_names(), now.arc_names())


def matching_arcs(then: list[tuple[str, str, str]], names: list[tuple[str, str, str]]) -> Indices:
    """An arc is known by its name and its ends or, if that leaves no doubt, by its ends alone."""
    unmatched = {name: arc for arc, name in enumerate(then)}
    earlier = np.array([unmatched.pop(name, NO_ARC) for name in names])
    gone, added = defaultdict(list), defaultdict(list)
    for name, arc in unmatched.items():
        gone[name[1:]].append(arc)
    for arc in np.flatnonzero(earlier == NO_ARC).tolist():
        added[names[arc][1:]].append(arc)
    for ends, arcs in added.items():
        if len(arcs) == 1 and len(gone[ends]) == 1:
            earlier[arcs[0]] = gone[ends][0]
    return earlier


def carried_over(values: Vector, earlier: Indices, default: float = np.nan) -> Vector:
    """The earlier network's values on today's arcs, with `default` on the new ones."""
    return np.where(earlier == NO_ARC, default, values[earlier])


def in_unit(network: Network, factor: float) -> Network:
    """With amounts multiplied by `factor`, and prices divided by it."""
    sizes = {name: getattr(network, name) * factor for name in SIZES}
    prices = {name: getattr(network, name) / factor for name in PRICES}
    catalogue = network.catalogue and network.catalogue.in_unit(factor)
    largest = None if network.largest_member is None else network.largest_member * factor
    on_order = network.on_order and network.on_order.in_unit(factor)
    return replace(
        network, **sizes, **prices, catalogue=catalogue, largest_member=largest, on_order=on_order
    )


def network_changes(then: Network, now: Network) -> list[NetworkChange]:
    earlier = earlier_arcs(then, now)
    remains = earlier != NO_ARC
    links = np.array(now.links)
    old_links = np.array(then.links)
    found = {
        ChangeKind.NODES_ADDED: np.setdiff1d(now.nodes, then.nodes),
        ChangeKind.NODES_REMOVED: np.setdiff1d(then.nodes, now.nodes),
        ChangeKind.LINKS_ADDED: links[~remains],
        ChangeKind.LINKS_REMOVED: np.delete(old_links, earlier[remains]),
        ChangeKind.LINKS_RENAMED: links[remains & (links != old_links[earlier])],
        ChangeKind.OVERLOAD_SET: np.setdiff1d(now.overloaded, then.overloaded),
        ChangeKind.OVERLOAD_CLEARED: np.intersect1d(
            then.overloaded, np.array(now.nodes)[now.is_transit]
        ),
    }
    has_same_members = is_same(_members(then)[:, earlier], _members(now)).all(axis=0)
    found[ChangeKind.MEMBERS] = links[remains & ~has_same_members]
    for kind, columns in _COLUMNS.items():
        same = [is_same(getattr(then, name)[earlier], getattr(now, name)) for name in columns]
        found[kind] = links[remains & ~np.all(same, axis=0)]
    if then.catalogue and now.catalogue:
        same_offers = _has_same_offers(then.catalogue, now.catalogue, earlier)
        found[ChangeKind.CATALOGUE] = links[remains & ~same_offers]
        del found[ChangeKind.PRICES]  # The catalogue's are the only ones that count.
    is_repriced = ~is_same(then.fixed_costs()[earlier], now.fixed_costs())
    found[ChangeKind.SETUP_COSTS] = links[remains & (now.fixed_costs() > 0) & is_repriced]
    return [
        NetworkChange(kind, tuple(dict.fromkeys(names.tolist())))
        for kind, names in found.items()
        if len(names)
    ]


def _members(network: Network) -> Matrix:
    """Two rows by arc: how many there are, and the largest."""
    unknown = np.full(network.arc_count, np.nan)
    columns = network.members, network.largest_member
    return np.array([unknown if column is None else column for column in columns])


def _has_same_offers(then: Catalogue, now: Catalogue, earlier: Indices) -> Mask:
    def is_unchanged(old: int, new: int) -> bool:
        before, after = (
            np.append(catalogue.setup_cost[arc], [(*o[:2], *o[3:]) for o in catalogue.offers(arc)])
            for catalogue, arc in ((then, old), (now, new))
        )
        return len(before) == len(after) and bool(is_same(before, after).all())

    return np.array([is_unchanged(old, new) for new, old in enumerate(earlier.tolist())])
