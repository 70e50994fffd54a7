"""A sweep's runs as the tables of its folder, each with a column for every varied key."""

from collections.abc import Sequence
from datetime import UTC, datetime

import pandas as pd

from caolf.errors import InputError
from caolf.execution import Executor
from caolf.store.manifest import TaskCounts, versions
from caolf.store.run_folder import dump_study
from caolf.store.sweep_folder import Sweep, SweepManifest, setting_keys
from caolf.studies.loading import with_fetched_window, with_saved_inputs
from caolf.sweeps import statistics
from caolf.sweeps.design import SweepDesign
from caolf.sweeps.measures import with_titles
from caolf.sweeps.members import Member


def aggregate_sweep(executor: Executor, design: SweepDesign, members: Sequence[Member]) -> Sweep:
    """If every run failed there is nothing to keep, and their causes are raised."""
    finished = [member.manifest for member in members if member.manifest]
    if not finished:
        causes = dict.fromkeys(error for member in members for error in member.errors)
        raise InputError(*(f"every run failed: {cause}" for cause in causes))
    with executor.stage("Aggregate the results"):
        runs = _runs(design, members)
        tables = {"runs": runs}
        for name in ("plans", "evaluations", "measures"):
            tables[name] = _stacked(runs[["run", *design.keys]], members, name)
        if len(own_code := _stacked(runs[["run"]], members, "own_code")) and len(
            tables["measures"]
        ):
            tables["measures"] = with_titles(tables["measures"], own_code)
        tables |= _statistics(runs, tables["measures"], design, members)
    assert design.study.question is not None
    manifest = SweepManifest(
        question=design.study.question,
        study=design.study.name,
        created=datetime.now(UTC).isoformat(timespec="milliseconds"),
        versions=versions(),
        varied=design.keys,
        inputs=list(dict.fromkeys(each for run in finished for each in run.inputs.values())),
        provenance=list(dict.fromkeys(each for run in finished for each in run.provenance)),
        notes=[note for note in finished[0].notes if all(note in run.notes for run in finished)],
        tasks=TaskCounts(computed=executor.computed, cached=executor.cached),
        timings=dict(executor.timings),
        tables=[name for name, table in tables.items() if len(table)],
    )
    counters = {run.inputs.get("counters") for run in finished}
    study = with_fetched_window(design.study, counters.pop() if len(counters) == 1 else None)
    study_text = dump_study(with_saved_inputs(study))
    return Sweep(manifest, study_text, {name: tables[name] for name in manifest.tables})


def _runs(design: SweepDesign, members: Sequence[Member]) -> pd.DataFrame:
    runs = pd.DataFrame({"run": range(len(members))})
    for key in design.keys:
        runs[key] = _column([member.combination.values[key] for member in members])
    keys = setting_keys(design.keys)
    settings = [tuple(member.combination.values[key] for key in keys) for member in members]
    number = {setting: place for place, setting in enumerate(dict.fromkeys(settings))}
    texts = {
        "status": [_status(member) for member in members],
        "error": ["\n".join(member.errors) or None for member in members],
        "warnings": ["\n".join(member.warnings) or None for member in members],
        "notes": ["\n".join(_notes(member)) or None for member in members],
    }
    return runs.assign(
        setting=[number[setting] for setting in settings],
        seconds=[member.seconds for member in members],
        **{name: pd.Series(cells, dtype="str") for name, cells in texts.items()},
    )


def _column(values: list[object]) -> pd.Series:
    """Text, if the values are of several kinds, such as 5 and "all"."""
    column = pd.Series(values)
    if column.dtype != object:
        return column
    return pd.Series([None if value is None else str(value) for value in values], dtype="str")


def _status(member: Member) -> str:
    if member.manifest is None:
        return "failed"
    return "incomplete" if member.errors else "complete"


def _notes(member: Member) -> list[str]:
    notes = member.manifest.notes if member.manifest else []
    return [note for note in notes if note not in member.warnings]


def _stacked(runs: pd.DataFrame, members: Sequence[Member], name: str) -> pd.DataFrame:
    parts = [
        member.tables[name].assign(run=number)
        for number, member in enumerate(members)
        if len(member.tables.get(name, ()))
    ]
    return runs.merge(pd.concat(parts), on="run") if parts else pd.DataFrame()


def _statistics(
    runs: pd.DataFrame, measures: pd.DataFrame, design: SweepDesign, members: Sequence[Member]
) -> dict[str, pd.DataFrame]:
    if measures.empty:
        return {}
    seeds = pd.Series([member.combination.study.seed for member in members])
    values = measures.drop(columns=["run", *design.keys]).assign(
        setting=measures["run"].map(runs["setting"]), seed=measures["run"].map(seeds)
    )
    # Where the grid itself is varied, two runs of a seed may both have the same plan.
    values = values.drop_duplicates(values.columns.drop("value").tolist())
    values = statistics.with_all_budgets(values)
    settings = runs[["setting", *setting_keys(design.keys)]].drop_duplicates("setting")
    return {
        "means": settings.merge(statistics.means(values), on="setting"),
        "differences": settings.merge(statistics.differences(values), on="setting"),
    }
