"""One series in every shape, with the columns, units and times that other tools write."""

import gzip
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from pytest import approx

from caolf import InputError
from tests.support import case_of, seeds, write

LINKS = "source,target\nArn,Bex\nBex,Cly\n"


def read(demands, links=LINKS, **more):
    """`demands` is a file's name, or its text."""
    source = write("traffic.csv", demands) if "\n" in demands else demands
    settings = {key.replace("__", "."): value for key, value in more.items()}
    return case_of({"network": write("links.csv", links), "demands": source} | settings)


def totals(case):
    return dict(zip(case.traffic.names.tolist(), case.traffic.totals(), strict=True))


def every_shape(rows, nodes, demand):
    pairs = rows["source"] + " -> " + rows["target"]
    labels = '{dst="' + rows["target"] + '", src="' + rows["source"] + '"}'
    for name in ("long.csv", "long.csv.gz", "long.csv.bz2", "long.csv.xz"):
        rows.to_csv(name, index=False)
        yield name
    rows.to_parquet("long.parquet")
    rows.to_csv("long.txt", index=False, sep=" ")
    rows.drop(columns=["source", "target"]).assign(series=pairs).to_csv("series.csv", index=False)
    rows.assign(pair=pairs).pivot_table("demand", "time", "pair").to_csv("by-pair.csv")
    rows.assign(pair=labels).pivot_table("demand", "time", "pair").to_csv("labels.csv")
    rows.pivot_table("demand", ["source", "target"], "time").to_csv("by-period.csv")
    rows.assign(series=pairs).pivot_table("demand", "series", "time").to_csv("series-rows.csv")
    flat = pd.DataFrame(demand.reshape(len(demand), -1), rows["time"].unique())
    flat.to_csv("flat.csv", header=False)
    np.save("cube.npy", demand)
    yield from ["long.parquet", "long.txt", "series.csv", "by-pair.csv", "labels.csv"]
    yield from ["by-period.csv", "series-rows.csv", "flat.csv", "cube.npy"]
    for folder in ("days", "bare", "squares", "books"):
        shutil.rmtree(folder, ignore_errors=True)
        Path(folder).mkdir()
    for day, part in rows.groupby(rows["time"].str[:10]):
        part.to_csv(f"days/{day}.csv", index=False)
    for number, matrix in enumerate(demand):
        square = pd.DataFrame(matrix, nodes, nodes)
        square.to_csv(f"bare/{number}.csv", header=False, index=False)
        square.to_excel(f"books/{number}.xlsx")
        square["Total"] = square.sum(axis=1)
        pd.concat([square, square.sum().to_frame("Total").T]).to_csv(f"squares/{number}.csv")
    yield from ["days", "bare", "squares"]
    yield from (shutil.make_archive("books", packing, "books") for packing in ("zip", "bztar"))


@settings(max_examples=6)
@given(seeds)
@pytest.mark.slow
def test_every_shape_reads_back_as_it_was_written(seed):
    rng = np.random.default_rng(seed)
    nodes = rng.permutation(["Arn", "Bex-1", "c.d", "007", "Öl", "x_y"])[
        : rng.integers(3, 7)
    ].tolist()
    times = pd.date_range("2031-03-01", periods=rng.integers(3, 6), freq="12h").strftime("%FT%R")
    demand = rng.uniform(1, 99, (len(times), len(nodes), len(nodes))).round(2) * (
        1 - np.eye(len(nodes))
    )
    index = pd.MultiIndex.from_product([times, nodes, nodes], names=["time", "source", "target"])
    rows = pd.DataFrame({"demand": demand.ravel()}, index).query("demand > 0").reset_index()
    links = "source,target\n" + "".join(f"{nodes[0]},{node}\n" for node in nodes[1:])
    order = np.argsort(nodes)
    for name in every_shape(rows, nodes, demand):
        found = read(name, links, demands__nodes=nodes).traffic.demand
        assert found == approx(demand[:, order][:, :, order]), name


