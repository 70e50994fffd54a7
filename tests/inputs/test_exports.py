"""Traffic as other programs export it: in parts, as records, and with their own dates."""

import openpyxl
import pandas as pd
import pytest

from caolf.reevaluation.known_periods import current_names
from caolf.settings import Study
from tests.inputs.test_series import long_table, read, totals
from tests.support import instance_of, write

DAYS = ["2026-03-02", "2026-03-03"]
FRAME = pd.DataFrame(
    {"date": sorted(DAYS * 2), "source": list("abab"), "target": "c", "demand": [1, 2, 4, 8]}
)
TOTALS = dict(zip(DAYS, [3, 12], strict=True))


@pytest.mark.parametrize("name", ["{}", "{}/2026-03-02", "{}_2026-03-02"])
def test_a_period_split_over_files_adds_up(name):
    for router in "ab":
        write(
            f"parts/{name.format(router)}.csv",
            f"date,source,target,demand\n{DAYS[0]},{router},c,5\n",
        )
    assert totals(read("parts")) == {DAYS[0]: 10}


@pytest.mark.parametrize("columns", [["date"], ["source"], ["date", "source"]])
def test_partitioned_parquet(columns):
    FRAME.to_parquet("parts", partition_cols=columns)
    write("parts/_SUCCESS", "")
    assert totals(read("parts")) == TOTALS


def test_a_name_that_is_finer_than_the_time_column_is_kept():
    for hour in ("10", "11"):
        write(f"polls/2026-03-02_{hour}00.csv", f"date,source,target,demand\n{DAYS[0]},a,c,{hour}")
    assert totals(read("polls")) == {"2026-03-02T10:00": 10, "2026-03-02T11:00": 11}


def test_pandas_periods_are_dates():
    FRAME.assign(date=pd.PeriodIndex(FRAME["date"], freq="D")).to_parquet("t.parquet")
    assert totals(read("t.parquet")) == TOTALS


@pytest.mark.parametrize("lines", [True, False])
def test_json_records(lines):
    FRAME.to_json("t.json", orient="records", lines=lines)
    assert totals(read("t.json")) == TOTALS


def test_merged_cells():
    book = openpyxl.Workbook()
    for row in [list(FRAME), *FRAME.to_numpy().tolist()]:
        book.active.append(row)
    for cells in ("A2:A3", "A4:A5", "C2:C5"):
        book.active.merge_cells(cells)
    book.save("t.xlsx")
    assert totals(read("t.xlsx")) == TOTALS


@pytest.mark.parametrize(
    "names",
    [
        [
            "Fri Jan 31 10:00:00 UTC 2031",
            "Wed Feb 26 10:00:00 UTC 2031",
            "Mon Apr 28 10:00:00 2031",
        ],
        ['"Fri, 31 Jan 2031 10:00:00 +0000"', '"Fri, 07 Feb 2031 10:00:00 +0000"'],
        ["traffic_31_01_2031", "traffic_01_02_2031"],
        ["traffic_Dec_2030", "traffic_Jan_2031", "traffic_Feb_2031"],
    ],
)
def test_names_with_dates_are_in_the_order_of_time(names):
    found = read(long_table({name: at + 1 for at, name in enumerate(names)}))
    assert list(totals(found).values()) == list(range(1, len(names) + 1))


def test_dates_that_are_not_read_raise_a_warning():
    found = read(long_table({"31 janvier 2031": 1, "2 mars 2031": 1}))
    assert "sorted by name" in " ".join(found.warnings)


def test_comments_and_commas_between_spaces():
    links = write("l.txt", "source target\nA,x B # old, slow\nB C,y\nC,y A,x\n")
    found = instance_of({"network": links, "demands": "generated:gravity"})
    assert set(found.network.nodes) == {"A,x", "B", "C,y"}


def test_separator_and_ignore():
    source = write("t.txt", "source:target:rate:load\na:c:1:2\n")
    assert totals(read({"source": source, "separator": ":", "ignore": ["rate"]})) == {"t": 2}


def test_stored_periods_are_found_under_their_new_names():
    stored = {"Fri Jan 31 10:00:00 UTC 2031": "x", "export": "y", "2031-01-01": "z"}
    present = {"2031-01-31T10:00": "revised", "2031-02-01T10:00": "y", "2031-02-02T10:00": "z"}
    names = current_names(Study(), stored, present)
    assert list(names.values()) == ["2031-01-31T10:00", "2031-02-01T10:00", "2031-01-01T00:00"]
