"""From adjacencies to links and LANs. As in SPF, an adjacency counts only if both ends list it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network

from caolf.errors import InputError
from caolf.inputs.linkstate.database import Adjacency, Database, Vertex
from caolf.inputs.linkstate.subnets import Segment, Subnets

_Pair = tuple[Adjacency, Adjacency]


@dataclass(frozen=True)
class Pairing:
    segments: list[Segment]
    one_sided: list[tuple[Vertex, Adjacency]]
    guessed: list[tuple[str, str]]
    """The routers whose parallel links differ, and could be paired in another way."""


def pair_adjacencies(database: Database, subnets: Subnets) -> Pairing:
    vertices = database.vertices
    towards: defaultdict[tuple[str, str], list[Adjacency]] = defaultdict(list)
    for vertex in vertices.values():
        for adjacency in vertex.adjacencies:
            towards[vertex.id, adjacency.neighbour].append(adjacency)
    segments = []
    guessed = []
    paired: set[Adjacency] = set()
    for first, second in sorted(towards):
        if first >= second or (second, first) not in towards:
            continue
        if vertices[first].is_lan or vertices[second].is_lan:
            continue
        parallel = _Parallel(first, second, towards[first, second], towards[second, first], subnets)
        if not parallel.pair():
            guessed.append((first, second))
        for forward, back in parallel.pairs:
            subnet = subnets.around(first, forward) or subnets.around(second, back)
            segments.append(Segment({first: forward, second: back}, subnet))
            paired |= {forward, back}
    for lan in (vertex for vertex in vertices.values() if vertex.is_lan):
        ends = {}
        for back in lan.adjacencies:
            if ports := towards.get((back.neighbour, lan.id)):
                _check_attachment(back, ports)
                ends[back.neighbour] = ports[0]
                paired |= {back, ports[0]}
        if ends:
            known = [*lan.prefixes, *(subnets.around(*end) for end in ends.items())]
            segments.append(Segment(ends, next(filter(None, known), None), lan=lan.id))
    one_sided = [
        (vertex, adjacency)
        for vertex in vertices.values()
        for adjacency in vertex.adjacencies
        if adjacency not in paired
    ]
    return Pairing(segments, one_sided, guessed)


def _check_attachment(back: Adjacency, ports: list[Adjacency]) -> None:
    if len(ports) > 1:
        raise InputError(
            f"{ports[1].place}: {back.neighbour} has several interfaces on one LAN, which is not "
            "modelled; give the network as a link table"
        )
    if back.metric:
        raise InputError(
            f"{back.place}: a LAN reaches {back.neighbour} at a metric above 0, which is not "
            "modelled; give the network as a link table"
        )


class _Parallel:
    """All that two routers list towards each other."""

    def __init__(
        self,
        first: str,
        second: str,
        forward: list[Adjacency],
        back: list[Adjacency],
        subnets: Subnets,
    ) -> None:
        self._routers = first, second
        self._forward = list(forward)
        self._back = list(back)
        self._subnets = subnets
        self._subnet = {each: subnets.around(first, each) for each in forward}
        self._subnet |= {each: subnets.around(second, each) for each in back}
        self.pairs: list[_Pair] = []

    def pair(self) -> bool:
        """Whether no guess was needed that could change a metric or a bandwidth."""
        if len(self._forward) == len(self._back) == 1:
            self._join(self._forward[0], self._back[0])
            return True
        self._pair_by(lambda each: each.neighbour_address, lambda each: each.address)
        self._pair_by(lambda each: each.address, lambda each: each.neighbour_address)
        self._pair_by(self._subnet.get, self._subnet.get)
        self._pair_by(lambda each: each.remote_id, lambda each: each.local_id)
        self._pair_by(lambda each: each.local_id, lambda each: each.remote_id)
        for length in (31, 30):  # Routers may suppress their links' prefixes.
            self._pair_by_nearness(length)
        self._pair_by_prefix_metrics()
        return self._pair_the_rest()

    def _join(self, forward: Adjacency, back: Adjacency) -> None:
        self.pairs.append((forward, back))
        self._forward.remove(forward)
        self._back.remove(back)

    def _pair_by(
        self,
        of_forward: Callable[[Adjacency], Hashable],
        of_back: Callable[[Adjacency], Hashable],
    ) -> None:
        """Where a key is known, and only one adjacency at each end has it."""
        counts = Counter(map(of_forward, self._forward))
        for forward in list(self._forward):
            key = of_forward(forward)
            fitting = [back for back in self._back if of_back(back) == key]
            if key is not None and counts[key] == len(fitting) == 1:
                self._join(forward, fitting[0])

    def _pair_by_nearness(self, length: int) -> None:
        def block(adjacency: Adjacency) -> IPv4Network | None:
            address: IPv4Address | None = adjacency.address
            if address is None or self._subnet[adjacency]:
                return None
            return IPv4Network((address, length), strict=False)

        self._pair_by(block, block)

    def _pair_by_prefix_metrics(self) -> None:
        """IS-IS may list no addresses, but advertises each link's subnet at the link's metric."""
        used = {self._subnet[each] for pair in self.pairs for each in pair}
        shared = self._subnets.shared_by(self._routers)
        forward, back = list(self._forward), list(self._back)
        pairs = []
        for subnet in sorted(shared.keys() - used):
            fitting = [
                [
                    each
                    for each in side
                    if self._subnet[each] == subnet
                    or (not each.address and each.metric == shared[subnet][router])
                ]
                for router, side in zip(self._routers, (forward, back), strict=True)
            ]
            if all(fitting):
                pairs.append((fitting[0][0], fitting[1][0]))
                forward.remove(fitting[0][0])
                back.remove(fitting[1][0])
        if not forward or not back:
            for pair in pairs:
                self._join(*pair)

    def _pair_the_rest(self) -> bool:
        def properties(adjacency: Adjacency) -> tuple[int, float]:
            return adjacency.metric, adjacency.bandwidth or 0

        sides = [sorted(side, key=properties) for side in (self._forward, self._back)]
        before = len(self.pairs)
        for forward in sides[0]:
            fitting = [b for b in sides[1] if b in self._back and not self._differ(forward, b)]
            if fitting:
                self._join(forward, fitting[0])
        if len(self.pairs) == before:
            return True
        differs = [len(set(map(properties, side))) > 1 for side in sides]
        is_unpaired = [bool(self._forward), bool(self._back)]
        return not all(differs) and not any(map(all, zip(differs, is_unpaired, strict=True)))

    def _differ(self, forward: Adjacency, back: Adjacency) -> bool:
        """Whether they are known to be of two links."""
        views = [
            (self._subnet[forward], self._subnet[back]),
            (forward.neighbour_address, back.address),
            (forward.address, back.neighbour_address),
            (forward.remote_id, back.local_id),
            (forward.local_id, back.remote_id),
        ]
        return any(near and far and near != far for near, far in views)
