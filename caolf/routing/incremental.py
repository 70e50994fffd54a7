"""Dynamic shortest paths with ECMP flows, by the algorithm of Ramalingam and Reps.

For one target, an arc a from u to v is a next hop if  w_a + dist(v) = dist(u),  and carries

    share(u) = (d(u) + Σ share(s) over next hops from s into u) ÷ the number of next hops of u

w: the arc weights, infinite where closed. dist: the distance to the target. d(u): the demand from
u to the target, for several periods side by side. A demand that has no path is left out.

An arc into a LAN counts once for each next hop behind it, and carries as many shares. An arc into
a router that has set the overload bit is closed, unless that router is the target.

When some weights change, `reroute` does only the work that they cause:

1. Nodes that have lost all their next hops forget their distance.
2. Dijkstra's algorithm runs from those, and from the arcs that got shorter.
3. The arcs beside a node whose distance moved are tested for being next hops.
4. Shares are computed again, from the arcs that changed their role down to the target.

A share is always summed afresh, so one that should be 0 is 0, however long the sequence of changes.
Routing from nothing is the same update, from a state in which only the target has a distance.

Ties: paths count as equally long if only rounding tells them apart, as 0.1 + 0.2 and 0.3. An arc of
weight 0, as from a LAN's pseudonode, joins nodes at the same distance. So nodes are ordered by
dist · `depth`, where `depth` is a factor just above 1 that puts such an arc's tail further out.
"""

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.kernels import subroutine
from caolf.routing.compiled import Graph, pop_least, push
from caolf.routing.forwarding import TIE, Forwarding, hops_over
from caolf.routing.journal import AT_TARGET, FLIPPED, HEAP, MOVED, SHARED, Journal, Paths
from caolf.routing.uneven_hashing import (
    Hashing,
    add_change,
    find_splits_after,
    find_splits_before,
)

_NEXT_FLOAT = 1 + 2.0**-51


@subroutine
def is_affected(graph: Graph, weight: Vector, arcs: Indices, paths: Paths, row: int) -> bool:
    """Whether any of these arcs was a next hop, or is short enough to be one."""
    for number in range(len(arcs)):
        arc = arcs[number]
        via = weight[arc] + paths.distance[row, graph.target[arc]]
        if paths.is_hop[row, arc] or _is_tie(via, paths.distance[row, graph.source[arc]]):
            return True
    return False


@subroutine
def reroute(
    graph: Graph,
    rules: Forwarding,
    weight: Vector,
    arcs: Indices,
    demand: Matrix,
    paths: Paths,
    row: int,
    journal: Journal,
    hashing: Hashing | None,
    load: Matrix,
) -> int:
    """Update one row after `arcs` got their `weight`, and count the work in nodes visited.

    `demand` is source × period. The change is added to `load`, which is arc × period. With an
    imbalance, `note_splits` has to have seen the row as it is before.
    """
    distance = paths.distance[row]
    is_hop = paths.is_hop[row]
    counts = journal.counts
    counts[MOVED] = counts[FLIPPED] = counts[SHARED] = counts[HEAP] = 0
    _forget_distances(graph, weight, arcs, distance, is_hop, journal)
    _find_distances(graph, rules, weight, arcs, distance, journal)
    _find_hops(graph, rules, weight, arcs, distance, is_hop, journal)
    shares = paths.share[row]
    periods = shares.shape[1]
    if periods == 1:  # As a constant, it lets the compiler remove the loops over the periods.
        _find_shares(graph, rules, demand, distance, is_hop, shares, journal, load, 1)
    else:
        _find_shares(graph, rules, demand, distance, is_hop, shares, journal, load, periods)
    for number in range(counts[MOVED]):
        journal.is_moved[journal.moved[number]] = False
    for number in range(counts[FLIPPED]):
        journal.is_flipped[journal.flipped[number]] = False
    work = counts[MOVED] + counts[SHARED]
    if hashing is not None and counts[FLIPPED]:
        flipped = journal.flipped[: counts[FLIPPED]]
        entries = find_splits_after(graph, rules, distance, is_hop, flipped, hashing)
        add_change(hashing, shares, journal.shared[: counts[SHARED]], journal.old_share, load)
        return work + (len(distance) + entries) // 2
    return work


@subroutine
def note_splits(
    graph: Graph, rules: Forwarding, paths: Paths, row: int, hashing: Hashing | None
) -> None:
    """Once before any number of changes that are each taken back."""
    if hashing is not None:
        find_splits_before(graph, rules, paths.distance[row], paths.is_hop[row], hashing)


