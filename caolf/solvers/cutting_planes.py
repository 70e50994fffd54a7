"""Minimising the largest of many convex losses, with a proof of how close the answer is.

Every evaluation gives planes that lie below the losses. The least maximum of all planes so far
is a linear program, the master, and a lower bound. The master's own point jumps about, so the
next trial is instead the point nearest to the best one at which the planes promise a level
between the two bounds (the level method).
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from caolf.arrays import Mask, Matrix, Vector
from caolf.errors import SolverError
from caolf.solvers.highs import LinearProgram
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.projection import shortest_step
from caolf.solvers.status import Status

MOST_ROUNDS = 5000
_LEVEL = 0.4
"""The share of the gap that each trial aims to close."""
_SLACK = 0.1
"""The share of the gap by which a trial's evaluation may be off."""
_IDLE_SOLVES, _IDLE_CUTS = 5, 30


@dataclass(frozen=True, eq=False)
class Cuts:
    """Planes below the worst loss: at any x it is at least `intercepts + slopes @ x`."""

    intercepts: Vector
    slopes: Matrix

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([part.intercepts for part in parts]),
            np.vstack([part.slopes for part in parts]),
        )

    def at(self, x: Vector) -> Vector:
        return self.intercepts + self.slopes @ x

    def where(self, chosen: Mask) -> "Cuts":
        return Cuts(self.intercepts[chosen], self.slopes[chosen])

    def highest(self, x: Vector, count: int) -> "Cuts":
        """The `count` distinct planes that are highest at x."""
        _, distinct = np.unique(self.at(x), return_index=True)
        chosen = distinct[::-1][:count]
        return Cuts(self.intercepts[chosen], self.slopes[chosen])


Oracle = Callable[[Vector, float, float], tuple[float, Cuts]]
"""From a point, a floor and a slack: the worst loss at the point, and cuts there.

Losses below the floor need no cuts. The loss may be overstated, if the cuts come within the slack.
"""


class Master:
    """The least maximum of the cuts so far over the feasible set."""

    def __init__(
        self,
        feasible: Polyhedron,
        unit: Vector,
        origin: Vector | float = 0.0,
        **options: bool | float | str,
    ) -> None:
        self._feasible, self._unit = feasible, unit
        self._origin = np.full(len(unit), origin)
        self.program: LinearProgram = feasible.in_units(unit, origin).linear_program(
            np.zeros(len(unit)), **options
        )
        self.program.add_columns(np.ones(1), np.full(1, -np.inf), np.full(1, np.inf))
        self._cuts: list[Cuts] = []
        self._idle = np.zeros(0)

    def add(self, cuts: Cuts) -> None:
        count = len(cuts.intercepts)
        rows = np.column_stack([cuts.slopes * self._unit, -np.ones(count)])
        self.program.add_rows(rows, np.full(count, -np.inf), -cuts.at(self._origin))
        self._cuts.append(cuts)
        self._idle = np.append(self._idle, np.zeros(count))

    def change_limits(self, feasible: Polyhedron) -> None:
        """Go on, warm, in a feasible set with the same rows."""
        self._feasible, scaled = feasible, feasible.in_units(self._unit, self._origin)
        columns, rows = np.arange(len(scaled.lower)), np.arange(len(scaled.row_lower))
        self.program.set_column_bounds(columns, scaled.lower, scaled.upper)
        self.program.set_row_bounds(rows, scaled.row_lower, scaled.row_upper)

    def solve(self) -> tuple[Vector, float]:
        bound = self.program.solve()
        x = self._origin + self.program.values()[:-1] * self._unit
        return np.clip(x, self._feasible.lower, self._feasible.upper), bound

    def proof(self) -> Cuts:
        """The cuts that hold up the bound of the last solve."""
        return Cuts.join(self._cuts).where(self._binding())

    def drop_idle_cuts(self) -> None:
        """Cuts that held up none of the last few bounds only slow the next solves."""
        self._idle = np.where(self._binding(), 0, self._idle + 1)
        if (idle := self._idle > _IDLE_SOLVES).sum() >= _IDLE_CUTS:
            self.program.delete_rows(self._feasible.rows.shape[0] + np.flatnonzero(idle))
            self._cuts, self._idle = [Cuts.join(self._cuts).where(~idle)], self._idle[~idle]

    def _binding(self) -> Mask:
        return self.program.duals()[self._feasible.rows.shape[0] :] != 0


