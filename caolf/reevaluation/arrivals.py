"""Reading a study's inputs again, to find the periods that are new or have changed."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from caolf.arrays import Matrix, Vector
from caolf.errors import Complaints, InputError
from caolf.inputs.coordinates import with_coordinates
from caolf.inputs.demands import derive_demand, sparsify_demands
from caolf.inputs.entries import Series
from caolf.inputs.networks import read_links
from caolf.inputs.reading import (
    demand_digest,
    findings_for,
    open_counters,
    open_demands,
    recorded_capacities,
)
from caolf.inputs.sources import Sources
from caolf.network.candidates import existing
from caolf.network.counters import Fault, left_out_warnings
from caolf.network.history import Period, TrafficHistory
from caolf.network.instance import Instance, Provenance
from caolf.network.network import Network
from caolf.network.outliers import outlier_warnings, outliers
from caolf.network.times import period_key
from caolf.purchase.prices import assume_prices, draw_prices
from caolf.reevaluation.baseline import Baseline
from caolf.reevaluation.counter_arrivals import estimate_again
from caolf.reevaluation.known_periods import current_names, passed_over, with_known_periods
from caolf.reevaluation.measured_routings import MeasuredRouting
from caolf.reevaluation.plan_in_force import in_force, keep_generated_prices, unit_factor
from caolf.reevaluation.rollout import with_setups_paid
from caolf.settings import MOST_BYTES, Study
from caolf.tables.findings import Findings


@dataclass(frozen=True, eq=False)
class Arrivals:
    instance: Instance
    """Today's network, with the periods that are named below."""
    new: tuple[str, ...]
    """Not scored yet, or changed since. What would not fit in memory waits for the next time."""
    revised: int
    """How many of the new ones were known with other demands."""
    latest: tuple[str, ...]
    """The window to plan on."""
    evidence: tuple[str, ...]
    """Those of an earlier verdict's periods that are still there."""
    has_evidence_expired: bool
    """Whether others have dropped off the start of the source, or can no longer be read."""
    unchanged: frozenset[str]
    """The periods of the run that are as it read them."""
    left_out: tuple[str, ...]
    """New, but empty or likely faults of measurement."""
    digests: dict[str, str]
    """For the ledger."""
    order: list[str]
    problems: tuple[str, ...]
    """What could not be read, and will be tried again."""
    routings: tuple[MeasuredRouting, ...]
    """With counters: under which they were measured."""

    def traffic(self, *groups: tuple[str, ...]) -> TrafficHistory:
        periods = self.instance.traffic
        return periods[np.isin(periods.names, [name for group in groups for name in group])]

    def instance_on(self, *groups: tuple[str, ...]) -> Instance:
        return replace(self.instance, traffic=self.traffic(*groups))


@dataclass(frozen=True, eq=False)
class _Scan:
    """One pass over the whole source, which keeps no matrix."""

    digests: dict[str, str]
    comparable: dict[str, str]
    """The digests that the demands would have had in the run, on its nodes and in its unit."""
    totals: dict[str, float]
    unreadable: dict[str, InputError]


def read_arrivals(
    standing: Baseline,
    sources: Sources,
    ledger: pd.DataFrame | None,
    evidence: Collection[str],
) -> Arrivals:
    """In the smallest of the units that the inputs state, as a fresh run reads them."""
    findings = findings_for(standing.study)
    arrivals = _read(standing, sources, ledger, evidence, findings)
    unit = findings.smallest_unit
    if findings.traffic_unit == unit == standing.run.manifest.traffic_unit:
        return arrivals
    findings = findings_for(standing.study, unit)
    return _read(standing, sources, ledger, evidence, findings)