@pytest.mark.parametrize(
    "header",
    ["A Side,Z Side", "Side A,Side Z", "ingress_router,egress_router", "Local Device,Remote Device",
     "SRC_IP,DST_IP", "A-End,B-End", "start,end", "a,b", "Node 1,Node 2"],
)  # fmt: skip
def test_names_for_the_ends(header):
    found = read(f"{header},value\nArn,Cly,3\n", links=LINKS.replace("source,target", header))
    assert found.traffic.demand[0, 0, 2] == 3


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("timestamp", "1930089600", "1930093200"),
        ("ts", "1930089600000", "1930093200000"),
        ("date", "47908", "47908.041666667"),
        ("time", "203103010000", "203103010100"),
        ("when", "2031-03-01-00-00", "2031-03-01-01-00"),
        ("@timestamp", '"Mar 1, 2031 @ 00:00:00.000"', '"Mar 1, 2031 @ 01:00:00.000"'),
        ("time", "2031-03-01 01:00 CET", "2031-03-01 03:00 CEST"),
        ("time", "2031-03-01 01:00 Europe/Berlin", "2031-02-28 20:00 EST"),
        ("date,hour", "2031-03-01,0", "2031-03-01,1"),
        ("weekday,date,hour", "Sat,2031-03-01,00:00", "Sat,2031-03-01,01:00"),
        ("year,month,day,hour", "2031,3,1,0", "2031,3,1,1"),
        ("start,end", "2031-03-01 00:00,2031-03-01 00:59", "2031-03-01 01:00,2031-03-01 01:59"),
        ("time,interval", "2031-03-01 00:00,300", "2031-03-01 01:00,300"),
    ],
)
def test_times(header, first, second):
    found = read(f"{header},src,dst,traffic\n{second},Arn,Cly,2\n{first},Arn,Cly,1\n")
    assert list(totals(found).items()) == [("2031-03-01T00:00", 1), ("2031-03-01T01:00", 2)]


def test_quarters_go_by_their_year():
    found = read("quarter,src,dst,value\nQ1 2031,Arn,Cly,2\nQ4 2030,Arn,Cly,1\n")
    assert list(totals(found)) == ["Q4 2030", "Q1 2031"]


def polls(*rows, amount="traffic"):
    return f"time,src,dst,{amount}\n" + "".join(f"2031-03-01 {row}\n" for row in rows)


def test_polls_that_jitter_are_one_period_but_quick_samples_are_not():
    found = read(polls("00:59:59,Arn,Cly,1", "01:00:02,Bex,Cly,2", "01:05:01,Arn,Cly,4"))
    assert totals(found) == {"2031-03-01T01:00": 3, "2031-03-01T01:05": 4}
    assert len(totals(read(polls("00:00:01,Arn,Cly,1", "00:00:02,Arn,Cly,2")))) == 2


def test_an_interval_takes_the_mean_of_rates_and_makes_a_rate_of_bytes():
    rows = "00:00:30,Arn,Cly,300", "00:03:00,Arn,Cly,600"
    assert totals(read(polls(*rows), demands__interval="5min")) == {"2031-03-01T00:00": 450}
    in_bytes = read(polls(*rows, amount="bytes"), demands__interval="5min")
    assert (totals(in_bytes), in_bytes.provenance.traffic_unit) == (
        {"2031-03-01T00:00": approx(24)},
        "bit/s",
    )


def test_units_are_converted_to_the_smallest_with_their_prices():
    links = "source,target,owned (Gbit/s),advance_cost (EUR)\nArn,Cly,2,500\n"
    found = read("src,dst,value\nArn,Cly,1.2 Gb/s\nCly,Arn,100 MB/s\nArn,Cly,5 Mbps\n", links)
    network = found.problem.network
    assert (found.provenance.traffic_unit, found.provenance.money_unit) == ("Mbit/s", "EUR")
    assert found.traffic.demand[0].tolist() == [[0, 1205], [800, 0]]
    assert (network.owned[0], network.advance_cost[0]) == approx((2000, 0.5))
    assert read("src,dst,value\n,,Gbit/s\nArn,Cly,1\n").provenance.traffic_unit == "Gbit/s"


@pytest.mark.parametrize(
    ("demands", "links", "note"),
    [
        (polls("00:00,Arn,Cly,3", "00:00,Arn,Bex,null", "00:00,Bex,Arn,"), LINKS, "blank values"),
        ("src,dst,value\nArn,Cly,3\nTotal,,3\n", LINKS + "Total,\n", "totals are ignored"),
        ("src,dst,value\nARN,Cly,3\n", LINKS + "cly,Arn\n", "'cly' counts as the node 'Cly'"),
        ("src,dst,value\nArn,Cly,3\n", LINKS + "Dov,Eck\n", "not connected"),
        ("src,dst,value\nArn,Cly,3\n", "a,z,capacity\nArn,Cly,9\n", "does not count as owned"),
        ("src,dst,qos,value\nArn,Cly,gold,1\nArn,Cly,bulk,2\n", LINKS, "added up"),
        (
            polls("00:00,Arn,Cly,1", "00:05,Arn,Cly,1", "03:05,Arn,Cly,1"),
            LINKS,
            "longest is 3 hours",
        ),
    ],
)
def test_what_is_assumed_gets_a_note(demands, links, note):
    found = read(demands, links)
    assert found.traffic.demand.sum() == 3
    assert note in " ".join(found.notes)


