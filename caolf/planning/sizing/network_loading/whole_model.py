"""The network loading problem as one program, in the node-arc formulation.

Its columns are the purchases n, and then the flow of each scenario and origin on each arc.

Where the demands, the failures and the capacities are the same in both directions, a routing's
mirror image serves the way back. Then each pair is routed one way only, and a link's two directions
share one row, which halves the program.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from caolf.arrays import Mask, Matrix, Vector
from caolf.errors import SolverError
from caolf.network.network import NO_ARC
from caolf.planning.sizing.network_loading.blocks import Blocks
from caolf.planning.sizing.network_loading.cutsets import Cutsets
from caolf.planning.sizing.network_loading.partitions import Partitions
from caolf.planning.sizing.network_loading.purchases import Purchases
from caolf.progress import Deadline
from caolf.purchase.catalogue import link_of_arc
from caolf.routing.multicommodity.flows import Flows
from caolf.routing.paths import PathFinder
from caolf.solvers.highs import LinearProgram

_SAME_SUM = 1e-13
_LONGEST_DETOUR = 2.5
"""In median arcs, by price."""
_MOST_CUT_ROUNDS = 50
_MOST_CUTS_AT_THE_ROOT = 200
_PATIENCE = 5
_LEAST_GAIN = 1.0005
"""In so many rounds of cuts."""


@dataclass(frozen=True, eq=False)
class WholeModel:
    purchases: Purchases
    blocks: Blocks
    flows: Flows
    """Of the continuous solution."""
    demand: Matrix
    """Scenario × origin × target: what is routed in each block, divided by the limit."""
    is_mirrored: bool
    cutsets: Cutsets
    partitions: Partitions

    @classmethod
    def of(cls, purchases: Purchases, blocks: Blocks, flows: Flows, demand: Matrix) -> Self:
        limits = purchases.limits
        network = limits.network
        is_mirrored = (
            limits.symmetric
            and NO_ARC not in network.reverse
            and np.allclose(demand, demand.transpose(0, 2, 1), rtol=_SAME_SUM, atol=0)
            and np.array_equal(flows.closed, flows.closed[:, network.opposite()])
        )
        cutsets = Cutsets(purchases, blocks, demand, flows.closed, is_mirrored)
        routed = np.array(list(map(_one_way, demand))) if is_mirrored else demand
        partitions = Partitions(purchases, demand, flows.closed)
        return cls(purchases, blocks, flows, routed, is_mirrored, cutsets, partitions)

    def relaxation(self, *, short_paths_only: bool = False) -> "Relaxation":
        """On short paths only it is smaller, and its optimum is no lower bound."""
        purchases, flows = self.purchases, self.flows
        network = purchases.limits.network
        scenarios, nodes, _ = self.demand.shape
        sends = self.demand.sum(axis=2) > 0
        is_used = sends[:, :, None] & ~flows.closed[:, None] & self.blocks.may_use
        is_used &= network.target != np.arange(nodes)[:, None]
        if short_paths_only:
            continuous = np.array(list(map(self.blocks.split_flow, flows.flow)))
            is_used &= self._on_short_paths() | (continuous > 0)
        used = np.flatnonzero(is_used)

        arcs = network.first_arcs() if self.is_mirrored else np.arange(network.arc_count)
        row_of_arc = link_of_arc(network) if self.is_mirrored else arcs
        in_its_row = sparse.csr_array(np.eye(len(arcs))[:, row_of_arc])
        loads = sparse.kron(sparse.eye_array(scenarios), sparse.hstack([in_its_row] * nodes), "csc")
        bought = sparse.vstack([purchases.adds[arcs] / purchases.unit] * scenarios)
        conservation = sparse.kron(sparse.eye_array(scenarios * nodes), flows.incidence, "csc")
        # An origin's own row follows from the others.
        share_a_block = self.blocks.members.T @ self.blocks.members
        receives = np.flatnonzero(sends[:, :, None] & share_a_block & ~np.eye(nodes, dtype=bool))
        received = self.demand.ravel()[receives] / purchases.unit

        program = purchases.program()
        program.add_columns(np.zeros(len(used)), np.zeros(len(used)), np.full(len(used), np.inf))
        at_hand = np.tile(purchases.base[arcs] / purchases.unit, scenarios)
        program.add_rows(sparse.hstack([-bought, loads[:, used]]), at_hand - np.inf, at_hand)
        nothing = sparse.csr_array((len(receives), len(purchases)))
        arriving = conservation[:, used].tocsr()[receives]
        program.add_rows(sparse.hstack([nothing, arriving]), received, received)
        return Relaxation(program, self)

    def _on_short_paths(self) -> Mask:
        """Scenario × origin × arc: whether it is only a small detour to one of the targets."""
        network = self.purchases.limits.network
        price = network.advance_cost / np.median(network.advance_cost)
        is_short = np.zeros(self.flows.flow.shape, dtype=bool)
        for scenario, closed in enumerate(self.flows.closed):
            distance = PathFinder(network).trees(np.where(closed, np.inf, price)).distance
            for origin, demand in enumerate(self.demand[scenario]):
                targets = np.flatnonzero(demand)
                onwards = distance[network.target][:, targets] - distance[origin, targets]
                to_its_end = distance[origin, network.source] + price
                detour = to_its_end + onwards.min(axis=1, initial=np.inf)
                is_short[scenario, origin] = detour <= _LONGEST_DETOUR
        return is_short


class Relaxation:
    """The linear relaxation, which takes in cut-set inequalities as they are violated."""

    def __init__(self, program: LinearProgram, model: WholeModel) -> None:
        self.program = program
        self._model = model
        self._cutsets = model.cutsets
        self._purchase_columns = np.arange(len(model.purchases))
        self._own_rows = program.row_count
        self.value = np.nan
        """The objective of the last solve."""

    def solve(self, least: Vector, most: Vector, cutoff: float = np.inf) -> Vector | None:
        """The purchases, or None if none between these bounds were found below the cutoff."""
        program = self.program
        program.set_column_bounds(self._purchase_columns, least, most)
        for _ in range(_MOST_CUT_ROUNDS):
            try:
                value = program.solve_below(cutoff)
            except SolverError:
                return None
            if value is None:
                return None
            self.value = value
            counts = program.values()[self._purchase_columns]
            rows, required = self._cutsets.violated_by(counts)
            if not len(required):
                break
            program.add_rows(rows, required, required + np.inf)
        return counts

    def tighten(self, deadline: Deadline) -> None:
        """Solve it with partition inequalities too, which join the pool, until they gain little."""
        program = self.program
        values = [program.solve()]
        while len(values) < _MOST_CUT_ROUNDS and deadline.seconds_left:
            counts = program.values()[self._purchase_columns]
            self._cutsets.add(*self._model.partitions.violated_by(counts))
            rows, required = self._cutsets.violated_by(counts, is_thorough=True)
            if not len(required):
                break
            if self.cut_count > _MOST_CUTS_AT_THE_ROOT:
                self.drop_slack_cuts()
            program.add_rows(rows, required, required + np.inf)
            values.append(program.solve())
            if len(values) > _PATIENCE and values[-1] <= values[-1 - _PATIENCE] * _LEAST_GAIN:
                break
        self.value = values[-1]
        self.drop_slack_cuts()

    @property
    def cut_count(self) -> int:
        return self.program.row_count - self._own_rows

    def drop_slack_cuts(self) -> None:
        duals = self.program.duals()[self._own_rows :]
        self.program.delete_rows(self._own_rows + np.flatnonzero(np.abs(duals) < 1e-9))


def _one_way(demand: Matrix) -> Matrix:
    """Each pair once, from few origins: a greedy vertex cover."""
    left, kept = demand.copy(), np.zeros_like(demand)
    while left.any():
        origin = np.count_nonzero(left, axis=1).argmax()
        kept[origin] = left[origin]
        left[origin] = left[:, origin] = 0
    return kept
