"""Counters that are read again for a standing plan, as a series of estimated traffic matrices.

All periods of one series share a routing. It is the file's or, until a period is known to have been
measured under that, the one before.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.errors import listed
from caolf.inputs.counters.names import EXTERNAL
from caolf.inputs.counters.reading import CounterSeries
from caolf.inputs.entries import Reading, Series
from caolf.network.candidates import counters_on, only_arcs, places
from caolf.network.counters import LeftOut
from caolf.network.network import Network
from caolf.network.times import period_key
from caolf.reevaluation.baseline import Baseline
from caolf.reevaluation.measured_routings import ROUTINGS, MeasuredRouting
from caolf.reevaluation.rollout import rollout_of, weights_in_service
from caolf.tables.period_names import is_time

if TYPE_CHECKING:
    from caolf.reevaluation.routing_timeline import Timeline

_FILE_IS_BEHIND = (
    "fit the order's new weights and links; if the routers have those, put them into the file"
)
_FILE_IS_AHEAD = (
    "fit the weights and links that it had before; the routers may still have had those"
)
_NONE_SINCE = (
    "links or weights have changed, and no period is known to have been measured since; "
    "the next counters will show whether the order holds"
)


@dataclass(frozen=True, eq=False)
class Estimated:
    series: Series
    """The periods that can be used."""
    read: CounterSeries
    left_out: tuple[LeftOut, ...]
    under_another_routing: dict[str, str]
    """The periods that contradict the file's routing, each with the one that it fits, in words."""
    routings: tuple[MeasuredRouting, ...]
    warnings: tuple[str, ...]

    def left_out_after(self, scored: Collection[str]) -> list[LeftOut]:
        """Those that come after the last of these period keys, and so were not reported yet."""
        later = set(self._after(scored))
        return [each for each in self.left_out if each.period in later]

    def routing_problems(self, scored: Collection[str]) -> list[str]:
        by_cause: dict[str, list[str]] = {}
        for name in self._after(scored):
            if name in self.under_another_routing:
                by_cause.setdefault(self.under_another_routing[name], []).append(name)
        return [
            f"{self.read.label}: the counters of {listed(names, 3)} contradict the routing in the "
            f"network's file, but {cause}"
            for cause, names in by_cause.items()
        ]

    def _after(self, scored: Collection[str]) -> list[str]:
        periods = self.read.periods
        end = max((at for at, name in enumerate(periods) if period_key(name) in scored), default=-1)
        return periods[end + 1 :]


def estimate_again(standing: Baseline, network: Network, read: CounterSeries) -> Estimated:
    """`network` is the file's, with its candidates."""
    from caolf.reevaluation.routing_timeline import Timeline  # It loads numba.

    timeline = Timeline(standing, network, read)
    *older, current = timeline.routings()
    weights = weights_in_service(network)
    before = timeline.weights_of(older[-1]) if older else None
    rollout = rollout_of(standing.run, network)
    other_routings = {}
    if rollout.progress.is_pending:
        other_routings[_FILE_IS_BEHIND] = rollout.open_weights
    if before is not None:
        other_routings[_FILE_IS_AHEAD] = before

    periods = timeline.after(current.after)
    under_another_routing = _fitting_another_routing(timeline, periods, weights, other_routings)
    usable = [name for name in periods if name not in under_another_routing]
    is_current = bool(usable)
    if not is_current and before is not None:
        weights = before
        usable = _unrevised(standing, read, timeline.between(older[-1].after, older[-1].until))
        periods = usable + periods

    exists = np.isfinite(weights)
    counters = replace(read.counters[read.places(periods)], weights=weights)
    counters = counters_on(counters_on(counters, np.flatnonzero(exists)), places(exists))
    tied = replace(read, periods=periods, counters=counters)
    demands, left_out = _screen(network, tied, usable)
    if is_current:
        current = replace(current, until=list(demands)[-1])

    def matrices(wanted: Collection[str]) -> Iterator[Reading]:
        return ((name, demands[name]) for name in wanted)

    problems: tuple[str, ...] = ()
    if not usable and not under_another_routing:
        problems = (f"{read.label}: {_NONE_SINCE if older else 'ends before the plan begins'}",)
    warnings = _about_candidates(network, read)
    is_news = current.until is None or current.after != timeline.known_routings()[-1].after
    if older and (is_news or len(usable) < standing.window_size):
        warnings += _about_the_change(timeline, older[-1], current, usable, is_current)
    series = Series(read.label, list(demands), matrices, problems)
    return Estimated(
        series, tied, left_out, under_another_routing, (*older, current), tuple(warnings)
    )


def _fitting_another_routing(
    timeline: Timeline, periods: list[str], weights: Vector, other_routings: dict[str, Vector]
) -> dict[str, str]:
    if not other_routings:
        return {}
    contradictory = np.array(periods, dtype=str)[~timeline.fits(periods, weights)]
    under_another_routing: dict[str, str] = {}
    for cause, other in other_routings.items():
        under_another_routing |= dict.fromkeys(
            contradictory[timeline.fits(contradictory.tolist(), other)].tolist(), cause
        )
    return under_another_routing


def _unrevised(standing: Baseline, read: CounterSeries, periods: list[str]) -> list[str]:
    """Under a name that is no time, other counters may well be a later measurement."""
    then, now = standing.run.demand_digests, read.digests(periods)
    return [name for name in periods if is_time(name) or then.get(name, now[name]) == now[name]]


def _screen(
    network: Network, read: CounterSeries, periods: list[str]
) -> tuple[dict[str, Matrix], tuple[LeftOut, ...]]:
    """On the links that were in service."""
    from caolf.estimation.screening import screen

    if not periods:
        return {}, ()
    exists = np.isfinite(read.counters.weights)
    counters = counters_on(read.counters[read.places(periods)], np.flatnonzero(exists))
    names = np.array(periods)
    found = screen(only_arcs(network, exists), names, counters)
    return dict(zip(names[found.kept].tolist(), found.demand, strict=True)), found.left_out


def _about_the_change(
    timeline: Timeline,
    before: MeasuredRouting,
    current: MeasuredRouting,
    used: list[str],
    is_current: bool,
) -> list[str]:
    warnings = []
    if is_current:
        warnings.append(
            f"Links or weights in service have changed, so only the counters after {current.after} "
            "are used. A proposal would not be planned for a peak before that."
        )
    elif used:
        warnings.append(
            "No period is known to have been measured under the links and weights now in the "
            f"network's file. The counters up to {used[-1]} are used, and read under those before."
        )
    if unknown := timeline.between(before.until, current.after):
        span = unknown[0] if len(unknown) == 1 else f"{unknown[0]} to {unknown[-1]}"
        warnings.append(
            f"The counters of {span} do not show whether they are from before the change or after "
            f'it, and are left out. If you know, set the last "after" in the run\'s {ROUTINGS} '
            "to the last period before it."
        )
    return warnings


def _about_candidates(network: Network, read: CounterSeries) -> list[str]:
    """A link that is in service before the file says so would pass for traffic to the outside."""
    if not network.interfaces:
        return []
    external = [each for each in read.interfaces if each.role == EXTERNAL]
    warnings = []
    for arc in np.flatnonzero(network.is_candidate):
        node, name = network.nodes[network.source[arc]], network.interfaces[arc][0]
        if any(each.name == name and each.device.startswith(node) for each in external):
            warnings.append(
                f"{name} at {node} has counters, which count as external traffic while link "
                f"{network.links[arc]!r} is a candidate. If it is in service, say so in the file."
            )
    return warnings
