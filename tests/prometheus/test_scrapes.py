"""From samples at each router's own times to rates by period."""

import numpy as np
import pytest
from pytest import approx

from caolf import InputError
from tests.prometheus.support import HOUR, NODE, SNMP, START, Series, scraped

OUTSIDE = "et-9/0/0"


def entering(routers, read):
    """The external traffic at n0, which no far end measures, and its true rates."""
    column = routers.network.arc_count
    return read.rates[:, column], routers.true_rates(read.periods)[:, column]


def unknown_periods(routers):
    """Of the external traffic at n0. In all other periods it has to be right."""
    read = routers.read()
    rates, truth = entering(routers, read)
    is_known = ~np.isnan(rates)
    assert rates[is_known] == approx(truth[is_known], rel=0.01)
    return [name[-5:] for name in np.array(read.periods)[~is_known]]


def after(series, minutes):
    return series.seconds > START + 60 * minutes


@pytest.mark.parametrize("names", [SNMP, NODE], ids=["snmp", "node"])
def test_scrapes_at_different_offsets_give_the_true_rates_of_the_same_periods(routers, names):
    routers.prometheus.series = scraped(routers.network, routers.octets, 8 * HOUR, names=names)
    read = routers.read()
    assert (read.periods[0], read.periods[-1]) == ("2025-03-01T00:10", "2025-03-01T07:55")
    assert read.rates == approx(routers.true_rates(read.periods), rel=0.002)
    assert not read.warnings
    assert not read.down.any()


def test_the_default_period_follows_the_history_and_the_scrapes(routers):
    routers.prometheus.series = scraped(routers.network, routers.octets, 8 * HOUR, scrape=15)
    assert routers.read(since="10min").periods[:2] == ["2025-03-01T07:52", "2025-03-01T07:53"]
    routers.prometheus.series = scraped(routers.network, routers.octets, 8 * HOUR, scrape=300)
    slow = {"selector": '{job="routers"}'}
    assert "a period is 20 minutes long, which hides shorter peaks" in routers.read(**slow).warnings
    assert "a short peak reads too low" in routers.read(interval="5min", **slow).warnings
    with pytest.raises(InputError, match="no less than the 5 minutes between Prometheus's scrapes"):
        routers.read(interval="1min", **slow)


def test_a_missed_scrape_is_bridged_and_a_stale_series_is_unknown(routers):
    series = routers.prometheus.find("ifHCInOctets", "n0", OUTSIDE)
    series.keep(~after(series, 30) | after(series, 31))
    series.keep(~after(series, 62) | after(series, 73))
    series.keep(~after(series, 467))
    assert unknown_periods(routers) == ["01:05", "01:10", "01:15", "07:50", "07:55"]


def test_hours_without_any_scrape_are_no_periods(routers):
    for series in routers.prometheus.series:
        series.keep(~after(series, 62) | after(series, 243))
    read = routers.read()
    assert read.periods[10:12] == ["2025-03-01T01:00", "2025-03-01T04:10"]
    assert read.rates == approx(routers.true_rates(read.periods), rel=0.002)


def test_a_rate_across_a_reset_or_a_restart_is_unknown_even_if_the_total_rose(routers):
    series = routers.prometheus.find("ifHCInOctets", "n0", OUTSIDE)
    series.values[after(series, 62)] -= series.values[after(series, 62)][0]
    for minute in (122, 182):
        series.values[after(series, minute)] += 1e12
    uptime = routers.prometheus.find("sysUpTime", "n0")
    uptime.values[after(uptime, 122)] -= uptime.values[after(uptime, 122)][0]
    labels = series.labels | {"__name__": "ifCounterDiscontinuityTime"}
    routers.prometheus.series.append(Series(labels, series.seconds, 500.0 * after(series, 182)))
    assert unknown_periods(routers) == ["01:05", "02:05", "03:05"]


def test_a_scrape_that_a_cache_answered_moves_no_traffic_to_the_next_period(routers):
    series = routers.prometheus.find("ifHCInOctets", "n0", OUTSIDE)
    series.values[60] = series.values[59]
    assert unknown_periods(routers) == []


def test_a_new_label_continues_the_interface_and_a_replica_is_not_counted_twice(routers):
    series = routers.prometheus.find("ifHCInOctets", "n0", OUTSIDE)
    labels = series.labels | {"ifAlias": "new", "ifIndex": "77", "instance": "n0:161"}
    later = Series(labels, series.seconds, series.values + 1e13)
    later.keep(after(later, 62))
    series.keep(~after(series, 62))
    seconds = later.seconds + 20
    totals = routers.octets(routers.network.arc_count, seconds - START)
    routers.prometheus.series += [later, Series(labels | {"replica": "b"}, seconds, totals)]
    assert unknown_periods(routers) == ["01:05"]


def test_two_series_that_differ_on_one_interface_are_refused(routers):
    series = routers.prometheus.find("ifHCInOctets", "n0", OUTSIDE)
    other = Series(series.labels | {"job": "lab"}, series.seconds, series.values / 2)
    routers.prometheus.series.append(other)
    with pytest.raises(InputError, match=r'job="lab".* differ; leave one out with counters.sel'):
        routers.read()
    assert not routers.read(selector='{job="routers"}').warnings


@pytest.mark.parametrize("is_a_state_set", [False, True])
def test_a_port_is_down_in_each_period_in_which_it_may_have_been(routers, is_a_state_set):
    status = routers.prometheus.find("ifOperStatus", "n0", "xe-0/0/0")
    is_down = after(status, 62) & ~after(status, 73)
    status.values = np.where(is_down, 2.0, 1.0)
    if is_a_state_set:
        routers.prometheus.series.remove(status)
        routers.prometheus.series += [
            Series(status.labels | {"ifOperStatus": state}, status.seconds, 1.0 * holds)
            for state, holds in (("up", ~is_down), ("down", is_down))
        ]
    read = routers.read()
    down = np.array(read.periods)[read.down.any(axis=1)]
    assert [name[-5:] for name in down] == ["01:05", "01:10", "01:15"]


def test_a_linux_tunnel_that_carries_traffic_is_not_down(routers):
    routers.prometheus.series = scraped(routers.network, routers.octets, 8 * HOUR, names=NODE)
    routers.prometheus.find("node_network_up", "n0", "xe-0/0/0").values[:] = 0
    assert not routers.read().down.any()


@pytest.mark.parametrize(
    ("names", "metric", "speed"),
    [(SNMP, "ifHighSpeed", 100), (NODE, "node_network_speed_bytes", 12.5e6)],
)
def test_a_port_above_its_speed_is_refused(routers, names, metric, speed):
    routers.prometheus.series = scraped(routers.network, routers.octets, 8 * HOUR, names=names)
    series = routers.prometheus.find(metric, "n0", OUTSIDE)
    series.values = np.full(len(series.seconds), speed)
    with pytest.raises(InputError, match=f"above its own speed.* of 100,000,000;.*{metric}"):
        routers.read()
    assert not routers.read(ignore=[metric]).warnings


def test_a_pattern_finds_the_router_in_any_label(routers):
    for series in routers.prometheus.series:
        name = series.labels["instance"]
        series.labels = series.labels | {"site": name[:2], "instance": f"192.0.2.{name[1]}"}
    with pytest.raises(InputError, match="none of its devices is a node"):
        routers.read()
    read = routers.read(pattern='ifName="(?P<interface>[^"]+)".*site="(?P<node>[^"]+)"')
    assert read.rates == approx(routers.true_rates(read.periods), rel=0.002)
