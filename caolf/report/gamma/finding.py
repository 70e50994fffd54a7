"""The base of the findings about a run of `caolf run`, and the words that they share."""

from dataclasses import dataclass
from typing import Self

from caolf.report.findings import Finding
from caolf.report.gamma.facts import NO_WORSE, GammaFacts
from caolf.report.gamma.ties import LAST_DIGIT
from caolf.store.manifest import Manifest
from caolf.store.run_folder import Run
from caolf.words import change, gamma


@dataclass(frozen=True, kw_only=True)
class RunFacts(GammaFacts):
    manifest: Manifest

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(run.tables, run.manifest.experiment, manifest=run.manifest)


@dataclass(frozen=True)
class Units:
    traffic: str = ""
    money: str = ""


class GammaFinding(Finding[RunFacts, Units]):
    """A subclass is a frozen dataclass with the methods `find` and `sentence`."""


def outcome(value: float) -> str:
    """What a γ means for a period."""
    if NO_WORSE < value < LAST_DIGIT / 2:
        return f"gets less than 0.01% worse (γ = {value:.0e})"
    return f"{change(value)} (γ = {gamma(value)})"
