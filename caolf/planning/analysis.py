"""An analysis: something that is computed about an order, and goes into its run's tables.

To add one, put a module with a subclass of `Analysis` into `analyses/`. Nothing has to list it.
Its sentence is a `Finding` in `report/planning/topics/`, which reads its table.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import pandas as pd

from caolf.planning.result import OrderResult
from caolf.progress import OutOfTimeError, interrupted, within


@dataclass(frozen=True, eq=False)
class Contribution:
    """What an analysis adds to a run, in the user's own units and names."""

    rows: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """By table: a new one, or further rows of one that exists. A named index becomes a column."""
    columns: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """By table: values for rows that exist.

    An index with a name is matched with the table's column of that name, and any other with its
    row numbers.
    """
    notes: tuple[str, ...] = ()


class Analysis(ABC):
    """One unit of work, as a frozen dataclass whose fields are all that it needs.

    In a flow it is a task, which is cached by those fields and may run on another machine. If it
    fails, the order is kept, and the run says what it lacks.
    """

    subject: ClassVar[str]
    """What the run would lack, such as "the backtest"."""
    tables: ClassVar[tuple[str, ...]]
    """Those that it adds to. The library runs it when one of them is first asked for."""
    runs_after_interruption: ClassVar[bool] = False
    is_optional: ClassVar[bool] = False
    """Whether it only explains the order. Those that do share one allowance of time."""

    @classmethod
    @abstractmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        """Nothing where it does not apply, and several if its parts can run at the same time."""

    @abstractmethod
    def run(self) -> Contribution: ...

    @property
    def title(self) -> str:
        """The subject of this part."""
        return self.subject

    @property
    def is_essential(self) -> bool:
        """Whether its failure ends the run."""
        return False


def run_analysis(analysis: Analysis, seconds: float = math.inf) -> Contribution:
    """If the time decides anything, a note says so."""
    if interrupted() and not analysis.runs_after_interruption:  # It was queued before that.
        return Contribution()
    try:
        with within(seconds) as allowance:
            found = analysis.run()
    except OutOfTimeError:
        note = f"There was no time for {analysis.title}; a longer plan.time_limit gives it more."
        return Contribution(notes=(note,))
    if not isinstance(found, Contribution):
        raise TypeError(f"{type(analysis).__name__}.run returned no Contribution")
    rows = {
        name: table.reset_index() if any(table.index.names) else table
        for name, table in found.rows.items()
    }
    if allowance.has_ended_a_search:
        note = f"The time limit ended a search, so another run may differ in {analysis.title}."
        found = replace(found, notes=(*found.notes, note))
    return replace(found, rows=rows)
