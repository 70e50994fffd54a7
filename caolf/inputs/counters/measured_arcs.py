"""The arcs that counters may have measured: those in service, and those that the file rules out.

A link that is marked as down or as a candidate may still have counters. If those were taken for
external traffic, its load would vanish from the network instead of moving to the other links.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from caolf.network.assembly import assemble_network
from caolf.network.network import Network
from caolf.network.topology import Arcs, Link, Topology, opposite_rows
from caolf.settings import Purchase


def measured_arcs(network: Network, topology: Topology) -> list[Link]:
    """Each is one direction, and has a `state` unless it is in service."""
    arcs = {}
    for arc, name in enumerate(network.arc_names()):
        link, source, target = name
        near, far = network.interfaces[arc] if network.interfaces else ("", "")
        weight = network.igp_weight[arc]
        arcs[name] = Link(
            source=source,
            target=target,
            name=link,
            igp_weight=None if np.isnan(weight) else float(weight),
            source_interface=near,
            target_interface=far,
            state="a candidate" if network.is_candidate[arc] else "",
            bundle=network.bundles[arc] if network.bundles else None,
        )
    lans = {network.nodes[node] for node in np.flatnonzero(network.is_lan)}
    for row in topology.out_of_service:
        leaves_a_lan = topology.directed and row.source in lans
        bare = Link(
            source=row.source,
            target=row.target,
            name=row.name,
            igp_weight=0.0 if leaves_a_lan else row.igp_weight or None,
            source_interface=row.source_interface,
            target_interface=row.target_interface,
            state=f"out of service ({row.state or 'with its node'})",
            bundle=row.bundle,
        )
        for each in [bare] if topology.directed else [bare, bare.reversed()]:
            arcs.setdefault((each.name, each.source, each.target), each)
    return list(arcs.values())


def network_of(network: Network, arcs: Sequence[Link]) -> Network:
    """With that network's nodes, these arcs, and no prices or sizes."""
    overloaded = frozenset(network.overloaded)
    topology = Topology(network.name, dict.fromkeys(network.nodes), (), overloaded=overloaded)
    reverse = tuple(opposite_rows(arcs, directed=True))
    measured = assemble_network(topology, Arcs(tuple(arcs), reverse, True, ()), Purchase())
    if np.isnan(network.igp_weight).all():  # Routers then count hops.
        return replace(measured, igp_weight=np.ones(len(arcs)))
    return measured
