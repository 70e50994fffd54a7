"""From the demands as they were read to those that a study plans on."""

from dataclasses import replace

import numpy as np

from caolf.arrays import Matrix
from caolf.errors import InputError
from caolf.inputs.generated import sparsify
from caolf.network.candidates import existing, traffic_among
from caolf.network.history import TrafficHistory
from caolf.network.instance import Instance
from caolf.network.network import Network
from caolf.network.outliers import burst_notes, outlier_warnings
from caolf.routing.paths import connected
from caolf.settings import MOST_BYTES, Study

_DROP_FOR_COPIES = 0.4
"""The paper's chance that a demand is zeroed."""


def take_demands(instance: Instance, study: Study) -> Instance:
    """For `caolf plan`: scaled, with nothing drawn."""
    read = instance.traffic
    keep = study.history.outliers == "keep"
    matrices = read.matrices
    if study.demands.both_ways:
        matrices = matrices.both_ways()
        for _, block in matrices.blocks():
            _check_paths(instance.network, block, "")
    traffic = replace(read, demand=matrices, drops_outliers=not keep).times(study.demands.scale)
    if len(traffic) > 1:
        traffic = traffic.holding_out(study.history.holdout)

    notes = []
    asks_for_copies = instance.provenance.periods_available == 1 and study.history.periods
    if study.demands.drop_probability or asks_for_copies:
        notes.append("caolf plan draws no periods and drops no demands; it takes them as read.")
    totals = traffic.totals()
    dropped = None
    if not keep:
        dropped = traffic.splits() == "dropped"
        notes += burst_notes(traffic.names, totals, dropped)
    instance = instance.noting(notes, outlier_warnings(traffic.names, totals, keep, dropped))
    if not keep and (measured := traffic.measured) is not None:
        is_fault = measured.likely_faults()
        traffic = traffic.with_measured(measured[~is_fault])
        instance = instance.noting(warnings=measured.fault_warnings(is_fault))
    return _with_traffic(instance, traffic, study, copies=1, drop=None)


def sparsify_demands(instance: Instance, study: Study) -> Instance:
    """For `caolf run`: scaled, and with entries zeroed at random if the study asks for it.

    A single matrix becomes as many periods as the study asks for, each sparsified on its own.
    """
    instance = _without_candidates(instance)
    read, history = instance.traffic, study.history
    keep = history.outliers != "drop"
    warnings = outlier_warnings(read.names, read.totals(), keep)
    read = replace(read, drops_outliers=not keep).training()

    notes = []
    drop = study.demands.drop_probability
    copies = 1
    if instance.provenance.periods_available == 1:
        copies = (history.periods or 1) + history.holdout
        if copies == 1:
            notes.append("There is one period only. Set history.periods to draw several from it.")
        else:
            read = _copied(read, copies)
            drop = _DROP_FOR_COPIES if drop is None else drop

    demands = [
        derive_demand(instance.network, demand, name, study, drop)
        for name, demand in zip(read.names.tolist(), read.demand, strict=True)
    ]
    traffic = replace(read, demand=np.array(demands))
    is_empty = traffic.totals() == 0
    for name in traffic.names[is_empty].tolist():
        notes.append(f"period {name!r}: has no demand after sparsifying and is left out.")
    traffic = traffic[~is_empty].holding_out(history.holdout)
    if history.periods and traffic.training_end < history.periods:
        notes.append(
            f"history.periods is {history.periods}, "
            f"but there are {traffic.training_end} to train on."
        )
    return _with_traffic(instance.noting(notes, warnings), traffic, study, copies, drop)


def derive_demand(
    network: Network, read: Matrix, name: str, study: Study, drop: float | None
) -> Matrix:
    """`read` is one period's matrix."""
    demand = read
    if study.demands.both_ways:
        demand = read + read.T
        _check_paths(network, demand, name)
    if drop:
        demand = sparsify(demand, drop, study.seed, name)
    return demand if study.demands.scale == 1 else demand * study.demands.scale


def _check_paths(network: Network, both_ways: Matrix, period: str) -> None:
    for *_, source, target in np.argwhere((both_ways > 0) & ~connected(network)):
        ends = f"from {network.nodes[source]!r} to {network.nodes[target]!r}"
        raise InputError(
            f"demands.both_ways: {period and f'in period {period!r} '}there is no path {ends}"
        )


def _without_candidates(instance: Instance) -> Instance:
    exists = ~instance.network.is_candidate
    if exists.all():
        return instance
    network = existing(instance.network)
    for source, target in np.argwhere(instance.traffic.demand.any(axis=0) & ~connected(network)):
        raise InputError(
            f"only candidate links lead from {network.nodes[source]!r} to "
            f"{network.nodes[target]!r}, and caolf run builds none; use caolf plan"
        )
    instance = replace(instance, network=network, traffic=traffic_among(instance.traffic, exists))
    return instance.noting(["The candidate links are left out; only caolf plan builds any."])


def _copied(single: TrafficHistory, copies: int) -> TrafficHistory:
    if copies * single.demand.nbytes > MOST_BYTES:
        raise InputError(
            f"history.periods: {copies:,} periods of this network do not fit in memory"
        )
    names = np.array([f"sample {number + 1}" for number in range(copies)])
    return replace(single[np.zeros(copies, dtype=np.intp)], names=names)


def _with_traffic(
    instance: Instance, traffic: TrafficHistory, study: Study, copies: int, drop: float | None
) -> Instance:
    """The demands' origin then says what was done to them."""
    origin = next(origin for origin in instance.origins if origin.subject == "demands")
    steps = {
        "flowing both ways": study.demands.both_ways,
        f"made into {copies} periods": copies > 1,
        f"each entry zeroed with probability {drop}": bool(drop),
        f"times {study.demands.scale:g}": study.demands.scale != 1,
    }
    origin = replace(
        origin,
        measured=origin.measured and copies == 1 and not drop,
        detail=", ".join([origin.detail, *(step for step, taken in steps.items() if taken)]),
    )
    return replace(instance, traffic=traffic).with_origins(origin)