HOURS = [f"0{hour}:00,Arn,Cly,1" for hour in (0, 1, 2, 2, 3)]


@pytest.mark.parametrize(
    ("demands", "links", "setting", "value", "total"),
    [
        ("src,dst,stat,value\nArn,Cly,avg,1\nArn,Cly,max,2\n", LINKS, "demands.repeats", "max", 2),
        (polls(*HOURS), LINKS, "demands.repeats", "max", 4),
        ("src,dst,Avg Mbps,Max Mbps\nArn,Cly,1,2\n", LINKS, "demands.columns", {"demand": 4}, 2),
        (
            "here,there,v\nArn,Cly,5\n",
            LINKS,
            "demands.columns",
            {"source": "HERE", "target": 2, "demand": "v"},
            5,
        ),
        ("Arn,Cly,5\nBex,Cly,1\n", LINKS, "demands.header", False, 6),
        ("from,to,value\nA,C,5\n", "A,B\nB,C\nC,A\n", "network.header", False, 5),
        ("0,1,2\n3,0,4\n5,6,0\n", LINKS, "demands.nodes", ["Cly", "Bex", "Arn"], 21),
        ("0,2,3\n1,0,2\n2,1,0\n", "from,to\n1,2\n2,3\n", "demands.header", False, 11),
        (
            polls(
                "00:00:10,Arn,Cly,1",
                "00:00:50,Bex,Cly,1",
                "00:01:30,Arn,Bex,1",
                "00:02:10,Cly,Arn,1",
            ),
            LINKS,
            "demands.interval",
            "5min",
            4,
        ),
    ],
)
def test_what_is_in_doubt_names_the_setting_that_settles_it(demands, links, setting, value, total):
    with pytest.raises(InputError, match=setting):
        read(demands, links)
    assert read(demands, links, **{setting: value}).traffic.demand.sum() == total


def test_daily_files_may_overlap_but_not_disagree():
    write("days/1.csv", polls("00:00,Arn,Cly,1", "01:00,Arn,Cly,2"))
    write("days/2.csv", polls("01:00,Arn,Cly,2", "02:00,Arn,Cly,3"))
    assert list(totals(read("days")).values()) == [1, 2, 3]
    write("days/2.csv", polls("01:00,Arn,Cly,9", "02:00,Arn,Cly,3"))
    with pytest.raises(InputError, match=r"1.csv, line 3 and days/2.csv, line 2: the same period"):
        read("days")


def test_a_misspelt_pair_is_not_dropped():
    with pytest.raises(InputError, match="'Arn -> Clx' does not name one pair"):
        read("time,Arn -> Bex,Arn -> Clx\n2031-03-01,1,2\n")


@pytest.mark.parametrize("column", ["length", "flow_cost"])
def test_one_zero_discards_no_other(column):
    found = read(
        "src,dst,value\nArn,Cly,3\n", f"from,to,{column}\nArn,Bex,0\nBex,Cly,9\nCly,Arn,4\n"
    )
    network = found.problem.network
    prices = network.advance_cost if column == "length" else network.flow_cost
    assert prices[::2].tolist() == [4 * (column == "length"), 9, 4]


def test_a_formula_without_a_stored_value_names_its_cell():
    book = openpyxl.Workbook()
    for row in (["source", "target", "demand"], ["Arn", "Bex", 2], ["Arn", "Cly", "=C2*2"]):
        book.active.append(row)
    book.save("traffic.xlsx")
    with pytest.raises(
        InputError, match="row 3: the demand is a formula in cell C3 with no stored"
    ):
        read("traffic.xlsx")


def test_bombs_and_nested_archives_are_refused():
    Path("zeros.csv.gz").write_bytes(gzip.compress(b"a" * 2**20) * 20_000)
    with pytest.raises(InputError, match="over 500 times its size"):
        read("zeros.csv.gz")
    write("days/1.csv", "src,dst,value\nArn,Cly,3\n")
    with zipfile.ZipFile("outer.zip", "w") as archive:
        archive.write(shutil.make_archive("inner", "zip", "days"), "inner.zip")
    with pytest.raises(InputError, match="an archive inside another"):
        read("outer.zip")


