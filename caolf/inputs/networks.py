"""Reading a network from any of its formats."""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from caolf.errors import InputError
from caolf.inputs.document import Document
from caolf.inputs.formats.links import read_link_table
from caolf.tables.files import File
from caolf.tables.text import Context

TOPOHUB = "topohub:"

FORMATS = {
    "sndlib_native": rb"\A\?SNDlib|^\s*NODES\s*\(\s*$",
    "graphml": rb"\A(<[\s\S]*)?<(\w+:)?graphml[\s>]",
    "sndlib_xml": rb"\A<[\s\S]*(<(networkStructure|demands|meta)[\s/>]|sndlib\.zib|<!ENTITY)",
    "gml": rb"^\s*graph\s*\[",
    "node_link": rb'\A\{\s*"',
    "repetita": rb"\A(NODES|DEMANDS) \d+\s*$",
    "pyntm": rb"\AINTERFACES_TABLE",
    "netgraph": rb"^network:\s*(#.*)?$|^blueprints:",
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


def read_network(source: str, context: Context) -> Document:
    if source.startswith(TOPOHUB):
        from caolf.inputs.formats.graphs import read_topohub  # networkx is slow to import.

        return read_topohub(source.removeprefix(TOPOHUB), context)
    file = File.at(Path(source)).unpacked()
    return (format_of(file) or read_link_table)(file, context)


def format_of(file: File) -> Callable[[File, Context], Document] | None:
    """The reader of a file that is no table."""
    if file.kind != "text":
        return None
    for name, start in FORMATS.items():
        if re.search(start, file.head, re.MULTILINE) or file.name.suffix.lower() == f".{name}":
            return import_module(f"caolf.inputs.formats.{name}").read
    for name, (start, advice) in _REFUSED.items():
        if re.search(start, file.head, re.MULTILINE):
            raise InputError(f"{file.label}: {name} format is not read; {advice}")
    return None
