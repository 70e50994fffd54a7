"""The dates before the horizon that a page can show.

A run stores every failure for the horizon alone, and the worst case for each earlier date. Under
ECMP, where all traffic grows alike on one set of weights, each failure's loads are proportional to
the worst case's. An earlier date is then a factor on each arc's utilisation.
"""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.report.weather_map import compact
from caolf.routing.loads import utilisation
from caolf.store.run_folder import Run
from caolf.words import amount, arc_name


@dataclass(frozen=True, eq=False)
class DatedView:
    date: str
    planned: Vector
    """By arc: the utilisation that was planned for or found. `today` is that on what is owned."""
    today: Vector
    titles: list[str]
    factors: dict[str, Vector] | None
    """By side and arc, on the horizon's utilisation in any failure. None if there are none."""

    @property
    def data(self) -> dict[str, object]:
        factors = self.factors and {side: each.tolist() for side, each in self.factors.items()}
        return {
            "date": self.date,
            "planned": compact(self.planned),
            "today": compact(self.today),
            "titles": self.titles,
            "factors": factors,
        }


def dated_views(run: Run) -> list[DatedView]:
    """The end of each stage but the last or, of given capacities, today and each span's end."""
    tables = run.tables
    if len(tables.stages):
        dates, capacities, planned, owned = _by_stage(run)
    elif len(tables["timeline"]) and "today" in tables.utilisation:
        dates, capacities, planned, owned = _by_span(run)
    else:
        return []
    names = [arc_name(*name) for name in run.network.arc_names()]
    unit = run.manifest.traffic_unit
    return [
        DatedView(
            date=date,
            planned=planned[at],
            today=owned[at],
            titles=[
                f"{name}, capacity {amount(size, unit)}"
                for name, size in zip(names, capacities[at].tolist(), strict=True)
            ],
            factors=_factors(run, planned[at], capacities[at]),
        )
        for at, date in enumerate(dates[:-1])
    ]


def _by_stage(run: Run) -> tuple[list[str], Matrix, Matrix, Matrix]:
    tables = run.tables
    dates = tables.by_stage("until")[:, 0].tolist()
    load = tables.by_stage("load")
    capacities = tables.by_stage("capacity")
    if "pending" in tables.stages:
        capacities = capacities - tables.by_stage("pending")
    if "utilisation" in tables.stages:  # With a member down, less capacity carries less load.
        owned = tables.by_stage("utilisation_today")
        return dates, capacities, tables.by_stage("utilisation"), owned
    owned = utilisation(load, run.network.owned_today)
    return dates, capacities, utilisation(load, capacities), owned


def _by_span(run: Run) -> tuple[list[str], Matrix, Matrix, Matrix]:
    spans = run.tables["timeline"]
    count = run.network.arc_count
    dates = [spans["from"].iloc[0], *spans["until"][::count]]
    capacities = spans["capacity"].to_numpy().reshape(-1, count)
    capacities = np.vstack([capacities[0], capacities])
    later = spans["utilisation"].to_numpy().reshape(-1, count)
    planned = np.vstack([run.tables.utilisation["today"], later])
    with np.errstate(invalid="ignore"):
        load = np.where(capacities > 0, planned * capacities, planned)
    return dates, capacities, planned, utilisation(load, run.network.owned_today)


def _factors(run: Run, planned: Vector, capacity: Vector) -> dict[str, Vector] | None:
    asked = run.manifest.asked
    assert asked is not None
    assert asked.yearly is not None
    peaks = run.tables.utilisation
    has_dated_weights = len(run.tables["timeline"]) and len(run.tables.weights)
    is_proportional = asked.routing == "ecmp" and not (
        asked.yearly.has_exceptions
        or asked.extra_demands
        or "members" in asked.failures
        or has_dated_weights
    )
    if not is_proportional or "covered" not in peaks:
        return None
    last = peaks["covered"].to_numpy()
    if not np.isfinite([last, planned]).all() or not last.any():
        return None
    assert run.order is not None
    last_capacity = run.order["capacity"].to_numpy()
    last_load = last * last_capacity
    is_used = last_load > 0
    if np.any((capacity == 0) & (last_capacity > 0)):
        return None
    on_the_load = np.divide(planned * capacity, last_load, out=np.zeros(len(last)), where=is_used)
    # An arc that only an unplanned failure uses has no load to tell its factor by.
    on_the_load[~is_used] = on_the_load.max()
    more_capacity = np.divide(last_capacity, capacity, out=np.ones(len(last)), where=capacity > 0)
    return {"planned": on_the_load * more_capacity, "today": on_the_load}
