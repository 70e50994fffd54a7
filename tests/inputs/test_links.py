"""What a network's file says about states, units, weights and directions."""

import json
import math
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from caolf import InputError
from caolf.network.topology import Link
from caolf.routing.ecmp import ecmp_loads
from tests.support import case_of, network_of, write


def read(text, name="links.csv", demands="source,target,demand\nArn,Bex,1\n", **settings):
    files = {"network": write(name, text), "demands": write("traffic.csv", demands)}
    found = case_of(files | {key.replace("__", "."): value for key, value in settings.items()})
    return SimpleNamespace(
        network=found.network, notes=" ".join(found.notes), warnings=" ".join(found.warnings)
    )


def table(column, first, second):
    return f"link,source,target,{column}\nL1,Arn,Bex,{first}\nL2,Bex,Cly,{second}\n"


def graph(first, second, node=None):
    found = nx.Graph()
    found.add_edge("Arn", "Bex", **first)
    found.add_edge("Bex", "Cly", **second)
    found.add_node("Cly", **(node or {}))
    return found


WRITERS = {
    "net.graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "net.gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "net.json": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
}


@pytest.mark.parametrize(
    ("column", "up", "down"),
    [
        ("Status", "Active", "Decommissioned"),
        ("link state", "up/up", "up/down"),
        ("ifOperStatus", "up(1)", "2"),
        ("is_enabled", "TRUE", "no"),
        ("disabled", "", "1"),
        ("admin,oper", "up,up", "up,down"),
        ("status,igp_weight", "In Service,1", "planned,"),
    ],
)
def test_a_link_out_of_service_carries_nothing(column, up, down):
    found = read(table(column, up, down))
    assert found.network.links == ("L1", "L1")
    assert found.network.nodes == ("Arn", "Bex", "Cly")
    assert "'L2'" in found.notes
    assert not found.warnings


def test_settings_settle_states():
    planned = table("status", "up", "Planned")
    assert read(planned, network__in_service=["planned"]).network.arc_count == 4
    assert read(planned, network__ignore=["status"]).network.arc_count == 4
    odd = table("status", "up", "amber")
    assert "network.in_service" in read(odd).warnings
    assert not read(odd, network__in_service=["amber"]).warnings
    elsewhere = table("phase", "live", "planned")
    assert "{state: phase}" in read(elsewhere).warnings
    assert read(elsewhere, network__columns={"state": "phase"}).network.arc_count == 2


@pytest.mark.parametrize("name", WRITERS)
def test_states_in_graphs(name):
    assert read(WRITERS[name](graph({}, {"enabled": False})), name).network.arc_count == 2
    text = WRITERS[name](graph({}, {}, node={"status": "offline"}))
    found = read(text, name)
    assert (found.network.node_count, found.network.arc_count) == (3, 2)
    assert "'Cly' (offline)" in found.notes
    assert read(text, name, network__ignore=["status"]).network.arc_count == 4


def test_one_failed_interface_takes_a_pyntm_circuit_down():
    rows = [
        "INTERFACES_TABLE",
        "node_object_name remote_node_object_name name cost capacity failed",
        "Arn Bex a1 1 10 False",
        "Bex Arn b1 1 10 False",
        "Bex Cly b2 1 10 True",
        "Cly Bex c1 1 10 False",
    ]
    network = read("\n".join(rows), "model.csv").network
    assert network.interfaces == (("a1", "b1"), ("b1", "a1"))


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [
        ("length", "500 m", "2km"),
        ("distance,distance_unit", "500,m", "2,km"),
        ("length,unit", "500,metres", "2,km"),
        ("length_m", "500", "2000"),
        ("Length (ft)", 500 / 0.3048, 2000 / 0.3048),
        ("distance_miles", 0.5 / 1.609344, 2 / 1.609344),
    ],
)
def test_lengths_become_kilometres(column, first, second):
    assert read(table(column, first, second)).network.length[::2] == pytest.approx([0.5, 2])


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [
        ("owned", "155 M", "10G"),
        ("owned", "155 Mbps", "10GE"),
        ("owned,speed_unit", "155,M", "10,Gbps"),
        ("owned,unit", "155,M", "10,G"),
    ],
)
def test_speeds_share_one_unit(column, first, second):
    assert read(table(column, first, second)).network.owned[::2].tolist() == [155, 10_000]


def test_a_unit_that_is_unknown_or_missing_is_not_passed_over():
    with pytest.raises(InputError, match="'leagues' is no known unit"):
        read(table("length,length_unit", "1,km", "2,leagues"))
    assert "state no unit" in read(table("length", "500 m", "2")).warnings


