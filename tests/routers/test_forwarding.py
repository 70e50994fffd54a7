"""What routers do beside splitting evenly, and their outages as a test of the model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from pytest import approx

import caolf
from caolf.inputs.unmodelled import next_hop_counts
from caolf.routing.paths import connected_by_routers
from tests.counters.support import by_link, measure, true_traffic, worst_loads, write_ring
from tests.counters.test_irregular_periods import INPUTS, NO_BACKTEST, closing, in_an_outage
from tests.designs.test_incremental import with_lans
from tests.second_opinions import next_hops
from tests.support import DATA, needs_data, seeds

LAB = DATA / "routers" / "traffic"


def one_demand(source, target, amount):
    return pd.DataFrame({"source": [source], "target": [target], "demand": [amount]})


def test_each_neighbour_behind_a_lan_is_a_next_hop():
    arcs = [(router, "lan", 10) for router in "abc"] + [("lan", router, 0) for router in "abc"]
    arcs += [(*ends, 10) for pair in ("ad", "bt", "ct", "dt") for ends in (pair, pair[::-1])]
    links = pd.DataFrame(arcs, columns=["source", "target", "igp_weight"])
    result = caolf.plan(network=links, demands=one_demand("a", "t", 120))
    capacity = result.capacities.set_index(["source", "target"])["capacity"]
    assert [capacity["a", "lan"], capacity["a", "d"], capacity["lan", "b"]] == approx([100, 50, 50])


@given(seeds)
def test_paths_and_next_hops_are_those_of_networkx(seed):
    rng = np.random.default_rng(seed)
    network = with_lans(rng)
    closed = rng.random(network.arc_count) < 0.4
    has_path = connected_by_routers(network, ~closed)
    counts = next_hop_counts(network)
    for target in range(network.node_count):
        assert set(np.flatnonzero(has_path[:, target])) == set(next_hops(network, closed, target))
        for node, hops in next_hops(network, np.zeros_like(closed), target).items():
            assert counts[node, target] == (0 if network.is_lan[node] else len(hops))


def test_more_next_hops_than_routers_usually_use_are_a_warning():
    links = pd.DataFrame({"link": list("12345"), "source": "a", "target": "b", "igp_weight": 1})
    inputs = {"network": links.assign(advance_cost=1), "demands": one_demand("a", "b", 10)}
    assert "'a' has 5 equal-cost next hops to 'b'" in caolf.plan(**inputs).warnings[0]
    assert not caolf.plan(**inputs, overrides={"network.max_paths": 8}).warnings
    too_few = caolf.plan(**inputs, overrides={"network.max_paths": 2})
    assert "can be too small" in too_few.warnings[0]
    assert "is proven" not in str(too_few)


@pytest.fixture
def network():
    return write_ring(np.random.default_rng(2), nodes=4, chords=2, igp_weight=[1, 2, 1, 3, 2, 5])


def test_an_outage_is_compared_with_what_the_intact_periods_predict(network):
    demand = true_traffic(np.random.default_rng(3), network, 1) * np.ones((5, 1, 1))
    values = measure(network, demand)
    values[2] = in_an_outage(network, demand[2], "L0")
    by_link(network, values).to_csv("counters.csv", index=False)
    result = caolf.plan(**INPUTS, growth=2, overrides=NO_BACKTEST)
    table = result.tables["outages"]
    closed = closing(network, "L0")
    assert set(table["failure"]) == {"link L0"}
    assert list(table["measured"]) == approx(values[2, : network.arc_count][~closed])
    assert list(table["bound"]) == approx(
        worst_loads(network, values[:1], 0.02, [closed])[0][~closed]
    )
    assert "In the outage of link L0, the counters fit the paths" in str(result)
    assert "Measured and predicted loads" in (result.save("run") / "report.html").read_text()


def test_an_outage_in_which_the_routers_take_other_paths_is_named(network):
    demand = true_traffic(np.random.default_rng(3), network, 1) * np.ones((7, 1, 1))
    values = measure(network, demand)
    # The traffic takes the longest way round, as a tunnel might.
    steered = replace(network, igp_weight=np.repeat([1.0, 9, 9, 9, 9, 1], 2))
    values[2:4] = in_an_outage(steered, demand[2], "L0")
    by_link(network, values).to_csv("counters.csv", index=False)
    result = caolf.plan(**INPUTS, overrides=NO_BACKTEST)
    (warning,) = (each for each in result.warnings if "In the outage of link L0" in each)
    assert "do not fit the paths that the model predicts; link 'L5'" in warning
    assert "the counters fit the paths" not in str(result)
    assert not result.tables["outages"]["fits"].any()


@needs_data
def test_real_routers_are_planned_for_with_default_settings():
    inputs = {"network": LAB / "links.csv", "failures": "links"}
    result = caolf.plan(**inputs, counters=LAB / "prometheus-counters.json")
    sent = caolf.plan(**inputs, demands=LAB / "sent.csv")
    assert sent.spend == approx(464.0, abs=0.05)
    assert 1 < result.spend / 1e6 / sent.spend <= 1.12
    peaks = result.tables["utilisation"]
    assert np.all(peaks["measured_load"] <= 0.8 * result.capacities["capacity"])
    outages = result.tables["outages"]
    assert set(outages["failure"]) == {"link L3", "link L5", "link L10"}
    assert outages["fits"].all()
    assert "This is proven" in str(result)


@pytest.mark.parametrize("idle", ["a backup link", "a router without customers' traffic"])
def test_hellos_on_a_link_without_traffic_contradict_nothing(idle):
    last = "c" if idle == "a backup link" else "d"
    links = pd.DataFrame(
        {"source": list("aba"), "target": ["b", "c", last], "igp_weight": [1, 1, 9]}
    )
    rows = [(*ends, 1e10) for ends in ("ab", "ba", "bc", "cb")]
    rows += [("a", last, 1e3), (last, "a", 1e3)]
    if last == "d":
        rows += [("d", "external", 0), ("external", "d", 0)]
    period = pd.DataFrame(rows, columns=["source", "target", "rate"])
    counters = pd.concat(period.assign(period=f"2031-03-0{day}") for day in (1, 2, 3))
    result = caolf.plan(network=links.assign(advance_cost=1), counters=counters)
    assert result.spend == approx(4 * 1.02e10 / 0.8)
    assert not result.warnings
