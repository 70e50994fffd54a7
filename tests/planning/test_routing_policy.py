"""Routing policies, on a triangle whose loads can be worked out by hand."""

import pickle
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from pytest import approx

from caolf.network.topology import Link
from caolf.planning.analyses.contingency import survey
from caolf.planning.what_if import what_if
from caolf.routing.policy import ROUTINGS, Ecmp
from caolf.settings import RoutingName
from caolf.tasks.digest import digest
from tests.support import network_of, order_for, question_of, traffic_of

TRIANGLE = network_of([Link(*ends) for ends in ("ab", "bc", "ac")], directed=True)
A_TO_C = traffic_of([[[0, 0, 12], [0, 0, 0], [0, 0, 0]]])


def test_each_policy_is_registered_by_its_name():
    assert {name: each.name for name, each in ROUTINGS.items()} == {
        name: name for name in get_args(RoutingName)
    }


@pytest.mark.parametrize("name", ROUTINGS)
def test_loads_are_fixed_just_where_a_policy_says_so(name):
    problem = question_of(TRIANGLE, routing=name, utilisation=1)
    even, uneven = (
        what_if(problem, A_TO_C, np.array(capacity), problem.failures).loads.peak
        for capacity in ([10.0, 10, 10], [10.0, 10, 2])
    )
    assert np.allclose(even, uneven) == problem.routing.has_fixed_loads


@pytest.mark.parametrize(
    ("weights", "loads"),
    [([1, 1, 1], [0, 0, 12]), ([1, 1, 2], [6, 6, 6]), ([1, 1, 3], [12, 12, 0])],
)
def test_ecmp_orders_and_surveys_on_the_given_weights(weights, loads):
    problem = question_of(TRIANGLE, utilisation=1)
    problem = replace(problem, routing=Ecmp(np.array(weights, dtype=float)))
    order = order_for(problem, A_TO_C)
    assert order.capacity.tolist() == approx(loads)
    assert order.lower_bound == order.value
    assert survey(problem, A_TO_C, order.capacity, None).peak[0].tolist() == approx(loads)


def test_a_policy_is_cached_by_its_content():
    policies = [*ROUTINGS.values(), Ecmp(np.ones(3)), Ecmp(np.arange(1.0, 4))]
    digests = [digest(each) for each in policies]
    assert len(set(digests)) == len(policies)
    assert [digest(pickle.loads(pickle.dumps(each))) for each in policies] == digests