@subroutine
def _is_tie(via: float, distance: float) -> bool:
    return via <= distance * (1 + TIE) and via < np.inf


@subroutine
def _beyond(rules: Forwarding, distance: Vector, node: int) -> float:
    """The distance from a node, for traffic that arrives there."""
    return distance[node] if rules.is_transit[node] or distance[node] == AT_TARGET else np.inf


@subroutine
def _extended(distance: float, weight: float) -> float:
    """Always further, so that no traffic goes round in a loop."""
    return max(distance + weight, distance * _NEXT_FLOAT)


@subroutine
def _move(node: int, new: float, distance: Vector, journal: Journal) -> None:
    if not journal.is_moved[node]:
        journal.is_moved[node] = True
        journal.moved[journal.counts[MOVED]] = node
        journal.old_distance[journal.counts[MOVED]] = distance[node]
        journal.counts[MOVED] += 1
    distance[node] = new


@subroutine
def _forget_distances(
    graph: Graph, weight: Vector, arcs: Indices, distance: Vector, is_hop: Mask, journal: Journal
) -> None:
    for number in range(len(arcs)):
        if is_hop[arcs[number]]:
            node = graph.source[arcs[number]]
            if not _keeps_a_hop(graph, weight, node, distance, is_hop):
                _move(node, np.inf, distance, journal)
    done = 0
    while done < journal.counts[MOVED]:
        forgotten = journal.moved[done]
        done += 1
        for at in range(graph.first_entering[forgotten], graph.first_entering[forgotten + 1]):
            if is_hop[graph.entering[at]]:
                node = graph.source[graph.entering[at]]
                if not _keeps_a_hop(graph, weight, node, distance, is_hop):
                    _move(node, np.inf, distance, journal)


@subroutine
def _keeps_a_hop(graph: Graph, weight: Vector, node: int, distance: Vector, is_hop: Mask) -> bool:
    for at in range(graph.first_leaving[node], graph.first_leaving[node + 1]):
        arc = graph.leaving[at]
        if is_hop[arc] and _is_tie(weight[arc] + distance[graph.target[arc]], distance[node]):
            return True
    return False


@subroutine
def _find_distances(
    graph: Graph,
    rules: Forwarding,
    weight: Vector,
    arcs: Indices,
    distance: Vector,
    journal: Journal,
) -> None:
    keys = journal.heap_keys
    nodes = journal.heap_nodes
    size = 0
    for number in range(journal.counts[MOVED]):
        node = journal.moved[number]
        best = np.inf
        for at in range(graph.first_leaving[node], graph.first_leaving[node + 1]):
            arc = graph.leaving[at]
            best = min(best, _extended(_beyond(rules, distance, graph.target[arc]), weight[arc]))
        if best < np.inf:
            distance[node] = best
            size = push(keys, nodes, size, best, node)
    for number in range(len(arcs)):
        node = graph.source[arcs[number]]
        via = _extended(_beyond(rules, distance, graph.target[arcs[number]]), weight[arcs[number]])
        if via < distance[node]:
            _move(node, via, distance, journal)
            size = push(keys, nodes, size, via, node)
    while size:
        near = keys[0]
        nearest = nodes[0]
        size = pop_least(keys, nodes, size)
        if near > distance[nearest] or not rules.is_transit[nearest]:
            continue
        for at in range(graph.first_entering[nearest], graph.first_entering[nearest + 1]):
            node = graph.source[graph.entering[at]]
            via = _extended(near, weight[graph.entering[at]])
            if via < distance[node]:
                _move(node, via, distance, journal)
                size = push(keys, nodes, size, via, node)


@subroutine
def _find_hops(
    graph: Graph,
    rules: Forwarding,
    weight: Vector,
    arcs: Indices,
    distance: Vector,
    is_hop: Mask,
    journal: Journal,
) -> None:
    for number in range(len(arcs)):
        _test_hop(graph, rules, weight, arcs[number], distance, is_hop, journal)
    for number in range(journal.counts[MOVED]):
        node = journal.moved[number]
        for at in range(graph.first_leaving[node], graph.first_leaving[node + 1]):
            _test_hop(graph, rules, weight, graph.leaving[at], distance, is_hop, journal)
        for at in range(graph.first_entering[node], graph.first_entering[node + 1]):
            if not journal.is_moved[graph.source[graph.entering[at]]]:
                _test_hop(graph, rules, weight, graph.entering[at], distance, is_hop, journal)


