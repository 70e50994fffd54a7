"""The dates before the horizon that a page can show.

A run stores every failure for the horizon alone, and the worst case for each earlier date. Under
ECMP, where all traffic grows alike on one set of weights, each failure's loads are proportional to
those at the horizon. An earlier date is then a factor on each arc's utilisation.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.network.growth import Growth, days_later
from caolf.report.weather_map import compact
from caolf.routing.loads import utilisation
from caolf.store.manifest import Asked, YearlyGrowth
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
    cut_off_factor: float | None

    @property
    def data(self) -> dict[str, object]:
        factors = self.factors and {side: each.tolist() for side, each in self.factors.items()}
        return {
            "date": self.date,
            "planned": compact(self.planned),
            "today": compact(self.today),
            "titles": self.titles,
            "factors": factors,
            "cutOffFactor": self.cut_off_factor,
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
    at_the_ends = _at_the_ends(run, dates, capacities)
    views = []
    for at, date in enumerate(dates[:-1]):
        factors = _factors(run, date, at_the_ends[at])
        sizes = (at_the_ends if factors else capacities)[at].tolist()
        titles = [
            f"{name}, capacity {amount(size, unit)}"
            for name, size in zip(names, sizes, strict=True)
        ]
        cut_off = cut_off_factor(run.manifest.asked, date)
        views.append(DatedView(date, planned[at], owned[at], titles, factors, cut_off))
    return views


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


def _at_the_ends(run: Run, dates: list[str], capacities: Matrix) -> Matrix:
    """Stage × arc: what is in service on its last day. A stage's stored day may be earlier."""
    on_order = run.network.on_order
    if on_order is None or not len(run.tables.stages):
        return capacities
    pending = [on_order.deliveries.after(days_later(date, -1)).total for date in dates]
    return run.tables.by_stage("capacity") - np.array(pending)


def _factors(run: Run, date: str, capacity: Vector) -> dict[str, Vector] | None:
    asked = run.manifest.asked
    assert asked is not None
    assert asked.yearly is not None
    assert run.order is not None
    has_dated_weights = len(run.tables["timeline"]) and len(run.tables.weights)
    if asked.routing != "ecmp" or "members" in asked.failures or has_dated_weights:
        return None
    last_capacity = run.order["capacity"].to_numpy()
    if not _grows_alike(asked) or np.any((capacity == 0) & (last_capacity > 0)):
        return None
    on_the_load = _growth(asked.yearly, asked.yearly.until, date)
    ones = np.ones(len(capacity))
    more_capacity = np.divide(last_capacity, capacity, out=ones.copy(), where=capacity > 0)
    return {"planned": on_the_load * more_capacity, "today": on_the_load * ones}


def cut_off_factor(asked: Asked | None, date: str | None) -> float | None:
    """On the stored volumes, which are the most on any day. None if that day is not known."""
    if asked is None or asked.yearly is None or date is None:
        return 1.0
    if not _grows_alike(asked):
        return None
    yearly = asked.yearly
    is_highest_today = yearly.rate < 0 and yearly.holds_from_the_start
    return _growth(yearly, yearly.start if is_highest_today else yearly.until, date)


def _grows_alike(asked: Asked) -> bool:
    return not (asked.extra_demands or (asked.yearly and asked.yearly.has_exceptions))


def _growth(yearly: YearlyGrowth, since: str | None, until: str) -> float:
    """The factor on all traffic from one date to another, which may be the earlier one."""
    assert since is not None
    growth = Growth(start=datetime.fromisoformat(yearly.start), rate=yearly.rate)
    return float(growth.after(growth.years_until(until) - growth.years_until(since)))
