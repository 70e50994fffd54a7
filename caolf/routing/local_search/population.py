"""Population annealing: several chains cool side by side, and the better half goes on.

A single chain often freezes in a poor local minimum. So after each stage of cooling, the chains
with the higher energy start again from those with the lower. Their number is fixed, so the result
does not depend on the cores or the workers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from caolf.arrays import Vector
from caolf.progress import Watch
from caolf.routing.local_search.annealing import Annealed, Chain, Landscape
from caolf.threads import core_count
from caolf.workers import on_workers

_CHAINS = 4
_ARCS_A_NODE = 10
"""Rerouting a node takes about as long as visiting so many arcs."""


class Stage(NamedTuple):
    hottest: float
    coldest: float
    squarings: int = 4
    """Of the objective's p-norm. A low p smooths the landscape, and a high one finds the peak."""


FOR_CANDIDATES = (Stage(1.0, 0.1), Stage(0.1, 0.005))
FOR_SPEND = tuple(Stage(0.01 / 2**k, 0.005 / 2**k) for k in range(6))
FOR_UTILISATION = (
    Stage(0.004, 0.001, squarings=3),
    Stage(0.002, 0.001, squarings=4),
    Stage(0.001, 0.0005, squarings=4),
    Stage(0.001, 0.0005, squarings=5),
    Stage(0.001, 0.0003, squarings=6),
    Stage(0.0005, 0.0001, squarings=7),
)


@dataclass(frozen=True)
class Effort:
    """Of all chains in all stages. Whichever is used up first ends the search."""

    moves: float
    work: float
    seconds: float


def anneal_population(
    landscape: Landscape,
    start: Vector,
    stages: Sequence[Stage],
    effort: Effort,
    seed: tuple[int, ...],
) -> Annealed:
    watch = Watch(effort.seconds)
    parts = _CHAINS * len(stages)
    starts = [start] * _CHAINS
    found: list[Annealed] = []
    for number, stage in enumerate(stages):
        # Up to twice an even share of the time left, so that it binds only if it is short.
        seconds = watch.seconds_left * min(2 / (len(stages) - number), 1)
        chains = [
            Chain(
                start=weights,
                seed=(*seed, number, chain),
                hottest=stage.hottest,
                coldest=stage.coldest,
                moves=int(effort.moves / parts) + 1,
                work=effort.work / parts,
                seconds=seconds * min(core_count() / _CHAINS, 1),
            )
            for chain, weights in enumerate(starts)
        ]
        objective = landscape.objective._replace(squarings=stage.squarings)
        anneal = replace(landscape, objective=objective).anneal
        ended = on_workers(anneal, chains, _ARCS_A_NODE * effort.work / len(stages))
        found += ended
        ended.sort(key=lambda each: each.energy)
        starts = [each.last for each in ended[: _CHAINS // 2]] * 2
        if min(each.value for each in ended) == 0:
            break
    best = min(found, key=lambda each: each.value)
    return replace(best, was_cut_short=any(each.was_cut_short for each in found))
