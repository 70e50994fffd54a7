"""Reading a network from any of its formats."""

from pathlib import Path

from caolf.errors import InputError
from caolf.inputs.document import Document
from caolf.inputs.formats.links import read_link_table
from caolf.inputs.formats.sndlib_native import read_native
from caolf.inputs.formats.sndlib_xml import read_sndlib_xml
from caolf.tables.files import File
from caolf.tables.text import Context
from caolf.tables.xml import parse_xml

TOPOHUB = "topohub:"


def read_network(source: str, context: Context) -> Document:
    # networkx is slow to import, and tables and SNDlib's files do without it.
    if source.startswith(TOPOHUB):
        from caolf.inputs.formats.graphs import read_topohub

        return read_topohub(source.removeprefix(TOPOHUB), context)
    return read_document(File.at(Path(source)), context)


def read_document(file: File, context: Context) -> Document:
    if file.kind == "sndlib":
        return read_native(file, context)
    if file.kind not in ("xml", "gml"):
        return read_link_table(file, context)
    root = parse_xml(file) if file.kind == "xml" else None
    if root and root.tag == "network":
        return read_sndlib_xml(file, root, context)
    if root and root.tag != "graphml":
        raise InputError(
            f"{file.label}: XML, but neither SNDlib's nor GraphML (it is <{root.tag}>)"
        )
    from caolf.inputs.formats.graphs import read_gml, read_graphml

    return read_graphml(file, context) if root else read_gml(file, context)
