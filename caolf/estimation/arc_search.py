"""The search for one arc's worst-case load, in the three steps that `worst_case` describes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Sparse, Vector
from caolf.errors import SolverError
from caolf.estimation.coarse_bounds import CoarseBounds
from caolf.estimation.measurements import Measurements
from caolf.estimation.programs import FEASIBLE, DualBounds, LoadProgram, packing_duals
from caolf.kernels import kernel
from caolf.network.counters import Counters
from caolf.progress import Deadline

_MANY_PAIRS = 1_000
"""With fewer, a warm start of the full program is quicker than building the small one."""
_ENTRIES_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Shared:
    """Of the periods of one routing: what the searches of all arcs read, and none changes."""

    periods: Indices
    measurements: Measurements
    bounds: DualBounds
    coarse: CoarseBounds
    arcs: Indices
    """By arc: the same one among those that were measured."""
    closed: Mask
    """Failure × arc."""

    @classmethod
    def of(
        cls,
        periods: Indices,
        counters: Counters,
        arcs: Indices,
        weights: Vector,
        closed: Mask,
        imbalance: float,
    ) -> Self:
        measurements = Measurements(counters)
        bounds = DualBounds(measurements)
        coarse = CoarseBounds(counters, arcs, weights, closed, bounds.traffic, imbalance)
        return cls(periods, measurements, bounds, coarse, arcs, closed)

    def coarse_loads(self, arc: int, attained: Vector, extra: Vector) -> "ArcLoads":
        upper = self.coarse.of(arc, np.arange(len(self.closed)))
        upper += extra[:, None]
        upper[self.closed[:, arc]] = 0
        envelope = upper.max(axis=0)
        return ArcLoads(
            upper.max(axis=1), upper.argmax(axis=1), envelope, np.minimum(attained, envelope)
        )

    @cached_property
    def columns(self) -> tuple[Indices, Indices, Vector]:
        """The matrix row × pair, as a kernel takes it."""
        by_pair = self.measurements.by_pair
        return by_pair.indptr.astype(np.intp), by_pair.indices.astype(np.intp), by_pair.data

    @cached_property
    def closed_rows(self) -> Mask:
        """Failure × row: whether the row is the counter of an arc that the failure closes."""
        rows = self.measurements.rows
        return np.array([np.isin(rows, self.arcs[closed]) for closed in self.closed])

    @cached_property
    def start(self) -> LoadProgram | None:
        """Every arc starts from its basis, so that no result depends on the order of the arcs."""
        measurements = self.measurements
        program = LoadProgram(measurements)
        totals = [block.lower.sum(axis=1) for _, block in measurements.counters.blocks()]
        busiest = int(np.concatenate(totals).argmax())
        try:
            program.solve(measurements.routing.sum(axis=0), busiest)
        except SolverError:
            return None
        return program

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A solver cannot be pickled, so each worker finds the same start for itself."""
        return Shared, tuple(getattr(self, field.name) for field in fields(self))


@dataclass(frozen=True, eq=False)
class ArcLoads:
    """One arc's column of each table in `PeakLoads`."""

    peak: Vector
    period: Indices
    envelope: Vector
    attained: Vector

    @classmethod
    def join(cls, periods: Sequence[Indices], parts: Sequence[Self]) -> Self:
        """From parts that each hold the periods with the given numbers."""
        peaks = np.array([part.peak for part in parts])
        numbers = np.array([own[part.period] for own, part in zip(periods, parts, strict=True)])
        order = np.argsort(np.concatenate(periods), kind="stable")
        return cls(
            peak=peaks.max(axis=0),
            period=numbers[peaks.argmax(axis=0), np.arange(peaks.shape[1])],
            envelope=np.concatenate([part.envelope for part in parts])[order],
            attained=np.concatenate([part.attained for part in parts])[order],
        )


