"""Which periods' measured loads a re-evaluation judges, and what they are on given capacities."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from caolf.arrays import Vector
from caolf.network.irregular_periods import Fault
from caolf.network.measured_loads import MeasuredLoads
from caolf.network.times import period_key
from caolf.reevaluation.ageing import Utilisations
from caolf.reevaluation.baseline import Baseline
from caolf.reevaluation.counter_arrivals import Estimated
from caolf.reevaluation.known_periods import up_to_the_plan
from caolf.reevaluation.new_periods import SortedPeriods
from caolf.reevaluation.stages import StandingStages
from caolf.routing.loads import utilisation

MEASURED = "measured_utilisation"
"""The ledger's metric for a period without a traffic matrix."""
WITHOUT_A_MATRIX = "-measured"
"""It ends such a period's digest in the ledger, so that it is new again once it has a matrix."""


@dataclass(frozen=True, eq=False)
class MeasuredPeriods:
    loads: MeasuredLoads
    """Of the periods that are judged, and of the new ones that are left out as outliers."""
    new: tuple[str, ...]
    """Those without a matrix that are not in the ledger yet, or have changed since."""
    latest: tuple[str, ...]
    """Those, and the others without a matrix that are among the periods of the window."""
    unchanged: frozenset[str]
    """The periods of the run that are as it read them."""
    digests: dict[str, str]
    problems: list[str]
    """Why no new period could be judged. They then all stay new."""
    mismatches: list[str]
    warnings: list[str]


def measured_periods(
    standing: Baseline,
    estimated: Estimated,
    found: SortedPeriods,
    judged: Collection[str],
    latest: list[str],
    evidence: Collection[str],
) -> MeasuredPeriods:
    """`judged` and `latest` are periods with a matrix. The others join them by their time."""
    read = estimated.read
    measured = estimated.measured
    names = measured.names
    digests = read.digests(read.periods)
    earlier = set(up_to_the_plan(standing, read.periods, {}))
    unchanged = {
        name for name in earlier if found.planned.get(period_key(name)) == digests.get(name)
    }
    unchanged &= digests.keys()

    def is_new(name: str) -> bool:
        scored = found.scored.get(period_key(name))
        if scored is None:
            return name not in earlier
        return scored.removesuffix(WITHOUT_A_MATRIX) != digests[name]

    new = [name for name in names[~measured.has_matrix].tolist() if is_new(name)]
    all_new = names[np.isin(names, [*new, *found.new, *found.left_out])].tolist()
    # The window starts right after the last matrix that is not in it.
    first = int(np.flatnonzero(np.isin(names, latest)).min(initial=len(names)))
    start = int(np.flatnonzero(measured.has_matrix[:first]).max(initial=-1)) + 1
    is_passed_over = np.isin(names, [n for n in earlier if period_key(n) not in found.scored])
    is_recent = ~measured.has_matrix & (np.arange(len(names)) >= start) & ~is_passed_over
    is_judged = is_recent | np.isin(names, [*judged, *all_new])
    is_judged |= ~measured.has_matrix & np.isin(names, list(evidence))

    is_outlier = np.isin(names, found.left_out)
    warnings = estimated.warnings(all_new)
    if standing.study.drops_outliers:
        is_fault = measured.likely_faults()
        is_outlier |= is_fault
        warnings += measured.fault_warnings(is_fault & np.isin(names, new))
    # The plan has moved the traffic of its own periods from any earlier routing to its own.
    is_moved = measured.has_matrix & np.isin(names, list(unchanged & estimated.before_the_routing))
    measured = replace(
        measured,
        has_matrix=np.isin(names, list(judged)),
        counts=measured.counts & ~is_outlier & ~is_moved,
    )

    irregular = estimated.screened.irregular.among(new)
    is_any_read = found.new or any(each.fault == Fault.LINK_DOWN for each in irregular.left_out)
    problems = [] if is_any_read else irregular.faults()
    return MeasuredPeriods(
        loads=measured[is_judged].times(standing.study.demands.scale),
        new=tuple(new),
        latest=tuple(names[is_recent | np.isin(names, new)].tolist()),
        unchanged=frozenset(unchanged),
        digests=digests,
        problems=[f"{read.label}: {problem}" for problem in problems],
        mismatches=estimated.mismatches(all_new, standing.window_size),
        warnings=[warning for warning in warnings if warning not in problems],
    )


def measured_utilisations(
    measured: MeasuredLoads, capacity: Vector, stages: StandingStages | None
) -> Utilisations:
    """Under the capacities of each period's own date, whether its loads count or not."""
    capacities = capacity[None]
    stage = np.zeros(len(measured), np.intp)
    if stages is not None:
        capacities = stages.capacity
        stage = stages.in_force(measured.names, datetime.now(UTC).date().isoformat())
    values = np.empty((len(measured), len(capacity)))
    for arc in range(len(capacity)):
        values[:, arc] = utilisation(measured.of_arc(arc), capacities[stage, arc])
    is_proven = np.zeros(len(measured), dtype=bool)
    return Utilisations(measured.names, values, is_proven, capacities, stage, is_measured=True)
