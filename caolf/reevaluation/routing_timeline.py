"""Tying each period's counters to the links and weights under which they were measured.

A period that arrives while the network's file keeps its routing was measured under that routing.
When the file has changed, the routers did so at some time since the last reading. The periods in
between are then told apart by which routing has a traffic matrix that fits their counters:

    fits only the old     … up to the last such period, the old routing was in force
    fits both or neither  … unknown
    fits only the new     … from the first such period after that, the new one was

A link that leaves service changes no routing here: its own counters show when it was up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from caolf.arrays import Indices, Mask, Vector, is_same
from caolf.errors import InputError
from caolf.inputs.counters.out_of_service import FORMER
from caolf.inputs.counters.reading import CounterSeries
from caolf.network.network import NO_ARC
from caolf.network.times import period_key
from caolf.network.topology import Link
from caolf.reevaluation.baseline import Baseline
from caolf.reevaluation.known_periods import up_to_the_plan, with_known_periods
from caolf.reevaluation.network_diff import carried_over, matching_arcs
from caolf.reevaluation.rollout import weights_before
from caolf.store.measured_routings import ROUTINGS, MeasuredRouting, read_routings
from caolf.tables.files import shown
from caolf.tables.period_names import is_time

UNKNOWN = -1


def stored_routings(standing: Baseline) -> tuple[MeasuredRouting, ...]:
    """As of the last reading. A run of an earlier format has only its network to tell."""
    if stored := read_routings(standing.folder):
        return stored
    run = standing.run
    if run.manifest.format_version >= 6:
        raise InputError(
            f"{shown(standing.folder / ROUTINGS)}: missing or damaged: it is not there"
        )
    return (MeasuredRouting.of(run.network, weights_before(run), None, None),)


def with_former_links(arcs: list[Link], routings: Sequence[MeasuredRouting]) -> list[Link]:
    """The file's arcs and those that it had before, in their first order, so that digests stay."""
    arcs = list(arcs)
    for routing in reversed(routings):
        earlier = _earlier(routing, arcs)
        for at in np.setdiff1d(np.arange(len(routing.weights)), earlier).tolist():
            link, source, target, weight = routing.weights[at]
            near, far = routing.interfaces[at] if routing.interfaces else ("", "")
            former = Link(source, target, link, igp_weight=weight, state=FORMER)
            arcs.append(replace(former, source_interface=near, target_interface=far))
        for at, place in enumerate(earlier.tolist()):
            if arcs[at].state and arcs[at].igp_weight is None and place != NO_ARC:
                arcs[at] = replace(arcs[at], igp_weight=routing.weights[place][3])
    first = _earlier(routings[0], arcs)
    order = np.argsort(np.where(first == NO_ARC, len(routings[0].weights), first), kind="stable")
    return [arcs[at] for at in order.tolist()]


def _earlier(routing: MeasuredRouting, arcs: list[Link]) -> Indices:
    return matching_arcs(routing.arc_names, [(arc.name, arc.source, arc.target) for arc in arcs])


@dataclass(frozen=True, eq=False)
class Timeline:
    standing: Baseline
    stored: tuple[MeasuredRouting, ...]
    read: CounterSeries

    @cached_property
    def routings(self) -> tuple[MeasuredRouting, ...]:
        """The file's comes last."""
        self._check_the_periods()
        *older, last = self.stored
        if not older and last.until is None:
            earlier = up_to_the_plan(self.standing, self.read.periods, {})
            last = replace(last, until=earlier[-1] if earlier else None)
        before = self.weights_of(last)
        (now,) = self.read.counters.routings
        if before is not None and is_same(before, now).all():
            return (*older, last)

        marker = last.until or last.after
        unread = self.after(marker)
        end, start = self._change_among(unread, last)
        if end:
            last = replace(last, until=unread[end - 1])
        after = unread[start - 1] if start else marker
        current = MeasuredRouting.of_counters(self.read.counters, after, None)
        return (*older, last, current) if last.until else (*older, current)

    def routing_of_periods(self, periods: list[str]) -> Indices:
        """By period: its place in `routings`, or `UNKNOWN`."""
        places = np.full(len(periods), UNKNOWN)
        for number, routing in enumerate(self.routings):
            own = self.after(routing.after if number else None)
            if number < len(self.routings) - 1:
                own = self.between(routing.after if number else None, routing.until)
            is_readable = self.weights_of(routing) is not None
            places[np.isin(periods, own)] = number if is_readable else UNKNOWN
        return places

    def weights_of(self, routing: MeasuredRouting) -> Vector | None:
        """By arc of the counters. None if it has a link whose counters can no longer be found."""
        counters = self.read.counters
        earlier = matching_arcs(routing.arc_names, counters.network.arc_names())
        if np.count_nonzero(earlier != NO_ARC) < len(routing.weights):
            return None
        weights = carried_over(np.array([row[3] for row in routing.weights]), earlier, np.inf)
        return np.where(counters.in_service, weights, counters.routings[0])

    def after(self, period: str | None) -> list[str]:
        """The source's periods after this one, which may have left it."""
        if period is None:
            return self.read.periods
        order = with_known_periods(self.standing.study, self.read.periods, [period])
        return order[list(map(period_key, order)).index(period_key(period)) + 1 :]

    def between(self, after: str | None, until: str | None) -> list[str]:
        later = set(self.after(until))
        return [name for name in self.after(after) if name not in later]

    def _change_among(self, unread: list[str], last: MeasuredRouting) -> tuple[int, int]:
        """How many of these periods are surely before the change, and how many may be."""
        before = self.weights_of(last)
        if not unread or (before is None and self.read.interfaces and not last.interfaces):
            # The ports of a link that is gone would pass for external ones, and so fit.
            return 0, len(unread)
        fits_now = self._fits(unread, self.read.counters.routings[0])
        fits_before = np.zeros_like(fits_now) if before is None else self._fits(unread, before)
        end = int(np.flatnonzero(fits_before & ~fits_now).max(initial=-1)) + 1
        only_now = end + np.flatnonzero((fits_now & ~fits_before)[end:])
        return end, int(only_now.min(initial=len(unread)))

    def _fits(self, periods: list[str], weights: Vector) -> Mask:
        from caolf.estimation.screening import fits  # It loads numba.

        return fits(self.read.counters[self.read.places(periods)].under(weights))

    def _check_the_periods(self) -> None:
        """A name that is no period would sort anywhere, and take periods from a routing."""
        if not is_time(self.read.periods[-1]):
            return
        for name in filter(None, (end for e in self.stored for end in (e.after, e.until))):
            if not is_time(name):
                path = shown(self.standing.folder / ROUTINGS)
                raise InputError(f"{path}: missing or damaged: {name!r} is no time of a period")
