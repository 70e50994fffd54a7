"""Every table that a run writes reads back as the same thing."""

import base64
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from caolf import InputError
from caolf.input_settings import TableFormat
from caolf.inputs.capacities import read_capacities, read_plan
from caolf.inputs.networks import read_network
from caolf.inputs.sources import Input
from caolf.network.assembly import assemble_network
from caolf.network.topology import Link, Topology, to_arcs
from caolf.settings import Purchase
from caolf.store.network_tables import (
    arc_table,
    network_from,
    node_table,
    order_table,
    with_units,
    write_csv,
    write_link_table,
    write_workbook,
)
from caolf.store.run_folder import read_run
from caolf.tables.findings import Findings
from caolf.tables.text import Context
from tests.inline import evaluate_plan, plan_capacity, run_study
from tests.inputs.test_networks import amounts, names
from tests.support import write

BITS = {"bit/s": 1, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9, "Mibyte/s": 8 * 2**20}
SIZES = ["owned", "minimum", "maximum", "module_size"]
PRICES = ["flow_cost", "advance_cost", "rental_cost"]
odd_names = names | st.sampled_from(["a", "A", "total", "true", "Mbit/s", "EUR", "#N/A", "a|b"])
units = st.just(("", "")) | st.tuples(st.sampled_from(list(BITS)), st.sampled_from(list(BITS)))
currencies = st.sampled_from(["", "EUR", "USD"])


@st.composite
def networks(draw):
    nodes = draw(st.lists(odd_names, min_size=2, max_size=5, unique=True))
    everywhere = ["flow_cost", "advance_cost"]
    everywhere += draw(st.sets(st.sampled_from(["rental_cost", "igp_weight"])))
    directed = draw(st.booleans())
    links = []
    for name in draw(st.lists(odd_names, min_size=1, max_size=5, unique=True)):
        source, target = draw(st.permutations(nodes))[:2]
        rows = [(source, target, name)]
        if directed and draw(st.booleans()):
            rows.append((target, source, draw(st.sampled_from([name, ""]))))
        for row in rows:
            values = {column: draw(amounts) for column in sorted(everywhere)}
            for column in ("owned", "minimum", "module_size", "length"):
                values[column] = draw(st.none() | amounts)
            links.append(Link(*row, maximum=draw(st.sampled_from([None, 2e12])), **values))
    topology = Topology("test", dict.fromkeys(nodes), tuple(links))
    return assemble_network(topology, to_arcs(topology, directed), Purchase())


def context_in(unit="", **table_format):
    return Context("network", TableFormat(**table_format), Findings(unit))


def ignored_by(context):
    return [note for note in context.findings.notes() if "ignored" in note]


def test_a_column_that_is_not_read_is_noted():
    """The round trips rely on that, to show that every column is read."""
    Path("links.csv").write_text("source,target,colour\na,b,red\n")
    network_in("links.csv", context := context_in())
    assert ignored_by(context)


def network_in(path, context):
    topology = read_network(Input.at(Path(path)), context).topology
    return assemble_network(topology, to_arcs(topology, None), Purchase())


@settings(max_examples=50)
@given(networks(), units, currencies)
def test_a_link_table_reads_back_in_any_unit(network, units, currency):
    written, wanted = units
    expected = arc_table(network)
    path = Path("links.csv")
    write_link_table(expected, path, nodes=network.nodes, unit=written, currency=currency)
    factor = BITS[written] / BITS[wanted] if written else 1
    expected[SIZES] *= factor
    expected[PRICES] /= factor

    context = context_in(wanted)
    again = network_in("links.csv", context)
    assert again.nodes == network.nodes
    pd.testing.assert_frame_equal(arc_table(again), expected, rtol=1e-14, atol=0)
    assert context.findings.money_unit == currency
    assert not ignored_by(context)


