"""Tying each period's counters to the links and weights under which they were measured.

A period that arrives while the network's file keeps its routing was measured under that routing.
When the file has changed, the routers did so at some time since the last reading. The periods in
between are then told apart by which routing has a traffic matrix that fits their counters:

    fits only the old     … up to the last such period, the old routing was in force
    fits both or neither  … unknown
    fits only the new     … from the first such period after that, the new one was
"""

from dataclasses import dataclass, replace

import numpy as np

from caolf.arrays import Mask, Vector, is_same
from caolf.estimation.entropy import estimate
from caolf.estimation.measurements import Measurements
from caolf.estimation.programs import FEASIBLE, least_violation
from caolf.inputs.counters.reading import CounterSeries
from caolf.network.network import NO_ARC, Network
from caolf.network.times import period_key
from caolf.reevaluation.baseline import Baseline
from caolf.reevaluation.known_periods import up_to_the_plan, with_known_periods
from caolf.reevaluation.measured_routings import MeasuredRouting, read_routings
from caolf.reevaluation.network_diff import carried_over, matching_arcs
from caolf.reevaluation.rollout import weights_before, weights_in_service


def routing_of(
    network: Network, weights: Vector, after: str | None, until: str | None
) -> MeasuredRouting:
    arcs = zip(network.arc_names(), weights.tolist(), strict=True)
    rows = tuple((*name, weight) for name, weight in arcs if weight < np.inf)
    return MeasuredRouting(after, until, rows)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Today's counters, on the network of today's file."""

    standing: Baseline
    network: Network
    read: CounterSeries

    def known_routings(self) -> tuple[MeasuredRouting, ...]:
        """As of the last reading. The run itself vouches for no period before its first."""
        if stored := read_routings(self.standing.folder):
            return stored
        run = self.standing.run
        own = {period_key(name) for name in run.demand_digests}
        earlier = up_to_the_plan(self.standing, self.read.periods, {})
        first = next((at for at, name in enumerate(earlier) if period_key(name) in own), 0)
        after = earlier[first - 1] if first else None
        until = earlier[-1] if earlier else None
        return (routing_of(run.network, weights_before(run), after, until),)

    def routings(self) -> tuple[MeasuredRouting, ...]:
        """The file's, after the latest earlier one that has periods, if there is one."""
        *older, last = self.known_routings()
        before = self.weights_of(last)
        now = weights_in_service(self.network)
        if before is not None and is_same(before, now).all():
            return (*older, last)

        marker = last.until or last.after
        unread = self.after(marker)
        start = len(unread)
        if before is not None and unread:
            fits_before = self.fits(unread, before)
            fits_now = self.fits(unread, now)
            end = int(np.flatnonzero(fits_before & ~fits_now).max(initial=-1)) + 1
            if end:
                last = replace(last, until=unread[end - 1])
            start = next((at for at in range(end, start) if fits_now[at] > fits_before[at]), start)
        current = routing_of(self.network, now, unread[start - 1] if start else marker, None)
        return (last, current) if last.until else (*older, current)

    def weights_of(self, routing: MeasuredRouting) -> Vector | None:
        """By arc of the file. None if one of its arcs is out of service now, with its counters."""
        names = [row[:3] for row in routing.weights]
        arcs = np.flatnonzero(~self.network.is_candidate)
        in_file = self.network.arc_names()
        earlier = matching_arcs(names, [in_file[arc] for arc in arcs])
        if np.count_nonzero(earlier != NO_ARC) < len(names):
            return None
        weights = np.full(self.network.arc_count, np.inf)
        weights[arcs] = carried_over(np.array([row[3] for row in routing.weights]), earlier, np.inf)
        return weights

    def after(self, period: str | None) -> list[str]:
        """The source's periods after this one, which may have left it."""
        if period is None:
            return self.read.periods
        order = with_known_periods(self.standing.study, self.read.periods, [period])
        return order[list(map(period_key, order)).index(period_key(period)) + 1 :]

    def between(self, after: str | None, until: str | None) -> list[str]:
        later = set(self.after(until))
        return [name for name in self.after(after) if name not in later]

    def fits(self, periods: list[str], weights: Vector) -> Mask:
        """By period: whether some traffic, routed by these weights, gives its counters.

        One with a link down was routed in yet another way, and fits none.
        """
        counters = replace(self.read.counters[self.read.places(periods)], weights=weights)
        is_sound = ~counters.down.any(axis=1) & ~(counters.lower > counters.upper).any(axis=1)
        if not is_sound.any():
            return np.zeros(len(periods), dtype=bool)
        measurements = Measurements(self.network, counters)
        demand = estimate(self.network, counters, measurements)
        fits = is_sound & (measurements.violation(demand, np.arange(len(periods))) <= FEASIBLE)
        for period in np.flatnonzero(is_sound & ~fits).tolist():
            closest, _ = least_violation(measurements, period)
            fits[period] = measurements.violation(closest[None], np.array([period]))[0] <= FEASIBLE
        return fits
