"""How a solve ended, and what it may claim."""

from enum import StrEnum

from caolf.errors import SolverError


class Status(StrEnum):
    """How much a result proves."""

    OPTIMAL = "optimal"
    """The stated problem is solved, within the gap that was asked for."""
    TIME_LIMIT = "time_limit"
    """Time ran out. The point is the best one found, and the gap is true."""
    ROUND_LIMIT = "round_limit"
    """The rounds ran out. The point is the best one found, and the gap is true."""
    EVALUATION_LIMIT = "evaluation_limit"
    """The evaluations that were allowed ran out. The point is the best one that was evaluated."""
    ESTIMATE = "estimate"
    """It rests on fitted constants, or on traffic estimated from counters, so nothing is proven."""
    LOCAL = "local"
    """A local solver converged. A better point may exist elsewhere."""
    UNBOUNDED = "unbounded"
    """A local solver found γ still falling as x runs off to infinity. There is no minimum."""

    # Only the plans in a run folder have the following.
    ROUNDED = "rounded"
    """Rounded to whole modules. The lower bound holds, and may be further away than asked."""
    UNPROVEN = "unproven"
    """It meets every constraint, and no lower bound is known."""
    TUNED = "tuned"
    """Exact for the weights and the new links that a search found. The bound is that of `any`."""
    INTERRUPTED = "interrupted"
    """The user stopped the search. The plan is the best one found, and the gap is true."""
    CURVE = "curve"
    """Of format version 2: an order for another limit, from the routings of the main order."""
    BASELINE = "baseline"
    """From a rule that optimises nothing."""
    GIVEN = "given"
    """From outside, and only scored. This is the name of its method too."""
    FAILED = "failed"
    """No plan was found."""


def checked_bound(lower: float, attained: float, scale: float = 1.0) -> float:
    """A lower bound, which may pass an attained value only by the evaluations' own tolerance."""
    if lower > attained + 1e-6 * (scale + abs(attained)):
        raise SolverError(
            f"the lower bound, {lower:.9g}, passed a value that was attained, {attained:.9g}: "
            "a loss is not convex, or a subgradient is wrong"
        )
    return min(lower, attained)
