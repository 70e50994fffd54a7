"""Every certificate of a study, against a plain LP, on networks that mix sizes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from caolf import InputError, SolverError
from caolf.gamma.certificates import certify
from caolf.gamma.grid import lay_out
from caolf.gamma.scoring import score_plan
from caolf.network.history import Period, TrafficHistory
from caolf.network.instance import Instance
from caolf.network.topology import Link
from caolf.purchase.limits import Limits
from caolf.studies.loading import load_study
from tests import second_opinions
from tests.gamma.test_methods import EVERY_METHOD
from tests.support import (
    instance_of,
    network_of,
    plan_with,
    problem_of,
    random_demand,
    seeds,
    write,
)

PRICES = {"flow_cost": 1, "advance_cost": 10, "rental_cost": 30}


def ring(**more):
    return network_of([Link(*ends, **PRICES, **more) for ends in ("ab", "bc", "cd", "da", "ac")])


def scored_plans(problem, budget, methods=EVERY_METHOD):
    plans = [plan_with(problem, method, budget, norm) for method, norm in methods]
    network = problem.limits.network
    return [(plan, score_plan(network, problem.history, plan.solution.capacity)) for plan in plans]


@given(
    seeds,
    st.sampled_from(["owned", "past", "demands", "one demand"]),
    st.integers(3, 10),
    st.booleans(),
)
def test_certificates_hold(seed, what, decades, with_exact):
    rng, network, huge = np.random.default_rng(seed), ring(), 10.0**decades
    past = rng.uniform(0.5, 1.5, (2, 10))
    demands = np.array([random_demand(rng, network) / 5 for _ in past])
    if what == "owned":
        network = replace(network, owned=np.r_[huge, huge, np.zeros(8)])
    if what in ("owned", "past"):
        past[:, :2] = huge
    demands *= huge if what == "demands" else 1
    demands[:, 0, 2] += huge if what == "one demand" else 0
    periods = [Period(str(n), *parts) for n, parts in enumerate(zip(demands, past, strict=True))]
    budget = rng.uniform(20, 100) * (huge if "demand" in what and rng.integers(2) else 1)

    problem = problem_of(network, periods, ["mccf"], gap=1e-5)
    scored = scored_plans(
        problem, budget, [m for m in EVERY_METHOD if with_exact or m[0] != "exact"]
    )
    certificates, best = (
        certify(problem, scored),
        second_opinions.best_mccf_gamma(network, periods, budget),
    )
    assert certificates.by_budget[budget] <= best + 1e-6
    for (plan, score), certified in zip(scored, certificates.certified, strict=True):
        capacity = plan.solution.capacity
        true = max(
            second_opinions.mccf(network, p.demand, capacity)
            / second_opinions.mccf(network, p.demand, p.capacity)
            - 1
            for p in periods
        )
        assert network.linear_spend_by_arc(capacity).sum() <= budget
        assert score.gamma == approx(true, abs=1e-6)
        assert best - 1e-6 <= true <= certified + 1e-6
        if plan.solution.gamma is not None:
            assert true <= plan.solution.gamma + 1e-6
        if plan.cell.method == "exact":
            assert true <= best + 2e-5


@pytest.mark.parametrize("norm", ["1", "2", "inf"])
def test_one_huge_link_does_not_hide_the_others(norm):
    network = replace(ring(), owned=np.r_[1e10, 1e10, np.zeros(8)])
    periods = [Period("1", 1 - np.eye(4), np.maximum(network.owned, 1))]
    ((plan, score),) = scored_plans(
        problem_of(network, periods, ["max_flow", "mccf"]), 40, [("caolf", norm)]
    )
    assert network.linear_spend_by_arc(plan.solution.capacity).sum() == approx(40)
    assert 0 < score.gamma <= plan.solution.gamma


def test_a_bound_above_a_measured_gamma_is_an_error():
    problem = problem_of(ring(), [Period("1", 1 - np.eye(4), np.ones(10))], ["mccf"])
    ((plan, score),) = scored_plans(problem, 50, [("exact", None)])
    false = replace(plan, solution=replace(plan.solution, lower_bound=score.gamma + 1e-3))
    with pytest.raises(SolverError, match="passed a value that was attained"):
        certify(problem, [(false, score)])
    with pytest.raises(SolverError, match="above its certified"):
        certify(problem, [(plan, replace(score, gamma=1e3))])


def test_lambda2_is_refused_where_floats_cannot_tell_it():
    period = Period("1", 1 - np.eye(4), np.r_[1e18, 1e18, np.ones(8)])
    with pytest.raises(SolverError, match="span over 12 orders"):
        problem_of(ring(), [period], ["lambda2"])


def layout_of(network, past, budget=None):
    instance = Instance(network, TrafficHistory.of([Period("1", 1 - np.eye(4), np.full(10, past))]))
    study = load_study(None, {"recommend.budget": budget})
    return lay_out(study, instance, Limits.of(network, symmetric=False))


def test_the_default_budget_leaves_out_what_is_owned():
    assert layout_of(ring(owned=100), past=101).recommended.budget == 100
    assert layout_of(ring(owned=100), past=100).recommended.budget == 0


def test_past_capacities_of_zero_need_a_budget_and_no_more():
    layout = layout_of(ring(), past=0, budget=70)
    assert (layout.recommended.budget, layout.grid[0].budget) == approx((70, 7))
    assert "refer to the budget" in layout.notes[0]
    with pytest.raises(InputError, match="give a --budget"):
        layout_of(ring(), past=0)


def test_a_past_capacity_below_what_is_owned_gets_a_note():
    found = instance_of(
        {
            "network": write("links.csv", "link,source,target,owned\nL,a,b,100"),
            "demands": write("traffic.csv", "source,target,demand\na,b,1"),
            "capacities": write("past.csv", "link,capacity\nL,99"),
        }
    )
    assert any("below what is owned on 2 arcs, first on link 'L'" in note for note in found.notes)
