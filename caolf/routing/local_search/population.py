"""Population annealing with successive halving: many chains start, and the best go on.

A single chain often freezes in a poor local minimum, and which will end best shows only late. So
after each stage of cooling, only the chains that are clearly behind start again from the leaders,
and the last stages go to fewer and fewer. The number of chains is fixed, so the result does not
depend on the cores or the workers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from caolf.arrays import Vector
from caolf.progress import Deadline
from caolf.routing.local_search.annealing import Annealed, Chain, Landscape
from caolf.threads import core_count
from caolf.workers import on_workers

_BEHIND = 1.04
_LEAST_SIZE = 0.2
_ARCS_A_NODE = 10
"""Rerouting a node takes about as long as visiting so many arcs."""


class Stage(NamedTuple):
    chains: int
    hottest: float
    coldest: float
    squarings: int = 4
    """Of the objective's p-norm. A low p smooths the landscape, and a high one finds the peak."""
    leniency: float = 0.0
    """How much less small arcs count. Traffic comes to them in lumps, so it is easier to overfill
    one and trim it later than to fill it exactly."""


FOR_CANDIDATES = (Stage(4, 1.0, 0.1), Stage(4, 0.1, 0.005))
FOR_SPEND = (
    Stage(6, 0.01, 0.003),
    Stage(6, 0.003, 0.001),
    Stage(4, 0.002, 0.0007),
    Stage(4, 0.001, 0.0003),
    Stage(2, 0.0005, 0.0001),
)
FOR_UTILISATION = (
    Stage(8, 0.003, 0.0005, squarings=3),
    Stage(8, 0.001, 0.0005, squarings=4, leniency=1.0),
    Stage(8, 0.001, 0.0001, squarings=6, leniency=0.5),
    Stage(2, 0.0007, 0.0002, squarings=6),
    Stage(2, 0.0004, 0.0001, squarings=7),
)


@dataclass(frozen=True)
class SearchBudget:
    """Of all chains in all stages. Whichever is used up first ends the search."""

    moves: float
    work: float
    seconds: float


def anneal_population(
    landscape: Landscape,
    start: Vector,
    stages: Sequence[Stage],
    effort: SearchBudget,
    seed: tuple[int, ...],
) -> Annealed:
    deadline = Deadline(effort.seconds)
    parts = sum(stage.chains for stage in stages)
    owned = landscape.objective.capacities[:, 0]
    size = np.maximum(owned / (owned.max() or 1), _LEAST_SIZE)
    starts = [start]
    found: list[Annealed] = []
    for number, stage in enumerate(stages):
        if found and not deadline.seconds_left:
            return replace(min(found, key=lambda each: each.value), was_cut_short=True)
        # Up to twice its share of the time left, so that the clock binds only if time is short.
        share = 2 * stage.chains / sum(later.chains for later in stages[number:])
        seconds = deadline.seconds_left * min(share, 1) * min(core_count() / stage.chains, 1)
        chains = [
            Chain(
                start=starts[chain % len(starts)],
                seed=(*seed, number, chain),
                hottest=stage.hottest,
                coldest=stage.coldest,
                moves=int(effort.moves / parts) + 1,
                work=effort.work / parts,
                seconds=seconds,
            )
            for chain in range(stage.chains)
        ]
        objective = landscape.objective._replace(
            squarings=stage.squarings, emphasis=size**stage.leniency
        )
        anneal = replace(landscape, objective=objective).anneal
        ended = on_workers(anneal, chains, _ARCS_A_NODE * stage.chains * effort.work / parts)
        found += ended
        if min(each.value for each in ended) == 0:
            break
        ended.sort(key=lambda each: each.energy)
        starts = [each.last for each in ended if each.energy <= _BEHIND * ended[0].energy]
    best = min(found, key=lambda each: each.value)
    return replace(best, was_cut_short=any(each.was_cut_short for each in found))
