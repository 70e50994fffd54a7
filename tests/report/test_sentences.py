"""The console's sentences on cases that can be solved by hand."""

import pandas as pd
import pytest

from caolf.report.planning.topics.failures import NetworkSplits
from caolf.report.planning.topics.inputs import StoredWarning
from caolf.report.planning.topics.promise import LimitMet, LimitNotMet
from caolf.report.planning.topics.traffic_engineering import BareLinks
from caolf.report.quantity import Certainty, Quantity, in_words
from caolf.words import amount, amount_down, amount_up
from tests import inline
from tests.inline import evaluate_plan, plan_capacity
from tests.support import write

ONE_LINK = "source,target,advance_cost\na,b,1\n"
TRIANGLE = "source,target,advance_cost,owned\na,b,1,{0}\nb,c,1,{0}\na,c,1,{0}\n"


def planned(links, periods, flow=plan_capacity, *plan, **settings):
    """`periods` holds each one's demands, by the two letters of their ends."""
    times = pd.date_range("2031-01-01", periods=len(periods), freq="h").strftime("%FT%R")
    rows = [
        f"{time},{pair[0]},{pair[1]},{size}\n"
        for time, demands in zip(times, periods, strict=True)
        for pair, size in demands.items()
    ]
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return flow(
        *plan,
        network=write("links.csv", links),
        demands=write("traffic.csv", "period,source,target,demand\n" + "".join(rows)),
        overrides={"plan.backtest": False} | settings,
    )


def console(*arguments, **settings):
    return inline.console(planned(*arguments, **settings))


def kinds(*arguments, **settings):
    return inline.kinds(planned(*arguments, **settings))


def test_a_stricter_limit_is_priced_in_whole_modules():
    text = console(
        TRIANGLE.format(0), [{"ab": 100}], plan__failures="links", purchase__module_size=100
    )
    assert "for 600." in text
    assert "A limit of 72% would cost 600." in text


def test_a_stricter_limit_may_be_free_on_other_paths():
    assert "A limit of 72% would cost 0." in console(TRIANGLE.format(100), [{"ab": 80}])


def test_coverage_is_per_link():
    links = "source,target,advance_cost,igp_weight\n" + "".join(f"a,{end},1,1\n" for end in "bcde")
    periods = [{f"a{end}": 30 if end == high else 10 for end in "bcde"} for high in "bcde"]
    text = console(links, periods, plan__coverage=0.75)
    assert "each link direction stays within 80% in at least 75% of the periods" in text
    assert "the whole network is within 80% in 0% of the periods (0 of 4)" in text
    assert "at worst the most utilised link reaches 240.0%" in text


def test_a_burst_that_sets_the_order_is_named():
    periods = [{"ab": 100}] * 50 + [{"ab": 900}] + [{"ab": 100}] * 49
    text = console(ONE_LINK, periods, plan__routing="ecmp")
    assert "set the spend are those of 2031-01-03T02:00 (100.0% of it)." in text
    assert "would be 1,125 at 99.9%, 125 at 99% and 125 at 95%." in text
    assert "Warning: Rare peaks set most of this order: with plan.coverage=99%" in text


@pytest.mark.parametrize("routing", ["any", "ecmp"])
@pytest.mark.parametrize(
    ("budget", "verdict"),
    [
        (1000, "\nThe budget sets this order, and the limit of 80% is met"),
        (50, "Warning: The budget sets this order, and the limit of 80% is missed"),
    ],
)
def test_a_limit_beside_a_budget(routing, budget, verdict):
    asked = {"plan__routing": routing, "recommend__budget": budget}
    assert f"{verdict}. Meeting it costs 125;" in console(
        ONE_LINK, [{"ab": 100}], plan__utilisation=0.8, **asked
    )
    assert not kinds(ONE_LINK, [{"ab": 100}], **asked) & {LimitMet, LimitNotMet}


@pytest.mark.parametrize(
    ("growth", "warning"),
    [
        (0.3, "−70% traffic. For +30%, write --growth 30%."),
        (30, "+2,900% traffic. For +30%, write"),
    ],
)
def test_a_growth_that_was_probably_meant_as_a_share(growth, warning):
    assert warning in console(ONE_LINK, [{"ab": 100}], plan__growth=growth)
    assert StoredWarning not in kinds(ONE_LINK, [{"ab": 100}], plan__growth="30%")


@pytest.mark.parametrize(
    ("owned", "sentence"),
    [(1000, "fits without renting: the peak is 0.1%."), (0, "that load is rented.")],
)
def test_renting_is_claimed_only_where_it_happens(owned, sentence):
    links = f"source,target,advance_cost,rental_cost,owned\na,b,5,1,{owned}\n"
    assert sentence in console(links, [{"ab": 1}])


def test_a_bridge_comes_before_nodes_that_lose_their_own_traffic():
    links = TRIANGLE.format(0) + "c,d,1,0\n"
    folder = planned(links, [{"ab": 50, "ad": 1}], plan__failures=["nodes", "links"])
    splits, own = (line for line in inline.console(folder).splitlines() if "(up to" in line)
    assert "link c-d (up to 1, 2.0% of all)" in splits
    (found,) = (each for each in inline.findings(folder) if isinstance(each, NetworkSplits))
    assert {loss.failure for loss in found.losses} == {"node c", "link c-d"}
    assert own.startswith("Warning: These lose only their own traffic when they fail: node a")


