"""A network as its file states it, and its links as arcs."""

from collections import Counter, defaultdict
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
    length: float | None = None
    owned: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    module_size: float | None = None
    igp_weight: float | None = None
    place: str = field(default="", compare=False)
    """The file and line, for errors."""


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
    """A link is two opposite arcs, unless every link's reverse is listed too."""
    links = [link for link in topology.links if link.source != link.target]
    notes = []
    if loops := len(topology.links) - len(links):
        notes.append(f"Links from a node to itself are ignored ({loops}).")
    if directed is None:
        directed = topology.directed
    if directed is None:
        listed = {(link.source, link.target) for link in links}
        mirrored = sum((target, source) in listed for source, target in listed)
        directed = mirrored == len(listed)
        if mirrored and not directed:
            notes.append(
                "Only some links are listed in both directions, so each row counts as a two-way "
                "link. Set network.directed=true if each row is one direction."
            )
    links = _named(links)
    if not directed:
        links = [
            arc
            for link in links
            for arc in (link, replace(link, source=link.target, target=link.source))
        ]
    _check_distinct(links)
    return Arcs(tuple(links), _reverses(links), directed, tuple(notes))


def _named(links: list[Link]) -> list[Link]:
    taken = {link.name for link in links}
    seen: Counter[str] = Counter()
    named = []
    for link in links:
        name, plain = link.name, f"{link.source}-{link.target}"
        while not link.name and name in taken:
            seen[plain] += 1
            name = plain if seen[plain] == 1 else f"{plain}#{seen[plain]}"
        taken.add(name)
        named.append(replace(link, name=name))
    return named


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


def _reverses(arcs: list[Link]) -> tuple[int, ...]:
    """Pair opposite arcs: those of one name first, then the others in their order."""
    reverse = [NO_ARC] * len(arcs)
    for by_name in (True, False):
        waiting: defaultdict[tuple[str, str, str], list[int]] = defaultdict(list)
        for index, arc in enumerate(arcs):
            if reverse[index] != NO_ARC:
                continue
            name = arc.name if by_name else ""
            if partners := waiting[name, arc.target, arc.source]:
                partner = partners.pop(0)
                reverse[index], reverse[partner] = partner, index
            else:
                waiting[name, arc.source, arc.target].append(index)
    return tuple(reverse)
