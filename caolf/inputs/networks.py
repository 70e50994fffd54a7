"""Reading a network from any of its formats."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from caolf.arrays import Mask
from caolf.errors import InputError, listed
from caolf.inputs.catalogue import with_offers
from caolf.inputs.document import Document
from caolf.inputs.formats.links import read_link_table
from caolf.inputs.linkstate.recognition import listing_of
from caolf.inputs.sources import TOPOHUB, Input, Sources, Topohub
from caolf.network.assembly import assemble_network
from caolf.network.network import NO_ARC, Network
from caolf.network.topology import Link, opposite_rows, to_arcs
from caolf.routing.paths import connected
from caolf.settings import Study
from caolf.tables.files import File
from caolf.tables.findings import Findings
from caolf.tables.text import Context

FORMATS = {
    "sndlib_native": rb"\A\?SNDlib|^\s*NODES\s*\(\s*(#.*)?$",
    "graphml": rb"\A(<[\s\S]*)?<(\w+:)?graphml[\s>]",
    "sndlib_xml": rb"\A<[\s\S]*(<(networkStructure|demands|meta)[\s/>]|sndlib\.zib|<!ENTITY)",
    "gml": rb"^\s*graph\s*\[",
    "node_link": rb'\A\{\s*"',
    "repetita": rb"\A(#.*\n\s*)*(NODES|DEMANDS) \d+\s*(#.*)?$",
    "pyntm": rb"\AINTERFACES_TABLE",
    "netgraph": rb"^network:\s*([#{].*)?$|^(blueprints|risk_groups|components|vars):",
}
"""For each module of `caolf.inputs.formats`, how its files start. It has a function `read`, and is
imported only once such a file turns up. Any other file is a table."""

_TABLES = "export its links and its demands as CSV tables"
_REFUSED = {
    "Graphviz's dot": (rb"^\s*(strict\s+)?(di)?graph\b[^\n,;]*\{", "convert it with gv2gml"),
    "Net2Plan's": (rb"<(layer|node) [^>]*xCoord=|<link [^>]*originNodeId=", _TABLES),
    "TOTEM's": (rb"<(TrafficMatrixFile|IntraTM|domain)[\s>]", _TABLES),
    "TNTP's": (rb"^<(NUMBER OF (NODES|ZONES)|END OF METADATA)>", _TABLES),
    "Cisco WAE's": (
        rb"^<(Network|Nodes|Circuits|Demands|DemandTraffic)>\s*$\n[^<]",
        "export its Circuits and DemandTraffic as CSV tables",
    ),
    "an unknown XML": (rb"\A<(\?xml|!|network)", "give SNDlib's XML, GraphML or CSV tables"),
}


def read_links(study: Study, sources: Sources, findings: Findings) -> tuple[Document, Network]:
    """The network with its file's own prices. The document then says how its rows were taken."""
    context = Context("network", study.network, findings)
    document = read_network(sources.network, context, sources.interfaces, sources.links)
    if not any(link.source != link.target for link in document.topology.links):
        raise InputError(f"{document.label}: no link joins two different nodes")
    # With a database, that setting is about the rows of network.links.
    arcs = to_arcs(document.topology, None if document.database else study.network.directed)
    for note in arcs.notes:
        findings.note(note)
    network = assemble_network(document.topology, arcs, study.purchase)
    network = with_offers(network, arcs.links, study, sources.catalogue, document.label, findings)
    if (owns := (network.owned > 0) & ~network.is_candidate).any():
        findings.note(
            f"{owns.sum()} arcs have owned capacity, which costs nothing and is kept. "
            "Set purchase.use_owned=false to plan from nothing."
        )

    if not (reach := connected(network)).all():
        start, end = (network.nodes[node] for node in np.argwhere(~reach)[0])
        findings.note(f"The network is not connected: no path leads from {start!r} to {end!r}.")
    if network.is_candidate.any():
        _explain_candidates(network, reach, study, findings)
    if study.counters.source and _has_an_orders_changes(sources.network.path):
        findings.warn(
            "it has an order's new weights or links, and the counters count as measured under "
            "those. For counters from before the change, give the network's file as it was.",
            document.label,
        )
    out_of_service = (*document.topology.out_of_service, *arcs.unusable)
    topology = replace(document.topology, directed=arcs.directed, out_of_service=out_of_service)
    network = replace(network, out_of_service=_each_link_once(out_of_service))
    return replace(document, topology=topology), network


def _each_link_once(rows: Sequence[Link]) -> tuple[tuple[str, str, str], ...]:
    """The names and the ends. The two directions of a link may have a row and a name each."""
    partners = opposite_rows(rows, directed=True)
    return tuple(
        (row.name, row.source, row.target)
        for at, row in enumerate(rows)
        if partners[at] == NO_ARC or at < partners[at]
    )


def _has_an_orders_changes(path: Path | None) -> bool:
    """Whether it is the links.csv of a run that changes the routing."""
    if path is None or path.name != "links.csv":
        return False
    if not path.with_name("routing_changes.parquet").is_file():
        return False
    from caolf.store.run_folder import read_run  # It loads pandas.

    return not read_run(path.parent).tables.routing_changes.empty


def _explain_candidates(network: Network, reach: Mask, study: Study, findings: Findings) -> None:
    """`reach` is source × target, with all candidates."""
    is_one_way = network.reverse == NO_ARC
    if is_one_way.any() and network.is_candidate[is_one_way].all():
        names = listed([repr(network.links[arc]) for arc in np.flatnonzero(is_one_way)])
        findings.warn(
            f"Each row is one direction, so these candidates are the only one-way links: {names}. "
            "Add a row for the way back."
        )
    apart = np.argwhere(reach & ~connected(network, ~network.is_candidate))
    if not len(apart):
        return
    start, end = (network.nodes[node] for node in apart[0])
    opening = f"Only candidate links lead from {start!r} to {end!r}"
    if study.counters.source is None:
        findings.note(f"{opening}.")
    else:
        findings.warn(
            f"{opening}, so the counters show no traffic between them, and none is planned for. "
            "To plan for a new site, give traffic matrices in place of counters."
        )


def read_network(
    source: Input, context: Context, interfaces: Input | None = None, links: Input | None = None
) -> Document:
    """`interfaces` and `links` add to a link-state database."""
    if is_database(source):
        from caolf.inputs.linkstate.reading import read_database  # It compiles many patterns.

        return read_database(source.file().unpacked(), context, interfaces, links)
    if interfaces or links:
        raise InputError(
            f"{source.label}: network.{'interfaces' if interfaces else 'links'} adds to an OSPF or "
            "IS-IS database, and this is none; leave that setting out"
        )
    if isinstance(source, Topohub):
        from caolf.inputs.formats.graphs import read_topohub  # networkx is slow to import.

        return read_topohub(source.location.removeprefix(TOPOHUB), context)
    file = source.file().unpacked()
    return (format_of(file) or read_link_table)(file, context)


def is_database(source: Input) -> bool:
    return not isinstance(source, Topohub) and listing_of(source.file().unpacked()) is not None


def format_of(file: File) -> Callable[[File, Context], Document] | None:
    """The reader of a file that is no table."""
    if file.kind != "text" or file.holds_records:
        return None
    for name, start in FORMATS.items():
        if re.search(start, file.head, re.MULTILINE) or file.name.suffix.lower() == f".{name}":
            return import_module(f"caolf.inputs.formats.{name}").read
    for name, (start, advice) in _REFUSED.items():
        if re.search(start, file.head, re.MULTILINE):
            raise InputError(f"{file.label}: {name} format is not read; {advice}")
    return None
