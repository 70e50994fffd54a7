"""The routing of every scenario under the search's present weights, kept up to date move by move.

A move is tried first: its load changes are summed, and the paths stay as they were. Only a move
that is accepted is routed again and kept.
"""

from typing import NamedTuple

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.kernels import kernel, subroutine
from caolf.routing.compiled import Graph
from caolf.routing.forwarding import Forwarding
from caolf.routing.incremental import is_affected, note_splits, reroute
from caolf.routing.journal import Journal, Paths, new_journal, newly_cut_off, no_paths, undo
from caolf.routing.stretch import longest_paths
from caolf.routing.uneven_hashing import Hashing, new_hashing

_DRIFT = 1e-10
"""Of the largest demand: what the rounding of many moves may leave on an arc without load."""


class Scenarios(NamedTuple):
    """Each period in each failure. The intact network comes first."""

    graph: Graph
    rules: Forwarding
    closed: Mask
    """Failure × arc."""
    by_target: Matrix
    """Target × source × period."""
    has_demand: Mask
    """Target × source, in any period of the whole history."""
    spared: int
    """In how many periods an arc may pass the limit."""
    length: Vector
    longest_allowed: Matrix
    """Target × source. Empty if any stretch is allowed."""


class State(NamedTuple):
    weight: Vector
    """Infinite for a candidate that is not built."""
    open_weight: Matrix
    """Failure × arc."""
    paths: Paths
    """A row for each failure × target."""
    journal: Journal
    hashing: Hashing | None
    load: Matrix
    """Failure × arc × period."""
    change: Matrix
    """The same, of the move that is being tried."""
    envelope: Matrix
    need: Vector
    """By arc, after the last move that was tried."""
    too_long: Indices
    """By target: how many sources have a path beyond the stretch allowed."""
    longest: Vector
    least_load: float


def unrouted(scenarios: Scenarios) -> State:
    """With every arc closed."""
    failures, arcs = scenarios.closed.shape
    nodes, _, periods = scenarios.by_target.shape
    return State(
        weight=np.full(arcs, np.inf),
        open_weight=np.full((failures, arcs), np.inf),
        paths=no_paths(scenarios.graph, np.tile(np.arange(nodes), failures), periods),
        journal=new_journal(scenarios.graph, periods),
        hashing=new_hashing(scenarios.graph, scenarios.rules),
        load=np.zeros((failures, arcs, periods)),
        change=np.zeros((failures, arcs, periods)),
        envelope=np.zeros((arcs, periods)),
        need=np.zeros(arcs),
        too_long=np.zeros(nodes, np.intp),
        longest=np.zeros(nodes),
        least_load=_DRIFT * float(scenarios.by_target.max()),
    )


@kernel
def apply_move(
    scenarios: Scenarios, state: State, arcs: Indices, weights: Vector, keep: bool
) -> tuple[int, int]:
    """Set `state.need` for these weights. Gives the work done, and how many more are cut off."""
    graph = scenarios.graph
    paths = state.paths
    journal = state.journal
    hashing = state.hashing
    nodes = len(scenarios.by_target)
    work = 0
    cut_off = 0
    for failure in range(len(state.load)):
        weight = state.open_weight[failure]
        change = state.change[failure]
        for number in range(len(arcs)):
            if not scenarios.closed[failure, arcs[number]]:
                weight[arcs[number]] = weights[number]
        for target in range(nodes):
            row = failure * nodes + target
            if not is_affected(graph, weight, arcs, paths, row):
                continue
            demand = scenarios.by_target[target]
            note_splits(graph, scenarios.rules, paths, row, hashing)
            work += reroute(
                graph, scenarios.rules, weight, arcs, demand, paths, row, journal, hashing, change
            )
            cut_off += newly_cut_off(paths, row, journal, scenarios.has_demand[target])
            if not keep:
                undo(paths, row, journal)
            elif failure == 0 and len(scenarios.longest_allowed):
                _count_too_long(scenarios, state, target)
                work += nodes // 2
        for number in range(0 if keep else len(arcs)):
            if not scenarios.closed[failure, arcs[number]]:
                weight[arcs[number]] = state.weight[arcs[number]]
    for number in range(len(arcs) if keep else 0):
        state.weight[arcs[number]] = weights[number]
    _sum_up(state, keep)
    _find_needs(state, scenarios.spared)
    return work, cut_off


@subroutine
def _count_too_long(scenarios: Scenarios, state: State, target: int) -> None:
    longest = state.longest
    longest_paths(
        scenarios.graph,
        scenarios.rules.depth,
        scenarios.length,
        state.paths,
        target,
        state.journal,
        longest,
    )
    state.too_long[target] = 0
    for source in range(len(longest)):
        state.too_long[target] += longest[source] > scenarios.longest_allowed[target, source]


@subroutine
def _sum_up(state: State, keep: bool) -> None:
    """The envelope over the failures. The change is used up."""
    envelope = state.envelope.flat
    size = state.envelope.size
    for entry in range(size):
        envelope[entry] = 0.0
    for failure in range(len(state.load)):
        load = state.load[failure].flat
        change = state.change[failure].flat
        for entry in range(size):
            total = load[entry] + change[entry]
            envelope[entry] = max(envelope[entry], total)
            change[entry] = 0.0
            if keep:
                load[entry] = total


@subroutine
def _find_needs(state: State, spared: int) -> None:
    """Each arc's highest load but for `spared` periods, which are struck out one by one."""
    for arc in range(len(state.need)):
        by_period = state.envelope[arc]
        for _ in range(spared + 1):
            highest = 0
            for period in range(1, len(by_period)):
                if by_period[period] > by_period[highest]:
                    highest = period
            state.need[arc] = by_period[highest] if by_period[highest] > state.least_load else 0.0
            by_period[highest] = 0.0
