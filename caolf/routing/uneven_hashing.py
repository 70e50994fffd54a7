"""The highest load that uneven hashing can put on each arc, by dynamic programming.

A router with k next hops gives each between (1 − ε) ÷ k and (1 + ε) ÷ k of its traffic to a target.
For one arc a, the worst splits solve a Markov decision problem on the shortest-path graph:

    f_a(u) = mean of f_a over u's next hops + ε · spread_a(u)

f_a(u): the greatest share of u's traffic that crosses a. spread: the sum over the higher half of
the next hops less that over the lower half, divided by k. The same splits are the worst for every
source, so the loads are attained. By the performance difference lemma (Kakade and Langford, 2002),

    load_a = even load_a + Σ over routers u of ε · spread_a(u) · (u's traffic under even splits)

The spread is 0 unless a lies between u and its immediate post-dominator, where u's paths join
again. So only those arcs are looked at. With −ε in place of ε, the same gives the lowest loads.
"""

from typing import NamedTuple

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.kernels import kernel, subroutine
from caolf.routing.compiled import Graph, pop_least, push
from caolf.routing.forwarding import Forwarding, hops_over


class Splits(NamedTuple):
    """Towards one target. Node u has the entries from `first[u]` up to `last[u]`."""

    first: Indices
    last: Indices
    joint: Indices
    """By node: its immediate post-dominator, where its paths join again."""
    arc: Indices
    share: Vector
    """f_a(u)."""
    excess: Vector
    """ε · spread_a(u) · k: the load that is added for each unit on one of u's next hops."""


class Scratch(NamedTuple):
    hops: Indices
    """By node: k."""
    neighbours: Indices
    by_hop: Matrix
    """Arc × next hop: f_a. It is all 0 between uses."""
    is_listed: Mask
    is_marked: Mask
    heap_keys: Vector
    heap_nodes: Indices


class Hashing(NamedTuple):
    """The splits before and after a change of weights."""

    before: Splits
    after: Splits
    scratch: Scratch


def new_hashing(graph: Graph, rules: Forwarding) -> Hashing | None:
    """None without imbalance, so that numba leaves this module out of the kernels."""
    if not rules.imbalance:
        return None
    nodes = len(graph.first_leaving) - 1
    arcs = len(graph.source)
    behind = np.where(rules.is_lan, np.diff(graph.first_leaving.astype(np.intp)), 1)
    most_hops = int(np.bincount(graph.source, behind[graph.target]).max(initial=1))

    def splits() -> Splits:
        first, last, joint = np.zeros((3, nodes), np.intp)
        size = nodes * arcs
        return Splits(first, last, joint, np.empty(size, np.intp), np.empty(size), np.empty(size))

    scratch = Scratch(
        hops=np.zeros(nodes, np.intp),
        neighbours=np.zeros(most_hops, np.intp),
        by_hop=np.zeros((arcs, most_hops)),
        is_listed=np.zeros(arcs, bool),
        is_marked=np.zeros(nodes, bool),
        heap_keys=np.zeros(nodes),
        heap_nodes=np.zeros(nodes, np.intp),
    )
    return Hashing(splits(), splits(), scratch)


@subroutine
def find_splits_before(
    graph: Graph, rules: Forwarding, distance: Vector, is_hop: Mask, hashing: Hashing
) -> None:
    before, after, scratch = hashing
    for node in range(len(distance)):
        after.first[node] = after.last[node] = 0
    _find_splits(graph, rules, distance, is_hop, after, before, scratch)


@subroutine
def find_splits_after(
    graph: Graph,
    rules: Forwarding,
    distance: Vector,
    is_hop: Mask,
    flipped: Indices,
    hashing: Hashing,
) -> int:
    """Once the `flipped` arcs have become next hops, or ceased to be. It counts the entries."""
    before, after, scratch = hashing
    for number in range(len(flipped)):
        scratch.is_marked[graph.source[flipped[number]]] = True
    count = _find_splits(graph, rules, distance, is_hop, before, after, scratch)
    for number in range(len(flipped)):
        scratch.is_marked[graph.source[flipped[number]]] = False
    return count


@kernel
def _find_splits(
    graph: Graph,
    rules: Forwarding,
    distance: Vector,
    is_hop: Mask,
    earlier: Splits,
    found: Splits,
    scratch: Scratch,
) -> int:
    """The nearest router first. One whose paths pass no marked node keeps its earlier entries."""
    size = 0
    for node in range(len(distance)):
        found.first[node] = found.last[node] = 0
        hops = 0
        for at in range(graph.first_leaving[node], graph.first_leaving[node + 1]):
            if is_hop[graph.leaving[at]]:
                hops += hops_over(graph, rules, graph.leaving[at], is_hop)
                found.joint[node] = graph.target[graph.leaving[at]]
        scratch.hops[node] = hops
        if hops > 1 and not rules.is_lan[node]:
            key = distance[node] * rules.depth[node]
            size = push(scratch.heap_keys, scratch.heap_nodes, size, key, node)
    count = 0
    while size:
        node = scratch.heap_nodes[0]
        size = pop_least(scratch.heap_keys, scratch.heap_nodes, size)
        found.first[node] = count
        if _is_unchanged(graph, node, earlier, scratch.is_marked):
            found.last[node] = count = _copy_entries(node, earlier, found, count)
            continue
        count = _list_next_hops(graph, rules, node, is_hop, found, scratch, count)
        joint = _post_dominator(
            rules, distance, found.joint, scratch.neighbours, scratch.hops[node]
        )
        found.joint[node] = joint
        for hop in range(scratch.hops[node]):
            count = _follow(graph, hop, joint, is_hop, found, scratch, count)
        found.last[node] = count
        for entry in range(found.first[node], count):
            _choose_split(rules.imbalance, scratch.hops[node], entry, found, scratch)
    return count


