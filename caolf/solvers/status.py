"""How a solve ended."""

from enum import StrEnum


class Status(StrEnum):
    """How much a result proves."""

    OPTIMAL = "optimal"
    """The stated problem is solved, within the gap that was asked for."""
    TIME_LIMIT = "time_limit"
    """Time ran out. The point is the best one found, and the gap is true."""
    ROUND_LIMIT = "round_limit"
    """The rounds ran out. The point is the best one found, and the gap is true."""
    LOCAL = "local"
    """A local solver converged. A better point may exist elsewhere."""
