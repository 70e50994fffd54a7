"""What a flow run shows in Prefect's UI, and the events that it emits."""

import json
from pathlib import Path

from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.context import FlowRunContext
from prefect.events import emit_event

from caolf.report.page import summary_markdown
from caolf.report.sweep.presentation import SweepPresentation
from caolf.runs.publishing import Published

_NOT_IN_THE_ARTIFACT = ["method", "norm", "budget_fraction", "seconds", "on_grid", "error"]


def create_artifacts(published: Published) -> None:
    if not FlowRunContext.get():  # A run replayed from the cache has no server to show them.
        return
    plans = published.shown.run.tables.plans.drop(columns=_NOT_IN_THE_ARTIFACT)
    rows = json.loads(plans.to_json(orient="records", double_precision=15))
    create_table_artifact(rows, key="caolf-plans", description="Every plan of the run")
    summary = summary_markdown(published.shown, published.folder)
    create_markdown_artifact(summary, key="caolf-summary", description="The answer")


def create_sweep_artifacts(shown: SweepPresentation, folder: Path) -> None:
    if FlowRunContext.get():
        create_markdown_artifact(shown.markdown(folder), key="caolf-sweep", description="The means")


def emit(event: str, folder: Path, **payload: object) -> None:
    emit_event(
        event=event,
        resource={"prefect.resource.id": f"caolf.run.{folder.name}"},
        payload={"run_dir": str(folder), **payload},
    )
