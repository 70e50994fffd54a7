"""The scheduled flow: the standing plan on new traffic, and whether another would do better."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import pandas as pd
from filelock import FileLock
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event

from caolf.errors import SolverError
from caolf.flows import stages
from caolf.flows.connection import connected_flow
from caolf.flows.publishing import publish
from caolf.flows.runner import Runner
from caolf.inputs.arrivals import Arrivals, read_arrivals
from caolf.inputs.sources import Sources
from caolf.inputs.standing import Standing, read_standing
from caolf.inputs.study import load_study
from caolf.planning.grid import given_plan, lay_out
from caolf.planning.limits import Limits
from caolf.report.analysis import with_losses
from caolf.report.picture import Picture
from caolf.report.tabulation import evaluation_table, history_table
from caolf.report.words import change, counted, gamma, markdown_text
from caolf.store.ledger import read_ledger, with_rows, write_ledger
from caolf.store.run_folder import latest_run
from caolf.tables.files import shown
from caolf.tasks import planning, results

PROPOSAL_EVENT = "caolf.plan.proposed"
_MOST_PROBLEMS = 10


@connected_flow("caolf-reevaluation")
def reevaluate(
    run_dir: str | Path | None = None, *, study: str | Path | None = None
) -> Path | None:
    """Score the standing plan on new periods, and return the folder of a better plan, if any.

    Args:
        run_dir: The run folder of the standing plan. By default the study's newest run.
        study: The bundled study or YAML file whose newest run stands, if no folder is given.
    """
    folder = Path(run_dir).expanduser().resolve() if run_dir else latest_run(load_study(study, {}))
    standing = read_standing(folder)
    with FileLock(folder / ".ledger.lock"), Runner(standing.study.execution) as runner:
        ledger = read_ledger(folder)
        with runner.stage("Read the demands again"):
            sources = stages.locate_sources(runner, standing.study)
            arrivals = read_arrivals(standing, sources, ledger)
        lines = [
            f"Left for the next time: {problem}" for problem in arrivals.problems[:_MOST_PROBLEMS]
        ]
        if len(arrivals.problems) > _MOST_PROBLEMS:
            lines.append(f"... and {len(arrivals.problems) - _MOST_PROBLEMS:,} more problems.")
        if not arrivals.new:
            _announce(runner, standing, [*lines, "Nothing is new: no period was scored."], None)
            return None

        rows = _score_arrivals(runner, standing, arrivals)
        verdict = _plan_again(runner, standing, sources, arrivals)
        # The ledger comes last: if anything above is cut short, these periods are still new.
        ledger = with_rows(ledger, rows, arrivals.order)
        write_ledger(folder, ledger)

        picture = runner.call(results.draw_cost_over_time, standing.evaluations, ledger)
        picture.save(folder, "cost_over_time")
        worst = with_losses(rows)["loss"].fillna(0).max()
        lines.append(
            f"Scored {counted(len(arrivals.new), 'new period')} under the standing plan. "
            f"Against the capacities then in force, the worst {change(worst)}."
        )
        _announce(runner, standing, [*lines, *verdict.sentences], picture)
        return verdict.proposal


@dataclass(frozen=True)
class _Verdict:
    sentences: list[str]
    proposal: Path | None


def _score_arrivals(runner: Runner, standing: Standing, arrivals: Arrivals) -> pd.DataFrame:
    network, plan_id = standing.network, standing.plan["plan_id"]
    records = stages.evaluate_history(runner, standing.study, network, arrivals.new)
    with runner.stage("Score the standing plan"):
        job = runner.submit(planning.score_plan, network, records, standing.capacity, plan_id)
        scores = runner.results([job])
    rows = evaluation_table(history_table(network, records), [plan_id], scores)
    digests = rows["period"].map(arrivals.digests)
    return rows.drop(columns="split").assign(demand_digest=digests, scored_at=datetime.now(UTC))


def _plan_again(
    runner: Runner, standing: Standing, sources: Sources, arrivals: Arrivals
) -> _Verdict:
    study, instance = standing.on_window(arrivals.window)
    limits = Limits.of(instance.network, study.purchase.symmetric)
    layout = lay_out(study, instance, limits)
    history = stages.evaluate_history(runner, study, instance.network, instance.periods)
    planner = stages.Planner(
        runner, stages.pose_problem(runner, study, limits, history, layout.cells), history
    )
    stages.solve_grid(planner, [], layout.recommended)
    cell = stages.recommend(planner, layout.recommended)
    kept = given_plan(standing.capacity, instance, limits)
    with runner.stage("Compare the plans"):
        planner.score([kept])
    old, new = planner.scored_plan(kept.cell), planner.scored_plan(cell)
    if old is None or new is None:
        raise SolverError(f"planning again failed: {planner.failed[0][1]}")

    before, after, threshold = old[1].gamma, new[1].gamma, study.reevaluate.threshold
    sentences = [
        f"On the latest {counted(len(history), 'period')}, γ is {gamma(before)} for the standing "
        f"plan and {gamma(after)} for a new one at the same budget."
    ]
    if before - after <= threshold:
        return _Verdict(
            [*sentences, f"The gain is not above {threshold:g}, so nothing is proposed."], None
        )

    failures = stages.try_link_failures(planner, study, instance, cell)
    provenance = replace(
        standing.provenance, sources=sources.present(), demand_digests=arrivals.digests
    )
    proposal = publish(
        runner,
        study,
        provenance,
        planner.outcome(instance, [], cell, failures),
        standing.folder / "proposals" / f"{datetime.now(UTC):%Y%m%d-%H%M%S}",
        add_files=partial(standing.write_changes, new[0].answer.capacity),
    )
    emit_event(
        event=PROPOSAL_EVENT,
        resource={"prefect.resource.id": f"caolf.run.{standing.folder.name}"},
        payload={
            "run_dir": str(standing.folder),
            "proposal": str(proposal),
            "gamma_standing": before,
            "gamma_proposed": after,
        },
    )
    return _Verdict(
        [*sentences, f"A proposal is in {shown(proposal)}; the standing plan is unchanged."],
        proposal,
    )


def _announce(
    runner: Runner, standing: Standing, lines: list[str], picture: Picture | None
) -> None:
    for line in lines:
        runner.say(line)
    parts = [
        f"# Re-evaluation of {markdown_text(standing.folder.name)}",
        *map(markdown_text, lines),
    ]
    if picture:
        parts += [f"![cost over time]({picture.address('png')})", picture.caption]
    create_markdown_artifact(
        "\n\n".join(parts), key="caolf-reevaluation", description="The standing plan"
    )
