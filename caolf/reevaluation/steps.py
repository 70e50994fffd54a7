"""The steps of a re-evaluation: read again, review, propose, and record."""

import itertools
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path, PurePath

import numpy as np
import pandas as pd
from filelock import FileLock

from caolf.errors import MOST_PROBLEMS_SHOWN, CaolfError, InputError
from caolf.execution import Executor
from caolf.inputs.steps import download_sndlib
from caolf.network.times import period_key
from caolf.purchase.modules import spend_in_stages
from caolf.reevaluation.ageing import Utilisations
from caolf.reevaluation.arrivals import read_arrivals
from caolf.reevaluation.baseline import Baseline
from caolf.reevaluation.gamma_review import review_gamma
from caolf.reevaluation.ledger import LEDGER, ledger_rows, read_ledger, with_rows, write_ledger
from caolf.reevaluation.measured_periods import MEASURED, measured_utilisations
from caolf.reevaluation.order_review import review_order
from caolf.reevaluation.outcome import MeasuredScores, NewScores, Outcome, ReviewTerms
from caolf.reevaluation.outline import OUTLINE
from caolf.reevaluation.plan_in_force import compare_with_the_run
from caolf.reevaluation.review import Proposal, Review, Situation, causes
from caolf.reevaluation.rollout import rollout_of
from caolf.reevaluation.verdict import PROPOSALS, VERDICT, Verdict, read_verdict, write_verdict
from caolf.report.findings import Finding, find_all, say
from caolf.report.gamma.definitions import Definitions
from caolf.report.picture import Picture
from caolf.report.presenting import draw_cost_over_time
from caolf.routing.loads import FITS
from caolf.runs.publishing import Published, aggregate_and_publish
from caolf.store.measured_routings import write_routings
from caolf.store.run_folder import read_run
from caolf.store.uploads import updating
from caolf.tables.files import shown
from caolf.words import markdown_text

_REVIEWS = {"run": review_gamma, "plan": review_order}
_PROPOSAL = (
    "This is a proposal from a re-evaluation. It replaces what is left to buy of the run that was "
    "re-evaluated, and changes.csv compares the two."
)


@dataclass(frozen=True, eq=False)
class Reevaluation:
    outcome: Outcome
    warnings: tuple[str, ...]
    """On today's inputs."""
    picture: Picture | None
    proposal: Published | None
    """If a new one was written."""
    figures: dict[str, float] = field(default_factory=dict)
    """Of the standing and the proposed plan."""

    @property
    def findings(self) -> list[Finding[Outcome, ReviewTerms]]:
        return find_all(OUTLINE, self.outcome)

    @property
    def lines(self) -> list[str]:
        return [*self.warnings, *say(self.findings, self.outcome.terms)]

    @property
    def failures(self) -> list[str]:
        """What could not be read or does not match the file, or why no new plan was found."""
        verdict = self.outcome.verdict
        obstacle = verdict.obstacle if verdict else ()
        return [*obstacle, *self.outcome.mismatches, *self.outcome.problems[:MOST_PROBLEMS_SHOWN]]

    def markdown(self) -> str:
        title = f"# Re-evaluation of {markdown_text(self.outcome.folder.name)}"
        parts = [title, *map(markdown_text, self.lines)]
        if self.picture:
            parts += [f"![cost over time]({self.picture.address('png')})", self.picture.caption]
        return "\n\n".join(parts)


def review_again(executor: Executor, standing: Baseline) -> Reevaluation:
    """Judge the standing plan by today's inputs. Its folder gets the ledger and the verdict."""
    with updating(standing.folder, last=LEDGER) as folder, FileLock(folder / ".ledger.lock"):
        return _review(executor, replace(standing, folder=folder))


