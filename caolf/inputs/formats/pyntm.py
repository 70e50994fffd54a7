"""pyNTM's model files: interfaces with their IGP costs and capacities, nodes and demands."""

from caolf.inputs.document import Document
from caolf.inputs.formats.sections import sections
from caolf.network.topology import Link, Topology, check_node_count
from caolf.tables.files import File
from caolf.tables.text import Context, clean_name


def read(file: File, context: Context) -> Document:
    found = sections(file, context, r"([A-Z_]+)_TABLE")
    nodes = {row.name("name"): row.position("lon", "lat") for row in found.get("NODES", [])}
    links = []
    for row in found.get("INTERFACES", []):
        source, target = row.name("node_object_name"), row.name("remote_node_object_name")
        # Only a circuit's id says which two interfaces fail together, where links are parallel.
        name = clean_name(row.cells.get("circuit_id")) or f"{source}:{row.name('name')}"
        amounts = row.amounts(igp_weight="cost", owned="capacity")
        links.append(Link(source, target, name, place=row.place, **amounts))
        nodes = {source: None, target: None} | nodes
    check_node_count(len(nodes), file.label)
    if found.get("RSVP_LSP"):
        context.findings.note(
            "RSVP LSPs are ignored; --routing any stands in for them.", file.label
        )
    demands = [
        (row.name("source"), row.name("dest"), row.amount("traffic"), row.number)
        for row in found.get("DEMANDS", [])
    ]
    return Document(
        file.label,
        Topology(file.name.stem, nodes, tuple(links), directed=True, declares_nodes=False),
        demands,
    )
