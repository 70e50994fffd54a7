"""Samples of counters as a table of period × counter.

A year's samples fill most of the memory, so a few series at a time are differenced and binned, and
their samples are then released. What needs the far end of a link is decided on the finished table.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.errors import InputError, listed
from caolf.input_settings import CounterInput
from caolf.inputs.counters.far_ends import far_ends, routers_of
from caolf.inputs.counters.line_rates import LineRate, set_aside_above_line_rate
from caolf.inputs.counters.names import Hop, Key, Port, Side
from caolf.inputs.counters.port_states import epochs_at
from caolf.inputs.counters.rate_table import RateTable
from caolf.inputs.counters.sample_store import Samples, SampleStore
from caolf.inputs.counters.stale_polls import discard_stale_polls
from caolf.inputs.counters.wraps import Falls, settle_falls
from caolf.inputs.nodes import Nodes
from caolf.inputs.samples import Periods, SampleTable, Trend, check_falls, check_rise
from caolf.memory import require_memory
from caolf.network.network import Network
from caolf.setting_values import seconds_in
from caolf.settings import MOST_BYTES
from caolf.tables.running_totals import Rates
from caolf.tables.text import Context

ADVICE = "export fewer periods or interfaces"
_PERIODS_TO_TELL_A_RISE = 4


@dataclass(frozen=True, eq=False)
class Polls:
    periods: list[str]
    keys: list[Key]
    values: Matrix
    """Period × key: a rate, or for a status 1 if up and 0 if down. NaN where unknown."""


@dataclass
class _Steps:
    """Counts of the steps of running totals, from one poll to the next."""

    total: int = 0
    wraps: int = 0
    resets: int = 0
    implausible_falls: int = 0


class Tabulation:
    """A series is a key's place in `keys`, and a column is its place in the table."""

    def __init__(
        self,
        store: SampleStore,
        keys: list[Key],
        times: list[str],
        label: str,
        settings: CounterInput,
        context: Context,
    ) -> None:
        """`times` is by stamp."""
        self._store = store
        self._keys = keys
        self._label = label
        self._settings = settings
        self._context = context
        interval = seconds_in(settings.interval or "")
        self._periods = Periods.of(times, self._polled, label, context, interval)
        self._used = self._series_to_use()
        self._column = np.full(len(keys), -1)
        self._column[self._used] = np.arange(len(self._used))
        self._states: defaultdict[Port | Hop, list[int]] = defaultdict(list)
        for series, (place, kind) in enumerate(keys):
            if kind.side in (Side.SPEED, Side.UPTIME, Side.DISCONTINUITY):
                self._states[place].append(series)
        self._steps = _Steps()
        self._trend = Trend()
        self._falls: dict[int, Falls] = {}
        self._stale: dict[int, Indices] = {}
        self._highest_total = np.zeros(len(self._used))
        """These three are by column."""

    def polls(
        self, volumes: Collection[int], nodes: Nodes, network: Network, in_service: Sequence[bool]
    ) -> Polls:
        """The samples of the series in `volumes` add up in a period."""
        findings = self._context.findings
        keys = [self._keys[series] for series in self._used]
        values = self._empty_table()
        for batch in self._store.batches(self._used):
            values[:, self._column[batch]] = self._by_period(batch, volumes)
            self._store.release(batch)
        if self._settings.cumulative is None and len(values) >= _PERIODS_TO_TELL_A_RISE:
            periods = self._periods.in_order
            check_rise(self._trend, periods, bool(volumes), self._label, self._context)

        routers = routers_of(keys, nodes)
        ends = far_ends(keys, routers, nodes, network, in_service)
        table = RateTable(self._periods.in_order, keys, values, routers, ends, self._label)
        if any(kind.is_running_total for _, kind in keys):
            self._settle_totals(table)
        set_aside_above_line_rate(table, self._line_rates(), findings)
        return without_quiet_periods(table)

    def _polled(self) -> Iterator[tuple[Indices, Indices]]:
        """The traffic alone tells the rounds of polls apart."""
        traffic = (at for at, (_, kind) in enumerate(self._keys) if kind.side.is_traffic)
        for batch in self._store.batches(traffic):
            samples = self._store.samples(batch)
            yield samples.stamp, samples.series

    def _series_to_use(self) -> list[int]:
        """One with an unknown word is only used alone, and then in doubt."""
        keys = self._keys
        understood = {(place, kind.side) for place, kind in keys if not kind.unknown_name}
        used = [
            at
            for at, (place, kind) in enumerate(keys)
            if kind.side.is_traffic or kind.side == Side.STATUS
            if not kind.unknown_name or (place, kind.side) not in understood
        ]
        if unknown := [name for at in used if (name := keys[at][1].unknown_name)]:
            self._context.findings.doubt(
                f"these count as traffic, although their names are not understood: "
                f"{listed([repr(name) for name in dict.fromkeys(unknown)])}. If they are, confirm "
                "it with counters.columns or name them plainly, as in 'in (Mbit/s)'.",
                self._label,
            )
        return self._without_32_bit_twins(used)

    def _without_32_bit_twins(self, used: list[int]) -> list[int]:
        """A 32-bit total may wrap unseen, so it does not even fill the gaps of its twin."""
        totals = {at: self._keys[at] for at in used if self._keys[at][1].is_running_total}
        wide = {(place, kind.side): at for at, (place, kind) in totals.items() if kind.is_64_bit}
        twins = {
            at
            for at, (place, kind) in totals.items()
            if not kind.is_64_bit and (place, kind.side) in wide
            if len(self._known([wide[place, kind.side]]).value) > 1
        }
        return [at for at in used if at not in twins]

    def _empty_table(self) -> Matrix:
        """Stored by column, so that it takes its memory only as the samples give theirs up."""
        shape = len(self._periods.in_order), len(self._used)
        needed = 8 * shape[0] * shape[1]
        what = f"{self._label}: a table of {shape[0]:,} periods and {shape[1]:,} counters"
        advice = f"{ADVICE}, or set a longer counters.interval"
        if needed > MOST_BYTES:
            raise InputError(
                f"{what} needs {needed / 2**30:.2f} GiB, and the limit is "
                f"{MOST_BYTES // 2**30} GiB; {advice}"
            )
        held = self._store.nbytes
        require_memory(needed + held, what, advice, held=held)
        return np.empty(shape, order="F")

    def _table(self, samples: Samples) -> SampleTable:
        return SampleTable(self._periods, samples.stamp, samples.series, samples.value)

    def _known(self, series: list[int]) -> SampleTable:
        return self._table(self._store.samples(series)).known()

    def _by_period(self, batch: list[int], volumes: Collection[int]) -> Matrix:
        """Period × the series of the batch, which are in rising order."""
        samples = self._store.samples(batch)
        table = self._table(samples)
        kinds = [self._keys[series][1] for series in batch]
        is_total = np.array([kind.is_running_total for kind in kinds])
        is_traffic = np.array([kind.side.is_traffic for kind in kinds])
        place = np.searchsorted(batch, table.series)
        was_polled = np.zeros((len(self._periods.in_order), len(batch)), dtype=bool)
        is_known = ~np.isnan(table.value)
        was_polled[table.period[is_known], place[is_known]] = True

        plain = table[(is_traffic & ~is_total)[place] & (table.value > 0)]
        plain = plain[np.lexsort((plain.period, plain.series))]
        self._trend += Trend.of(np.diff(plain.value)[np.diff(plain.series) == 0])
        if is_total.any():
            rows = is_total[place]
            table.value[rows] = self._rates(table[rows], samples.lost[rows])
        adds_up = np.array([series in volumes for series in batch]) & ~is_total
        values = self._binned(table, batch, adds_up)
        # After a missed poll, a rate is the mean of several periods, and the others' are not.
        values[1:][is_total & ~was_polled[:-1]] = np.nan
        return values

    def _binned(self, table: SampleTable, batch: list[int], adds_up: Mask) -> Matrix:
        periods = table.periods.in_order
        copies = table.known().sorted().by_time()
        if rows := copies.conflict():
            place, _ = self._keys[copies.table.series[rows[0]]]
            raise InputError(
                f"{self._label}: period {periods[copies.table.period[rows[0]]]!r} has two "
                f"different values for {place}; name parallel links in a link column, and give "
                "times with their zone"
            )
        samples = copies.first().by_period()
        columns = np.searchsorted(batch, samples.first().series)
        merged = samples.totals_or_means(adds_up[columns])
        cells = merged.period, columns
        values = np.full((len(periods), len(batch)), np.nan)
        values[cells] = merged.value
        counts = np.zeros(values.shape, dtype=np.int32)
        counts[cells] = samples.counts()
        # A volume that lacks one of its samples is unknown, as if it lacked them all.
        for at in np.flatnonzero(adds_up & counts.any(axis=0)):
            count = counts[:, at]
            values[count < np.median(count[count > 0]), at] = np.nan
        return values

    def _rates(self, totals: SampleTable, lost: Vector) -> Vector:
        """The rows are by series."""
        seconds = totals.periods.poll_times(self._label, self._context)
        ids, starts = np.unique(totals.series, return_index=True)
        spans = zip(starts, [*starts[1:], len(lost)], strict=True)
        rows_of = {int(each): slice(*span) for each, span in zip(ids, spans, strict=False)}
        epochs = np.full(len(lost), np.nan)
        for series, rows in rows_of.items():
            epochs[rows] = self._epochs(series, seconds, totals.stamp[rows])
        rates = totals.differenced(lost, self._label, self._context, epochs)
        self._steps.total += rates.steps
        self._steps.wraps += rates.wraps
        self._steps.resets += rates.resets + int(rates.is_discontinuity.sum())
        self._steps.implausible_falls += rates.implausible_falls
        factor = self._context.findings.factor_of_octets(self._label)
        period = totals.period
        for series, rows in rows_of.items():
            column = int(self._column[series])
            self._highest_total[column] = np.fmax.reduce(totals.value[rows])
            self._keep_what_is_unsettled(column, rates, rows, period[rows], factor)
        return rates.per_second * factor

    def _keep_what_is_unsettled(
        self, column: int, rates: Rates, rows: slice, period: Indices, factor: float
    ) -> None:
        if (is_stale := rates.is_stale[rows]).any():
            self._stale[column] = np.unique(period[is_stale])
        if (fell := ~np.isnan(rates.if_wrapped[rows])).any():
            self._falls[column] = Falls(
                period=period[fell],
                if_wrapped=factor * rates.if_wrapped[rows][fell],
                if_reset=factor * rates.if_reset[rows][fell],
                is_wrap=rates.is_wrap[rows][fell],
                is_whole_period=np.bincount(period)[period[fell]] == 1,
            )

    def _states_of(self, place: Port | Hop, *sides: Side) -> list[int]:
        """The series about a port, or about its whole router."""
        places = [place, Port(place.device, ())] if isinstance(place, Port) else [place]
        found = (series for each in places for series in self._states.get(each, []))
        return [series for series in found if self._keys[series][1].side in sides]

    def _epochs(self, series: int, seconds: Vector, stamps: Indices) -> Vector | float:
        found = []
        for each in self._states_of(self._keys[series][0], Side.UPTIME, Side.DISCONTINUITY):
            if len((known := self._known([each])).value):
                side = self._keys[each][1].side
                found.append(epochs_at(seconds[stamps], seconds[known.stamp], known.value, side))
        return np.sum(found, axis=0) if found else np.nan

    def _settle_totals(self, table: RateTable) -> None:
        findings = self._context.findings
        steps = self._steps
        check_falls(steps.implausible_falls, steps.total, self._label, self._context)
        # A 64-bit counter of a quiet port stays below 2³² too, but not all of a router's do.
        wide_routers = set(table.routers[self._highest_total >= 2**32].tolist())
        narrow = [column for column in self._falls if table.routers[column] not in wide_routers]
        more_wraps = settle_falls(table, self._falls, narrow, self._settings.tolerance, findings)
        findings.note(
            f"running totals are differenced, with {steps.wraps + more_wraps:,} wraps and "
            f"{steps.resets - more_wraps:,} resets. A rate across a reset or a missed poll is "
            "unknown.",
            self._label,
        )
        discard_stale_polls(table, self._stale, findings)

    def _line_rates(self) -> Iterator[LineRate]:
        for column, series in enumerate(self._used):
            place, kind = self._keys[series]
            speeds = self._states_of(place, Side.SPEED) if kind.side.is_traffic else []
            if speeds and len((known := self._known(speeds)).value):
                bits = np.full(len(self._periods.in_order), np.nan)
                np.fmax.at(bits, known.period, known.value)
                yield LineRate(column, bits, [self._keys[each][1].name for each in speeds])


def without_quiet_periods(table: RateTable) -> Polls:
    values = table.values
    has_traffic = np.zeros(len(values), dtype=bool)
    for column, (_, kind) in enumerate(table.keys):
        if kind.side.is_traffic:
            has_traffic |= values[:, column] > 0
    if not has_traffic.any():
        raise InputError(f"{table.label}: no period has any traffic; running totals take two polls")
    kept = np.flatnonzero(has_traffic)
    for column in values.T:  # In place, as there is no room for a copy.
        column[: len(kept)] = column[kept]
    return Polls([table.periods[at] for at in kept], table.keys, values[: len(kept)])
