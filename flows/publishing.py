"""The last stage: the run folder, its report, and Prefect's artifacts."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from prefect.artifacts import create_markdown_artifact, create_table_artifact

from caolf.errors import IncompleteRunError
from caolf.flows.runner import Runner
from caolf.inputs.reading import Provenance
from caolf.planning.history import left_out
from caolf.planning.outcome import Outcome
from caolf.report.page import summary_markdown, write_report
from caolf.settings import Study
from caolf.store.manifest import Manifest, versions
from caolf.store.run_folder import drafting, read_run, write_run
from caolf.tasks import results

_ARTIFACT_COLUMNS = [
    "plan_id",
    "budget",
    "spend",
    "recommended",
    "gamma",
    "gamma_certified",
    "gamma_realised",
    "gamma_lower_bound",
    "status",
]


def publish(
    runner: Runner,
    study: Study,
    provenance: Provenance,
    outcome: Outcome,
    path: Path,
    add_files: Callable[[Path], None] | None = None,
) -> Path:
    """Write the run folder at or beside `path`. If plans failed, raise once it is written."""
    with runner.stage("Tabulate the results"):
        tables = runner.call(results.tabulate, outcome)
    with runner.stage("Draw the report"):
        pictures = runner.call(results.draw_figures, tables)
    instance = outcome.instance
    manifest = Manifest(
        study=study.name,
        network=instance.network.name,
        created=datetime.now(UTC).isoformat(timespec="milliseconds"),
        versions=versions(),
        inputs=provenance.sources,
        provenance=list(instance.origins),
        notes=[*instance.notes, *left_out(outcome.history)],
        traffic_unit=provenance.traffic_unit,
        money_unit=provenance.money_unit,
        mean_spend=instance.mean_spend,
        demand_digests=provenance.demand_digests,
        tasks=runner.counts,
        timings=runner.timings,
    )
    with drafting(path) as draft:
        write_run(draft.folder, tables, study, manifest)
        run = read_run(draft.folder)
        write_report(draft.folder, run, pictures)
        if add_files:
            add_files(draft.folder)

    rows = json.loads(
        tables.plans[_ARTIFACT_COLUMNS].to_json(orient="records", double_precision=15)
    )
    create_table_artifact(rows, key="caolf-plans", description="Every plan of the run")
    create_markdown_artifact(
        summary_markdown(run, draft.folder), key="caolf-summary", description="The answer"
    )
    if outcome.failed:
        raise IncompleteRunError(
            draft.folder, [f"{cell.plan_id}: {why}" for cell, why in outcome.failed]
        )
    return draft.folder
