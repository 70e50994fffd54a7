"""A catalogue and a schedule together with other features, through the whole run."""

import json

import pytest

from caolf.errors import InputError
from tests.inline import console, plan_capacity, review
from tests.support import case_of, write

PAST = {"2026-11-01": 75, "2026-12-01": 76}
SCHEDULE = {
    "network.source": "links.csv",
    "demands.source": "traffic.csv",
    "purchase.catalogue": "catalogue.csv",
    "plan.horizon": "3y",
    "plan.yearly_growth": "50%",
    "plan.discount": 0.1,
}


@pytest.fixture(autouse=True)
def inputs(data_dir):
    write("links.csv", "link,source,target,igp_weight,setup_cost\nL1,a,b,1,50\nL2,b,c,1,50\n")
    write("catalogue.csv", "module,capacity,price\nS,10,100\n")
    write_traffic({})


def write_traffic(later):
    rows = [f"{date},a,c,{demand}\n" for date, demand in (PAST | later).items()]
    write("traffic.csv", "period,source,target,demand\n" + "".join(rows))


def planned(changes):
    return plan_capacity(overrides=SCHEDULE | changes, out="run")


def reevaluated(folder):
    return "\n".join(review(folder).lines)


@pytest.mark.parametrize("growth", [1.4, 0.6])
@pytest.mark.parametrize("of_forecast", [1, 1.15])
def test_traffic_is_ahead_only_above_the_forecast_with_its_one_off_growth(growth, of_forecast):
    folder = planned({"plan.growth": growth})
    write_traffic({"2027-06-01": of_forecast * 76 * growth * 1.5**0.5})
    assert ("runs ahead of the plan" in reevaluated(folder)) == (of_forecast > 1)


def test_a_steeper_table_of_growth_ages_the_schedule_without_a_new_period():
    folder = planned({"plan.growth_by": write("growth.csv", "node,growth\na,50%\n")})
    write("growth.csv", "node,growth\na,90%\n")
    said = reevaluated(folder)
    assert "With these changes" in said
    assert "L1: needs more in stage 3" in said
    assert "horizon counts from its own last period" in said


def test_a_schedule_that_has_run_out_says_so():
    folder = planned({})
    write_traffic({"2030-06-01": 100})
    assert "The schedule ended on 2029-12-01" in reevaluated(folder)


def test_only_older_runs_promise_shrinking_traffic_at_the_end_of_a_stage_alone():
    folder = planned({"plan.yearly_growth": "-20%"})
    assert "judged at the end" not in console(folder)
    manifest = folder / "manifest.json"
    stored = json.loads(manifest.read_text())
    del stored["asked"]["yearly"]["holds_from_the_start"]
    manifest.write_text(json.dumps(stored))
    assert "(judged at the end of a stage)" in console(folder)


def test_a_line_of_the_order_says_that_its_cost_includes_the_set_up():
    said = console(planned({}))
    assert "(L1): 15 × S and the link's set-up, for 1,550\n" in said
    assert "(L1): 7 × S, for 700\n" in said


@pytest.mark.parametrize("cell", ["3", "1.2"])
def test_a_growth_that_could_be_a_factor_or_a_percentage_is_refused(cell):
    table = write("growth.csv", f"node,growth\na,{cell}\n")
    with pytest.raises(InputError, match=r"line 2: .* could be a factor"):
        case_of(SCHEDULE | {"plan.growth_by": table})


def test_an_ambiguous_price_names_a_setting_that_settles_it():
    write("catalogue.csv", 'module,capacity,price\nS,10,"9,125"\n')
    with pytest.raises(InputError, match=r"line 2: .* set catalogue\.decimal"):
        case_of(SCHEDULE)
    case = case_of(SCHEDULE | {"network.decimal": "."})
    assert case.network.catalogue.prices.max() == 9125


def test_two_columns_of_prices_name_their_setting():
    write("catalogue.csv", "module,capacity,cost,unit_price\nS,10,5,6\n")
    with pytest.raises(InputError, match="could each be the price; say which, as in catalogue"):
        case_of(SCHEDULE)


def test_a_price_for_each_mile_is_converted():
    write("links.csv", "link,source,target,length\nL1,a,c,160.9344\n")
    write("catalogue.csv", "module,capacity,price,price_per_km (EUR/mile)\nS,10,5,2\n")
    assert case_of(SCHEDULE).network.catalogue.prices.max() == pytest.approx(205)


@pytest.mark.parametrize("unit", ["kEUR", "k€", "1000 EUR", "USD '000"])
def test_prices_in_thousands_are_refused(unit):
    write("catalogue.csv", f"module,capacity,price ({unit})\nS,10,5\n")
    with pytest.raises(InputError, match=r"line 1: .* is scaled"):
        case_of(SCHEDULE)


def test_set_up_costs_in_thousands_are_warned_of():
    write("links.csv", "link,source,target,setup_cost (kEUR)\nL1,a,c,5\n")
    assert any("counts as written" in warning for warning in case_of(SCHEDULE).warnings)


def test_a_row_of_totals_is_no_module():
    write("catalogue.csv", "module,capacity,price\nS,10,5\nB,40,9\nTotal,50,14\n")
    with pytest.raises(InputError, match="line 4: 'Total' is a sum"):
        case_of(SCHEDULE)


def test_a_missing_column_names_its_setting():
    write("catalogue.csv", "module,capacity\nS,10\n")
    with pytest.raises(
        InputError, match=r"no column for the price or the monthly_price.*catalogue.columns"
    ):
        case_of(SCHEDULE)
