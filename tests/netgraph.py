"""ECMP loads by NetGraph, as a second opinion and a baseline."""

import netgraph_core
import numpy as np
from ngraph import Link, Network, Node
from ngraph.analysis.functions import build_demand_placement_inputs
from ngraph.analysis.placement import place_demands


class NetGraph:
    """Its links have one cost for both ways, so each arc is a link whose way back is masked."""

    def __init__(self, network, demand):
        theirs = Network()
        for node in range(network.node_count):
            theirs.add_node(Node(f"n{node}"))
        ends = zip(
            network.source, network.target, np.nan_to_num(network.igp_weight, nan=1), strict=True
        )
        links = [Link(f"n{a}", f"n{b}", 10 * demand.sum(), cost) for a, b, cost in ends]
        for link in links:
            theirs.add_link(link)
        pairs = [
            {
                "source": f"^n{a}$",
                "target": f"^n{b}$",
                "volume": demand[a, b],
                "mode": "pairwise",
                "flow_policy": "SHORTEST_PATHS_ECMP",
            }
            for a, b in np.argwhere(demand)
        ]
        self._context, expansion, self._ids = build_demand_placement_inputs(theirs, pairs)
        self._demands = expansion.demands
        tails, edges = (
            self._context.multidigraph.edge_src_view(),
            self._context.link_id_to_edge_indices,
        )
        self._forward = np.array(
            [
                next(
                    edge
                    for edge in edges[link.id]
                    if tails[edge] == self._context.node_mapper.to_id(link.source)
                )
                for link in links
            ]
        )

    def loads(self, closed):
        context = self._context
        flows, usable = (
            netgraph_core.FlowGraph(context.multidigraph),
            np.zeros(context.edge_count, bool),
        )
        usable[self._forward[~closed]] = True
        volumes = [demand.volume for demand in self._demands]
        nodes = context.build_node_mask(set())
        place_demands(self._demands, volumes, flows, context, nodes, usable, resolved_ids=self._ids)
        return np.array(flows.edge_flow_view())[self._forward]
