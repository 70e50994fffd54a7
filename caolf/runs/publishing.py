"""The last step of either question: the run folder and its report."""

from dataclasses import dataclass
from pathlib import Path

from caolf.addresses import Location, location_of
from caolf.errors import IncompleteRunError, StorageError
from caolf.planning.order import AT_LIMIT
from caolf.report.page import Presentation, write_report
from caolf.report.picture import Picture
from caolf.report.presenting import present
from caolf.runs.pending import PendingRun
from caolf.solvers.status import Status
from caolf.store.result_tables import Aggregate
from caolf.store.run_folder import REPORT, Run, drafting, write_run

_EXPLANATION = "the tables that explain the order, and the warnings on them"


@dataclass(frozen=True, eq=False)
class Published:
    folder: Location
    shown: Presentation
    pictures: dict[str, Picture]

    def check_plans(self) -> None:
        if causes := failed_plans(self.shown.run):
            raise IncompleteRunError(self.folder, causes)


def failed_plans(run: Run) -> list[str]:
    """Each with its cause. That a limit is out of reach is a result, and no failure."""
    plans = run.tables.plans
    failed = plans[(plans["status"] == Status.FAILED) & (plans["plan_id"] != AT_LIMIT)]
    return [f"{plan.plan_id}: {plan.error}" for plan in failed.itertuples()]


def aggregate_and_publish(pending: PendingRun, path: Path) -> Published:
    """Write the run folder at or beside `path`. An order is written whatever else fails."""
    alone = pending.answer_alone()
    if alone is None:
        return _write(pending, pending.aggregate(), path, needs_report=True)
    try:
        aggregate = pending.aggregate()
        # Tables that cannot be put into words would hide the order.
        present(pending.as_run(aggregate)).console()
        return _write(pending, aggregate, path, needs_report=False)
    except StorageError:
        raise  # The order alone would go to the same store, and take the whole run's place.
    except Exception as error:
        pending.executor.omit(_EXPLANATION, error)
    return _write(pending, alone, path, needs_report=False)


def _write(pending: PendingRun, aggregate: Aggregate, path: Path, needs_report: bool) -> Published:
    pictures = pending.pictures()
    shown = present(pending.as_run(aggregate, path))
    with drafting(path) as draft:
        try:
            write_report(draft.folder, shown, pictures)
        except Exception as error:
            if needs_report:
                raise
            pending.executor.omit(REPORT, error)
            shown = present(pending.as_run(aggregate, path))
        write_run(draft.folder, shown.run, shown.plan_table())
        for write in pending.further_files:
            write(draft.folder)
    return Published(location_of(draft.folder), shown, pictures)
