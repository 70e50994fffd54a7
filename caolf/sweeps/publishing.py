"""The last step of a sweep: its folder and its report."""

from collections.abc import Collection, Mapping
from pathlib import Path

from caolf.addresses import Location, location_of
from caolf.execution import Executor
from caolf.inputs.sources import InMemory
from caolf.report.picture import Picture
from caolf.report.presenting import draw_sweep
from caolf.report.sweep.presentation import SweepPresentation
from caolf.store.run_folder import drafting
from caolf.store.sweep_folder import Sweep, write_sweep


def draw_the_sweep(executor: Executor, sweep: Sweep) -> dict[str, Picture]:
    """The tables are worth writing even if no figure can be drawn."""
    with executor.tolerating("its figures"), executor.stage("Draw the report"):
        return executor.call(draw_sweep, sweep.manifest.varied, sweep["runs"], sweep["means"])
    return {}


def publish_sweep(
    executor: Executor,
    sweep: Sweep,
    pictures: Mapping[str, Picture],
    path: Path,
    in_memory: Collection[InMemory] = (),
) -> Location:
    """At or beside `path`."""
    with drafting(path) as draft:
        write_sweep(draft.folder, sweep)
        for given in in_memory:
            given.save(draft.folder)
        with executor.tolerating("its report"):
            SweepPresentation(sweep).write_report(draft.folder, pictures)
    return location_of(draft.folder)