def _read(
    standing: Baseline,
    sources: Sources,
    ledger: pd.DataFrame | None,
    evidence: Collection[str],
    findings: Findings,
) -> Arrivals:
    study = standing.study
    drops_outliers = study.drops_outliers
    document, network = read_links(study, sources, findings)
    network = with_coordinates(network, sources.nodes, study.network, findings)
    if not standing.may_build:
        network = existing(network)
    estimated = None
    if sources.counters:
        read = open_counters(study, sources, network, findings, document)
        estimated = estimate_again(standing, network, read)
    series = (
        estimated.series if estimated else open_demands(study, sources, network, findings, document)
    )
    factor = unit_factor(standing, findings.traffic_unit)
    scan = _scan(series, network, standing.network, factor)
    as_read = scan.digests
    if estimated:  # A period is told by its counters, since an estimate's last digits may vary.
        digests = estimated.read.digests(series.periods)
        scan = replace(scan, digests=digests, comparable=digests)

    in_run = standing.run.demand_digests
    stored = dict(in_run)
    if ledger is not None:
        stored.update(zip(ledger["period"], ledger["demand_digest"], strict=True))
    now = current_names(study, stored, scan.comparable)
    planned = {period_key(now[name]): digest for name, digest in in_run.items()}
    scored = {period_key(now[name]): digest for name, digest in stored.items()}
    evidence = [now.get(name, name) for name in evidence]
    skipped = passed_over(standing, series, scored.keys(), now)
    problems = Complaints()
    problems.add(*series.problems)
    for name, error in scan.unreadable.items():
        if name not in skipped:
            problems.add(*error.problems)

    empty = [name for name, total in scan.totals.items() if not total and name not in skipped]
    sound = [name for name in series.periods if scan.totals.get(name)]
    if series.periods and series.periods[-1] in empty:
        # It may be half written, or the measuring has stopped.
        problems.add(f"{series.label}: the latest period, {series.periods[-1]!r}, has no demand")
    if not sound and not problems and not estimated:
        problems.add(f"{series.label}: holds no demands")
    new = [
        name
        for name in sound
        if name not in skipped and scored.get(period_key(name)) != scan.comparable[name]
    ]

    names, totals = np.array(sound), np.array([scan.totals[name] for name in sound])
    faults = set(names[outliers(totals, names)].tolist())
    warnings = outlier_warnings(names, totals, not drops_outliers) if faults & set(new) else []
    excluded = faults if drops_outliers else set()
    left_out = [*empty, *(name for name in new if name in excluded)]
    for each in estimated.left_out_after(scored) if estimated else []:
        (warning,) = left_out_warnings([each])
        if each.fault == Fault.LINK_DOWN:
            left_out.append(f"{each.period} ({each.place} was down)")
        else:
            problems.add(f"{series.label}: {warning}")
    if estimated:
        problems.add(*estimated.routing_problems(scored))
        warnings += estimated.warnings
    if standing.has_limit:  # The order never had to hold in what its study passed over.
        excluded = excluded | skipped
    sound = [name for name in sound if name not in excluded]
    new = [name for name in new if name not in excluded]
    new = new[: max(MOST_BYTES // (32 * network.node_count**2), 1)]
    evidence_keys = {period_key(name) for name in evidence}
    again = [name for name in sound if period_key(name) in evidence_keys]

    size = standing.window_size
    if standing.has_limit and study.plan.coverage < 1:
        size = max(size, len(standing.training))  # A share means what it did only of as many.
    fallback = in_force(standing, network, factor)
    periods: dict[str, Period] = {}
    # A period that turns out to be unusable gives its place in the window to an earlier one.
    while unread := [n for n in dict.fromkeys(new + again + sound[-size:]) if n not in periods]:
        wanted = {name: as_read[name] for name in unread}
        demands = _demands(study, network, series, wanted, problems)
        capacities = _capacities(study, sources, network, [*demands], fallback, findings, problems)
        periods |= {name: Period(name, demands[name], capacities[name]) for name in capacities}
        unusable = set(unread) - periods.keys()
        new, again, sound = ([n for n in each if n not in unusable] for each in (new, again, sound))

    traffic = TrafficHistory.of([periods[name] for name in sound if name in periods])
    if estimated:
        counters = estimated.read.counters[estimated.read.places(traffic.names.tolist())]
        traffic = replace(traffic, counters=counters.times(study.demands.scale))
    used = [n for n in scan.digests if n in periods or (scan.totals[n] and n not in skipped)]
    provenance = Provenance(
        sources=sources.present(),
        demand_digests={name: scan.digests[name] for name in used},
        traffic_unit=findings.traffic_unit,
        money_unit=findings.money_unit,
        periods_available=len(series.periods),
        left_out=estimated.left_out if estimated else (),
    )
    origins = tuple(standing.run.manifest.provenance)
    instance = Instance(
        network, traffic, provenance, origins, warnings=(*findings.warnings(), *warnings)
    )
    return Arrivals(
        instance=_priced(standing, instance, factor),
        new=tuple(new),
        revised=sum(period_key(name) in scored for name in new),
        latest=tuple(sound[-size:]),
        evidence=tuple(again),
        has_evidence_expired=_has_expired(study, series, scan, evidence),
        unchanged=frozenset(n for n in sound if planned.get(period_key(n)) == scan.comparable[n]),
        left_out=tuple(left_out),
        digests=scan.comparable,
        order=series.periods,
        problems=problems.error().problems,
        routings=estimated.routings if estimated else (),
    )


def _scan(series: Series, network: Network, then: Network, factor: float) -> _Scan:
    scan = _Scan({}, {}, {}, {})
    nodes = np.union1d(then.nodes, network.nodes)
    places = np.searchsorted(nodes, network.nodes)
    is_old = np.isin(nodes, then.nodes)
    is_comparable = network.nodes == then.nodes and factor == 1
    for name, demand in series.read(series.periods):
        if isinstance(demand, InputError):
            scan.unreadable[name] = demand
            continue
        scan.totals[name] = float(demand.sum())
        scan.digests[name] = demand_digest(demand)
        scan.comparable[name] = scan.digests[name]
        if not is_comparable:
            wide = np.zeros((len(nodes), len(nodes)))
            wide[np.ix_(places, places)] = demand / factor
            counts = is_old | wide.any(axis=0) | wide.any(axis=1)
            scan.comparable[name] = demand_digest(wide[np.ix_(counts, counts)])
    return scan


def _has_expired(study: Study, series: Series, scan: _Scan, evidence: Collection[str]) -> bool:
    """A period that is gone while an earlier one is still there was withdrawn on purpose."""
    if not evidence:
        return False
    present = {period_key(name) for name in series.periods}
    if period_key(with_known_periods(study, series.periods, evidence)[0]) not in present:
        return True
    return not set(map(period_key, scan.unreadable)).isdisjoint(map(period_key, evidence))


def _priced(standing: Baseline, instance: Instance, factor: float) -> Instance:
    study = standing.study
    if study.question == "plan":
        network, origins = assume_prices(instance.network, study.prices)
        network = with_setups_paid(standing.run, network)
    else:
        network, origins = draw_prices(instance.network, study.prices, study.seed)
        network = keep_generated_prices(standing, network, origins, factor)
    return replace(instance, network=network).with_origins(*origins)


def with_samples(window: Instance, study: Study) -> Instance:
    """Where `caolf run` drew its periods from a single matrix, the same draws."""
    if window.provenance.periods_available > 1 or (study.history.periods or 1) == 1:
        return window
    # The matrix is scaled and flows both ways already.
    demands = study.demands.model_copy(update={"scale": 1.0, "both_ways": False})
    drawn = sparsify_demands(window, study.model_copy(update={"demands": demands}))
    return replace(window, traffic=drawn.traffic.training())


def _demands(
    study: Study, network: Network, series: Series, digests: dict[str, str], problems: Complaints
) -> dict[str, Matrix]:
    """The periods of `digests`, scaled and sparsified as the study asks."""
    is_sampled = len(series.periods) == 1 and (study.history.periods or 1) > 1
    drop = study.demands.drop_probability if study.question == "run" and not is_sampled else None
    demands = {}
    for name, read in series.read(digests):
        with problems.gathering():
            if isinstance(read, InputError) or demand_digest(read) != digests[name]:
                raise InputError(f"{series.label}: period {name!r} changed while it was being read")
            demand = derive_demand(network, read, name, study, drop)
            if demand.any():
                demands[name] = demand
    return demands


def _capacities(
    study: Study,
    sources: Sources,
    network: Network,
    periods: list[str],
    fallback: Vector,
    findings: Findings,
    problems: Complaints,
) -> dict[str, Vector]:
    """Halve the periods until those with bad rows stand alone, so that the others go on."""
    found: dict[str, Vector] = {}
    pending = [periods] if periods else []
    for part in pending:
        try:
            found |= recorded_capacities(study, sources, network, part, findings, fallback)
        except InputError as error:
            if len(part) == 1:
                problems.add(*error.problems)
            else:
                pending += [part[: len(part) // 2], part[len(part) // 2 :]]
    return found
