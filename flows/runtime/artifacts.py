"""What a flow run shows in Prefect's UI, and the events that it emits."""

import base64
import re
import socket
from collections.abc import Mapping
from pathlib import Path, PurePath

from prefect.artifacts import create_image_artifact, create_markdown_artifact, create_table_artifact
from prefect.events import emit_event

from caolf.addresses import Location
from caolf.flows.runtime.connection import is_watched
from caolf.report.page import as_records, render_map, summary_markdown
from caolf.report.picture import Picture
from caolf.report.sweep.presentation import SweepPresentation
from caolf.runs.publishing import Published
from caolf.words import markdown_text

_NOT_IN_THE_ARTIFACT = ["seconds", "on_grid", "error"]


def create_artifacts(published: Published) -> None:
    if not is_watched():
        return
    shown = published.shown
    place = _place(published.folder)
    plans = as_records(shown.run.tables.plans.drop(columns=_NOT_IN_THE_ARTIFACT))
    create_table_artifact(plans, key="caolf-plans", description="Every plan of the run")
    for name, table in shown.overview().items():
        create_markdown_artifact(table.markdown(), key=_key(name), description=table.caption)
    if (order := shown.run.purchases) is not None and len(order):
        create_table_artifact(as_records(order), key="caolf-order", description="What to order")
    if drawn := render_map(shown):
        picture, caption = drawn
        address = f"data:image/svg+xml;base64,{base64.b64encode(picture.encode()).decode()}"
        create_image_artifact(address, key="caolf-map", description=markdown_text(caption))
    _create_figures(published.pictures)
    create_markdown_artifact(summary_markdown(shown), key="caolf-summary", description=place)


def create_sweep_artifacts(
    shown: SweepPresentation, folder: Location, pictures: Mapping[str, Picture]
) -> None:
    if is_watched():
        _create_figures(pictures)
        create_markdown_artifact(shown.markdown(), key="caolf-sweep", description=_place(folder))


def emit(event: str, folder: Location | None, **payload: object) -> None:
    """`folder` is None if the run to re-evaluate was not found."""
    name = PurePath(folder).name if folder else "unknown"
    emit_event(
        event=event,
        resource={"prefect.resource.id": f"caolf.run.{name}"},
        payload={"run_dir": folder and str(folder), **payload},
    )


def _create_figures(pictures: Mapping[str, Picture]) -> None:
    for name, picture in pictures.items():
        description = markdown_text(picture.caption)
        create_image_artifact(picture.address("png"), _key(f"figure-{name}"), description)


def _key(name: str) -> str:
    return f"caolf-{re.sub('[^a-z0-9]+', '-', name.lower())}"


def _place(folder: Location) -> str:
    on_the_worker = f", on {socket.gethostname()}" if isinstance(folder, Path) else ""
    return markdown_text(f"The answer. Its folder is {folder}{on_the_worker}.")
