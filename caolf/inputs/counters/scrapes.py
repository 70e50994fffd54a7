"""A snapshot of Prometheus's samples as a table of period × counter.

A series is one set of labels, so a new description or ifIndex starts another. Each series is
resampled by itself, and those of one router and interface name then fill each other's gaps.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.errors import InputError
from caolf.inputs.counters.far_ends import far_ends, routers_of
from caolf.inputs.counters.line_rates import LineRate, set_aside_above_line_rate
from caolf.inputs.counters.names import CounterKind, Key, Port, Side, groups_in, labelled_port
from caolf.inputs.counters.port_states import epochs_at
from caolf.inputs.counters.rate_table import RateTable
from caolf.inputs.counters.resampling import extremes, mean_rates
from caolf.inputs.counters.stale_polls import discard_stale_polls
from caolf.inputs.counters.tabulation import Polls, without_quiet_periods
from caolf.inputs.nodes import Nodes
from caolf.inputs.prometheus.series import BOOT_TIME, NODE_SPEED, NODE_STATUS, TimeSeries
from caolf.inputs.prometheus.snapshot import by_instance
from caolf.inputs.prometheus.windows import Window
from caolf.memory import require_memory
from caolf.network.network import Network
from caolf.network.times import duration
from caolf.settings import MOST_PERIODS
from caolf.tables.columns import is_passed_over
from caolf.tables.polls import spelled
from caolf.tables.text import Context

_ADVICE = "set a later counters.since, a longer counters.interval or a narrower counters.selector"
_UP = 1
_UNKNOWN = 4
"""These two are states of IF-MIB."""
_MOST_DISAGREEMENT = 0.1


@dataclass
class _Interface:
    port: Port
    values: dict[Side, Vector] = field(default_factory=dict)
    """By period: octets a second, 1 if it was up throughout, and the speed in bit/s."""
    first_series: dict[Side, str] = field(default_factory=dict)


class ScrapeReader:
    def __init__(self, window: Window, label: str, nodes: Nodes, context: Context) -> None:
        self._window = window
        self._label = label
        self._nodes = nodes
        self._context = context
        pattern = getattr(context.format, "pattern", None)
        self._pattern = re.compile(pattern) if pattern else None
        self._boundaries = _boundaries(window, label)
        self._interfaces: dict[tuple[int | str, str], _Interface] = {}

    def polls(self, network: Network, in_service: Sequence[bool]) -> Polls:
        """`network` has all arcs that may have counters."""
        findings = self._context.findings
        for warning in self._window.warnings:
            findings.warn(warning, self._label)
        for series in by_instance(self._window.parts, self._window.span):
            self._add([each for each in series if not self._is_ignored(each)])
        keys, values = self._table()
        whole = _whole_periods(keys, values)
        periods = spelled(self._boundaries[1:])[whole].tolist()
        routers = routers_of(keys, self._nodes)
        ends = far_ends(keys, routers, self._nodes, network, in_service)
        table = RateTable(periods, keys, values[whole], routers, ends, self._label)
        findings.note(
            f"running totals are interpolated to periods of {duration(self._window.interval)}, "
            "each named after its end in UTC. A rate across a reset or missed scrapes is unknown.",
            self._label,
        )
        discard_stale_polls(table, {}, findings)
        set_aside_above_line_rate(table, self._line_rates(keys, whole), findings)
        return without_quiet_periods(table)

    def _is_ignored(self, series: TimeSeries) -> bool:
        return not series.side.is_traffic and is_passed_over(series.metric, self._context)

    def _add(self, of_one_target: list[TimeSeries]) -> None:
        needed = 8 * len(self._boundaries) * len(of_one_target)
        require_memory(needed, f"{self._label}: reading the counters", _ADVICE)
        clocks = [each for each in of_one_target if each.side in (Side.UPTIME, Side.DISCONTINUITY)]
        restarted = [each for each in clocks if _epochs(each, each.seconds)[-1] > 0]
        for series in of_one_target:
            if series.side.is_traffic:
                self._merge(series, self._rates(series, restarted))
        for series in of_one_target:
            if series.side == Side.SPEED:
                bits = series.values * (8 if series.metric == NODE_SPEED else 1e6)
                bits[bits <= 0] = np.nan
                self._merge(series, extremes(np.fmax, series.seconds, bits, self._boundaries))
            elif series.side == Side.STATUS and not self._hides_its_state(series):
                is_up = _is_up(series)
                self._merge(series, extremes(np.fmin, series.seconds, is_up, self._boundaries))

    def _rates(self, series: TimeSeries, restarted: list[TimeSeries]) -> Vector:
        seconds = series.seconds
        epochs = np.zeros(len(series))
        for clock in restarted:
            if all(series.labels.get(key, value) == value for key, value in clock.labels.items()):
                epochs += np.maximum.accumulate(np.nan_to_num(_epochs(clock, seconds)))
        return mean_rates(seconds, series.values, epochs, self._boundaries)

    def _hides_its_state(self, status: TimeSeries) -> bool:
        """node_exporter gives 0 for Linux's state `unknown`, which a working tunnel has."""
        if status.metric != NODE_STATUS or status.values.any():
            return False
        sent = self._interface(status).values.get(Side.OUT)
        return sent is not None and bool(np.any(sent > 0))

    def _merge(self, series: TimeSeries, values: Vector) -> None:
        interface = self._interface(series)
        side = series.side
        first = interface.first_series.setdefault(side, series.name)
        if (earlier := interface.values.get(side)) is None:
            interface.values[side] = values
            return
        is_a_node = self._nodes.has_router(interface.port.device)
        if side.is_traffic and is_a_node and _disagree(earlier, values):
            raise InputError(
                f"{self._label}: {first} and {series.name} both count {interface.port} at the "
                "same time, and differ; leave one out with counters.selector"
            )
        interface.values[side] = (np.fmin if side == Side.STATUS else np.fmax)(earlier, values)

    def _interface(self, series: TimeSeries) -> _Interface:
        port = self._port(series)
        node = self._nodes.find_router(port.device)
        key = port.device if node is None else node, port.names[0]
        return self._interfaces.setdefault(key, _Interface(port))

    def _port(self, series: TimeSeries) -> Port:
        if self._pattern:
            groups = groups_in(match) if (match := self._pattern.search(series.name)) else {}
            if groups.keys() >= {"node", "interface"}:
                return Port(groups["node"], (groups["interface"],))
            raise InputError(
                f"{self._label}: counters.pattern finds no node and interface in {series.name}"
            )
        labels = dict(series.labels)
        if series.metric.startswith("node_") and "device" in labels:
            labels["ifName"] = labels.pop("device")
        if port := labelled_port(labels, self._nodes.has_router):
            return port
        raise InputError(
            f"{self._label}: the labels of {series.name} name no router and interface; leave it "
            "out with counters.selector, or say how it is named with counters.pattern"
        )

    def _table(self) -> tuple[list[Key], Matrix]:
        """Each vector is given up once it is copied, as there may be no room for both."""
        counted = [
            (interface, side)
            for interface in self._interfaces.values()
            if any(side.is_traffic for side in interface.values)
            for side in interface.values
            if side != Side.SPEED
        ]
        if not counted:
            raise InputError(f"{self._label}: holds no counters of traffic")
        factor = self._context.findings.factor_of_octets(self._label)
        values = np.empty((len(self._boundaries) - 1, len(counted)), order="F")
        keys: list[Key] = []
        for column, (interface, side) in enumerate(counted):
            values[:, column] = interface.values.pop(side) * (factor if side.is_traffic else 1)
            keys.append((interface.port, CounterKind(side, is_running_total=side.is_traffic)))
        return keys, values

    def _line_rates(self, keys: list[Key], periods: slice) -> Iterator[LineRate]:
        interfaces: dict[object, _Interface] = {
            each.port: each for each in self._interfaces.values()
        }
        for column, (port, kind) in enumerate(keys):
            interface = interfaces[port]
            bits = interface.values.get(Side.SPEED)
            if kind.side.is_traffic and bits is not None and not np.isnan(bits[periods]).all():
                metric = interface.first_series[Side.SPEED].partition("{")[0]
                yield LineRate(column, bits[periods], [metric])


