"""Running an order's analyses, each once, and joining what they add to its tables."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

import pandas as pd

from caolf.discovery import subclasses_in
from caolf.execution import Executor, Job
from caolf.memory import release_free_memory
from caolf.planning import analyses
from caolf.planning.analysis import Analysis, Contribution, run_analysis
from caolf.planning.result import OrderResult
from caolf.progress import interrupted
from caolf.solvers.status import Status
from caolf.store.result_tables import Aggregate
from caolf.store.run_tables import Tables

_AFTER_A_LONG_SEARCH = 0.2
"""Of the time limit, so that a whole command takes little more than that."""
_MOST_BYTES_SIDE_BY_SIDE = 2**29
"""Of traffic matrices. Each analysis of a longer series holds several arrays of period × arc."""


def analysis_types(tables: Collection[str] | None = None) -> list[type[Analysis]]:
    """Those that add to some of these tables, or else all, in the order of their modules' names."""
    kinds = subclasses_in(analyses, Analysis)
    return [kind for kind in kinds if tables is None or set(kind.tables) & set(tables)]


class Explanation:
    def __init__(self, executor: Executor, result: OrderResult) -> None:
        self._executor = executor
        self._result = result
        self._found: dict[type[Analysis], list[Contribution]] = {}
        self.failed_tables: set[str] = set()
        """Those that an analysis would have added to, had it not failed."""

    def run(self, kinds: Iterable[type[Analysis]]) -> None:
        """Those that have not run yet: all at the same time or, for a long series, one by one."""
        executor = self._executor
        is_brief = interrupted()
        kinds = [kind for kind in kinds if kind not in self._found]
        if not kinds:
            return
        parts: list[Analysis] = []
        stage = "Try the failures" if is_brief or self._result.is_given else "Explain and backtest"
        with executor.stage(stage):
            for kind in kinds:
                if is_brief and not kind.runs_after_interruption:
                    continue
                try:
                    parts += kind.of(self._result)
                except Exception as error:
                    executor.omit(kind.subject, error)
                    self.failed_tables.update(kind.tables)
            share = self._seconds / self._turns(sum(part.is_optional for part in parts))
            jobs = {
                part: self._start(part, share if part.is_optional else math.inf) for part in parts
            }
            outcomes = executor.attempts_by_key(jobs)

        found: dict[type[Analysis], list[Contribution]] = {kind: [] for kind in kinds}
        for part, outcome in outcomes.items():
            if not isinstance(outcome, Exception):
                found[type(part)].append(outcome)
            elif part.is_essential:
                raise outcome
            else:
                executor.omit(part.title, outcome)
                self.failed_tables.update(part.tables)
        self._found |= found

    @property
    def _seconds(self) -> float:
        """For all that only explains the order."""
        limit = self._result.asked.settings.time_limit
        return limit * (_AFTER_A_LONG_SEARCH if self._result.order.seconds > limit / 4 else 1)

    @property
    def _is_long(self) -> bool:
        return self._result.problem.traffic.matrices.nbytes > _MOST_BYTES_SIDE_BY_SIDE

    def _turns(self, count: int) -> int:
        """How many of so many analyses may have to follow each other."""
        side_by_side = 1 if self._is_long else min(self._executor.worker_count(), 2)
        return max(math.ceil(count / side_by_side), 1)

    def _start(self, part: Analysis, seconds: float) -> Job[Contribution]:
        job = self._executor.submit(run_analysis, part, seconds, name=part.title)
        if not self._is_long:
            return job
        outcome = job.outcome()
        release_free_memory()
        return Job(lambda: outcome)

    def added_to(self, alone: Aggregate) -> Aggregate:
        """The order's own tables and notes, with what the analyses have found so far.

        Plans that failed come last in their table.
        """
        found = [each for kind in analysis_types() for each in self._found.get(kind, [])]
        tables = alone.tables.present()
        for name in dict.fromkeys(name for each in found for name in each.rows):
            parts = [each.rows[name] for each in found if name in each.rows]
            if len(tables.get(name, ())):
                parts.insert(0, tables[name])
            tables[name] = parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)
        for each in found:
            for name, columns in each.columns.items():
                if name in tables:  # The analysis that makes it may have failed.
                    tables[name] = _with_columns(tables[name], columns)
        plans = tables["plans"]
        has_failed = plans["status"] == Status.FAILED
        tables["plans"] = pd.concat([plans[~has_failed], plans[has_failed]], ignore_index=True)
        notes = [note for each in found for note in each.notes]
        return replace(alone, tables=Tables.of(tables), notes=(*alone.notes, *notes))


def _with_columns(table: pd.DataFrame, columns: pd.DataFrame) -> pd.DataFrame:
    keys = table.index if columns.index.name is None else pd.Index(table[columns.index.name])
    aligned = columns.reindex(keys).set_axis(table.index)
    is_given = keys.isin(columns.index)
    table = table.copy()
    for name, values in aligned.items():
        table[name] = values.where(is_given, table[name]) if name in table else values
    return table
