"""The network in each failure, as the page's controls show it."""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.report.names import in_failure, nothing_down
from caolf.report.weather_map import Geometry, WeatherMap, bands_for
from caolf.routing.loads import FITS, utilisation
from caolf.store.run_folder import Run
from caolf.words import amount, arc_name, percent, sentence_case

_MOST_NUMBERS = 250_000
"""Failures × arcs in one page. Beyond that, it has the most harmful failures only."""
WORST, MEAN = "worst", "mean"


@dataclass(frozen=True)
class Option:
    key: str
    label: str


class Views:
    def __init__(self, run: Run, capacity: Vector, limit: float, planned_failures: int) -> None:
        self._run, self._limit, network = run, limit, run.network
        loads, shape = run.tables.loads, (-1, network.arc_count)
        self._failures = loads["failure"].iloc[:: network.arc_count].to_numpy()
        self._periods = loads["period"]
        self._closed = loads["closed"].to_numpy().reshape(shape)
        self._shares: dict[str, Matrix] = {
            "planned": loads["utilisation"].to_numpy().reshape(shape),
            "today": loads["utilisation_today"].to_numpy().reshape(shape),
        }
        self.first = WORST if planned_failures else "0"
        rows = slice(None) if planned_failures else slice(1)
        self.shares = {side: each[rows].max(axis=0) for side, each in self._shares.items()}
        if "mean_load" in loads:
            mean, self.first = loads["mean_load"].to_numpy()[: network.arc_count], MEAN
            self.shares = {
                "planned": utilisation(mean, capacity),
                "today": utilisation(mean, network.owned_today),
            }

        self.bands = bands_for(limit)
        geometry = Geometry(
            network, capacity[np.isfinite(capacity)].max(), run.manifest.traffic_unit
        )
        self.planned = geometry.drawn(capacity, self.shares["planned"], self.bands)
        self._before = geometry.drawn(network.owned_today, self.shares["today"], self.bands)
        self.today: WeatherMap | None = self._before if network.owned_today.any() else None

    @property
    def sentence(self) -> str:
        view = self._view(self.first)
        worst = percent(self.shares["planned"].max())
        return f"{view['when']}, the most utilised is {view['where']}: {worst}."

    @property
    def options(self) -> list[Option]:
        """Of failures that are equally bad at their worst, the one that loads more arcs leads."""
        shares = self._shares["planned"]
        worst, spread = shares.max(axis=1), (np.minimum(shares, 1e3) ** 4).sum(axis=1)
        order = 1 + np.lexsort((-spread[1:], -worst[1:].round(3)))
        kept = order[: _MOST_NUMBERS // shares.shape[1]]
        return [
            Option(WORST, f"Worst case ({percent(worst.max())})"),
            Option("0", f"Intact network ({percent(worst[0])})"),
            *[Option(MEAN, "Intact network, mean loads")] * (self.first == MEAN),
            *(
                Option(str(each), f"{self._failures[each]} ({percent(worst[each])})")
                for each in kept
            ),
        ]

    @property
    def data(self) -> dict[str, object]:
        maps = {"planned": self.planned, "today": self._before}
        return {
            "limit": self._limit * FITS,
            "limitText": f"{100 * self._limit:.4g}%",
            "bands": [{"name": band.name, "top": band.top} for band in self.bands],
            "titles": {side: [arrow.name for arrow in each.arcs] for side, each in maps.items()},
            "views": {option.key: self._view(option.key) for option in self.options},
            **self._stages(),
        }

    def _stages(self) -> dict[str, object]:
        """Each stage's end, and a view of all but the last."""
        tables, network = self._run.tables, self._run.network
        if tables.stages.empty:
            return {}
        ends = tables.by_stage("until")[:, 0].tolist()
        names = [arc_name(*name) for name in network.arc_names()]
        unit = self._run.manifest.traffic_unit
        views = []
        load, capacities = tables.by_stage("load"), tables.by_stage("capacity")
        if "pending" in tables.stages:
            capacities = capacities - tables.by_stage("pending")
        planned, owned = utilisation(load, capacities), utilisation(load, network.owned_today)
        if "utilisation" in tables.stages:  # With a member down, less capacity carries less load.
            planned, owned = tables.by_stage("utilisation"), tables.by_stage("utilisation_today")
        for end, capacity, shares, today in zip(
            ends[:-1], capacities, planned, owned, strict=False
        ):
            titles = zip(names, capacity.tolist(), strict=True)
            views.append(
                {
                    "planned": _compact(shares),
                    "today": _compact(today),
                    "titles": [f"{name}, capacity {amount(size, unit)}" for name, size in titles],
                    "closed": [],
                    "arc": int(shares.argmax()),
                    "when": f"On {end}, at the loads planned for",
                    "where": names[shares.argmax()],
                    "lost": "",
                }
            )
        return {"ends": ends, "stages": views}

    def _view(self, key: str) -> dict[str, object]:
        if key == MEAN:
            arc = int(self.shares["planned"].argmax())
            words = {
                "when": f"With {nothing_down(self._run.manifest.asked)} and mean loads",
                "where": self._name(arc),
                "lost": "",
            }
            sides = {side: _compact(each) for side, each in self.shares.items()}
            return {**sides, "closed": [], "arc": arc, **words}
        rows = np.arange(len(self._failures)) if key == WORST else np.array([int(key)])
        shares = self._shares["planned"][rows]
        row, arc = divmod(int(shares.argmax()), shares.shape[1])
        failure = self._failures[rows[row]]
        period = self._periods.iloc[rows[row] * shares.shape[1] + arc]
        lost, unit = self._run.tables.cut_off, self._run.manifest.traffic_unit
        volumes = (
            lost.loc[lost["failure"] == failure, "volume"] if len(lost) and key != WORST else []
        )
        asked = self._run.manifest.asked
        when = in_failure(failure, asked)
        if key == WORST:
            when = f"in the worst case, {when}"
        if asked and asked.yearly and asked.yearly.until and asked.yearly.may_shrink:
            when = f"on {asked.yearly.until}, {when}"  # The loads were higher before.
        return {
            **{side: _compact(each[rows].max(axis=0)) for side, each in self._shares.items()},
            "closed": np.flatnonzero(self._closed[rows].all(axis=0)).tolist(),
            "arc": arc,
            "when": sentence_case(when),
            "where": f"{self._name(arc)} in period {period}",
            "lost": "".join(
                f" Up to {amount(volume, unit)} of traffic is cut off." for volume in volumes
            ),
        }

    def _name(self, arc: int) -> str:
        return arc_name(*self._run.tables.arcs.iloc[arc][["link", "source", "target"]])


def _compact(shares: Vector) -> list[float | None]:
    """To seven digits, rounded down so that what is at the limit stays within it."""
    return [
        each if each < np.inf else None for each in (np.floor(shares * 1e7 + 1e-4) / 1e7).tolist()
    ]
