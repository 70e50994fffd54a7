"""Which arc, or which node's external traffic, each counter measures."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from caolf.arrays import Mask, Matrix, Vector
from caolf.errors import Complaints, InputError, listed
from caolf.inputs.counters.bundles import is_bundle, members_by_traffic, subinterfaces
from caolf.inputs.counters.member_counters import (
    by_whole_link,
    counts_the_same,
    member_ports,
    summed,
)
from caolf.inputs.counters.names import EXTERNAL, Hop, Port, Side, find_port
from caolf.inputs.nodes import Nodes
from caolf.network.counters import Interface
from caolf.network.network import NO_ARC, Network

_NO_FORWARDING = re.compile(
    r"(lo|loopback|null|mgmt|management|mgmteth|fxp|em|me|vme|ma)[ -]?[\d/.]*(rp.*)?|system"
)


@dataclass
class Matching:
    """Each reading is a vector over the periods, for one of `Counters`' measurements."""

    readings: list[tuple[int, Vector]] = field(default_factory=list)
    down: list[tuple[int, Mask]] = field(default_factory=list)
    """An arc, and the periods in which one of its interfaces says that it is down."""
    summed: list[int] = field(default_factory=list)
    """The nodes whose external traffic is the sum of their other interfaces."""
    interfaces: list[Interface] = field(default_factory=list)
    unsure: dict[int, str] = field(default_factory=dict)
    """By node: a link whose interface was not found, and may be among the others."""
    ways_back: list[tuple[int, Vector]] = field(default_factory=list)
    """An arc of a one-way link, and what one of its ports counts in the other direction."""


def match_hops(
    network: Network,
    in_service: Mask,
    nodes: Nodes,
    series: dict[Hop, Vector],
    label: str,
    found: Matching,
) -> None:
    problems = Complaints()
    for hop, values in by_whole_link(series, network, nodes, label).items():
        with problems.gathering():
            found.readings.append((_measurement_of(hop, network, in_service, nodes, label), values))
    problems.check()


def _measurement_of(hop: Hop, network: Network, in_service: Mask, nodes: Nodes, label: str) -> int:
    source, target = nodes.find(hop.source), nodes.find(hop.target)
    for end, node in ((hop.source, source), (hop.target, target)):
        if node is None and (end.casefold() != EXTERNAL or source == target):
            raise InputError(f"{label}: {nodes.unknown(end)}; the outside is called {EXTERNAL!r}")
    if source is None:
        assert target is not None
        return network.arc_count + target
    if target is None:
        return network.arc_count + network.node_count + source

    arcs = np.flatnonzero((network.source == source) & (network.target == target)).tolist()
    route = f"from {hop.source!r} to {hop.target!r}"
    if hop.link in network.links:
        arcs = [arc for arc in arcs if network.links[arc] == hop.link]
    arcs = [arc for arc in arcs if in_service[arc]] or arcs
    if not arcs:
        raise InputError(
            f"{label}: the network has no link {route}. Counters are a link's own load; give the "
            "traffic between two nodes as --demands, or list a former link as down"
        )
    if len(arcs) > 1:
        names = ", ".join(repr(network.links[arc]) for arc in arcs)
        raise InputError(
            f"{label}: parallel links run {route}; name one of {names} in a link column"
        )
    return arcs[0]


def match_ports(
    network: Network,
    in_service: Mask,
    nodes: Nodes,
    series: dict[Port, dict[Side, Vector]],
    tolerance: float,
    label: str,
    found: Matching,
) -> None:
    if not network.bundles and not any(name for ends in network.interfaces for name in ends):
        raise InputError(
            f"{label}: the counters are by interface, so the network's link table needs the "
            "columns source_interface and target_interface, and a link-state database needs "
            "network.interfaces"
        )
    by_node: defaultdict[int, list[Port]] = defaultdict(list)
    for port in series:
        node = nodes.find_router(port.device)
        if node is None:
            found.interfaces.append(Interface(port.device, _name(port), "left over: no such node"))
        else:
            by_node[node].append(port)
    if not by_node:
        devices = listed(sorted({repr(port.device) for port in series}))
        raise InputError(f"{label}: none of its devices is a node of the network: {devices}")
    for node, ports in sorted(by_node.items()):
        router = _RouterPorts(network, node, ports, [series[port] for port in ports])
        router.match(in_service, tolerance, found)
    if not found.readings:
        names = listed([repr(_name(port)) for port in series], 3)
        raise InputError(
            f"{label}: none of its interfaces, such as {names}, is a link's source_interface or "
            "target_interface; if that is not what they are called, see counters.pattern"
        )


def match_lans(network: Network, periods: int, found: Matching) -> None:
    """Nothing enters or leaves the network at a LAN, unless a counter says so."""
    measured = {measurement for measurement, _ in found.readings}
    for lan in np.flatnonzero(network.is_lan).tolist():
        entering = network.arc_count + lan
        external = [entering, entering + network.node_count]
        if not measured.intersection(external):
            found.readings += [(measurement, np.zeros(periods)) for measurement in external]


def _name(port: Port) -> str:
    return port.names[0] if port.names else ""


