"""Reading each period's counters under the links that were up in it, at a tolerance that fits.

A period gets a traffic matrix from the first of these readings that one fits:

1. its routing without the links that were down;
2. that without links that have no traffic or no counter, which were then down too;
3. another routing that is known;
4. the first again, at a higher imbalance, unless the study states one;
5. the first again, at the least tolerance that fits, up to a cap.

A period that fits none has only its measured loads. So has one in which a link changed its state,
and an outage, unless it is busier than every period with all links up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Indices, Mask, Matrix, Vector, even_sample
from caolf.estimation.fitting import fit
from caolf.estimation.imbalance import measure_imbalance
from caolf.estimation.link_states import link_states
from caolf.estimation.measurements import Measurements
from caolf.estimation.programs import least_tolerance
from caolf.network.counters import Counters
from caolf.network.irregular_periods import (
    DOUBTFUL_IMBALANCE,
    MOST_IMBALANCE,
    Fault,
    IrregularPeriods,
    LeftOut,
    UnevenHashing,
    Widened,
    links_in_words,
)
from caolf.network.matrices import Matrices, room_for_estimates
from caolf.routing.ecmp_matrix import routing_matrix
from caolf.workers import on_workers

_BUSIER = 1.001
"""Totals that differ by less differ by the estimate's own error."""
_MARGIN = 1e-5
"""On the least tolerance, at which a solver could miss the few matrices that fit."""
_MOST_TRIED_ALONE = 4
_HASHING_SAMPLE = 100
_HELLO_SAMPLE = 20
_HIGHER_IMBALANCES = np.arange(1, round(20 * MOST_IMBALANCE) + 1) / 20
"""They are few, since the worst case is searched apart for each."""


@dataclass(frozen=True, eq=False)
class Screened:
    kept: Mask
    """By period: whether it has a traffic matrix."""
    counters: Counters
    """Of those, each under the routing and at the tolerance that it was read with."""
    demand: Matrices
    """Of those, without local traffic."""
    irregular: IrregularPeriods
    contradictory: dict[str, str]
    """The periods that fit nothing at the study's tolerance, with the counter furthest off."""
    under_another_routing: dict[str, int]
    """The periods that fit only one of the other routings, with its place among those."""
    least_tolerances: Vector
    """Of the contradictory periods. 1 stands for none."""


class Hashing(Enum):
    """What is done about the imbalance that the counters come with."""

    GIVEN = auto()
    AT_LEAST = auto()
    """A period that needs more is read at more."""
    MEASURED = auto()
    """The same, once the counters have shown what is usual."""


def screen(
    names: NDArray[np.str_],
    counters: Counters,
    max_tolerance: float,
    hashing: Hashing,
    other_routings: Sequence[Vector] = (),
    has_routing: Mask | None = None,
) -> Screened:
    """`has_routing` is by period, and by default true."""
    screening = _Screening(names, counters)
    if has_routing is not None:
        unknown = Fault.UNKNOWN_ROUTING, "around a change of links or weights"
        screening.faults |= dict.fromkeys(np.flatnonzero(~has_routing).tolist(), unknown)
    screening.allow_for_hellos()
    if hashing is Hashing.MEASURED:
        screening.measure_hashing()
    screening.read_as_found()
    screening.try_without_silent_links()
    for number, weights in enumerate(other_routings):
        screening.try_under(weights, number)
    if hashing is not Hashing.GIVEN:
        screening.try_more_uneven(screening.likely_imbalance)
    screening.leave_out_state_changes()
    if hashing is not Hashing.GIVEN:
        screening.try_more_uneven(MOST_IMBALANCE)
    contradictory = {str(names[period]): place for period, place in screening.unread.items()}
    screening.widen(max_tolerance)
    screening.leave_out_quiet_outages()
    return screening.result(contradictory)


def fits(counters: Counters) -> Mask:
    """By period: whether some traffic gives its counters, under the links that were up in it."""
    periods = np.arange(len(counters))
    screening = _Screening(periods.astype(str), counters)
    screening.allow_for_hellos()
    screening.read_as_found()
    screening.try_without_silent_links()
    return ~np.isin(periods, [*screening.faults, *screening.unread])


