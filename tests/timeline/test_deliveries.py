"""Re-evaluation judges what is owned too, and names what is overdue or has to be ordered."""

import pandas as pd
import pytest
from pytest import approx

import caolf
from caolf.reevaluation.topics.verdicts import TrafficAhead
from tests.inline import review
from tests.support import write

LINKS = "source,target,igp_weight,owned (Gbit/s)\nA,B,10,{}\n"


def measured(**by_day):
    rows = "".join(f"{day[1:].replace('_', '-')},A,B,{size}\n" for day, size in by_day.items())
    write("d.csv", f"period,source,target,demand (Gbit/s)\n{rows}")


def planned(demand, overrides=None, **arguments):
    write("links.csv", LINKS.format(100))
    write("cat.csv", "module,capacity (Gbit/s),price (EUR)\n100G,100,14000\n")
    measured(d2030_06_02=demand)
    study = {"network": "links.csv", "demands": "d.csv", "catalogue": "cat.csv"}
    return caolf.plan(**study, **arguments, overrides=overrides).save("order")


def test_an_overdue_module_is_named_until_it_is_owned():
    folder = planned(78, horizon="1y", yearly_growth="60%")
    measured(d2030_06_02=78, d2030_12_20=99)
    found = review(folder)
    assert found.outcome.has_delivery_news
    assert not found.outcome.verdict.has_aged
    assert "100 Gbit/s on A-B, due on 2030-06-02" in found.lines[0]
    assert "A → B reaches 99.0%, above the limit" in found.lines[1]
    assert not any(text in found.text for text in ("still holds", "As measured"))

    again = review(folder)
    assert again.lines[:2] == found.lines[:2]
    assert not again.outcome.has_delivery_news

    write("links.csv", LINKS.format(200))
    delivered = review(folder)
    assert delivered.outcome.delivery is None
    assert "still holds" in delivered.text


def test_a_stage_is_to_be_ordered_once_its_order_date_has_come():
    folder = planned(66, {"plan.lead_time": "3mo"}, horizon="2y", yearly_growth="20%")
    measured(d2030_06_02=66, d2031_03_01=70)
    assert review(folder).outcome.delivery is None
    measured(d2030_06_02=66, d2031_03_01=70, d2031_03_02=70)
    found = review(folder)
    assert found.outcome.has_delivery_news
    assert "Order now, unless it is on order: 100 Gbit/s on A-B, needed by 2031-06-02" in found.text
    assert "still holds" in found.text


def test_an_undated_order_is_judged_on_what_is_owned_too():
    folder = planned(78, growth=1.5)
    measured(d2030_06_02=78, d2030_07_01=90)
    found = review(folder)
    assert found.outcome.delivery.as_owned.utilisation == approx(0.9)
    assert not found.outcome.delivery.overdue
    assert "still holds, but only once it is delivered" in found.text


def test_a_delivery_counts_from_its_day_and_only_once():
    write("coming.csv", "link,module,count,needed_by\nA-B,100G,1,2030-10-01\n")
    folder = planned(70, horizon="1y", yearly_growth="30%", deliveries="coming.csv")
    assert caolf.load(folder).spend == 0
    measured(d2030_06_02=70, d2030_09_01=85)
    assert review(folder).outcome.verdict.breach.utilisation == approx(0.85)

    write("links.csv", LINKS.format(200))
    measured(d2030_06_02=70, d2030_11_01=170)
    proposal = caolf.load(review(folder).proposal)
    assert proposal.capacities["capacity"].tolist() == [300, 300]
    assert proposal.spend == 14_000


def test_an_extra_demand_counts_until_the_measured_traffic_has_it():
    extra = pd.DataFrame({"source": ["A"], "target": ["B"], "demand": [30], "from": ["2030-09-01"]})
    folder = planned(40, horizon="1y", yearly_growth="0%", extra=extra)
    measured(d2030_06_02=40, d2030_08_01=60)
    assert TrafficAhead in review(folder).kinds
    measured(d2030_06_02=40, d2030_08_01=60, d2030_10_01=70)
    assert TrafficAhead not in review(folder).kinds


def test_an_order_for_a_link_that_is_down_is_judged_without_it():
    links = "link,source,target,igp_weight,owned\nAB,A,B,1,100\nAC,A,C,1,50\nCB,C,B,1,50\n"
    write("links.csv", links)
    measured(d2030_06_02=30)
    folder = caolf.plan(network="links.csv", demands="d.csv", down="AB").save("order")
    measured(d2030_06_02=30, d2030_07_01=45)
    found = review(folder)
    assert found.outcome.verdict.breach.utilisation == approx(0.9)
    assert not found.outcome.changes
    assert set(caolf.load(found.proposal).order["link"]) == {"AC", "CB"}


