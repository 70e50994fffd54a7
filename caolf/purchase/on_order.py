"""Networks with capacity on order, and the same networks on the days before it comes.

What is on order costs nothing more, so the solvers take it for owned. `Network.on_order` keeps what
it takes to tell the two apart.
"""

from dataclasses import replace

import numpy as np

from caolf.network.deliveries import Deliveries
from caolf.network.network import Network, OnOrder
from caolf.purchase.bundles import largest_members


def with_deliveries(network: Network, deliveries: Deliveries) -> Network:
    """On top of those that it has already."""
    if not len(deliveries):
        return network
    if network.on_order is not None:
        deliveries = network.on_order.deliveries + deliveries
        network = as_owned(network)
    on_order = OnOrder(deliveries, network.owned, network.largest_member)
    return replace(_delivered(network, deliveries), on_order=on_order)


def in_service_on(network: Network, day: str) -> Network:
    """With what has come by that day as owned, and nothing on order.

    The limits on what may still be added stay the same.
    """
    if network.on_order is None:
        return network
    then = _delivered(as_owned(network), network.on_order.deliveries.until(day))
    pending = network.owned - then.owned
    catalogue = network.catalogue
    if catalogue is not None:
        setup_cost = np.where(network.owned > 0, 0, catalogue.setup_cost)
        catalogue = replace(catalogue, setup_cost=setup_cost)
    return replace(
        then,
        minimum=np.maximum(network.minimum - pending, 0),
        maximum=np.maximum(network.maximum - pending, then.owned),
        catalogue=catalogue,
    )


def as_owned(network: Network) -> Network:
    """As its file has it."""
    if (on_order := network.on_order) is None:
        return network
    return replace(
        network, owned=on_order.owned, largest_member=on_order.largest_member, on_order=None
    )


def _delivered(network: Network, deliveries: Deliveries) -> Network:
    if not len(deliveries):
        return network
    owned = network.owned + deliveries.total
    module = deliveries.largest.max(axis=0)
    # Where no module is named, the addition is made of the link's usual ones.
    unnamed = np.where(deliveries.largest > 0, 0, deliveries.added).sum(axis=0)
    largest = largest_members(network, (network.owned + unnamed)[None])[0]
    return replace(network, owned=owned, largest_member=np.maximum(largest, module))
