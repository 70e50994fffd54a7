"""Which weights tuning may change, and how high it may set them.

A link that is drained on purpose keeps its weights. Nor may it be put to use by making the other
paths longer than it, so new weights stay so low that no path without it can reach its weight.
"""

import numpy as np

from caolf.arrays import Mask, Vector
from caolf.network.network import Network
from caolf.network.weights import DRAINED_ISIS, DRAINED_OSPF, is_drained


def tunable_arcs(network: Network, today: Vector) -> Mask:
    """Not those out of a pseudonode, nor either direction of a drained link."""
    drained = is_drained(today)
    return (today > 0) & ~drained & ~drained[network.opposite()]


def highest_weight(
    network: Network, today: Vector, most_changes: int, max_weight: int | None
) -> float:
    drained = DRAINED_ISIS if today.max() > DRAINED_OSPF else DRAINED_OSPF
    highest = float(max_weight or drained)
    if not np.any(today == drained):
        return highest
    hops = network.node_count - 1
    others = np.sort(today[today != drained])[-hops:]
    # A path passes each changed link at most once.
    room = (drained - 1 - others.sum()) // max(min(most_changes, hops), 1)
    return float(min(highest, room if room >= 1 else others.max()))
