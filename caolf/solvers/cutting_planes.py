"""Minimising a risk of convex terms, by the level method: stabilised cutting planes.

    min  F(x) = risk(f_1(x), …, f_n(x))   subject to  x ∈ K

f_i: the convex `Terms`. risk: their maximum or their CVaR. K: a polyhedron.

Each evaluation gives cuts, affine functions below F. Their maximum is the model F̌. A round is:

1. `Master`: lower = min F̌ over K. This alone would be Kelley's method, whose points oscillate.
2. `LevelSets`: project the best point on {x ∈ K : F̌(x) ≤ upper − λ (upper − lower)}.
3. Evaluate F there, which may improve `upper`, and add the new cuts.

λ is `_LEVEL`. Unlike the textbook, the oracle is inexact: a trial may be overstated by a share of
the gap, so the best point is evaluated again before it is returned. If the projection fails, the
trial is the step λ from the best point towards the master's.
"""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Vector
from caolf.progress import Deadline
from caolf.solvers.cuts import Cuts
from caolf.solvers.feasibility import repaired
from caolf.solvers.master import Master
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.projection import LevelSets
from caolf.solvers.risks import Risk, Terms, probe
from caolf.solvers.scaling import Frame
from caolf.solvers.status import Status, checked_bound

MOST_ROUNDS = 5000
_LEVEL = 0.4
"""The share of the gap that each trial aims to close."""
_SLACK = 0.1
"""The share of the gap by which a trial's evaluation may be off."""


@dataclass(frozen=True, eq=False)
class Bracket:
    """The best point found, its risk, and the lower bound that `proof` gives."""

    x: Vector
    upper: float
    lower: float
    status: Status
    proof: Cuts


def minimise(
    terms: Terms,
    risk: Risk,
    feasible: Polyhedron,
    start: Frame,
    gap: float,
    deadline: Deadline,
    *,
    relative_above: float | None = None,
    known: Cuts | None = None,
) -> Bracket:
    """Improve on a feasible origin until the bracket is narrower than `gap` or time is up.

    With `relative_above`, the gap is a share of the lower bound, or of that if it is larger.
    `known` are further planes below the risk.
    The clock is read between rounds, and the first always runs. The point that is returned
    is feasible to rounding error, and was evaluated without slack.
    """
    best = start.origin
    lower = -np.inf
    confirmed = True  # Whether `best` is feasible and was evaluated without slack.
    upper, cuts = probe(terms, risk, best, lower)
    if known:
        cuts = Cuts.join([cuts, known])
    scale = 1.0 if relative_above is None else max(abs(upper), relative_above) or 1.0
    master = Master(feasible, start, cuts, precision=gap * scale / 100)
    levels = LevelSets(feasible, start.unit)
    for rounds_left in reversed(range(MOST_ROUNDS)):
        master_point, bound = master.solve(upper)
        rose = bound > lower + 1e-3 * gap * scale
        lower = max(lower, bound)
        enough = gap * (1 if relative_above is None else max(lower, relative_above))
        deadline.report(upper, lower)
        stopped = _limit_reached(deadline, rounds_left)
        if not confirmed and (stopped or upper - lower <= enough):
            best = repaired(feasible, best)
            confirmed = True
            upper, _ = probe(terms, risk, best, lower)
        status = Status.OPTIMAL if upper - lower <= enough else stopped
        if status:
            break
        width = upper - (lower if np.isfinite(lower) else float(cuts.at(master_point).max()))
        nearest = levels.nearest(best, cuts, upper - _LEVEL * width)
        trial = best + _LEVEL * (master_point - best) if nearest is None else nearest
        value, cuts = probe(terms, risk, trial, lower, _SLACK * width)
        if value < upper:
            best = trial
            upper = value
            confirmed = False
        if rose:  # While the bound stands still, dropping cuts could go round in circles.
            master.drop_idle_cuts()
        master.add(cuts)
    assert status is not None
    return Bracket(best, upper, checked_bound(lower, upper, scale), status, master.proof())


def _limit_reached(deadline: Deadline, rounds_left: int) -> Status | None:
    if not deadline.seconds_left:
        return Status.TIME_LIMIT
    if not rounds_left:
        return Status.ROUND_LIMIT
    return None
