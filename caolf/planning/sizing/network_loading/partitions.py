"""Inequalities of partitions of the nodes, separated by shrinking the graph.

Merging the two groups of nodes with the most bought between them, again and again, gives a chain of
partitions whose crossing links are nearly too few. Each partition P is tried for

- the cut-set inequalities of its parts (`cutsets`), and of their unions if they are few;
- connectivity: if traffic joins k of its parts, at least k − 1 crossing links are in use;
- half the sum of its parts' cut-set inequalities, in which each crossing link counts twice. With
  three parts, rounding that up gives the three-partition inequality.

References: Magnanti, Mirchandani and Vachani, "Modeling and solving the two-facility capacitated
network loading problem", Operations Research 43 (1995). Raack, Koster, Orlowski and Wessäly, "On
cut-based inequalities for capacitated network design polyhedra", Networks 57 (2011).
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from caolf.arrays import Indices, Mask, Matrix, Sparse, Vector
from caolf.planning.sizing.network_loading.cutsets import ROUNDING, rounded
from caolf.planning.sizing.network_loading.purchases import Purchases
from caolf.purchase.catalogue import link_of_arc

_CHAINS = 4
_PARTS_FOR_UNIONS = 8
_PARTS_FOR_THREES = 5
_MOST_DIVISORS = 8
_MOST_ROWS = 15
"""Of one kind and divisor."""
_LEAST_VIOLATION = 1e-3

_Rows = tuple[Sparse, Vector]


class Partitions:
    """A partition is a label for each node."""

    def __init__(self, purchases: Purchases, demand: Matrix, closed: Mask) -> None:
        """`demand` is scenario × origin × target, divided by the limit."""
        self._purchases = purchases
        self._demand = demand
        self._closed = closed
        self._network = network = purchases.limits.network
        self._first = network.first_arcs()
        self._rng = np.random.default_rng(0)
        self._is_terminal = _largest_component(demand.sum(axis=0))

        link = link_of_arc(network)
        of_link = np.arange(len(self._first))[:, None] == link[purchases.arc]
        is_setup = purchases.size == 0
        has_setup = of_link[:, is_setup].any(axis=1, keepdims=True)
        self._is_free = np.bincount(link, purchases.base) > 0
        self._is_free |= of_link[:, ~purchases.is_whole].any(axis=1)
        """By link: whether it can be in use without a module."""
        in_use = of_link & (is_setup | ~has_setup) & ~self._is_free[:, None]
        self._in_use = sparse.csr_array(in_use.astype(float))
        """Link × variable: its sum is at least 1 for any other link that is in use."""

    def violated_by(self, counts: Vector) -> _Rows:
        purchases = self._purchases
        capacity = purchases.base + purchases.adds @ counts
        in_use = np.where(self._is_free, len(counts), self._in_use @ counts)
        by_link = np.bincount(link_of_arc(self._network), capacity)
        chains = []
        for number, weight in zip(range(_CHAINS), itertools.cycle([in_use, by_link])):
            noise = self._rng.uniform(1 - number / _CHAINS, 1, len(weight))
            chains.append(self._shrunk(weight * noise))

        found = [self._connectivity(np.vstack(chains), counts)]
        sets = np.unique(np.vstack([_sets_of(chain) for chain in chains]), axis=0)
        found += self._rounded(*self._cutsets(np.vstack([sets, ~sets]), capacity), counts)
        if (module := self._common_divisor()) is not None:
            partitions = np.vstack([*chains, *map(_threes_of, chains)])
            found += self._rounded(*self._half_sums(partitions, capacity, module), counts)
        rows, required = zip(*found, strict=True)
        return sparse.vstack(rows, format="csr"), np.concatenate(required)

    def _shrunk(self, weight: Vector) -> Indices:
        """Partition × node, from single nodes down to two parts."""
        network = self._network
        count = network.node_count
        between = np.zeros((count, count))
        np.add.at(between, (network.source[self._first], network.target[self._first]), weight)
        between += between.T
        np.fill_diagonal(between, -np.inf)
        chain = [np.arange(count)]
        for _ in range(count - 2):
            kept, merged = np.unravel_index(between.argmax(), between.shape)
            between[kept] += between[merged]
            between[:, kept] = between[kept]
            between[merged] = between[:, merged] = -np.inf
            chain.append(np.where(chain[-1] == merged, kept, chain[-1]))
        return np.array(chain)

    def _crossing(self, partitions: Indices) -> Mask:
        """Partition × link."""
        network = self._network
        ends = network.source[self._first], network.target[self._first]
        return partitions[:, ends[0]] != partitions[:, ends[1]]

    def _connectivity(self, partitions: Indices, counts: Vector) -> _Rows:
        crossing = self._crossing(partitions)
        joined = np.array([len(set(each)) for each in partitions[:, self._is_terminal].tolist()])
        required = joined - 1.0 - crossing[:, self._is_free].sum(axis=1)
        rows = sparse.csr_array(crossing.astype(float)) @ self._in_use
        worst = _most_violated(rows, required, counts)
        return rows[worst], required[worst]

    def _cutsets(self, inside: Mask, capacity: Vector) -> tuple[Matrix, Vector]:
        """Set × arc: those that leave it, and what they lack in their tightest scenario."""
        network = self._network
        leaving = (inside[:, network.source] & ~inside[:, network.target]).astype(float)
        sent = np.array([((inside @ each) * ~inside).sum(axis=1) for each in self._demand])
        scenario = (sent - (capacity * ~self._closed) @ leaving.T).argmax(axis=0)
        leaving *= ~self._closed[scenario]
        return leaving, sent[scenario, np.arange(len(inside))] - leaving @ self._purchases.base

    def _common_divisor(self) -> float | None:
        """The smallest module, if every link adds only multiples of it, and alike both ways."""
        purchases = self._purchases
        sizes = purchases.size[purchases.size > 0]
        are_multiples = np.allclose(sizes / sizes.min(), np.round(sizes / sizes.min()), 1e-12, 0)
        if purchases.is_two_way and purchases.is_whole.all() and are_multiples:
            return float(sizes.min())
        return None

    def _half_sums(
        self, partitions: Indices, capacity: Vector, module: float
    ) -> tuple[Matrix, Vector]:
        """As `_cutsets`, with one arc of each crossing link."""
        parts = [_parts_of(labels) for labels in partitions]
        distinct, set_of_part = np.unique(np.vstack(parts), axis=0, return_inverse=True)
        _, outwards = self._cutsets(distinct, capacity)
        _, inwards = self._cutsets(~distinct, capacity)
        lacking = np.maximum(np.maximum(outwards, inwards), 0) / module
        modules = np.ceil(lacking - ROUNDING * np.maximum(lacking, 1))
        partition_of_part = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        sums = np.bincount(partition_of_part, modules[set_of_part.ravel()])
        arcs = np.zeros((len(partitions), len(capacity)))
        arcs[:, self._first] = self._crossing(partitions)
        return arcs, module * np.ceil(sums / 2)

    def _rounded(self, arcs: Matrix, lacking: Vector, counts: Vector) -> Iterator[_Rows]:
        """By the smallest module, and by those that are bought most."""
        purchases = self._purchases
        is_module = purchases.is_whole & (purchases.size > 0)
        sizes, size_of = np.unique(purchases.size[is_module], return_inverse=True)
        bought = np.bincount(size_of, counts[is_module])
        bought[:1] = np.inf
        chosen = np.argsort(-bought, kind="stable")[:_MOST_DIVISORS]
        # Only the variables above 0 decide which rows are violated.
        support = np.flatnonzero(counts > 1e-9)
        crossing = sparse.csr_array(arcs)
        gain = crossing @ purchases.adds[:, support]
        for size in sizes[chosen[bought[chosen] > 1e-9]]:
            short, required = rounded(gain / size, lacking / size, purchases.is_whole[support])
            worst = _most_violated(short, required, counts[support])
            whole = crossing[worst] @ purchases.adds
            yield rounded(whole / size, lacking[worst] / size, purchases.is_whole)


def _most_violated(rows: Sparse, required: Vector, counts: Vector) -> Indices:
    norms = np.maximum(np.sqrt(rows.power(2) @ (counts > 1e-9)), 1)
    violation = (required - rows @ counts) / norms
    _, distinct = np.unique(violation.round(9), return_index=True)
    return distinct[violation[distinct] > _LEAST_VIOLATION][-_MOST_ROWS:]


def _parts_of(labels: Indices) -> Mask:
    return np.unique(labels)[:, None] == labels


def _sets_of(chain: Indices) -> Mask:
    """Every part of the chain, and every union of the parts of one of its last partitions."""
    changed = (chain[1:] != chain[:-1]).argmax(axis=1)
    merged = chain[1:] == chain[1:][np.arange(len(changed)), changed][:, None]
    parts = _parts_of(chain[max(len(chain) + 1 - _PARTS_FOR_UNIONS, 0)])
    choices = np.array(list(itertools.product([0, 1], repeat=len(parts) - 1)))[1:]
    return np.vstack([_parts_of(chain[0]), merged, choices @ parts[1:] > 0])


def _threes_of(chain: Indices) -> Indices:
    """Every way to merge the parts of one of its last partitions into at most three."""
    labels = chain[max(len(chain) + 1 - _PARTS_FOR_THREES, 0)]
    parts, part_of_node = np.unique(labels, return_inverse=True)
    choices = [(0, *rest) for rest in itertools.product(range(3), repeat=len(parts) - 1)]
    return np.array(choices)[:, part_of_node]


def _largest_component(demand: Matrix) -> Mask:
    """The nodes that traffic joins, directly or through others."""
    _, labels = csgraph.connected_components(sparse.csr_array(demand > 0), directed=False)
    return labels == np.bincount(labels).argmax()
