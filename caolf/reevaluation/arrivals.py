"""Today's inputs of a standing plan: its network, and the periods that have to be judged."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from caolf.arrays import Matrix, Vector
from caolf.errors import Complaints, InputError, listed
from caolf.inputs.counters.measured_arcs import measured_arcs
from caolf.inputs.demands import derive_demand, sparsify_demands
from caolf.inputs.entries import Series
from caolf.inputs.reading import (
    demand_digest,
    in_the_smallest_unit,
    open_counters,
    open_demands,
    open_network,
    recorded_capacities,
)
from caolf.inputs.sources import Sources
from caolf.network.candidates import existing
from caolf.network.history import Period, TrafficHistory
from caolf.network.instance import Instance, Provenance
from caolf.network.network import Network
from caolf.network.times import period_key
from caolf.purchase.prices import assume_prices, draw_prices
from caolf.reevaluation.baseline import Baseline
from caolf.reevaluation.counter_arrivals import Estimated, estimate_again
from caolf.reevaluation.ledger import highest_overloads
from caolf.reevaluation.measured_periods import WITHOUT_A_MATRIX, measured_periods
from caolf.reevaluation.new_periods import SortedPeriods, scan_source, sort_periods
from caolf.reevaluation.plan_in_force import in_force, keep_generated_prices, unit_factor
from caolf.reevaluation.rollout import with_setups_paid
from caolf.reevaluation.routing_timeline import stored_routings, with_former_links
from caolf.routing.paths import connected_by_routers
from caolf.settings import MOST_BYTES, Study
from caolf.store.measured_routings import MeasuredRouting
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
    """Those of an earlier verdict's periods, and of the ledger's overloads, that are there."""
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
    unjudged: frozenset[str] = frozenset()
    """The periods that are in the source, and are outliers or have no traffic matrix."""
    new_without_a_matrix: tuple[str, ...] = ()
    latest_without_a_matrix: tuple[str, ...] = ()
    """Those that are new, or among the periods of the window."""
    mismatches: tuple[str, ...] = ()
    """Where the latest counters show another network than the file describes."""
    is_in_doubt: bool = False
    """Whether the latest or the busiest traffic cannot be judged in full."""

    def traffic(self, *groups: tuple[str, ...]) -> TrafficHistory:
        """With the measured loads of all the periods that have no matrix."""
        periods = self.instance.traffic
        names = [name for group in groups for name in group]
        chosen = periods[np.isin(periods.names, names)]
        if (measured := periods.measured) is None:
            return chosen
        return chosen.with_measured(measured[~measured.has_matrix | np.isin(measured.names, names)])

    def instance_on(self, *groups: tuple[str, ...]) -> Instance:
        return replace(self.instance, traffic=self.traffic(*groups))


def read_arrivals(
    standing: Baseline,
    sources: Sources,
    ledger: pd.DataFrame | None,
    evidence: Collection[str],
) -> Arrivals:
    """In the smallest of the units that the inputs state, as a fresh run reads them."""
    read = partial(_read, standing, sources, ledger, evidence)
    return in_the_smallest_unit(standing.study, read, standing.run.manifest.traffic_unit)


def _read(
    standing: Baseline,
    sources: Sources,
    ledger: pd.DataFrame | None,
    evidence: Collection[str],
    findings: Findings,
) -> Arrivals:
    study = standing.study
    document, whole = open_network(study, sources, findings)
    network = whole if standing.may_build else existing(whole)
    estimated = None
    if sources.counters:
        routings = stored_routings(standing)
        arcs = with_former_links(measured_arcs(whole, document.topology), routings)
        counters = open_counters(study, sources, network, arcs, findings, document)
        estimated = estimate_again(standing, network, routings, counters)
        series = estimated.series
    else:
        series = open_demands(study, sources, network, findings, document)
    factor = unit_factor(standing, findings.traffic_unit)
    scan = scan_source(series, estimated, network, standing.network, factor)
    problems = Complaints()
    found = sort_periods(standing, series, estimated, scan, ledger, evidence, problems)
    sound = found.sound
    again = found.evidence
    new = found.new[: max(MOST_BYTES // (32 * network.node_count**2), 1)]

    size = standing.window_size
    if standing.has_limit and study.plan.coverage < 1:
        size = max(size, len(standing.training))  # A share means what it did only of as many.
    fallback = in_force(standing, network, factor)
    periods: dict[str, Period] = {}
    # A period that turns out to be unusable gives its place in the window to an earlier one.
    while unread := [n for n in dict.fromkeys(new + again + sound[-size:]) if n not in periods]:
        wanted = {name: scan.demand_digests[name] for name in unread}
        demands = _demands(study, network, series, wanted, problems)
        capacities = _capacities(study, sources, network, [*demands], fallback, findings, problems)
        periods |= {name: Period(name, demands[name], capacities[name]) for name in capacities}
        unusable = set(unread) - periods.keys()
        new, again, sound = ([n for n in each if n not in unusable] for each in (new, again, sound))

    traffic = TrafficHistory.of([periods[name] for name in sound if name in periods])
    used = [
        n for n in scan.digests if n in periods or (scan.totals[n] and n not in found.passed_over)
    ]
    provenance = Provenance(
        sources=sources.present(),
        demand_digests={name: scan.digests[name] for name in used},
        traffic_unit=findings.traffic_unit,
        money_unit=findings.money_unit,
        periods_available=len(series.periods),
    )
    cut_off = _newly_cut_off(standing, network, periods.values())
    origins = tuple(standing.run.manifest.provenance)
    instance = Instance(
        network,
        traffic,
        provenance,
        origins,
        warnings=(*findings.warnings(), *found.warnings, *cut_off),
        doubts=findings.doubts(),
    )
    arrivals = Arrivals(
        instance=_priced(standing, instance, factor),
        new=tuple(new),
        revised=sum(period_key(name) in found.scored for name in new),
        latest=tuple(sound[-size:]),
        evidence=tuple(again),
        has_evidence_expired=found.has_evidence_expired,
        unchanged=frozenset(
            n for n in sound if found.planned.get(period_key(n)) == scan.comparable[n]
        ),
        left_out=tuple(found.left_out),
        digests=scan.comparable,
        order=series.periods,
        problems=problems.error().problems,
        routings=estimated.routings if estimated else (),
        unjudged=frozenset(n for n, total in scan.totals.items() if total and n not in periods),
        is_in_doubt=bool(cut_off),
    )
    if estimated is None:
        return arrivals
    evidence = {*evidence, *highest_overloads(standing, ledger)}
    return _with_counters(arrivals, standing, estimated, found, evidence)


def _newly_cut_off(standing: Baseline, network: Network, periods: Iterable[Period]) -> list[str]:
    """A warning if overload bits that the run did not know leave demands without a path."""
    study = standing.study
    routers = [node for node in network.overloaded if node not in standing.network.overloaded]
    if not routers or study.question != "plan" or study.plan.routing == "any":
        return []
    arcs = np.ones(network.arc_count, dtype=bool)
    before = replace(network, overloaded=tuple(set(network.overloaded).difference(routers)))
    is_apart = connected_by_routers(before, arcs) & ~connected_by_routers(network, arcs)
    if not any(period.demand[is_apart].any() for period in periods):
        return []
    return [
        f"The overload bit of {listed(routers)} leaves demands without a path even with nothing "
        "down. They load no link, so the order is not judged on them."
    ]


def _with_counters(
    arrivals: Arrivals,
    standing: Baseline,
    estimated: Estimated,
    found: SortedPeriods,
    evidence: Collection[str],
) -> Arrivals:
    """With the periods that have no traffic matrix, and the measured loads of all."""
    instance = arrivals.instance
    names = instance.traffic.names.tolist()
    periods = measured_periods(standing, estimated, found, names, list(arrivals.latest), evidence)
    counters = estimated.counters_of(names).times(standing.study.demands.scale)
    traffic = replace(instance.traffic, counters=counters, measured=periods.loads)
    others = periods.loads.names[~periods.loads.has_matrix].tolist()
    irregular = estimated.screened.irregular.among([*names, *others])
    digests = instance.provenance.demand_digests | {name: periods.digests[name] for name in others}
    provenance = replace(instance.provenance, irregular=irregular, demand_digests=digests)
    instance = replace(instance, traffic=traffic, provenance=provenance)
    doubts = irregular.doubts()
    warnings = dict.fromkeys([*doubts, *periods.warnings])
    problems = (*arrivals.problems, *periods.problems)
    if not names and not problems:
        problems = (f"{estimated.read.label}: no period from the plan's on has a traffic matrix",)
    recorded = {name: periods.digests[name] + WITHOUT_A_MATRIX for name in periods.new}
    return replace(
        arrivals,
        instance=instance.noting(warnings=warnings, doubts=doubts),
        evidence=(*arrivals.evidence, *(name for name in others if name in evidence)),
        unchanged=arrivals.unchanged | periods.unchanged,
        digests=arrivals.digests | recorded,
        order=estimated.read.periods,
        problems=problems,
        unjudged=arrivals.unjudged | set(others),
        new_without_a_matrix=periods.new,
        latest_without_a_matrix=periods.latest,
        mismatches=tuple(periods.mismatches),
        is_in_doubt=bool(arrivals.is_in_doubt or doubts or periods.problems or periods.mismatches),
    )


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
