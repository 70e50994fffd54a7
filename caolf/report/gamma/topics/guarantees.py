"""What the methods promised against what came true: the paper's two theorems."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.report.gamma.facts import PAPERS_METHODS
from caolf.report.gamma.finding import GammaFinding, RunFacts, Units
from caolf.words import counted, gamma, percent_up


@dataclass(frozen=True)
class OwnGammaExceeded(GammaFinding):
    exceeding: int
    plans: int
    """Those whose method has a γ of its own."""
    method: str
    budget_fraction: float
    own: float
    realised: float
    """All four of a plan that is furthest above its own γ."""
    rests_on_constants: bool

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if len(facts.exceeding):
            furthest = facts.exceeding.iloc[0]
            yield cls(
                exceeding=len(facts.exceeding),
                plans=int(facts.plans["gamma"].count()),
                method=furthest["label"],
                budget_fraction=furthest["budget_fraction"],
                own=furthest["gamma"],
                realised=furthest["gamma_realised"],
                rests_on_constants=bool(facts.exceeding["method"].isin(PAPERS_METHODS).any()),
            )

    def sentence(self, terms: Units) -> str:
        text = (
            f"The realised γ is above the method's own in {self.exceeding:,} of the "
            f"{counted(self.plans, 'plan')} that have one, "
            f"by up to {gamma(self.realised - self.own)}: "
            f"{self.method} at {self.budget_fraction:.2f} times the mean past spend "
            f"promised {gamma(self.own)} and realised {gamma(self.realised)}."
        )
        if self.rests_on_constants:
            text += (
                " Theorem 1 needs true Lipschitz constants, and fitted or distorted ones can be "
                "too small."
            )
        return text


@dataclass(frozen=True)
class StabilityBound(GammaFinding):
    """Theorem 2, where the constants were distorted."""

    violated: int
    plans: int
    share: float
    """The largest of any loss ÷ its bound; NaN if every bound is 0."""

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if len(found := facts.stability):
            yield cls(int((~found["is_met"]).sum()), len(found), float(found["share"].max()))

    def sentence(self, terms: Units) -> str:
        plans = f"{counted(self.plans, 'plan')} by CAoLF or T2 with distorted constants"
        if self.violated:
            text = (
                f"Theorem 2's bound on each loss fails in {self.violated:,} of the {plans}. It "
                "needs constants that are true before they are distorted; fitted ones may not be."
            )
        else:
            text = f"Theorem 2's bound on each loss holds throughout the {plans}."
        if math.isnan(self.share) or self.share <= 0:
            return text
        return (
            f"{text} No loss is above {percent_up(self.share)} of its bound, where that is not 0."
        )
