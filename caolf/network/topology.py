"""A network as its file states it, and its links as arcs."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace

from caolf.errors import Complaints, InputError
from caolf.network.network import NO_ARC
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

    def reversed(self) -> "Link":
        return replace(
            self,
            source=self.target,
            target=self.source,
            source_interface=self.target_interface,
            target_interface=self.source_interface,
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


def check_node_count(count: int, place: str) -> None:
    if count > MOST_NODES:
        raise InputError(f"{place}: more than {MOST_NODES:,} nodes, which is the limit")


def to_arcs(topology: Topology, directed: bool | None) -> Arcs:
    """A link is two opposite arcs, unless its reverse is listed too."""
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
    return Arcs(tuple(links), tuple(opposite_rows(links, True)), directed, tuple(notes))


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
    listed = {(link.source, link.target) for link in links}
    mirrored = sum((target, source) in listed for source, target in listed) // 2
    lists_directions = directed or mirrored > len(listed) - 2 * mirrored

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
