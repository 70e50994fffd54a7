"""Where the nodes go on a map."""

import numpy as np

from caolf.arrays import Matrix
from caolf.network.network import Network


def node_positions(network: Network) -> Matrix:
    """The file's coordinates where it has them, and a layout for the rest."""
    if has_coordinates(network) and not np.isnan(network.positions).any():
        return network.positions
    import networkx as nx  # Slow to import, and a network with coordinates does without.

    graph = nx.Graph()
    graph.add_nodes_from(range(network.node_count))
    graph.add_edges_from(zip(network.source.tolist(), network.target.tolist(), strict=True))
    positions = network.positions.copy()
    if not has_coordinates(network):
        tidy = nx.is_connected(graph) and len(graph) <= 300
        layout = nx.kamada_kawai_layout(graph) if tidy else nx.spring_layout(graph, seed=0)
        return np.array([layout[node] for node in graph])
    # A node without coordinates goes near those of its neighbours that have some.
    spread, centre = np.nanstd(positions, axis=0).max() / 5, np.nanmean(positions, axis=0)
    for node in np.flatnonzero(np.isnan(positions[:, 0])):
        near = [positions[other] for other in graph[node] if not np.isnan(positions[other, 0])]
        offset = spread * np.array([np.cos(2.4 * node), np.sin(2.4 * node)])
        positions[node] = np.mean(near or [centre], axis=0) + offset
    return positions


def has_coordinates(network: Network) -> bool:
    known = network.positions[~np.isnan(network.positions[:, 0])]
    return len(np.unique(known, axis=0)) > network.node_count / 2


def aspect(network: Network, positions: Matrix) -> float:
    """How much longer a step in y is drawn than one in x."""
    if not (network.geographic and has_coordinates(network)):
        return 1.0
    return float(1 / np.cos(np.radians(np.clip(positions[:, 1].mean(), -70, 70))))
