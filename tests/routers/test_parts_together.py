"""Where databases, bundles, the overload bit, counters and re-evaluation meet."""

from itertools import pairwise

import pandas as pd
import pytest
from pytest import approx

import caolf
from tests.inline import plan_capacity, review
from tests.linkstate import listings
from tests.support import write

UNUSABLE = 2**24 - 1


@pytest.mark.parametrize("failures", [[], ["links"]])
def test_demands_behind_an_overloaded_router_are_a_warning_with_nothing_down(failures):
    rows = ["source,target,igp_weight,advance_cost,node,overload"]
    rows += ["a,b,1,1,,", "b,c,1,1,,", ",,,,b,true"]
    demands = pd.DataFrame({"source": ["a", "a"], "target": ["b", "c"], "demand": [30, 10]})
    network = write("links.csv", listings.text_of(rows))
    result = caolf.plan(network=network, demands=demands, failures=failures)
    assert result.warnings[0] == (
        "Even with nothing down, demands have no path (up to 10, 25.0% of all), and get no "
        "capacity. The overload bit keeps them from passing b."
    )
    named = "by link a-b (up to 40, 100.0% of all)." if failures else "1 link failure would cut"
    assert named in str(result)


def test_an_order_is_not_confirmed_once_an_overload_bit_cuts_demands_off():
    def night(days, *nodes):
        rows = ["source,target,igp_weight,advance_cost,node,overload", "a,b,1,1,,", "b,c,1,1,,"]
        write("links.csv", listings.text_of([*rows, *(f",,,,{node},true" for node in nodes)]))
        rows = [f"2031-03-{day + 1:02},a,{target},10" for day in range(days) for target in "bc"]
        write("demands.csv", listings.text_of(["period,source,target,demand", *rows]))

    night(2)
    order = plan_capacity(network="links.csv", demands="demands.csv")
    night(3, "a")
    assert "The order still holds" in review(order).text
    night(4, "b")
    text = review(order).text
    assert "The overload bit of b leaves demands without a path" in text
    assert "The order is not confirmed" in text


def triangle(direct):
    """`direct` is the metric from a to c."""
    rows = [(a + b, a, b, 10) for a, b in ("ab", "bc")] + [("ac", "a", "c", direct)]
    rows += [(link, b, a, 10) for link, a, b, _ in rows]
    links = pd.DataFrame(rows, columns=["link", "source", "target", "igp_weight"])
    return links.assign(source_interface=links["link"], target_interface=links["link"])


def port_counters(*paths):
    """In each period, 100 go from a to c along its path, and 10 between any other two."""
    rows = []
    for day, path in enumerate(paths, start=1):
        load = {(a, b): 10 for a in "abc" for b in "abc" if a != b} | {("a", "c"): 0}
        for hop in pairwise(path):
            load[hop] += 100
        ports = [(a, "".join(sorted(a + b)), load[b, a], load[a, b]) for a, b in load]
        ports += [("a", "customer", 110, 20), ("b", "customer", 20, 20), ("c", "customer", 20, 110)]
        rows += [(f"2031-03-{day:02}", *port) for port in ports]
    return pd.DataFrame(rows, columns=["period", "node", "interface", "in", "out"])


def test_traffic_in_a_direction_that_is_not_routed_over_is_a_doubt():
    network = triangle(UNUSABLE)
    result = caolf.plan(network=network, counters=port_counters("abc", "abc"))
    assert "proven to be the cheapest" in str(result)
    result = caolf.plan(network=network, counters=port_counters("abc", "ac", "abc"))
    assert "proven to be the cheapest" not in str(result)
    assert "from 'a' to 'c', but its counters show traffic that way until 2031-03-02" in str(result)


def test_an_order_holds_again_once_a_link_that_was_missing_is_back():
    links = pd.DataFrame({"link": list("xyz"), "source": "a", "target": "b", "igp_weight": 1})
    rows = []

    def night(up):
        period = f"2031-03-{len(rows) // 10 + 1:02}"
        for source, target in ("ab", "ba"):
            loads = [(link, source, target, 90 / len(up) * (link in up)) for link in "xyz"]
            loads += [("", "external", source, 90), ("", target, "external", 90)]
            rows.extend((period, *load) for load in loads)
        counters = pd.DataFrame(rows, columns=["period", "link", "source", "target", "rate"])
        counters.to_csv("counters.csv", index=False)
        links[links["link"].isin(list(up))].to_csv("links.csv", index=False)

    for _ in range(3):
        night("xyz")
    order = plan_capacity(network="links.csv", counters="counters.csv", failures=["links"])
    night("xy")
    assert "The order has aged" in review(order).text
    night("xyz")
    assert "The order holds again" in review(order).text


def test_a_lag_that_is_no_interface_leaves_a_databases_link_its_own():
    name = "narvik-oslo@192.0.2.8"
    rows = ["link,source,target,lag,owned (Gbit/s)", *[f"{name},oslo,narvik,LAG-7,10"] * 2]
    table = write("links.csv", listings.text_of(rows))
    network, findings = listings.read(listings.isis(), links=table)
    assert listings.arcs_of(network) == listings.ARCS
    assert listings.by_link(network, network.members)[name] == approx(2)
    assert not findings.warnings()


def test_a_lan_port_that_the_database_lacks_is_a_warning():
    ports = [each for each in listings.PORTS if not (each.is_lan and each.router == "narvik")]
    _, findings = listings.read(listings.isis(ports))
    assert "not on that LAN in the database: et1 of 'narvik'." in findings.warnings()[0]
    header = "source,target,source_interface,igp_weight,state"
    table = write("links.csv", f"{header}\nnarvik,{listings.LAN},et1,7,down\n")
    _, findings = listings.read(listings.isis(ports), links=table)
    assert not findings.warnings()
