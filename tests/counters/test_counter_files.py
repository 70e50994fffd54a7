"""Every form of a table of counters gives the same ranges, and dirty counters are named."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from caolf import InputError
from caolf.network.irregular_periods import Fault
from tests.counters.support import (
    by_interface,
    by_link,
    case_for,
    measure,
    planned,
    times,
    true_traffic,
    write_ring,
)
from tests.second_opinions import ecmp_load

PORT = ["period", "node", "interface"]


@pytest.fixture
def network():
    return write_ring(np.random.default_rng(5), igp_weight=1)


@pytest.fixture
def demand(network):
    return 1e6 * true_traffic(np.random.default_rng(6), network, 6)


@pytest.fixture
def values(network, demand):
    return measure(network, demand)


def read(table, **settings):
    return case_for(table, **settings).traffic.counters.values()


def melted(ports, names=("in", "out")):
    renamed = ports.rename(columns=dict(zip(("in", "out"), names, strict=True)))
    return renamed.melt(PORT, var_name="counter")


def wide(long, name):
    long = long.assign(series=[name.format(**row) for row in long.to_dict("records")])
    return long.pivot(index="period", columns="series", values="value").reset_index()


def as_octets(ports, start=0):
    """Running totals, with a first poll before the first period."""
    first = ports[ports["period"] == times(1)[0]].assign(period="2031-02-28T23:55", out=0)
    totals = pd.concat([first.assign(**{"in": 0}), ports], ignore_index=True)
    for side in ("in", "out"):
        octets = totals.groupby(PORT[1:])[side].cumsum() * 300 / 8
        totals[side] = octets.round().astype(np.int64) + start
    return totals


def as_if_mib(totals):
    names = {"node": "sysName", "interface": "ifName", "period": "timestamp"}
    return totals.rename(columns=names | {"in": "ifHCInOctets", "out": "ifHCOutOctets"})


OCTETS = "ifHCInOctets", "ifHCOutOctets"
SERIES = '{counter}{{instance="{node}.example.net:9116",ifName="{interface}"}}'
FORMS = {
    "interfaces": lambda ports: ports,
    "a row for each direction": melted,
    "wide": lambda ports: wide(melted(ports), "{node} {interface} {counter}"),
    "IF-MIB": lambda ports: as_if_mib(as_octets(ports, start=10**12)),
    "Prometheus, wide": lambda ports: wide(melted(as_octets(ports), OCTETS), SERIES),
    "Prometheus, long": lambda ports: melted(as_octets(ports), OCTETS).rename(
        columns={"node": "instance", "interface": "ifName", "counter": "__name__"}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_by_interface(network, values, form):
    assert read(FORMS[form](by_interface(network, values))) == approx(values, rel=1e-6)


def test_link_directions_long_and_wide():
    network = write_ring(np.random.default_rng(0), chords=0)
    values = measure(network, true_traffic(np.random.default_rng(0), network, 3))
    long = by_link(network, values)
    assert read(long) == approx(values)
    assert read(wide(long.rename(columns={"rate": "value"}), "{source} -> {target}")) == approx(
        values
    )


def test_the_smallest_stated_unit_counts(network, values):
    ports = by_interface(network, values)
    ports["in"] /= 1e3
    case = case_for(ports.rename(columns={"in": "in (Gbit/s)", "out": "out (Mbit/s)"}))
    assert case.provenance.traffic_unit == "Mbit/s"
    assert case.traffic.counters.values() == approx(values)


def test_octets_take_the_unit_of_the_links(network, values):
    totals = as_if_mib(as_octets(by_interface(network, values)))
    write_ring(np.random.default_rng(5), igp_weight=1, owned=40)
    (warning,) = (each for each in case_for(totals).warnings if "capacity is 40" in each)
    others = set(case_for(totals).warnings) - {warning}
    write_ring(np.random.default_rng(5), igp_weight=1, **{"owned (Mbit/s)": 40})
    case = case_for(totals)
    assert case.provenance.traffic_unit == "Mbit/s"
    assert set(case.warnings) <= others
    assert case.traffic.counters.values() == approx(values / 1e6, rel=1e-6)


def test_32_bit_counters_wrap(network, values):
    totals = as_octets(by_interface(network, values), start=2**32 - 10**9)
    totals[["in", "out"]] %= 2**32
    case = case_for(totals.rename(columns={"in": "ifInOctets", "out": "ifOutOctets"}))
    assert case.traffic.counters.values() == approx(values, rel=1e-6)
    assert "32-bit counters have wrapped" in " ".join(case.warnings)


def test_after_a_reboot_the_other_end_still_measures_the_link(network, values):
    totals = as_octets(by_interface(network, values), start=10**13)
    is_after = (totals["node"] == "n1") & (totals["period"] >= times(3)[2])
    before = totals[is_after].groupby("interface")[["in", "out"]].transform("first")
    totals.loc[is_after, ["in", "out"]] -= before
    expected = values.copy()
    expected[2, network.arc_count + 1 :: network.node_count] = np.nan
    assert read(as_if_mib(totals)) == approx(expected, rel=1e-6, nan_ok=True)


def test_both_ends_narrow_the_range(network, values):
    ports = by_interface(network, values)
    ports["in"] *= 1.01
    counters = case_for(ports).traffic.counters
    assert counters.lower[:, 0] == approx(values[:, 0] * 1.01 * 0.98)
    assert counters.upper[:, 0] == approx(values[:, 0] * 1.02)


@pytest.mark.parametrize("is_stated", [True, False])
def test_members_beside_their_bundle_are_not_counted_twice(network, values, is_stated):
    ports = by_interface(network, values).replace({"et-9/0/0": "ae7"})
    bundles = ports[ports["interface"] == "ae7"]
    members = [
        bundles.assign(interface=name, lag="ae7", out=share * bundles["out"]).assign(
            **{"in": share * bundles["in"]}
        )
        for name, share in {"et-8/0/0": 0.4, "et-8/0/1": 0.6}.items()
    ]
    table = pd.concat([ports, *members])
    case = case_for(table if is_stated else table.drop(columns="lag"))
    assert case.traffic.counters.values() == approx(values)
    roles = {each.name: each.role for each in case.provenance.interfaces}
    assert (roles["ae7"], roles["et-8/0/0"]) == ("external", "left over: part of ae7")


def test_other_interfaces_that_do_not_balance_are_not_the_external_traffic(network, values):
    ports = by_interface(network, values)
    ports.loc[(ports["node"] == "n2") & (ports["interface"] == "et-9/0/0"), "in"] *= 0.3
    case = case_for(ports)
    assert np.isnan(case.traffic.counters.values()[:, network.arc_count + 2]).all()
    assert "At 'n2', the other interfaces do not balance" in " ".join(case.warnings)


def test_a_missing_value_is_unknown_and_not_0(network, values):
    whole = planned(by_link(network, values[:1])).order
    values[0, 0] = np.nan
    assert np.all(planned(by_link(network, values[:1])).order.capacity >= whole.capacity - 1e-3)


def left_out(case):
    return [(each.period, each.fault, each.place) for each in case.provenance.irregular.left_out]


def test_a_quiet_period_with_a_link_down_gets_no_matrix(network, demand, values):
    without = planned(by_link(network, np.delete(values, 2, axis=0))).order.needed
    values[2, : network.arc_count] = ecmp_load(network, demand[2], np.array(network.links) == "L0")
    found = planned(by_link(network, values))
    assert left_out(found) == [(times(3)[2], Fault.LINK_DOWN, "link 'L0'")]
    assert "a period with all links up was at least as busy" in " ".join(found.warnings)
    assert found.order.needed == approx(np.maximum(without, values[2, : network.arc_count]))


def test_a_link_that_says_that_it_is_down_after_carrying_traffic(network, values):
    ports = by_interface(network, values).assign(ifOperStatus="up")
    ports.loc[0, "ifOperStatus"] = "down"
    assert left_out(case_for(ports)) == [(times(1)[0], Fault.STATE_CHANGE, "link 'L0'")]


def test_a_contradiction_is_named_with_its_period_and_link(network, values):
    values[4, 0] *= 3
    ((period, fault, place),) = left_out(case_for(by_link(network, values)))
    assert (period, fault, place) == (times(5)[4], Fault.CONTRADICTION, network.describe_arc(0))


def test_mostly_contradictory_counters_are_refused_with_likely_causes(network, values):
    values[:4, network.arc_count :] /= 8
    with pytest.raises(InputError, match=r"(?s)in 4 of the 6 periods.*likely causes"):
        case_for(by_link(network, values))


def test_a_period_that_limits_nothing_is_left_out(network, values):
    values[1, 1:] = np.nan
    assert [fault for _, fault, _ in left_out(case_for(by_link(network, values)))] == [
        Fault.UNBOUNDED
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": "fast"}, r"counters.csv, line 2.*fast"),
        ({"rate": -1}, r"counters.csv, line 2.*negative"),
        ({"source": "nowhere"}, r"counters.csv.*'nowhere'"),
    ],
)
def test_bad_rows(network, values, change, message):
    table = by_link(network, values).reset_index(drop=True).astype(object)
    table.loc[0, list(change)] = list(change.values())
    with pytest.raises(InputError, match=message):
        case_for(table)
