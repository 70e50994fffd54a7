"""The scheduled flow: the standing plan on today's inputs, and whether another would do better."""

from pathlib import Path

from filelock import FileLock

from caolf.errors import MOST_PROBLEMS_SHOWN, IncompleteRunError
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.runner import Runner
from caolf.flows.steps.review import causes
from caolf.flows.steps.review_gamma import review_gamma
from caolf.flows.steps.review_order import review_order
from caolf.flows.steps.review_records import (
    FAILURE_EVENT,
    announce,
    emit,
    is_review_due,
    publish_proposal,
    read_again,
    store,
)
from caolf.reevaluation.baseline import Baseline, read_baseline
from caolf.reevaluation.verdict import PROPOSALS
from caolf.store.run_folder import latest_run
from caolf.studies.loading import load_study

_REVIEWS = {"run": review_gamma, "plan": review_order}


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
        with FileLock(folder / ".ledger.lock"), Runner(standing.study.execution) as runner:
            return _reevaluate(runner, standing)
    except Exception as error:
        emit(FAILURE_EVENT, folder, problems=list(causes(error)))
        raise


def _reevaluate(runner: Runner, standing: Baseline) -> Path | None:
    situation = read_again(runner, standing)
    verdict = rows = picture = proposal = None
    if is_review_due(situation):
        review = _REVIEWS[standing.run.manifest.question](runner, situation)
        rows = review.rows
        verdict = publish_proposal(runner, situation, review)
        if review.propose and verdict.proposal:
            proposal = standing.folder / PROPOSALS / verdict.proposal
        picture = store(runner, situation, rows, verdict)
    announce(runner, situation, rows, verdict, picture)

    obstacle = verdict.obstacle if verdict else ()
    if failures := [*obstacle, *situation.arrivals.problems[:MOST_PROBLEMS_SHOWN]]:
        raise IncompleteRunError(standing.folder, failures)
    return proposal
