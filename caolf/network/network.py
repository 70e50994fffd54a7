"""A network of arcs, with what each costs and may have."""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.network.bundle import Bundle
from caolf.network.catalogue import Catalogue
from caolf.network.deliveries import Deliveries

NO_ARC = -1


@dataclass(frozen=True, eq=False)
class OnOrder:
    """Deliveries, and by arc what there is before the first of them."""

    deliveries: Deliveries
    owned: Vector
    largest_member: Vector | None

    def on_arcs(self, exists: Mask) -> "OnOrder":
        largest = None if self.largest_member is None else self.largest_member[exists]
        return OnOrder(self.deliveries.on_arcs(exists), self.owned[exists], largest)

    def in_unit(self, factor: float) -> "OnOrder":
        largest = None if self.largest_member is None else self.largest_member * factor
        return OnOrder(self.deliveries.in_unit(factor), self.owned * factor, largest)


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes, sorted by name, and arcs in the order of their file. Arrays hold one entry an arc.

    A price that the file lacks is NaN until `caolf.purchase.prices` fills it in.
    """

    name: str
    nodes: tuple[str, ...]
    positions: Matrix
    """Nodes × 2, NaN where unknown."""
    geographic: bool
    """Whether positions are longitude and latitude."""
    links: tuple[str, ...]
    """The name of each arc's link, which its two directions may share."""
    source: Indices
    target: Indices
    reverse: Indices
    """The arc that is the same link's other direction, or `NO_ARC`."""
    flow_cost: Vector
    """c: the price of carrying one unit of traffic."""
    advance_cost: Vector
    """c_b: the price of one unit of capacity bought ahead."""
    rental_cost: Vector
    """c_a: the price of one unit of capacity rented when the plan falls short. NaN if unknown."""
    owned: Vector
    minimum: Vector
    maximum: Vector
    module_size: Vector
    """0 where capacity comes in any amount."""
    igp_weight: Vector
    """NaN if the links have none."""
    length: Vector
    """In km if the file states a unit. NaN where unknown."""
    module_price: Vector
    """SNDlib's first module's cost divided by its capacity. NaN where unknown."""
    interfaces: tuple[tuple[str, str], ...] = ()
    """Each arc's interface at its source and at its target, or "". Empty if none is known."""
    catalogue: Catalogue | None = None
    """If there is one, `advance_cost` is only the least that a unit of it can cost."""
    candidate_cost: Vector | None = None
    """If some links exist only if they are built: what that costs, and NaN for the others."""
    fixed_cost: Vector | None = None
    """If candidates have been built: each arc's share of that cost, whatever capacity it gets."""
    overloaded: tuple[str, ...] = ()
    """The routers that have set the overload bit, and so forward no other router's traffic."""
    members: Vector | None = None
    """If the file says of some link how many ports it has: that number, and NaN for the others."""
    largest_member: Vector | None = None
    """The same for the capacity of the largest port that is owned."""
    bundles: tuple[Bundle | None, ...] = ()
    """By arc, if the file lists the members of some link."""
    on_order: OnOrder | None = None
    """If there is any, `owned` and `largest_member` are as they will be once it has all come."""
    out_of_service: tuple[tuple[str, str, str], ...] = ()
    """The name and the ends of each link that is down, and so has no arc."""

    @property
    def node_count(self) -> int:
        return len(self.nodes)

    @property
    def arc_count(self) -> int:
        return len(self.links)

    @property
    def can_rent(self) -> bool:
        return not np.isnan(self.rental_cost).any()

    @property
    def has_modules(self) -> bool:
        return self.catalogue is not None or bool(self.module_size.any())

    @property
    def owned_today(self) -> Vector:
        return self.owned if self.on_order is None else self.on_order.owned

    @property
    def delivery_days(self) -> set[str]:
        return set() if self.on_order is None else set(self.on_order.deliveries.days.tolist())

    @property
    def is_candidate(self) -> Mask:
        if self.candidate_cost is None:
            return np.zeros(self.arc_count, dtype=bool)
        return ~np.isnan(self.candidate_cost)

    @property
    def is_transit(self) -> Mask:
        """By node: whether traffic may pass through it."""
        return np.array([node not in self.overloaded for node in self.nodes])

    @property
    def is_lan(self) -> Mask:
        """By node: whether it is a LAN's pseudonode, which reaches its routers at the weight 0."""
        leaving = np.bincount(self.source[np.isfinite(self.igp_weight)], minlength=self.node_count)
        at_zero = np.bincount(self.source[self.igp_weight == 0], minlength=self.node_count)
        is_lan = (leaving > 0) & (at_zero == leaving)
        is_lan[self.source[is_lan[self.target]]] = False
        return is_lan

    def arc_names(self) -> list[tuple[str, str, str]]:
        """The link, the source and the target of each arc."""
        ends = zip(self.links, self.source, self.target, strict=True)
        return [(link, self.nodes[source], self.nodes[target]) for link, source, target in ends]

    def link_names(self, arcs: Mask) -> tuple[str, ...]:
        """Each link that has one of these arcs, once."""
        return tuple(dict.fromkeys(self.links[arc] for arc in np.flatnonzero(arcs)))

    def describe_arc(self, arc: int | np.integer) -> str:
        source, target = self.nodes[self.source[arc]], self.nodes[self.target[arc]]
        return f"link {self.links[arc]!r} from {source!r} to {target!r}"

    def opposite(self) -> Indices:
        """`reverse`, with a one-way arc standing for itself."""
        return np.where(self.reverse == NO_ARC, np.arange(self.arc_count), self.reverse)

    def first_arcs(self) -> Indices:
        """One arc for each physical link."""
        return np.flatnonzero(np.arange(self.arc_count) <= self.opposite())

    def linear_spend_by_arc(self, capacity: Vector) -> Vector:
        """By arc, at its `advance_cost`. `purchase.modules.spend_by_arc` knows catalogues too."""
        return self.advance_cost * np.maximum(capacity - self.owned, 0) + self.fixed_costs()

    def fixed_costs(self) -> Vector:
        return np.zeros(self.arc_count) if self.fixed_cost is None else self.fixed_cost