@settings(max_examples=25)
@given(st.data(), networks(), units, currencies)
def test_an_order_reads_back_in_any_unit(data, network, units, currency):
    written, wanted = units
    capacity = np.array([data.draw(st.just(0.0) | amounts) for _ in network.links])
    order = order_table(network, capacity)
    periods = [f"2031-01-{arc + 1:02}" for arc in order.index]
    reasons = order.assign(intact=0.5, worst=0.8, failure="intact", period=periods)
    write_csv(with_units(order, written, currency), Path("plan.csv"))
    write_workbook({"order": with_units(reasons, written, currency)}, Path("plan.xlsx"))

    expected = approx(capacity * (BITS[written] / BITS[wanted] if written else 1), 1e-14, 0)
    for path in (Path("plan.csv"), Path("plan.xlsx")):
        context = context_in(wanted)
        assert read_plan(Input.at(path), network, context) == expected
        assert read_capacities(Input.at(path), network, ["2040"], context)["2040"] == expected
        assert not ignored_by(context)


@pytest.mark.slow
def test_a_run_and_its_own_tables_agree():
    links = write("links.csv", "source,target,advance_cost (EUR),owned (Mbit/s)\nA,B,2,500\n")
    traffic = write("traffic.csv", "period,source,target,demand (Gbit/s)\n1,A,B,4\n2,B,A,0.1\n")
    first = plan_capacity(network=links, demands=traffic)
    second = plan_capacity(network=first / "links.csv", demands=traffic)
    for folder in (first, second):
        (row,) = pd.read_csv(folder / "plan.csv").query("add > 0").itertuples()
        assert (row.add, row.cost) == approx((4500, 9000))
        assert (row.unit, row.currency) == ("Mbit/s", "EUR")

    download = re.search(r'text/csv[^"]*base64,([^"]*)', (first / "report.html").read_text())[1]
    assert base64.b64decode(download) == (first / "order.csv").read_bytes()
    larger = write("larger.csv", "source,target,advance_cost,owned (Gbit/s)\nA,B,2000,0.5\n")
    scored = evaluate_plan(first / "plan.xlsx", network=larger, demands=traffic, utilisation=0.8)
    assert read_run(scored).order["capacity"].tolist() == approx([5, 0.5])

    inputs = {"network": larger, "demands": traffic, "capacities": first / "plan.csv"}
    by_gamma = run_study(**inputs, overrides={"grid.methods": []})
    assert read_run(by_gamma).tables.past_capacities["capacity"].max() == approx(5000)
    assert set(pd.read_csv(by_gamma / "plan.csv")["unit"]) == {"Mbit/s"}


def test_the_format_of_past_capacities_does_not_apply_to_a_plan():
    network = network_in(write("links.csv", "source,target,advance_cost\nA,B,1\n"), context_in())
    write_csv(order_table(network, np.array([1.125, 2.375])), Path("plan.csv"))
    context = context_in(decimal=",", columns={"capacity": "Speed"})
    assert read_plan(Input.at(Path("plan.csv")), network, context).tolist() == [1.125, 2.375]


def test_a_row_added_without_a_unit_counts_in_that_of_the_others():
    text = "source,target,advance_cost,owned,unit,directed\nA,B,1000,1,Gbit/s,true\nB,C,3000,2,,\n"
    network = network_in(write("links.csv", text), context_in("Mbit/s"))
    assert network.owned.tolist() == [1000, 2000]
    assert network.advance_cost.tolist() == approx([1, 3])


def test_a_header_comes_before_a_unit_column():
    text = "source,target,owned (Gbit/s),length,unit\nA,B,1,7,Mbit/s\nB,C,2,8,sales\n"
    network = network_in(write("links.csv", text), context_in("kbit/s"))
    assert network.owned[::2].tolist() == [1e6, 2e6]
    assert network.length[::2].tolist() == [7, 8]


@pytest.mark.parametrize(
    ("cells", "message"),
    [("false,EUR", "directed differs"), ("maybe,EUR", "true or false"), ("true,$", "currencies")],
)
def test_rows_that_disagree_are_refused(cells, message):
    text = f"source,target,advance_cost,directed,currency\nA,B,1,true,EUR\nB,C,1,{cells}\n"
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        network_in(write("links.csv", text), context_in())


def test_lengths_are_stored_and_older_folders_have_none():
    network = network_in(write("links.csv", "source,target,km\nA,B,7\n"), context_in())
    nodes, arcs = node_table(network), arc_table(network)
    assert network_from("", nodes, arcs).length.tolist() == [7, 7]
    assert np.isnan(network_from("", nodes, arcs.drop(columns="length")).length).all()
