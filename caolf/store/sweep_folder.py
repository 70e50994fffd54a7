"""A sweep's folder: `sweep.json`, the first run's `study.yaml`, and a Parquet file a table."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from pydantic import BaseModel

from caolf.network.instance import Origin, Source
from caolf.settings import QuestionName
from caolf.store.manifest import FORMAT_VERSION, SWEEP, TaskCounts
from caolf.store.run_folder import STUDY, check_format, stored_file

BUDGET, ALL_BUDGETS, RECOMMENDED = "budget", "all budgets", "recommended"
"""The values of the column `scope`."""
ORDER = "order"
"""In the column `plan`, for `caolf plan`."""
STABILITY = "largest loss ÷ Theorem 2's bound"
SPEND, TOTAL_COST, UTILISATION = "spend", "total cost", "highest utilisation"
"""Values of the column `measure`. An amount of money has its unit behind it."""


class SweepManifest(BaseModel):
    format_version: int = FORMAT_VERSION
    question: QuestionName
    study: str
    created: str
    versions: dict[str, str]
    varied: list[str]
    inputs: list[Source]
    provenance: list[Origin]
    """Both of any run."""
    notes: list[str]
    """Those of every run."""
    tasks: TaskCounts
    timings: dict[str, float]
    tables: list[str]


@dataclass(frozen=True, eq=False)
class Sweep:
    manifest: SweepManifest
    study_text: str
    tables: Mapping[str, pd.DataFrame]

    def __getitem__(self, name: str) -> pd.DataFrame:
        """Empty if the sweep has no such table."""
        return self.tables.get(name, pd.DataFrame())


def setting_keys(varied: Iterable[str]) -> list[str]:
    """Seeds are replicates, and methods and norms name plans. The other keys make a setting."""
    return [key for key in varied if key not in ("seed", "grid.methods", "grid.norms")]


def is_sweep(folder: Path) -> bool:
    return (folder / SWEEP).is_file()


def write_sweep(folder: Path, sweep: Sweep) -> None:
    for name, table in sweep.tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)
    (folder / STUDY).write_text(sweep.study_text, encoding="utf-8")
    (folder / SWEEP).write_text(sweep.manifest.model_dump_json(indent=2) + "\n", encoding="utf-8")


def read_sweep(folder: Path) -> Sweep:
    with stored_file(folder / SWEEP) as path:
        content = json.loads(path.read_text(encoding="utf-8"))
        check_format(content["format_version"], path)
        manifest = SweepManifest.model_validate(content)
    with stored_file(folder / STUDY) as path:
        study_text = path.read_text(encoding="utf-8")
    tables = {}
    for name in filter(str.isidentifier, manifest.tables):
        with stored_file(folder / f"{name}.parquet") as path:
            tables[name] = pd.read_parquet(path)
    return Sweep(manifest, study_text, tables)
