"""From the rows of a network's file to arrays."""

from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from caolf.arrays import Vector
from caolf.errors import Complaints, InputError
from caolf.network.network import NO_ARC, Network
from caolf.network.topology import Arcs, Link, Topology
from caolf.settings import Purchase


def assemble_network(topology: Topology, arcs: Arcs, purchase: Purchase) -> Network:
    """With the file's own prices. `purchase` gives the sizes that a link does not state."""
    links = arcs.links
    nodes = sorted(topology.nodes)
    index = {node: position for position, node in enumerate(nodes)}
    positions = np.array([topology.nodes[node] or (np.nan, np.nan) for node in nodes], dtype=float)
    on_the_globe = not np.any(np.abs(positions) > (180, 90))
    network = Network(
        name=topology.name,
        nodes=tuple(nodes),
        positions=positions,
        geographic=on_the_globe and topology.geographic is not False,
        links=tuple(link.name for link in links),
        source=np.array([index[link.source] for link in links]),
        target=np.array([index[link.target] for link in links]),
        reverse=np.array(arcs.reverse),
        flow_cost=_column(links, "flow_cost"),
        advance_cost=_column(links, "advance_cost"),
        rental_cost=_column(links, "rental_cost"),
        owned=_column(links, "owned", 0) if purchase.use_owned else np.zeros(len(links)),
        minimum=_column(links, "minimum", purchase.minimum),
        maximum=_column(links, "maximum", purchase.maximum or np.inf),
        module_size=_column(links, "module_size", purchase.module_size or 0),
        igp_weight=_column(links, "igp_weight"),
        length=_column(links, "length"),
        module_price=_column(links, "module_price"),
        interfaces=_interfaces(arcs),
        candidate_cost=_candidate_cost(arcs),
        overloaded=tuple(sorted(topology.overloaded & set(nodes))),
        members=_if_any(_column(links, "members")),
        largest_member=_if_any(_column(links, "largest_owned")),
        bundles=tuple(link.bundle for link in links) if any(each.bundle for each in links) else (),
    )
    if network.largest_member is not None and not purchase.use_owned:
        network = replace(network, largest_member=np.zeros(len(links)))
    _check_members(links)
    _check_zero_weights(links)
    _check_bounds(network, links)
    return network


def _column(links: Sequence[Link], name: str, default: float = np.nan) -> Vector:
    values = [getattr(link, name) for link in links]
    return np.array([default if value is None else value for value in values], dtype=float)


def _if_any(values: Vector) -> Vector | None:
    return None if np.isnan(values).all() else values


def _check_members(links: Sequence[Link]) -> None:
    for link in links:
        if (largest := link.largest_member) is None:
            continue
        owned = link.owned or 0
        least = owned / link.members if link.members else 0
        if not least * (1 - 1e-9) <= largest <= owned * (1 + 1e-9) or (owned and not largest):
            among = f" in {link.members:g} members" if link.members else ""
            raise InputError(
                f"{link.place}: link {link.name!r} owns {owned:g}{among}, "
                f"so its largest_member cannot be {largest:g}"
            )


def _candidate_cost(arcs: Arcs) -> Vector | None:
    if not any(link.candidate for link in arcs.links):
        return None
    if all(link.candidate for link in arcs.links):
        raise InputError(
            f"{arcs.links[0].place}: every link is a candidate; to design a network from nothing, "
            "leave that column out, and give --catalogue and --routing any"
        )
    costs = []
    for link, reverse in zip(arcs.links, arcs.reverse, strict=True):
        back = link if reverse == NO_ARC else arcs.links[reverse]
        if link.candidate != back.candidate:
            raise InputError(
                f"{link.place}: link {link.name!r} is a candidate in one direction only; "
                f"its other direction is at {back.place}"
            )
        costs.append(max(link.setup_cost or 0, back.setup_cost or 0) if link.candidate else np.nan)
    return np.array(costs, dtype=float)


def _interfaces(arcs: Arcs) -> tuple[tuple[str, str], ...]:
    """A node's own row comes first, as its neighbour may know an interface by another name."""
    found = []
    for link, reverse in zip(arcs.links, arcs.reverse, strict=True):
        back = link.reversed() if reverse == NO_ARC else arcs.links[reverse]
        at_source = link.source_interface or back.target_interface
        at_target = back.source_interface or link.target_interface
        found.append((at_source, at_target))
    return tuple(found) if any(map(any, found)) else ()


def _check_zero_weights(links: Sequence[Link]) -> None:
    """The arcs that leave a LAN's pseudonode have the weight 0, but form no cycle."""
    zeros = {(link.source, link.target): link for link in links if link.igp_weight == 0}
    sorter = TopologicalSorter[str]()
    for source, target in zeros:
        sorter.add(target, source)
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = error.args[1]
        raise InputError(
            f"{zeros[cycle[0], cycle[1]].place}: the igp_weight is 0 all the way round "
            f"{' → '.join(cycle)}, so traffic would loop; one direction needs a weight above 0"
        ) from None


def _check_bounds(network: Network, links: Sequence[Link]) -> None:
    problems = Complaints()
    for name, floor in [("minimum", network.minimum), ("owned capacity", network.owned)]:
        for arc in np.flatnonzero(floor > network.maximum).tolist():
            problems.add(
                f"{links[arc].place}: the {name} of link {links[arc].name!r}, {floor[arc]:g}, "
                f"is above its maximum, {network.maximum[arc]:g}"
            )
    problems.check()
