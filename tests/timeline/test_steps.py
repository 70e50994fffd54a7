"""The order of the changes to the routing, against plain loads and against every other order."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from pytest import approx

import caolf
from caolf.planning.designs.design import Design, RoutingChange
from caolf.planning.designs.sequence import Sequencer, Sequencing
from caolf.planning.order import Order, Stages
from caolf.progress import Deadline
from caolf.solvers.status import Status
from tests.support import case_of, order_for, seeds, write
from tests.timeline.support import LIMIT, arguments, demand_table, month, peak_loads, ring


def reached(case, weights, capacity, growth=1.0):
    network = replace(case.network, igp_weight=weights)
    return (peak_loads(network, case.demands * growth, case.failures) / capacity).max()


@given(seeds)
@settings(max_examples=min(settings().max_examples, 8))
@pytest.mark.slow
def test_each_step_of_a_tuned_schedule_is_as_stated(seed):
    case = ring(np.random.default_rng(seed), nodes=5, owned=45, module_size=10)
    network = case.network
    result = caolf.plan(**arguments(case), tune=3, horizon="2y", yearly_growth="40%")
    if "steps" not in result.tables:
        assert result.tables["weights"].empty
        return
    capacity = [network.owned, *result.tables["stages"]["capacity"].to_numpy().reshape(2, -1)]
    weights = network.igp_weight.copy()
    ceiling = max(LIMIT, reached(case, weights, network.owned))
    written = pd.read_csv(result.save(f"order{seed}") / "weights.csv")
    assert written["stage"].is_monotonic_increasing
    arc_of = {name: arc for arc, name in enumerate(network.arc_names())}
    for _, rows in written.groupby("step"):
        step = rows.iloc[0]
        if step["stage"] == 2 and rows.index[0] == (written["stage"] < 2).sum():
            assert reached(case, weights, capacity[1], 1.4) <= LIMIT * (1 + 1e-6)
        for row in rows.itertuples():
            arc = arc_of[row.link, row.source, row.target]
            assert (row.old, row.interface) == (weights[arc], network.interfaces[arc][0])
            weights[arc] = row.new
        years = max(step["stage"] - 1, 0)
        assert step["date"] == month(12 * years)
        assert step["utilisation"] == approx(
            reached(case, weights, capacity[step["stage"]], 1.4**years)
        )
        assert step["utilisation"] <= ceiling * (1 + 1e-6)
    assert caolf.evaluate(result).value <= LIMIT * (1 + 1e-6)


def sequenced(case, changes, weights, capacity, **plan):
    demand_table(case.network, case.demands).to_csv("traffic.csv", index=False)
    inputs = {"network": "links.csv", "demands": "traffic.csv", "plan.failures": "links"}
    problem = case_of(inputs | {f"plan.{key}": value for key, value in plan.items()}).problem
    everywhere = np.ones(len(weights), bool)
    moves = tuple(RoutingChange(arcs, False, 0.0, 0.0) for arcs in changes)
    design = Design(everywhere, weights, moves, 0.0, ~everywhere)
    stages = Stages(capacity, 0 * capacity) if plan else None
    order = Order(capacity[-1], 0.0, None, Status.TUNED, design=design, stages=stages)
    return Sequencer(problem, order).search(Deadline(60))


def random_changes(seed):
    """On a network that is just within the limit, before and after."""
    rng = np.random.default_rng(seed)
    case = ring(rng, nodes=5, periods=1)
    network = case.network
    links = rng.choice(network.first_arcs(), 3, replace=False)
    changes = [(int(arc), int(network.reverse[arc])) for arc in links]
    weights = network.igp_weight.copy()
    for arcs in changes:
        weights[list(arcs)] = rng.choice([each for each in range(1, 7) if each != weights[arcs[0]]])
    before, after = (
        peak_loads(replace(network, igp_weight=each), case.demands, case.failures) / LIMIT + 1e-3
        for each in (network.igp_weight, weights)
    )
    owned = np.maximum(before, before[network.reverse])
    table = pd.read_csv("links.csv").assign(owned=owned[network.first_arcs()])
    table.to_csv("links.csv", index=False)
    return case, changes, weights, owned, np.maximum(owned, after)


def test_a_safe_order_is_found_whenever_there_is_one():
    outcomes = set()
    for seed in range(14):
        case, changes, weights, owned, capacity = random_changes(seed)

        def after(made, capacity, case=case, weights=weights):
            is_made = np.isin(np.arange(len(weights)), made)
            return reached(case, np.where(is_made, weights, case.network.igp_weight), capacity)

        exists = any(
            all(after(order[:count], capacity) <= LIMIT * (1 + 1e-6) for count in (1, 2))
            for order in permutations(changes)
        )
        found = sequenced(case, changes, weights, capacity[None])
        assert found.outcome is (Sequencing.SAFE if exists else Sequencing.IMPOSSIBLE)
        made = []
        for step in found.steps:
            made += step.arcs
            assert step.utilisation == approx(after(made, capacity if step.stage else owned))
            assert step.utilisation <= LIMIT * (1 + 1e-6)
        outcomes |= {(found.outcome, step.stage) for step in found.steps}
    assert outcomes == {(Sequencing.SAFE, 0), (Sequencing.SAFE, 1), (Sequencing.IMPOSSIBLE, 1)}


def test_changes_wait_for_a_later_stage_only_if_the_stage_before_holds_without_them():
    case, changes, weights, _, capacity = next(
        each
        for each in map(random_changes, range(20))
        if sequenced(*each[:3], each[4][None]).outcome is Sequencing.IMPOSSIBLE
    )
    stages = np.array([capacity, 3 * capacity])
    level = sequenced(case, changes, weights, stages, horizon="2y", yearly_growth="0%")
    assert level.outcome is Sequencing.SAFE
    assert level.steps[-1].stage == 2
    growing = sequenced(case, changes, weights, stages, horizon="2y", yearly_growth="60%")
    assert growing.outcome is Sequencing.IMPOSSIBLE


def test_a_member_that_is_still_to_come_cannot_fail():
    links = "source,target,igp_weight,owned,members\nA,B,10,80,2\nB,C,10,80,2\nA,C,10,80,2\n"
    inputs = {
        "network": write("links.csv", links),
        "demands": write("traffic.csv", "period,source,target,demand\n2030-01-01,A,B,20\n"),
        "purchase.catalogue": write("modules.csv", "module,capacity,price\nsmall,40,1\nbig,50,2\n"),
        "purchase.deliveries": write(
            "coming.csv", "link,module,count,needed_by\nA-B,big,1,2030-09\n"
        ),
        "plan.failures": "members",
        "plan.horizon": "1y",
        "plan.yearly_growth": "0%",
    }
    problem = case_of(inputs).problem
    network = problem.network
    order = order_for(problem)
    everywhere = np.ones(network.arc_count, bool)
    design = Design(everywhere, network.igp_weight, (), 0.0, ~everywhere)
    _, largest = Sequencer(problem, replace(order, design=design))._in_service(1, "2030-01-01")
    assert (order.largest_member.max(), largest.max()) == (50, 40)