@subroutine
def _test_hop(
    graph: Graph,
    rules: Forwarding,
    weight: Vector,
    arc: int,
    distance: Vector,
    is_hop: Mask,
    journal: Journal,
) -> None:
    tail = graph.source[arc]
    head = graph.target[arc]
    is_one = _is_tie(weight[arc] + _beyond(rules, distance, head), distance[tail])
    is_one = is_one and distance[head] * rules.depth[head] < distance[tail] * rules.depth[tail]
    if is_one != is_hop[arc]:
        is_hop[arc] = is_one
        journal.is_flipped[arc] = True
        journal.flipped[journal.counts[FLIPPED]] = arc
        journal.counts[FLIPPED] += 1


@subroutine
def _queue(node: int, rules: Forwarding, distance: Vector, journal: Journal) -> None:
    """The furthest comes first. The target sends nothing on."""
    if not journal.is_queued[node] and distance[node] != AT_TARGET:
        journal.is_queued[node] = True
        key = -distance[node] * rules.depth[node]
        size = journal.counts[HEAP]
        journal.counts[HEAP] = push(journal.heap_keys, journal.heap_nodes, size, key, node)


@subroutine
def _find_shares(
    graph: Graph,
    rules: Forwarding,
    demand: Matrix,
    distance: Vector,
    is_hop: Mask,
    shares: Matrix,
    journal: Journal,
    load: Matrix,
    periods: int,
) -> None:
    counts = journal.counts
    for number in range(counts[FLIPPED]):
        tail = graph.source[journal.flipped[number]]
        _queue(tail, rules, distance, journal)
        _queue(graph.target[journal.flipped[number]], rules, distance, journal)
        if rules.is_lan[tail]:  # The routers before it have more or fewer next hops now.
            for at in range(graph.first_entering[tail], graph.first_entering[tail + 1]):
                if is_hop[graph.entering[at]]:
                    _queue(graph.source[graph.entering[at]], rules, distance, journal)
    while counts[HEAP]:
        node = journal.heap_nodes[0]
        counts[HEAP] = pop_least(journal.heap_keys, journal.heap_nodes, counts[HEAP])
        journal.is_queued[node] = False
        journal.shared[counts[SHARED]] = node
        old = journal.old_share[counts[SHARED]]
        counts[SHARED] += 1
        new = shares[node]
        _sum_share(graph, rules, node, demand[node], is_hop, shares, old, periods)
        for at in range(graph.first_leaving[node], graph.first_leaving[node + 1]):
            arc = graph.leaving[at]
            was_hop = is_hop[arc] != journal.is_flipped[arc]
            if is_hop[arc]:
                _queue(graph.target[arc], rules, distance, journal)
            if is_hop[arc] or was_hop:
                now = is_hop[arc] * hops_over(graph, rules, arc, is_hop)
                before = was_hop * _earlier_hops_over(graph, rules, arc, is_hop, journal)
                on_arc = load[arc]
                for period in range(periods):
                    on_arc[period] += now * new[period] - before * old[period]


@subroutine
def _earlier_hops_over(
    graph: Graph, rules: Forwarding, arc: int, is_hop: Mask, journal: Journal
) -> int:
    """`hops_over`, before this update."""
    head = graph.target[arc]
    if not rules.is_lan[head]:
        return 1
    count = 0
    for at in range(graph.first_leaving[head], graph.first_leaving[head + 1]):
        count += is_hop[graph.leaving[at]] != journal.is_flipped[graph.leaving[at]]
    return max(count, 1)


@subroutine
def _sum_share(
    graph: Graph,
    rules: Forwarding,
    node: int,
    demand: Vector,
    is_hop: Mask,
    shares: Matrix,
    old: Vector,
    periods: int,
) -> None:
    """The node's share before goes to `old`."""
    share = shares[node]
    for period in range(periods):
        old[period] = share[period]
        share[period] = demand[period]
    for at in range(graph.first_entering[node], graph.first_entering[node + 1]):
        if is_hop[graph.entering[at]]:
            arriving = shares[graph.source[graph.entering[at]]]
            times = hops_over(graph, rules, graph.entering[at], is_hop)
            for period in range(periods):
                share[period] += times * arriving[period]
    hops = 0
    for at in range(graph.first_leaving[node], graph.first_leaving[node + 1]):
        if is_hop[graph.leaving[at]]:
            hops += hops_over(graph, rules, graph.leaving[at], is_hop)
    if hops > 1:
        for period in range(periods):
            share[period] /= hops
