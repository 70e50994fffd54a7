"""Demands and past capacities that a study derives or generates."""

from collections.abc import Sequence

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.network.draws import stream, uniform_by_arc
from caolf.network.instance import Origin, period_key
from caolf.network.network import Network
from caolf.routing.paths import cheapest_trees, connected
from caolf.settings import CapacityInput

_SIZED_FLOOR = 0.05


def sparsify(demand: Matrix, probability: float, seed: int, period: str) -> Matrix:
    """Zero each entry independently with the given probability."""
    return demand * (
        stream(seed, "sparsify", period_key(period)).random(demand.shape) >= probability
    )


def gravity(network: Network, seed: int) -> Matrix:
    """Demands in proportion to the product of the two nodes' exponentially drawn weights."""
    weight = stream(seed, "gravity").exponential(size=network.node_count)
    demand = np.outer(weight, weight) * connected(network)
    np.fill_diagonal(demand, 0)
    return demand


def past_capacities(
    network: Network,
    periods: Sequence[str],
    demands: Sequence[Matrix],
    training_count: int,
    settings: CapacityInput,
    seed: int,
) -> tuple[list[Vector], Origin]:
    """Capacities for periods that have none on record; never below what is owned."""
    trees = cheapest_trees(network)
    loads = [trees.loads(demand) for demand in demands]
    if settings.rule == "uniform":
        level = settings.level or float(np.mean(loads[:training_count]))
        arcs = network.arc_names()
        streams = [stream(seed, "capacity", period_key(period)) for period in periods]
        made = [level * uniform_by_arc(generator, 0.6, 1, arcs) for generator in streams]
        detail = f"{level:.4g} times a draw from 0.6 to 1"
    else:
        made = [
            np.maximum(load * (1 + settings.headroom), _SIZED_FLOOR * load.mean())
            for load in [loads[0], *loads[:-1]]
        ]
        detail = f"the previous period's loads on cheapest paths, plus {settings.headroom:.0%}"
    capacities = [np.maximum(capacity, network.owned) for capacity in made]
    return capacities, Origin("past capacities", False, detail)
