"""Headroom under ECMP: the most that one pair can send on top of all other traffic.

    h_p = min over failures f and arcs a with R_f[a, p] > 0 of  max(u x_a − ℓ_fa, 0) ÷ R_f[a, p]

u: the limit. x: the capacities. ℓ_fa: the arc's highest load in any period. R_f: the routing
matrix, or R⁺_f under uneven hashing. A failure that cuts the pair off has no such arc, and does not
count. A bundle without its largest member, and a link's measured load, bound the intact routing.

From counters, ℓ is an upper bound until its linear program is solved. Only those that bind some
pair are solved, in rounds, until all that bind are exact (constraint generation).
"""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.kernels import kernel
from caolf.network.failures import AS_MEASURED, MEMBER_DOWN
from caolf.network.network import NO_ARC
from caolf.planning.evaluation import Evaluation
from caolf.planning.load_models import WorstCaseEcmp
from caolf.planning.problem import Problem
from caolf.progress import Deadline
from caolf.routing.ecmp import igp_weights
from caolf.routing.ecmp_matrix import shares_by_target

_NO_SHARE = 1e-12


@dataclass(frozen=True, eq=False)
class Headroom:
    """All are source × target."""

    amount: Matrix
    """0 for a pair without a path."""
    arc: Indices
    """The one that reaches the limit, or `NO_ARC`."""
    failure: Indices
    """In which it does, among `failure_names`."""
    failure_names: tuple[str, ...]
    is_exact: Mask
    """Otherwise there is at least so much."""


def headroom_of(evaluation: Evaluation, is_wanted: Mask, deadline: Deadline) -> Headroom:
    """`is_wanted` is source × target."""
    problem = evaluation.problem
    failures = problem.failures
    count = len(failures)
    model = problem.load_model
    search = model.search(problem, deadline) if isinstance(model, WorstCaseEcmp) else None
    peak = evaluation.loads.peak
    is_exact = np.full(peak.shape, search is None)
    measured = np.zeros(problem.network.arc_count)
    if problem.measured is not None:
        measured, _ = problem.measured.exceeded_in(0)

    while True:
        room = problem.limit * evaluation.capacity
        when_intact = [room - peak[0], problem.limit * evaluation.left - peak[0], room - measured]
        slack = np.maximum(np.vstack([np.min(when_intact, axis=0), room - peak[1:]]), 0)
        amount, arc, failure = _least_ratios(problem, slack, is_wanted)
        binds = is_wanted & (arc != NO_ARC)
        in_doubt = np.zeros_like(is_exact)
        in_doubt[failure[binds], arc[binds]] = True
        in_doubt &= ~is_exact
        if search is None or not in_doubt.any() or not deadline.seconds_left:
            break
        tighter, is_attained = search.exact_peaks(in_doubt)
        peak = np.minimum(peak, tighter)
        is_exact |= is_attained

    kind = np.argmin(when_intact, axis=0)[arc]
    named = np.where((failure == 0) & binds & (kind > 0), count - 1 + kind, failure)
    names = (*failures.names, MEMBER_DOWN, AS_MEASURED)
    return Headroom(np.where(binds, amount, 0), arc, named, names, ~binds | is_exact[failure, arc])


def _least_ratios(
    problem: Problem, slack: Matrix, is_wanted: Mask
) -> tuple[Matrix, Indices, Indices]:
    """Source × target: h, and the arc and the failure that set it. `slack` is failure × arc."""
    network = problem.network
    shape = network.node_count, network.node_count
    amount = np.full(shape, np.inf)
    arc = np.full(shape, NO_ARC)
    failure = np.zeros(shape, np.intp)
    targets = np.flatnonzero(is_wanted.any(axis=0))
    closed = problem.failures.closed
    imbalance = problem.load_model.imbalance
    for shares in shares_by_target(network, igp_weights(network), closed, imbalance, targets):
        target = shares.target
        best = amount[target], arc[target], failure[target]
        unchanged = np.setdiff1d(np.arange(len(closed)), shares.rerouting)
        tightest = unchanged[slack[unchanged].argmin(axis=0)]
        least = slack[tightest, np.arange(network.arc_count)]
        _lower(
            shares.intact, np.zeros((1, *shares.intact.shape)), least[None], tightest[None], *best
        )
        for failures, change in shares.changes():
            numbers = np.repeat(failures[:, None], network.arc_count, axis=1)
            _lower(shares.intact, change, slack[failures], numbers, *best)
    return amount.T, arc.T, failure.T


@kernel
def _lower(
    intact: Matrix,
    change: Matrix,
    slack: Matrix,
    failures: Indices,
    amount: Vector,
    arc_of: Indices,
    failure_of: Indices,
) -> None:
    """`change` is case × arc × source, and `slack` and `failures` are case × arc.

    The last three are by source.
    """
    cases, arcs, sources = change.shape
    for case in range(cases):
        for arc in range(arcs):
            for source in range(sources):
                share = intact[arc, source] + change[case, arc, source]
                if share > _NO_SHARE and slack[case, arc] < amount[source] * share * (1 - 1e-12):
                    amount[source] = slack[case, arc] / share
                    arc_of[source] = arc
                    failure_of[source] = failures[case, arc]
