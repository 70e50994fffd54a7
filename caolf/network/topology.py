"""A network as its file states it, and its links as arcs."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace

from caolf.errors import Complaints, InputError, listed
from caolf.network.bundle import Bundle
from caolf.network.network import NO_ARC
from caolf.network.weights import UNUSABLE
from caolf.settings import MOST_NODES


@dataclass(frozen=True)
class Link:
    """One row of a network's file. None stands for what the file does not give."""

    source: str
    target: str
    name: str = ""
    flow_cost: float | None = None
    advance_cost: float | None = None
    rental_cost: float | None = None
    module_price: float | None = None
    """SNDlib's first module's cost divided by its capacity."""
    modules: tuple[tuple[float, float], ...] = ()
    """The capacity and the cost of each of SNDlib's."""
    setup_cost: float | None = None
    candidate: bool = False
    """Whether it exists only if it is built, at its `setup_cost`."""
    length: float | None = None
    owned: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    module_size: float | None = None
    igp_weight: float | None = None
    source_interface: str = ""
    target_interface: str = ""
    state: str = ""
    """What takes it out of service."""
    place: str = field(default="", compare=False)
    """The file and line, for errors."""
    lag: str = ""
    """The bundle that the row is a member of."""
    members: float | None = None
    """How many ports share what is owned."""
    largest_member: float | None = None
    bundle: Bundle | None = None
    """Once the rows of a lag have become one link: what they were."""
    area: str = ""
    """Its OSPF area or IS-IS level."""

    @property
    def largest_owned(self) -> float | None:
        """The capacity of the largest port. Unless it is stated, the members are alike."""
        if self.largest_member is not None or self.members is None:
            return self.largest_member
        return (self.owned or 0) / self.members

    def reversed(self) -> "Link":
        return replace(
            self,
            source=self.target,
            target=self.source,
            source_interface=self.target_interface,
            target_interface=self.source_interface,
            bundle=self.bundle and self.bundle.reversed(),
        )


@dataclass(frozen=True)
class Topology:
    name: str
    nodes: dict[str, tuple[float, float] | None]
    """Each node's position, if it has one."""
    links: tuple[Link, ...]
    directed: bool | None = None
    """What the file itself declares."""
    geographic: bool | None = None
    """Whether positions are longitude and latitude, if the file says."""
    declares_nodes: bool = True
    """False if the nodes are only known from the links, and so are in no order."""
    partly_paired: bool = False
    """Whether the file lists some links from both ends, and the others' reverses were added."""
    out_of_service: tuple[Link, ...] = ()
    """Rows like `links`, which carry nothing. Counters may still show that they did."""
    overloaded: frozenset[str] = frozenset()
    """The routers that have set the overload bit."""


@dataclass(frozen=True)
class Arcs:
    """A topology's links, one for each direction that exists."""

    links: tuple[Link, ...]
    reverse: tuple[int, ...]
    directed: bool
    notes: tuple[str, ...]
    unusable: tuple[Link, ...] = ()
    """The arcs of links that IS-IS routes over in neither direction. They are out of service."""


def check_node_count(count: int, place: str) -> None:
    if count > MOST_NODES:
        raise InputError(f"{place}: more than {MOST_NODES:,} nodes, which is the limit")


def to_arcs(topology: Topology, directed: bool | None) -> Arcs:
    """A link is two opposite arcs, unless its reverse is listed too.

    A direction with the IS-IS metric 2²⁴ − 1 is no arc.
    """
    links = [link for link in topology.links if link.source != link.target]
    notes = []
    if loops := len(topology.links) - len(links):
        notes.append(f"Links from a node to itself are ignored ({loops}).")
    if directed is None:
        directed = topology.directed
    partners = opposite_rows(links, directed)
    links = named(links)
    if not directed:
        links = both_ways(links, partners)
    if directed is None:
        directed = NO_ARC not in partners
    _check_distinct(links)
    usable = [link for link in links if link.igp_weight != UNUSABLE]
    unusable: list[Link] = []
    if len(usable) < len(links):
        if not usable:
            raise InputError(
                f"{links[0].place}: every link has the metric {UNUSABLE:,}, "
                "which IS-IS does not route over"
            )
        unusable, note = _unusable(links)
        notes.append(note)
    reverse = _reverse_among_usable(links)
    return Arcs(tuple(usable), reverse, directed, tuple(notes), tuple(unusable))


