"""What a re-evaluation reads at its start, and what it leaves in the run folder and in Prefect."""

import itertools
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event

from caolf.errors import CaolfError, InputError
from caolf.flows.runtime.runner import Runner
from caolf.flows.steps.inputs import download_sndlib
from caolf.flows.steps.publishing import aggregate_and_publish
from caolf.flows.steps.review import Review, Situation, causes
from caolf.purchase.modules import spend_in_stages
from caolf.questions import question_of
from caolf.reevaluation import sentences as report
from caolf.reevaluation.arrivals import read_arrivals
from caolf.reevaluation.baseline import Baseline
from caolf.reevaluation.ledger import read_ledger, with_rows, write_ledger
from caolf.reevaluation.measured_routings import write_routings
from caolf.reevaluation.plan_in_force import compare_with_the_run
from caolf.reevaluation.rollout import rollout_of
from caolf.reevaluation.verdict import PROPOSALS, Verdict, read_verdict, write_verdict
from caolf.report.gamma.facts import with_losses
from caolf.report.picture import Picture
from caolf.report.words import markdown_text
from caolf.routing.loads import FITS
from caolf.store.run_folder import read_run
from caolf.tasks.reports import draw_cost_over_time

PROPOSAL_EVENT = "caolf.plan.proposed"
FAILURE_EVENT = "caolf.reevaluation.failed"


def read_again(runner: Runner, standing: Baseline) -> Situation:
    study, folder = standing.study, standing.folder
    ledger, previous = read_ledger(folder), read_verdict(folder)
    choice = study.history.outliers
    drops = question_of(study).drops_outliers if choice is None else choice == "drop"
    with runner.stage("Read the inputs again"):
        sources = download_sndlib(runner, study)
        evidence = _evidence(standing, previous, ledger)
        arrivals = read_arrivals(standing, sources, ledger, evidence, drops_outliers=drops)
        today = compare_with_the_run(standing, arrivals.instance)
    write_routings(arrivals.routings, folder)
    open_proposal = None
    if previous and previous.proposal and previous.inputs_digest == today.inputs_digest:
        with suppress(InputError):  # One that was removed or moved away is no longer open.
            open_proposal = read_run(folder / PROPOSALS / previous.proposal)
    return Situation(standing, arrivals, today, previous, open_proposal, _free_path(folder))


def is_review_due(situation: Situation) -> bool:
    arrivals, previous = situation.arrivals, situation.previous
    if not arrivals.latest:
        return False
    if arrivals.new:
        return True
    if previous is None:
        today = situation.today
        return bool(today.changes or arrivals.evidence or today.rollout.progress.is_pending)
    if previous.breach and len(arrivals.evidence) < len(previous.breach.evidence):
        return True
    if previous.obstacle or (previous.has_aged and situation.open_proposal is None):
        return True
    return previous.inputs_digest != situation.today.inputs_digest


def publish_proposal(runner: Runner, situation: Situation, review: Review) -> Verdict:
    """The verdict, with the proposal that answers it or the reason why there is none."""
    verdict, previous = review.verdict, situation.previous
    if review.propose is None:
        if verdict.has_aged and previous and situation.open_proposal:
            return replace(
                verdict,
                proposal=previous.proposal,
                proposed_spend=previous.proposed_spend,
                proposed_weights=previous.proposed_weights,
                proposed_links=previous.proposed_links,
            )
        return verdict
    try:
        proposal = review.propose()
        network = proposal.result.instance.network
        stages = proposal.capacity[None] if proposal.stages is None else proposal.stages
        cost = spend_in_stages(network, stages).sum(axis=0)

        def add_files(draft: Path) -> None:
            situation.today.write_changes(network, proposal.capacity, cost, draft)
            write_routings(situation.arrivals.routings, draft)

        path = situation.proposal_path
        folder = aggregate_and_publish(runner, proposal.study, proposal.result, path, add_files)
    except CaolfError as error:
        return replace(verdict, obstacle=causes(error))
    emit(PROPOSAL_EVENT, situation.standing.folder, proposal=str(folder), **proposal.figures)
    progress = rollout_of(read_run(folder), situation.today.file).progress
    return replace(
        verdict,
        proposal=folder.name,
        proposed_spend=float(cost.sum()),
        proposed_weights=progress.weights_pending,
        proposed_links=progress.links_pending,
    )