class _Screening:
    def __init__(self, names: NDArray[np.str_], counters: Counters) -> None:
        self._names = names
        self._counters = counters
        self._network = counters.network
        self._in_service = counters.in_service
        self._states = link_states(counters)
        self._down = self._states.down.copy()
        self._tolerance = np.full(len(counters), counters.tolerance)
        self._demand = room_for_estimates(len(counters), self._network.node_count)
        self._totals = np.zeros(len(counters))
        self._imbalances = counters.imbalances.copy()
        self._hashing: UnevenHashing | None = None
        self._not_as_modelled: dict[int, str] = {}
        """The periods that fit only an unlikely imbalance, or a wider tolerance, or nothing."""
        self._widened: list[Widened] = []
        self._least_tolerances: Vector = np.zeros(0)
        self._under_another: dict[str, int] = {}
        self.faults: dict[int, tuple[Fault, str]] = {}
        self.unread: dict[int, str] = {}
        """The periods that no reading has fitted so far, with the counter that is furthest off."""

    @property
    def likely_imbalance(self) -> float:
        """What hashing alone may bring about in one period."""
        return min(max(DOUBTFUL_IMBALANCE, self._counters.imbalance + 0.1), MOST_IMBALANCE)

    def allow_for_hellos(self) -> None:
        """A link without traffic still carries them, which no traffic matrix may explain."""
        hellos = np.count_nonzero(self._counters.may_be_hellos(), axis=0)
        periods = np.flatnonzero(hellos[self._counters.columns])
        periods = periods[even_sample(len(periods), _HELLO_SAMPLE)]
        tried = self._reading(periods, self._down[periods]).at_imbalance(MOST_IMBALANCE)

        def contradictions(reading: Counters) -> int:
            return sum(len(found.contradictory) for found in fit(reading))

        count = contradictions(tried)
        if count and contradictions(tried.without_hellos()) < count:
            self._counters = self._counters.without_hellos()

    def measure_hashing(self) -> None:
        """On an even sample of the periods that border on no change of a link's state."""
        is_usual = np.count_nonzero(self._states.changing, axis=1) == 0
        is_usual[list(self.faults)] = False
        for earlier, later in ((np.s_[:-1], np.s_[1:]), (np.s_[1:], np.s_[:-1])):
            is_usual[earlier] &= ~(self._down[later] & ~self._down[earlier]).any(axis=1)
        periods = np.flatnonzero(is_usual)
        periods = periods[even_sample(len(periods), _HASHING_SAMPLE)]
        self._hashing = measure_imbalance(self._reading(periods, self._down[periods]))
        if self._hashing:
            self._counters = self._counters.at_imbalance(self._hashing.imbalance)
            self._imbalances[:] = self._hashing.imbalance

    def read_as_found(self) -> None:
        for period in np.flatnonzero(self._states.changing.any(axis=1)).tolist():
            links = self._network.link_names(self._states.changing[period])
            self.faults.setdefault(period, (Fault.STATE_CHANGE, links_in_words(links)))
        periods = np.setdiff1d(np.arange(len(self._counters)), list(self.faults))
        contradictory, unbounded = self._fit(periods, self._reading(periods, self._down[periods]))
        self.unread = dict(sorted(contradictory.items()))
        self.faults |= {period: (Fault.UNBOUNDED, pair) for period, pair in unbounded.items()}

    def try_without_silent_links(self) -> None:
        """A link that is down for most of the history looks like one that nobody uses."""
        if not self.unread:
            return
        routings = self._counters.routings
        is_used = [routing_matrix(self._network, each).sum(axis=1) > 0 for each in routings]
        by_suspects: dict[tuple[int, ...], list[int]] = {}
        for period in self.unread:
            suspects = self._states.silent[period] & is_used[self._counters.routing[period]]
            suspects |= suspects[self._network.opposite()]
            by_suspects.setdefault(tuple(np.flatnonzero(suspects).tolist()), []).append(period)
        for suspects, periods in by_suspects.items():
            for closed in self._sets_of_links(suspects):
                left = np.array([period for period in periods if period in self.unread], np.intp)
                fitted = self._try(left, self._reading(left, self._down[left] | closed))
                self._down[fitted] |= closed

    def try_under(self, weights: Vector, number: int) -> None:
        periods = np.array(list(self.unread), np.intp)
        before = self._counters
        routing = before.routing.copy()
        routing[periods] = len(before.routings)
        routings = np.vstack([before.routings, weights])
        self._counters = replace(before, routings=routings, routing=routing)
        fitted = self._try(periods, self._reading(periods, self._down[periods]))
        others = np.setdiff1d(periods, fitted)
        routing[others] = before.routing[others]
        self._under_another |= dict.fromkeys(self._names[fitted].tolist(), number)

    def leave_out_state_changes(self) -> None:
        """A period that fits nothing, next to one with other links up, is a mix of the two."""
        for period in list(self.unread):
            neighbours = self._down[max(period - 1, 0) : period + 2]
            changed = (neighbours & ~self._down[period]).any(axis=0)
            if changed.any():
                links = self._network.link_names(changed)
                self.faults[period] = Fault.STATE_CHANGE, links_in_words(links)
                del self.unread[period]

    def try_more_uneven(self, most: float) -> None:
        periods = np.array(list(self.unread), np.intp)
        usual = self._counters.imbalance
        higher = [each for each in _HIGHER_IMBALANCES.tolist() if usual < each <= most]
        if not higher:
            return
        self._imbalances[periods] = higher[-1]
        hopeless, _ = self._fit(periods, self._reading(periods, self._down[periods]))
        self._imbalances[periods] = usual
        periods = np.setdiff1d(periods, list(hopeless)).astype(np.intp)
        for imbalance in higher:
            self._imbalances[periods] = imbalance
            if imbalance > self.likely_imbalance:
                self._not_as_modelled |= {
                    period: self.unread[period] for period in periods.tolist()
                }
            fitted = self._try(periods, self._reading(periods, self._down[periods]))
            periods = np.setdiff1d(periods, fitted)

    def widen(self, max_tolerance: float) -> None:
        places = dict(self.unread)
        self._not_as_modelled |= places
        periods = np.array(list(places), np.intp)
        needed = np.zeros(len(periods))
        for members, group in self._reading(periods, self._down[periods]).by_routing():
            measurements = Measurements(group)
            work = len(group) * measurements.matrix.nnz
            solve = partial(least_tolerance, measurements)
            needed[members] = on_workers(solve, range(len(group)), work)
        self._least_tolerances = needed
        is_within = needed <= max_tolerance
        periods = periods[is_within]
        self._tolerance[periods] = np.maximum(needed[is_within], self._counters.tolerance) + _MARGIN
        for period in self._try(periods, self._reading(periods, self._down[periods])).tolist():
            name = str(self._names[period])
            self._widened.append(Widened(name, float(self._tolerance[period]), places[period]))
        for period, place in self.unread.items():
            self.faults[period] = Fault.CONTRADICTION, place

    def leave_out_quiet_outages(self) -> None:
        """An outage's counters say less about the traffic, which makes its worst case expensive."""
        kept = self._kept()
        is_outage = (self._down & self._in_service).any(axis=1)
        busiest = self._totals[kept & ~is_outage].max(initial=0)
        for period in np.flatnonzero(kept & is_outage & (self._totals <= _BUSIER * busiest)):
            self.faults[int(period)] = Fault.LINK_DOWN, links_in_words(self._links_down(period))

    def result(self, contradictory: dict[str, str]) -> Screened:
        kept = self._kept()
        names = self._names.tolist()
        periods = np.flatnonzero(kept)
        unread = [at for at, (fault, _) in self.faults.items() if fault != Fault.LINK_DOWN]
        has_detours = np.zeros(len(names), dtype=bool)
        has_detours[[at for at in unread if self.faults[at][0] == Fault.STATE_CHANGE]] = True
        busiest = _busier_than_all(self._counters, unread, periods, has_detours)
        outages = np.flatnonzero((self._down & self._in_service).any(axis=1)).tolist()
        left_out = {names[period] for period in self.faults}
        irregular = IrregularPeriods(
            left_out=tuple(
                LeftOut(names[period], *self.faults[period], is_busiest=period in busiest)
                for period in sorted(self.faults)
            ),
            widened=tuple(each for each in self._widened if each.period not in left_out),
            links_down={names[period]: self._links_down(period) for period in outages},
            hashing=self._hashing,
            more_uneven={
                names[period]: float(self._imbalances[period])
                for period in np.flatnonzero(self._imbalances > self._counters.imbalance).tolist()
            },
            not_as_modelled={
                names[at]: self._not_as_modelled[at]
                for at in outages
                if at in self._not_as_modelled
            },
        )
        demand = Matrices(self._demand)
        return Screened(
            kept=kept,
            counters=self._reading(periods, self._down[periods]),
            demand=demand if kept.all() else demand[kept],
            irregular=irregular,
            contradictory=contradictory,
            under_another_routing=self._under_another,
            least_tolerances=self._least_tolerances,
        )

    def _reading(self, periods: Indices, down: Mask) -> Counters:
        """Their counters, each at its tolerance and under its routing without what is `down`."""
        counters = self._counters[periods].at_tolerance(self._tolerance[periods])
        states = np.column_stack([counters.routing, np.packbits(down, axis=1)])
        _, first, routing = np.unique(states, axis=0, return_index=True, return_inverse=True)
        routings = np.where(down[first], np.inf, counters.routings[counters.routing[first]])
        imbalances = self._imbalances[periods]
        return replace(counters, routings=routings, routing=routing, imbalances=imbalances)

    def _fit(self, periods: Indices, reading: Counters) -> tuple[dict[int, str], dict[int, str]]:
        """Keep the matrices that fit, and give the contradictory and the unbounded periods."""
        contradictory: dict[int, str] = {}
        unbounded: dict[int, str] = {}
        count = self._network.node_count
        for found in fit(reading):
            chosen = periods[found.periods]
            self._totals[chosen] = found.demand.sum(axis=1)
            self._demand[chosen] = found.demand.reshape(-1, count, count) * (1 - np.eye(count))
            contradictory |= {int(periods[at]): text for at, text in found.contradictory.items()}
            unbounded |= {int(periods[at]): text for at, text in found.unbounded.items()}
        is_closed = np.isinf(self._counters.routings)[self._counters.routing[periods]]
        for at, arc in np.argwhere(is_closed & self._states.carrying[periods]).tolist():
            contradictory[int(periods[at])] = self._network.describe_arc(arc)
        return contradictory, unbounded

    def _try(self, periods: Indices, reading: Counters) -> Indices:
        """Those of the periods that it fits. They are no longer unread."""
        contradictory, unbounded = self._fit(periods, reading)
        fitted = np.setdiff1d(periods, [*contradictory, *unbounded])
        for period in fitted.tolist():
            del self.unread[period]
        return fitted

    def _sets_of_links(self, arcs: tuple[int, ...]) -> list[Mask]:
        """Each link alone, if there are few, and then all together."""
        numbers = np.arange(self._network.arc_count)
        opposite = self._network.opposite()
        alone = [np.isin(numbers, [arc, opposite[arc]]) for arc in arcs if arc <= opposite[arc]]
        if len(alone) < 2:
            return alone
        together = np.isin(numbers, arcs)
        return [*alone, together] if len(alone) <= _MOST_TRIED_ALONE else [together]

    def _links_down(self, period: int | np.integer) -> tuple[str, ...]:
        return self._network.link_names(self._down[period] & self._in_service)

    def _kept(self) -> Mask:
        return ~np.isin(np.arange(len(self._counters)), list(self.faults))