def _unusable(arcs: Sequence[Link]) -> tuple[list[Link], str]:
    """Those whose whole link is, and a note on all."""
    whole, names = [], []
    for at, (arc, reverse) in enumerate(zip(arcs, opposite_rows(arcs, True), strict=True)):
        if arc.igp_weight != UNUSABLE:
            continue
        if reverse != NO_ARC and arcs[reverse].igp_weight != UNUSABLE:
            names.append(f"{arc.name!r} from {arc.source!r} to {arc.target!r}")
            continue
        whole.append(replace(arc, igp_weight=None, state=f"metric {UNUSABLE:,}"))
        if reverse == NO_ARC or at < reverse:
            names.append(repr(arc.name))
    opening = f"IS-IS does not route over the metric {UNUSABLE:,}, so these links carry nothing"
    return whole, f"{opening}: {listed(names, 20)}."


def _reverse_among_usable(arcs: Sequence[Link]) -> tuple[int, ...]:
    """All arcs are paired first, or what is left of two parallel links would pass for one."""
    kept = [at for at, arc in enumerate(arcs) if arc.igp_weight != UNUSABLE]
    place = {at: number for number, at in enumerate(kept)}
    reverse = opposite_rows(arcs, True)
    return tuple(place.get(reverse[at], NO_ARC) for at in kept)


def both_ways(links: Sequence[Link], partners: Sequence[int]) -> list[Link]:
    """With the reverse of each row that has no partner."""
    arcs = []
    for link, partner in zip(links, partners, strict=True):
        arcs.append(link)
        if partner == NO_ARC:
            arcs.append(link.reversed())
    return arcs


def named(links: Sequence[Link]) -> list[Link]:
    taken = {link.name for link in links}
    seen: Counter[str] = Counter()
    result = []
    for link in links:
        name, plain = link.name, f"{link.source}-{link.target}"
        while not link.name and name in taken:
            seen[plain] += 1
            name = plain if seen[plain] == 1 else f"{plain}#{seen[plain]}"
        taken.add(name)
        result.append(replace(link, name=name))
    return result


def _check_distinct(arcs: list[Link]) -> None:
    problems, first = Complaints(), dict[tuple[str, str, str], Link]()
    for arc in arcs:
        earlier = first.setdefault((arc.name, arc.source, arc.target), arc)
        if earlier is not arc:
            problems.add(
                f"{arc.place}: link {arc.name!r} is already listed at {earlier.place}; parallel "
                "links need different names "
                "(if each row is one direction, set network.directed=true)"
            )
    problems.check()


def opposite_rows(links: Sequence[Link], directed: bool | None) -> list[int]:
    """For each row, the one that is the same link's other direction, or `NO_ARC`.

    Names pair rows first, then interfaces, then states and the order in the file. In a list of
    circuits, where most node pairs are listed one way only, different names keep rows apart.
    """
    partners = [NO_ARC] * len(links)
    if directed is False:
        return partners
    pairs = {(link.source, link.target) for link in links}
    mirrored = sum((target, source) in pairs for source, target in pairs) // 2
    lists_directions = directed or mirrored > len(pairs) - 2 * mirrored

    def pair_by(key: Callable[[Link], Hashable]) -> None:
        """A row whose key is None takes no part."""
        waiting: defaultdict[Hashable, list[int]] = defaultdict(list)
        for at, link in enumerate(links):
            if partners[at] != NO_ARC or key(link) is None:
                continue
            if others := waiting[link.target, link.source, key(link)]:
                other = others.pop(0)
                partners[at], partners[other] = other, at
            else:
                waiting[link.source, link.target, key(link)].append(at)

    def may_guess(link: Link) -> bool:
        return lists_directions or not (link.name or _ports(link))

    pair_by(lambda link: link.name or None)
    pair_by(_ports)
    pair_by(lambda link: bool(link.state) if may_guess(link) else None)
    pair_by(lambda link: may_guess(link) or None)
    return partners


def is_one_link(row: Link, opposite: Link) -> bool:
    """Whether their names or interfaces show it."""
    has_same_name = bool(row.name) and row.name == opposite.name
    return has_same_name or (_ports(row) is not None and _ports(row) == _ports(opposite))


def _ports(link: Link) -> frozenset[tuple[str, str]] | None:
    """The same from either end. None unless both are known."""
    if not link.source_interface or not link.target_interface:
        return None
    ends = [(link.source, link.source_interface), (link.target, link.target_interface)]
    return frozenset((node, interface.casefold()) for node, interface in ends)
