"""The network in each failure and on each date, as the page's controls show it."""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.report.dated_views import cut_off_factor, dated_views
from caolf.report.names import in_failure, nothing_down
from caolf.report.weather_map import Geometry, WeatherMap, bands_for, compact
from caolf.routing.loads import FITS, utilisation
from caolf.store.run_folder import Run
from caolf.words import HIGHEST_SHOWN, arc_name, period_name, sentence_case, utilisation_text

_MOST_NUMBERS = 250_000
"""Failures × arcs in one page. Beyond that, it has the most harmful failures only."""
WORST, MEAN = "worst", "mean"


@dataclass(frozen=True)
class Option:
    key: str
    name: str
    highest: float | None = None

    @property
    def label(self) -> str:
        if self.highest is None:
            return self.name
        return f"{self.name} ({utilisation_text(self.highest)})"


class Views:
    def __init__(self, run: Run, capacity: Vector, limit: float, planned_failures: int) -> None:
        self._run = run
        self._limit = limit
        network = run.network
        loads = run.tables.loads
        shape = -1, network.arc_count
        self._failures = loads["failure"].iloc[:: network.arc_count].to_numpy()
        self._periods = loads["period"]
        self._closed = loads["closed"].to_numpy().reshape(shape)
        self._names = [arc_name(*name) for name in network.arc_names()]
        self._shares: dict[str, Matrix] = {
            "planned": loads["utilisation"].to_numpy().reshape(shape),
            "today": loads["utilisation_today"].to_numpy().reshape(shape),
        }
        self.first = WORST if planned_failures else "0"
        rows = slice(None) if planned_failures else slice(1)
        self.shares = {side: each[rows].max(axis=0) for side, each in self._shares.items()}
        if "mean_load" in loads:
            self.first = MEAN
            mean = loads["mean_load"].to_numpy()[: network.arc_count]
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
        differs = not np.allclose(capacity, network.owned_today, rtol=1e-9, atol=0)
        self.today: WeatherMap | None = None
        """On what is owned, if that is neither nothing nor the same."""
        if differs and network.owned_today.any():
            self.today = self._before
        asked = run.manifest.asked
        self.until = asked.yearly.until if asked and asked.yearly else None
        """The date of the loads, if they are carried forward."""
        self.earlier = dated_views(run) if self.until else []
        self.cut_off_factor = cut_off_factor(asked, self.until)

    @property
    def sentence(self) -> str:
        view = self._view(self.first)
        date = f"On {self.until}, " if self.until else ""
        worst = utilisation_text(self.shares["planned"].max())
        return sentence_case(f"{date}{view['opening']} {view['where']}, at {worst}.")

    @property
    def options(self) -> list[Option]:
        """Of failures that are equally bad at their worst, the one that loads more arcs leads."""
        shares = self._shares["planned"]
        worst = shares.max(axis=1)
        spread = (np.minimum(shares, 1e3) ** 4).sum(axis=1)
        order = 1 + np.lexsort((-spread[1:], -worst[1:].round(3)))
        kept = order[: _MOST_NUMBERS // shares.shape[1]]
        options = [
            Option(WORST, "Worst case", worst.max()),
            Option("0", "Intact network", worst[0]),
        ]
        if self.first == MEAN:
            options.append(Option(MEAN, "Intact network, mean loads"))
        return options + [Option(str(each), self._failures[each], worst[each]) for each in kept]

    @property
    def data(self) -> dict[str, object]:
        maps = {"planned": self.planned, "today": self._before}
        return {
            "limit": self._limit * FITS,
            "limitText": f"{100 * self._limit:.4g}%",
            "highestShown": HIGHEST_SHOWN,
            "unit": self._run.manifest.traffic_unit,
            "bands": [{"name": band.name, "top": band.top} for band in self.bands],
            "names": self._names,
            "titles": {side: [arrow.name for arrow in each.arcs] for side, each in maps.items()},
            "views": {
                each.key: self._view(each.key) | {"name": each.name} for each in self.options
            },
            "until": self.until,
            "cutOffFactor": self.cut_off_factor,
            "earlier": [each.data for each in self.earlier],
        }

    def _view(self, key: str) -> dict[str, object]:
        """Its sentence is `opening`, then `where`, and then the utilisation of `arc`."""
        asked = self._run.manifest.asked
        if key == MEAN:
            arc = int(self.shares["planned"].argmax())
            return {
                **{side: compact(each) for side, each in self.shares.items()},
                "closed": [],
                "arc": arc,
                "opening": f"with {nothing_down(asked)} and mean loads, the most utilised link is",
                "where": self._names[arc],
                "lost": 0,
            }
        rows = np.arange(len(self._failures)) if key == WORST else np.array([int(key)])
        shares = self._shares["planned"][rows]
        row, arc = divmod(int(shares.argmax()), shares.shape[1])
        failure = self._failures[rows[row]]
        period = period_name(self._periods.iloc[rows[row] * shares.shape[1] + arc])
        opening = f"{in_failure(failure, asked)}, the most utilised link is"
        where = f"{self._names[arc]}, under the traffic of {period}"
        lost = self._run.tables.cut_off
        volume = lost.loc[lost["failure"] == failure, "volume"].sum() if len(lost) else 0
        if key == WORST:
            opening = "each link is shown in its own worst failure. The most utilised is"
            where = f"{self._names[arc]}, {in_failure(failure, asked)} and the traffic of {period}"
            volume = 0
        return {
            **{side: compact(each[rows].max(axis=0)) for side, each in self._shares.items()},
            "closed": np.flatnonzero(self._closed[rows].all(axis=0)).tolist(),
            "arc": arc,
            "opening": opening,
            "where": where,
            "lost": float(volume),
        }
