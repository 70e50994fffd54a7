"""Findings as sentences. Nothing here decides what is true; `analysis` has done that."""

from caolf.report.planning import (  # noqa: F401  Each registers its sentences.
    date_sentences,
    design_sentences,
    explaining_sentences,
    headline_sentences,
    risk_sentences,
)
from caolf.report.planning.saying import say

__all__ = ["say"]
