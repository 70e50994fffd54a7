"""Tables as they are really saved give the same result as clean ones."""

import io
import re
import unicodedata
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from caolf import InputError
from tests.support import example, instance_of, write

LINKS = "link,source,target,advance_cost\nL1,Zürich,NA,1250.5\nL2,NA,007,3\n"
DEMANDS = (
    "period,source,target,demand\n"
    "2024-01-05,Zürich,NA,1234.5\n2024-01-05,007,NA,7\n2024-01-13,NA,Zürich,0.25\n"
)


def read(demands=DEMANDS, links=LINKS, encoding="utf-8", **settings):
    sources = {
        "network.source": write("links.csv", links, encoding),
        "demands.source": write("traffic.csv", demands, encoding),
    }
    return instance_of(sources | {key.replace("__", "."): v for key, v in settings.items()})


def content(instance):
    periods = [(p.name, p.demand.tolist(), p.capacity.tolist()) for p in instance.periods]
    return instance.network.arc_names(), instance.network.advance_cost.tolist(), periods


def german(text):
    return text.replace(",", ";").replace(".", ",")


def test_the_clean_tables():
    instance = read()
    assert instance.network.nodes == ("007", "NA", "Zürich")
    assert instance.network.advance_cost.tolist() == [1250.5, 1250.5, 3, 3]
    assert [period.name for period in instance.periods] == ["2024-01-05", "2024-01-13"]
    assert instance.periods[0].demand.tolist() == [[0, 7, 0], [0, 0, 0], [0, 1234.5, 0]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(encoding):
    found = read(encoding=encoding)
    assert content(found) == content(read())
    assert any("Windows-1252" in note for note in found.notes) == (encoding == "cp1252")


VARIANTS = {
    "windows lines": lambda t: t.replace("\n", "\r\n"),
    "old mac lines": lambda t: t.replace("\n", "\r"),
    "no final newline": str.rstrip,
    "tabs": lambda t: t.replace(",", "\t"),
    "semicolons and decimal commas": german,
    "excel's sep line": lambda t: "sep=;\n" + german(t),
    "english thousands": lambda t: re.sub(r"1(2\d\d\.5)", r'"1,\1"', t),
    "german thousands": lambda t: re.sub(r"1(2\d\d,5)", r"1.\1", german(t)),
    "french thousands": lambda t: re.sub(r"1(2\d\d,5)", "1\u202f\\1", german(t)),
    "swiss thousands": lambda t: re.sub(r"1(2\d\d\.5)", r"1'\1", t),
    "title": lambda t: "Plan 2024, draft\n\n" + t,
    "blank rows": lambda t: t.replace("\n", "\n\n,,,\n"),
    "blank first column": lambda t: re.sub(r"(?m)^(?=.)", ",", t),
    "trailing commas": lambda t: t.replace("\n", ",,\n"),
    "padding": lambda t: t.replace(",", " ,  "),
    "all quoted": lambda t: re.sub(r"[^,\n]+", r'"\g<0>"', t),
    "header case": lambda t: t.replace("source", " SOURCE").replace("advance_cost", "Advance Cost"),
    "synonyms": lambda t: t.replace("source,target", "from,dst").replace("period", "Date"),
    "units": lambda t: t.replace("demand", "Traffic [Mbit/s]").replace("_cost", " cost (EUR)"),
    "decomposed accents": lambda t: unicodedata.normalize("NFD", t),
    "repeated header": lambda t: t + t.partition("\n")[0],
    "extra column": lambda t: t.replace("\n", ",remark\n"),
}


@pytest.mark.parametrize("change", VARIANTS.values(), ids=VARIANTS)
def test_variants(change):
    assert content(read(change(DEMANDS), change(LINKS))) == content(read())


@pytest.mark.parametrize(
    "spelling",
    ["%d.%m.%Y", "%d/%m/%Y", "%m/%d/%y", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", '"%B %d, %Y"',
     "%d-%b-%y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT01:00+01:00", "%m/%d/%Y 12:00 AM", "%a %d %b %Y"],
)  # fmt: skip
def test_date_spellings(spelling):
    text = re.sub(
        r"2024-01-\d\d", lambda m: datetime.fromisoformat(m[0]).strftime(spelling), DEMANDS
    )
    assert content(read(text)) == content(read())


def test_a_date_and_a_time_in_two_columns():
    found = read("time,date,from,to,traffic\n9:30,2024-01-05,NA,007,1\n10:00,2024-01-05,NA,007,1\n")
    assert [period.name for period in found.periods] == ["2024-01-05T09:30", "2024-01-05T10:00"]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_spreadsheets_and_parquet_with_real_dates(suffix):
    expected = content(read())
    for name, text in (("links", LINKS), ("traffic", DEMANDS)):
        table = pd.read_csv(
            io.StringIO(text), dtype={"source": str, "target": str}, na_filter=False
        )
        if "period" in table:
            table["period"] = pd.to_datetime(table["period"])
        if suffix == "xlsx":
            with pd.ExcelWriter(f"{name}.xlsx") as book:
                pd.DataFrame({"note": ["made up"]}).to_excel(book, sheet_name="about")
                table.to_excel(book, sheet_name="data", index=False, startrow=2, startcol=1)
        else:
            table.to_parquet(f"{name}.parquet")
    found = instance_of({"network": f"links.{suffix}", "demands": f"traffic.{suffix}"})
    assert content(found) == expected


@pytest.mark.parametrize(
    ("row", "setting", "meanings"),
    [
        ("1;NA;007;1.234", "decimal", {".": 1.234, ",": 1234}),
        ("1;NA;007;1,234", "decimal", {".": 1234, ",": 1.234}),
        ("01/02/2024;NA;007;1", "date_order", {"dmy": "2024-02-01", "mdy": "2024-01-02"}),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_decides(row, setting, meanings):
    text = f"period;source;target;demand\n{row}\n"
    with pytest.raises(InputError, match=rf"traffic.csv, line 2: .*demands\.{setting}"):
        read(text)
    for choice, meaning in meanings.items():
        (period,) = read(text, **{f"demands__{setting}": choice}).periods
        assert meaning in (period.name, period.demand.sum())


def test_several_errors_at_once_with_file_line_and_cause():
    rows = [
        "1,Zurich,NA,1",
        "1,NA,007,-4",
        "1,NA,007",
        "2,NA,007,lots",
        "2,7,NA,1",
        "2,NA,007,1,5",
    ]
    with pytest.raises(InputError) as refusal:
        read("period,source,target,demand\n" + "\n".join(rows))
    advice = "; demands.unroutable=drop leaves such demands out"
    assert refusal.value.problems == (
        "traffic.csv, line 2: unknown node 'Zurich' (did you mean 'Zürich'?)" + advice,
        "traffic.csv, line 3: the demand is negative (-4)",
        "traffic.csv, line 4: fewer cells than the header has",
        "traffic.csv, line 5: the demand is not a number ('lots')",
        "traffic.csv, line 6: unknown node '7' (did you mean '007'?)" + advice,
        "traffic.csv, line 7: more cells than the header has; is a comma unquoted?",
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"network__directed": True}, "line 3: the demand from '007' to 'NA' has no path"),
        ({"demands": ""}, "traffic.csv: the file is empty"),
        ({"demands": DEMANDS.replace("target", "goal")}, "line 1: no column for the target"),
        ({"demands": DEMANDS.replace("0.25", '"0,25"')}, "line 4: .*decimal mark"),
        ({"demands": "when,from,to,demand\n1,NA,007,1\n2,NA,007,1"}, "'when' names the periods"),
        ({"links": "from,to,advance_cost\nNA,007,€1\nNA,Zürich,$1"}, "line 3: mixed currencies"),
        ({"links": LINKS.replace(",3", ",")}, "links.csv, line 3: the advance_cost is missing"),
        ({"links": LINKS.replace(",3", ",0")}, "line 3: the advance_cost is 0"),
        ({"links": LINKS + "L1,Zürich,NA,1"}, "line 4: link 'L1' is already listed"),
        ({"links": "from,to,min,max\nNA,007,5,4"}, "line 2: the minimum .* above its maximum"),
        ({"capacities__source": "absent.csv"}, "absent.csv: cannot be read: No such file"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(InputError, match=message):
        read(**change)


def test_a_misspelt_column_is_not_ignored_in_silence():
    (doubt,) = read(links=LINKS.replace("advance_cost", "advnce_cost")).doubts
    assert "'advnce_cost' (did you mean 'advance_cost'?)" in doubt


def test_capacities_for_each_period_match_across_spellings_and_directions():
    rows = [f"{day}.01.2024,{ends},{day}" for day in (5, 13) for ends in ("Zürich,NA", "007,NA")]
    text = "\n".join(["period,source,target,capacity", *rows, "5.1.2024,NA,007,99"])
    found = read(capacities__source=write("capacities.csv", text))
    assert [period.capacity.tolist() for period in found.periods] == [[5, 5, 99, 5], [13] * 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("period,link,capacity\n2024-01-05,L1,1\n2024-01-05,L2,1", "for period '2024-01-13'"),
        ("link,capacity\nL1,1", "no capacity for link 'L2' from 'NA' to '007'"),
        ("link,capacity\nL1,1\nL1,2\nL3,1", "line 3: a second capacity(.|\n)*line 4: unknown link"),
        ("link,capacity (GB)\nL1,1\nL2,1", "Gbyte here, but Mbit/s in traffic.csv.*interval"),
    ],
)
def test_capacity_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(DEMANDS.replace("demand", "demand_mbps"), capacities__source=write("c.csv", text))


def test_parallel_links_stay_separate_and_must_be_named():
    settings = example()
    found = instance_of(settings)
    parallel = np.isin(found.network.links, ["L2", "L3"])
    assert found.periods[0].capacity[parallel].tolist() == [200, 200, 40, 40]
    write("capacities.csv", "source,target,capacity\nAlder,Cedar,5")
    with pytest.raises(InputError, match=r"line 2: parallel links .* 'L2', 'L3'"):
        instance_of(settings)


def test_capacities_by_link_with_semicolons_under_a_title():
    found = read(capacities__source=write("c.csv", "Capacity\nlink;capacity\nL1;1,5\nL2;2"))
    assert found.periods[0].capacity.tolist() == [1.5, 1.5, 2, 2]


def test_a_matrix_header_in_capitals():
    assert read(",ZÜRICH,NA\nZürich,0,3\nNA,4,0").periods[0].demand.sum() == 7


def test_nodes_that_look_alike_are_pointed_out():
    notes = read(links=LINKS + "L3,Zürich.,NA,1").notes
    assert "links.csv: 'Zürich' and 'Zürich.' count as two different nodes." in notes
