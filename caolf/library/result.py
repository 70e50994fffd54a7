"""What the library's functions return."""

import math
import shutil
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Protocol

import pandas as pd

from caolf.addresses import Location, location_of
from caolf.errors import CaolfError, suggestion
from caolf.given.paths import path_table
from caolf.inputs.sources import InMemory
from caolf.library.progress_line import showing_progress
from caolf.report.page import render_cell
from caolf.report.presenting import present
from caolf.runs.pending import PendingRun
from caolf.runs.publishing import aggregate_and_publish
from caolf.store.run_folder import Run, as_read, check_free, drafting
from caolf.words import amount


class RunSource(Protocol):
    """Where a result's tables come from."""

    def run(self, wanted: Collection[str] | None) -> Run:
        """The `wanted` tables are complete, or else all."""
        ...

    def bounded_run(self) -> Run:
        """The recommended plan's lower bound is final."""
        ...

    def why_missing(self, table: str) -> list[str]:
        """Nothing, unless what computes it has failed."""
        ...

    def save(self, path: Path) -> Location: ...


class Computed:
    def __init__(self, pending: PendingRun, inputs: Collection[InMemory]) -> None:
        self.pending = pending
        self.inputs = inputs
        pending.further_files += [each.save for each in inputs]

    def run(self, wanted: Collection[str] | None) -> Run:
        with showing_progress():
            return self.pending.as_run(self.pending.aggregate(wanted), wanted=wanted)

    def bounded_run(self) -> Run:
        with showing_progress():
            self.pending.find_lower_bound()
        return self.run(())

    def why_missing(self, table: str) -> list[str]:
        if not self.pending.has_failed_on(table):
            return []
        return [omission.warning for omission in self.pending.executor.omissions]

    def save(self, path: Path) -> Location:
        with showing_progress():
            return aggregate_and_publish(self.pending, path).folder


class Stored:
    def __init__(self, folder: Path, run: Run) -> None:
        self.folder = folder
        self._run = run

    def run(self, wanted: Collection[str] | None) -> Run:
        return self._run

    def bounded_run(self) -> Run:
        return self._run

    def why_missing(self, table: str) -> list[str]:
        return []

    def save(self, path: Path) -> Location:
        with drafting(path) as draft:
            own = shutil.ignore_patterns(draft.folder.name)
            shutil.copytree(self.folder, draft.folder, ignore=own, dirs_exist_ok=True)
        return location_of(draft.folder)


class StudyResult:
    """The answer of `caolf.run`, `caolf.plan` or `caolf.evaluate`, or a run folder that was loaded.

    `print(result)` gives the console's summary. A notebook shows the summary, the order and the
    map. Amounts are in the units of the inputs. What a result does not have is None: a study of
    `caolf.run` may recommend no plan, and given capacities have no lower bound.
    """

    _source: RunSource

    @classmethod
    def _of(cls, source: RunSource) -> "StudyResult":
        result = cls()
        result._source = source
        return result

    @property
    def spend(self) -> float | None:
        """What the plan costs beyond what is owned, without any discount."""
        return _number(self._source.run(()), "spend")

    @property
    def value(self) -> float | None:
        """What was minimised: γ, the spend, the present cost, the total cost or the utilisation.

        Of given capacities it is their γ, their total cost or their utilisation.
        """
        run = self._source.run(())
        return _number(run, "gamma_realised" if run.manifest.question == "run" else "value")

    @property
    def lower_bound(self) -> float | None:
        """No plan has a value below it."""
        return present(self._source.bounded_run()).lower_bound()

    @property
    def status(self) -> str | None:
        """What is proven, as in the column `status` of the table `plans`: "optimal", for one."""
        plans = self._source.run(()).tables.plans
        return next(iter(plans.loc[plans["recommended"], "status"]), None)

    @property
    def order(self) -> pd.DataFrame | None:
        """What to buy, as order.csv has it. An evaluation has one only if it was given one."""
        return self._source.run(()).purchases

    @property
    def capacities(self) -> pd.DataFrame | None:
        """The capacity of each direction of each link, as plan.csv has it."""
        return present(self._source.run(())).plan_table()

    @property
    def utilisation(self) -> pd.DataFrame | None:
        """Each direction's utilisation, intact and in its worst failure. γ's runs have none."""
        return self.tables.get("utilisation")

    @property
    def warnings(self) -> list[str]:
        """What could change the decision. Asking for them computes every table."""
        return present(self._source.run(None)).warnings()

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Every table of a run folder, by name. Each is computed when it is first asked for."""
        return _Tables(self._source)

    def paths(self, source: str, target: str, down: Sequence[str] | str = ()) -> pd.DataFrame:
        """A pair's paths under ECMP, with each one's share of the traffic and its length.

        They are listed on today's weights and on the order's new ones, each with nothing down and
        with the links, nodes or shared-risk groups that `down` names.
        """
        names = [down] if isinstance(down, str) else down
        return path_table(self._source.run(["loads"] if names else ()), source, target, names)

    def save(self, folder: str | Path) -> Path | str:
        """Write the run folder, with its report and a copy of the tables that were given.

        The folder must be new or empty. `caolf.load` and every command can read it. It returns
        a `Path`, or a `str` for an address such as s3://bucket/run.
        """
        return self._source.save(check_free(folder, argument="save"))

    def __str__(self) -> str:
        return "\n".join(present(self._source.run(None)).console())

    def __repr__(self) -> str:
        manifest = self._source.run(()).manifest
        if self.spend is None:
            return f"<StudyResult of {manifest.study!r}: no plan is recommended>"
        spend = amount(self.spend, manifest.money_unit)
        return f"<StudyResult of {manifest.study!r}: {self.status}, at a spend of {spend}>"

    def _repr_html_(self) -> str:
        return render_cell(present(self._source.run(None)))


class _Tables(Mapping[str, pd.DataFrame]):
    def __init__(self, source: RunSource) -> None:
        self._source = source

    def __getitem__(self, name: str) -> pd.DataFrame:
        tables = self._source.run([name]).tables.present()
        if name in tables:
            return as_read(name, tables[name])
        if failures := self._source.why_missing(name):
            raise CaolfError(" ".join([f"There is no table {name!r}.", *failures]))
        raise KeyError(f"this result has no table {name!r}{suggestion(str(name), tables, 0.8)}")

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._source.run([name]).tables.present()

    def __iter__(self) -> Iterator[str]:
        return iter(self._source.run(None).tables.present())

    def __len__(self) -> int:
        return len(self._source.run(None).tables.present())

    def __repr__(self) -> str:
        return f"<tables: {', '.join(self)}>"


def _number(run: Run, column: str) -> float | None:
    plan = run.tables.recommended
    return None if plan is None or math.isnan(plan[column]) else float(plan[column])