def _review(executor: Executor, standing: Baseline) -> Reevaluation:
    situation = _read_again(executor, standing)
    warnings = situation.arrivals.instance.warnings
    if not _is_review_due(situation):
        return Reevaluation(_outcome(situation, None, None), warnings, None, None)

    review = _REVIEWS[standing.run.manifest.question](executor, situation)
    verdict = _with_the_open_proposal(situation, review)
    published = None
    figures = {}
    if review.propose is not None:
        try:
            proposal = review.propose()
            published, verdict = _publish(situation, proposal, verdict)
            figures = proposal.figures
        except CaolfError as error:
            verdict = replace(verdict, obstacle=causes(error))
    picture = _store(executor, situation, review.rows, verdict)
    outcome = _outcome(situation, review.rows, verdict)
    return Reevaluation(outcome, warnings, picture, published, figures)


def _read_again(executor: Executor, standing: Baseline) -> Situation:
    study, folder = standing.study, standing.folder
    ledger, previous = read_ledger(folder), read_verdict(folder)
    if ledger is not None and previous is None and ledger.attrs["format_version"] >= 3:
        raise InputError(
            f"{shown(folder / VERDICT)}: missing, although periods were judged; restore it, or "
            f"delete {LEDGER} too, to judge again all the periods that the source still has"
        )
    with executor.stage("Read the inputs again"):
        # The run's study ends where its counters from Prometheus did, so that it can be repeated.
        up_to_now = study.counters.model_copy(update={"until": None})
        study = study.model_copy(update={"counters": up_to_now})
        sources = download_sndlib(executor, study, needs_news=True)
        evidence = _evidence(standing, previous, ledger)
        arrivals = read_arrivals(standing, sources, ledger, evidence)
        today = compare_with_the_run(standing, sources, arrivals.instance)
    write_routings(arrivals.routings, folder)
    open_proposal = None
    if previous and previous.proposal and previous.inputs_digest == today.inputs_digest:
        with suppress(InputError):  # One that was removed or moved away is no longer open.
            open_proposal = read_run(folder / PROPOSALS / previous.proposal)
    return Situation(
        standing, sources, arrivals, today, previous, open_proposal, _free_path(folder)
    )


def _is_review_due(situation: Situation) -> bool:
    arrivals, previous = situation.arrivals, situation.previous
    if not arrivals.latest:
        return situation.standing.has_limit and bool(arrivals.new_without_a_matrix)
    if arrivals.new or arrivals.new_without_a_matrix:
        return True
    if previous is None:
        today = situation.today
        return bool(today.changes or arrivals.evidence or today.rollout.progress.is_pending)
    present = set(map(period_key, arrivals.evidence))
    if previous.breach and not present.issuperset(map(period_key, previous.breach.evidence)):
        return True
    if previous.obstacle or (previous.has_aged and situation.open_proposal is None):
        return True
    return previous.inputs_digest != situation.today.inputs_digest


def _with_the_open_proposal(situation: Situation, review: Review) -> Verdict:
    """If the plan has aged and nothing new is proposed, that still answers the verdict."""
    previous = situation.previous
    if review.propose or not (review.verdict.has_aged and previous and situation.open_proposal):
        return review.verdict
    return replace(
        review.verdict,
        proposal=previous.proposal,
        proposed_spend=previous.proposed_spend,
        proposed_weights=previous.proposed_weights,
        proposed_links=previous.proposed_links,
    )


def _publish(
    situation: Situation, proposal: Proposal, verdict: Verdict
) -> tuple[Published, Verdict]:
    network = proposal.run.instance.network
    stages = proposal.capacity[None] if proposal.stages is None else proposal.stages
    cost = spend_in_stages(network, stages, proposal.largest).sum(axis=0)
    proposal.run.further_files += [
        partial(situation.today.write_changes, network, proposal.capacity, cost),
        partial(write_routings, situation.arrivals.routings),
    ]
    proposal.run.instance = proposal.run.instance.noting(warnings=[_PROPOSAL])
    published = aggregate_and_publish(proposal.run, situation.proposal_path)
    published.check_plans()
    progress = rollout_of(published.shown.run, situation.today.file).progress
    return published, replace(
        verdict,
        proposal=PurePath(published.folder).name,
        proposed_spend=float(cost.sum()),
        proposed_weights=progress.weights_pending,
        proposed_links=progress.links_pending,
    )


