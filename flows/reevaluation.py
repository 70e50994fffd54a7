"""The scheduled flow: the standing plan on today's inputs, and whether another would do better."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from prefect import Flow, State, runtime
from prefect.artifacts import create_markdown_artifact
from prefect.client.schemas import FlowRun

from caolf.addresses import Location, redacted, resolved
from caolf.errors import CaolfError, IncompleteRunError
from caolf.execution import cause_of
from caolf.flows.notifications import DELIVERY_EVENT, FAILURE_EVENT, PROPOSAL_EVENT
from caolf.flows.parameters import StudyName
from caolf.flows.runtime.artifacts import create_artifacts, emit
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.runner import Runner
from caolf.reevaluation.baseline import read_baseline
from caolf.reevaluation.review import causes
from caolf.reevaluation.steps import Reevaluation, review_again
from caolf.store.run_folder import latest_run, run_folder_at
from caolf.studies.loading import load_study
from caolf.tasks import grid, history, inputs, planning, reports

TASKS = (inputs, history, grid, planning, reports)
SERVED = "caolf-serve"
"""The tag of the runs of `caolf serve`, which print their verdict on its console."""
_REPORTED: set[str] = set()
"""The runs whose failure has its event."""


@connected_flow("caolf-reevaluation")
def reevaluate(
    run_dir: str | Path | None = None, *, study: StudyName | None = None
) -> Path | str | None:
    """Judge the standing plan by today's inputs, and return the folder of a new proposal, if any.

    Args:
        run_dir: The standing plan's run folder, or its address. By default the study's newest run.
        study: The bundled study or YAML file whose newest run stands, if no folder is given.
    """
    folder = None
    try:
        folder = resolved(run_dir) if run_dir else latest_run(load_study(study, {}))
        standing = read_baseline(run_folder_at(folder))
        name = f"re-evaluate {standing.folder.name}"
        with Runner(standing.study.execution, TASKS, name) as runner:
            found = review_again(runner, standing)
            _announce(runner, folder, found)
        if failures := [*found.failures, *(omission.warning for omission in runner.omissions)]:
            raise IncompleteRunError(folder, failures)
    except Exception as error:
        problems = causes(error) if isinstance(error, CaolfError) else [cause_of(error)]
        _report_failure(folder, list(problems))
        _REPORTED.add(str(runtime.flow_run.id))
        raise
    return found.proposal.folder if found.proposal else None


@reevaluate.on_failure
@reevaluate.on_crashed
def _report_other_failures(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """Those outside the flow's own code: invalid parameters, or a process that was ended."""
    if str(flow_run.id) not in _REPORTED:
        run_dir = flow_run.parameters.get("run_dir")
        folder = redacted(run_dir) if isinstance(run_dir, str) else None
        _report_failure(folder, [redacted(state.message or str(state.name))])


def _announce(runner: Runner, folder: Location, found: Reevaluation) -> None:
    lines = found.lines
    if found.proposal:
        proposal = str(found.proposal.folder)
        emit(PROPOSAL_EVENT, folder, proposal=proposal, findings=lines, **found.figures)
        with runner.tolerating("the proposal's artifacts in Prefect"):
            create_artifacts(found.proposal)
    if found.outcome.has_delivery_news and (delivery := found.outcome.delivery):
        overdue = [asdict(each) for each in delivery.overdue]
        to_order = [asdict(each) for each in delivery.to_order]
        emit(DELIVERY_EVENT, folder, overdue=overdue, to_order=to_order, findings=lines)
    for line in lines:
        runner.say(line)
    _print_if_served(f"Re-evaluation of {folder}", lines)
    summary = found.markdown()
    create_markdown_artifact(summary, key="caolf-reevaluation", description="The standing plan")


def _report_failure(folder: Location | None, problems: list[str]) -> None:
    emit(FAILURE_EVENT, folder, problems=problems)
    _print_if_served("The re-evaluation failed", problems)


def _print_if_served(title: str, lines: list[str]) -> None:
    if SERVED in runtime.flow_run.tags:
        due = f"{runtime.flow_run.scheduled_start_time:%Y-%m-%d %H:%M %Z}"
        print("\n  ".join([f"{due}: {title}", *lines]), flush=True)
