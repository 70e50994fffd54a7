"""The study as a researcher would write it: CVXPY, with each problem built afresh."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from benchmarks.node_arc import incidence, supplies
from caolf.arrays import Matrix, Vector
from caolf.metrics.max_flow import largest_pairs
from caolf.network.network import Network


def evaluate(network: Network, metrics: Sequence[str], demand: Matrix, capacity: Vector) -> Vector:
    """Every objective of one period, in the order of a run's tables."""
    values = [_mccf(network, demand, capacity)]
    if "max_flow" in metrics:
        values += [_max_flow(network, capacity, *pair) for pair in largest_pairs(demand)]
    if "lambda2" in metrics:
        edges = incidence(network).toarray()
        values.append(np.linalg.eigvalsh(edges * capacity / 2 @ edges.T)[1])
    return np.array(values)


def caolf(network: Network, past: Matrix, rates: Vector, norm: str, budget: float) -> float:
    """`rates` holds each period's largest M/v. HiGHS has no cones, so L2 goes to Clarabel."""
    capacity, gamma = cp.Variable(network.arc_count, nonneg=True), cp.Variable()
    constraints = [network.advance_cost @ capacity <= budget] + [
        cp.norm(cp.pos(before - capacity), float(norm)) <= gamma / rate
        for before, rate in zip(past, rates, strict=True)
    ]
    solver = cp.CLARABEL if norm == "2" else cp.HIGHS
    return cp.Problem(cp.Minimize(gamma), constraints).solve(solver=solver)


def _mccf(network: Network, demand: Matrix, capacity: Vector) -> float:
    flow = cp.Variable((network.arc_count, network.node_count), nonneg=True)
    rented, load = cp.Variable(network.arc_count, nonneg=True), cp.sum(flow, axis=1)
    constraints = [incidence(network) @ flow == supplies(demand).T, load <= capacity + rented]
    cost = network.flow_cost @ load + network.rental_cost @ rented
    return cp.Problem(cp.Minimize(cost), constraints).solve(solver=cp.HIGHS)


def _max_flow(network: Network, capacity: Vector, source: int, target: int) -> float:
    flow, sent = cp.Variable(network.arc_count, nonneg=True), cp.Variable()
    ends = np.zeros(network.node_count)
    ends[[source, target]] = 1, -1
    constraints = [incidence(network) @ flow == sent * ends, flow <= capacity]
    return cp.Problem(cp.Maximize(sent), constraints).solve(solver=cp.HIGHS)
