"""A pool of cut-set inequalities, strengthened by mixed-integer rounding (MIR).

What a set of nodes sends to the others has to fit the open arcs that leave it:  a · n ≥ b.  With a
module size s, f = the fractional part of b / s, and φ(t) = ⌊t⌋ + min(t − ⌊t⌋, f) / f, also

    Σ_j min(φ(a_j / s), ⌈b / s⌉) n_j ≥ ⌈b / s⌉,   with a_j / (s f) where n_j need not be whole.

The pool starts with the connected sets of each block, from the smallest up, as many as a fixed size
takes. Each set includes the nodes that reach the block through it.
"""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from caolf.arrays import Mask, Matrix, Sparse, Vector
from caolf.network.network import Network
from caolf.planning.sizing.network_loading.blocks import Blocks
from caolf.planning.sizing.network_loading.purchases import Purchases

_MOST_ROWS = 12_000
_MOST_SETS = 3_000
_MOST_DIVISORS = 3
ROUNDING = 1e-7
"""In modules. It is taken off b / s, so that noise in the demands rounds nothing up."""
_QUICK = 0.03, 8
_THOROUGH = 0.001, 30
"""The least violation that counts, and the most rows at once."""


class Cutsets:
    def __init__(
        self, purchases: Purchases, blocks: Blocks, demand: Matrix, closed: Mask, is_mirrored: bool
    ) -> None:
        """`demand` is scenario × origin × target, divided by the limit.

        If all is the same in both directions, so are the inequalities of a set and its complement.
        """
        network = purchases.limits.network
        sizes, counts = np.unique(purchases.size[purchases.is_whole], return_counts=True)
        commonest = sizes[np.argsort(-counts, kind="stable")]
        divisors = commonest[commonest > 0][:_MOST_DIVISORS]
        rows_a_set = len(demand) * len(divisors) * (1 if is_mirrored else 2)
        count = max(min(_MOST_ROWS // max(rows_a_set, 1), _MOST_SETS), int(blocks.members.sum()))
        inside = np.array(list(itertools.islice(_smallest_sets(network, blocks), count)))
        if not is_mirrored:
            inside = np.vstack([inside, ~inside])
        leaving = inside[:, network.source] & ~inside[:, network.target]

        rows, required = [sparse.csr_array((0, len(purchases)))], [np.zeros(0)]
        for matrix, is_closed in zip(demand, closed, strict=True):
            crossing = sparse.csr_array((leaving & ~is_closed).astype(float))
            shortfall = ((inside @ matrix) * ~inside).sum(axis=1) - crossing @ purchases.base
            gain = sparse.csr_array(crossing @ purchases.adds)
            for size in divisors:
                found, least = rounded(gain / size, shortfall / size, purchases.is_whole)
                rows.append(found[np.flatnonzero(least)])
                required.append(least[least > 0])
        self._rows = sparse.vstack(rows, format="csr")
        self._required = np.concatenate(required)
        self._norms = _norms(self._rows)

    def add(self, rows: Sparse, required: Vector) -> None:
        self._rows = sparse.vstack([self._rows, rows], format="csr")
        self._required = np.append(self._required, required)
        self._norms = np.append(self._norms, _norms(rows))

    def violated_by(self, counts: Vector, is_thorough: bool = False) -> tuple[Sparse, Vector]:
        """The few that are furthest from holding, as rows and their right-hand sides."""
        least, most = _THOROUGH if is_thorough else _QUICK
        violation = (self._required - self._rows @ counts) / self._norms
        found = np.flatnonzero(violation > least)
        worst = found[np.argsort(-violation[found], kind="stable")[:most]]
        return self._rows[worst], self._required[worst]


def rounded(rows: Sparse, required: Vector, is_whole: Mask) -> tuple[Sparse, Vector]:
    """The MIR inequality of each row. One that has none becomes 0 ≥ 0."""
    required = required - ROUNDING * np.maximum(required, 1)
    fraction = required - np.floor(required)
    gains = (required > 0) & (fraction > 10 * ROUNDING)
    ceiling = np.where(gains, np.ceil(required), 0)
    row = np.repeat(np.arange(len(required)), np.diff(rows.indptr))
    fraction = np.where(gains, fraction, np.inf)[row]
    floor = np.floor(rows.data)
    for_whole = np.minimum(floor + np.minimum((rows.data - floor) / fraction, 1), ceiling[row])
    data = np.where(is_whole[rows.indices], for_whole, rows.data / fraction)
    return sparse.csr_array((data, rows.indices, rows.indptr), shape=rows.shape), ceiling


def _norms(rows: Sparse) -> Vector:
    return np.sqrt(rows.power(2).sum(axis=1)) + 1e-9


def _smallest_sets(network: Network, blocks: Blocks) -> Iterator[Mask]:
    by_block = [
        zip(_connected_sets(network, members), itertools.repeat(entry))
        for members, entry in zip(blocks.members, blocks.entry, strict=True)
    ]
    for nodes, entry in heapq.merge(*by_block, key=lambda each: len(each[0])):
        inside = np.zeros(network.node_count, dtype=bool)
        inside[list(nodes)] = True
        yield inside[entry]


def _connected_sets(network: Network, members: Mask) -> Iterator[tuple[int, ...]]:
    """Of up to half of these nodes."""
    neighbours: dict[int, set[int]] = {node: set() for node in np.flatnonzero(members).tolist()}
    for arc in np.flatnonzero(members[network.source] & members[network.target]):
        source, target = int(network.source[arc]), int(network.target[arc])
        neighbours[source].add(target)
        neighbours[target].add(source)
    level: list[tuple[int, ...]] = [(node,) for node in neighbours]
    for _ in range(len(neighbours) // 2):
        yield from level
        grown = {
            tuple(sorted((*nodes, other)))
            for nodes in level
            for node in nodes
            for other in neighbours[node].difference(nodes)
        }
        level = sorted(grown)
