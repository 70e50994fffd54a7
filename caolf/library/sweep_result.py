"""What `caolf.sweep` returns."""

from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from caolf.errors import IncompleteRunError
from caolf.execution import Executor
from caolf.inputs.sources import InMemory
from caolf.library.progress_line import showing_progress
from caolf.report.sweep.presentation import SweepPresentation
from caolf.store.run_folder import check_free
from caolf.store.sweep_folder import Sweep
from caolf.sweeps.publishing import draw_the_sweep, publish_sweep
from caolf.words import counted


class SweepResult:
    """The runs of `caolf.sweep`, or a sweep's folder that was loaded.

    `print(result)` gives the console's summary, and a notebook shows the same.
    """

    _sweep: Sweep
    _inputs: Collection[InMemory]

    @classmethod
    def _of(cls, sweep: Sweep, inputs: Collection[InMemory] = ()) -> "SweepResult":
        result = cls()
        result._sweep = sweep
        result._inputs = inputs
        return result

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run, with its varied keys, its `status` and any `error`."""
        return self._sweep["runs"].copy()

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """By name: runs, plans, evaluations, measures, means and differences, unless empty."""
        return {name: table.copy(deep=False) for name, table in self._sweep.tables.items()}

    def save(self, folder: str | Path) -> Path | str:
        """Write the sweep's folder, with its report. The folder must be new or empty.

        It returns a `Path`, or a `str` for an address such as s3://bucket/sweep.
        """
        executor = Executor()
        path = check_free(folder, argument="save")
        with showing_progress():
            pictures = draw_the_sweep(executor, self._sweep)
            written = publish_sweep(executor, self._sweep, pictures, path, self._inputs)
        if executor.omissions:
            raise IncompleteRunError(written, [each.warning for each in executor.omissions])
        return written

    def __str__(self) -> str:
        shown = SweepPresentation(self._sweep)
        return "\n".join([*shown.console(), *(f"Failed: {each}" for each in shown.failures())])

    def __repr__(self) -> str:
        return f"<SweepResult of {self._sweep.manifest.study!r}: {counted(len(self.runs), 'run')}>"

    def _repr_html_(self) -> str:
        return SweepPresentation(self._sweep).cell()