@subroutine
def _is_unchanged(graph: Graph, node: int, earlier: Splits, is_marked: Mask) -> bool:
    for entry in range(earlier.first[node], earlier.last[node]):
        if is_marked[graph.source[earlier.arc[entry]]]:
            return False
    return earlier.last[node] > earlier.first[node]


@subroutine
def _copy_entries(node: int, earlier: Splits, found: Splits, count: int) -> int:
    found.joint[node] = earlier.joint[node]
    for entry in range(earlier.first[node], earlier.last[node]):
        found.arc[count] = earlier.arc[entry]
        found.share[count] = earlier.share[entry]
        found.excess[count] = earlier.excess[entry]
        count += 1
    return count


@subroutine
def _note(arc: int, hop: int, share: float, found: Splits, scratch: Scratch, count: int) -> int:
    scratch.by_hop[arc, hop] += share
    if scratch.is_listed[arc]:
        return count
    scratch.is_listed[arc] = True
    found.arc[count] = arc
    return count + 1


@subroutine
def _list_next_hops(
    graph: Graph,
    rules: Forwarding,
    node: int,
    is_hop: Mask,
    found: Splits,
    scratch: Scratch,
    count: int,
) -> int:
    """Each one's router goes to `neighbours`, and the one or two arcs that lead there are noted."""
    hop = 0
    for at in range(graph.first_leaving[node], graph.first_leaving[node + 1]):
        arc = graph.leaving[at]
        head = graph.target[arc]
        if is_hop[arc] and rules.is_lan[head] and scratch.hops[head]:
            for behind in range(graph.first_leaving[head], graph.first_leaving[head + 1]):
                if is_hop[graph.leaving[behind]]:
                    count = _note(arc, hop, 1.0, found, scratch, count)
                    count = _note(graph.leaving[behind], hop, 1.0, found, scratch, count)
                    scratch.neighbours[hop] = graph.target[graph.leaving[behind]]
                    hop += 1
        elif is_hop[arc]:
            count = _note(arc, hop, 1.0, found, scratch, count)
            scratch.neighbours[hop] = head
            hop += 1
    return count


@subroutine
def _post_dominator(
    rules: Forwarding, distance: Vector, joints: Indices, neighbours: Indices, hops: int
) -> int:
    """The first node that all the `neighbours` reach on every path (Cooper, Harvey and Kennedy)."""
    joint = neighbours[0]
    for hop in range(1, hops):
        other = neighbours[hop]
        while joint != other:
            if distance[joint] * rules.depth[joint] > distance[other] * rules.depth[other]:
                joint = joints[joint]
            else:
                other = joints[other]
    return joint


@subroutine
def _follow(
    graph: Graph, hop: int, joint: int, is_hop: Mask, found: Splits, scratch: Scratch, count: int
) -> int:
    """Note f_a of one neighbour, for the arcs up to the joint."""
    node = scratch.neighbours[hop]
    while node != joint:
        if scratch.hops[node] > 1:
            for entry in range(found.first[node], found.last[node]):
                count = _note(found.arc[entry], hop, found.share[entry], found, scratch, count)
        else:
            for at in range(graph.first_leaving[node], graph.first_leaving[node + 1]):
                if is_hop[graph.leaving[at]]:
                    count = _note(graph.leaving[at], hop, 1.0, found, scratch, count)
        node = found.joint[node]
    return count


@subroutine
def _choose_split(imbalance: float, hops: int, entry: int, found: Splits, scratch: Scratch) -> None:
    shares = scratch.by_hop[found.arc[entry]]
    for at in range(1, hops):  # Insertion sort.
        while at and shares[at - 1] > shares[at]:
            shares[at - 1], shares[at] = shares[at], shares[at - 1]
            at -= 1
    difference = 0.0
    for at in range(hops // 2):
        difference += shares[hops - 1 - at] - shares[at]
    total = 0.0
    for at in range(hops):
        total += shares[at]
        shares[at] = 0.0
    scratch.is_listed[found.arc[entry]] = False
    found.excess[entry] = imbalance * difference
    found.share[entry] = (total + found.excess[entry]) / hops


@subroutine
def add_change(
    hashing: Hashing, shares: Matrix, changed: Indices, old_shares: Matrix, load: Matrix
) -> None:
    """Add to `load` what the excess after differs by from that before.

    `shares` is node × period: what each sends over one next hop. The `changed` nodes had
    `old_shares` before, and the others the same.
    """
    before, after, scratch = hashing
    for number in range(len(changed)):
        node = changed[number]
        scratch.is_marked[node] = True
        _add_excess(before, node, old_shares[number], -1.0, load)
        _add_excess(after, node, shares[node], 1.0, load)
    for node in range(len(shares)):
        if not scratch.is_marked[node] and not _are_equal(before, after, node):
            _add_excess(before, node, shares[node], -1.0, load)
            _add_excess(after, node, shares[node], 1.0, load)
        scratch.is_marked[node] = False


@subroutine
def _add_excess(splits: Splits, node: int, share: Vector, sign: float, load: Matrix) -> None:
    for entry in range(splits.first[node], splits.last[node]):
        excess = sign * splits.excess[entry]
        on_arc = load[splits.arc[entry]]
        for period in range(len(share)):
            on_arc[period] += excess * share[period]


@subroutine
def _are_equal(one: Splits, other: Splits, node: int) -> bool:
    count = one.last[node] - one.first[node]
    if count != other.last[node] - other.first[node]:
        return False
    for number in range(count):
        here = one.first[node] + number
        there = other.first[node] + number
        if one.arc[here] != other.arc[there] or one.excess[here] != other.excess[there]:
            return False
    return True
