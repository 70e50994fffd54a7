"""The report: one page that needs no other file and no network."""

from collections.abc import Mapping
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from caolf.report import words
from caolf.report.analysis import Analysis
from caolf.report.headline import headline, provenance
from caolf.report.picture import Picture
from caolf.store.run_folder import REPORT, Run
from caolf.store.state import replacing


def write_report(folder: Path, run: Run, pictures: Mapping[str, Picture]) -> Path:
    for name, picture in pictures.items():
        picture.save(folder, name)
    with replacing(folder / REPORT) as draft:
        draft.write_text(render_page(run, pictures), encoding="utf-8")
    return folder / REPORT


def render_page(run: Run, pictures: Mapping[str, Picture]) -> str:
    environment = Environment(
        loader=PackageLoader("caolf.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (words.amount, words.cell, words.gamma, words.metric_name, words.norm_name)
    environment.filters |= {function.__name__: function for function in filters}
    analysis = Analysis(run.tables)
    return environment.get_template("report.html.jinja").render(
        run=run,
        manifest=run.manifest,
        analysis=analysis,
        plan=analysis.recommended,
        pictures=pictures,
        headline=headline(analysis, run.manifest),
        provenance=provenance(run.manifest),
    )


def summary_markdown(run: Run, folder: Path) -> str:
    """The headline, for Prefect's artifact."""
    lines = [*headline(Analysis(run.tables), run.manifest), " ".join(provenance(run.manifest))]
    title, place = words.markdown_text(run.manifest.study), words.markdown_text(str(folder))
    return "\n\n".join([f"# {title}", *lines, f"Results: {place}"])
