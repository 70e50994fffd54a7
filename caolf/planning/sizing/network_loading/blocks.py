"""The blocks of a network: its biconnected components, such as a core, an access ring or a spur.

All paths between two nodes pass the same articulation nodes, in the same order. So a demand may be
split at those into one demand for each block on its way, and that one needs no arc of another
block. The loads that can be reached stay the same, with far fewer flow variables.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from caolf.arrays import Indices, Mask, Matrix, Sparse
from caolf.network.network import Network


@dataclass(frozen=True, eq=False)
class Blocks:
    members: Mask
    """Block × node."""
    entry: Indices
    """Block × node: the member through which that node reaches the block."""
    of_arc: Indices

    @classmethod
    def of(cls, network: Network) -> Self:
        import networkx as nx  # Slow to import, and most orders do without.

        graph = nx.Graph(zip(network.source.tolist(), network.target.tolist(), strict=True))
        blocks = sorted(map(sorted, nx.biconnected_components(graph)))
        members = np.zeros((len(blocks), network.node_count), dtype=bool)
        for block, nodes in enumerate(blocks):
            members[block, nodes] = True
        of_arc = (members[:, network.source] & members[:, network.target]).argmax(axis=0)
        entry = [_entries(network, nodes, of_arc != block) for block, nodes in enumerate(blocks)]
        return cls(members, np.array(entry), of_arc)

    @property
    def may_use(self) -> Mask:
        """Origin × arc, for demands that are split."""
        return self.members[self.of_arc].T

    def split(self, demand: Matrix) -> Matrix:
        """Both are origin × target."""
        split = np.zeros_like(demand)
        for entry in self.entry:
            moved = _moving_to(entry)
            split += moved @ demand @ moved.T
        np.fill_diagonal(split, 0)
        return split

    def split_flow(self, flow: Matrix) -> Matrix:
        """Origin × arc: a routing of the split demands, from one of the whole demands."""
        split = np.zeros_like(flow)
        for block, entry in enumerate(self.entry):
            arcs = self.of_arc == block
            split[:, arcs] = _moving_to(entry) @ flow[:, arcs]
        return split


def _entries(network: Network, members: list[int], is_outside: Mask) -> Indices:
    """Without the block's own arcs, each of its members is in a component of its own."""
    ends = network.source[is_outside], network.target[is_outside]
    outside = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(network.node_count,) * 2)
    count, component = csgraph.connected_components(outside, directed=False)
    # Nodes that cannot reach the block all get one member, so that their traffic stays out of it.
    member_in = np.full(count, members[0])
    member_in[component[members]] = members
    return member_in[component]


def _moving_to(entry: Indices) -> Sparse:
    nodes = np.arange(len(entry))
    return sparse.csr_array((np.ones(len(entry)), (entry, nodes)), shape=(len(entry),) * 2)
