"""What can be said about a sweep."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.errors import listed
from caolf.report.findings import Finding
from caolf.report.gamma.ties import LAST_DIGIT
from caolf.report.sweep.facts import PLACE, SweepFacts
from caolf.solvers.status import Status
from caolf.store.sweep_folder import ALL_BUDGETS, BUDGET, STABILITY
from caolf.words import counted, gamma, joined

_MOST_SETTINGS = 6
_MOST_WARNINGS = 5
_STOPPED_EARLY = (Status.TIME_LIMIT, Status.ROUND_LIMIT)


class SweepFinding(Finding[SweepFacts, None]):
    """A subclass is a frozen dataclass with the methods `find` and `sentence`."""


@dataclass(frozen=True)
class RunCount(SweepFinding):
    runs: int
    failed: int
    incomplete: int
    varied: dict[str, int]

    @classmethod
    def find(cls, facts: SweepFacts) -> Iterator[Self]:
        runs = facts.runs
        varied = {key: runs[key].nunique(dropna=False) for key in facts.sweep.manifest.varied}
        counts = runs["status"].value_counts()
        yield cls(len(runs), int(counts.get("failed", 0)), int(counts.get("incomplete", 0)), varied)

    def sentence(self, terms: None) -> str:
        sizes = [f"{counted(count, 'value')} of {key}" for key, count in self.varied.items()]
        text = f"The sweep has {counted(self.runs, 'run')}, for {joined(sizes)}."
        if self.failed:
            text += f" Of those, {self.failed:,} failed, and no mean counts a failed run."
        if self.incomplete:
            text += f" In {counted(self.incomplete, 'run')}, some part failed."
        return text


@dataclass(frozen=True)
class Leaders(SweepFinding):
    """In one setting, by the first measure, over all its budgets."""

    setting: str
    measure: str
    plans: int
    unbeaten: tuple[str, ...]
    beats_all: bool
    """Whether there is one of those, which is clearly better than each of the others."""
    has_intervals: bool
    has_one_budget: bool

    @classmethod
    def find(cls, facts: SweepFacts) -> Iterator[Self]:
        if not facts.measures or len(facts.settings) > _MOST_SETTINGS:
            return
        measure = facts.measures[0]
        for setting, means in facts.means[facts.means["measure"] == measure].groupby("setting"):
            has_one_budget = means["budget_fraction"].nunique() == 1
            scope = BUDGET if has_one_budget else ALL_BUDGETS
            means = means[means["scope"] == scope]
            if len(means) < 2 or facts.differences.empty:
                continue
            pairs = facts.differences.query(
                "setting == @setting and other_setting == @setting "
                "and measure == @measure and scope == @scope"
            )
            unbeaten = tuple(means.loc[~means["is_beaten"], "plan"])
            wins = (pairs["plan"].isin(unbeaten) & (pairs["verdict"] > 0)) | (
                pairs["other_plan"].isin(unbeaten) & (pairs["verdict"] < 0)
            )
            yield cls(
                setting=facts.settings[setting] if len(facts.settings) > 1 else "",
                measure=measure,
                plans=len(means),
                unbeaten=unbeaten,
                beats_all=len(unbeaten) == 1 and wins.sum() == len(means) - 1,
                has_intervals=facts.seeds > 1,
                has_one_budget=has_one_budget,
            )

    def sentence(self, terms: None) -> str:
        where = "At this budget" if self.has_one_budget else "On average over the budgets"
        if self.setting:
            where += f", with {self.setting}"
        clearly = "by the paired intervals" if self.has_intervals else "beyond a tie"
        if self.beats_all:
            which = f"{self.unbeaten[0]} beats every other method"
        elif len(self.unbeaten) == self.plans:
            which = "no method beats another"
        elif self.unbeaten:
            which = (
                f"no method beats {' or '.join(self.unbeaten)}, and each of the others is beaten"
            )
        else:
            which = "each method is beaten by another"
        return f"{where}, {which} in {self.measure}, {clearly}."


@dataclass(frozen=True)
class OwnGammaExceeded(SweepFinding):
    exceeding: int
    plans: int
    excess: float

    @classmethod
    def find(cls, facts: SweepFacts) -> Iterator[Self]:
        plans = facts.once_each(facts.sweep["plans"], ["plan_id", "budget"])
        excess = (plans["gamma_realised"] - plans["gamma"]).dropna()
        if exceeding := int((excess > LAST_DIGIT).sum()):
            yield cls(exceeding, len(excess), excess.max())

    def sentence(self, terms: None) -> str:
        return (
            f"The realised γ is above the method's own in {self.exceeding:,} of the "
            f"{counted(self.plans, 'plan')} that have one, by up to {gamma(self.excess)}."
        )


@dataclass(frozen=True)
class StabilityBound(SweepFinding):
    """Theorem 2, over the plans with distorted constants and a bound above 0."""

    violated: int
    plans: int
    share: float
    settings: tuple[str, ...]
    """Those with a violation, if the sweep has several."""

    @classmethod
    def find(cls, facts: SweepFacts) -> Iterator[Self]:
        if STABILITY not in facts.measures:
            return
        shares = facts.once_each(facts.sweep["measures"], [*PLACE[1:], "plan"])
        shares = shares[shares["measure"] == STABILITY]
        if (shares["scope"] == BUDGET).any():  # The recommended plan may be one of those.
            shares = shares[shares["scope"] == BUDGET]
        violated = shares[shares["value"] > 1 + LAST_DIGIT]
        settings = (
            facts.runs["setting"][violated["run"]].unique() if len(facts.settings) > 1 else []
        )
        names = tuple(f"({facts.settings[each]})" for each in settings)
        yield cls(len(violated), len(shares), shares["value"].max(), names)

    def sentence(self, terms: None) -> str:
        plans = (
            f"Of {counted(self.plans, 'plan')} by CAoLF or T2 with distorted constants and a bound "
            "above 0"
        )
        largest = f"The largest loss ÷ bound is {gamma(self.share)}."
        if not self.violated:
            return f"{plans}, none had a loss above Theorem 2's bound. {largest}"
        where = f", in {listed(self.settings, 3)}" if self.settings else ""
        return (
            f"{plans}, {self.violated:,} had a loss above Theorem 2's bound{where}. {largest} "
            "The theorem needs true constants to distort, and fitted ones can be too small."
        )


@dataclass(frozen=True)
class SameForEverySeed(SweepFinding):
    measure: str | None
    """The first, if it is not all of them."""

    @classmethod
    def find(cls, facts: SweepFacts) -> Iterator[Self]:
        means = facts.means
        if means.empty or means["seeds"].max() == 1:
            return
        varying = set(means.loc[means["most"] - means["least"] > LAST_DIGIT / 2, "measure"])
        if facts.measures[0] not in varying:
            yield cls(facts.measures[0] if varying else None)

    def sentence(self, terms: None) -> str:
        same, whose = (self.measure, "its") if self.measure else ("numbers", "the")
        return (
            f"Every seed gives the same {same}, so {whose} intervals say nothing about uncertainty."
        )


@dataclass(frozen=True)
class SettingNotes(SweepFinding):
    """What every run of one setting notes, and no run of some other."""

    notes: tuple[tuple[str, str], ...]
    """Each with its setting."""

    @classmethod
    def find(cls, facts: SweepFacts) -> Iterator[Self]:
        if len(facts.settings) > _MOST_SETTINGS:
            return
        runs = facts.runs[facts.runs["status"] != "failed"]
        notes = runs["notes"].fillna("").map(str.splitlines).groupby(runs["setting"]).agg(list)
        found = [
            (facts.settings[setting], note)
            for setting, own in notes.items()
            for note in own[0]
            if all(note in run for run in own)
            and any(all(note not in run for run in other) for other in notes)
        ]
        if found:
            yield cls(tuple(found))

    def sentence(self, terms: None) -> str:
        return self._lines()[0]

    def details(self, terms: None) -> Iterator[str]:
        return iter(self._lines()[1:])

    def _lines(self) -> list[str]:
        lines = [f"Note, with {setting}: {note}" for setting, note in self.notes[:_MOST_WARNINGS]]
        if others := len(self.notes[_MOST_WARNINGS:]):
            lines.append(f"runs.parquet has {counted(others, 'more such note')}.")
        return lines


@dataclass(frozen=True)
class StoppedEarly(SweepFinding):
    runs: tuple[str, ...]

    @classmethod
    def find(cls, facts: SweepFacts) -> Iterator[Self]:
        plans = facts.sweep["plans"]
        counts = plans["recommended"] | plans["on_grid"]
        stopped = plans.loc[counts & plans["status"].isin(_STOPPED_EARLY), "run"].unique()
        if len(stopped):
            yield cls(tuple(f"({facts.name_of_run(run)})" for run in stopped))

    def sentence(self, terms: None) -> str:
        return (
            f"Warning: In {counted(len(self.runs), 'run')}, a search stopped at its limit before "
            f"it reached its gap: {listed(self.runs, 3)}."
        )


@dataclass(frozen=True)
class RunWarnings(SweepFinding):
    """The commonest. The page has each run's own."""

    runs_by_warning: dict[str, int]
    others: int

    @classmethod
    def find(cls, facts: SweepFacts) -> Iterator[Self]:
        counts = facts.runs["warnings"].dropna().str.split("\n").explode().value_counts()
        if len(counts):
            yield cls(counts[:_MOST_WARNINGS].to_dict(), len(counts[_MOST_WARNINGS:]))

    def sentence(self, terms: None) -> str:
        return self._lines()[0]

    def details(self, terms: None) -> Iterator[str]:
        return iter(self._lines()[1:])

    def _lines(self) -> list[str]:
        lines = [
            f"Warning, in {counted(runs, 'run')}: {warning}"
            for warning, runs in self.runs_by_warning.items()
        ]
        if self.others:
            lines.append(
                f"runs.parquet and the report have {counted(self.others, 'more warning')}."
            )
        return lines


OUTLINE: list[type[SweepFinding]] = [
    RunCount,
    Leaders,
    OwnGammaExceeded,
    StabilityBound,
    SameForEverySeed,
    StoppedEarly,
    RunWarnings,
    SettingNotes,
]