@pytest.mark.parametrize(
    ("row", "finding"),
    [
        ("A-B,100G,1,2030-11-01", "still holds"),
        ("A-B,100G,1,2031-05-01", "A-B: needs its delivery sooner"),
        ("", "A-B: needs more in stage 1"),
    ],
)
def test_a_delivery_that_is_put_off_or_cancelled_is_not_counted_on(row, finding):
    write("coming.csv", "link,module,count,needed_by\nA-B,100G,1,2030-10-01\n")
    folder = planned(70, horizon="1y", yearly_growth="30%", deliveries="coming.csv")
    write("coming.csv", f"link,module,count,needed_by\n{row}\n")
    found = review(folder)
    assert finding in found.text
    assert (found.proposal is None) == (finding == "still holds")


def test_an_order_that_is_in_flight_by_now_is_evaluated_once():
    folder = planned(70, horizon="1y", yearly_growth="30%")
    order = folder / "order.csv"
    assert caolf.evaluate(order, folder / "study.yaml", deliveries=order).value == approx(91 / 200)


def test_an_earlier_delivery_that_has_come_is_no_part_of_the_evaluated_order():
    write("coming.csv", "link,module,count,needed_by\nA-B,100G,1,2030-07-01\n")
    folder = planned(70, horizon="1y", yearly_growth="150%", deliveries="coming.csv")
    write("links.csv", LINKS.format(200))
    write("coming.csv", "link,module,count,needed_by\n")
    assert caolf.evaluate(folder / "order.csv", folder / "study.yaml").value == approx(175 / 300)


def test_an_extra_demand_after_the_horizon_is_not_silently_free():
    write("sale.csv", "source,target,demand,from\nA,B,200G,2031-09\n")
    result = caolf.load(planned(40, horizon="1y", yearly_growth="0%", extra="sale.csv"))
    assert any("before the start of 1 demand" in warning for warning in result.warnings)


def test_a_workbook_is_judged_by_its_capacities_also_once_they_are_owned_or_edited():
    folder = planned(90)
    path, study = folder / "plan.xlsx", folder / "study.yaml"
    book = pd.read_excel(path, sheet_name=None)
    write("links.csv", LINKS.format(200))
    assert caolf.evaluate(path, study).value == approx(90 / 200)

    book["capacities"]["capacity"] = 400
    with pd.ExcelWriter(path) as writer:
        for name, sheet in book.items():
            sheet.to_excel(writer, sheet_name=name, index=False)
    edited = caolf.evaluate(path, study)
    assert edited.value == approx(90 / 400)
    assert any("order and capacities differ on A-B" in warning for warning in edited.warnings)


def test_a_count_that_was_edited_without_its_amount_is_refused():
    write("links.csv", "source,target,igp_weight,owned (Gbit/s),module_size\nA,B,10,100,40\n")
    measured(d2030_06_02=90)
    write("edited.csv", "link,module,count,add\nA-B,40.0,3,40.0\n")
    with pytest.raises(caolf.InputError, match=r"line 2: 3 × the module '40\.0' is 120"):
        caolf.evaluate("edited.csv", network="links.csv", demands="d.csv", utilisation=0.8)


def test_an_order_is_held_against_the_budget_at_its_own_cost():
    study = planned(90) / "study.yaml"
    write("quote.csv", "link,module,count,cost\nA-B,100G,1,19000\n")
    result = caolf.evaluate("quote.csv", study, budget=15_000)
    assert "The plan costs 19000, over the budget of 15000." in result.warnings


@pytest.mark.parametrize(
    ("row", "overdue"),
    [("A-B,100G,1,2030-10-15", ["2030-10-15"]), ("A-B,100G,1,2031-01-01", []), ("", [])],
)
def test_a_delivery_is_overdue_by_the_day_that_is_listed_now(row, overdue):
    write("coming.csv", "link,module,count,needed_by\nA-B,100G,1,2030-10-01\n")
    folder = planned(70, horizon="1y", yearly_growth="30%", deliveries="coming.csv")
    write("coming.csv", f"link,module,count,needed_by\n{row}\n")
    measured(d2030_06_02=70, d2030_11_01=70)
    delivery = review(folder).outcome.delivery
    assert [each.needed_by for each in (delivery.overdue if delivery else ())] == overdue


def test_a_budget_is_not_spent_again_once_its_order_is_in_flight():
    write("coming.csv", "link,module,count,needed_by\n")
    folder = planned(90, budget=14_000, deliveries="coming.csv")
    write("coming.csv", "link,module,count,needed_by\nA-B,100G,1,2030-10-01\n")
    measured(d2030_06_02=90, d2030_07_01=90)
    found = review(folder)
    assert found.proposal is None
    assert found.outcome.verdict.comparison.budget == 0


def test_the_most_traffic_that_is_cut_off_is_todays_if_it_shrinks():
    folder = planned(70, horizon="2y", yearly_growth="-30%", failures="links")
    assert caolf.load(folder).tables["cut_off"]["volume"].max() == approx(70)
