"""Bundles, the overload bit, areas and the unusable metric in a network's file."""

import networkx as nx
import numpy as np
import pytest

import caolf
from caolf import InputError
from caolf.network.topology import Link
from caolf.reevaluation.network_diff import ChangeKind, NetworkChange, network_changes
from caolf.store.run_folder import read_run
from tests.support import case_of, network_of, write

DEMANDS = "source,target,demand\nA,B,1\n"
LAG = (
    "link,source,target,igp_weight,owned,lag,status,source_interface,target_interface\n"
    "m1,A,B,10,100,ae0,up,xe-1,xe-5\nm2,B,A,10,400,ae0,up,xe-6,xe-2\nm3,A,B,10,100,ae0,down,xe-3,xe-7\n"
    "BC,B,C,10,100,,up,xe-8,xe-1\n"
)


def read(text, name="links.csv", **settings):
    files = {"network": write(name, text), "demands": write("traffic.csv", DEMANDS)}
    return case_of(files | {f"network.{key}": value for key, value in settings.items()})


def test_a_lag_is_one_next_hop():
    rows = "".join(f"AB{n},A,B,10,1,ae0\n" for n in range(3))
    links = f"link,source,target,igp_weight,advance_cost,lag\n{rows}"
    links += "AC,A,C,10,3,\nBT,B,T,10,1,\nCT,C,T,10,1,\n"
    demands = write("traffic.csv", "source,target,demand\nA,T,120\n")
    assert caolf.plan(network=write("links.csv", links), demands=demands).spend == pytest.approx(
        450
    )


def test_members_add_up_unless_they_are_down():
    network = read(LAG).network
    assert network.links == ("A-B ae0", "A-B ae0", "BC", "BC")
    assert network.owned.tolist() == [500, 500, 100, 100]
    assert network.members.tolist() == [2, 2, 1, 1]
    assert network.largest_member.tolist() == [400, 400, 100, 100]


def test_each_end_may_have_its_own_name_for_a_lag():
    rows = "A,B,10,ae0\nA,B,10,ae0\nB,A,10,po7\nB,A,10,po7\n"
    network = read(f"source,target,owned,lag\n{rows}").network
    assert (network.owned.tolist(), network.reverse.tolist()) == ([20, 20], [1, 0])


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("source,target,igp,lag\nA,B,1,x\nA,B,2,x\n", "line 3: the igp_weight differs"),
        ("source,target,maximum,lag\nA,B,1,x\nA,B,,x\n", "only some members"),
        ("source,target,members\nA,B,2.5\n", "line 2: members is 2.5"),
        ("source,target,owned,members,largest_member\nA,B,9,2,4\n", "cannot be 4"),
        ("source,target,overload\nA,B,true\n", "belongs to a router"),
        ("source,target,node,overload\nA,B,,\n,,A,maybe\n", "line 3: overload is 'maybe'"),
        ("source,target,isis_metric\nA,B,16777215\n", "every link has the metric"),
    ],
)
def test_bad_rows_are_named(text, problem):
    with pytest.raises(InputError, match=problem):
        read(text)


def by_port(*rows):
    lines = ["A,xe-0,90,0", "B,xe-0,0,90", "B,xe-8,0,0", "C,xe-1,0,0", "C,xe-0,0,0", *rows]
    return "device,interface,in,out\n" + "\n".join(lines)


MEMBERS = ["A,xe-1,0,30", "A,xe-2,0,60", "B,xe-5,30,0", "B,xe-6,60,0"]
WHOLE = ["A,ae0,0,90", "B,ae0,90,0"]
BY_HOP = "link,source,target,load\n,external,A,90\n,B,external,90\n,external,B,0\n,external,C,0\n"


