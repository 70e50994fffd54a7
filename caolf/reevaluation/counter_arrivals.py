"""Counters that are read again for a standing plan, each period under its own routing."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from caolf.arrays import Mask, Vector, is_same
from caolf.errors import listed
from caolf.estimation.traffic import measured_loads, too_contradictory
from caolf.inputs.counters.reading import CounterSeries
from caolf.inputs.entries import Reading, Series
from caolf.network.counters import Counters
from caolf.network.irregular_periods import links_in_words
from caolf.network.measured_loads import MeasuredLoads
from caolf.network.network import NO_ARC, Network
from caolf.network.times import period_key
from caolf.reevaluation.baseline import Baseline
from caolf.reevaluation.known_periods import with_known_periods
from caolf.reevaluation.rollout import changed_arcs, rollout_of
from caolf.reevaluation.routing_timeline import UNKNOWN, Timeline
from caolf.store.measured_routings import ROUTINGS, MeasuredRouting
from caolf.tables.period_names import is_time

if TYPE_CHECKING:
    from caolf.estimation.screening import Screened

_FILE_IS_BEHIND = (
    "fit the order's new weights and links; if the routers have those, put them into the file"
)
_FILE_IS_AHEAD = "fit the weights and links that it had before; the routers may still have those"
_FEW_BAD_POLLS = 2


@dataclass(frozen=True, eq=False)
class Estimated:
    """Of the source's periods from the plan's first on."""

    read: CounterSeries
    screened: Screened
    measured: MeasuredLoads
    """On the file's network. Those on a routing that the order has replaced do not count."""
    before_the_routing: frozenset[str]
    """The periods from before the file's links and weights."""
    under_another_routing: dict[str, str]
    """Later ones that contradict the file's routing, each with the one that it fits, in words."""
    routings: tuple[MeasuredRouting, ...]

    @cached_property
    def series(self) -> Series:
        """The periods that have a traffic matrix."""

        def matrices(wanted: Collection[str]) -> Iterator[Reading]:
            demand = self.screened.demand
            for name in wanted:
                yield name, demand[self._places[name] : self._places[name] + 1].whole[0]

        return Series(self.read.label, list(self._places), matrices)

    def counters_of(self, names: list[str]) -> Counters:
        return self.screened.counters[np.array([self._places[name] for name in names], np.intp)]

    def mismatches(self, new: list[str], window: int) -> list[str]:
        """Where the latest counters show another network than the file describes."""
        periods = self.read.periods
        if not periods:
            return []
        found = [*self._other_routing(), *self._lasting_outage(new)]
        contradictory = self.screened.contradictory
        for stretch in (new, periods[-window:]):
            bad = {name: contradictory[name] for name in stretch if name in contradictory}
            if periods[-1] in bad and len(bad) > max(len(stretch) / 2, _FEW_BAD_POLLS):
                latest = f"latest {len(stretch):,} periods"
                found += too_contradictory(bad, latest, self.read.counters).problems
                break
        return [f"{self.read.label}: {each}" for each in found]

    def _other_routing(self) -> list[str]:
        latest = next(reversed(self._places), None)
        if latest not in self.under_another_routing:
            return []
        cause = self.under_another_routing[latest]
        names = [name for name, each in self.under_another_routing.items() if each == cause]
        return [
            f"the counters of {listed(names[-3:])} contradict the routing in the network's file, "
            f"but {cause}"
        ]

    def _lasting_outage(self, new: list[str]) -> list[str]:
        down = self.screened.irregular.links_down
        periods = self.read.periods
        links = [
            link
            for link in down.get(periods[-1], ())
            if new and all(link in down.get(name, ()) for name in new)
        ]
        if not links:
            return []
        since = len(periods) - 1
        while since and set(links) <= set(down.get(periods[since - 1], ())):
            since -= 1
        return [
            f"with {links_in_words(links)} down since {periods[since]}, no new period shows the "
            "network that was planned for, and a further failure is not covered; if that lasts, "
            "mark it as down in the network's file"
        ]

    def warnings(self, new: list[str]) -> list[str]:
        """About these periods."""
        warnings = self.screened.irregular.among(new).warnings()
        if others := [name for name in new if name in self.under_another_routing]:
            warnings.append(
                f"The counters of {listed(others, 3)} contradict the routing in the network's "
                "file, and are read under another one that they fit."
            )
        if len(self.routings) > 1 and (after := self.routings[-1].after) in new:
            warnings.append(
                f"Links or weights have changed. The counters after {after} are read under those "
                "in the network's file, and earlier ones under those before. If you know the last "
                f'period before the change, give it as the last "after" in the run\'s {ROUTINGS}, '
                'and as the "until" before that.'
            )
        return warnings

    @cached_property
    def _places(self) -> dict[str, int]:
        names = np.array(self.read.periods, str)[self.screened.kept].tolist()
        return {name: at for at, name in enumerate(names)}


