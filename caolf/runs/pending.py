"""A run that is not stored yet, and whose tables may still have to be computed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property, partial
from pathlib import Path

import pandas as pd
import yaml

from caolf.addresses import resolved
from caolf.execution import Executor
from caolf.gamma.result import GammaResult
from caolf.gamma.tables import aggregate_results
from caolf.inputs.sources import MEMORY
from caolf.network.instance import Instance, Source
from caolf.report.picture import Picture
from caolf.report.presenting import draw_figures
from caolf.settings import Study
from caolf.store.manifest import Manifest, TaskCounts, versions
from caolf.store.measured_routings import MeasuredRouting, write_routings
from caolf.store.result_tables import Aggregate, counter_tables, estimate_notes
from caolf.store.run_folder import INSTANCE, LINKS, Run, dump_study
from caolf.store.run_tables import Tables
from caolf.studies.experiments import experiment_of
from caolf.studies.loading import with_fetched_window, with_saved_inputs

_NOT_ABOUT_INPUTS = {
    "name",
    "question",
    "seed",
    "metrics",
    "lipschitz",
    "grid",
    "exact",
    "recommend",
}


class PendingRun(ABC):
    def __init__(self, executor: Executor, study: Study, instance: Instance) -> None:
        self.executor = executor
        self.study = with_fetched_window(study, instance.provenance.sources.get("counters"))
        self.instance = instance
        self.further_files: list[Callable[[Path], None]] = []
        """Each writes into the run's folder, beside the tables and the report."""
        self.experiment: str | None = None
        if (counters := instance.traffic.counters) is not None:
            provenance = instance.provenance
            until = provenance.last_period or next(reversed(provenance.demand_digests))
            routing = MeasuredRouting.of_counters(counters, None, until)
            self.further_files.append(partial(write_routings, (routing,)))

    @abstractmethod
    def aggregate(self, wanted: Collection[str] | None = None) -> Aggregate:
        """The `wanted` tables are complete, or else all. Others may be missing or partial."""

    def answer_alone(self) -> Aggregate | None:
        """What is worth keeping if the rest of the run cannot be written."""
        return None

    def pictures(self) -> dict[str, Picture]:
        return {}

    def has_failed_on(self, table: str) -> bool:
        return False

    def new_weights(self) -> pd.DataFrame:
        """The IGP weights that the plan needs in place of the network's, if there are any."""
        return pd.DataFrame()

    def find_lower_bound(self) -> None:  # noqa: B027
        """Of the recommended plan, where that takes more than finding the plan did."""

    def as_run(
        self,
        aggregate: Aggregate,
        folder: Path | None = None,
        wanted: Collection[str] | None = None,
    ) -> Run:
        """With a warning for each part that has failed so far. `folder` is where it will go."""
        assert self.study.question is not None
        executor = self.executor
        instance = self.instance
        provenance = instance.provenance
        tables = self._with_inputs(aggregate.tables, wanted)
        digests = provenance.demand_digests
        in_the_table = set(tables.periods["period"])
        lacking = [omission.warning for omission in executor.omissions]
        warnings = [*instance.warnings, *aggregate.warnings, *lacking]
        manifest = Manifest(
            question=self.study.question,
            study=self.study.name,
            network=instance.network.name,
            created=datetime.now(UTC).isoformat(timespec="milliseconds"),
            versions=versions(),
            inputs={role: _saved(each, folder) for role, each in provenance.sources.items()},
            provenance=list(instance.origins),
            notes=[*instance.notes, *estimate_notes(instance), *aggregate.notes, *warnings],
            warnings=warnings,
            doubts=list(instance.doubts),
            traffic_unit=provenance.traffic_unit,
            money_unit=provenance.money_unit,
            mean_spend=aggregate.mean_spend,
            demand_digests={name: digests[name] for name in digests if name not in in_the_table},
            tasks=TaskCounts(computed=executor.computed, cached=executor.cached),
            timings=dict(executor.timings),
            tables=list(tables.present()),
            asked=aggregate.asked,
            folder=None if folder is None else str(resolved(folder)),
            last_period=provenance.last_period,
            experiment=self.experiment,
        )
        return Run(manifest, self._study_text, tables)

    def _with_inputs(self, tables: Tables, wanted: Collection[str] | None) -> Tables:
        digests = tables.periods["period"].map(self.instance.provenance.demand_digests)
        added = {"periods": tables.periods.assign(demand_digest=digests.astype("str"))}
        if wanted is None or {"demands", "left_out", "widened"} & set(wanted):
            added |= self._counter_tables
        return Tables.of(tables.present() | added)

    @cached_property
    def _study_text(self) -> str:
        return dump_study(with_saved_inputs(self.study))

    @cached_property
    def _counter_tables(self) -> dict[str, pd.DataFrame]:
        return counter_tables(self.instance)


class GammaRun(PendingRun):
    def __init__(self, executor: Executor, study: Study, result: GammaResult) -> None:
        super().__init__(executor, study, result.instance)
        self._result = result
        self.experiment = experiment_of(study)
        self.further_files.append(self._write_instance)

    def aggregate(self, wanted: Collection[str] | None = None) -> Aggregate:
        return self._aggregate

    def pictures(self) -> dict[str, Picture]:
        tables = self._aggregate.tables
        with self.executor.stage("Draw the report"):
            return self.executor.call(draw_figures, tables, self.experiment)

    def _write_instance(self, folder: Path) -> None:
        """A study of the folder's own tables, with nothing left to scale, sparsify or draw."""
        settings = self.study.model_dump(mode="json", include=_NOT_ABOUT_INPUTS)
        held_out = sum(period.split == "holdout" for period in self.instance.periods)
        inputs = {
            "network": {"source": LINKS},
            "demands": {"source": "demands.parquet"},
            "capacities": {"source": "past_capacities.parquet"},
            "history": {"holdout": held_out},
            "purchase": {"symmetric": self.study.purchase.symmetric},
        }
        text = yaml.safe_dump(inputs | settings, sort_keys=False, allow_unicode=True)
        (folder / INSTANCE).write_text(text, encoding="utf-8")

    @cached_property
    def _aggregate(self) -> Aggregate:
        with self.executor.stage("Aggregate the results"):
            return self.executor.call(aggregate_results, self._result)


def _saved(source: Source, folder: Path | None) -> Source:
    """A table that was given in memory is copied into the run's folder."""
    if folder is None or not source.location.startswith(MEMORY):
        return source
    return replace(source, location=str(resolved(source.location.removeprefix(MEMORY), folder)))
