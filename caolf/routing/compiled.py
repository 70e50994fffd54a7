"""What the routing's kernels share: a network as arrays, and Dijkstra's search."""

from typing import NamedTuple, Self

import numpy as np

from caolf.arrays import Indices, Vector
from caolf.kernels import kernel, subroutine
from caolf.network.network import NO_ARC, Network


class Graph(NamedTuple):
    """The arcs that leave node v are `leaving[first_leaving[v] : first_leaving[v + 1]]`."""

    source: Indices
    target: Indices
    first_leaving: Indices
    leaving: Indices
    first_entering: Indices
    entering: Indices

    @classmethod
    def of(cls, network: Network) -> Self:
        def grouped(ends: Indices) -> tuple[Indices, Indices]:
            order = np.argsort(ends, kind="stable")
            return np.searchsorted(ends[order], np.arange(network.node_count + 1)), order

        source, target = (np.array(ends, np.intp) for ends in (network.source, network.target))
        return cls(source, target, *grouped(source), *grouped(target))

    def reversed(self) -> "Graph":
        return Graph(
            source=self.target,
            target=self.source,
            first_leaving=self.first_entering,
            leaving=self.entering,
            first_entering=self.first_leaving,
            entering=self.leaving,
        )


class Tree(NamedTuple):
    """The result of a search, and its scratch space."""

    distance: Vector
    last_arc: Indices
    order: Indices
    """The nodes that were reached, the nearest first."""
    heap_keys: Vector
    heap_nodes: Indices


@kernel
def new_tree(graph: Graph) -> Tree:
    nodes = len(graph.first_leaving) - 1
    heap_size = len(graph.source) + 1
    return Tree(
        distance=np.empty(nodes),
        last_arc=np.empty(nodes, np.intp),
        order=np.empty(nodes, np.intp),
        heap_keys=np.empty(heap_size),
        heap_nodes=np.empty(heap_size, np.intp),
    )


@subroutine
def push(keys: Vector, nodes: Indices, size: int, key: float, node: int) -> int:
    """Add an entry to a binary heap, and return its new size."""
    hole = size
    while hole > 0 and keys[(hole - 1) // 2] > key:
        parent = (hole - 1) // 2
        keys[hole] = keys[parent]
        nodes[hole] = nodes[parent]
        hole = parent
    keys[hole] = key
    nodes[hole] = node
    return size + 1


@subroutine
def pop_least(keys: Vector, nodes: Indices, size: int) -> int:
    """Remove the first entry of a binary heap, and return its new size."""
    size -= 1
    hole = 0
    child = 1
    while child < size:
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[size] <= keys[child]:
            break
        keys[hole] = keys[child]
        nodes[hole] = nodes[child]
        hole = child
        child = 2 * child + 1
    keys[hole] = keys[size]
    nodes[hole] = nodes[size]
    return size


@kernel
def search(graph: Graph, length: Vector, root: int, tree: Tree) -> int:
    """Fill `tree` with the shortest paths from `root`, and count the nodes that they reach.

    Dijkstra's algorithm on a binary heap with lazy deletion: a node may be in it more than once.
    """
    distance, last_arc, order, keys, nodes = tree
    for node in range(len(distance)):
        distance[node] = np.inf
        last_arc[node] = NO_ARC
    distance[root] = 0.0
    keys[0] = 0.0
    nodes[0] = root
    size = 1
    reached = 0
    while size:
        near, node = keys[0], nodes[0]
        size = pop_least(keys, nodes, size)
        if near > distance[node]:
            continue
        order[reached] = node
        reached += 1
        for at in range(graph.first_leaving[node], graph.first_leaving[node + 1]):
            arc = graph.leaving[at]
            further = near + length[arc]
            head = graph.target[arc]
            if further < distance[head]:
                distance[head] = further
                last_arc[head] = arc
                size = push(keys, nodes, size, further, head)
    return reached


def warm_up() -> None:
    """The first kernel of a process takes half a second longer than the others to load."""
    none = np.zeros(0, np.intp)
    first = np.zeros(1, np.intp)
    new_tree(Graph(none, none, first, none, first, none))