def store(
    runner: Runner, situation: Situation, rows: pd.DataFrame | None, verdict: Verdict
) -> Picture | None:
    standing, arrivals, today = situation.standing, situation.arrivals, situation.today
    write_verdict(standing.folder, replace(verdict, inputs_digest=today.inputs_digest))
    if rows is None:
        return None
    # The ledger comes last: if anything before is cut short, these periods are still new.
    digest = rows["period"].map(arrivals.digests)
    rows = rows.assign(demand_digest=digest, scored_at=datetime.now(UTC))
    ledger = with_rows(read_ledger(standing.folder), rows, arrivals.order)
    write_ledger(standing.folder, ledger)
    if standing.study.question != "run":
        return None
    picture = runner.call(draw_cost_over_time, standing.evaluations, ledger)
    picture.save(standing.folder, "cost_over_time")
    return picture


def announce(
    runner: Runner,
    situation: Situation,
    rows: pd.DataFrame | None,
    verdict: Verdict | None,
    picture: Picture | None,
) -> None:
    arrivals, today, folder = situation.arrivals, situation.today, situation.standing.folder
    outcome = report.Outcome(
        folder=folder,
        changes=today.changes,
        progress=today.rollout.progress,
        left_to_buy=today.left_to_buy,
        scores=None if rows is None else _summarise(situation, rows),
        left_out=arrivals.left_out,
        problems=arrivals.problems,
        verdict=verdict,
        previous=situation.previous,
        money_unit=arrivals.instance.provenance.money_unit,
        counters=situation.standing.counter_method,
    )
    lines = [*arrivals.instance.warnings, *report.sentences(outcome)]
    for line in lines:
        runner.say(line)
    parts = [f"# Re-evaluation of {markdown_text(folder.name)}", *map(markdown_text, lines)]
    if picture:
        parts += [f"![cost over time]({picture.address('png')})", picture.caption]
    create_markdown_artifact(
        "\n\n".join(parts), key="caolf-reevaluation", description="The standing plan"
    )


def emit(event: str, folder: Path, **payload: object) -> None:
    emit_event(
        event=event,
        resource={"prefect.resource.id": f"caolf.run.{folder.name}"},
        payload={"run_dir": str(folder), **payload},
    )


def _evidence(
    standing: Baseline, previous: Verdict | None, ledger: pd.DataFrame | None
) -> list[str]:
    """The periods that have shown the order to have aged."""
    if previous:
        return list(previous.breach.evidence) if previous.breach else []
    if ledger is None or not standing.has_limit or standing.study.plan.coverage < 1:
        return []
    # A ledger of an earlier version has no verdict beside it.
    return ledger.loc[ledger["ratio"] > FITS, "period"].tolist()


def _free_path(folder: Path) -> Path:
    stamp = f"{datetime.now(UTC):%Y%m%d-%H%M%S}"
    names = itertools.chain([stamp], (f"{stamp}-{number}" for number in itertools.count(2)))
    paths = (folder / PROPOSALS / name for name in names)
    return next(path for path in paths if not path.exists())


def _summarise(situation: Situation, rows: pd.DataFrame) -> report.NewScores:
    standing, arrivals = situation.standing, situation.arrivals
    new = arrivals.traffic(arrivals.new)
    planned = standing.training["total_demand"].mean() * situation.factor
    values = rows.groupby("metric")["value"]
    scores = report.NewScores(
        count=len(new),
        revised=arrivals.revised,
        traffic_ratio=new.totals().mean() / planned,
        highest=values.max().to_dict(),
        mean=values.mean().to_dict(),
        is_exact=standing.study.plan.routing == "ecmp",
    )
    if standing.study.question != "run":
        return scores
    # Where the standing plan itself was in force, a loss against it is 0 and says nothing.
    capacity = situation.today.capacity
    others = [p.name for p in new.periods() if not np.array_equal(p.capacity, capacity)]
    losses = with_losses(rows[rows["period"].isin(others)])["loss"].dropna()
    return replace(scores, worst_loss=losses.max() if len(losses) else None)