def _busier_than_all(
    counters: Counters, periods: list[int], others: Indices, has_detours: Mask
) -> set[int]:
    """Those whose links, or whose entering traffic, add up to more than in any of the others.

    Each is compared by the counters that it has. Detours add to the links' sum, so a period in
    which a link changed its state is compared by its entering traffic, if that is all measured.
    """
    if not periods or not len(others):
        return set()
    network = counters.network
    own = counters[np.array(periods)]
    links = slice(network.arc_count)
    entering = slice(network.arc_count, network.arc_count + network.node_count)

    def is_busier_by(kind: slice) -> Mask:
        patterns, pattern = np.unique(np.isfinite(own.upper[:, kind]), axis=0, return_inverse=True)
        sums: list[Matrix] = [
            (block.lower[:, kind] @ patterns.T).max(axis=0)
            for _, block in counters[others].blocks()
        ]
        return own.lower[:, kind].sum(axis=1) > _BUSIER * np.max(sums, axis=0)[pattern]

    is_all_measured = (np.isfinite(own.upper[:, entering]) | network.is_lan).all(axis=1)
    links_count = ~(has_detours[periods] & is_all_measured)
    is_busier = is_busier_by(entering) | (links_count & is_busier_by(links))
    return {period for period, busier in zip(periods, is_busier, strict=True) if busier}
