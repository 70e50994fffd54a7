"""The page's numbers for each date, on cases that can be solved by hand."""

import json
import re

import pytest
from pytest import approx

from tests.inline import evaluate_plan
from tests.report.test_sentences import planned
from tests.support import write

ONE_LINK = "source,target,advance_cost,owned,igp_weight\na,b,1,100,1\n"
TRAFFIC = [{"ab": 80}]
THREE_YEARS = {"plan__horizon": "3y", "plan__failures": "links"}


def on_the_page(folder, name="views"):
    page = (folder / "report.html").read_text()
    return json.loads(re.search(f'id="{name}">(.*?)</script>', page)[1])


def intact_by_date(views):
    last = views["views"]["0"]["planned"][0]
    return [last * each["factors"]["planned"][0] for each in views["earlier"]] + [last]


@pytest.mark.parametrize(("growth", "volumes"), [("-50%", [40, 20, 10]), ("100%", [160, 320, 640])])
def test_what_is_cut_off_is_that_of_the_date(growth, volumes):
    views = on_the_page(planned(ONE_LINK, TRAFFIC, plan__yearly_growth=growth, **THREE_YEARS))
    factors = [each["cutOffFactor"] for each in [*views["earlier"], views]]
    assert [views["views"]["1"]["lost"] * each for each in factors] == approx(volumes)


def test_a_stage_with_a_delivery_is_shown_at_its_end():
    coming = write("coming.csv", "link,add,needed_by\na-b,900,2031-02-01\n")
    asked = {"plan__yearly_growth": "-50%", "purchase__deliveries": coming}
    views = on_the_page(planned(ONE_LINK, TRAFFIC, **asked, **THREE_YEARS))
    assert intact_by_date(views) == approx([0.04, 0.02, 0.01])
    assert views["earlier"][0]["titles"][0].endswith("capacity 1,000")


def test_an_evaluation_of_shrinking_traffic_shows_each_date_itself():
    order = write("order.csv", "link,add,needed_by\na-b,100,2032-01-01\n")
    folder = planned(
        ONE_LINK, TRAFFIC, evaluate_plan, order, plan__yearly_growth="-50%", **THREE_YEARS
    )
    assert intact_by_date(on_the_page(folder)) == approx([0.8, 0.4, 0.05])


def test_a_link_that_only_an_earlier_demand_uses_is_not_said_never_to_carry_any():
    extra = write("extra.csv", "source,target,demand,from,until\nb,a,500,2031-02-01,2031-06-01\n")
    folder = planned(
        ONE_LINK, TRAFFIC, demands__extra=extra, plan__yearly_growth="0%", **THREE_YEARS
    )
    there, back = on_the_page(folder, "reasons")
    assert there.startswith("On 2034-01-01, a → b is busiest")
    assert back.startswith("On 2034-01-01, b → a carries nothing")
    assert "never used" not in (folder / "report.html").read_text()
    assert on_the_page(folder)["cutOffFactor"] is None
