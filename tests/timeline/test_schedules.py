"""Schedules with leases, deliveries and dated demands, against one plain MILP over all months."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from pytest import approx
from scipy.optimize import LinearConstraint, milp

import caolf
from caolf.report.planning.topics.dates import UntilDelivery
from tests.inline import findings
from tests.support import seeds, write
from tests.timeline.support import (
    LIMIT,
    arguments,
    extra_in,
    month,
    peak_loads,
    random_extra,
    ring,
)

MONTHS, STEP = 12, 4
ONE_LINK = "source,target,igp_weight,owned (Gbit/s)\nA,B,10,100\n"


def dated_study(seed):
    rng = np.random.default_rng(seed)
    case = ring(rng)
    network = case.network
    case.rate = rng.choice([-0.4, 0.3, 1.5])
    case.discount = rng.choice([0, 0.3])
    case.offers = pd.DataFrame(
        {
            "module": ["bought", "leased", "large"],
            "capacity": [20, 20, 50],
            "price": [100, rng.choice([0, 15]), rng.uniform(120, 260)],
            "monthly_price": [0, rng.uniform(6, 20), rng.choice([0, 3])],
            "term": [None, rng.choice([None, 3, 7]), 18],
        }
    )
    case.extra, extra = random_extra(rng, network, MONTHS)
    case.deliveries = [(rng.choice(network.first_arcs()), rng.integers(MONTHS)) for _ in range(3)]
    deliveries = pd.DataFrame(
        [(network.links[arc], "large", 1, month(at)) for arc, at in case.deliveries],
        columns=["link", "module", "count", "needed_by"],
    )
    case.arguments = arguments(case) | {
        "catalogue": case.offers,
        "horizon": f"{MONTHS}mo",
        "yearly_growth": f"{100 * case.rate}%",
        "extra": extra,
        "deliveries": deliveries,
        "overrides": {"plan.step": f"{STEP}mo", "plan.discount": case.discount},
    }
    return case


def monthly(case):
    """Month × arc: the highest load, at either end of the month, and what has been delivered."""
    network = case.network
    loads = np.zeros((MONTHS, network.arc_count))
    delivered = np.zeros_like(loads)
    for number in range(MONTHS):
        growth = max((1 + case.rate) ** (np.array([number, number + 1]) / 12))
        demands = case.demands * growth + extra_in(case.extra, network, number)
        loads[number] = peak_loads(network, demands, case.failures)
    for arc, at in case.deliveries:
        delivered[at:, [arc, network.reverse[arc]]] += 50
    return SimpleNamespace(loads=loads, in_service=network.owned + delivered)


def payments(offer, first):
    """By month, of one module that is needed from the month `first`."""
    paid = np.zeros(60)
    paid[first] = offer.price
    paid[first : int(max(MONTHS, first + np.nan_to_num(offer.term or 0)))] += offer.monthly_price
    return paid


def least_present_cost(case, months):
    discounts = (1 + case.discount) ** (-np.arange(60) / 12)
    choices = [(o, first) for first in range(0, MONTHS, STEP) for o in case.offers.itertuples()]
    costs = [payments(offer, first) @ discounts for offer, first in choices]
    adds = [[o.capacity * (first <= number) for o, first in choices] for number in range(MONTHS)]
    lacking = months.loads / LIMIT - months.in_service
    network = case.network
    total = 0
    for arc in network.first_arcs():
        need = lacking[:, [arc, network.reverse[arc]]].max(axis=1)
        rows = LinearConstraint(adds, need, np.inf)
        total += milp(costs, constraints=rows, integrality=1, options={"mip_rel_gap": 0}).fun
    return total


def utilisation_by_month(case, months, order):
    capacity = months.in_service.copy()
    sizes = case.offers.set_index("module")["capacity"]
    for row in order.itertuples():
        arcs = np.array(case.network.links) == row.link
        capacity[(row.stage - 1) * STEP :, arcs] += row.count * sizes[row.module]
    return (months.loads / capacity).max(axis=1)


@given(seeds)
def test_it_is_the_cheapest_and_holds_in_every_month(seed):
    case = dated_study(seed)
    months = monthly(case)
    result = caolf.plan(**case.arguments)
    assert result.status == "optimal"
    assert result.value == approx(least_present_cost(case, months), rel=1e-7)
    reached = utilisation_by_month(case, months, result.order).max()
    assert reached <= LIMIT * (1 + 1e-9)

    offers = {offer.module: offer for offer in case.offers.itertuples()}
    paid = np.zeros(60)
    for row in result.order.itertuples():
        paid += row.count * payments(offers[row.module], (row.stage - 1) * STEP)
    by_year = pd.Series(paid).groupby(2031 + (np.arange(60) + 2) // 12).sum()
    years = result.tables["spend_by_year"].set_index("year")
    assert years["total"].reindex(by_year.index, fill_value=0).tolist() == approx(by_year.tolist())
    once = sum(row.count * offers[row.module].price for row in result.order.itertuples())
    assert years["one_off"].sum() == approx(once)
    assert result.spend == approx(paid.sum())

    for plan in (result, result.order) if len(result.order) else (result,):
        scored = caolf.evaluate(plan, **case.arguments)
        assert scored.value == approx(reached)
        assert scored.spend == approx(result.spend)


@given(seeds)
@example(1)  # It is passed within hours after a month ends.
def test_the_first_day_above_the_limit_lies_in_the_first_such_month(seed):
    case = dated_study(seed)
    months = monthly(case)
    is_above = months.loads / months.in_service > LIMIT
    days = caolf.evaluate(**case.arguments).utilisation["worst_passes_on"].fillna("9999")
    for arc, day in enumerate(days):
        if is_above[:, arc].any():
            first = is_above[:, arc].argmax()
            assert month(first) <= day <= month(first + 1)
        else:
            assert day >= month(MONTHS)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_on_any_paths_it_holds_and_its_bound_is_below_the_cost_under_ecmp(seed):
    case = dated_study(seed)
    case.arguments["overrides"] |= {"plan.time_limit": 5}
    result = caolf.plan(**case.arguments, routing="any")
    assert result.lower_bound <= least_present_cost(case, monthly(case)) * (1 + 1e-9)
    assert caolf.evaluate(result).value <= LIMIT * 1.001


@given(seeds)
def test_with_members_it_holds_on_every_day(seed):
    case = dated_study(seed)
    pd.read_csv("links.csv").assign(members=2).to_csv("links.csv", index=False)
    result = caolf.plan(**case.arguments | {"failures": ["links", "members"]})
    assert result.lower_bound <= result.value * (1 + 1e-9)
    assert result.lower_bound >= least_present_cost(case, monthly(case)) * (1 - 1e-9)
    assert caolf.evaluate(result).value <= LIMIT * (1 + 1e-9)


def one_link(demand, catalogue, **arguments):
    write("links.csv", ONE_LINK)
    write("d.csv", f"period,source,target,demand (Gbit/s)\n2030-12-20 20:00,A,B,{demand}\n")
    write("cat.csv", catalogue)
    return {"network": "links.csv", "demands": "d.csv", "catalogue": "cat.csv"} | arguments


BOUGHT = "module,capacity (Gbit/s),price (EUR)\n100G,100,14000\n"
EITHER = (
    "module,capacity (Gbit/s),price (EUR),monthly_fee (EUR),term (months)\n"
    "bought,100,14000,0,\nleased,100,1500,1100,6\n"
)


@pytest.mark.parametrize(
    ("catalogue", "horizon", "module", "spend"),
    [
        (EITHER, "3y", "bought", 14_000),
        (EITHER, "3mo", "leased", 1_500 + 6 * 1_100),
        (EITHER, None, "leased", 1_500 + 6 * 1_100),
        ("module,capacity (Gbit/s),price (EUR/month)\nleased,100,1100\n", "3y", "leased", 39_600),
        ("module,capacity,MRC,term (years)\nleased,100G,1100,2\n", None, "leased", 26_400),
    ],
)
def test_leasing_or_buying(catalogue, horizon, module, spend):
    dates = {"horizon": horizon, "yearly_growth": "20%"} if horizon else {}
    result = caolf.plan(**one_link(81, catalogue, **dates))
    assert (result.order["module"].tolist(), result.spend) == ([module], spend)
    assert "proven to be the" in str(result)


def test_a_lease_without_an_end_is_refused():
    with pytest.raises(caolf.InputError, match=r"'leased' has a monthly price.*term"):
        caolf.plan(**one_link(81, "module,capacity,monthly_price\nleased,100,1100\n"))


@pytest.mark.parametrize("file", ["plan.csv", "order.csv"])
def test_a_schedule_is_evaluated_stage_by_stage(file):
    study = one_link(66, BOUGHT, horizon="3y")
    caolf.plan(**study, yearly_growth="20%").save("order")
    scored = caolf.evaluate(f"order/{file}", **study, yearly_growth="33%")
    assert (scored.value, scored.spend) == (approx(0.66 * 1.33), 14_000)
    assert str(scored).count("The limit of 80% holds today, but is passed on 2031-08-24.") == 1
    again = caolf.evaluate(scored.save("scored") / "plan.csv", "scored/study.yaml")
    assert (again.value, again.spend) == (scored.value, 14_000)

    write("links.csv", ONE_LINK.replace(",100", ",200"))  # The module has come, and counts once.
    delivered = caolf.evaluate(f"order/{file}", **study, yearly_growth="33%")
    assert delivered.value == approx(0.33 * 1.33**3)


def test_an_order_in_flight_is_not_bought_again_and_is_not_owned_yet():
    study = one_link(66, BOUGHT, horizon="3y", yearly_growth="20%")
    first = caolf.plan(**study)
    second = caolf.plan(**study, deliveries=first.order)
    assert (first.spend, second.spend) == (14_000, 0)
    folder = second.save("second")
    assert pd.read_csv(folder / "links.csv")["owned"].tolist() == [100, 100]
    assert (
        caolf.load(folder).capacities[["owned", "on_order"]].to_numpy().tolist() == [[100] * 2] * 2
    )
    late = caolf.plan(**study, deliveries=first.order.assign(needed_by="2032-06-01"))
    assert late.order["stage"].tolist() == [2]


def test_a_delivery_that_was_due_may_be_owned_already():
    due = pd.DataFrame({"link": ["A-B"], "add": ["100G"], "needed_by": ["2030-11-01"]})
    result = caolf.plan(**one_link(90, BOUGHT), deliveries=due)
    assert result.spend == 0
    assert "were due before the last period" in str(result)
    assert "proven" not in str(result)


@pytest.mark.parametrize(
    ("argument", "text", "message"),
    [
        ("deliveries", "link,module,count\nA-B,400G,1\n", "line 2: the catalogue has no module"),
        ("deliveries", "link,add,needed_by\nA-B,5,soon\n", "line 2: the needed_by is no date"),
        ("deliveries", "link,module,count\nA-C,100G,1\n", "line 2: unknown link 'A-C'"),
        ("deliveries", "link,module,count\nA-B,100G,1.5\n", "no whole number"),
        ("extra", "source,target,demand\nA,C,5\n", "line 2: unknown node 'C'"),
        ("extra", "source,target,demand,from,until\nA,B,5,2031-06,2031-05\n", "ends before it"),
    ],
)
def test_bad_tables_are_refused(argument, text, message):
    with pytest.raises(caolf.InputError, match=message):
        caolf.plan(**one_link(66, BOUGHT), **{argument: write("table.csv", text)})


def test_an_unknown_column_of_extra_demands_is_in_doubt():
    extra = write("extra.csv", "source,target,demand,sites\nA,B,20G,3\n")
    assert "proven" not in str(caolf.plan(**one_link(66, BOUGHT), extra=extra))
    settled = caolf.plan(**one_link(66, BOUGHT), extra=extra, overrides={"extra.ignore": "sites"})
    assert "The extra demands cost 14,000 EUR" in str(settled)
    assert "proven" in str(settled)


def test_how_high_a_link_goes_until_the_earliest_delivery():
    study = one_link(79, BOUGHT, horizon="2y", yearly_growth="50%")
    folder = caolf.plan(**study, overrides={"plan.lead_time": "6mo"}).save("order")
    (found,) = (each for each in findings(folder) if isinstance(each, UntilDelivery))
    assert (found.day, found.utilisation) == ("2031-06-20", approx(0.79 * 1.5**0.5))
