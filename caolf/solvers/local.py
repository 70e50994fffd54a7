"""Minimising the largest of several black-box losses with a local solver."""

import time
from collections.abc import Callable

import numpy as np

from caolf.arrays import Vector
from caolf.errors import SolverError
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.status import Status


def minimise_locally(
    losses: Callable[[Vector], Vector],
    feasible: Polyhedron,
    start: Vector,
    unit: Vector,
    time_limit: float,
) -> tuple[Vector, Status]:
    """The best feasible point that COBYQA visits from a feasible `start`.

    COBYQA needs no derivatives and never evaluates outside the bounds. It works on the epigraph,
    `(x / unit, γ)`, where the kinks of the maximum are constraints.
    """
    from scipy import optimize  # Slow to import, and no pipeline needs it.

    deadline = time.monotonic() + time_limit
    scaled = feasible.in_units(unit)
    best, least = start, float(losses(start).max())

    def excess(columns: Vector) -> Vector:
        nonlocal best, least
        x = np.clip(columns[:-1] * unit, feasible.lower, feasible.upper)
        found = losses(x)
        if found.max() < least and feasible.holds(x, unit):
            best, least = x, float(found.max())
        return found - columns[-1]

    def watch_clock(_: Vector) -> None:
        if time.monotonic() >= deadline:
            raise StopIteration

    constraints = [optimize.NonlinearConstraint(excess, -np.inf, 0)]
    if count := scaled.rows.shape[0]:
        rows = np.column_stack([scaled.rows.toarray(), np.zeros(count)])
        constraints.append(optimize.LinearConstraint(rows, scaled.row_lower, scaled.row_upper))
    outcome = optimize.minimize(
        lambda columns: columns[-1],
        np.append(start / unit, least),
        method="COBYQA",
        bounds=optimize.Bounds(np.append(scaled.lower, -np.inf), np.append(scaled.upper, np.inf)),
        constraints=constraints,
        callback=watch_clock,
        options={"initial_tr_radius": 0.25, "final_tr_radius": 1e-8, "feasibility_tol": 1e-6},
    )
    if time.monotonic() >= deadline:
        return best, Status.TIME_LIMIT
    if outcome.success:
        return best, Status.LOCAL
    if "maximum number" in outcome.message:
        return best, Status.ROUND_LIMIT
    raise SolverError(f"the local solver failed: {outcome.message}")