class ArcSearch:
    """An objective is a row (R_f)_a. The failures that change nothing on the arc share one."""

    def __init__(
        self,
        shared: Shared,
        arc: int,
        intact: Vector,
        changes: Sparse,
        attained: Vector,
        extra: Vector,
    ) -> None:
        """`intact` is (R_0)_a, `changes` is failure × pair, and `attained` is by period.

        `extra` is by failure: the load of the extra demands.
        """
        self._shared = shared
        self.arc = arc
        self.periods = shared.periods
        self._intact = intact
        self._changes = changes

        is_open = ~shared.closed[:, arc]
        differs = np.diff(changes.indptr) > 0
        self._unchanged = np.flatnonzero(is_open & ~differs)
        self._failures = np.append(self._unchanged[:1], np.flatnonzero(is_open & differs))
        """One for each objective."""
        self._extra = extra[self._failures]

        # The arc's own counter bounds the traffic that crossed it when it was measured.
        self._own_duals = shared.measurements.own_row(shared.arcs[arc])
        self._measured = shared.measurements.by_pair.T @ self._own_duals
        self._upper = shared.coarse.of(arc, self._failures)
        """Objective × period."""
        step = max(_ENTRIES_AT_ONCE // (len(intact) + len(attained)), 1)
        for start in range(0, len(self._failures), step):
            some = self._upper[start : start + step]
            np.minimum(some, self._first_bounds(self._failures[start : start + step]), out=some)
        self._upper += self._extra[:, None]
        self._peaks = self._upper.max(axis=1)
        """By objective."""
        self.attained = attained.copy()
        self._program: LoadProgram | None = None
        self._relaxed: set[int] = set()
        self._solved: set[tuple[int, int]] = set()

    @property
    def highest(self) -> Vector:
        """By period: the upper bound in the worst failure."""
        return self._upper.max(axis=0, initial=0)

    @property
    def peak(self) -> float:
        """The upper bound over all periods and failures."""
        return float(self._peaks.max(initial=0))

    def step_at(self, load: float, gap: float) -> bool:
        """Tighten a bound that is as high as `load`, unless each is attained or solved."""
        for objective in np.flatnonzero(self._peaks >= load).tolist():
            is_open = (self._upper[objective] >= load) & (self.attained * (1 + gap) < load)
            if any(self._step(objective, period) for period in np.flatnonzero(is_open).tolist()):
                return True
        return False

    def step(self, period: int) -> bool:
        """Tighten this period's highest bound, and say whether there was a way to."""
        return self._step(int(self._upper[:, period].argmax()), period)

    def peak_in(self, failure: int) -> float:
        """The upper bound over all periods."""
        objective = self._objective_of(failure)
        return 0.0 if objective is None else float(self._peaks[objective])

    def step_in(self, failure: int) -> bool:
        """Tighten that bound, and say whether there was a way to."""
        objective = self._objective_of(failure)
        return objective is not None and self._step(objective, int(self._upper[objective].argmax()))

    def _objective_of(self, failure: int) -> int | None:
        """None if the failure closes the arc."""
        if failure in self._unchanged:
            return 0
        return next(iter(np.flatnonzero(self._failures == failure).tolist()), None)

    def _step(self, objective: int, period: int) -> bool:
        if (objective, period) in self._solved:
            return False
        if len(self._intact) > _MANY_PAIRS and objective not in self._relaxed:
            self._solve_relaxation(objective, period)
        else:
            self._solve_in_full(objective, period)
        return True

    def relax_each(self, deadline: Deadline) -> None:
        """Step 2 for every failure in its highest period, whether it binds or not."""
        for objective, upper in enumerate(self._upper):
            if deadline.seconds_left:
                self._solve_relaxation(objective, int(upper.argmax()))

    def loads(self) -> ArcLoads:
        peak = np.zeros(len(self._shared.closed))
        period = np.zeros(len(peak), np.intp)
        if not len(self._failures):
            return ArcLoads(peak, period, np.zeros(len(self.attained)), self.attained)
        upper = np.maximum(self._upper, 0, out=self._upper)
        for column, values in [(peak, upper.max(axis=1)), (period, upper.argmax(axis=1))]:
            column[self._unchanged] = values[0]
            column[self._failures] = values
        envelope = upper.max(axis=0)
        return ArcLoads(peak, period, envelope, np.minimum(self.attained, envelope))

    def _cost(self, failure: int) -> Vector:
        changes = self._changes
        entries = slice(changes.indptr[failure], changes.indptr[failure + 1])
        cost = self._intact.copy()
        cost[changes.indices[entries]] += changes.data[entries]
        return cost

    def _first_bounds(self, failures: Indices) -> Matrix:
        """Failure × period. Each added pair is covered by a closed arc or its smallest counter."""
        shared = self._shared
        costs = np.array([self._cost(failure) for failure in failures.tolist()])
        sizes = np.where(shared.closed_rows[failures], 0, shared.bounds.first_upper)
        duals = np.zeros(sizes.shape)
        _cover_each_pair(*shared.columns, costs - self._measured, sizes, duals)
        bounds = shared.bounds.of_each(costs, self._own_duals + duals)
        bounds[~np.any(costs > 0, axis=1)] = 0
        return bounds

    def _solve_relaxation(self, objective: int, period: int) -> None:
        self._relaxed.add(objective)
        cost = self._cost(self._failures[objective])
        added = cost - self._measured
        if np.any(added > 0):
            with suppress(SolverError):  # The bounds stay as true as they are.
                duals = packing_duals(self._shared.measurements, added, period)
                self._learn(objective, cost, self._own_duals + duals)

    def _solve_in_full(self, objective: int, period: int) -> None:
        self._solved.add((objective, period))
        measurements = self._shared.measurements
        cost = self._cost(self._failures[objective])
        with suppress(SolverError):
            self._program = self._program or LoadProgram(measurements, self._shared.start)
            worst, duals = self._program.solve(cost, period)
            self._learn(objective, cost, duals)
            if measurements.violation(worst[None], np.array([period]))[0] <= FEASIBLE:
                load = cost @ worst + self._extra[objective]
                self.attained[period] = max(self.attained[period], load)

    def _learn(self, objective: int, cost: Vector, duals: Vector) -> None:
        bound = self._shared.bounds.of(cost, duals) + self._extra[objective]
        self._upper[objective] = np.minimum(self._upper[objective], bound)
        self._peaks[objective] = self._upper[objective].max()


@kernel
def _cover_each_pair(
    starts: Indices, rows: Indices, shares: Vector, added: Matrix, sizes: Matrix, duals: Matrix
) -> None:
    """Raise the dual of one row for each added pair: the row of least size ÷ the pair's share.

    The first three are the matrix row × pair, by columns. The others have a row for each failure.
    """
    for failure in range(len(added)):
        for pair in range(added.shape[1]):
            if added[failure, pair] <= 0 or starts[pair] == starts[pair + 1]:
                continue
            best = starts[pair]
            least = sizes[failure, rows[best]] / shares[best]
            for entry in range(starts[pair] + 1, starts[pair + 1]):
                size = sizes[failure, rows[entry]] / shares[entry]
                if size < least or (size == least and shares[entry] > shares[best]):
                    best = entry
                    least = size
            needed = added[failure, pair] / shares[best]
            if needed > duals[failure, rows[best]]:
                duals[failure, rows[best]] = needed
