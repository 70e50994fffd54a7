"""The tables of deliveries and of extra demands are read as meant, or refused with the cause."""

import pytest
from pytest import approx

import caolf
from tests.support import write

EXTRA = "source,target,demand,from,until\nA,B,5,{},{}\n"


def evaluated(**arguments):
    write("links.csv", "link,source,target,igp_weight,owned\nAB,A,B,1,100\n")
    write("d.csv", "period,source,target,demand\n2031-03-01,A,B,60\n")
    write("cat.csv", "module,capacity,price\n100G,100,14000\n")
    return caolf.evaluate(network="links.csv", demands="d.csv", catalogue="cat.csv", **arguments)


@pytest.mark.parametrize(
    ("day", "cause"),
    [
        ("2031-06-01 to 2031-09-01", "is no date"),
        ("2031-06-015", "is no date"),
        ("Sep 30", "ends in a number that may be a day or a year"),
        ("2931-06-01", "is not between the years"),
        ("9999-12-31", "is not between the years"),
    ],
)
def test_what_is_not_one_likely_day_is_refused(day, cause):
    with pytest.raises(caolf.InputError, match=f"sale.csv, line 2: the from {cause}"):
        evaluated(extra=write("sale.csv", EXTRA.format(day, "")))
    with pytest.raises(caolf.InputError, match=f"coming.csv, line 2: the needed_by {cause}"):
        evaluated(deliveries=write("coming.csv", f"link,add,needed_by\nAB,100,{day}\n"))


@pytest.mark.parametrize("until", ["9999-12", "9999-12-31", "31.12.9999"])
def test_the_year_9999_is_an_open_end(until):
    result = evaluated(extra=write("sale.csv", EXTRA.format("2031-06-01 08:30:15", until)))
    assert result.tables["extra"]["from"].tolist() == ["2031-06-01"]
    assert result.tables["extra"]["until"].isna().all()


def test_a_distant_date_does_not_move_the_horizon_out_of_sight():
    coming = write("coming.csv", "link,add,needed_by\nAB,100,2199-01-01\n")
    assert evaluated(deliveries=coming, yearly_growth="10%").value == approx(0.6 * 1.1**30)


@pytest.mark.parametrize(
    ("role", "text", "column"),
    [
        ("deliveries", "link,add,order_by\nAB,100,2031-06-01\n", "order_by"),
        ("deliveries", "link,add,stage\nAB,100,2\n", "stage"),
        ("deliveries", "link,add,status\nAB,100,Cancelled\n", "status"),
        ("extra", "source,target,demand,directions\nA,B,5,both\n", "directions"),
    ],
)
def test_an_unread_column_that_changes_the_answer_is_in_doubt(role, text, column):
    result = evaluated(**{role: write("table.csv", text)})
    assert any(repr(column) in warning for warning in result.warnings)
