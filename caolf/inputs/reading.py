"""A study's inputs as they were read, before anything is scaled, sparsified or drawn for them."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.errors import Complaints, InputError
from caolf.input_settings import TableFormat
from caolf.inputs.capacities import read_capacities, read_plan
from caolf.inputs.coordinates import with_coordinates
from caolf.inputs.counters.measured_arcs import measured_arcs
from caolf.inputs.counters.reading import CounterSeries, read_counters, with_measured_flows
from caolf.inputs.document import Document
from caolf.inputs.entries import Series
from caolf.inputs.formats import netgraph
from caolf.inputs.generated import gravity
from caolf.inputs.networks import format_of, read_links, read_network
from caolf.inputs.nodes import Nodes
from caolf.inputs.scale import check_scale
from caolf.inputs.selection import choose_by_totals, choose_periods
from caolf.inputs.series import open_series, own_demands, single
from caolf.inputs.sources import Input, Sources, Topohub, is_bundled
from caolf.network.counters import Interface
from caolf.network.history import TrafficHistory
from caolf.network.instance import Instance, Origin, Provenance
from caolf.network.network import Network
from caolf.network.times import gap_notes
from caolf.network.topology import Link
from caolf.setting_values import seconds_in
from caolf.settings import GRAVITY, Study
from caolf.tables.findings import Findings
from caolf.tables.text import Context

_Read = TypeVar("_Read")


def read_inputs(study: Study, sources: Sources) -> Instance:
    instance = in_the_smallest_unit(study, partial(_read, study, sources))
    sources.check_unchanged()
    return instance


def in_the_smallest_unit(
    study: Study, read: Callable[[Findings], _Read], unit_before: str | None = None
) -> _Read:
    """Of those that the inputs state, which is only known once all are read.

    So they may be read twice. They also are if that unit differs from a `unit_before`.
    """
    findings = findings_for(study)
    first = read(findings)
    unit = findings.smallest_unit
    if findings.traffic_unit == unit and unit_before in (None, unit):
        return first
    del first
    return read(findings_for(study, unit))


def open_network(study: Study, sources: Sources, findings: Findings) -> tuple[Document, Network]:
    document, network = read_links(study, sources, findings)
    return document, with_coordinates(network, sources.nodes, study.network, findings)


def findings_for(study: Study, unit: str = "") -> Findings:
    intervals = {seconds_in(each.interval or "") for each in (study.demands, study.counters)} - {
        None
    }
    if len(intervals) > 1:
        raise InputError("demands.interval and counters.interval differ; a period has one length")
    return Findings(unit, next(iter(intervals), None))


@dataclass(frozen=True, eq=False)
class _Chosen:
    """The chosen periods of the demands, or of the counters."""

    traffic: TrafficHistory
    digests: dict[str, str]
    available: list[str]
    origins: list[Origin]
    interfaces: tuple[Interface, ...] = ()


def _read(study: Study, sources: Sources, findings: Findings) -> Instance:
    document, network = open_network(study, sources, findings)
    problems = Complaints()
    periods: list[str] = []
    with problems.gathering():
        choose = _choose_counters if sources.counters else _choose_demands
        chosen = choose(study, sources, network, findings, document)
        periods = chosen.traffic.names.tolist()
    with problems.gathering():
        capacities = recorded_capacities(study, sources, network, periods, findings)
    problems.check()

    origins = [_origin("network", sources.network, document.description), *chosen.origins]
    traffic = chosen.traffic
    if capacities:
        traffic = replace(traffic, capacity=np.array([capacities[name] for name in periods]))
    if tables := [s.label for s in (sources.capacities, sources.fallback) if s]:
        origins.append(Origin("past capacities", True, ", else ".join(tables)))
    provenance = Provenance(
        sources=sources.present(),
        demand_digests=chosen.digests,
        traffic_unit=findings.traffic_unit,
        money_unit=findings.money_unit,
        periods_available=len(chosen.available),
        last_period=chosen.available[-1] if study.history.rule == "busiest" else None,
        interfaces=chosen.interfaces,
        columns=findings.columns,
    )
    notes = (*findings.notes(), *gap_notes(np.array(chosen.available)))
    instance = Instance(network, traffic, provenance, tuple(origins))
    return instance.noting(notes, findings.warnings(), findings.doubts())


def _choose_demands(
    study: Study, sources: Sources, network: Network, findings: Findings, document: Document
) -> _Chosen:
    series = open_demands(study, sources, network, findings, document)
    traffic = choose_periods(series, study.history, network.node_count, findings)
    if network.owned.any() and study.demands.source != GRAVITY:
        peaks = study.demands.scale * traffic.demand.max(axis=(1, 2))
        check_scale(peaks, "demands", network, findings)
    return _Chosen(
        traffic=traffic,
        digests=dict(zip(traffic.names.tolist(), map(demand_digest, traffic.demand), strict=True)),
        available=series.periods,
        origins=[
            _origin("demands", sources.demands, series.label, study.demands.source != GRAVITY)
        ],
    )


def _choose_counters(
    study: Study, sources: Sources, network: Network, findings: Findings, document: Document
) -> _Chosen:
    """The traffic matrices stay empty until `estimate_traffic` has filled them in."""
    arcs = measured_arcs(network, document.topology)
    series = open_counters(study, sources, network, arcs, findings, document)
    measured = series.counters.network.arc_count
    loads = series.counters.stored_lower[:measured].sum(axis=0)
    totals = dict(zip(series.periods, loads.tolist(), strict=True))
    names = choose_by_totals(series.label, totals, study.history, network.node_count)
    counters = series.counters[series.places(names)]
    origins = [_origin("counters", sources.counters, series.label)]
    if sources.demands:
        origins.append(Origin("measured flows", True, sources.demands.label))
    return _Chosen(
        traffic=TrafficHistory(np.array(names), np.zeros((len(names), 0, 0)), counters=counters),
        digests=series.digests(names),
        available=series.periods,
        origins=origins,
        interfaces=series.interfaces,
    )


def open_counters(
    study: Study,
    sources: Sources,
    network: Network,
    arcs: Sequence[Link],
    findings: Findings,
    document: Document,
) -> CounterSeries:
    """With the study's demands, if it has any, as measured flows."""
    assert sources.counters is not None
    if study.demands.both_ways or study.demands.source == GRAVITY:
        raise InputError(
            "with counters, demands are flows that were measured in one direction; "
            f"leave out demands.both_ways and {GRAVITY}"
        )
    series = read_counters(sources.counters, network, arcs, study.counters, findings)
    if not sources.demands:
        return series
    findings.unlisted_demand = np.nan
    flows = open_demands(study, sources, network, findings, document)
    return with_measured_flows(series, flows, findings)


