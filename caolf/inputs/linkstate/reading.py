"""A network from a saved database, with `network.interfaces` and `network.links`."""

from collections import defaultdict
from collections.abc import Callable

from caolf.errors import listed
from caolf.inputs.document import Document
from caolf.inputs.linkstate.database import Database
from caolf.inputs.linkstate.graph import to_topology
from caolf.inputs.linkstate.interfaces import Interfaces, read_interfaces
from caolf.inputs.linkstate.isis import isis_database
from caolf.inputs.linkstate.isis_text import parse_isis_text
from caolf.inputs.linkstate.link_table import with_link_table
from caolf.inputs.linkstate.listing import check_unfiltered, read_lines
from caolf.inputs.linkstate.ospf import ospf_database
from caolf.inputs.linkstate.ospf_json import parse_ospf_json
from caolf.inputs.linkstate.ospf_text import parse_ospf_text
from caolf.inputs.linkstate.recognition import Listing, listing_in
from caolf.inputs.linkstate.subnets import POINT_TO_POINT
from caolf.inputs.sources import Input
from caolf.network.topology import Topology
from caolf.tables.files import File
from caolf.tables.findings import Findings
from caolf.tables.text import Context

_Report = Callable[[str, str], None]


def read_database(
    file: File, context: Context, interfaces: Input | None, links: Input | None
) -> Document:
    database = _parse(file, context)
    findings = context.findings
    known = None
    if interfaces:
        known = read_interfaces(interfaces, Context.beside(context.format, "interfaces", findings))
    topology = to_topology(database, known, file.name.stem, context)
    if links:
        topology = with_link_table(topology, links.file().unpacked(), context)
    _warn_of_unknown_capacity(topology, file.label, findings)
    if known:
        # The links of other areas are absent by choice.
        report = findings.warn if getattr(context.format, "area", None) else findings.doubt
        _report_absent_links(topology, known, report)
        _report_absent_lan_ports(topology, known, report)
    return Document(file.label, topology, database=f"{database.protocol} {database.area}")


def _parse(file: File, context: Context) -> Database:
    lines = read_lines(file, context)
    check_unfiltered(lines)
    kind = listing_in("\n".join(line.text for line in lines), file.label)
    if kind == Listing.ISIS_TEXT:
        return isis_database(parse_isis_text(lines), file.label, context)
    parse = parse_ospf_json if kind == Listing.OSPF_JSON else parse_ospf_text
    return ospf_database(parse(lines), file.label, context)


def _warn_of_unknown_capacity(topology: Topology, label: str, findings: Findings) -> None:
    existing = [link for link in topology.links if not link.candidate]
    unknown = sorted({repr(link.name) for link in existing if link.owned is None})
    if unknown and any(link.owned for link in existing):
        findings.warn(
            f"unlike the other links, {listed(unknown)} have no known capacity, so all of theirs "
            "is bought anew. Give it as owned in network.links.",
            label,
        )


def _report_absent_lan_ports(topology: Topology, interfaces: Interfaces, report: _Report) -> None:
    """As of an absent link, if the other routers' ports on its subnet are on a LAN."""
    rows = [*topology.links, *topology.out_of_service]
    on_links = {(link.source, link.source_interface) for link in rows}
    on_lans = {(link.target, link.target_interface) for link in rows if link.igp_weight == 0}
    ports = [
        ((router, each.name), each.address.network)
        for router in sorted(interfaces.by_router.keys() & topology.nodes.keys())
        for each in interfaces.by_router[router]
    ]
    lans = {subnet for port, subnet in ports if port in on_lans}
    attached = {(port[0], subnet) for port, subnet in ports if port in on_links}
    absent = [
        f"{name} of {router!r}"
        for (router, name), subnet in ports
        if subnet in lans and (router, subnet) not in attached
    ]
    if absent:
        report(
            "these interfaces are on a LAN's subnet, but not on that LAN in the database: "
            f"{listed(absent)}. A new plan takes their counters for external traffic. If such a "
            "port is only down, give it a row in network.links with its interface, its igp_weight "
            "and the state down.",
            interfaces.label,
        )


def _report_absent_links(topology: Topology, interfaces: Interfaces, report: _Report) -> None:
    """A link that was down when the database was saved may well have traffic in the counters."""
    rows = [*topology.links, *topology.out_of_service]
    on_links = {(link.source, link.source_interface) for link in rows}
    ports = defaultdict(list)
    for router in sorted(interfaces.by_router.keys() & topology.nodes.keys()):
        for each in interfaces.by_router[router]:
            # Where the mask is not given, it is taken to be that of a link.
            block = each.address.network
            block = block.supernet(new_prefix=POINT_TO_POINT) if block.prefixlen == 32 else block
            if block.prefixlen >= POINT_TO_POINT and not each.name.lower().startswith("lo"):
                ports[block].append((router, each.name))
    unplaced = {link.source for link in topology.links if not link.source_interface}
    absent = [
        " and ".join(f"{name} of {router!r}" for router, name in ends)
        for ends in ports.values()
        if len(ends) == 2
        and ends[0][0] != ends[1][0]
        and not on_links.intersection(ends)
        and not unplaced.issuperset(router for router, _ in ends)
    ]
    if absent:
        report(
            f"these interfaces face each other, but are no link of the database: {listed(absent)}. "
            "A new plan takes their counters for external traffic. If such a link is only down, "
            "give it a row in network.links with its interfaces, its igp_weight and the state "
            "down.",
            interfaces.label,
        )
