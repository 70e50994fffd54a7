"""Candidate links together with LANs, budgets and solves that prove nothing."""

import numpy as np
import pytest
from pytest import approx

from caolf import InputError
from caolf.network.topology import Link
from caolf.planning.sizing import any_paths
from caolf.planning.sizing.refusals import NoOrderFoundError
from caolf.routing.ecmp_matrix import routing_matrix
from caolf.routing.stretch import PathLengths
from tests.support import network_of, order_for, question_of, traffic_of

A_TO_C = traffic_of([[[0, 0, 5], [0, 0, 0], [0, 0, 0]]])


def test_a_tie_out_of_a_lan_holds_while_a_candidate_to_a_lan_is_not_built():
    """From the LAN p, t is 102 away through `near`, and through `far` and two more LANs."""
    weights = {
        ("s", "p"): 1,
        ("p", "near"): 0,
        ("near", "t"): 102,
        ("p", "far"): 0,
        ("far", "q"): 1,
        ("q", "x"): 0,
        ("x", "r"): 1,
        ("r", "y"): 0,
        ("y", "t"): 100,
    }
    links = [Link(*ends, igp_weight=weight, length=10) for ends, weight in weights.items()]
    links.append(Link("p", "t", igp_weight=0, length=10, candidate=True))
    network = network_of(links, directed=True)
    today = np.where(network.is_candidate, np.inf, network.igp_weight)
    source = network.nodes.index("s")
    target = network.nodes.index("t")

    shares = routing_matrix(network, today).toarray()[:, source * network.node_count + target]
    assert shares[network.links.index("p-far")] == approx(0.5)
    assert PathLengths.of(network, today).today[target, source] == approx(70)


def test_a_refusal_that_is_said_to_be_for_todays_routing_is_for_that():
    """Today takes two modules at 100. The short cut takes its set-up of 50 and one at 120."""
    links = [
        Link("a", "b", advance_cost=10),
        Link("b", "c", advance_cost=10),
        Link("a", "c", advance_cost=12, candidate=True, setup_cost=50),
    ]
    network = network_of(links, module_size=10)
    for routing in ("ecmp", "any"):
        with pytest.raises(InputError, match="at least 200\nThat is for today's routing"):
            order_for(question_of(network, budget=150, routing=routing), A_TO_C)


@pytest.mark.parametrize("routing", ["ecmp", "any"])
def test_the_budget_that_a_refusal_names_includes_the_set_up_and_works(routing):
    links = [
        Link("a", "b", advance_cost=10),
        Link("b", "c", advance_cost=12, candidate=True, setup_cost=50),
    ]
    network = network_of(links, module_size=10)
    with pytest.raises(InputError, match=r"the budget of 150 cannot .* at least 270\n"):
        order_for(question_of(network, budget=150, routing=routing), A_TO_C)
    order = order_for(question_of(network, budget=270, routing=routing), A_TO_C)
    assert order.value == approx(0.5)


def test_links_for_which_no_order_was_found_stay_in_the_lower_bound(monkeypatch):
    """The short cut is the best, at 1 + 5 ÷ 0.8, but here the solver gives up on it."""

    solve = any_paths.size_on_any_paths

    def giving_up(problem, deadline):
        if "a-c" in problem.network.links:
            raise NoOrderFoundError("no order was found")
        return solve(problem, deadline)

    monkeypatch.setattr(any_paths, "size_on_any_paths", giving_up)
    links = [
        Link("a", "b", advance_cost=10),
        Link("b", "c", advance_cost=10),
        Link("a", "c", advance_cost=1, candidate=True, setup_cost=1),
    ]
    order = order_for(question_of(network_of(links), routing="any", utilisation=0.8), A_TO_C)
    assert order.value == approx(125)
    assert order.lower_bound <= 7.25
    assert order.status != "optimal"