class _LevelSets:
    """The feasible points at which no cut so far is above a level."""

    def __init__(self, feasible: Polyhedron, unit: Vector) -> None:
        self._feasible, self._unit = feasible, unit
        rows = np.vstack([feasible.rows.toarray(), np.eye(len(unit))])
        lower = np.append(feasible.row_lower, feasible.lower)
        upper = np.append(feasible.row_upper, feasible.upper)
        limits = np.append(upper, -lower)
        finite = np.isfinite(limits)
        self._planes = Cuts(-limits[finite], np.vstack([rows, -rows])[finite])
        self._side_count = int(finite.sum())
        self._multipliers = np.zeros(self._side_count)

    def nearest(self, centre: Vector, new: Cuts, level: float) -> Vector | None:
        """Large coordinates may move further than small ones, which halves the rounds."""
        self._planes = Cuts.join([self._planes, new])
        self._multipliers = np.append(self._multipliers, np.ones(len(new.intercepts)))
        size = np.abs(centre) / self._unit
        stretch = self._unit * np.sqrt(size + (0.02 * size.mean() or 1))
        room = -self._planes.at(centre)
        room[self._side_count :] += level
        found = shortest_step(self._planes.slopes * stretch, room, self._multipliers)
        if found is None:
            return None
        step, self._multipliers = found
        x = np.clip(centre + stretch * step, self._feasible.lower, self._feasible.upper)
        return x if self._feasible.holds(x, self._unit) else None


@dataclass(frozen=True, eq=False)
class Bracket:
    """The best point found, its worst loss, and the lower bound that `proof` gives."""

    x: Vector
    upper: float
    lower: float
    status: Status
    proof: Cuts


def minimise_worst_loss(
    oracle: Oracle, feasible: Polyhedron, start: Vector, unit: Vector, gap: float, time_limit: float
) -> Bracket:
    """Improve on a feasible `start` until the bracket is narrower than `gap` or time is up.

    The clock is read between rounds. The first round always runs, and has no slack.
    """
    deadline = time.monotonic() + time_limit
    master = Master(feasible, unit, presolve="off")
    levels = _LevelSets(feasible, unit)
    best, trial, upper, lower = start, start, np.inf, -np.inf
    status, slack, rose = Status.ROUND_LIMIT, 0.0, False
    for _ in range(MOST_ROUNDS):
        loss, cuts = oracle(trial, lower, slack)
        if loss < upper:
            best, upper = trial, loss
        if rose:  # While the bound stands still, dropping cuts could go round in circles.
            master.drop_idle_cuts()
        master.add(cuts)
        outer, bound = master.solve()
        lower, rose, slack = bound, bound > lower + 1e-3 * gap, _SLACK * (upper - bound)
        if upper - lower <= gap:
            status = Status.OPTIMAL
            break
        if time.monotonic() >= deadline:
            status = Status.TIME_LIMIT
            break
        nearest = levels.nearest(best, cuts, upper - _LEVEL * (upper - lower))
        trial = best + _LEVEL * (outer - best) if nearest is None else nearest
    if lower > upper + 1e-6 * (1 + abs(upper)):
        raise SolverError(
            "the lower bound passed a value that was attained: "
            "a loss is not convex, or a subgradient is wrong"
        )
    if not feasible.holds(best, unit):
        raise SolverError("the solver's point lies outside the feasible set")
    return Bracket(best, upper, min(lower, upper), status, master.proof())
