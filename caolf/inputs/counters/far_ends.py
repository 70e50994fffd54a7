"""Which counters count the same traffic: what leaves one end of a link arrives at the other."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from caolf.arrays import Indices
from caolf.inputs.counters.names import Key, Port, Side, find_port
from caolf.inputs.nodes import Nodes
from caolf.network.network import Network


def routers_of(keys: list[Key], nodes: Nodes) -> Indices:
    """By key. Devices that are no nodes are numbered after the nodes."""
    devices = [
        place.device
        if isinstance(place, Port)
        else (place.source if nodes.has(place.source) else place.target)
        for place, _ in keys
    ]
    numbers = {}
    for at, device in enumerate(dict.fromkeys(devices)):
        node = nodes.find_router(device)
        numbers[device] = len(nodes.names) + at if node is None else node
    return np.array([numbers[device] for device in devices], dtype=np.intp)


def far_ends(
    keys: list[Key], routers: Indices, nodes: Nodes, network: Network, in_service: Sequence[bool]
) -> dict[int, int | None]:
    """For each counter of a link, that of its other end if there is one, as places in `keys`."""
    found: dict[int, int | None] = {}
    by_node: defaultdict[int, dict[Port, list[int]]] = defaultdict(dict)
    for at, (place, _) in enumerate(keys):
        if isinstance(place, Port):
            by_node[int(routers[at])].setdefault(place, []).append(at)
        elif nodes.has(place.source) and nodes.has(place.target):
            found[at] = None

    def counters(node: int, name: str, side: Side) -> list[int]:
        ports = list(by_node[node])
        at = find_port(ports, name)
        of_the_port = [] if at is None else by_node[node][ports[at]]
        return [each for each in of_the_port if keys[each][1].side == side]

    # A port that a former link had is now that of the link in service, which so comes last.
    for arc, (near, far) in sorted(enumerate(network.interfaces), key=lambda x: in_service[x[0]]):
        sent = counters(int(network.source[arc]), near, Side.OUT)
        received = counters(int(network.target[arc]), far, Side.IN)
        found |= dict.fromkeys(sent, next(iter(received), None))
        found |= dict.fromkeys(received, next(iter(sent), None))
    return found
