"""The failures in which a set of links cuts off a demand that all candidates would connect.

Copies of the network, one for each failure, are laid side by side as one graph, so that a single
pass finds all their strongly connected components. Only where those leave a doubt are the pairs
compared.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from caolf.arrays import Indices, Mask
from caolf.network.network import Network

_ARCS_A_PASS = 100_000


class Connectivity:
    def __init__(
        self,
        network: Network,
        closed: Mask,
        has_demand: Mask,
        connects: Callable[[Network, Mask], Mask],
    ) -> None:
        """`closed` is failure × arc, and `has_demand` source × target."""
        self._network = network
        self._connects = connects
        self._closed = closed
        self._has_demand = has_demand
        self._batch = max(_ARCS_A_PASS // network.arc_count, 1)

    def disconnecting(self, exists: Mask) -> Iterator[int]:
        """The failures, in their order."""
        if exists.all():
            return
        network = self._network
        missing = np.flatnonzero(~exists)
        for first in range(0, len(self._closed), self._batch):
            closed = self._closed[first : first + self._batch]
            component = self._components(exists & ~closed)
            # An arc within a component has a detour, so nothing is lost without it.
            joins = component[:, network.source[missing]] != component[:, network.target[missing]]
            joins |= bool(network.overloaded)  # Unless the detour passes such a router.
            for at in np.flatnonzero(np.any(joins & ~closed[:, missing], axis=1)).tolist():
                with_all = self._connects(network, ~closed[at])
                is_lost = with_all & ~self._connects(network, exists & ~closed[at])
                if np.any(is_lost & self._has_demand):
                    yield first + at

    def connects(self, exists: Mask) -> bool:
        return next(self.disconnecting(exists), None) is None

    def _components(self, is_open: Mask) -> Indices:
        """Failure × node, from failure × arc."""
        network = self._network
        copy, arc = np.nonzero(is_open)
        offset = copy * network.node_count
        ends = offset + network.source[arc], offset + network.target[arc]
        size = len(is_open) * network.node_count
        graph = sparse.csr_array((np.ones(len(arc)), ends), shape=(size, size))
        _, labels = csgraph.connected_components(graph, connection="strong")
        return labels.reshape(len(is_open), -1)
