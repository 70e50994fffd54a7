"""Outages, contradictions and links out of service: no measured load is lost from an order."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy.optimize import linprog

import caolf
from caolf import InputError
from caolf.estimation import worst_case
from caolf.network.irregular_periods import Fault
from caolf.planning.solver import design_and_order
from caolf.progress import Deadline
from caolf.solvers.status import Status
from tests.counters.support import (
    by_interface,
    by_link,
    case_for,
    measure,
    measuring_rows,
    planned,
    routing_rows,
    times,
    true_traffic,
    worst_load,
    worst_loads,
    write_ring,
)
from tests.designs.whole_study import edit_links
from tests.second_opinions import ecmp_load
from tests.support import seeds

INPUTS = {"network": "links.csv", "counters": "counters.csv"}
NO_BACKTEST = {"plan.backtest": False}


@pytest.fixture
def network():
    return write_ring(np.random.default_rng(2), nodes=4, chords=0, igp_weight=[1, 1, 1, 2])


@pytest.fixture
def demand(network):
    return true_traffic(np.random.default_rng(3), network, 1) * np.ones((5, 1, 1))


@pytest.fixture
def values(network, demand):
    return measure(network, demand)


def closing(network, link):
    return np.array(network.links) == link


def in_an_outage(network, demand, link):
    values = measure(network, demand[None])[0]
    values[: network.arc_count] = ecmp_load(network, demand, closing(network, link))
    return values


def worst_over(network, rows, values, tolerance, failures):
    costs = np.stack([routing_rows(network, closed) for closed in failures], axis=1)
    return np.array([max(worst_load(rows, values, tolerance, c) for c in arc) for arc in costs])


def faults(case):
    return {each.period: each.fault for each in case.provenance.irregular.left_out}


def test_the_busiest_outage_counts_with_all_the_traffic_that_fits_it(network, demand, values):
    values[3] = in_an_outage(network, 1.5 * demand[3], "L1")
    found = planned(by_link(network, values))
    failures = found.problem.failures.closed
    rows = measuring_rows(network)
    rows[: network.arc_count] = routing_rows(network, closing(network, "L1"))
    intact = worst_loads(network, values[:1], 0.02, failures)[0]
    outage = worst_over(network, rows, values[3], 0.02, failures)
    assert found.order.needed == approx(np.maximum(intact, outage))
    assert found.provenance.irregular.links_down == {times(4)[3]: ("L1",)}
    assert found.order.status == Status.OPTIMAL


def test_a_link_that_is_down_for_most_of_the_history_is_named(network, demand, values):
    values[1:] = in_an_outage(network, demand[0], "L1")
    case = case_for(by_link(network, values))
    assert case.provenance.irregular.links_down == dict.fromkeys(times(5)[1:], ("L1",))
    assert faults(case) == dict.fromkeys(times(5)[1:], Fault.LINK_DOWN)


def test_a_period_in_which_a_link_goes_down_has_only_its_loads(network, demand, values):
    values[3] = in_an_outage(network, demand[3], "L1")
    values[2] = 0.1 * values[2] + 0.9 * values[3]
    case = case_for(by_link(network, values), counters__max_tolerance=0.9)
    assert faults(case) == {times(3)[2]: Fault.STATE_CHANGE, times(4)[3]: Fault.LINK_DOWN}


def test_a_contradictory_period_is_read_at_the_least_tolerance(network, values):
    values[2] *= 3
    values[2, -1] *= 0.7
    found = planned(by_link(network, values))
    rows, y = measuring_rows(network), values[2][:, None]
    cost = np.append(np.zeros(rows.shape[1]), 1)
    least = linprog(cost, np.block([[rows, -y], [-rows, -y]]), np.append(y, -y)).fun
    (widened,) = found.provenance.irregular.widened
    assert 0.02 < least <= widened.tolerance < least + 1e-4
    failures = found.problem.failures.closed
    needed = worst_over(network, rows, values[2], widened.tolerance, failures)
    assert found.order.needed == approx(np.maximum(needed, values[2, : network.arc_count]))
    assert not found.doubts
    text = str(caolf.plan(**INPUTS, overrides=NO_BACKTEST))
    assert f"within 2% (or up to {np.ceil(1000 * widened.tolerance) / 10}% where they" in text


@pytest.mark.parametrize("factor", [0.5, 3])
def test_beyond_the_cap_its_loads_count_and_the_busiest_is_said_first(network, values, factor):
    values[2] *= factor
    values[2, network.arc_count :][: network.node_count] *= 0.2
    by_link(network, values).to_csv("counters.csv", index=False)
    result = caolf.plan(**INPUTS, growth=1.25, overrides=NO_BACKTEST)
    loads = values[:, : network.arc_count]
    needed = np.maximum(1.02 * loads[0], loads[2])
    assert result.capacities["capacity"].to_numpy() == approx(1.25 * needed / 0.8)
    text = str(result)
    assert "measured in 1 further period count too" in text
    assert ("The busiest counters, of 2031-03-01T00:10, give no" in text) == (factor > 1)
    assert ("proven" in text) == (factor < 1)
    causes = result.tables["utilisation"]["failure"]
    assert (causes == ("as measured" if factor > 1 else "intact")).all()


@pytest.mark.parametrize(
    "asked",
    [
        {"routing": "any"},
        {"budget": 900},
        {"budget": 900, "routing": "any"},
        {"tune": 1},
        {"horizon": "1y", "yearly_growth": "0%"},
        {"overrides": {"counters.method": "estimate"}},
        {"overrides": {"plan.coverage": 0.9}},
    ],
    ids=str,
)
def test_a_load_without_a_matrix_counts_in_every_kind_of_order(network, values, asked):
    values[2, 0] *= 3
    values[2, network.arc_count :] = np.nan
    values[2, 1 : network.arc_count] = np.nan
    by_link(network, values).to_csv("counters.csv", index=False)
    overrides = NO_BACKTEST | asked.get("overrides", {})
    result = caolf.plan(**INPUTS, **(asked | {"overrides": overrides}))
    limit = result.value if "budget" in asked else 0.8
    assert result.capacities["capacity"][0] == approx(values[2, 0] / limit, rel=1e-5)


def test_evaluate_gives_a_measured_overload(network, demand, values):
    values[2] = in_an_outage(network, demand[2], "L1")
    write_ring(np.random.default_rng(2), nodes=4, chords=0, igp_weight=[1, 1, 1, 2], owned=20)
    by_link(network, values).to_csv("counters.csv", index=False)
    result = caolf.evaluate(**INPUTS, utilisation=0.8)
    assert result.value == approx(values[2, : network.arc_count].max() / 20)
    assert "as measured, in period 2031-03-01T00:10" in str(result)


@pytest.mark.parametrize("keep", [True, False])
def test_a_spike_without_a_matrix_is_an_outlier_like_any_other(network, values, keep):
    values[2, : network.arc_count] *= 50
    found = planned(by_link(network, values), history__outliers="keep" if keep else "drop")
    assert (found.order.needed[0] >= values[2, 0] * (1 - 1e-12)) == keep
    assert ("left out as likely faults" in " ".join(found.warnings)) != keep


@pytest.mark.parametrize("form", [by_link, by_interface])
@pytest.mark.parametrize("mark", [{"status": "down"}, {"candidate": "true", "setup_cost": 1e9}])
def test_traffic_on_a_link_out_of_service_moves_to_the_others(network, values, form, mark):
    table = form(network, values)
    edit_links(L1=mark)
    found = planned(table, plan__failures=[])
    closed = closing(network, "L1")
    needed = worst_over(network, measuring_rows(network), values[0], 0.02, [closed])
    assert found.order.needed == approx(needed[~closed])
    assert "and has traffic until 2031-03-01T00:20" in " ".join(found.warnings)


def test_an_idle_link_out_of_service_is_no_outage_and_needs_no_weight(network, demand, values):
    edit_links(L1={"status": "down", "igp_weight": ""})
    idle = np.tile(in_an_outage(network, demand[0], "L1"), (3, 1))
    case = case_for(by_interface(network, idle))
    assert (len(case.traffic), case.warnings) == (3, ())
    with pytest.raises(InputError, match=r"'L1' is out of service .* give it the igp_weight"):
        case_for(by_interface(network, values))


@settings(max_examples=8)
@given(seeds)
def test_an_order_covers_every_measured_load_and_the_true_traffic_of_clean_periods(seed):
    rng = np.random.default_rng(seed)
    network = write_ring(rng, nodes=int(rng.integers(3, 6)))
    demand = true_traffic(rng, network, 7) * rng.uniform(1, 3, (7, 1, 1))
    values = measure(network, demand)
    outage, dirty, gaps = rng.choice(7, 3, replace=False)
    values[outage] = in_an_outage(network, demand[outage], rng.choice(network.links))
    values[dirty, rng.integers(values.shape[1])] *= rng.choice([0, 0.8, 1.3, 1.9])
    values[gaps, rng.random(values.shape[1]) < 0.6] = np.nan
    found = planned(by_link(network, values), history__outliers="keep")
    assert np.all(np.nanmax(values[:, : network.arc_count], axis=0) <= found.order.needed + 1e-9)
    for matrix in np.delete(demand, [outage, dirty, gaps], axis=0):
        for closed in found.problem.failures.closed:
            assert np.all(ecmp_load(network, matrix, closed) <= found.order.needed + 1e-9)


@settings(max_examples=6)
@given(seeds)
def test_the_bounds_that_take_no_time_are_bounds(seed):
    rng = np.random.default_rng(seed)
    network = write_ring(rng, nodes=5, chords=3)
    demand = true_traffic(rng, network, 3)
    values = measure(network, demand)
    values[2] = in_an_outage(network, 1.2 * demand[2], "L0")
    pd.DataFrame({"node": ["n0"], "growth": ["50%"]}).to_csv("growth.csv", index=False)
    growth = {"plan__horizon": "1y", "plan__yearly_growth": "0%", "plan__growth_by": "growth.csv"}
    found = planned(
        by_link(network, values), plan__failures="nodes", **(growth if seed % 2 else {})
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(worst_case, "_QUICK_FIRST_STEP", 0)
        hurried = design_and_order(found.problem, Deadline(0))
    assert np.all(hurried.capacity >= found.order.capacity - 1e-9)
    assert hurried.lower_bound <= found.order.value < hurried.value < np.inf


def test_a_long_series_is_stored_once_and_gives_the_same_order(monkeypatch, network):
    values = measure(network, true_traffic(np.random.default_rng(0), network, 12))
    values[5, 3] = np.nan
    values[7, -1] *= 0.7
    short = planned(by_link(network, values), plan__growth=1.3)
    monkeypatch.setattr("caolf.network.counters._BLOCK_ENTRIES", 40)
    monkeypatch.setattr("caolf.network.matrices._MOST_BYTES_IN_DOUBLE", 0)
    monkeypatch.setattr("caolf.network.matrices._BLOCK_BYTES", 300)
    monkeypatch.setattr("caolf.estimation.fitting._BLOCK_ENTRIES", 80)
    monkeypatch.setattr("caolf.store.result_tables._MOST_ESTIMATED_DEMANDS", 3 * 16)
    long = planned(by_link(network, values), plan__growth=1.3)
    assert long.order.capacity == approx(short.order.capacity)
    assert long.order.status == Status.OPTIMAL
    assert long.grown.counters.stored_upper is long.traffic.counters.stored_upper
    result = caolf.plan(**INPUTS, overrides=NO_BACKTEST)
    busiest = result.tables["periods"].nlargest(3, "total_demand")["period"]
    assert set(result.tables["demands"]["period"]) == set(busiest)
    assert "only its 3 busiest estimates" in str(result)


@pytest.mark.parametrize("status", ["up", "down"])
def test_a_backup_link_that_is_idle_is_not_down(status):
    network = write_ring(np.random.default_rng(2), nodes=4, chords=0, igp_weight=[1, 1, 1, 9])
    demand = true_traffic(np.random.default_rng(3), network, 1) * np.ones((9, 1, 1))
    demand[0] *= 1.2
    values = measure(network, demand)
    values[4:] = in_an_outage(network, demand[4], "L0")
    edit_links(L0={"status": status})
    case = case_for(by_link(network, values))
    irregular = case.provenance.irregular
    assert set(times(4)) <= set(case.traffic.names)
    assert not any("L3" in links for links in irregular.links_down.values())


def test_periods_with_and_without_a_matrix_share_what_the_coverage_spares(network, demand):
    usual = np.ones((8, 1, 1)) * demand[0]
    usual[0] *= 1.5
    values = measure(network, usual)
    values[[3, 5]] *= 4
    values[[3, 5], network.arc_count : network.arc_count + 4] *= 0.1
    found = planned(by_link(network, values), plan__coverage=0.75, history__outliers="keep")
    assert len(faults(found)) == 2
    # Of 8 periods 2 may pass the limit, so the busiest one with a matrix has to fit.
    needed = worst_loads(network, values[:1], 0.02, found.problem.failures.closed)[0]
    assert found.order.needed == approx(
        np.minimum(needed, 4 / 1.5 * values[0, :8]).clip(
            worst_loads(network, values[1:2], 0.02, found.problem.failures.closed)[0]
        ),
        rel=1e-3,
    )


def test_one_step_up_in_steady_rates_is_no_running_total(network, demand):
    values = measure(network, np.ones((8, 1, 1)) * demand[0])
    values[5:] *= 1.5
    assert not case_for(by_link(network, values)).doubts
