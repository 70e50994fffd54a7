"""A database as nodes and arcs, under names that last from one night's database to the next.

A link is named by its routers and its subnet, also if it has no parallel link today. A LAN is named
by its subnet, as its designated router may change.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from ipaddress import IPv4Network

from caolf.errors import listed
from caolf.inputs.formats.attributes import is_ignored
from caolf.inputs.linkstate.completeness import check_complete, main_part
from caolf.inputs.linkstate.database import Adjacency, Database, Vertex
from caolf.inputs.linkstate.interfaces import Interfaces
from caolf.inputs.linkstate.naming import router_names
from caolf.inputs.linkstate.pairing import Pairing, pair_adjacencies
from caolf.inputs.linkstate.subnets import (
    POINT_TO_POINT,
    Segment,
    Subnets,
    forget_borrowed_addresses,
)
from caolf.network.topology import Link, Topology, check_node_count
from caolf.tables.text import Context

BEFORE_THE_SUBNET = "@"
_UNIT = "Mbit/s"
_ONE_SIDED = "listed by one end only"
_MOST_NAMES = 20


def to_topology(
    database: Database, interfaces: Interfaces | None, name: str, context: Context
) -> Topology:
    """Each of its links is one direction."""
    check_node_count(sum(not each.is_lan for each in database.vertices.values()), database.label)
    forget_borrowed_addresses(database)
    graph = _Graph(database, interfaces, context)
    pairing = pair_adjacencies(database, graph.subnets)
    connected = main_part(database, pairing)
    check_complete(database, pairing, connected)
    graph.subnets.fill_in(pairing.segments)
    for segment in pairing.segments:
        graph.add(segment)
    for vertex, adjacency in pairing.one_sided:
        graph.add_one_sided(vertex, adjacency)
    graph.explain(pairing, connected)

    nodes = sorted(graph.names.values())
    check_node_count(len(nodes), database.label)
    overloaded = [each.id for each in database.vertices.values() if each.is_overloaded]
    links = sorted(graph.links, key=lambda link: link.name)
    return Topology(
        name=name,
        nodes=dict.fromkeys(nodes),
        links=tuple(link for link in links if not link.state),
        directed=True,
        declares_nodes=False,
        out_of_service=tuple(link for link in links if link.state),
        overloaded=frozenset(graph.names[router] for router in overloaded),
    )


class _Graph:
    def __init__(self, database: Database, interfaces: Interfaces | None, context: Context) -> None:
        self._database = database
        self._findings = context.findings
        self._uses_bandwidth = not any(is_ignored(each, context) for each in ("bandwidth", "owned"))
        self.names = router_names(database, interfaces, context.findings)
        """By vertex: its node."""
        by_name = interfaces.by_router if interfaces else {}
        self._interfaces = {router: by_name.get(name, []) for router, name in self.names.items()}
        self.subnets = Subnets(database, self._interfaces)
        self.links: list[Link] = []
        self._taken: Counter[str] = Counter()
        self._by_order: list[str] = []
        """The links and LANs that only their order tells apart."""
        self._lan_subnets: dict[str, IPv4Network | None] = {}
        self._one_sided: list[str] = []
        self._unmarked: list[str] = []

    def add(self, segment: Segment) -> None:
        subnet = segment.subnet
        # An Ethernet circuit elects a designated router too, but it is bought as one link.
        is_link = not segment.lan or (subnet is not None and subnet.prefixlen >= POINT_TO_POINT)
        if is_link and len(segment.ends) == 2:
            first, second = sorted(segment.ends, key=self.names.__getitem__)
            self._add_link(first, second, segment.ends[first], segment.ends[second], subnet)
        elif not is_link:
            routers = "+".join(sorted(self.names[router] for router in segment.ends))
            self.names[segment.lan] = self._unique(
                f"lan-{subnet.network_address if subnet else routers}"
            )
            self._lan_subnets[segment.lan] = subnet
            for router, adjacency in segment.ends.items():
                self._add_port(router, segment.lan, adjacency)

    def add_one_sided(self, vertex: Vertex, adjacency: Adjacency) -> None:
        """It stays as a link out of service, so that its counters are no external traffic."""
        other = adjacency.neighbour
        if other == vertex.id:
            return
        near, far = (self.names.get(each, each) for each in (vertex.id, other))
        self._one_sided.append(f"{near!r} to {far!r}")
        if vertex.is_lan or other not in self.names:
            return
        if other in self._lan_subnets:
            self._add_port(vertex.id, other, adjacency, _ONE_SIDED)
        elif near < far:
            subnet = self.subnets.around(vertex.id, adjacency)
            self._add_link(vertex.id, other, adjacency, None, subnet)
        else:
            subnet = self.subnets.around(vertex.id, adjacency)
            self._add_link(other, vertex.id, None, adjacency, subnet)

    def _add_link(
        self,
        first: str,
        second: str,
        forward: Adjacency | None,
        back: Adjacency | None,
        subnet: IPv4Network | None,
    ) -> None:
        ends = [end for end in (forward, back) if end]
        addresses = [address for end in ends for address in (end.address, end.neighbour_address)]
        link_id = (forward and forward.local_id) or (back and back.remote_id)
        mark = subnet.network_address if subnet else min(filter(None, addresses), default=link_id)
        name = f"{self.names[first]}-{self.names[second]}"
        link = Link(
            source=self.names[first],
            target=self.names[second],
            name=self._unique(f"{name}{BEFORE_THE_SUBNET}{mark}" if mark else name),
            source_interface=self._interface(first, forward, back, subnet),
            target_interface=self._interface(second, back, forward, subnet),
            state="" if forward and back else _ONE_SIDED,
        )
        if not mark and not link.state:
            self._unmarked.append(repr(link.name))
        for arc, own, other in ((link, forward, back), (link.reversed(), back, forward)):
            bandwidth = (own and own.bandwidth) or (other and other.bandwidth) or None
            weight = float(own.metric) if own else None
            place = (own or ends[0]).place
            self.links.append(
                replace(arc, igp_weight=weight, owned=self._owned(bandwidth), place=place)
            )

    def _add_port(self, router: str, lan: str, adjacency: Adjacency, state: str = "") -> None:
        link = Link(
            source=self.names[router],
            target=self.names[lan],
            name=self._unique(f"{self.names[router]}-{self.names[lan]}"),
            igp_weight=float(adjacency.metric),
            owned=self._owned(adjacency.bandwidth),
            source_interface=self._interface(router, adjacency, None, self._lan_subnets[lan]),
            state=state,
            place=adjacency.place,
        )
        self.links += [link, replace(link.reversed(), igp_weight=0.0)]

    def _unique(self, name: str) -> str:
        self._taken[name] += 1
        if self._taken[name] == 1:
            return name
        self._by_order.append(repr(name))
        return f"{name}#{self._taken[name]}"

    def _owned(self, bandwidth: float | None) -> float | None:
        if bandwidth is None or not self._uses_bandwidth:
            return None
        return bandwidth / 1e6 * self._findings.factor(_UNIT, self._database.label)

    def _interface(
        self,
        router: str,
        own: Adjacency | None,
        opposite: Adjacency | None,
        subnet: IPv4Network | None,
    ) -> str:
        """Nothing unless exactly one fits."""
        address = (own and own.address) or (opposite and opposite.neighbour_address)
        fitting = {
            each.name
            for each in self._interfaces[router]
            if (each.address.ip == address if address else subnet and each.address.ip in subnet)
        }
        return fitting.pop() if len(fitting) == 1 else ""

    def explain(self, pairing: Pairing, connected: set[str]) -> None:
        findings, label = self._findings, self._database.label
        if self._one_sided:
            findings.warn(
                "an adjacency that only one end lists carries nothing: "
                f"{listed(self._one_sided, _MOST_NAMES)}. If it is coming up, save the database "
                "again.",
                label,
            )
        if apart := sorted(self.names[each] for each in self._interfaces.keys() - connected):
            findings.warn(
                f"no adjacency leads from the other routers to {listed(apart)}. A router's entry "
                "outlasts its failure, so save the database again once all routers are up.",
                label,
            )
        if pairing.guessed:
            pairs = [f"{self.names[a]!r} and {self.names[b]!r}" for a, b in pairing.guessed]
            findings.doubt(
                f"the parallel links between {listed(pairs)} differ, and no address, subnet or "
                "link identifier shows which two directions belong together, so they are paired "
                "by rising metric. Save a listing with the links' traffic-engineering addresses.",
                label,
            )
        if self._by_order:
            findings.warn(
                f"only their order tells the parallel links {listed(sorted(set(self._by_order)))} "
                "apart, so their names may shift while one is down. Save a listing with the links' "
                "traffic-engineering addresses.",
                label,
            )
        for note in self._notes():
            findings.note(note, label)

    def _notes(self) -> Iterator[str]:
        if withdrawn := sorted(self._database.withdrawn):
            yield f"entries that are purged or at MaxAge count for nothing: {listed(withdrawn)}."
        if lans := sorted(self.names[lan] for lan in self._lan_subnets):
            yield f"each LAN is a node, with a link to each of its routers: {listed(lans)}."
        if self._unmarked:
            yield (
                "nothing shows which subnet these links are on, so they have no interfaces, and "
                f"only their routers name them: {listed(self._unmarked)}."
            )
        if any(link.owned for link in self.links):
            yield (
                f"the advertised bandwidth counts as owned capacity, in {_UNIT}. "
                "Set network.ignore=[bandwidth] if it is not the links' real speed."
            )
