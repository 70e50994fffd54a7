"""The proposal that answers a verdict, or why there is none."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from caolf.errors import listed
from caolf.reevaluation.outcome import Outcome, ReviewFinding, ReviewTerms
from caolf.reevaluation.verdict import PROPOSALS
from caolf.tables.files import shown
from caolf.words import amount, joined


@dataclass(frozen=True)
class EvidenceGone(ReviewFinding):
    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        verdict = facts.verdict_in_force
        if verdict is None or verdict.check is None or verdict.proposal or verdict.obstacle:
            return
        if verdict.check.periods and (verdict.check.carried or verdict.check.is_carried_over):
            yield cls()

    def sentence(self, terms: ReviewTerms) -> str:
        return "No proposal is open, and none can be made without the periods of that finding."


@dataclass(frozen=True)
class PlanningFailed(ReviewFinding):
    cause: str

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        verdict = facts.verdict_in_force
        if verdict and verdict.obstacle:
            yield cls(verdict.obstacle[0])

    def sentence(self, terms: ReviewTerms) -> str:
        return f"Planning again failed: {self.cause}"


@dataclass(frozen=True)
class Proposed(ReviewFinding):
    folder: Path
    is_new: bool
    spend: float
    standing_spend: float
    """Both are beyond what is owned."""
    reweighted: tuple[str, ...]
    built: tuple[str, ...]
    replaces_pending_changes: bool
    is_a_schedule: bool

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        verdict = facts.verdict_in_force
        if verdict and verdict.proposal and verdict.proposed_spend is not None:
            yield cls(
                folder=facts.folder / PROPOSALS / verdict.proposal,
                is_new=not (facts.previous and facts.previous.proposal == verdict.proposal),
                spend=verdict.proposed_spend,
                standing_spend=facts.left_to_buy,
                reweighted=verdict.proposed_weights,
                built=verdict.proposed_links,
                replaces_pending_changes=facts.progress.is_pending,
                is_a_schedule=bool(verdict.check and verdict.check.stage is not None),
            )

    def sentence(self, terms: ReviewTerms) -> str:
        if self.is_new:
            return f"A proposal is in {shown(self.folder)}; the standing plan is unchanged."
        return f"The proposal in {shown(self.folder)} is still open; no other is written."

    def details(self, terms: ReviewTerms) -> Iterator[str]:
        spend = amount(self.spend, terms.money_unit)
        left = amount(self.standing_spend, terms.money_unit)
        yield f"Beyond what is owned, the proposal costs {spend}, and the standing plan {left}."
        parts = []
        if self.reweighted:
            parts.append(f"changes the IGP weights of {listed(self.reweighted)}")
        if self.built:
            parts.append(f"builds {listed(self.built)}")
        if parts or self.replaces_pending_changes:
            does = joined(parts) if parts else "changes no weight and builds no link"
            if self.replaces_pending_changes:
                does += ", in place of the changes that are still to be made"
            yield f"The proposal starts from the network's file, and {does}."
        if self.is_a_schedule:
            yield "The proposal's horizon counts from its own last period."
