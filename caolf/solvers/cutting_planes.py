"""The one loop: minimising a risk of convex terms, with a proof of how close the answer is.

Every evaluation gives planes that lie below the risk. The least maximum of all planes so far
is a linear program, the master, and a lower bound. The master's own point jumps about, so the
next trial is instead the point nearest to the best one at which the planes promise a level
between the two bounds (the level method).
"""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Vector
from caolf.progress import Watch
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
    watch: Watch,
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
    best, lower, confirmed = start.origin, -np.inf, True
    upper, cuts = probe(terms, risk, best, lower)
    cuts = Cuts.join([cuts, known]) if known else cuts
    scale = 1.0 if relative_above is None else max(abs(upper), relative_above) or 1.0
    master, levels = (
        Master(feasible, start, cuts, gap * scale / 100),
        LevelSets(feasible, start.unit),
    )
    for rounds_left in reversed(range(MOST_ROUNDS)):
        outer, bound = master.solve(upper)
        lower, rose = max(lower, bound), bound > lower + 1e-3 * gap * scale
        enough = gap * (1 if relative_above is None else max(lower, relative_above))
        watch.report(upper, lower)
        stopped = None if watch.seconds_left else Status.TIME_LIMIT
        stopped = stopped or (None if rounds_left else Status.ROUND_LIMIT)
        if not confirmed and (stopped or upper - lower <= enough):
            best, confirmed = repaired(feasible, best), True
            upper, _ = probe(terms, risk, best, lower)
        if status := Status.OPTIMAL if upper - lower <= enough else stopped:
            break
        width = upper - (lower if np.isfinite(lower) else float(cuts.at(outer).max()))
        nearest = levels.nearest(best, cuts, upper - _LEVEL * width)
        trial = best + _LEVEL * (outer - best) if nearest is None else nearest
        value, cuts = probe(terms, risk, trial, lower, _SLACK * width)
        if value < upper:
            best, upper, confirmed = trial, value, False
        if rose:  # While the bound stands still, dropping cuts could go round in circles.
            master.drop_idle_cuts()
        master.add(cuts)
    assert status is not None
    return Bracket(best, upper, checked_bound(lower, upper, scale), status, master.proof())