def _store(
    executor: Executor, situation: Situation, rows: pd.DataFrame | None, verdict: Verdict
) -> Picture | None:
    standing, arrivals, today = situation.standing, situation.arrivals, situation.today
    write_verdict(standing.folder, replace(verdict, inputs_digest=today.inputs_digest))
    parts = [] if rows is None else [rows]
    # While no new period can be judged, all stay new.
    if arrivals.new_without_a_matrix and (arrivals.new or not arrivals.problems):
        parts.append(_measured_rows(situation))
    if not parts:
        return None
    rows = pd.concat(parts, ignore_index=True)
    # The ledger comes last: if anything before is cut short, these periods are still new.
    digest = rows["period"].map(arrivals.digests)
    rows = rows.assign(demand_digest=digest, scored_at=datetime.now(UTC))
    ledger = with_rows(read_ledger(standing.folder), rows, arrivals.order)
    write_ledger(standing.folder, ledger)
    if standing.study.question != "run":
        return None
    picture = executor.call(draw_cost_over_time, standing.evaluations, ledger)
    picture.save(standing.folder, "cost_over_time")
    return picture


def _outcome(situation: Situation, rows: pd.DataFrame | None, verdict: Verdict | None) -> Outcome:
    arrivals, today, folder = situation.arrivals, situation.today, situation.standing.folder
    return Outcome(
        folder=folder,
        changes=today.changes,
        progress=today.rollout.progress,
        left_to_buy=today.left_to_buy,
        scores=None if rows is None else _summarise(situation, rows),
        left_out=arrivals.left_out,
        problems=arrivals.problems,
        mismatches=arrivals.mismatches,
        measured=_summarise_measured(situation),
        links_down=arrivals.instance.provenance.irregular.links_down,
        verdict=verdict,
        previous=situation.previous,
        money_unit=arrivals.instance.provenance.money_unit,
        counters=situation.standing.counter_method,
        traffic_unit=situation.standing.run.manifest.traffic_unit,
    )


def _measured_in_new_periods(situation: Situation) -> Utilisations:
    """Those without a traffic matrix."""
    today = situation.today
    measured = situation.arrivals.instance.traffic.measured
    assert measured is not None
    new = measured[np.isin(measured.names, situation.arrivals.new_without_a_matrix)]
    return measured_utilisations(new.on_arcs(today.rollout.exists), today.capacity, today.stages)


def _measured_rows(situation: Situation) -> pd.DataFrame:
    scores = _measured_in_new_periods(situation)
    highest = scores.values.max(axis=1)
    return ledger_rows(situation.standing.plan["plan_id"], scores.names, MEASURED, highest, 1.0)


def _summarise_measured(situation: Situation) -> MeasuredScores | None:
    if not situation.arrivals.new_without_a_matrix:
        return None
    scores = _measured_in_new_periods(situation)
    period, arc = np.unravel_index(scores.values.argmax(), scores.values.shape)
    return MeasuredScores(
        count=len(scores.names),
        highest=float(scores.values.max()),
        arc=situation.today.network.arc_names()[arc],
        period=str(scores.names[period]),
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


def _summarise(situation: Situation, rows: pd.DataFrame) -> NewScores:
    standing, arrivals = situation.standing, situation.arrivals
    new = arrivals.traffic(arrivals.new)
    planned = standing.training["total_demand"].mean() * situation.factor
    values = rows.groupby("metric")["value"]
    scores = NewScores(
        count=len(new),
        revised=arrivals.revised,
        traffic_ratio=new.totals().mean() / planned,
        highest=values.max().to_dict(),
        mean=values.mean().to_dict(),
        has_fixed_loads=standing.study.plan.routing == "ecmp",
    )
    if standing.study.question != "run":
        return scores
    # Where the standing plan itself was in force, a loss against it is 0 and says nothing.
    capacity = situation.today.capacity
    others = [p.name for p in new.periods() if not np.array_equal(p.capacity, capacity)]
    definitions = Definitions(standing.run.tables.own_code)
    losses = definitions.with_losses(rows[rows["period"].isin(others)])["loss"].dropna()
    return replace(scores, worst_loss=losses.max() if len(losses) else None)
