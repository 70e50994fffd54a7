"""The standing plan: the recommendation of a finished run, which re-evaluation watches."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from caolf.arrays import Vector
from caolf.errors import InputError
from caolf.input_settings import CounterMethod
from caolf.network.history import TrafficHistory
from caolf.network.network import Network
from caolf.settings import Study
from caolf.store.run_folder import STUDY, Run, read_run
from caolf.studies.loading import load_study, with_overrides
from caolf.tables.files import shown


@dataclass(frozen=True, eq=False)
class Baseline:
    folder: Path
    run: Run
    study: Study
    network: Network
    plan: pd.Series
    capacity: Vector

    @property
    def evaluations(self) -> pd.DataFrame:
        rows = self.run.tables.evaluations
        return rows[rows["plan_id"] == self.plan["plan_id"]]

    @property
    def training(self) -> pd.DataFrame:
        periods = self.run.tables.periods
        return periods[periods["split"] == "train"]

    @property
    def window_size(self) -> int:
        return self.study.reevaluate.window or len(self.training)

    @property
    def has_limit(self) -> bool:
        """Whether it is the cheapest order that keeps a utilisation limit."""
        is_order = self.study.question == "plan"
        has_budget = self.study.recommend.budget is not None
        return is_order and self.study.plan.goal == "utilisation" and not has_budget

    @property
    def may_build(self) -> bool:
        """Whether its question has a use for candidate links."""
        return self.study.question == "plan" and self.study.plan.goal != "cost"

    @property
    def counter_method(self) -> CounterMethod | None:
        """How it was planned from counters, if it was."""
        asked = self.run.manifest.asked
        if self.study.counters.source is None:
            return None
        return asked.counters if asked else "estimate"

    def study_on(self, window: TrafficHistory) -> Study:
        """The study that chooses these, the latest periods."""
        history = {"periods": len(window), "holdout": 0, "rule": "last"}
        return with_overrides(
            self.study, {"history": history, "reevaluate.window": self.window_size}
        )


def read_baseline(folder: Path) -> Baseline:
    run = read_run(folder)
    plan = run.tables.recommended
    if plan is None:
        raise InputError(
            f"{shown(folder)}: this run recommends no plan, so there is none to re-evaluate"
        )
    study = load_study(folder / STUDY, {}).asking(run.manifest.question)
    if run.manifest.asked and study.plan.goal is None:
        # The default goal follows the network's columns, which may have changed since.
        study = with_overrides(study, {"plan.goal": run.manifest.asked.goal})
    return Baseline(folder, run, study, run.network, plan, run.tables.capacity(plan["plan_id"]))