GROUPS = "group,link\nduct,Arn-Bex\nduct,Bex-Cly\nbridge,Bex-Cly\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (GROUPS, "utf-16"),
        (GROUPS.replace("duct,Bex", "DUCT,Bex"), "utf-8"),
        (
            "Risks 2031\n\n" + GROUPS.replace(",", ";").replace("group;link", "SRLG;Link"),
            "utf-8-sig",
        ),
        ("group,source,target\nduct,Bex,Arn\n,,\nduct,Bex,Cly\nbridge,Cly,Bex\n", "cp1252"),
    ],
)
def test_groups(text, encoding):
    found = read("src,dst,value\nArn,Cly,3\n", plan__failures=write("groups.csv", text, encoding))
    assert found.problem.failures.names == ("intact", "group duct", "group bridge")
    assert found.problem.failures.closed.sum(axis=1).tolist() == [0, 4, 2]


def test_an_unknown_link_in_a_group():
    with pytest.raises(
        InputError, match=r"line 5: unknown link 'Bex-Clx' \(did you mean 'Bex-Cly'"
    ):
        read("src,dst,value\nArn,Cly,3\n", plan__failures=write("g.csv", GROUPS + "x,Bex-Clx"))


def test_a_title_or_a_node_that_looks_like_a_pair_is_none():
    links = "source,target\na,b\nb,a-b\n"
    assert read("a:b report\n,a,b,a-b\na,0,1,2\nb,4,0,0\n", links).traffic.demand.sum() == 7


def test_a_workbook_with_links_beside_sheets_of_traffic():
    with pd.ExcelWriter("all.xlsx") as book:
        for title, amount in (("Links", 100), ("Traffic 1", 1), ("2", 2)):
            rows = pd.DataFrame({"source": ["Arn"], "target": ["Bex"], "bandwidth": [amount]})
            rows.to_excel(book, sheet_name=title, index=False)
    assert totals(read("all.xlsx")) == {"2": 2, "Traffic 1": 1}


@pytest.mark.parametrize("rate", ["1000", "1:1000", "1/1000", "0.001", "0.1%"])
def test_a_sampling_rate_multiplies(rate):
    text = f"src,dst,bytes,SamplingRate\nArn,Cly,3,{rate}\n"
    assert read(text).traffic.demand.sum() == approx(3000)
    assert read(text, demands__sampling_rate=2).traffic.demand.sum() == 6


@pytest.mark.parametrize("bits", [32, 64])
def test_counters_are_differenced_exactly_across_a_wrap_and_a_reset(bits):
    counts = [2**bits - 400, 2**bits - 100, 500, 7, 907]
    rows = [f"00:{5 * at:02},Arn,Cly,{count}" for at, count in enumerate(counts)]
    found = read(polls(*rows, amount="ifHCInOctets"))
    assert list(totals(found).values()) == [8, 16, 24]
    assert "reset" in " ".join(found.warnings)


def test_a_volume_that_only_rises_gets_a_warning():
    text = polls("00:00,Arn,Cly,300", "00:05,Arn,Cly,600", amount="octets")
    assert "demands.cumulative" in " ".join(read(text).warnings)
    assert list(totals(read(text, demands__cumulative=True)).values()) == [8]


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,value\nArn,Cly,3\nArn,,7\n",
        "src,dst,value\nArn,Cly,3\nArn,Dov,7\n",
        "time,Arn -> Bex,Arn -> Clx\n2031-03-01,3,7\n",
        ",Arn,Bex,Clx\nArn,0,3,7\nBex,0,0,0\n",
    ],
)
def test_a_demand_that_cannot_be_placed_stops_the_run_or_is_dropped(text):
    links = LINKS + "Dov,Eck\n"
    with pytest.raises(InputError, match=r"demands\.unroutable"):
        read(text, links)
    found = read(text, links, demands__unroutable="drop")
    assert found.traffic.demand.sum() == 3
    assert "leaves out 7 " in " ".join(found.warnings)


def test_a_matrix_of_the_wrong_size_says_so():
    with pytest.raises(InputError, match=r"16 numbers, as for a matrix of 4 nodes.* need 9"):
        read(("1.5 " * 15 + "2\n") * 3)


@pytest.mark.parametrize(
    "text",
    [
        "time,bytes_total{src=Arn;dst=Cly}\n2031-03-01 00:00,100\n2031-03-01 00:05,400\n",
        "series,2031-03-01 00:00,2031-03-01 00:05\nbytes_total{src=Arn;dst=Cly},100,400\n",
        polls(
            "00:00,Arn,Cly,ifInOctets,100", "00:05,Arn,Cly,ifInOctets,400", amount="_field,value"
        ),
    ],
)
def test_a_metric_names_a_counter_in_any_shape(text):
    assert totals(read(text)) == {"2031-03-01T00:05": 8}
