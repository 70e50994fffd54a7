"""A bundle's load from the counters of its members, where the network's file lists those."""

from collections.abc import Sequence

import numpy as np

from caolf.arrays import Vector
from caolf.errors import InputError, listed
from caolf.inputs.counters.names import Hop, Port, Side, find_port
from caolf.inputs.nodes import Nodes
from caolf.network.bundle import Bundle
from caolf.network.network import Network

_ALIKE = 0.1
"""Two counters of the same traffic differ by less than this share."""


def by_whole_link(
    series: dict[Hop, Vector], network: Network, nodes: Nodes, label: str
) -> dict[Hop, Vector]:
    """With one counter for each bundle, in place of its members' or of that by its lag's name."""
    series = dict(series)
    for arc, bundle in enumerate(network.bundles):
        if bundle is None:
            continue
        link, source, target = network.arc_names()[arc]
        ends = network.source[arc], network.target[arc]
        hops = {
            hop.link: hop
            for hop in series
            if (nodes.find(hop.source), nodes.find(hop.target)) == ends
        }
        members = [each for each in bundle.members if each.name != link]
        parts = [(series.pop(hops[each.name]), each.is_up) for each in members if each.name in hops]
        lacking = [repr(each.name) for each in members if each.is_up and each.name not in hops]
        if link in hops:
            continue
        if bundle.lag in hops and bundle.lag not in network.links:
            series[Hop(source, target, link)] = series.pop(hops[bundle.lag])
        elif parts and not lacking:
            series[Hop(source, target, link)] = _total(parts)
        elif "" not in hops and (parts or (members and hops.keys() - set(network.links))):
            # What one member counts must not pass for the whole link's load.
            raise InputError(
                f"{label}: the bundle {link!r} from {source!r} to {target!r} needs a counter by "
                f"that name or its lag's, or one for each member; it lacks {listed(lacking)}"
            )
    return series


def member_ports(ports: Sequence[Port], bundle: Bundle, side: Side) -> tuple[dict[int, bool], bool]:
    """At the end that counts this side: whether each is up, and whether no live one is lacking."""
    names = [
        each.source_interface if side == Side.OUT else each.target_interface
        for each in bundle.members
    ]
    if len(set(names)) < len(names):  # They name the bundle itself, or nothing.
        return {}, False
    places = [
        (find_port(ports, name), m.is_up) for name, m in zip(names, bundle.members, strict=True)
    ]
    found = {at: is_up for at, is_up in places if at is not None}
    return found, bool(found) and all(at is not None for at, is_up in places if is_up)


def summed(members: Sequence[tuple[dict[Side, Vector], bool]]) -> dict[Side, Vector]:
    """The bundle's counters, from each member's and whether the file has it in service."""
    unknown = np.full_like(next(iter(members[0][0].values())), np.nan)
    states = [values.get(Side.STATUS, unknown) for values, _ in members]
    whole = {}
    for side in (Side.IN, Side.OUT):
        if any(side in values for values, _ in members):
            parts = []
            for (values, is_up), state in zip(members, states, strict=True):
                counted = values.get(side, unknown)
                parts.append((np.where((state == 0) & np.isnan(counted), 0, counted), is_up))
            whole[side] = _total(parts)
    if any(Side.STATUS in values for values, _ in members):
        whole[Side.STATUS] = np.max(states, axis=0)
    return whole


def counts_the_same(first: dict[Side, Vector], second: dict[Side, Vector]) -> bool:
    """In most of the periods that both have."""
    sides = [side for side in (Side.IN, Side.OUT) if side in first and side in second]
    pairs = np.hstack([np.zeros((2, 0)), *([first[side], second[side]] for side in sides)])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    return 2 * int(np.isclose(pairs[0], pairs[1], rtol=_ALIKE).sum()) >= pairs.shape[1]


def _total(parts: Sequence[tuple[Vector, bool]]) -> Vector:
    """A gap in a live member's counter leaves it unknown. One that is down may have had traffic."""
    return np.sum([values if is_up else np.nan_to_num(values) for values, is_up in parts], axis=0)
