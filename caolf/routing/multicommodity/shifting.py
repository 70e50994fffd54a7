"""The flow step of ADMM: a multi-commodity flow with convex arc costs, in each scenario.

    min  Σ_a ∫_0^ℓ_a g_a   subject to  ℓ = Σ_o f_o,  f_o delivers the demands of origin o

    g_a(ℓ) = base_a + clip(slope_a (ℓ − breakpoint_a), 0, cap_a)

f_o: the flow from origin o, by arc. ℓ: the loads. g: the marginal cost, whose slope comes from the
penalty ρ. This has the form of traffic assignment: at the optimum, all flow is on shortest paths
by g.

A sweep is block coordinate descent over the origins, or over some of them. It builds an origin's
shortest-path tree, and for each used arc with a positive reduced cost it shifts flow from a segment
that ends in that arc to the parallel segment of the tree, until both cost the same. These are the
paired alternative segments of traffic assignment. Unlike there, pairs are neither stored nor shared
between origins, and the line search is inexact.
"""

from typing import NamedTuple

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.kernels import kernel, subroutine
from caolf.network.network import NO_ARC
from caolf.routing.compiled import Graph, Tree, new_tree, search


class Costs(NamedTuple):
    """By arc, in one scenario."""

    base: Vector
    slope: Vector
    breakpoints: Vector
    cap: Vector


@kernel
def sweep(
    graph: Graph,
    base: Vector,
    slope: Matrix,
    breakpoints: Matrix,
    cap: Vector,
    closed: Mask,
    origins: Indices,
    rows: Indices,
    flow: Matrix,
    load: Matrix,
    chosen: Indices,
) -> None:
    """Improve these `rows` of each scenario's `flow`, in turn, and update its `load`.

    The flow in row k is from the node `origins[k]`.
    """
    tree = new_tree(graph)
    nodes, arcs = len(tree.order), len(graph.source)
    marginal = np.empty(arcs)
    cycle = np.empty(2 * nodes, np.intp)
    marks = np.zeros((2, nodes), np.intp)
    for scenario in chosen:
        costs = Costs(base, slope[scenario], breakpoints[scenario], cap)
        total = load[scenario]
        for arc in range(arcs):
            marginal[arc] = np.inf if closed[scenario, arc] else _marginal(costs, arc, total[arc])
        for row in rows:
            search(graph, marginal, origins[row], tree)
            carried = flow[scenario, row]
            for arc in range(arcs):
                tail, head = graph.source[arc], graph.target[arc]
                if carried[arc] <= 0 or tree.last_arc[head] == arc:
                    continue
                if tree.distance[tail] + marginal[arc] <= tree.distance[head] * (1 + 1e-12):
                    continue
                for _ in range(4):  # The arc's flow may come over several segments.
                    losing, length = _find_segments(graph, tree, carried, arc, cycle, marks)
                    emptied = _shift(costs, carried, total, marginal, cycle, losing, length)
                    if not emptied or carried[arc] <= 0:
                        break


@kernel
def add_up(flow: Matrix, fixed_load: Matrix, load: Matrix, chosen: Indices) -> None:
    """Set `load` afresh, which drops the rounding errors of the shifts."""
    for scenario in chosen:
        for arc in range(load.shape[1]):
            load[scenario, arc] = fixed_load[scenario, arc]
        for row in range(flow.shape[1]):
            for arc in range(load.shape[1]):
                load[scenario, arc] += flow[scenario, row, arc]


@subroutine
def _marginal(costs: Costs, arc: int, load: float) -> float:
    rise = costs.slope[arc] * (load - costs.breakpoints[arc])
    return costs.base[arc] + min(max(rise, 0), costs.cap[arc])


@subroutine
def _find_segments(
    graph: Graph, tree: Tree, carried: Vector, arc: int, cycle: Indices, marks: Indices
) -> tuple[int, int]:
    """Follow the flow back from an arc until it meets the tree's path to the arc's head.

    The segment that loses flow goes into `cycle[:losing]`, and the one that gains into
    `cycle[losing:length]`. Flow that only goes round in a circle has none that gains.
    Gives `losing` and `length`. `marks` is scratch space.
    """
    on_path = marks[0]
    place = marks[1]  # Where in `cycle` the arc into a visited node is.
    for node in range(len(place)):
        on_path[node] = place[node] = 0
    ancestor = graph.target[arc]
    on_path[ancestor] = 1
    while tree.last_arc[ancestor] != NO_ARC:
        ancestor = graph.source[tree.last_arc[ancestor]]
        on_path[ancestor] = 1

    cycle[0] = arc
    losing = 1
    node = graph.source[arc]
    while not on_path[node]:
        if place[node]:  # Visited before: keep only the circle.
            first = place[node]
            for at in range(first, losing):
                cycle[at - first] = cycle[at]
            return losing - first, losing - first
        place[node] = losing
        largest = NO_ARC
        most = 0.0
        for at in range(graph.first_entering[node], graph.first_entering[node + 1]):
            if carried[graph.entering[at]] > most:
                largest = graph.entering[at]
                most = carried[largest]
        if largest == NO_ARC:  # What leaves a node that nothing enters is rounding noise.
            carried[cycle[losing - 1]] = 0.0
            return 0, 0
        cycle[losing] = largest
        node = graph.source[largest]
        losing += 1

    length = losing
    end = graph.target[arc]
    while end != node:
        cycle[length] = tree.last_arc[end]
        end = graph.source[cycle[length]]
        length += 1
    return losing, length


@subroutine
def _shift(
    costs: Costs,
    carried: Vector,
    load: Vector,
    marginal: Vector,
    cycle: Indices,
    losing: int,
    length: int,
) -> bool:
    """Move flow until the segments cost the same; True if the losing one ran empty before that."""
    most = np.inf
    saving = 0.0
    for at in range(losing):
        most = min(most, carried[cycle[at]])
        saving += marginal[cycle[at]]
    for at in range(losing, length):
        saving -= marginal[cycle[at]]
    if saving <= 0:
        return length == 0

    # The saving is piecewise linear in the amount: Newton's steps, kept inside a bracket.
    low, high = 0.0, most
    amount = most
    for _ in range(12):
        remaining = 0.0
        curvature = 0.0
        for at in range(length):
            arc = cycle[at]
            sign = 1.0 if at < losing else -1.0
            price = _marginal(costs, arc, load[arc] - sign * amount)
            remaining += sign * price
            if costs.base[arc] < price < costs.base[arc] + costs.cap[arc]:
                curvature += costs.slope[arc]
        if abs(remaining) <= 0.01 * saving or (remaining > 0 and amount == most):
            break
        if remaining > 0:
            low = amount
        else:
            high = amount
        amount += remaining / curvature
        if not low < amount < high:
            amount = (low + high) / 2
    else:
        amount = low

    for at in range(length):
        arc = cycle[at]
        change = -amount if at < losing else amount
        carried[arc] += change
        load[arc] += change
        marginal[arc] = _marginal(costs, arc, load[arc])
    return amount == most