def test_a_link_that_gets_no_capacity_is_named():
    assert "leaves 2 listed links with no capacity: b-c, a-c." in console(
        TRIANGLE.format(0), [{"ab": 8}]
    )
    assert BareLinks not in kinds(TRIANGLE.format(0), [{"ab": 8}], plan__failures="links")


def test_failures_that_are_not_planned_for():
    text = console(ONE_LINK, [{"ab": 8}])
    assert "Failures are not planned for: 1 link failure would cut off demands." in text
    text = console(TRIANGLE.format(100), [{"ab": 8}], plan__routing="ecmp")
    assert "with any one link down the peak stays at 8.0% or below" in text
    text = console(TRIANGLE.format(100), [{"ab": 8, "ac": 8}], plan__routing="ecmp")
    assert "with link a-b down, the most utilised link reaches 16.0%." in text


def test_one_failure_and_an_exact_gain_read_plainly():
    links = "source,target,advance_cost,igp_weight\na,b,4,1\nb,c,1,1\na,c,1,1\n"
    text = console(links, [{"ab": 8}], plan__failures=write("ducts.csv", "group,link\nx,b-c\n"))
    assert "with or without the one failure (ducts.csv)" in text
    assert "Protection is free" in text
    assert "would not lower the spend." in text
    assert "could lower the spend by 50.0%." in console(links, [{"ab": 8}])


def test_load_on_a_link_without_capacity():
    given = write("plan.csv", "link,capacity\na-b,0\n")
    assert "is passed at any traffic" in console(ONE_LINK, [{"ab": 8}], evaluate_plan, given)


@pytest.mark.parametrize(
    ("quantity", "text"),
    [
        (Quantity.between(100, 100), "100"),
        (Quantity.between(99.999, 100), "100"),
        (Quantity.between(99, 100), "100 (within 1.02% of the least possible)"),
        (Quantity.between(50, 100), "at most 100 (an upper bound; the lower bound is 50)"),
        (Quantity.between(float("nan"), 100), "at most 100 (an upper bound)"),
        (Quantity(100, Certainty.ESTIMATE), "about 100"),
    ],
)
def test_a_number_says_how_well_it_is_known(quantity, text):
    assert in_words(quantity, amount) == text


def test_bounds_are_rounded_to_the_side_on_which_they_stay_true():
    assert (amount_down(1999.9), amount_up(1999.1)) == ("1,999", "2,000")
    assert (amount_down(0.123459), amount_up(0.123411)) == ("0.1234", "0.1235")
    assert (amount_down(124.99999999999999), amount_up(125.00000000000001)) == ("125", "125")


def test_the_first_order_is_all_that_is_due_by_today():
    """With a lead time of 18 months, two yearly stages are due at once and the third is not."""
    asked = {"plan__horizon": "3y", "plan__yearly_growth": "100%", "plan__routing": "ecmp"}
    text = console(ONE_LINK, [{"ab": 40}], plan__lead_time="18mo", **asked)
    assert text.startswith("Order 200 units of capacity now, for 200. The date to order by was")
    assert "order a total of 400 units of capacity" in text
    assert "grows by 100% a year until 2034-01-01." in text

    owning = "source,target,advance_cost,owned\na,b,1,100\n"
    assert console(owning, [{"ab": 40}], plan__lead_time="3mo", **asked).startswith(
        "Order 100 units of capacity by 2031-10-01, for 100, to be in service by 2032-01-01."
    )


@pytest.mark.parametrize(
    ("settings", "promise"),
    [
        ({}, "no link is more than 80% full, as long as nothing fails."),
        ({"recommend__budget": 50}, "no link is more than 200.0% full, as long as nothing fails."),
        ({"plan__coverage": 0.5}, "each link is at most 80% full in 50% of the periods, as long"),
        (
            {"plan__failures": ["links", "nodes"]},
            "even if any one link or router fails. Some failures cut traffic off altogether",
        ),
    ],
)
def test_the_promise_in_plain_words(settings, promise):
    assert promise in console(ONE_LINK, [{"ab": 100}], **settings).partition("\n\n")[0]


@pytest.mark.parametrize(
    ("window", "history"), [(2, "2031-01-01 (2 periods)"), (1, "the one period that counts")]
)
def test_the_assumed_traffic_is_that_of_the_window(window, history):
    links = "source,target,advance_cost,rental_cost\na,b,1,5\n"
    text = console(links, [{"ab": 900}, {"ab": 10}, {"ab": 10}], plan__window=window)
    assert f"the traffic is like that of {history}." in text


def test_with_nothing_to_buy_the_promise_awaits_no_order():
    asked = {"plan__horizon": "1y", "plan__yearly_growth": "10%"}
    assert "With no new capacity, no link is" in console(TRIANGLE.format(100), [{"ab": 8}], **asked)
