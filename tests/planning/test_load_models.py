"""Load models, on a triangle whose loads can be worked out by hand."""

import pickle
from typing import get_args

import numpy as np
import pytest
from pytest import approx

from caolf.network.topology import Link
from caolf.planning.evaluation import Evaluation
from caolf.planning.load_models import ROUTINGS, Ecmp, LoadModel, MultiCommodityFlow, WorstCaseEcmp
from caolf.settings import RoutingName
from caolf.tasks.digest import digest
from tests.support import network_of, order_for, question_of, traffic_of

TRIANGLE = network_of([Link(*ends) for ends in ("ab", "bc", "ac")], directed=True)
A_TO_C = traffic_of([[[0, 0, 12], [0, 0, 0], [0, 0, 0]]])


def test_each_routing_is_registered_by_its_name():
    assert {name: each.routing for name, each in ROUTINGS.items()} == {
        name: name for name in get_args(RoutingName)
    }


@pytest.mark.parametrize("solver", ["size", "size_in_stages", "design", "recourse"])
def test_a_routing_that_lacks_a_solver_has_no_instance_to_register(solver):
    methods = {name: vars(MultiCommodityFlow)[name] for name in LoadModel.__abstractmethods__}
    assert type("Whole", (LoadModel,), methods)()
    del methods[solver]
    with pytest.raises(TypeError, match=solver):
        type("TwoPaths", (LoadModel,), methods)()


@pytest.mark.parametrize("name", ROUTINGS)
def test_loads_are_fixed_just_where_a_model_says_so(name):
    problem = question_of(TRIANGLE, routing=name, utilisation=1).with_traffic(A_TO_C)
    even, uneven = (
        Evaluation(problem, np.array(capacity)).loads.peak
        for capacity in ([10.0, 10, 10], [10.0, 10, 2])
    )
    assert np.allclose(even, uneven) == problem.load_model.has_fixed_loads


@pytest.mark.parametrize(
    ("weights", "loads"),
    [([1, 1, 1], [0, 0, 12]), ([1, 1, 2], [6, 6, 6]), ([1, 1, 3], [12, 12, 0])],
)
def test_ecmp_orders_and_evaluates_on_the_given_weights(weights, loads):
    problem = question_of(TRIANGLE, routing="ecmp", utilisation=1).with_traffic(A_TO_C)
    problem = problem.restricted_to(np.ones(3, dtype=bool), np.array(weights, dtype=float))
    order = order_for(problem)
    assert order.capacity.tolist() == approx(loads)
    assert order.lower_bound == order.value
    assert Evaluation(problem, order.capacity).loads.peak[0].tolist() == approx(loads)


def test_a_model_is_cached_by_its_content():
    models = [*ROUTINGS.values(), Ecmp(is_estimate=True), WorstCaseEcmp()]
    digests = [digest(each) for each in models]
    assert len(set(digests)) == len(models)
    assert [digest(pickle.loads(pickle.dumps(each))) for each in models] == digests
