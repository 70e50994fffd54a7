"""The network loading problem with many scenarios, by Benders decomposition with a local search.

Scenario s can be routed on the capacities x, at the limit u, exactly if all its metric
inequalities hold:

    λ · x ≥ D_s(λ) / u   for all λ ≥ 0

D_s(λ): Σ demand × shortest distance, with the arc duals λ as lengths.

The Benders master problem is the integer program with only the inequalities found so far. Its
bound is a lower bound on the spend, and its solution is a proposal. The subproblem routes each
scenario on the proposal at the least utilisation (`balancing`). Where that provably exceeds u, the
arc duals give a violated metric inequality: a Benders feasibility cut.

Departures from the textbook, which make this a heuristic with a valid bound: both problems get
limited effort, so a proposal may fail without a cut. A failed proposal is repaired by adding
modules greedily, and a feasible one is trimmed by removing them one at a time. The incumbent starts
as the continuous solution, rounded up, and is always made from checked loads.

References: Avella, Mattia and Sassano, "Metric inequalities and the Network Loading Problem",
Discrete Optimization 4 (2007). Gabrel, Knippel and Minoux, "Exact solution of multicommodity
network optimization problems with general step cost functions", Oper. Res. Letters 25 (1999).
"""

import numpy as np
from scipy import sparse

from caolf.arrays import Matrix, Sparse, Vector
from caolf.errors import SolverError
from caolf.gap import is_within_gap
from caolf.planning.metric_inequality import MetricInequality
from caolf.planning.sizing.network_loading.partitions import Partitions
from caolf.planning.sizing.network_loading.purchases import Purchases
from caolf.planning.sizing.targets import LeastSpend
from caolf.progress import Deadline
from caolf.purchase import modules
from caolf.routing.loads import FITS
from caolf.routing.multicommodity.balancing import Balance, Effort
from caolf.routing.multicommodity.flows import Flows
from caolf.solvers.highs import LinearProgram

_GAP = 0.005
_MOST_PROPOSALS = 60
# Limits on nodes and sweeps, unlike limits on time, do not depend on the machine's speed.
_MOST_NODES = 30
_MOST_SWEEPS = 120
_CUT_ROUNDS = 20
_MOST_REPAIRED_SPEND = 1.03
"""As a multiple of the incumbent's. Above 1, since trimming may win some of it back."""


def decompose(
    target: LeastSpend,
    flows: Flows,
    *,
    load: Matrix,
    inequality: MetricInequality,
    deadline: Deadline,
    partitions: Partitions | None = None,
) -> tuple[Matrix, float]:
    """Loads that fit the best order found, and a spend that no order in whole modules beats.

    `load` and `inequality` come from the continuous solution. Changes the flows.
    """
    search = _ModuleSearch(target, flows, load=load, inequality=inequality, deadline=deadline)
    lower = target.bound(inequality)
    if not np.isfinite(search.spend):
        return load, lower
    search.trim(search.capacity)
    for _ in range(_MOST_PROPOSALS):
        deadline.report(search.spend, lower)
        if not deadline.seconds_left or is_within_gap(search.spend, lower, _GAP):
            break
        try:
            proposal, bound = search.solve_master(partitions)
        except SolverError:
            break
        lower = max(lower, bound)
        if target.limits.spend(proposal) >= search.spend:
            break
        if search.has_failed(proposal):  # It left no cut, so it would be proposed for ever.
            break
        repaired = search.repair(proposal)
        if repaired is not None:
            search.trim(repaired)
    return search.load, min(lower, search.spend)