class _RouterPorts:
    """One node's interfaces, by their place in `ports`."""

    def __init__(
        self, network: Network, node: int, ports: list[Port], values: list[dict[Side, Vector]]
    ) -> None:
        self._network = network
        self._node = node
        self._ports = ports
        self._values = values
        self._names = [_name(port) for port in ports]
        self._roles: dict[int, str] = {}

    def match(self, in_service: Mask, tolerance: float, found: Matching) -> None:
        self._match_links(in_service, found, are_required=True)
        self._match_links(~in_service, found, are_required=False)
        on_links = set(self._roles)
        for at, name in enumerate(self._names):
            if at not in self._roles and _NO_FORWARDING.fullmatch(name.casefold()):
                self._roles[at] = "left over: it forwards no traffic"
        self._count_once(on_links, tolerance)
        others = [at for at in range(len(self._ports)) if at not in self._roles]
        if others and self._node not in found.unsure:
            self._add_up(others, found)
        for at, port in enumerate(self._ports):
            role = self._roles.get(at, "left over: it may be a link's")
            found.interfaces.append(Interface(port.device, self._names[at], role))

    def _match_links(self, arcs: Mask, found: Matching, *, are_required: bool) -> None:
        """A port that an earlier call has matched stays with its link."""
        network = self._network
        taken = set(self._roles)
        for end, side, ends in ((0, Side.OUT, network.source), (1, Side.IN, network.target)):
            for arc in np.flatnonzero(arcs & (ends == self._node)).tolist():
                ports, values = self._of_link(arc, end, side)
                if not values and are_required:
                    found.unsure[self._node] = network.links[arc]
                if taken.intersection(ports):
                    continue
                self._roles |= dict.fromkeys(ports, f"link {network.links[arc]}")
                if side in values:
                    found.readings.append((arc, values[side]))
                back = Side.IN if side is Side.OUT else Side.OUT
                if network.reverse[arc] == NO_ARC and back in values:
                    found.ways_back.append((arc, values[back]))
                if Side.STATUS in values:
                    found.down.append((arc, values[Side.STATUS] == 0))

    def _of_link(self, arc: int, end: int, side: Side) -> tuple[list[int], dict[Side, Vector]]:
        """The ports at one end of an arc, and the whole link's counters there, if any."""
        network = self._network
        at = self._find(network.interfaces[arc][end]) if network.interfaces else None
        own, values = ([], {}) if at is None else ([at], self._values[at])
        if not network.bundles or (bundle := network.bundles[arc]) is None:
            return own, values
        members, are_all_found = member_ports(self._ports, bundle, side)
        if not are_all_found:
            return [*own, *members], values
        # The lag's name may be that at the other end, and belong to another bundle here.
        total = summed([(self._values[each], is_up) for each, is_up in members.items()])
        whole = self._find(bundle.lag)
        if whole is not None and counts_the_same(self._values[whole], total):
            return [whole, *members], total | self._values[whole]
        return list(members), total

    def _find(self, name: str) -> int | None:
        """Junos has a link's address on unit 0, and a collector may poll only the port itself."""
        at = find_port(self._ports, name)
        return find_port(self._ports, name.removesuffix(".0")) if at is None else at

    def _count_once(self, on_links: set[int], tolerance: float) -> None:
        """A whole counts in place of its parts, unless one of the parts is a link."""
        parts = subinterfaces(self._names)
        logical = {part for each in parts.values() for part in each}
        members = self._members(logical, tolerance)
        for whole, its_parts in [*parts.items(), *members.items()]:
            if whole not in on_links and on_links.intersection(its_parts):
                self._roles[whole] = "left over: its parts are counted"
                on_links.add(whole)
                continue
            for part in set(its_parts) - on_links:
                self._roles[part] = f"left over: part of {self._names[whole]}"
                for below in parts.get(part, []):
                    self._roles.setdefault(below, f"left over: part of {self._names[whole]}")

    def _members(self, logical: set[int], tolerance: float) -> dict[int, list[int]]:
        """By bundle: as the file states them, or else as the traffic shows."""
        members: dict[int, list[int]] = {}
        for at, port in enumerate(self._ports):
            bundle = self._find(port.bundle)
            if bundle is not None and bundle != at:
                members.setdefault(bundle, []).append(at)
        if members:
            return members
        bundles = [at for at, name in enumerate(self._names) if is_bundle(name)]
        free = set(range(len(self._ports))) - logical - set(bundles)
        for bundle in bundles:
            members[bundle] = members_by_traffic(self._loads(), bundle, sorted(free), tolerance)
            free -= set(members[bundle])
        return members

    def _loads(self) -> Matrix:
        return np.array(
            [
                np.append(self._side(at, Side.IN), self._side(at, Side.OUT))
                for at in range(len(self._ports))
            ]
        ).T

    def _side(self, at: int, side: Side) -> Vector:
        values = self._values[at]
        return values.get(side, np.full_like(next(iter(values.values())), np.nan))

    def _add_up(self, others: list[int], found: Matching) -> None:
        """One that is missing makes the sum unknown, unless it is down."""
        network = self._network
        entering = network.arc_count + self._node
        for measurement, side in ((entering, Side.IN), (entering + network.node_count, Side.OUT)):
            parts = []
            for at in others:
                values = self._side(at, side)
                is_down = self._side(at, Side.STATUS) == 0
                parts.append(np.where(is_down & np.isnan(values), 0, values))
            found.readings.append((measurement, np.sum(parts, axis=0)))
        found.summed.append(self._node)
        self._roles |= dict.fromkeys(others, EXTERNAL)
