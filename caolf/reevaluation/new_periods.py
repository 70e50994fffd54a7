"""Which periods of today's source are new to a standing plan, and which can be used at all."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from caolf.errors import Complaints, InputError
from caolf.inputs.entries import Series
from caolf.inputs.reading import demand_digest
from caolf.network.network import Network
from caolf.network.outliers import outlier_warnings, outliers
from caolf.network.times import period_key
from caolf.reevaluation.baseline import Baseline
from caolf.reevaluation.counter_arrivals import Estimated
from caolf.reevaluation.known_periods import current_names, passed_over, with_known_periods
from caolf.reevaluation.ledger import highest_overloads
from caolf.settings import Study


@dataclass(frozen=True, eq=False)
class Scan:
    """One pass over the whole source, which keeps no matrix."""

    demand_digests: dict[str, str]
    digests: dict[str, str]
    """What tells a period: its demands, or its counters, as an estimate's last digits may vary."""
    comparable: dict[str, str]
    """The digests that the demands would have had in the run, on its nodes and in its unit."""
    totals: dict[str, float]
    unreadable: dict[str, InputError]


@dataclass(frozen=True, eq=False)
class SortedPeriods:
    sound: list[str]
    """Those that can be planned on, in order."""
    new: list[str]
    evidence: list[str]
    """Both are among the sound ones."""
    has_evidence_expired: bool
    passed_over: set[str]
    """Those up to the plan's own time that it never used."""
    planned: dict[str, str]
    scored: dict[str, str]
    """Digests by period key: of the run's periods, and of those with the ledger's."""
    left_out: list[str]
    warnings: list[str]


def scan_source(
    series: Series, estimated: Estimated | None, network: Network, then: Network, factor: float
) -> Scan:
    """`then` is the run's network, and `factor` converts its amounts to today's unit."""
    scan = Scan({}, {}, {}, {}, {})
    nodes = np.union1d(then.nodes, network.nodes)
    places = np.searchsorted(nodes, network.nodes)
    is_old = np.isin(nodes, then.nodes)
    is_comparable = network.nodes == then.nodes and factor == 1
    for name, demand in series.read(series.periods):
        if isinstance(demand, InputError):
            scan.unreadable[name] = demand
            continue
        scan.totals[name] = float(demand.sum())
        scan.demand_digests[name] = scan.digests[name] = demand_digest(demand)
        scan.comparable[name] = scan.digests[name]
        if not is_comparable:
            wide = np.zeros((len(nodes), len(nodes)))
            wide[np.ix_(places, places)] = demand / factor
            counts = is_old | wide.any(axis=0) | wide.any(axis=1)
            scan.comparable[name] = demand_digest(wide[np.ix_(counts, counts)])
    if estimated:
        digests = estimated.read.digests(series.periods)
        return replace(scan, digests=digests, comparable=digests)
    return scan


def sort_periods(
    standing: Baseline,
    series: Series,
    estimated: Estimated | None,
    scan: Scan,
    ledger: pd.DataFrame | None,
    evidence: Collection[str],
    problems: Complaints,
) -> SortedPeriods:
    """`evidence` are the periods of an earlier breach. What cannot be read goes to `problems`."""
    study = standing.study
    in_run = standing.run.demand_digests
    stored = dict(in_run)
    if ledger is not None:
        stored.update(zip(ledger["period"], ledger["demand_digest"], strict=True))
    now = current_names(study, stored, scan.comparable)
    scored = {period_key(now[name]): digest for name, digest in stored.items()}
    evidence = [now.get(name, name) for name in evidence]
    skipped = passed_over(standing, series, scored.keys(), now)

    empty = [name for name, total in scan.totals.items() if not total and name not in skipped]
    sound = [name for name in series.periods if scan.totals.get(name)]
    problems.add(*_unreadable(series, scan, skipped, empty))
    if not sound and not problems and not estimated:
        problems.add(f"{series.label}: holds no demands")
    new = [
        name
        for name in sound
        if name not in skipped and scored.get(period_key(name)) != scan.comparable[name]
    ]

    excluded, warnings = _faults(study, sound, new, scan)
    left_out = [*empty, *(name for name in new if name in excluded)]
    if standing.has_limit:  # The order never had to hold in what its study passed over.
        excluded = excluded | skipped
    sound = [name for name in sound if name not in excluded]
    overloads = highest_overloads(standing, ledger)
    evidence_keys = {period_key(now.get(name, name)) for name in overloads}
    evidence_keys |= {period_key(name) for name in evidence}
    periods = estimated.read.periods if estimated else series.periods
    return SortedPeriods(
        sound=sound,
        new=[name for name in new if name not in excluded],
        evidence=[name for name in sound if period_key(name) in evidence_keys],
        has_evidence_expired=_has_expired(study, periods, scan, evidence),
        passed_over=skipped,
        planned={period_key(now[name]): digest for name, digest in in_run.items()},
        scored=scored,
        left_out=left_out,
        warnings=warnings,
    )


def _unreadable(series: Series, scan: Scan, skipped: set[str], empty: list[str]) -> list[str]:
    problems = list(series.problems)
    for name, error in scan.unreadable.items():
        if name not in skipped:
            problems += error.problems
    if series.periods and series.periods[-1] in empty:
        # It may be half written, or the measuring has stopped.
        problems.append(f"{series.label}: the latest period, {series.periods[-1]!r}, has no demand")
    return problems


def _faults(
    study: Study, sound: list[str], new: list[str], scan: Scan
) -> tuple[set[str], list[str]]:
    """The likely faults of measurement that are dropped, and warnings if any fault is new."""
    names = np.array(sound)
    totals = np.array([scan.totals[name] for name in sound])
    faults = set(names[outliers(totals, names)].tolist())
    drops = study.drops_outliers
    warnings = outlier_warnings(names, totals, not drops) if faults & set(new) else []
    return faults if drops else set(), warnings


def _has_expired(study: Study, periods: list[str], scan: Scan, evidence: Collection[str]) -> bool:
    """A period that is gone while an earlier one is still there was withdrawn on purpose."""
    if not evidence:
        return False
    present = {period_key(name) for name in periods}
    if period_key(with_known_periods(study, periods, evidence)[0]) not in present:
        return True
    return not set(map(period_key, scan.unreadable)).isdisjoint(map(period_key, evidence))
