"""Reading fails closed: what is not understood is in doubt, and nothing is then called proven."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import caolf
from caolf import InputError
from caolf.cli.checking import check_study
from caolf.cli.pinning import save_reading
from caolf.studies.loading import load_either
from caolf.tables.running_totals import rates_of
from caolf.tables.text import as_cell, clean_name
from tests.support import write

LINKS = pd.DataFrame(
    {
        "source": ["p"],
        "target": ["q"],
        "advance_cost (EUR per Mbit/s)": [2],
        "igp_weight": [1],
        "source_interface": ["e1"],
        "target_interface": ["e2"],
    }
)
TRAFFIC = pd.DataFrame({"time": ["2031-01-01"], "source": "p", "target": "q", "Mbit/s": 80})
CATALOGUE = pd.DataFrame({"module": ["m"], "capacity": ["50M"], "price": [7]})
GROWTH = pd.DataFrame({"node": ["p"], "growth": ["0%"]})
QUICK = {"plan.backtest": False}
words = st.text("bcdfghjklnqvwxz", min_size=4, max_size=7)


def plan_on(network=LINKS, catalogue=CATALOGUE, growth=GROWTH, **settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return caolf.plan(
        network=network,
        demands=TRAFFIC,
        catalogue=catalogue,
        horizon="1y",
        overrides=QUICK | {"plan.growth_by": growth} | settings,
    )


def doubts(result):
    return result._source.run(()).manifest.doubts


def is_proven(result):
    return "proven" in str(result)


TABLES = {"network": LINKS, "catalogue": CATALOGUE, "growth": GROWTH}


def test_what_is_understood_is_proven_also_beside_free_text():
    result = plan_on(**{name: table.assign(remark="see Ann") for name, table in TABLES.items()})
    assert (result.spend, doubts(result), is_proven(result)) == (14, [], True)


@given(st.sampled_from(list(TABLES)), words, st.sampled_from([3, "10 km", "yes"]))
def test_an_unknown_column_is_in_doubt_until_it_is_ignored(name, word, cell):
    table = {name: TABLES[name].assign(**{word: cell})}
    result = plan_on(**table)
    (doubt,) = doubts(result)
    assert f"{name}.ignore=[{word}]" in doubt
    assert (doubt in result.warnings, is_proven(result)) == (True, False)
    assert not doubts(plan_on(**table, **{f"{name}__ignore": [word]}))


@given(
    st.sampled_from([("network", "igp_weight"), ("catalogue", "price"), ("growth", "growth")]),
    words,
    st.sampled_from(["{} ({})", "{} (per {})", "{} (EUR/{})", "{} {}"]),
)
def test_an_unknown_word_in_a_used_header_stops_the_run_or_is_in_doubt(column, word, form):
    name, role = column
    table = TABLES[name].rename(columns={role: form.format(role, word)})
    try:
        result = plan_on(**{name: table})
    except InputError:
        return
    assert word in " ".join(doubts(result))
    assert not is_proven(result)


@pytest.mark.parametrize(
    ("name", "role", "header", "is_understood"),
    [
        ("growth", "growth", "growth (% per year)", True),
        ("growth", "growth", "growth (% per month)", False),
        ("catalogue", "price", "price (EUR)", True),
        ("catalogue", "price", "price (EUR/year)", False),
    ],
)
def test_a_period_in_a_header(name, role, header, is_understood):
    table = {name: TABLES[name].rename(columns={role: header})}
    assert is_proven(plan_on(**table)) == is_understood
    assert not doubts(plan_on(**table, **{f"{name}__columns": {role: header}}))


def test_a_catalogues_columns_can_be_named_and_its_nodes_are_no_free_text():
    renamed = CATALOGUE.rename(columns={"price": "NRC"})
    assert plan_on(catalogue=renamed, catalogue__columns={"price": "NRC"}).spend == 14
    assert doubts(plan_on(catalogue=CATALOGUE.assign(site="q")))


def test_the_papers_question_shows_a_doubt_too():
    overrides = {"grid.methods": [], "metrics": ["mccf"]}
    text = str(caolf.run(network=LINKS.assign(fee=3), demands=TRAFFIC, overrides=overrides))
    assert ("Warning: " in text, "proven" in text) == (True, False)


RATES = np.array([40, 64, 56, 80, 48, 40]) * 1e6
"""From p to q, in bit/s. Half as much goes back."""
SPEND = 2 * 1.02 * (80 + 40) / 0.8
SECONDS = 1930298400 + 300 * np.arange(len(RATES) + 1)
PORTS = {("p", "e1"): (RATES / 2, RATES), ("q", "e2"): (RATES, RATES / 2)}


def totals(rates, start=10**13):
    return start + np.append(0, np.cumsum(rates * 300 / 8)).astype(np.int64)


def by_port(columns, values=lambda rates: rates):
    parts = []
    for (node, port), sides in PORTS.items():
        into, out = map(values, sides)
        known = {"time": SECONDS[-len(into) :], "node": node, "interface": port}
        parts.append(pd.DataFrame(known | dict(zip(columns, (into, out), strict=True))))
    return pd.concat(parts, ignore_index=True)


def wide(name, values=lambda rates: rates):
    series = {
        name(node, port, side): values(rates)
        for (node, port), sides in PORTS.items()
        for side, rates in enumerate(sides)
    }
    return pd.DataFrame({"Time": SECONDS[-len(values(RATES)) :], **series})


def prometheus_answer():
    result = [
        {
            "metric": {"__name__": name, "instance": node, "ifName": port},
            "values": [[int(t), str(v)] for t, v in zip(SECONDS, totals(rates), strict=True)],
        }
        for (node, port), sides in PORTS.items()
        for name, rates in zip(("ifHCInOctets", "ifHCOutOctets"), sides, strict=True)
    ]
    return write("answer.json", json.dumps({"status": "ok", "data": {"result": result}}, indent=1))


def telemetry():
    path = "/interfaces/interface/state/counters/{}-octets"
    rows = by_port(["a", "b"], totals).itertuples()
    events = [
        {
            "timestamp": row.time,
            "tags": {"source": f"{row.node}:57400", "interface_name": row.interface},
            "values": {path.format("in"): row.a, path.format("out"): row.b},
        }
        for row in rows
    ]
    return write("events.jsonl", "\n".join(map(json.dumps, events)))


def file_for_each_port():
    for (node, port), rows in by_port(["Inbound", "Outbound"]).groupby(["node", "interface"]):
        table = rows.drop(columns=["node", "interface"]).to_csv(index=False)
        write(f"graphs/{node}/{port}.csv", f"Title,x\nVertical Label,bits per second\n{table}")
    return "graphs"


def in_other_case():
    table = by_port(["in (bit/s)", "out (bit/s)"])
    table.loc[3, ["node", "interface"]] = "P", "E1"
    return table


def stale(rates):
    polled = totals(rates)
    polled[2] = polled[1]
    return polled


OCTETS = ["ifHCInOctets", "ifHCOutOctets"]
NODE_EXPORTER = 'node_network_{}_bytes_total{{device="{}", instance="{}:9100"}}'
EXPORTS = {
    "a unit joined to a word": lambda: by_port(["InAveragebps", "OutAveragebps"]),
    "an unknown twin": lambda: by_port(["in (bit/s)", "out (bit/s)"]).assign(txCollisions=5),
    "a share beside a rate": lambda: by_port(
        ["ifInOctets_rate", "ifOutOctets_rate"], lambda rates: rates / 8
    ).assign(ifInOctets_perc=4, ifOutOctets_perc=2),
    "the collector as host": lambda: (
        by_port(OCTETS, totals).rename(columns={"node": "source"}).assign(host="poller")
    ),
    "node_exporter": lambda: wide(
        lambda node, port, side: NODE_EXPORTER.format(("receive", "transmit")[side], port, node),
        totals,
    ),
    "a wrap at 2^53": lambda: by_port(OCTETS, lambda rates: totals(rates, 2**53 - 7e9) % 2**53),
    "Prometheus's answer": prometheus_answer,
    "telemetry": telemetry,
    "a name in another case": in_other_case,
}
PATTERNS = {
    r"(?P<node>\w+)/(?P<interface>\w+)\.csv": file_for_each_port,
    r"(?P<node>\w+): Interface (?P<interface>\w+)": lambda: wide(
        lambda node, port, side: (
            f"{node}: Interface {port}(core): Bits {('received', 'sent')[side]}"
        )
    ),
    r"(?P<direction>[rt]x)@(?P<interface>\w+)@(?P<node>\w+)": lambda: wide(
        lambda node, port, side: f"{'rt'[side]}x@{port}@{node} bps"
    ).melt("Time", var_name="series"),
}


def from_counters(counters, **settings):
    overrides = QUICK | {f"counters.{key}": value for key, value in settings.items()}
    return caolf.plan(network=LINKS, counters=counters, overrides=overrides)


@pytest.mark.parametrize("export", EXPORTS)
def test_what_collectors_write(export):
    result = from_counters(EXPORTS[export]())
    assert (result.spend, doubts(result)) == (approx(SPEND), [])


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_pattern_finds_the_port_in_a_path_or_a_name(pattern):
    counters = PATTERNS[pattern]()
    with pytest.raises(InputError, match=r"counters\.pattern"):
        from_counters(counters, pattern="(?P<node>%)(?P<interface>%)")
    result = from_counters(counters, pattern=pattern)
    assert (result.spend, doubts(result)) == (approx(SPEND), [])


@given(words)
def test_a_lone_counter_with_an_unknown_word_is_in_doubt_until_it_is_named(word):
    table = by_port(["in (bit/s)", f"out {word} (bit/s)"])
    assert word in doubts(from_counters(table))[0]
    assert not doubts(from_counters(table, columns={"out": f"out {word} (bit/s)"}))


def test_a_stale_poll_and_a_load_in_percent_are_in_doubt():
    assert "poll" in doubts(from_counters(by_port(OCTETS, stale)))[0]
    shares = pd.DataFrame({"source": ["p", "q"], "target": ["q", "p"], "load (%)": [80, 40]})
    assert "%" in doubts(from_counters(shares))[0]


def test_rates_under_the_name_of_a_total_stop_the_run():
    with pytest.raises(InputError, match=r"counters\.cumulative=false"):
        from_counters(by_port(OCTETS, lambda rates: rates / 8))


def test_a_32_bit_wrap_in_the_peak_is_no_reset():
    rises = np.array([1e8, 1e8, 3e9, 1e8])
    polled = (2e9 + np.append(0, np.cumsum(rises))) % 2**32
    found = rates_of(np.zeros(5, dtype=np.intp), np.arange(5.0), polled)
    assert found.per_second[1:] == approx(rises)


@pytest.mark.parametrize("state", ["testing", "5", "lowerLayerDown(7)", "notPresent(6)"])
def test_every_state_of_if_mib_but_up_and_unknown_is_down(state):
    table = by_port(["in (bit/s)", "out (bit/s)"]).assign(ifOperStatus="up(1)")
    table.loc[0, "ifOperStatus"] = state
    table.loc[1, "ifOperStatus"] = "unknown(4)"
    spare = pd.DataFrame({"source": ["p", "r"], "target": ["r", "q"], "igp_weight": 5})
    ring = pd.concat([LINKS, spare]).fillna({"advance_cost (EUR per Mbit/s)": 2})
    ring["source_interface"], ring["target_interface"] = ["e1", "e3", "e5"], ["e2", "e4", "e6"]
    idle = [
        table[table["node"] == "p"].assign(node=node, interface=port, ifOperStatus="up(1)")
        for node, port in [("p", "e3"), ("r", "e5")]
    ]
    result = caolf.plan(network=ring, counters=pd.concat([table, *idle]), overrides=QUICK)
    assert result.tables["left_out"]["fault"].tolist() == ["state_change"]


def test_ends_with_their_interfaces_and_a_date_of_installation():
    links = pd.DataFrame({"source": ["p[e1]"], "target": ["q[e2]"], "Installed": "2029-01-15"})
    links["advance_cost (EUR per Mbit/s)"] = 2
    counters = by_port(["in (bit/s)", "out (bit/s)"])
    result = caolf.plan(network=links, counters=counters, overrides=QUICK)
    assert result.spend == approx(SPEND)


@pytest.mark.parametrize(
    "text",
    [
        "<html><body>Log in, please</body></html>",
        "Dear Ann,\nhere is the\nfile that you asked for.\nBye",
    ],
)
def test_a_file_that_is_no_table_is_called_that(text):
    with pytest.raises(InputError, match=r"\Atraffic.csv: this is no table; [^']*\Z"):
        caolf.plan(network=LINKS, demands=write("traffic.csv", text))


def test_repetitas_amounts_are_in_kbit_a_second():
    graph = "NODES 2\nlabel x y\np 0 0\nq 1 1\n\n"
    graph += "EDGES 1\nlabel src dest weight bw delay\ne 0 1 1 160000 1\n"
    result = caolf.evaluate(network=write("n.graph", graph), demands=TRAFFIC)
    assert result.value == approx(0.5)


@given(st.text("a;=+'@ ", min_size=1, max_size=8).map(str.strip).filter(lambda t: "  " not in t))
def test_no_part_of_a_name_starts_a_formula_and_the_name_reads_back(name):
    (parts,) = csv.reader([as_cell(name) or "x"], delimiter=";")
    assert not any(part.startswith(tuple("=+-@")) for part in parts)
    assert clean_name(as_cell(name)) == name


def test_a_saved_reading_fails_when_the_export_changes_and_a_doubt_is_not_saved():
    LINKS.to_csv("links.csv", index=False)
    by_port(["in (bit/s)", "out (bit/s)"]).to_csv("counters.csv", index=False)
    inputs = {"network": "links.csv", "counters": "counters.csv"}
    study = load_either(None, inputs)
    save_reading(study, check_study(study), Path("nightly.yaml"))
    assert caolf.plan("nightly.yaml", overrides=QUICK).spend == approx(SPEND)

    by_port(["in (bit/s)", "out (kbit/s)"]).to_csv("counters.csv", index=False)
    with pytest.raises(InputError, match=r"no column 'out \(bit/s\)'"):
        caolf.plan("nightly.yaml")
    by_port(["in (bit/s)", "out (bit/s)"]).to_csv("counters.csv", index=False)
    LINKS.assign(fee=1).to_csv("links.csv", index=False)
    with pytest.raises(InputError, match=r"settle this first.*'fee'"):
        save_reading(study, check_study(study), Path("other.yaml"))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("ifHCInOctets", "If Hcin Octets"),
        lambda text: text.replace("\n", "\n,,,-,-\n", 1),
        lambda text: text.replace("\n", "\nUTC,,,octets,octets\n", 1),
        lambda text: text.replace(",p,", ",p.,", 1),
        lambda text: text + "Total,,,1,1\n",
    ],
)
def test_totals_as_a_spreadsheet_leaves_them(change):
    text = change(by_port(OCTETS, totals).to_csv(index=False))
    result = from_counters(write("counters.csv", text))
    assert (result.spend, doubts(result)) == (approx(SPEND), [])


def test_a_wide_table_of_counters_with_remarks_and_a_total():
    table = wide(lambda node, port, side: f"{node} {port} {('in', 'out')[side]} \uff08bit/s\uff09")
    result = from_counters(table.assign(Remarks="see Ann", Total=1))
    assert (result.spend, doubts(result)) == (approx(SPEND), [])


def test_a_row_of_units_in_a_catalogue_and_a_growth_table():
    text = "module,capacity,price,price_per_km,max_length\n,Mbit/s,EUR,EUR/mi,mi\nm,50,7,1,11\n"
    result = plan_on(
        network=LINKS.assign(length=16.09344),
        catalogue=write("catalogue.csv", text),
        growth=write("growth.csv", "node,growth\n,%\np,50\nq,50\n"),
    )
    assert (result.spend, doubts(result)) == (approx(3 * 17), [])
