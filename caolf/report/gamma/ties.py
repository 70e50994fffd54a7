"""Which plans are the best, where several may be."""

import pandas as pd

LAST_DIGIT = 1e-4
"""Of a printed γ. Plans that are no further apart tie."""


def least(plans: pd.DataFrame, column: str, tolerance: float = LAST_DIGIT) -> pd.DataFrame:
    """Those that tie for the least value, in their own order."""
    return plans[plans[column] <= plans[column].min() + tolerance]


def largest(plans: pd.DataFrame, column: str) -> pd.DataFrame:
    return plans[plans[column] >= plans[column].max() - LAST_DIGIT]


def labels(plans: pd.DataFrame) -> tuple[str, ...]:
    return tuple(plans["label"].unique())
