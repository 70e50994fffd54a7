"""The optimality gap, as `plan.gap`, the progress lines and the report all mean it."""

import math

ROUGH_GAP = 0.02
"""Whoever asks for no closer a gap gets a short search for modules."""


def relative_gap(value: float, lower_bound: float) -> float:
    """The share by which a value may lie above the optimum: value ÷ lower bound − 1.

    >>> relative_gap(150, 100), relative_gap(0, 0), relative_gap(5, 0)
    (0.5, 0.0, inf)
    """
    if value <= lower_bound:
        return 0.0
    return value / lower_bound - 1 if lower_bound > 0 else math.inf


def is_within_gap(value: float, lower_bound: float, gap: float) -> bool:
    return value <= lower_bound * (1 + gap)


def exceeds(amount: float, allowed: float) -> bool:
    """By more than a solver's tolerance. NaN exceeds everything."""
    return not amount <= allowed * (1 + 1e-6)
