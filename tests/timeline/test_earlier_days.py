"""A figure of the last day does not pass for the days before, nor grown traffic for today's."""

import numpy as np
import pytest
from pytest import approx

import caolf
from caolf.cli.questions import why
from caolf.store.run_folder import read_run
from tests.support import write
from tests.timeline.support import arguments, ring


def with_a_summer_sale(target="B"):
    links = "link,source,target,igp_weight,owned\nAB,A,B,1,100\nBC,B,C,1,100\nAC,A,C,1,100\n"
    write("links.csv", links)
    write("d.csv", "period,source,target,demand\n2031-03-01,A,B,60\n")
    write("sale.csv", f"source,target,demand,from,until\nA,{target},60,2031-06,2031-07\n")
    study = {"network": "links.csv", "demands": "d.csv", "extra": "sale.csv"}
    return study | {"horizon": "1y", "yearly_growth": "0%"}


@pytest.mark.parametrize("command", [caolf.plan, caolf.evaluate])
def test_an_extra_demand_that_ends_before_the_horizon_is_cut_off_too(command):
    result = command(**with_a_summer_sale("C"), down="C")
    assert "demands have no path (up to 60, 50.0% of all)" in str(result)


def test_unplanned_failures_are_those_of_the_horizon():
    result = caolf.evaluate(**with_a_summer_sale())
    assert result.value == approx(1.2)
    assert "60.0% or below at the horizon." in str(result)


def test_the_day_of_the_horizon_is_not_vouched_for():
    study = with_a_summer_sale() | {"horizon": "3mo"}
    assert "holds today and on every day before 2031-06-01." in str(caolf.evaluate(**study))


@pytest.mark.parametrize(
    ("command", "line"),
    [
        (caolf.plan, "80.0% between 2031-03-01 and 2032-03-01."),
        (caolf.evaluate, "120.0% between 2031-06-01 and 2031-08-01."),
    ],
)
def test_why_names_an_earlier_peak(command, line):
    lines = why(read_run(command(**with_a_summer_sale()).save("run")), "AB")
    assert [each for each in lines if "earlier" in each] == [f"  It is higher earlier: {line}"]


def test_a_link_that_the_run_took_down_can_still_be_named():
    result = caolf.evaluate(**with_a_summer_sale(), down="AB")
    assert "out of service" in why(read_run(result.save("run")), "AB")[0]
    assert set(result.paths("A", "B", down="AB")["path"]) == {"A → C → B"}


def test_steps_say_that_their_traffic_has_grown():
    case = ring(np.random.default_rng(0), nodes=5, owned=60)
    text = str(caolf.plan(**arguments(case), growth=3, tune=3))
    assert "with traffic up 200%, which is no more than today's network would reach" in text
