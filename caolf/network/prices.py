"""From a file's topology to a priced network, generating only the prices that it lacks."""

from collections.abc import Sequence

import numpy as np

from caolf.arrays import Vector
from caolf.errors import Complaints
from caolf.network.draws import stream, uniform_by_arc
from caolf.network.instance import Origin
from caolf.network.network import Network
from caolf.network.topology import Arcs, Link, Topology
from caolf.settings import Prices, Purchase

_ADVANCE_TO_FLOW = 5.0


def price_network(
    topology: Topology, arcs: Arcs, prices: Prices, purchase: Purchase, seed: int
) -> tuple[Network, list[Origin]]:
    links = arcs.links
    nodes = sorted(topology.nodes)
    index = {node: position for position, node in enumerate(nodes)}
    positions = np.array([topology.nodes[node] or (np.nan, np.nan) for node in nodes], dtype=float)
    on_the_globe = not np.any(np.abs(positions) > (180, 90))
    flow_cost, flow_origin = _flow_cost(links, prices.flow_cost_scale)
    advance_cost, rental_cost, origins = _capacity_prices(links, flow_cost, prices, seed)
    network = Network(
        name=topology.name,
        nodes=tuple(nodes),
        positions=positions,
        geographic=on_the_globe and topology.geographic is not False,
        links=tuple(link.name for link in links),
        source=np.array([index[link.source] for link in links]),
        target=np.array([index[link.target] for link in links]),
        reverse=np.array(arcs.reverse),
        flow_cost=flow_cost,
        advance_cost=advance_cost,
        rental_cost=rental_cost,
        owned=_column(links, "owned", 0) * purchase.use_owned,
        minimum=_column(links, "minimum", purchase.minimum),
        maximum=_column(links, "maximum", purchase.maximum or np.inf),
        module_size=_column(links, "module_size", purchase.module_size or 0),
    )
    _check_bounds(network, links)
    return network, [flow_origin, *origins]


def _column(links: Sequence[Link], name: str, default: float = np.nan) -> Vector:
    values = [getattr(link, name) for link in links]
    return np.array([default if value is None else value for value in values], dtype=float)


def _flow_cost(links: Sequence[Link], scale: float) -> tuple[Vector, Origin]:
    scaled = "" if scale == 1 else f", times {scale:g}"
    given = _column(links, "flow_cost")
    if np.all(given > 0):
        return given * scale, Origin("flow cost", True, f"from the network's file{scaled}")
    why = ", as not every routing cost given is above 0" if np.any(given > 0) else ""
    for name, detail in [
        ("module_price", "the first module's cost divided by its capacity"),
        ("length", "the link's length"),
    ]:
        if np.all((values := _column(links, name)) > 0):
            return values * scale, Origin("flow cost", False, detail + scaled + why)
    return np.full(len(links), scale), Origin("flow cost", False, f"{scale:g} on every link{why}")


def _capacity_prices(
    links: Sequence[Link], flow_cost: Vector, prices: Prices, seed: int
) -> tuple[Vector, Vector, list[Origin]]:
    arcs = [(link.name, link.source, link.target) for link in links]
    markup = uniform_by_arc(stream(seed, "rental_cost"), 1.05, 1.15, arcs)
    advance, rental = _column(links, "advance_cost"), _column(links, "rental_cost")
    has_advance, has_rental = bool(np.all(advance > 0)), bool(np.all(rental > 0))
    advance_detail = rental_detail = "from the network's file"
    if has_rental and not has_advance:
        advance, advance_detail = rental / markup, "the rental cost less a markup of 5 to 15%"
    elif not has_advance:
        shape = 1 / np.sqrt(flow_cost)
        scale = prices.advance_scale or _ADVANCE_TO_FLOW * flow_cost.mean() / (10 * shape.mean())
        advance = scale * shape * uniform_by_arc(stream(seed, "advance_cost"), 9, 11, arcs)
        advance_detail = f"{scale:.4g} / √(flow cost), times a draw from 9 to 11"
    if not has_rental:
        rental, rental_detail = advance * markup, "the advance cost plus a draw from 5 to 15%"
    origins = [
        Origin("advance cost", has_advance, advance_detail),
        Origin("rental cost", has_rental, rental_detail),
    ]
    return advance, rental, origins


def _check_bounds(network: Network, links: Sequence[Link]) -> None:
    problems = Complaints()
    for name, floor in [("minimum", network.minimum), ("owned capacity", network.owned)]:
        for arc in np.flatnonzero(floor > network.maximum).tolist():
            problems.add(
                f"{links[arc].place}: the {name} of link {links[arc].name!r}, {floor[arc]:g}, "
                f"is above its maximum, {network.maximum[arc]:g}"
            )
    problems.check()
