"""Whenever the time runs out, the order holds and says so. The clock here only counts its reads."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from caolf.planning.checking import check_order
from caolf.planning.designs.cost_curves import cost_table_of
from caolf.planning.designs.design_space import DesignSpace
from caolf.progress import Deadline
from tests.designs.support import backbone, connects, every_set, plain_spend
from tests.purchase.test_catalogue import assert_holds, random_case
from tests.support import order_for, question_of, traffic_of, write


def with_candidates(seed, candidates=6, **plan):
    network, demands = backbone(np.random.default_rng(seed), candidates)
    problem = question_of(network, ["links"], utilisation=0.8, **plan)
    return problem.with_traffic(traffic_of(demands)), demands


@pytest.mark.parametrize("seed", range(3))
def test_the_needed_links_are_those_of_the_plain_greedy_method(seed):
    problem, demands = with_candidates(seed, candidates=4)
    network = problem.network
    closed = problem.failures.closed
    designs = DesignSpace(problem)
    for exists in every_set(network):
        cutting = [not connects(network, exists, demands, [each]) for each in closed]
        assert designs.disconnecting(exists).tolist() == np.flatnonzero(cutting).tolist()
    moves = frozenset(designs.builds)
    for move in sorted(moves, key=lambda move: -network.candidate_cost[move.arcs[0]]):
        if connects(network, designs.exists(moves - {move}), demands, closed):
            moves -= {move}
    assert designs.fewest_builds(Deadline(np.inf)) == moves


@pytest.mark.parametrize("reads", [0, 10, 30, 100, 300, 1000])
def test_a_search_that_is_cut_short_solves_no_more_and_holds(reads, monkeypatch):
    problem, demands = with_candidates(0, tune=2, time_limit=reads)
    clock = count()
    monkeypatch.setattr("caolf.progress.time", SimpleNamespace(monotonic=lambda: next(clock)))
    solve = DesignSpace._order
    is_late = []

    def watched(designs, moves, deadline):
        is_late.append(not deadline.seconds_left)
        return solve(designs, moves, deadline)

    monkeypatch.setattr(DesignSpace, "_order", watched)
    order = order_for(problem)
    check_order(problem.as_designed(order), order)
    design = order.design
    assert design.was_cut_short
    assert sum(is_late) <= 1
    closed = problem.failures.closed
    assert connects(problem.network, design.exists, demands, closed)
    spend = plain_spend(problem.network, design.exists, design.weights, demands, closed)
    assert order.value == approx(spend)
    assert order.value <= design.value_today


def test_without_time_the_table_of_costs_is_coarse_but_reaches_as_far():
    problem, _ = with_candidates(0)
    fine, is_fine_coarse = cost_table_of(problem, 100, Deadline(np.inf))
    coarse, is_coarse = cost_table_of(problem, 100, Deadline(0))
    assert is_coarse
    assert not is_fine_coarse
    assert coarse.costs.shape[1] < 20 < fine.costs.shape[1]
    assert coarse.costs[:, -1] == approx(fine.costs[:, -1])


@pytest.mark.parametrize("routing", ["ecmp", "any"])
def test_without_time_the_stages_between_the_first_and_the_last_hold_all_the_same(routing):
    write("growth.csv", "node,growth\nn0,-60%\n")
    asked = {"horizon": "5y", "yearly_growth": "20%", "growth_by": "growth.csv", "discount": "25%"}
    asked |= {"routing": routing, "time_limit": 0}
    case, demand, _ = random_case(3, **{f"plan.{key}": asked[key] for key in asked})
    order = order_for(case.problem)
    check_order(case.problem, order)
    for year, capacity in enumerate(order.stages.capacity, start=1):
        assert_holds(case.problem, demand * case.problem.yearly.by_pair**year, capacity)
    assert order.status == "time_limit"
    assert order.lower_bound <= order_for(case.problem.with_settings(time_limit=60)).value


def test_scenarios_that_are_set_up_in_batches_give_the_same_order(monkeypatch):
    problem, _ = with_candidates(0, candidates=0, routing="any")
    at_once = order_for(problem)
    monkeypatch.setattr("caolf.planning.sizing.master_problem._ARCS_A_BATCH", 1)
    assert order_for(problem).capacity == approx(at_once.capacity)
