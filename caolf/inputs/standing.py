"""The standing plan: the recommendation of a finished run, which re-evaluation watches."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from caolf.arrays import Vector
from caolf.errors import InputError
from caolf.inputs.reading import Provenance
from caolf.inputs.study import load_study, with_overrides
from caolf.network.instance import Instance, Origin, Period
from caolf.network.network import Network
from caolf.settings import Study
from caolf.store.network_tables import arc_labels, write_csv
from caolf.store.run_folder import PLAN, STUDY, Run, read_run
from caolf.tables.files import shown


@dataclass(frozen=True, eq=False)
class Standing:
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
    def digests(self) -> dict[str, str]:
        """Of the periods that the run read."""
        periods = self.run.tables.periods
        if self.run.manifest.asked:
            return dict(zip(periods["period"], periods["demand_digest"], strict=True))
        return self.run.manifest.demand_digests

    @property
    def drops_outliers(self) -> bool:
        return (
            self.study.history.outliers or ("drop" if self.run.manifest.asked else "")
        ) == "drop"

    def latest(self, count: int) -> dict[str, object]:
        """The settings that choose the latest periods."""
        history = {"periods": count, "holdout": 0, "rule": "last"}
        return {"history": history, "reevaluate.window": self.window_size}

    @property
    def provenance(self) -> Provenance:
        manifest = self.run.manifest
        return Provenance(
            manifest.inputs, manifest.demand_digests, manifest.traffic_unit, manifest.money_unit
        )

    def on_window(self, window: Sequence[Period], budget: float) -> tuple[Study, Instance]:
        """The study that plans again, and the instance that it stands for."""
        study = with_overrides(
            self.study,
            {
                **self.latest(len(window)),
                "capacities.fallback": self.folder / PLAN,
                "grid.methods": [],
                "recommend.method": self.study.recommend.method or "exact",
                "recommend.budget": budget,
            },
        )
        recorded = "as on record, else " if study.capacities.source else ""
        past = Origin("past capacities", True, f"{recorded}the standing plan")
        origins = [
            past if origin.subject == past.subject else origin
            for origin in self.run.manifest.provenance
        ]
        return study, Instance(self.network, tuple(window), tuple(origins))

    def write_changes(self, proposed: Vector, folder: Path) -> None:
        """What a proposal changes on each arc, the largest change first."""
        network = self.network
        changes = arc_labels(network).assign(
            standing=self.capacity,
            proposed=proposed,
            change=proposed - self.capacity,
            cost_change=network.spend(proposed) - network.spend(self.capacity),
        )
        write_csv(
            changes.sort_values("change", key=abs, ascending=False, kind="stable"),
            folder / "changes.csv",
        )


def read_standing(folder: Path) -> Standing:
    run = read_run(folder)
    plan = run.tables.recommended
    if plan is None:
        raise InputError(
            f"{shown(folder)}: this run recommends no plan, so there is none to re-evaluate"
        )
    study = load_study(folder / STUDY, {})
    return Standing(folder, run, study, run.network, plan, run.tables.capacity(plan["plan_id"]))
