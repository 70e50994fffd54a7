"""What the report derives from a sweep's tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath

import numpy as np
import pandas as pd

from caolf.report.gamma.ties import LAST_DIGIT
from caolf.store.sweep_folder import Sweep, setting_keys

PLACE = ["setting", "measure", "scope", "budget_fraction"]
"""Plans are compared with the others of their place."""


def in_words(values: Mapping[str, object]) -> str:
    return ", ".join(f"{key}={_shown(value)}" for key, value in values.items())


def _shown(value: object) -> str:
    if pd.isna(value):
        return "null"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def setting_names(varied: Sequence[str], runs: pd.DataFrame) -> dict[int, str]:
    """By number. Files go by their names, where those tell them apart."""
    settings = runs.drop_duplicates("setting").set_index("setting")[setting_keys(varied)]
    for key, values in settings.items():
        if all(isinstance(value, str) and PurePath(value).is_absolute() for value in values):
            names = values.map(lambda path: PurePath(path).name)
            if names.nunique() == values.nunique():
                settings[key] = names
    return {
        number: in_words({key: settings.at[number, key] for key in settings})
        for number in settings.index
    }


@dataclass(frozen=True, eq=False)
class SweepFacts:
    sweep: Sweep

    @property
    def runs(self) -> pd.DataFrame:
        return self.sweep["runs"]

    @cached_property
    def settings(self) -> dict[int, str]:
        return setting_names(self.sweep.manifest.varied, self.runs)

    def name_of_run(self, run: int) -> str:
        return in_words({key: self.runs.at[run, key] for key in self.sweep.manifest.varied})

    def once_each(self, table: pd.DataFrame, plan: list[str]) -> pd.DataFrame:
        """Where the grid is varied, several runs of one setting and seed have the same plans."""
        seeds = ["seed"] if "seed" in table else []
        table = table.assign(setting=table["run"].map(self.runs["setting"]))
        return table.drop_duplicates(["setting", *seeds, *plan])

    @cached_property
    def seeds(self) -> int:
        return self.runs["seed"].nunique() if "seed" in self.runs else 1

    @cached_property
    def measures(self) -> list[str]:
        """The first is the one that the summary speaks of."""
        return list(self.means["measure"].unique()) if len(self.means) else []

    @cached_property
    def differences(self) -> pd.DataFrame:
        """With `verdict`: 1 if the plan is clearly better than the other, −1 if worse, else 0.

        Clearly means that the mean is no tie, and that its interval, if the sweep has several
        seeds, does not hold 0.
        """
        pairs = self.sweep["differences"]
        if pairs.empty:
            return pairs
        is_clear = pairs["mean"].abs() > LAST_DIGIT
        if self.seeds > 1:
            is_clear &= (pairs["low"] > 0) | (pairs["high"] < 0)
        gain = np.where(pairs["better"] == "lower", -pairs["mean"], pairs["mean"])
        return pairs.assign(verdict=np.where(is_clear, np.sign(gain), 0).astype(int))

    @cached_property
    def means(self) -> pd.DataFrame:
        """With `is_beaten`: whether another plan of its place is clearly better."""
        means = self.sweep["means"]
        if self.differences.empty:
            return means.assign(is_beaten=False)
        pairs = self.differences[self.differences["setting"] == self.differences["other_setting"]]
        losers = pairs.assign(plan=pairs["plan"].where(pairs["verdict"] < 0, pairs["other_plan"]))
        losers = losers.loc[losers["verdict"] != 0, [*PLACE, "plan"]].drop_duplicates()
        joined = means.merge(losers, how="left", on=[*PLACE, "plan"], indicator="found")
        return means.assign(is_beaten=(joined["found"] == "both").to_numpy())
