"""Minimising the largest of several black-box losses with a local solver.

    min  γ   subject to  loss_i(x) ≤ γ  for each i,   x ∈ K

K: a polyhedron. The losses need not be convex, so there is no lower bound. SLSQP (sequential
quadratic programming) and COBYQA (a derivative-free trust-region method) take turns.
"""

import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from caolf.arrays import Vector
from caolf.solvers.feasibility import repaired
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.scaling import MOST_FRAMES, Frame
from caolf.solvers.status import Status

Losses = Callable[[Vector], Vector]
_OPTIONS = {
    "SLSQP": {"eps": 1e-6, "ftol": 1e-10},
    "COBYQA": {"initial_tr_radius": 0.1, "final_tr_radius": 1e-6, "feasibility_tol": 1e-6},
}
_RUNAWAY = 1e6
"""A point this many units from its frame's origin needs a new frame, if it is ever to stop."""


def minimise_locally(
    losses: Losses, feasible: Polyhedron, start: Vector, time_limit: float, steps: Vector | None
) -> tuple[Vector, Status]:
    """The best feasible point that two local solvers find, in turns until they gain nothing.

    SLSQP, on finite differences, is quick where the losses are smooth. COBYQA needs no slopes.
    Both stay within the bounds and work on the epigraph, (x, γ), where the kinks of the maximum
    are constraints. `steps` has a large step for each coordinate; by default those are sought.
    """
    deadline = time.monotonic() + time_limit
    best = start
    for _ in range(MOST_FRAMES):
        for method in _OPTIONS:
            before = losses(best).max()
            best, status = _descend(method, losses, feasible, best, deadline, steps)
            if time.monotonic() >= deadline:
                return best, Status.TIME_LIMIT
            if _falls_for_ever(losses, feasible, start, best - start):
                return best, Status.UNBOUNDED
        if before - losses(best).max() <= 1e-6 * (1 + abs(before)):
            return best, status
    return best, Status.ROUND_LIMIT


def _descend(
    method: str,
    losses: Losses,
    feasible: Polyhedron,
    start: Vector,
    deadline: float,
    steps: Vector | None,
) -> tuple[Vector, Status]:
    from scipy import optimize  # Slow to import, and no pipeline needs it.

    first = losses(start)
    gamma_unit = max(abs(first.max()), 1)
    # A loss far below the worst is measured by that distance, so that it swallows no other.
    scale = gamma_unit + first.max() - first
    if steps is None:
        steps = _significant_steps(lambda x: (losses(x) - first) / scale, feasible, start)
    frame = Frame(start, steps)
    scaled = frame.view(feasible)
    best, least = start, first.max()

    def excess(columns: Vector) -> Vector:
        nonlocal best, least
        if time.monotonic() >= deadline or not np.abs(columns).max() <= _RUNAWAY:
            raise _StopError
        found = losses(x := feasible.clip(frame.point(columns[:-1])))
        if found.max() < least and np.all(scaled.row_excess(columns[:-1]) <= 1e-7):
            best, least = x, found.max()
        return (found - first.max() - gamma_unit * columns[-1]) / scale

    constraints = [optimize.NonlinearConstraint(excess, -np.inf, 0)]
    rows = np.column_stack([scaled.rows.toarray(), np.zeros(scaled.rows.shape[0])])
    for alike in (scaled.row_lower == scaled.row_upper, scaled.row_lower != scaled.row_upper):
        if alike.any():
            limits = scaled.row_lower[alike], scaled.row_upper[alike]
            constraints.append(optimize.LinearConstraint(rows[alike], *limits))
    status = Status.LOCAL
    with suppress(_StopError), np.errstate(all="ignore"):
        outcome = optimize.minimize(
            lambda columns: columns[-1],
            np.zeros(len(start) + 1),
            method=method,
            bounds=optimize.Bounds(
                np.append(scaled.lower, -np.inf), np.append(scaled.upper, np.inf)
            ),
            constraints=constraints,
            options=_OPTIONS[method],
        )
        status = Status.ROUND_LIMIT if "maximum number" in outcome.message else status
    best = repaired(feasible, best)
    return best if losses(best).max() < first.max() else start, status


class _StopError(Exception):
    pass


def _significant_steps(change: Losses, feasible: Polyhedron, x: Vector) -> Vector:
    """For each coordinate, a step that changes some loss by a good part of its size."""
    box = feasible.tightened()
    steps = box.upper - box.lower
    for axis, direction in enumerate(np.eye(len(x))):
        room = max(box.upper[axis] - x[axis], x[axis] - box.lower[axis])
        sign = 1 if box.upper[axis] - x[axis] == room else -1
        step = 1e-12 * max(abs(x[axis]), 1)
        while step < min(room / 2, 1e15):
            if np.abs(change(x + sign * step * direction)).max() >= 0.03:
                steps[axis] = min(3 * step, steps[axis])
                break
            step *= 10
    return np.where(np.isfinite(steps), steps, np.abs(x) + 1)


def _falls_for_ever(losses: Losses, feasible: Polyhedron, start: Vector, direction: Vector) -> bool:
    """Whether the worst loss keeps falling along the ray, as far as floats can follow it."""
    open_ended = np.isinf(np.where(direction > 0, feasible.upper, feasible.lower))
    longest = np.abs(direction) == np.abs(direction[open_ended]).max(initial=0)
    # Coordinates that have settled would spoil the ray, so the fastest one is tried alone too.
    for ray in (direction * open_ended, direction * (open_ended & longest)):
        least = losses(start + direction).max()
        for tenfolds in range(1, 13):
            x = start + direction + 10.0**tenfolds * ray
            if not (ray.any() and feasible.holds(x) and (loss := losses(x).max()) < least):
                break
            least = loss
        else:
            return True
    return False
