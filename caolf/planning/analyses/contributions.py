"""Which pairs fill each arc, in the failure and the period of its highest load under ECMP.

    load_a = Σ_p R_f[a, p] · d_tp

From counters, d_t is the worst matrix for that arc, by a linear program: one of many that fit. On
any paths no pair has a share of its own, so there is nothing to list.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from caolf.arrays import Indices, Matrix
from caolf.network.failures import AS_MEASURED, MEMBER_DOWN
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.evaluation import Evaluation
from caolf.planning.load_models import WorstCaseEcmp
from caolf.planning.member_loads import MemberLoads
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.progress import Deadline, OutOfTimeError
from caolf.routing.ecmp import igp_weights
from caolf.routing.ecmp_matrix import shares_by_target
from caolf.store.network_tables import arc_labels

_LARGEST = 10
_MOST_NODES = 150
_NO_LOAD = 1e-9
"""Of the arc's load."""


@dataclass(frozen=True, eq=False)
class Contributions(Analysis):
    subject = "the pairs that fill each link"
    tables = ("contributions",)

    problem: Problem
    order: Order

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        if result.problem.load_model.has_fixed_loads and result.order.loads is not None:
            yield cls(result.problem, result.order)

    def run(self) -> Contribution:
        problem = self.problem
        network = problem.network
        if network.node_count > _MOST_NODES:
            note = f"Above {_MOST_NODES} nodes, the pairs that fill each link are not listed."
            return Contribution(notes=(note,))
        evaluation = Evaluation(problem, self.order.capacity, self.order)
        names = evaluation.worst_failures
        loads = evaluation.loads
        arcs = np.arange(network.arc_count)
        number = {name: at for at, name in enumerate(problem.failures.names)}
        failure = np.array([number.get(name, 0) for name in names.tolist()])
        period = loads.period[failure, arcs]
        if isinstance(loads, MemberLoads):
            period = np.where(names == MEMBER_DOWN, loads.intact.period[0], period)

        demands = self._demands(failure, period, is_loaded=loads.peak[failure, arcs] > 0)
        by_pair = _shares(problem, failure) * demands
        labels = arc_labels(network).assign(failure=names, period=problem.traffic.names[period])
        table = _largest(labels, by_pair.reshape(len(arcs), -1), network.nodes)
        if problem.measured is not None and (is_measured := names == AS_MEASURED).any():
            load, when = problem.measured.exceeded_in(0)
            measured = labels.assign(period=when, load=load)[is_measured]
            table = pd.concat([table[~is_measured[table.index]], measured]).sort_index(
                kind="stable"
            )
        columns = ["link", "source", "target", "from", "to", "load", "failure", "period"]
        return Contribution({"contributions": table[columns].reset_index(drop=True)})

    def _demands(self, failure: Indices, period: Indices, is_loaded: Indices) -> Matrix:
        """Arc × source × target."""
        problem = self.problem
        traffic = problem.traffic
        periods, place = np.unique(period, return_inverse=True)
        few = traffic[periods]
        demands = few.demand[place]
        if not isinstance(problem.load_model, WorstCaseEcmp):
            return demands
        assert few.counters is not None
        deadline = Deadline(problem.settings.time_limit)
        search = problem.load_model.search(problem.with_traffic(few), deadline)
        growth = 1.0 if few.counters.growth is None else few.counters.growth
        extra = 0.0 if few.matrices.extra is None else few.matrices.extra
        for arc in np.flatnonzero(is_loaded).tolist():
            if search.changes is None or not deadline.seconds_left:
                raise OutOfTimeError
            worst = search.worst_matrix(arc, failure[arc], place[arc])
            demands[arc] = worst.reshape(demands.shape[1:]) * growth + extra
        return demands


def _shares(problem: Problem, failure: Indices) -> Matrix:
    """Arc × source × target, each arc in its own failure."""
    network = problem.network
    distinct, place = np.unique(failure, return_inverse=True)
    closed = problem.failures.closed[distinct]
    found = np.empty((network.arc_count, network.node_count, network.node_count))
    imbalance = problem.load_model.imbalance
    for shares in shares_by_target(network, igp_weights(network), closed, imbalance):
        found[:, :, shares.target] = shares.intact
        for failures, change in shares.changes():
            case, arcs = np.nonzero(failures[:, None] == place)
            found[arcs, :, shares.target] += change[case, arcs]
    return found


def _largest(labels: pd.DataFrame, by_pair: Matrix, nodes: tuple[str, ...]) -> pd.DataFrame:
    """For each arc its largest pairs, and then a row without names for all the others."""
    total = by_pair.sum(axis=1)
    largest = np.argsort(-by_pair, axis=1, kind="stable")[:, :_LARGEST]
    loads = np.take_along_axis(by_pair, largest, axis=1)
    loads = np.column_stack([loads, total - loads.sum(axis=1)])
    arc, rank = np.nonzero((loads > _NO_LOAD * total[:, None]) & (total[:, None] > 0))
    is_a_pair = rank < largest.shape[1]
    source, target = np.divmod(largest[arc, np.where(is_a_pair, rank, 0)], len(nodes))
    names = np.array(nodes)
    ends = {
        column: pd.Series(names[node], dtype="str").where(is_a_pair).array
        for column, node in (("from", source), ("to", target))
    }
    return labels.iloc[arc].assign(**ends, load=loads[arc, rank])
