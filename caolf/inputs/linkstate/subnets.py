"""The subnet of each link and LAN, which gives it a lasting name and finds its interfaces."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from ipaddress import IPv4Network

from caolf.inputs.linkstate.database import Adjacency, Database
from caolf.inputs.linkstate.interfaces import RouterInterface

POINT_TO_POINT = 30
"""A subnet with a prefix this long has room for two routers only."""
_WIDEST = 16
"""A shorter prefix is an aggregate, and no link's own subnet."""
_HOST = 32


@dataclass(eq=False)
class Segment:
    """A link between two routers, or a LAN."""

    ends: dict[str, Adjacency]
    """By router."""
    subnet: IPv4Network | None
    lan: str = ""
    """Its vertex, if it is one."""


class Subnets:
    def __init__(
        self, database: Database, interfaces: Mapping[str, Collection[RouterInterface]]
    ) -> None:
        """`interfaces` is by vertex."""
        routers = [vertex for vertex in database.vertices.values() if not vertex.is_lan]
        self._advertised = {router.id: router.prefixes for router in routers}
        self._configured = {
            router.id: {each.address.network for each in interfaces.get(router.id, ())}
            for router in routers
        }
        self._advertisers = _by_subnet(self._advertised)
        self._holders = _by_subnet(self._configured)

    def around(self, router: str, adjacency: Adjacency) -> IPv4Network | None:
        """The router's longest prefix that holds the adjacency's address."""
        if adjacency.address is None:
            return None
        for length in range(_HOST - 1, _WIDEST - 1, -1):
            subnet = IPv4Network((int(adjacency.address), length), strict=False)
            if subnet in self._advertised[router] or subnet in self._configured[router]:
                return subnet
        return None

    def shared_by(self, routers: Collection[str]) -> dict[IPv4Network, dict[str, int]]:
        """Those that all of them advertise, with each one's metric.

        Other routers may be on a LAN of three or more without an adjacency, but not on a link.
        """
        wanted = set(routers)
        return {
            subnet: {router: self._advertised[router][subnet] for router in routers}
            for subnet in self._advertised[min(routers)]
            if _is_shared(self._advertisers.get(subnet, set()), wanted)
        }

    def fill_in(self, segments: list[Segment]) -> None:
        """Give a segment without addresses a subnet that its routers have at its metrics.

        Segments that are alike in all else take such subnets in any order. If there are more
        subnets than segments, an adjacency is down, nothing shows which, and none is given.
        """
        used = {segment.subnet for segment in segments}
        by_routers: defaultdict[frozenset[str], list[Segment]] = defaultdict(list)
        for segment in segments:
            has_address = any(end.address for end in segment.ends.values())
            if segment.subnet is None and len(segment.ends) > 1 and not has_address:
                by_routers[frozenset(segment.ends)].append(segment)
        for routers, parallel in by_routers.items():
            shared = {s: metrics for s, metrics in self.shared_by(routers).items() if s not in used}
            alike: defaultdict[tuple[int, ...], list[Segment]] = defaultdict(list)
            for segment in parallel:
                alike[tuple(segment.ends[router].metric for router in routers)].append(segment)
            for metrics, group in alike.items():
                fitting = [s for s in shared if tuple(shared[s][r] for r in routers) == metrics]
                if not fitting and len(alike) == 1:
                    fitting = self._whatever_the_metrics(routers, shared, used)
                _assign(group, fitting)

    def _whatever_the_metrics(
        self, routers: frozenset[str], shared: Collection[IPv4Network], used: Collection[object]
    ) -> list[IPv4Network]:
        """Routers may advertise a link's subnet at another metric, or not at all."""
        configured = [
            subnet
            for subnet in self._configured[min(routers)]
            if self._holders.get(subnet) == set(routers) and subnet not in used
        ]
        subnets = shared or configured
        return [each for each in subnets if len(routers) > 2 or each.prefixlen >= POINT_TO_POINT]


def _by_subnet(by_router: Mapping[str, Iterable[IPv4Network]]) -> dict[IPv4Network, set[str]]:
    found = defaultdict(set)
    for router, subnets in by_router.items():
        for subnet in subnets:
            if _WIDEST <= subnet.prefixlen < _HOST:
                found[subnet].add(router)
    return dict(found)


def _is_shared(advertisers: set[str], routers: set[str]) -> bool:
    return advertisers == routers or (len(routers) > 2 and advertisers > routers)


def _assign(alike: list[Segment], subnets: list[IPv4Network]) -> None:
    """Longer prefixes come first: two routers may also share a customer's LAN."""
    subnets = sorted(subnets, key=lambda subnet: (-subnet.prefixlen, subnet))
    count = len(alike)
    bandwidths = {tuple(each.ends[r].bandwidth for r in sorted(each.ends)) for each in alike}
    if len(subnets) < count or len(bandwidths) > 1:
        return
    if len(subnets) > count and subnets[count].prefixlen == subnets[count - 1].prefixlen:
        return
    for segment, subnet in zip(sorted(alike, key=lambda s: bool(s.lan)), subnets, strict=False):
        segment.subnet = subnet


def forget_borrowed_addresses(database: Database) -> None:
    """An unnumbered link may list its router's loopback address, which says nothing about it."""
    borrowed = {
        prefix.network_address
        for vertex in database.vertices.values()
        for prefix in vertex.prefixes
        if prefix.prefixlen == _HOST and prefix.network_address in vertex.addresses
    }
    for vertex in database.vertices.values():
        for adjacency in vertex.adjacencies:
            if adjacency.address in borrowed:
                adjacency.address = None
            if adjacency.neighbour_address in borrowed:
                adjacency.neighbour_address = None
