"""The last step of either question: the run folder, its report, and Prefect's artifacts."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.context import FlowRunContext

from caolf.errors import IncompleteRunError
from caolf.flows.runtime.omissions import Omissions
from caolf.flows.runtime.runner import Runner
from caolf.gamma.result import GammaResult
from caolf.network.instance import Instance
from caolf.planning.problem import AT_LIMIT
from caolf.questions import present
from caolf.report.page import Presentation, summary_markdown, write_report
from caolf.report.picture import Picture
from caolf.report.tables import Aggregate, counter_tables
from caolf.settings import Study
from caolf.solvers.status import Status
from caolf.store.manifest import Manifest, versions
from caolf.store.run_folder import REPORT, Run, drafting, dump_study, write_run
from caolf.tasks.reports import aggregate_results, draw_figures

if TYPE_CHECKING:  # A cached `caolf run` does without numba.
    from caolf.planning.result import OrderResult

_NOT_IN_THE_ARTIFACT = ["method", "norm", "budget_fraction", "seconds", "on_grid", "error"]
_EXPLANATION = "the tables that explain the order, and the warnings on them"


def aggregate_and_publish(
    runner: Runner,
    study: Study,
    result: GammaResult | OrderResult,
    path: Path,
    add_files: Callable[[Path], None] | None = None,
) -> Path:
    """Write the run folder at or beside `path`. If plans failed, raise once it is written."""
    publication = _Publication(runner, study, path, add_files)
    if isinstance(result, GammaResult) or result.order.status == Status.GIVEN:
        folder, shown = publication.write_whole(result)
        _create_artifacts(shown, folder)
    else:
        folder, shown = publication.write_order(result)
        with runner.omissions.tolerating("its artifacts in Prefect"):
            _create_artifacts(shown, folder)

    plans = shown.run.tables.plans
    # That a limit is out of reach explains the order, and is no failure of the run.
    failed = plans[(plans["status"] == Status.FAILED) & (plans["plan_id"] != AT_LIMIT)]
    if len(failed):
        causes = [f"{plan.plan_id}: {plan.error}" for plan in failed.itertuples()]
        raise IncompleteRunError(folder, causes)
    return folder


@dataclass(frozen=True)
class _Publication:
    runner: Runner
    study: Study
    path: Path
    add_files: Callable[[Path], None] | None

    def write_whole(self, result: GammaResult | OrderResult) -> tuple[Path, Presentation]:
        run, pictures = self._aggregate(result)
        shown = present(_warning_of(self.runner.omissions, run))
        with drafting(self.path) as draft:
            write_report(draft.folder, shown, pictures)
            self._write_tables(draft.folder, shown)
        return draft.folder, shown

    def write_order(self, result: OrderResult) -> tuple[Path, Presentation]:
        """With as much of its explanation as can be written."""
        from caolf.report.planning.tables import aggregate_order_alone

        with self.runner.omissions.tolerating(_EXPLANATION):
            run, pictures = self._aggregate(result)
            present(run).console()  # Tables that cannot be put into words would hide the order.
            return self._write_with_or_without_report(run, pictures)
        alone = aggregate_order_alone(result)
        run = _as_run(self.runner, self.study, result.instance, alone, self.path)
        return self._write_with_or_without_report(run, {})

    def _aggregate(self, result: GammaResult | OrderResult) -> tuple[Run, dict[str, Picture]]:
        runner = self.runner
        question = self.study.question
        assert question is not None
        with runner.stage("Aggregate the results"):
            aggregate = runner.call(aggregate_results, question, result)
        with runner.stage("Draw the report"):
            pictures = runner.call(draw_figures, question, aggregate.tables)
        tables = replace(aggregate.tables, **counter_tables(result.instance))
        aggregate = replace(aggregate, tables=tables)
        return _as_run(runner, self.study, result.instance, aggregate, self.path), pictures

    def _write_with_or_without_report(
        self, run: Run, pictures: dict[str, Picture]
    ) -> tuple[Path, Presentation]:
        omissions = self.runner.omissions
        with drafting(self.path) as draft:
            with omissions.tolerating(REPORT):
                write_report(draft.folder, present(_warning_of(omissions, run)), pictures)
            shown = present(_warning_of(omissions, run))
            self._write_tables(draft.folder, shown)
        return draft.folder, shown

    def _write_tables(self, folder: Path, shown: Presentation) -> None:
        write_run(folder, shown.run, shown.plan_table())
        if self.add_files:
            self.add_files(folder)


def _warning_of(omissions: Omissions, run: Run) -> Run:
    warnings = [omission.warning for omission in omissions]
    changes = {
        "notes": [*run.manifest.notes, *warnings],
        "warnings": [*run.manifest.warnings, *warnings],
    }
    return replace(run, manifest=run.manifest.model_copy(update=changes))


def _as_run(
    runner: Runner, study: Study, instance: Instance, aggregate: Aggregate, path: Path
) -> Run:
    assert study.question is not None
    provenance = instance.provenance
    digests = provenance.demand_digests
    periods = aggregate.tables.periods
    periods = periods.assign(demand_digest=periods["period"].map(digests).astype("str"))
    tables = replace(aggregate.tables, periods=periods)
    in_the_table = set(periods["period"])
    warnings = [*instance.warnings, *aggregate.warnings]
    manifest = Manifest(
        question=study.question,
        study=study.name,
        network=instance.network.name,
        created=datetime.now(UTC).isoformat(timespec="milliseconds"),
        versions=versions(),
        inputs=provenance.sources,
        provenance=list(instance.origins),
        notes=[*instance.notes, *aggregate.notes, *warnings],
        warnings=warnings,
        traffic_unit=provenance.traffic_unit,
        money_unit=provenance.money_unit,
        mean_spend=aggregate.mean_spend,
        demand_digests={name: digests[name] for name in digests if name not in in_the_table},
        tasks=runner.counts,
        timings=runner.timings,
        tables=list(tables.present()),
        asked=aggregate.asked,
        folder=str(path.resolve()),
        last_period=provenance.last_period,
    )
    return Run(manifest, dump_study(study), tables)


def _create_artifacts(shown: Presentation, folder: Path) -> None:
    if not FlowRunContext.get():  # A run replayed from the cache has no server to show them.
        return
    plans = shown.run.tables.plans.drop(columns=_NOT_IN_THE_ARTIFACT)
    rows = json.loads(plans.to_json(orient="records", double_precision=15))
    create_table_artifact(rows, key="caolf-plans", description="Every plan of the run")
    summary = summary_markdown(shown, folder)
    create_markdown_artifact(summary, key="caolf-summary", description="The answer")
