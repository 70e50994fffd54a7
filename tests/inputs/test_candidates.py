"""Candidate links in files as planners write them, and what `caolf check` says of them."""

import json
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from caolf import InputError
from caolf.cli.checking import check_study, describe
from caolf.studies.loading import load_either
from tests.designs.whole_study import (
    TRIANGLES,
    Collector,
    edit_links,
    in_service,
    matrix,
    write_traffic,
)
from tests.support import case_of, write

INPUTS = {"network": "links.csv", "demands": "traffic.csv"}


@pytest.fixture(autouse=True)
def _files():
    write("links.csv", TRIANGLES)
    write_traffic({"AB": 120})


def setup_costs(network="links.csv"):
    read = case_of(INPUTS | {"network": network}).network
    return {read.links[arc]: read.candidate_cost[arc] for arc in np.flatnonzero(read.is_candidate)}


def checked(inputs=INPUTS, **settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return check_study(load_either(None, inputs | {"question": "plan"} | settings))


@pytest.mark.parametrize(
    ("yes", "no"), [("TRUE", "FALSE"), ("Yes", "no"), ("1.0", "0"), ("x", "-"), ("Y", " ")]
)
def test_the_ways_to_say_it(yes, no):
    edit_links(AB={"candidate": no}, BE={"candidate": yes})
    assert setup_costs() == {"BE": 5, "AF": 9000}


def test_a_spreadsheets_booleans():
    table = pd.read_csv("links.csv")
    table.assign(candidate=table["candidate"].notna()).to_excel("links.xlsx", index=False)
    assert setup_costs("links.xlsx") == {"BE": 5, "AF": 9000}


@pytest.mark.parametrize("suffix", ["graphml", "gml", "json"])
def test_graph_formats(suffix):
    graph = nx.Graph()
    graph.add_edge("A", "B", name="AB", candidate=False)
    graph.add_edge("B", "C", name="BC", candidate=True, setup_cost=7.5, status="planned")
    graph.add_edge("A", "C", name="AC")
    if suffix == "json":
        write("net.json", json.dumps(nx.node_link_data(graph, edges="links")))
    else:
        getattr(nx, f"write_{suffix}")(graph, f"net.{suffix}")
    assert setup_costs(f"net.{suffix}") == {"BC": 7.5}


def test_a_state_beside_it_takes_only_other_links_out():
    edit_links(BE={"status": "planned"}, AF={"status": "candidate"}, AC={"status": "planned"})
    found = checked()
    assert (found.links, found.candidates, found.warnings) == (6, 2, [])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"candidate": "maybe"}, "line 9: candidate is 'maybe'; expected true"),
        ({"igp_weight": ""}, "line 9: the igp_weight is missing; .* a candidate needs"),
    ],
)
def test_refusals(cells, message):
    edit_links(BE=cells)
    with pytest.raises(InputError, match=message):
        checked()


@pytest.mark.parametrize(
    ("cells", "warning"),
    [({"setup_cost": ""}, "have no setup_cost"), ({"owned": 40}, "have owned capacity")],
)
def test_doubtful_candidates(cells, warning):
    edit_links(BE=cells)
    found = checked()
    (said,) = found.warnings
    assert warning in said
    assert "'BE'" in said
    assert "14 arcs have owned capacity" in " ".join(found.notes)


def test_a_candidate_at_a_planned_node_or_in_one_direction():
    header = "source,target,directed,candidate,setup_cost,node,state\nA,B,true,,,,\nB,A,true,,,,\n"
    write("links.csv", header + "B,C,true,x,1,,\nA,D,true,x,1,,\n,,,,,D,planned\n")
    warnings = " ".join(checked().warnings)
    assert "one of their nodes is out of service; put that node in service: 'A-D'" in warnings
    assert "the only one-way links: 'B-C'" in warnings


def test_a_site_that_only_candidates_reach():
    write("links.csv", TRIANGLES + "FG,F,G,1,0,1,true,3\n")
    write_traffic({"AG": 5})
    assert "Only candidate links lead from 'A' to 'G'." in checked().notes
    network = in_service()
    Collector().poll(network, matrix(network, {"AB": 9}))
    found = checked({"network": "links.csv", "counters": "counters.csv"})
    assert "none is planned for" in " ".join(found.warnings)


def test_check_counts_candidates_apart():
    edit_links(BE={"minimum": 1000}, CD={"minimum": 10})
    found = checked(plan__tune=2)
    assert found.least_budget == 2 * 2 * 100
    text = describe(found)
    assert "6 nodes, 7 links, 14 arcs, and 2 candidate links" in text
    assert "2 candidate links may be built" in text
    assert "the IGP weights of up to 2 links may change, both directions alike" in text


def test_check_names_the_stretch_and_the_directions():
    write("links.csv", "source,target,length\nA,B,5\n")
    found = checked(plan__tune="all", plan__tune_directions="apart", plan__max_stretch="20%")
    assert found.question[-2:] == [
        "the IGP weights of any link may change, each direction on its own",
        "no intact path may get more than 20% longer",
    ]


def test_check_says_that_plan_needs_a_horizon():
    assert "without --horizon" in " ".join(checked(plan__yearly_growth="30%").warnings)
    assert not checked(plan__yearly_growth="30%", plan__horizon="2y").warnings


def test_check_loads_no_numba():
    code = (
        "import sys; from caolf.cli.checking import check_study; "
        "from caolf.studies.loading import load_either; "
        f"check_study(load_either(None, {INPUTS | {'plan.tune': 2}})); "
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