@pytest.mark.parametrize(
    "counters",
    [
        by_port(*MEMBERS),
        by_port(*WHOLE),
        by_port(*MEMBERS, *WHOLE),
        by_port(*WHOLE, MEMBERS[0]),
        BY_HOP + "m1,A,B,30\nm2,A,B,60\n",
        BY_HOP + "ae0,A,B,90\nm1,A,B,30\n",
    ],
)
def test_counters_of_a_bundle_or_of_its_members_match(counters):
    result = caolf.evaluate(network=write("links.csv", LAG), counters=write("c.csv", counters))
    assert result.utilisation["measured_load"][0] == pytest.approx(90)
    assert result.tables["demands"]["demand"].sum() == pytest.approx(90, rel=0.03)


def test_one_member_does_not_pass_for_its_bundle():
    with pytest.raises(InputError, match="it lacks 'm2'"):
        caolf.plan(network=write("l.csv", LAG), counters=write("c.csv", BY_HOP + "m1,A,B,30\n"))


def test_bundles_and_the_overload_bit_round_trip():
    links = "source,target,igp,owned,lag,node,overload\nA,B,1,1,x,,\nA,B,1,4,x,,\nB,C,1,2,,,\n"
    before = read(links + ",,,,,C,no\n").network
    found = read(links + ",,,,,C,yes\n").network
    assert (before.overloaded, found.overloaded) == ((), ("C",))
    folder = caolf.plan(network="links.csv", demands="traffic.csv").save("run")
    for again in (read_run(folder).network, read((folder / "links.csv").read_text()).network):
        assert again.overloaded == ("C",)
        assert again.members.tolist() == [2, 2, 1, 1]
        assert again.largest_member.tolist() == [4, 4, 2, 2]
    assert network_changes(before, found) == [NetworkChange(ChangeKind.OVERLOAD_SET, ("C",))]
    assert network_changes(found, before) == [NetworkChange(ChangeKind.OVERLOAD_CLEARED, ("C",))]


def test_a_graph_has_the_same_attributes():
    graph = nx.MultiGraph()
    graph.add_edges_from([("A", "B")] * 2, lag="ae0", owned=10, area="0")
    graph.add_edge("B", "C", area="1")
    graph.add_node("B", overload=True)
    network = read("\n".join(nx.generate_graphml(graph)), "net.graphml", area="0").network
    assert (network.owned.tolist(), network.overloaded) == ([20, 20], ("B",))


@pytest.mark.parametrize(
    ("column", "first", "second", "chosen"),
    [("ospf_area", "0.0.0.0", "0.0.0.1", "0"), ("isis_level", "L1/L2", "level-1", "L2")],
)
def test_several_areas_are_a_doubt_until_one_is_chosen(column, first, second, chosen):
    text = f"source,target,{column}\nA,B,{first}\nB,C,{second}\n"
    assert "network.area" in " ".join(read(text).warnings)
    one = read(text, area=chosen)
    assert (one.network.nodes, one.warnings) == (("A", "B"), ())
    assert not read(text.replace(second, first)).warnings
    with pytest.raises(InputError, match=r"no link is in network\.area '7'"):
        read(text, area="7")


def test_the_unusable_metric_protects_nothing():
    links = "source,target,isis_metric,advance_cost\nA,B,10,1\nB,C,10,1\nA,C,16777215,5\n"
    demands = write("traffic.csv", "source,target,demand\nA,C,80\n")
    result = caolf.plan(network=write("links.csv", links), demands=demands, failures=["links"])
    assert result.spend == pytest.approx(200)
    assert "carry nothing: 'A-C'" in " ".join(read(links).notes)


def test_only_the_direction_with_the_unusable_metric_is_left_out():
    weights = {("1", "A", "B"): 2**24 - 1, ("1", "B", "A"): 5}
    weights |= {("2", "A", "B"): 5, ("2", "B", "A"): 2**24 - 1}
    network = network_of([Link(a, b, name, igp_weight=w) for (name, a, b), w in weights.items()])
    assert network.arc_names() == [("1", "B", "A"), ("2", "A", "B")]
    assert np.all(network.reverse == -1)
