"""Reading a study's demand source again, to find the periods that are new or have changed."""

from dataclasses import dataclass

import pandas as pd

from caolf.arrays import Matrix, Vector
from caolf.errors import InputError, Problems
from caolf.io.findings import Findings
from caolf.io.inputs import demand_digest, open_demands, recorded_capacities
from caolf.io.sources import Sources
from caolf.io.standing import Standing
from caolf.network.instance import Period, period_key
from caolf.network.observations import derive_demand
from caolf.settings import MOST_BYTES


@dataclass(frozen=True, eq=False)
class Arrivals:
    new: tuple[Period, ...]
    """Periods not scored yet. If they would not fit in memory, the rest wait for the next time."""
    window: tuple[Period, ...]
    """The latest sound periods; none if nothing is new."""
    order: list[str]
    digests: dict[str, str]
    problems: tuple[str, ...]
    """What could not be read, and will be tried again."""


def read_arrivals(standing: Standing, sources: Sources, ledger: pd.DataFrame | None) -> Arrivals:
    study, network, manifest = standing.study, standing.network, standing.run.manifest
    known = dict(manifest.demand_digests)
    if ledger is not None:
        known.update(zip(ledger["period"], ledger["demand_digest"], strict=True))
    scored = {period_key(name): digest for name, digest in known.items()}
    findings, problems = Findings(), Problems()
    findings.declare_unit(manifest.traffic_unit, "the run's inputs")
    series = open_demands(study, sources, network, findings)
    problems.add(*series.problems)
    digests = {}
    for name, demand in series.read(series.periods):
        if isinstance(demand, InputError):
            problems.add(*demand.problems)
        elif demand.any():
            digests[name] = demand_digest(demand)
        else:
            problems.add(f"{series.label}: period {name!r} has no demand")
    sound = [name for name in series.periods if name in digests]
    new = [name for name in sound if scored.get(period_key(name)) != digests[name]]
    new = new[: max(MOST_BYTES // (32 * network.node_count**2), 1)]
    window = sound[-standing.window_size :] if new else []

    demands: dict[str, Matrix] = {}
    for name, demand in series.read(dict.fromkeys(new + window)):
        if isinstance(demand, InputError) or demand_digest(demand) != digests[name]:
            problems.add(f"{series.label}: period {name!r} changed while it was being read")
        elif (
            derived := derive_demand(network, demand, name, study, study.demands.drop_probability)
        ).any():
            demands[name] = derived
    capacities = _capacities(standing, sources, list(demands), findings, problems)
    periods = {name: Period(name, demands[name], capacities[name]) for name in capacities}
    return Arrivals(
        new=tuple(periods[name] for name in new if name in periods),
        window=tuple(periods[name] for name in window if name in periods),
        order=series.periods,
        digests=digests,
        problems=problems.error().problems,
    )


def _capacities(
    standing: Standing, sources: Sources, periods: list[str], findings: Findings, problems: Problems
) -> dict[str, Vector]:
    """Halve the periods until those with bad rows stand alone, so that the others go on."""
    if not periods:
        return {}
    try:
        return recorded_capacities(
            standing.study, sources, standing.network, periods, findings, standing.capacity
        )
    except InputError as error:
        if len(periods) == 1:
            problems.add(*error.problems)
            return {}
    halves = periods[: len(periods) // 2], periods[len(periods) // 2 :]
    first, second = (_capacities(standing, sources, half, findings, problems) for half in halves)
    return first | second