def test_topology_zoo_speeds():
    slow = {"LinkSpeed": "155", "LinkSpeedUnits": "M"}
    text = WRITERS["net.gml"](graph(slow, {"LinkSpeed": "10", "LinkSpeedUnits": "G"}))
    found = read(text, "net.gml", network__columns={"owned": "LinkSpeed"})
    assert found.network.owned[::2].tolist() == [155, 10_000]
    assert "ignored" in read(text, "net.gml").notes + read(text, "net.gml").warnings
    assert "ignored" not in found.notes


def test_weights_are_read_or_asked_for():
    for column in ("OSPF", "Metric", "IS-IS cost"):
        assert read(table(column, 1, 5)).network.igp_weight[::2].tolist() == [1, 5]
    assert read(table("metric,igp_metric", "9,1", "9,5")).network.igp_weight[0] == 1
    assert "network.ignore=[cost]" in read(table("cost", 1, 5)).warnings
    assert not read(table("cost", 1, 5), network__ignore=["cost"]).warnings
    assert "hop counts" in read(table("length", 1, 5), plan__routing="ecmp").warnings
    with pytest.raises(InputError, match=r"line \d: the igp_weight is 0 all the way round"):
        read(table("metric", 1, 0))


def recursive_loads(network, demand):
    digraph = nx.MultiDiGraph()
    for arc in range(network.arc_count):
        digraph.add_edge(network.source[arc], network.target[arc], arc, w=network.igp_weight[arc])
    load = np.zeros(network.arc_count)

    def forward(node, target, amount, distance):
        hops = [
            (after, arc)
            for _, after, arc, weight in digraph.out_edges(node, keys=True, data="w")
            if math.isclose(weight + distance[after], distance[node])
        ]
        for after, arc in hops if node != target else []:
            load[arc] += amount / len(hops)
            forward(after, target, amount / len(hops), distance)

    for target in digraph:
        distance = nx.shortest_path_length(digraph, target=target, weight="w")
        for source in digraph:
            forward(source, target, demand[source, target], distance)
    return load


def test_ecmp_splits_over_ties_across_weights_of_zero():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        names = rng.permutation(list("abcdefg")).tolist()
        links = []
        for low, high in map(sorted, nx.connected_watts_strogatz_graph(7, 4, 0.5, seed=seed).edges):
            links.append(Link(names[low], names[high], igp_weight=rng.integers(0, 3) / 10))
            links.append(Link(names[high], names[low], igp_weight=rng.integers(1, 4) / 10))
        network = network_of(links, True)
        demand = rng.random((7, 7))
        closed = np.zeros((1, network.arc_count), bool)
        found = ecmp_loads(network, network.igp_weight, demand[None], closed)
        assert found.peak[0] == pytest.approx(recursive_loads(network, demand))


NEIGHBOURS = """local_device,local_port,remote_device,remote_port,status
Arn,a1,Bex,b1,up
Arn,a2,Bex,b2,up
Bex,b2,Arn,a2,{}
Bex,b1,Arn,a1,up
Bex,b3,Cly,c1,up
"""


def test_rows_are_paired_one_by_one():
    found = read(NEIGHBOURS.format("up"))
    assert found.network.reverse.tolist() == [3, 2, 1, 0, 5, 4]
    assert found.network.interfaces[4:] == (("b3", "c1"), ("c1", "b3"))
    assert not found.warnings
    one_end_down = read(NEIGHBOURS.format("down")).network
    assert [near for near, _ in one_end_down.interfaces] == ["a1", "b1", "b3", "c1"]


def test_a_guessed_pairing_is_a_warning():
    found = read("source,target\nArn,Bex\nBex,Arn\nBex,Cly\n")
    assert found.network.arc_count == 4
    assert "network.directed" in found.warnings
    circuits = read(table("note", "", "") + "L3,Bex,Arn,\n")
    assert circuits.network.arc_count == 6


def test_a_circuit_with_one_end_is_left_out():
    found = read(table("note", "", "") + "L3,Arn,,\n")
    assert found.network.arc_count == 4
    assert "left out: 'L3'" in found.notes


def test_yed_labels_name_the_nodes():
    shape = '<node id="{}"><data key="d"><Shape><NodeLabel>{}</NodeLabel></Shape></data></node>'
    nodes = shape.format("n0", "Arn") + shape.format("n1", "Bex")
    text = f"""<graphml><key id="d" for="node" yfiles.type="nodegraphics"/>
    <graph edgedefault="directed">{nodes}<edge source="n0" target="n1"/></graph></graphml>"""
    found = read(text, "yed.graphml")
    assert found.network.nodes == ("Arn", "Bex")
    assert "network.directed" in found.warnings
