"""The last step of a sweep: its folder and its report."""

from collections.abc import Collection
from pathlib import Path

from caolf.execution import Executor
from caolf.inputs.sources import InMemory
from caolf.report.presenting import draw_sweep
from caolf.report.sweep.presentation import SweepPresentation
from caolf.store.run_folder import drafting
from caolf.store.sweep_folder import Sweep, write_sweep


def publish_sweep(
    executor: Executor, sweep: Sweep, path: Path, in_memory: Collection[InMemory] = ()
) -> Path:
    """At or beside `path`. The tables are written even if the figures cannot be drawn."""
    pictures = {}
    with executor.tolerating("its figures"), executor.stage("Draw the report"):
        pictures = executor.call(draw_sweep, sweep.manifest.varied, sweep["runs"], sweep["means"])
    with drafting(path) as draft:
        write_sweep(draft.folder, sweep)
        for given in in_memory:
            given.save(draft.folder)
        with executor.tolerating("its report"):
            SweepPresentation(sweep).write_report(draft.folder, pictures)
    return draft.folder