def _boundaries(window: Window, label: str) -> Vector:
    """The multiples of the interval, so that every window has the same periods."""
    start, end = window.span
    first = start // window.interval + 1
    last = end // window.interval
    if last <= first:
        raise InputError(
            f"{label}: its {duration(end - start)} of counters hold no whole period of "
            f"{duration(window.interval)}; see counters.since and counters.interval"
        )
    if last - first > MOST_PERIODS:
        raise InputError(f"{label}: more than {MOST_PERIODS:,} periods, the limit; {_ADVICE}")
    return window.interval * np.arange(first, last + 1, dtype=float)


def _whole_periods(keys: list[Key], values: Matrix) -> slice:
    """At each end of the window, a period may be complete only for the routers scraped first."""
    known = np.zeros(len(values), dtype=np.intp)
    for column, (_, kind) in enumerate(keys):
        if kind.side.is_traffic:
            known += ~np.isnan(values[:, column])
    measured = np.flatnonzero(known)
    if len(measured) < 2:
        return slice(None)
    first = measured[0] + (known[measured[0]] < known[measured[1]])
    last = measured[-1] - (known[measured[-1]] < known[measured[-2]])
    return slice(first, last + 1)


def _epochs(clock: TimeSeries, seconds: Vector) -> Vector:
    # A boot time moves by a second when the clock is adjusted. As an uptime, that is no restart.
    values = clock.seconds - clock.values if clock.metric == BOOT_TIME else clock.values
    return epochs_at(seconds, clock.seconds, values, clock.side)


def _is_up(status: TimeSeries) -> Vector:
    """1 or 0, and NaN where it does not say."""
    state = status.labels.get(status.metric)
    if state is None:
        return np.where(status.values == _UNKNOWN, np.nan, status.values == _UP)
    # The SNMP exporter's EnumAsStateSet has a series for each state, which is 1 while that holds.
    return np.where((status.values == 1) & (state != "unknown"), state == "up", np.nan)


def _disagree(first: Vector, second: Vector) -> bool:
    """Two replicas that scrape one router differ a little in each period, but not in the sum."""
    both = ~np.isnan(first + second)
    low, high = sorted([first[both].sum(), second[both].sum()])
    is_busy = high > 0 and both.sum() >= 3
    return bool(is_busy and low < (1 - _MOST_DISAGREEMENT) * high)