def estimate_again(
    standing: Baseline, network: Network, stored: tuple[MeasuredRouting, ...], read: CounterSeries
) -> Estimated:
    """`network` is the file's, with its candidates."""
    from caolf.estimation.screening import Hashing, screen  # It loads numba.

    # The order is judged at the imbalance that it was planned for, which the counters showed then.
    asked = standing.run.manifest.asked
    imbalance = standing.study.plan.imbalance
    hashing = Hashing.GIVEN
    if imbalance == "auto":
        hashing = Hashing.AT_LEAST if asked else Hashing.MEASURED
        imbalance = asked.imbalance if asked else 0.0
    read = replace(read, counters=read.counters.at_imbalance(imbalance))
    timeline = Timeline(standing, stored, read)
    *older, current = timeline.routings
    periods = _from_the_plan_on(standing, read.periods)
    places = timeline.routing_of_periods(periods)
    places[_are_revised(standing, read, periods) & (places < len(older))] = UNKNOWN
    (now,) = read.counters.routings
    weights = [timeline.weights_of(routing) for routing in older]
    routings = np.array([*(now if each is None else each for each in weights), now])
    counters = read.counters[read.places(periods)]
    counters = replace(counters, routings=routings, routing=places % len(routings))

    others = {}
    rollout = rollout_of(standing.run, network)
    if rollout.progress.weights_pending:
        others[_FILE_IS_BEHIND] = _on_measured_arcs(counters, network, rollout.open_weights, now)
    if older:
        others[_FILE_IS_AHEAD] = routings[-2]
    names = np.array(periods, str)
    latest: list[Vector] = [now] if older else []
    screened = screen(
        names,
        counters,
        standing.study.counters.max_tolerance,
        hashing,
        other_routings=[*others.values(), *latest],
        has_routing=places != UNKNOWN,
    )
    is_current = places == len(older)
    causes = list(others)
    under_another_routing = {
        name: causes[number]
        for name, number in screened.under_another_routing.items()
        if number < len(causes) and name in names[is_current]
    }
    in_doubt = [*screened.contradictory, *under_another_routing]
    if len(known := names[is_current & screened.kept & ~np.isin(names, in_doubt)]):
        current = replace(current, until=str(known[-1]))

    measured = measured_loads(names, counters, screened, network)
    counts = measured.counts.copy()
    counts[screened.kept] = ~_lack_the_orders_changes(standing, network, screened.counters)
    return Estimated(
        read=replace(read, periods=periods, counters=counters),
        screened=screened,
        measured=replace(measured, counts=counts),
        before_the_routing=frozenset(names[~is_current].tolist()),
        under_another_routing=under_another_routing,
        routings=(*older, current),
    )


def _from_the_plan_on(standing: Baseline, periods: list[str]) -> list[str]:
    """The run vouches for the routing of no period before its first."""
    own = list(standing.run.demand_digests)
    keys = set(map(period_key, own))
    order = with_known_periods(standing.study, periods, own)
    first = next((at for at, name in enumerate(order) if period_key(name) in keys), 0)
    present = set(periods)
    return [name for name in order[first:] if name in present]


def _are_revised(standing: Baseline, read: CounterSeries, periods: list[str]) -> Mask:
    """Under a name that is no time, other counters may well be a later measurement."""
    then = standing.run.demand_digests
    if not periods or is_time(periods[-1]):
        return np.zeros(len(periods), dtype=bool)
    now = read.digests(periods)
    return np.array([then.get(name, now[name]) != now[name] for name in periods])


def _on_measured_arcs(
    counters: Counters, network: Network, weights: Vector, default: Vector
) -> Vector:
    arcs = counters.arcs_of(network)
    is_given = (arcs != NO_ARC) & np.isfinite(weights)
    result = default.copy()
    result[arcs[is_given]] = weights[is_given]
    return result


def _lack_the_orders_changes(standing: Baseline, network: Network, counters: Counters) -> Mask:
    """By period: whether it has a weight that the order changes, or lacks a link that it builds."""
    before = changed_arcs(standing.run, network)
    arcs = counters.arcs_of(network)
    weights = np.where(arcs == NO_ARC, np.inf, counters.routings[:, arcs])
    is_as_before = is_same(weights, before) & ~np.isnan(before)
    return np.isin(counters.routing, np.flatnonzero(is_as_before.any(axis=1)))