class _FeasibilityCuts:
    """`duals @ capacity ≥ required`, with a row for each cut: λ and D(λ) / u."""

    def __init__(self, first: MetricInequality, limit: float) -> None:
        self._limit = limit
        self.duals = first.duals[None]
        self.required = np.array([first.right_hand_side / limit])

    def add(self, duals: Matrix, right_hand_sides: Vector) -> None:
        self.duals = np.vstack([self.duals, duals])
        self.required = np.append(self.required, right_hand_sides / self._limit)

    def exclude(self, capacity: Vector) -> bool:
        return bool(np.any(self.duals @ capacity * FITS < self.required))

    def relief(self, capacity: Vector, step: Vector) -> Vector:
        """By arc: how much of the cuts' violations a `step` removes, each relative to its cut."""
        violation = np.maximum(self.required - self.duals @ capacity, 0)
        removed = np.minimum(self.duals * step, violation[:, None])
        return (removed / np.maximum(self.required, 1e-300)[:, None]).sum(axis=0)


class _ModuleSearch:
    """`capacity`, `spend` and `load` are the incumbent's."""

    def __init__(
        self,
        target: LeastSpend,
        flows: Flows,
        *,
        load: Matrix,
        inequality: MetricInequality,
        deadline: Deadline,
    ) -> None:
        self._target = target
        self._flows = flows
        self._deadline = deadline
        self._limits = target.limits
        self._size = modules.sizes(target.limits.network)[:, 0]
        self._continuous, _ = target.order(load.max(axis=0))
        self.capacity, self.spend = target.order(load.max(axis=0), in_modules=True)
        self.load = load
        self._cuts = _FeasibilityCuts(inequality, target.limit)
        self._partition_rows: list[tuple[Sparse, Vector]] = []
        self._failed: set[bytes] = set()
        self._last_utilisation = np.zeros(len(self._size))
        """By arc, in the last subproblem."""

    def has_failed(self, capacity: Vector) -> bool:
        """Whether the scenarios were routed on these capacities before, and did not fit."""
        return capacity.tobytes() in self._failed

    def solve_master(self, partitions: Partitions | None) -> tuple[Vector, float]:
        """The cheapest order that meets the cuts, as far as a short search finds, and its bound."""
        cuts = self._cuts
        purchases = Purchases.of(self._limits.affordable(self.spend))
        program = purchases.program()
        rows = cuts.duals @ purchases.adds
        scale = np.maximum(rows.max(axis=1), 1e-300)
        required = (cuts.required / FITS - cuts.duals @ purchases.base) / scale
        binds = required > 0
        program.add_rows(
            rows[binds] / scale[binds, None], required[binds], required[binds] + np.inf
        )
        if partitions is not None:
            self._add_partition_inequalities(program, partitions)
        program.require_integers(np.flatnonzero(purchases.is_whole))
        counts, bound = program.search(self._deadline, mip_max_nodes=_MOST_NODES, mip_rel_gap=_GAP)
        if counts is None:
            raise SolverError("the master problem has no proposal")
        return purchases.capacity(counts), purchases.spend_for(bound)

    def _add_partition_inequalities(self, program: LinearProgram, partitions: Partitions) -> None:
        """Those that bound an earlier master problem, and some that its relaxation violates."""
        first = program.row_count
        found = self._partition_rows
        for rows, required in found:
            program.add_rows(rows, required, required + np.inf)
        for _ in range(_CUT_ROUNDS):
            program.solve()
            rows, required = partitions.violated_by(program.values())
            if not len(required) or not self._deadline.seconds_left:
                break
            program.add_rows(rows, required, required + np.inf)
            found.append((rows, required))
        program.solve()
        is_slack = np.abs(program.duals()[first:]) < 1e-9
        program.delete_rows(first + np.flatnonzero(is_slack))
        if found:
            rows = sparse.vstack([each for each, _ in found], format="csr")
            required = np.concatenate([each for _, each in found])
            self._partition_rows = [(rows[np.flatnonzero(~is_slack)], required[~is_slack])]

    def repair(self, capacity: Vector) -> Vector | None:
        """Add the module with the most relief for its price until all scenarios fit, or give up."""
        limits = self._limits
        network = limits.network
        least_step = np.where(self._size > 0, self._size, 0.05 * self.capacity.max())
        while not self._is_feasible(capacity):
            larger = limits.round_up(capacity + least_step)
            larger = np.where(larger <= limits.upper, larger, capacity)
            relief = self._cuts.relief(capacity, larger - capacity)
            if not relief.any():  # No cut says what is missing.
                relief = np.where(larger > capacity, self._last_utilisation, 0)
            if not relief.any():
                return None
            price = modules.spend_by_arc(network, larger) - modules.spend_by_arc(network, capacity)
            arc = np.argmax(relief / np.maximum(price, 1e-9 * self.spend))
            capacity = self._with(capacity, larger, arc)
            is_too_expensive = limits.spend(capacity) > _MOST_REPAIRED_SPEND * self.spend
            if is_too_expensive or not self._deadline.seconds_left:
                return None
        return capacity

    def trim(self, capacity: Vector) -> None:
        """Remove single modules from a feasible order while it stays feasible.

        The arcs that spend most above the continuous solution come first.
        """
        network = self._limits.network
        overspend = modules.spend_by_arc(network, capacity) - network.linear_spend_by_arc(
            self._continuous
        )
        for arc in np.argsort(-overspend, kind="stable"):
            while (smaller := self._cheaper(capacity, arc)) is not None:
                if not self._deadline.seconds_left or not self._is_feasible(smaller):
                    break
                capacity = smaller

    def _cheaper(self, capacity: Vector, arc: np.intp) -> Vector | None:
        """With as little less on this arc as saves anything."""
        limits = self._limits
        sizes = modules.sizes(limits.network)[arc]
        for size in sizes[sizes > 0]:
            less = limits.round_up(np.maximum(capacity - size, limits.lower))
            smaller = self._with(capacity, less, arc)
            if limits.spend(smaller) < limits.spend(capacity) * (1 - 1e-12):
                return smaller
        return None

    def _with(self, capacity: Vector, other: Vector, arc: np.intp) -> Vector:
        """With the other capacity on this arc, and on its opposite if they are bought together."""
        network = self._limits.network
        is_two_way = self._limits.symmetric or network.catalogue
        arcs = [arc, network.opposite()[arc]] if is_two_way else [arc]
        changed = capacity.copy()
        changed[arcs] = other[arcs]
        return changed

    def _is_feasible(self, capacity: Vector) -> bool:
        """Whether a routing that fits is found. Any routing may improve the incumbent."""
        if self.has_failed(capacity) or self._cuts.exclude(capacity):
            return False
        load = self._solve_subproblem(capacity)
        needed, spend = self._target.order(load.max(axis=0), in_modules=True)
        if spend < self.spend:
            self.capacity = needed
            self.spend = spend
            self.load = load
        if np.all(needed <= capacity * FITS):
            return True
        self._failed.add(capacity.tobytes())
        return False

    def _solve_subproblem(self, capacity: Vector) -> Matrix:
        """The scenarios' checked loads. Adds a cut for each one that provably does not fit."""
        limit = self._target.limit * FITS**0.5
        effort = Effort(gap=1e-3, deadline=self._deadline, sweeps=_MOST_SWEEPS, exact=False)
        # An arc without capacity would get no dual, so it is given a little.
        positive = np.maximum(capacity, 1e-3 * self._size.max())
        balance = Balance(self._flows, positive)
        balance.lower_to(limit, effort, give_up_above=limit)
        violated = balance.lower > limit
        if violated.any():
            duals = balance.duals[violated]
            # The bound on the utilisation is D(λ) / (λ · x), which gives D(λ) back.
            self._cuts.add(duals, balance.lower[violated] * (duals @ positive))
        elif balance.upper.max() <= limit and not capacity.all():
            # It fits, but perhaps only with the capacity that was given away above.
            balance = Balance(self._flows, capacity)
            balance.lower_to(limit, effort, give_up_above=limit)
        self._last_utilisation = balance.load.max(axis=0) / positive
        return balance.load
