"""`caolf sweep`: either pipeline, for every combination of some settings."""

from pathlib import Path
from typing import Any

from caolf.errors import IncompleteRunError
from caolf.flows.parameters import StudyName
from caolf.flows.runtime.artifacts import create_sweep_artifacts
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.replay import runner_for
from caolf.report.sweep.presentation import SweepPresentation
from caolf.store.run_folder import destination
from caolf.sweeps.design import design_sweep
from caolf.sweeps.members import run_members
from caolf.sweeps.publishing import draw_the_sweep, publish_sweep
from caolf.sweeps.tables import aggregate_sweep
from caolf.tasks import grid, history, inputs, planning, reports

TASKS = (inputs, history, grid, planning, reports)


@connected_flow("caolf-sweep")
def run_sweep(
    study: StudyName | None = None,
    *,
    vary: dict[str, Any] | None = None,
    overrides: dict[str, Any] | None = None,
    out: str | Path | None = None,
) -> Path | str:
    """Run a study for every combination of some settings, and return the sweep's folder.

    Args:
        study: A bundled study or a YAML file, of either question.
        vary: The values of each setting by dotted key, such as {"seed": "0..9",
            "demands.drop_probability": [0.2, 0.4]}. By default those ten seeds.
        overrides: Settings that all runs share, by dotted key.
        out: A new folder or address for the results. By default under the data folder's runs/.
    """
    design = design_sweep(study, overrides or {}, vary)
    path = destination(out, design.study, suffix="sweep")
    with runner_for(design.study, TASKS) as runner:
        members = run_members(runner, design)
        sweep = aggregate_sweep(runner, design, members)
        pictures = draw_the_sweep(runner, sweep)
        folder = publish_sweep(runner, sweep, pictures, path)
        shown = SweepPresentation(sweep)
        with runner.tolerating("its artifacts in Prefect"):
            create_sweep_artifacts(shown, folder, pictures)
    if failures := [*shown.failures(), *(omission.warning for omission in runner.omissions)]:
        raise IncompleteRunError(folder, failures)
    return folder
