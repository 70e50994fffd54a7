"""Taking something down, headroom, the pairs on a link and their paths, against plain loads."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from pytest import approx

import caolf
from caolf.report.planning.topics.what_if import SafestWindow
from tests.counters.support import (
    by_link,
    measure,
    measuring_rows,
    routing_rows,
    times,
    worst_load,
    worst_loads,
)
from tests.inline import console, findings
from tests.second_opinions import ecmp_load
from tests.support import seeds, write
from tests.timeline.support import LIMIT, arguments, month, peak_loads, ring

COLUMNS = ["source", "target", "demand"]
TRIANGLE = (
    "link,source,target,igp_weight,owned,length,status\n"
    "AB,A,B,1,100,10,up\nBC,B,C,1,100,20,up\nAC,A,C,1,100,40,{}\n"
)


def triangle(demand=60, status="up"):
    write("links.csv", TRIANGLE.format(status))
    write("d.csv", f"source,target,demand\nA,C,{demand}\n")
    return {"network": "links.csv", "demands": "d.csv"}


def from_counters(case, step="7h"):
    values = measure(case.network, case.demands)
    counters = by_link(case.network, values, step)
    return values, {"network": "links.csv", "counters": counters, "failures": ["links"]}


def sold(row, share=1.0):
    return pd.DataFrame([(row.source, row.target, share * row.headroom)], columns=COLUMNS)


@given(seeds)
def test_selling_the_headroom_reaches_the_limit_and_more_passes_it(seed):
    case = ring(np.random.default_rng(seed), owned=110)
    network = case.network
    table = caolf.headroom(**arguments(case)).tables["headroom"]
    assert len(table) == 12
    for row in table.sample(3, random_state=0).itertuples():
        extra = np.zeros((4, 4))
        extra[network.nodes.index(row.source), network.nodes.index(row.target)] = row.headroom
        loads = peak_loads(network, case.demands + extra, case.failures)
        assert loads.max() == approx(LIMIT * 110)
        named = network.arc_names().index((row.link, row.link_source, row.link_target))
        closed = np.array(network.links) == row.failure.removeprefix("link ")
        assert peak_loads(network, case.demands + extra, [closed])[named] == approx(LIMIT * 110)
        more = peak_loads(network, case.demands + 1.001 * extra, case.failures)
        assert more.max() > LIMIT * 110 * (1 + 1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_so_it_does_from_counters_with_everything_combined(seed):
    case = ring(np.random.default_rng(seed), nodes=5, owned=400, members=4)
    _, study = from_counters(case)
    study |= {"down": "L5", "horizon": "1y", "yearly_growth": "30%", "growth": 1.1}
    study |= {"failures": ["links", "members"], "overrides": {"plan.imbalance": 0.1 * (seed % 2)}}
    known = pd.DataFrame(
        [("n0", "n2", 30, month(2), month(5))], columns=[*COLUMNS, "from", "until"]
    )
    table = caolf.headroom(**study, extra=known).tables["headroom"]
    assert table["is_exact"].all()
    row = next(table.sample(1, random_state=seed).itertuples())
    at_the_limit, beyond = (
        caolf.evaluate(**study, extra=pd.concat([known, sold(row, share)])).value
        for share in (1, 1.001)
    )
    assert at_the_limit == approx(LIMIT, rel=1e-6)
    assert beyond > LIMIT * (1 + 1e-5)


def test_a_failure_that_cuts_the_pair_off_is_named_and_any_paths_are_refused():
    study = triangle(status="down") | {"failures": ["links"]}
    result = caolf.headroom("A", "C", **study)
    (row,) = result.tables["headroom"].itertuples()
    assert (row.headroom, row.cut_off_by) == (20, "link AB, link BC")
    assert "The headroom from A to C is 20" in str(result)
    assert pd.read_csv(result.save("out") / "headroom.csv").columns[:5].tolist() == [
        *("source", "target", "headroom", "link", "failure")
    ]
    with pytest.raises(caolf.InputError, match="on any paths"):
        caolf.headroom(**study, routing="any")
    with pytest.raises(caolf.InputError, match="unknown node 'D'"):
        caolf.headroom("A", "D", **study)


@given(seeds)
def test_contributions_are_the_pairs_loads_and_add_up(seed):
    case = ring(np.random.default_rng(seed), nodes=7)
    network = case.network
    result = caolf.evaluate(**arguments(case, names=["0", "1"]))
    peaks = peak_loads(network, case.demands, case.failures)
    for name, rows in result.tables["contributions"].groupby(["link", "source", "target"]):
        arc = network.arc_names().index(name)
        assert rows["load"].sum() == approx(peaks[arc])
        row = rows.iloc[0]
        pair = network.nodes.index(row["from"]), network.nodes.index(row["to"])
        alone = np.zeros((7, 7))
        alone[pair] = case.demands[int(row["period"])][pair]
        closed = np.array(network.links) == row["failure"].removeprefix("link ")
        assert row["load"] == approx(ecmp_load(network, alone, closed)[arc])
        assert row["load"] == rows.dropna()["load"].max()


@pytest.mark.parametrize("seed", range(3))
def test_from_counters_they_add_up_to_the_worst_case(seed):
    case = ring(np.random.default_rng(seed))
    values, study = from_counters(case)
    extra = pd.DataFrame([("n0", "n1", 7)], columns=COLUMNS)
    result = caolf.evaluate(**study, growth=1.2, extra=extra)
    sums = result.tables["contributions"].groupby(["link", "source", "target"])["load"].sum()
    rows = measuring_rows(case.network)
    worst = np.zeros(case.network.arc_count)
    for closed in case.failures:
        for arc, cost in enumerate(routing_rows(case.network, closed)):
            loads = [1.2 * worst_load(rows, each, 0.02, cost) + 7 * cost[1] for each in values]
            worst[arc] = max(worst[arc], *loads)
    assert sums.reindex(case.network.arc_names(), fill_value=0).tolist() == approx(worst.tolist())


@pytest.mark.parametrize("seed", range(4))
def test_down_from_counters_is_the_worst_case_of_each_hour_and_covers_the_true_traffic(seed):
    case = ring(np.random.default_rng(seed), periods=5)
    network = case.network
    values, study = from_counters(case)
    is_down = np.array(network.links) == "L0"
    failures = [closed | is_down for closed in case.failures]
    result = caolf.evaluate(**study, down="L0")
    hours = result.tables["hours"].set_index("period").loc[times(5, "7h")]
    assert hours[["weekday", "hour"]].to_numpy().tolist()[3:] == [["Saturday", 21], ["Sunday", 4]]
    worst = worst_loads(network, values, 0.02, failures).max(axis=1) / 40
    assert hours["utilisation"].tolist() == approx(worst.tolist(), rel=0.0051)
    assert result.value == approx(worst.max())
    for demand, bound in zip(case.demands, hours["utilisation"], strict=True):
        assert peak_loads(network, [demand], failures).max() / 40 <= bound


def test_the_safest_window_is_four_measured_hours_and_may_span_sunday_night():
    names = times(168, "1h")
    clock = pd.to_datetime(names)
    hour = 24 * clock.day_of_week + clock.hour
    demand = np.where(np.isin(hour, [166, 167, 0, 1]), 30, 90) - 80 * (hour == 50)
    traffic = pd.DataFrame({"period": names, "source": "A", "target": "C", "demand": demand})
    study = triangle() | {"demands": traffic, "overrides": {"history.outliers": "keep"}}
    folder = caolf.evaluate(**study, down="A-C").save("out")
    assert SafestWindow("Sunday", 22, 4, 0.3, 5, 168, 0.9, can_split=False) in findings(folder)
    assert "Wednesday: up to 90.0% at 00:00; within the limit 02–03 h" in console(folder)


@pytest.mark.parametrize("routing", ["ecmp", "any"])
def test_a_node_or_a_group_is_down_in_every_scenario(routing):
    study = triangle() | {"routing": routing}
    groups = write("ducts.csv", "group,link\nduct,AC\nother,AB\n")
    order = caolf.plan(**study, failures=groups, down="duct", growth=2)
    assert order.order["link"].tolist() == ["AB", "BC"]
    assert caolf.evaluate(order).value == approx(LIMIT, rel=0.01)
    assert caolf.evaluate(**study, down="B").value == approx(0.6, rel=0.01)
    cut = caolf.evaluate(**study, down="node C")
    assert "With links BC, AC out of service, demands have no path" in str(cut)
    with pytest.raises(caolf.InputError, match=r"--down AD: neither a link"):
        caolf.evaluate(**study, down="AD")


def test_evaluate_opens_with_its_verdict_and_says_what_is_down():
    groups = write("ducts.csv", "group,link\nduct,AC\nother,BC\n")
    study = triangle(demand=130, status="maintenance")
    caolf.evaluate(**study, failures=groups)  # A group may name a link that is down.
    result = caolf.evaluate(**study)
    lines = [line for line in str(result).splitlines() if line and not line.startswith("Note")]
    assert lines[:2] == [
        "With link AC out of service, the limit of 80% is passed today.",
        "With today's traffic, the most utilised link, A → B (AB), reaches 130.0% with nothing "
        "else down.",
    ]
    assert "Measured traffic 38.5% lower would keep it." in str(result)
    assert not any(text in str(result) for text in ("nothing down", "price", "growth of -"))


@pytest.mark.parametrize(
    ("arguments", "verdict"),
    [
        ({}, "holds today."),
        ({"growth": 1.2}, "holds today, and also with traffic up 20%."),
        ({"growth": 1.5}, "holds today, but not with traffic up 50%."),
        ({"yearly_growth": "-10%"}, "holds today and for the next 30 years."),
    ],
)
def test_the_verdict_tells_today_from_what_is_to_come(arguments, verdict):
    text = str(caolf.evaluate(**triangle(), **arguments))
    assert f"The limit of 80% {verdict}" in text
    assert "reaches 60.0% with nothing down" in text


@given(seeds)
def test_a_pairs_paths_are_all_the_shortest_ones_with_their_loads(seed):
    case = ring(np.random.default_rng(seed), nodes=6)
    network = case.network
    table = caolf.evaluate(**arguments(case)).paths("n0", "n3", down="L0")
    for down, rows in table.groupby("down"):
        closed = np.array(network.links) == down
        graph = nx.MultiDiGraph()
        for arc in np.flatnonzero(~closed):
            graph.add_edge(*network.arc_names()[arc][1:], weight=network.igp_weight[arc])
        shortest = nx.all_shortest_paths(graph, "n0", "n3", weight="weight")
        assert set(rows["path"]) == {" → ".join(path) for path in shortest}
        unit = np.zeros((6, 6))
        unit[0, 3] = 1
        loads = pd.Series(ecmp_load(network, unit, closed)).groupby(list(network.links)).sum()
        for link, load in loads.items():
            uses = [link in links.split(", ") for links in rows["links"]]
            assert rows.loc[uses, "share"].sum() == approx(load)


def test_the_verdict_and_the_safest_window_say_that_demands_are_cut_off():
    write("links.csv", "source,target,igp_weight,owned\nA,B,1,100\nB,C,1,100\n")
    write("d.csv", "period,source,target,demand\n2031-03-01T20:00,A,B,9\n2031-03-01T20:00,A,C,9\n")
    result = caolf.evaluate(network="links.csv", demands="d.csv", failures="links", down="B-C")
    text = console(result.save("run"))
    assert "some demands have no path. For the others, the limit of 80% holds today." in text
    assert "one more failure can cut demands off" in text
