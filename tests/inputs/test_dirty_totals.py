"""Stale polls, wraps, discontinuities and impossible rates, on a line of routers p, q and r."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from caolf import InputError
from caolf.inputs.counters import sample_store
from caolf.inputs.reading import read_inputs
from caolf.inputs.sources import locate
from caolf.studies.loading import load_either
from tests.support import write

LINKS = """source,target,igp_weight,advance_cost (EUR per Mbit/s),source_interface,target_interface
p,q,1,1,east,west
q,r,1,1,east,west
"""
RATES = np.array([4.0, 6, 5, 8, 5, 4, 6, 5])
"""From p through q to r, in Mbit/s. Half as much goes back."""
PORTS = [("p", "west"), ("p", "east"), ("q", "west"), ("q", "east"), ("r", "west"), ("r", "east")]
OCTETS = ["ifHCInOctets", "ifHCOutOctets"]


def polls(rates=RATES, start=10**13):
    """The index is the number of the poll, the router and the port."""
    rises = np.append(0, np.cumsum(rates * 1e6 * 300 / 8)).astype(np.int64)
    rows = []
    for poll, rise in enumerate(rises):
        for at, (node, port) in enumerate(PORTS):
            into, out = (rise, rise // 2) if port == "west" else (rise // 2, rise)
            first = start + at * 10**8
            rows.append((poll, 1930298400 + 300 * poll, node, port, first + into, first + out))
    table = pd.DataFrame(rows, columns=["poll", "time", "node", "interface", *OCTETS])
    return table.set_index(["poll", table["node"].rename("n"), table["interface"].rename("i")])


def read(table, links=LINKS, **settings):
    table.to_csv("counters.csv", index=False)
    inputs = {"network": write("links.csv", links), "counters": "counters.csv"}
    study = load_either(None, inputs | {f"counters.{key}": settings[key] for key in settings})
    return read_inputs(study, locate(study))


def load(instance):
    """From p to q."""
    return instance.traffic.counters.values()[:, 0]


def cached(table, poll, ports):
    for port in ports:
        table.loc[(poll, *port), OCTETS] = table.loc[(poll - 1, *port), OCTETS].to_numpy()
    return table


@pytest.mark.parametrize("poll", [1, 4, 8])
def test_the_far_end_measures_a_link_whose_poll_is_stale(poll):
    found = read(cached(polls(), poll, [("p", "east")]))
    assert (load(found), found.warnings) == (approx(RATES), ())
    assert "stale poll" in " ".join(found.notes)


def test_a_stale_router_leaves_its_external_traffic_unknown():
    found = read(cached(cached(polls(), 3, PORTS[:2]), 4, PORTS[:2]))
    assert (load(found), found.doubts) == (approx(RATES), ())
    assert np.isnan(found.traffic.counters.values()[:, 4]).nonzero()[0].tolist() == [2, 3, 4]
    assert "'west' of 'p'" in " ".join(found.warnings)


def test_a_stale_poll_of_all_routers_makes_a_longer_period_that_may_hide_the_peak():
    found = read(cached(polls(), 3, PORTS))
    assert load(found) == approx([4, 6, 6.5, 5, 4, 6, 5])
    assert "peak" in found.doubts[0]


def test_a_router_whose_far_ends_stood_still_was_cut_off():
    rates = np.array([4.0, 6, 0, 12, 5, 4, 6, 5])
    table = polls(rates)
    is_beyond = (table["node"] == "r") | ((table["node"] == "q") & (table["interface"] == "east"))
    table[is_beyond] = polls()[is_beyond]
    found = read(table)
    assert (load(found), found.doubts) == (approx(rates), ())


def test_a_repeat_that_nothing_else_measures_is_in_doubt():
    assert "remove the poll" in read(cached(polls(), 3, [("p", "west")])).doubts[0]


def narrow(table):
    table[OCTETS] %= 2**32
    return table.rename(columns=lambda name: name.replace("HC", ""))


PEAK = np.array([4.0, 6, 5, 30, 5, 4, 6, 5])
BEFORE_A_WRAP = 2**32 - 156 * 10**7
"""The total from p to q wraps late in the peak, so that it looks like a reset."""


@pytest.mark.parametrize("far_start", [10**8, BEFORE_A_WRAP + 2 * 10**8])
def test_a_32_bit_fall_is_a_wrap_if_the_far_end_agrees(far_start):
    table = polls(PEAK, BEFORE_A_WRAP - 10**8)
    table[table["node"] == "q"] = polls(PEAK, far_start - 2 * 10**8 + 2**32).query("node == 'q'")
    found = read(narrow(table))
    assert load(found) == approx(PEAK)
    assert "'east' of 'p' (out)" not in " ".join(found.doubts)


def only_p(table):
    return table[table["node"] == "p"].copy()


def test_a_lone_32_bit_fall_in_the_peak_is_in_doubt_until_an_uptime_shows_no_restart():
    table = narrow(only_p(polls(PEAK, BEFORE_A_WRAP - 10**8)))
    found = read(table)
    assert np.isnan(load(found)[3])
    assert "could be wraps in a peak: interface 'west' of 'p'" in " ".join(found.doubts)
    # The uptime wraps too.
    table["sysUpTime"] = (2**32 + 100 * (table["time"] - 1930298400) - 100_000) % 2**32
    assert load(read(table)) == approx(PEAK)


MARKERS = {
    "sysUpTime": lambda poll: 30_000 * poll + 10**6 if poll < 4 else 30_000 * (poll - 4) + 900,
    "uptime": lambda poll: (
        f"3 days, 1:{5 * poll:02}:00.00" if poll < 4 else f"0:{5 * poll - 19:02}:00"
    ),
    "ifCounterDiscontinuityTime": lambda poll: 0 if poll < 4 else 1234,
    "/interfaces/interface/state/counters/last-clear": lambda poll: f"2031-0{1 + (poll > 3)}-01",
}


@pytest.mark.parametrize("name", MARKERS)
@pytest.mark.parametrize("shape", ["column", "rows", "labels"])
def test_a_rate_across_a_discontinuity_is_unknown_although_the_total_rose(name, shape):
    table = only_p(polls())
    table[name] = table.index.get_level_values("poll").map(MARKERS[name])
    if shape != "column":
        table = table.melt(["time", "node", "interface"], var_name="counter")
    if shape != "column" and "time" in name.lower() and "Counter" not in name:
        table.loc[table["counter"] == name, "interface"] = ""
    if shape == "labels":
        series = '{counter}{{instance="{node}",ifName="{interface}"}}'
        table["series"] = [series.format(**row) for row in table.to_dict("records")]
        table = table.pivot_table("value", "time", "series", aggfunc="first").reset_index()
    assert load(read(table)) == approx(np.delete(RATES, 3))


def test_a_wide_total_that_is_cleared_without_a_restart_has_not_wrapped():
    table = polls().assign(sysUpTime=lambda rows: 100 * (rows["time"] - 1930000000))
    table.loc[(slice(4, None), "p", "east"), OCTETS] -= 10**13
    assert load(read(table)) == approx(RATES)


def test_an_uptime_does_not_make_wraps_of_rates():
    table = only_p(polls()).assign(sysUpTime=lambda rows: 100 * (rows["time"] - 1930000000))
    table[OCTETS] = np.resize([900, 900, 800, 800, 700, 700], (2, len(table))).T
    with pytest.raises(InputError, match=r"counters\.cumulative=false"):
        read(table)


def with_a_spike(ports):
    table = polls()
    for port, column in ports:
        table.loc[(slice(3, None), *port), column] += 95 * 300 * 10**6 // 8
    return table


SPEEDS = {"ifHighSpeed": 10, "ifSpeed": 10**7, "speed (Gbit/s)": 0.01, "port-speed": "SPEED_10MB"}


@pytest.mark.parametrize("name", SPEEDS)
def test_a_rate_above_the_ports_speed_is_set_aside_by_name(name):
    found = read(with_a_spike([(("p", "east"), OCTETS[1])]).assign(**{name: SPEEDS[name]}))
    assert (load(found), found.provenance.traffic_unit) == (approx(RATES), "Mbit/s")
    (warning,) = found.warnings
    assert "'east' of 'p' (out) in period '2031-03-03T10:15' with 100 Mbit/s of 10" in warning


def test_two_ends_that_agree_above_their_speed_are_in_doubt():
    table = with_a_spike([(("p", "east"), OCTETS[1]), (("q", "west"), OCTETS[0])])
    assert "both ends" in read(table.assign(ifHighSpeed=10)).doubts[0]


def test_a_port_that_is_mostly_above_its_speed_stops_the_run_until_that_is_ignored():
    table = polls().assign(ifHighSpeed=1)
    with pytest.raises(InputError, match=r"counters\.ignore=\[ifHighSpeed\]"):
        read(table)
    assert load(read(table, ignore=["ifHighSpeed"])) == approx(RATES)
    long = table.melt(["time", "node", "interface"], var_name="counter")
    assert load(read(long, ignore=["ifHighSpeed"])) == approx(RATES)


def test_a_saturated_if_speed_and_owned_capacity_are_no_line_rate():
    links = LINKS.replace("face\n", "face,owned (Mbit/s)\n").replace("west\n", "west,100\n")
    found = read(polls(1000 * RATES).assign(ifSpeed=2**32 - 1), links)
    assert (load(found), found.warnings) == (approx(1000 * RATES), ())


def all_measured(table):
    """With an idle external port at q."""
    idle = table.query("node == 'q' and interface == 'west'").assign(interface="out")
    return pd.concat([table, idle.assign(**dict.fromkeys(OCTETS, 0))])


def test_a_reading_far_above_all_that_both_routers_carry_is_set_aside_by_name():
    found = read(all_measured(with_a_spike([(("p", "east"), OCTETS[1])])))
    assert load(found) == approx(RATES)
    (warning,) = found.warnings
    assert "from 'p' to 'q' in period '2031-03-03T10:15' with 100 Mbit/s" in warning


def test_such_a_reading_counts_if_the_far_end_agrees_or_a_router_is_not_all_measured():
    both = with_a_spike([(("p", "east"), OCTETS[1]), (("q", "west"), OCTETS[0])])
    assert load(read(all_measured(both)))[2] == approx(100)
    assert load(read(only_p(with_a_spike([(("p", "east"), OCTETS[1])]))))[2] == approx(100)


@pytest.mark.parametrize("owned", ["1e-6", "1e8"])
def test_loads_a_million_times_off_what_is_owned_stop_the_run(owned):
    links = LINKS.replace("face\n", "face,owned\n").replace("west\n", f"west,{owned}\n")
    with pytest.raises(InputError, match="a million times off"):
        read(polls(), links)
    demands = write("demands.csv", "source,target,demand\np,q,5\n")
    study = load_either(None, {"network": "links.csv", "demands": demands})
    with pytest.raises(InputError, match=r"a million times off.*network\.ignore=\[owned\]"):
        read_inputs(study, locate(study))


def test_amounts_that_rise_day_and_night_stop_the_run():
    table = polls().rename(columns=dict(zip(OCTETS, ["in", "out"], strict=True)))
    assert "keep rising" in read(table).doubts[0]
    table["time"] = 1930298400 + 48 * (table["time"] - 1930298400)
    with pytest.raises(InputError, match=r"day and night.*counters\.cumulative"):
        read(table)


def test_a_few_series_at_a_time_give_the_same_table(monkeypatch):
    table = cached(polls(), 3, PORTS[:2]).sample(frac=1, random_state=0)
    whole = read(table).traffic.counters.values()
    monkeypatch.setattr(sample_store, "_ROWS_AT_A_TIME", 8)
    assert read(table).traffic.counters.values() == approx(whole, nan_ok=True)


def test_a_sample_is_stored_in_12_bytes_and_a_state_in_8():
    store = sample_store.SampleStore()
    rows = np.arange(200_000)
    tracemalloc.start()
    store.add(sample_store.Samples(rows, rows % 2, np.where(rows % 2, 0.1, 1), 0.0 * rows))
    list(store.batches([0, 1]))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held == approx(10 * len(rows), rel=0.05)


def test_a_file_that_would_not_fit_is_refused_before_its_rows_are_read(monkeypatch):
    monkeypatch.setattr("caolf.memory.free_bytes", lambda: 2**30)
    monkeypatch.setattr("caolf.tables.text_sheets._line_count", lambda _: 10**8)
    table = polls().astype(object)
    table.iloc[-1, -1] = "never read"
    with pytest.raises(InputError, match=r"reading the counters needs at least 4\.2\d GiB"):
        read(table)
