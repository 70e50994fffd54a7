"""The scheduled flow: the standing plan on today's inputs, and whether another would do better."""

from pathlib import Path

from prefect.artifacts import create_markdown_artifact

from caolf.errors import IncompleteRunError
from caolf.flows.runtime.artifacts import create_artifacts, emit
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.runner import Runner
from caolf.reevaluation.baseline import read_baseline
from caolf.reevaluation.review import causes
from caolf.reevaluation.steps import Reevaluation, review_again
from caolf.store.run_folder import latest_run
from caolf.studies.loading import load_study
from caolf.tasks import grid, history, inputs, planning, reports

TASKS = (inputs, history, grid, planning, reports)
PROPOSAL_EVENT = "caolf.plan.proposed"
FAILURE_EVENT = "caolf.reevaluation.failed"


@connected_flow("caolf-reevaluation")
def reevaluate(
    run_dir: str | Path | None = None, *, study: str | Path | None = None
) -> Path | None:
    """Judge the standing plan by today's inputs, and return the folder of a new proposal, if any.

    Args:
        run_dir: The run folder of the standing plan. By default the study's newest run.
        study: The bundled study or YAML file whose newest run stands, if no folder is given.
    """
    folder = Path(run_dir).expanduser().resolve() if run_dir else latest_run(load_study(study, {}))
    try:
        standing = read_baseline(folder)
        with Runner(standing.study.execution, TASKS) as runner:
            found = review_again(runner, standing)
            _announce(runner, folder, found)
        if found.failures:
            raise IncompleteRunError(folder, found.failures)
    except Exception as error:
        emit(FAILURE_EVENT, folder, problems=list(causes(error)))
        raise
    return found.proposal.folder if found.proposal else None


def _announce(runner: Runner, folder: Path, found: Reevaluation) -> None:
    if found.proposal:
        emit(PROPOSAL_EVENT, folder, proposal=str(found.proposal.folder), **found.figures)
        with runner.tolerating("the proposal's artifacts in Prefect"):
            create_artifacts(found.proposal)
    for line in found.lines:
        runner.say(line)
    summary = found.markdown()
    create_markdown_artifact(summary, key="caolf-reevaluation", description="The standing plan")
