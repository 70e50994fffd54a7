"""The least budget on any paths: the cheapest arcs that give every demand a path.

Without a limit on the utilisation, any capacity above 0 carries any load. What is left is a
fixed-charge network design problem:

    min  Σ_a p_a y_a    subject to  y_a ∈ {0, 1},  and in every failure, the arcs with y_a = 1
                                    connect each demand that the whole network would connect

p: the price of an arc's cheapest module, but 0 if its floor is above 0.

It is solved as a network loading problem with unit demands, in which one module carries them all.
"""

from dataclasses import dataclass, replace

import numpy as np

from caolf.arrays import Mask, Matrix
from caolf.network.failures import Failures
from caolf.network.network import Network
from caolf.planning.sizing.multicommodity import solve_multicommodity
from caolf.planning.sizing.targets import LeastSpend
from caolf.progress import Deadline
from caolf.purchase import modules
from caolf.purchase.limits import Limits
from caolf.routing.ecmp import ecmp_loads
from caolf.routing.loads import PeakLoads
from caolf.routing.paths import connected, is_connected

_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class Connection:
    loads: PeakLoads
    """Of the demands, on the cheapest arcs found."""
    lower_bound: float
    """No smaller budget connects them."""


def is_needed(network: Network, demand: Matrix, failures: Failures, arcs: Mask) -> bool:
    """Whether, in some failure, a demand has a path only over some of these arcs."""
    if not arcs.any():
        return False
    has_demand = demand.any(axis=0)
    return any(
        np.any(has_demand & connected(network, ~closed) & ~connected(network, ~closed & ~arcs))
        for closed in failures.closed
        if not is_connected(network, ~closed & ~arcs)
    )


def cheapest_connection(
    limits: Limits, demand: Matrix, failures: Failures, deadline: Deadline
) -> Connection:
    """`limits` are in whole modules, and no demand needs an arc whose ceiling is 0."""
    network = limits.network
    smallest = modules.sizes(network)[:, 0]
    some_capacity = np.minimum(network.owned + 1e-6 * smallest, limits.upper)
    first_module = modules.spend_by_arc(network, limits.cover_in_modules(some_capacity))
    is_allowed = limits.upper > 0
    is_free = is_allowed & ((limits.lower > 0) | (smallest == 0))
    charged = is_allowed & ~is_free
    is_open = is_free
    lower_bound = limits.spend(limits.lower)
    if is_needed(network, demand, failures, ~is_free):
        unit_network = replace(
            network,
            advance_cost=np.where(charged, first_module, network.advance_cost),
            catalogue=None,
            owned=is_free.astype(float),
            minimum=np.zeros(network.arc_count),
            maximum=is_allowed.astype(float),
            module_size=np.ones(network.arc_count),
        )
        unit_demand = (demand.max(axis=0, keepdims=True) > 0).astype(float)
        target = LeastSpend(Limits.of(unit_network, limits.symmetric), 2 * unit_demand.sum())
        found = solve_multicommodity(target, unit_demand, failures, True, _GAP, deadline)
        is_open = is_free | (found.loads.peak.max(axis=0) > 0)
        lower_bound += found.lower

    # Arcs that have capacity already come first, since the others need some of the budget.
    lengths = np.where(limits.lower > 0, 1.0, network.arc_count)
    return Connection(ecmp_loads(network, lengths, demand, failures.closed | ~is_open), lower_bound)
