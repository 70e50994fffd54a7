"""The commands on the inline executor, for tests of logic. Each gives a folder, like a flow."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

import caolf
from caolf.execution import Executor
from caolf.reevaluation.baseline import read_baseline
from caolf.reevaluation.steps import review_again
from caolf.report.findings import find_all
from caolf.report.gamma import outline as gamma
from caolf.report.gamma.finding import RunFacts
from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.outline import findings_by_section
from caolf.report.presenting import present
from caolf.store.run_folder import Run, read_run


def _saving(function):
    def command(*arguments, out=None, **named):
        result = function(*arguments, **named)
        folder = result.save(out or Path(tempfile.mkdtemp(dir="."), "run"))
        if failures := [each.warning for each in result._source.pending.executor.omissions]:
            raise caolf.IncompleteRunError(folder, failures)
        return folder

    return command


run_study = _saving(caolf.run)
plan_capacity = _saving(caolf.plan)
evaluate_plan = _saving(caolf.evaluate)


def review(folder):
    """A re-evaluation: its new `proposal`, its `text`, and the `kinds` of its findings."""
    folder = Path(folder).resolve()
    found = review_again(Executor(), read_baseline(folder))
    if found.failures:
        raise caolf.IncompleteRunError(folder, found.failures)
    return SimpleNamespace(
        proposal=found.proposal and found.proposal.folder,
        text=" ".join(found.lines),
        lines=found.lines,
        outcome=found.outcome,
        kinds={type(finding) for finding in found.findings},
    )


def reevaluate(folder):
    return review(folder).proposal


def ledger(folder):
    return pd.read_parquet(folder / "ledger.parquet")


def _run(run):
    return run if isinstance(run, Run) else read_run(Path(run))


def console(run):
    return "\n".join(present(_run(run)).console())


def findings(run, section=None):
    """Of a run or its folder."""
    run = _run(run)
    if run.manifest.question == "plan":
        sections = findings_by_section(OrderFacts(run))
    else:
        facts = RunFacts.of(run)
        sections = {name: find_all(kinds, facts) for name, kinds in gamma.SECTIONS.items()}
    return sections[section] if section else [each for part in sections.values() for each in part]


def kinds(run, section=None):
    return {type(finding) for finding in findings(run, section)}
