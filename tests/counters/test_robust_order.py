"""The robust order against one plain LP for each arc, failure and period."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from pytest import approx

from caolf.estimation.measurements import Measurements
from caolf.estimation.missing_counters import implied_ranges
from caolf.estimation.programs import DualBounds
from caolf.planning.load_models import Ecmp
from caolf.planning.solver import design_and_order
from caolf.progress import Deadline
from caolf.routing.ecmp import ecmp_loads
from caolf.solvers.status import Status
from tests.counters.support import (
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
from tests.second_opinions import ecmp_load
from tests.support import DATA, case_of, needs_data, order_for, seeds, write

PLANNING = DATA / "planning"
_EXPECTED = PLANNING / "expected-counters.json"
few = settings(max_examples=8)


def noisy(seed, periods=3, missing=0.15, **columns):
    """Noise is within 2%. A link's counter is missing only where its node's are known."""
    rng = np.random.default_rng(seed)
    network = write_ring(rng, nodes=int(rng.integers(3, 6)), **columns)
    demand = true_traffic(rng, network, periods)
    values = measure(network, demand)
    values /= rng.uniform(0.981, 1.019, values.shape)
    for row in values:
        part = row[: network.arc_count] if rng.integers(2) else row[network.arc_count :]
        part[rng.random(len(part)) < missing] = np.nan
    return network, demand, values


@few
@given(seeds)
def test_the_order_is_that_of_plain_programs_and_carries_the_true_traffic(seed):
    network, demand, values = noisy(seed)
    kind = ["links", "nodes"][seed % 2]
    found = planned(by_link(network, values), plan__failures=kind, plan__growth=1.3)
    failures = found.problem.failures.closed
    measured = np.nan_to_num(values[:, : network.arc_count])
    needed = 1.3 * np.maximum(worst_loads(network, values, 0.02, failures), measured).max(axis=0)
    assert found.order.capacity == approx(needed / 0.8, rel=1e-6, abs=1e-6)
    assert found.order.status == Status.OPTIMAL
    for closed in failures:
        for matrix in demand:
            assert np.all(1.3 * ecmp_load(network, matrix, closed) <= 0.8 * found.order.capacity)


@few
@given(seeds)
@pytest.mark.slow
def test_coverage_owned_capacity_and_modules(seed):
    network, _, values = noisy(seed, periods=4, owned=12)
    found = planned(by_link(network, values), plan__coverage=0.75, purchase__module_size=5)
    worst = worst_loads(network, values, 0.02, found.problem.failures.closed)
    modules = np.ceil(np.maximum(np.sort(worst, axis=0)[2] / 0.8 - 12, 0) / 5)
    assert found.order.capacity == approx(12 + 5 * modules)


def test_a_budget_buys_the_least_worst_case():
    network, _, values = noisy(1)
    found = planned(by_link(network, values), recommend__budget=500)
    worst = worst_loads(network, values, 0.02, found.problem.failures.closed).max(axis=0)
    assert found.order.value == approx(network.advance_cost @ worst / 500, rel=1e-6)


@few
@given(seeds)
def test_more_measurements_never_raise_the_order(seed):
    network, demand, values = noisy(seed, missing=0)
    links_only = values.copy()
    links_only[:, network.arc_count :] = np.nan
    flows = [
        (name, "n0", target, matrix[0, at])
        for name, matrix in zip(times(3), demand, strict=True)
        for at, target in enumerate(network.nodes)
        if at
    ]
    table = pd.DataFrame(flows, columns=["period", "source", "target", "demand"])
    table.to_csv("flows.csv", index=False)
    orders = [
        planned(by_link(network, links_only)).order,
        planned(by_link(network, values)).order,
        (last := planned(by_link(network, values), demands="flows.csv")).order,
    ]
    assert np.all(np.diff([order.capacity for order in orders], axis=0) <= 1e-6)
    true = ecmp_loads(network, network.igp_weight, demand, last.problem.failures.closed)
    assert np.all(true.covering(1) <= 0.8 * last.order.capacity)


def test_a_measured_flow_by_hand():
    """On a line a-b-c, the counters cannot tell a→c from a→b and b→c. Only a→c has a way round."""
    write("links.csv", "source,target,igp_weight,advance_cost\na,b,1,1\nb,c,1,1\na,c,5,1\n")
    ends = ["ab", "bc", "ac", "ba", "cb", "ca"]
    table = pd.DataFrame(map(list, ends), columns=["source", "target"])
    table["rate"] = [10, 6, 0, 0, 0, 0]

    def on_a_to_c(**settings):
        found = planned(table, plan__failures="nodes", counters__tolerance=0, **settings)
        network = found.problem.network
        (arc,) = np.flatnonzero((network.source == 0) & (network.target == 2))
        return found.order.needed[arc]

    assert on_a_to_c() == approx(6)
    write("flows.csv", "source,target,demand\na,c,2\n")
    assert on_a_to_c(demands="flows.csv") == approx(2)


@few
@given(seeds)
def test_any_duals_give_a_true_bound(seed):
    network, _, values = noisy(seed)
    case = case_for(by_link(network, values))
    measurements = Measurements(case.grown.counters)
    cost = routing_rows(network, case.problem.failures.closed[1])[-1]
    duals = np.random.default_rng(seed).normal(size=len(measurements.rows))
    exact = [worst_load(measuring_rows(network), row, 0.02, cost) for row in values]
    assert np.all(DualBounds(measurements).of(cost, duals) >= np.array(exact) - 1e-9)


def test_without_time_the_order_still_holds_and_has_its_gap():
    network, _, values = noisy(3)
    found = planned(by_link(network, values))
    hurried = design_and_order(found.problem, Deadline(0))
    assert hurried.status == Status.TIME_LIMIT
    assert np.all(hurried.capacity >= found.order.capacity - 1e-9)
    assert hurried.lower_bound < found.order.value < hurried.value


def test_the_estimate_fits_the_counters_and_finds_gravity_traffic():
    rng = np.random.default_rng(0)
    network = write_ring(rng, nodes=5)
    gravity = np.outer(rng.uniform(1, 5, 5), rng.uniform(1, 5, 5))[None]
    found = planned(by_link(network, measure(network, gravity)), counters__method="estimate")
    assert found.traffic.demand == approx(gravity * (1 - np.eye(5)), rel=1e-3)

    values = measure(network, true_traffic(rng, network, 2))
    found = planned(by_link(network, values), counters__method="estimate")
    arcs = slice(network.arc_count)
    assert measure(network, found.traffic.demand)[:, arcs] == approx(values[:, arcs], rel=2e-3)


@needs_data
@pytest.mark.parametrize(
    "known",
    json.loads(_EXPECTED.read_text()) if _EXPECTED.exists() else [],
    ids=lambda known: known["network"],
)
@pytest.mark.slow
def test_measured_networks(known):
    folder = PLANNING / known["network"]
    asked = {"network": folder / "links.csv", "plan.failures": "links"}
    case = case_of(asked | {"counters": folder / "counters.parquet"})
    order = order_for(case.problem)
    assert known["robust"] * (1 - 1e-8) <= order.value <= known["robust"] * 1.005

    matrices = folder / ("demands.parquet" if "first_day" in known else "noon.csv")
    true = case_of(asked | {"demands": matrices, "history.outliers": "keep"}).traffic
    if "first_day" in known:
        true = true[np.isin(true.names, case.traffic.names)]
    assert len(true) == len(case.traffic)
    true_order = order_for(replace(case.problem, load_model=Ecmp()), true)
    assert true_order.value == approx(known["true"], rel=1e-6)
    assert np.all(true_order.capacity <= order.capacity)

    if "robust_without_edges" in known:
        table = pd.read_parquet(folder / "counters.parquet")
        table[~table[["source", "target"]].eq("external").any(axis=1)].to_parquet("links.parquet")
        case = case_of(asked | {"counters": "links.parquet"})
        spend = order_for(case.problem).value
        assert 1 - 1e-8 <= spend / known["robust_without_edges"] <= 1.005


@few
@given(seeds)
@pytest.mark.slow
def test_a_missing_counter_has_a_range_that_excludes_no_traffic(seed):
    network, _, values = noisy(seed, missing=0.3)
    values[0] = measure(network, true_traffic(np.random.default_rng(seed), network, 1))[0]
    known = values[0].copy()
    values[0, 0] = np.nan
    measurements = Measurements(case_for(by_link(network, values)).grown.counters)
    lower, upper = (each.toarray() for each in implied_ranges(measurements))
    rows = measuring_rows(network)
    for period, row in np.argwhere(np.isnan(values[:, measurements.counted])):
        # Local traffic that no counter sees has no limit and crosses no link, so it counts as 0.
        is_seen = rows[~np.isnan(values[period])].any(axis=0)
        counter = rows[measurements.counted[row]] * is_seen
        assert lower[period, row] <= -worst_load(rows, values[period], 0.02, -counter) + 1e-6
        assert upper[period, row] >= worst_load(rows, values[period], 0.02, counter) - 1e-6
    # Alone at its node, it is known to the tolerances of the others.
    assert upper[0, 0] - lower[0, 0] <= 0.04 * known.sum()
