"""Which router of a database is which of `network.interfaces`."""

from collections.abc import Iterable
from ipaddress import IPv4Address

from caolf.errors import InputError, listed
from caolf.inputs.linkstate.database import Database, Vertex
from caolf.inputs.linkstate.interfaces import Interfaces
from caolf.tables.findings import Findings


def router_names(
    database: Database, interfaces: Interfaces | None, findings: Findings
) -> dict[str, str]:
    """By vertex. A router that has no interfaces keeps its hostname, system ID or router ID."""
    routers = [vertex for vertex in database.vertices.values() if not vertex.is_lan]
    names = {router.id: router.id for router in routers}
    if interfaces is None:
        return names
    holders = interfaces.holders()
    by_host = {name.casefold(): name for name in interfaces.by_router}
    found = {}
    for router in routers:
        if name := _name_of(router, holders, by_host, interfaces.label):
            found[router.id] = name
    if not found:
        raise InputError(
            f"{interfaces.label}: none of its names and addresses is that of a router in "
            f"{database.label}, such as {listed(sorted(names), 3)}"
        )
    names |= found
    first: dict[str, Vertex] = {}
    for router in routers:
        other = first.setdefault(names[router.id], router)
        if other is not router:
            raise InputError(
                f"{interfaces.label}: {names[router.id]!r} fits two routers, {other.id} at "
                f"{other.place} and {router.id} at {router.place}; if a router has changed its "
                "ID, save the database again once its old entry has aged out"
            )
    if unnamed := sorted(names.keys() - found.keys()):
        findings.warn(
            f"it lacks these routers, whose links so have no interfaces: {listed(unnamed)}. "
            "Add them to network.interfaces.",
            interfaces.label,
        )
    if absent := sorted(interfaces.by_router.keys() - set(found.values())):
        findings.note(
            f"routers that are not in {database.area} are ignored: {listed(absent)}.",
            interfaces.label,
        )
    return names


def _name_of(
    router: Vertex, holders: dict[IPv4Address, set[str]], by_host: dict[str, str], label: str
) -> str | None:
    """Its links' addresses come first, as a router ID need not be an address of that router."""

    def sole_holders(addresses: Iterable[IPv4Address | None]) -> set[str]:
        each = (holders.get(address, set()) for address in addresses if address)
        return {name for names in each if len(names) == 1 for name in names}

    names = sole_holders(adjacency.address for adjacency in router.adjacencies)
    names = names or sole_holders(router.addresses)
    if len(names) > 1:
        raise InputError(
            f"{label}: {' and '.join(map(repr, sorted(names)))} each have an address of the "
            f"router {router.id} at {router.place}; are both files of the same day?"
        )
    host = router.id.casefold()
    return min(names, default=None) or by_host.get(host) or by_host.get(host.partition(".")[0])
