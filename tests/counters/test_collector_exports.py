"""What collectors add to their exports, and what they leave out."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from caolf import InputError
from tests.counters.support import by_interface, by_link, case_for, measure, times, write_ring
from tests.counters.test_counter_files import (  # noqa: F401
    as_if_mib,
    as_octets,
    demand,
    melted,
    network,
    read,
    values,
    wide,
)
from tests.support import case_of

# ruff: noqa: F811


@pytest.fixture
def ports(network, values):
    write_ring(np.random.default_rng(5), igp_weight=1, **{"owned (bit/s)": 5e5})
    return by_interface(network, values)


@pytest.fixture
def totals(ports):
    return as_if_mib(as_octets(ports, start=10**12))


@pytest.mark.parametrize(
    ("name", "bits"),
    [
        ("{}OctetsPerSec", 8),
        ("{}-octets/s", 8),
        ("{}MBps", 8e6),
        ("derivative_ifHC{}Octets", 8),
        ("rate(ifHC{}Octets[5m]) * 8 / 1e6", 1e6),
        ("8*irate(ifHC{}Octets[5m])/1024/1024", 2**20),
        ("increase(ifHC{}Octets[5m])", 8 / 300),
    ],
)
def test_the_unit_in_a_name(ports, values, name, bits):
    ports[["in", "out"]] /= bits
    table = melted(ports, (name.format("In"), name.format("Out")))
    assert read(table, counters__interval="5min") == approx(values)


def test_a_query_that_is_scaled_to_no_unit_is_refused(ports):
    table = melted(ports, ("rate(ifHCInOctets[5m]) * 7", "rate(ifHCOutOctets[5m]) * 7"))
    with pytest.raises(InputError, match="scaled to no known unit"):
        read(table)


def test_bits_that_are_divided_by_the_interval_are_named(ports):
    table = ports.rename(columns={"in": "Bits in", "out": "Bits out"})
    assert "state bit/s" in " ".join(case_for(table, counters__interval="5min").warnings)


def test_a_total_beside_its_rate_its_difference_and_its_previous_value(totals, values):
    for name in ("ifHCInOctets", "ifHCOutOctets"):
        delta = totals.groupby(["sysName", "ifName"])[name].diff()
        totals[f"{name}_prev"] = totals[name] - delta
        totals[f"{name}_delta"] = delta
        totals[f"{name}_rate"] = delta / 300
    assert read(totals) == approx(values, rel=1e-6)


def test_two_rates_of_one_direction_need_a_choice(ports, values):
    table = ports.rename(columns={"in": "In avg (bit/s)"})
    table["In max (kbit/s)"] = ports["in"] / 500
    with pytest.raises(InputError, match=r"choose one with counters\.columns\.in"):
        read(table)
    assert read(table, counters__columns__in="In avg (bit/s)") == approx(values)


def test_a_32_bit_total_does_not_fill_the_gaps_of_its_twin(ports, values):
    ports[["in", "out"]] *= 100
    table = as_if_mib(as_octets(ports))
    table["ifInOctets"] = table["ifHCInOctets"] % 2**32
    table.loc[table["timestamp"] == times(3)[2], "ifHCInOctets"] = np.nan
    found = read(table)
    assert len(found) == len(values)
    assert np.where(np.isnan(found), 100 * values, found) == approx(100 * values, rel=1e-6)


def test_a_volume_that_lacks_a_sample_is_unknown(network, ports, values):
    table = by_link(network, values * 300 / 8).rename(columns={"rate": "bytes"})
    table = table.reset_index(drop=True).drop(index=0)
    expected = values.reshape(2, 3, -1).mean(axis=1)
    expected[0, 0] = np.nan
    assert read(table, counters__interval="15min") == approx(expected, nan_ok=True)


def test_an_interface_keeps_its_name_under_another_index(ports, values):
    index = ports.groupby("interface").ngroup() + 100 * (ports["period"] > times(3)[2])
    assert read(ports.assign(ifIndex=index)) == approx(values)


def test_telegrafs_host_is_not_the_router(totals, values):
    table = totals.rename(columns={"sysName": "agent_host"}).assign(host="collector")
    assert read(table) == approx(values, rel=1e-6)


def test_an_mpls_layer_is_not_counted_twice(ports, values):
    layers = ports.assign(interface=ports["interface"] + "-mpls layer")
    assert read(pd.concat([ports, layers])) == approx(values)


def test_a_file_that_is_named_after_its_router(totals, values):
    Path("routers").mkdir()
    for name, rows in totals.groupby("sysName"):
        rows.drop(columns="sysName").to_csv(f"routers/{name}.csv", index=False)
    case = case_of({"network": "links.csv", "counters": "routers"})
    assert case.traffic.counters.values() == approx(values, rel=1e-6)


def test_a_link_that_is_used_one_way_is_not_down_when_that_counter_is_missing(network):
    one_way = np.zeros((4, network.node_count, network.node_count))
    one_way[:, 0, 1] = [1, 1, 9, 1]
    measured = measure(network, one_way)
    measured[2, 0] = np.nan
    assert case_for(by_link(network, measured)).provenance.irregular.left_out == ()


def test_a_row_of_totals_is_no_period(ports, values):
    table = wide(melted(ports), "{node} {interface} {counter}").set_index("period")
    table.loc["Total"] = table.sum()
    assert read(table.reset_index()) == approx(values)


def test_the_poll_without_a_time_is_named(totals):
    totals.loc[totals.index[-1], "timestamp"] = "latest"
    with pytest.raises(InputError, match="not 'latest'"):
        read(totals)


def test_node_exporters_answer_to_a_range_query(ports):
    """Its `device` is the interface, and `instance` the router."""
    series = []
    for (node, port), rows in ports.groupby(["node", "interface"]):
        labels = {"device": port, "instance": f"{node}.example.net:9100", "job": "routers"}
        for name, side in (("receive", "in"), ("transmit", "out")):
            totals = np.cumsum([0, *rows[side] * 300 / 8])
            samples = [[1_900_000_200 + 300 * at, str(total)] for at, total in enumerate(totals)]
            metric = {"__name__": f"node_network_{name}_bytes_total"} | labels
            series.append({"metric": metric, "values": samples})
    answer = {"status": "success", "data": {"resultType": "matrix", "result": series}}
    Path("answer.json").write_text(json.dumps(answer))
    found = case_of({"network": "links.csv", "counters": "answer.json"}).traffic.counters
    assert found.values() == approx(case_for(ports).traffic.counters.values())
