"""From real routers and their Prometheus to an order, and from its weights back to the routers."""

import io
import itertools
import json
import math
import sys
import time

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from caolf.routing.ecmp_matrix import routing_matrix
from caolf.store.run_folder import read_run
from tests.lab.routers import PROMETHEUS, lab_of, why_no_lab
from tests.lab.sender import FRAME
from tests.support import case_of, write

pytestmark = [pytest.mark.lab, pytest.mark.slow]

# The heavy traffic between lon and fra is split over three paths, of which two are detours.
LINKS = """\
source,source_interface,target,target_interface,igp_weight
lon,et1,ams,et1,10
lon,et2,par,et1,10
ams,et2,fra,et1,10
ams,et3,fra,et2,10
par,et2,fra,et3,10
lon,et3,fra,et4,20
par,et3,mil,et1,10
mil,et2,fra,et5,20
"""
ARCS = 16
PACKETS = dict.fromkeys(itertools.permutations(["ams", "fra", "lon", "mil", "par"], 2), 25)
PACKETS |= {("lon", "fra"): 200, ("fra", "lon"): 150}
PERIOD = 10
PLAN = "import caolf, json, sys; caolf.plan(**json.load(sys.stdin)).save(sys.argv[1])"


@pytest.fixture
def lab(tmp_path):
    if reason := why_no_lab():
        pytest.skip(reason)
    with lab_of(pd.read_csv(io.StringIO(LINKS)), tmp_path) as started:
        yield started


def once(look, is_ready, seconds=120):
    """What `look` gives when that is ready, or else at the end, for the assertion to show."""
    deadline = time.monotonic() + seconds
    while not is_ready(found := look()) and time.monotonic() < deadline:
        time.sleep(1)
    return found


def our_next_hops(network, weights):
    shares = routing_matrix(network, weights).toarray()
    found = {}
    for source, target in itertools.permutations(range(network.node_count), 2):
        is_hop = (network.source == source) & (shares[:, source * network.node_count + target] > 0)
        ports = {network.interfaces[arc][0] for arc in np.flatnonzero(is_hop)}
        found[network.nodes[source], network.nodes[target]] = ports
    return found


def assert_forwards_as_we_do(lab, network, weights):
    ours = our_next_hops(network, weights)
    assert once(lab.next_hops, ours.__eq__) == ours


def save_the_database(lab, folder):
    """The settings for one router's link-state database, and for each router's interfaces."""
    commands = "show ip ospf database router", "show ip ospf database network"
    links = "Link connected to: another Router"
    listing = once(lambda: lab.vtysh("mil", *commands), lambda text: text.count(links) == ARCS)
    write(folder / "ospf-database.txt", listing)
    for name in lab.routers:
        write(folder / "interfaces" / f"{name}.txt", lab.vtysh(name, "show interface brief"))
    return {
        "network.source": f"{folder}/ospf-database.txt",
        "network.interfaces": f"{folder}/interfaces",
    }


def measure_traffic(lab):
    """The settings for the counters of a stretch of time in which all flows run."""
    assert once(lab.is_scraped, bool)
    lab.send(PACKETS)
    # Three whole periods, with time for a scrape on either side.
    since = PERIOD * math.ceil(time.time() / PERIOD + 0.5) - 2
    until = since + 3 * PERIOD + 4
    time.sleep(until + 1 - time.time())
    return {
        "counters.source": f"prometheus:{PROMETHEUS}",
        "counters.selector": '{job="routers"}',
        "counters.since": since,
        "counters.until": until,
        # On a busy machine, a scrape can be half a second later than its time says.
        "counters.interval": PERIOD,
        "counters.tolerance": "10%",
    }


def test_an_order_from_live_routers_routes_as_they_then_do(lab, tmp_path):
    assert once(lab.full_adjacencies, ARCS.__eq__) == ARCS
    settings = save_the_database(lab, tmp_path)
    today = case_of(settings | {"demands.source": "generated:gravity"}).network
    assert today.arc_count == ARCS
    assert_forwards_as_we_do(lab, today, today.igp_weight)

    settings |= measure_traffic(lab) | {"execution.workers": 1}
    question = {"overrides": settings, "utilisation": 0.8, "failures": "links", "tune": 2}
    lab.monitor.run(sys.executable, "-c", PLAN, tmp_path / "run", text=json.dumps(question))
    run = read_run(tmp_path / "run")
    sent = np.zeros((today.node_count, today.node_count))
    for ends, packets in PACKETS.items():
        sent[tuple(map(today.nodes.index, ends))] = 8 * FRAME * packets
    assert run.manifest.traffic_unit == "bit/s"
    assert run.tables.periods["total_demand"].mean() == approx(sent.sum(), rel=0.1)

    weights = today.igp_weight.copy()
    for change in pd.read_csv(tmp_path / "run" / "weights.csv").itertuples():
        arc = today.arc_names().index((change.link, change.source, change.target))
        weights[arc] = change.new
        lab.set_weight(change.source, today.interfaces[arc][0], change.new)
    assert our_next_hops(today, weights) != our_next_hops(today, today.igp_weight)
    assert_forwards_as_we_do(lab, today, weights)

    busiest = (routing_matrix(today, weights) @ sent.ravel()).argmax()
    lab.take_down(today.nodes[today.source[busiest]], today.interfaces[busiest][0])
    weights[[busiest, today.opposite()[busiest]]] = np.inf
    assert_forwards_as_we_do(lab, today, weights)
    assert run.network.arc_names() == today.arc_names()
    ordered = run.tables.capacity(run.tables.recommended["plan_id"])
    assert np.all(routing_matrix(today, weights) @ sent.ravel() <= 0.8 * ordered)
