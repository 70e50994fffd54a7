"""What a study draws at random or generates, where no file gives it."""

from dataclasses import replace

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.inputs.unmodelled import warn_of_overloaded_routers
from caolf.network.draws import stream, uniform_by_arc
from caolf.network.instance import Instance, Origin
from caolf.network.network import Network
from caolf.network.times import period_key
from caolf.purchase.prices import draw_prices
from caolf.routing.paths import cheapest_trees, connected
from caolf.settings import Study
from caolf.tables.findings import Findings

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
    demand[network.is_lan] = demand[:, network.is_lan] = 0
    np.fill_diagonal(demand, 0)
    return demand


def generate_costs(instance: Instance, study: Study) -> Instance:
    network, origins = draw_prices(instance.network, study.prices, study.seed)
    findings = Findings()
    warn_of_overloaded_routers(network, findings)
    instance = instance.noting(warnings=findings.warnings())
    return replace(instance, network=network).with_origins(*origins)


def generate_capacities(instance: Instance, study: Study) -> Instance:
    """Past capacities, unless they are on record. None is generated below what is owned."""
    network, traffic = instance.network, instance.traffic
    if traffic.capacity is not None:
        return instance.noting(_below_what_is_owned(network, traffic.capacity))

    settings = study.capacities
    trees = cheapest_trees(network)
    loads = [trees.loads(demand) for demand in traffic.demand]
    if settings.rule == "uniform":
        level = settings.level or float(np.mean(loads[: traffic.training_end]))
        made = [
            level * _uniform_share(network, study.seed, name) for name in traffic.names.tolist()
        ]
        detail = f"{level:.4g} times a draw from 0.6 to 1"
    else:
        made = [
            np.maximum(load * (1 + settings.headroom), _SIZED_FLOOR * load.mean())
            for load in [loads[0], *loads[:-1]]
        ]
        detail = f"the previous period's loads on cheapest paths, plus {settings.headroom:.0%}"
    traffic = replace(traffic, capacity=np.maximum(made, network.owned))
    return replace(instance, traffic=traffic).with_origins(Origin("past capacities", False, detail))


def _uniform_share(network: Network, seed: int, period: str) -> Vector:
    generator = stream(seed, "capacity", period_key(period))
    return uniform_by_arc(generator, 0.6, 1, network.arc_names())


def _below_what_is_owned(network: Network, capacity: Matrix) -> list[str]:
    below = np.any(capacity < network.owned, axis=0)
    if not below.any():
        return []
    return [
        f"A past capacity is below what is owned on {below.sum()} arcs, first on "
        f"{network.describe_arc(int(below.argmax()))}. Past periods are measured as given, "
        "and every plan has at least what is owned."
    ]