def _origin(subject: str, source: Input | None, detail: str, measured: bool = True) -> Origin:
    if source and is_bundled(source.location):
        return Origin(subject, False, "the made-up example that comes with caolf")
    return Origin(subject, measured, detail)


def open_demands(
    study: Study,
    sources: Sources,
    network: Network,
    findings: Findings,
    document: Document | None = None,
) -> Series:
    """The study's demand source; by default the matrix in the network's own file."""
    if study.demands.source == GRAVITY:
        return single("a gravity model", "gravity", lambda: gravity(network, study.seed))
    own = document or read_network(
        sources.network,
        Context("network", study.network, findings),
        sources.interfaces,
        sources.links,
    )
    declared = list(own.topology.nodes) if own.topology.declares_nodes else []
    nodes, context = Nodes(network, findings, declared), Context("demands", study.demands, findings)
    if sources.demands:
        return open_series(sources.demands, nodes, context)
    if not own.demands and not own.database and not isinstance(sources.network, Topohub):
        # A NetGraph scenario's demands depend on the settings of `demands`.
        file = sources.network.file().unpacked()
        if format_of(file) is netgraph.read:
            own = netgraph.read(file, context)
    if not own.demands:
        raise InputError(
            f"{own.label}: holds no demands; give them with --demands (demands.source), "
            f"or try made-up ones with --demands {GRAVITY}"
        )
    return own_demands(own, nodes, context)


def recorded_capacities(
    study: Study,
    sources: Sources,
    network: Network,
    periods: list[str],
    findings: Findings,
    fallback: Vector | None = None,
) -> dict[str, Vector]:
    """The capacities of every period, or of none if the study gives no table."""
    found: dict[str, Vector] = {}
    if sources.capacities:
        context = Context("capacities", study.capacities, findings)
        found = read_capacities(sources.capacities, network, periods, context)
    if fallback is None and sources.fallback:
        context = Context("capacities", TableFormat(), findings)
        fallback = read_plan(sources.fallback, network, context)
    if fallback is not None:
        return {period: found.get(period, fallback) for period in periods}
    if sources.capacities and (lacking := [period for period in periods if period not in found]):
        label = sources.capacities.label
        raise InputError(*(f"{label}: no capacities for period {period!r}" for period in lacking))
    return found


def demand_digest(demand: Matrix) -> str:
    """Tells whether a period's demands have changed since they were read."""
    return hashlib.sha256(demand.astype("<f8").tobytes()).hexdigest()[:16]
