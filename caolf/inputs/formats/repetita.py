"""REPETITA's graphs and demands, which refer to nodes by their place in the graph's list."""

from caolf.errors import InputError
from caolf.inputs.document import Document
from caolf.inputs.formats.sections import Line, sections
from caolf.network.topology import Link, Topology, check_node_count
from caolf.tables.files import File
from caolf.tables.text import Context

_COLUMNS = {"label", "x", "y", "src", "dest", "weight", "bw", "delay"}


def read(file: File, context: Context) -> Document:
    found = sections(file, context, r"(NODES|EDGES|DEMANDS) (\d{1,9})", spaced=True)
    _warn_of_other_columns(found, file.label, context)
    nodes = {row.name("label"): row.position("x", "y") for row in found.get("NODES", [])}
    check_node_count(len(nodes), file.label)
    if len(names := list(nodes)) < len(found.get("NODES", [])):
        raise InputError(f"{file.label}: two nodes have the same label")

    def node(row: Line, column: str) -> str:
        if not (text := row.name(column)).isdecimal() or int(text[:9]) >= len(names):
            raise InputError(f"{row.place}: there is no node number {text}")
        return names[int(text)]

    factor = context.findings.factor("kbit/s", file.label)
    links = [
        Link(
            node(row, "src"),
            node(row, "dest"),
            row.name("label"),
            place=row.place,
            igp_weight=row.amount("weight"),
            owned=factor * row.amount("bw"),
        )
        for row in found.get("EDGES", [])
    ]
    demands = [
        (row.name("src"), row.name("dest"), factor * row.amount("bw"), row.number)
        for row in found.get("DEMANDS", [])
    ]
    return Document(
        file.label,
        Topology(file.name.stem, nodes, tuple(links), directed=True),
        demands,
        numbers_nodes=True,
    )


def _warn_of_other_columns(found: dict[str, list[Line]], label: str, context: Context) -> None:
    columns = {column for rows in found.values() for row in rows for column in row.cells}
    ignored = {name.lower() for name in context.format.ignore}
    for column in sorted(columns - _COLUMNS - ignored):
        context.findings.doubt(
            f"the column {column!r} is no part of REPETITA's format, and is not used. "
            f"Set {context.section}.ignore=[{column}] if it does not matter.",
            label,
        )
