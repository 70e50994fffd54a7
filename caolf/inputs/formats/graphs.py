"""GraphML, GML and topohub's embedded networks, through networkx."""

import re
import warnings
from collections import Counter
from collections.abc import Hashable, Mapping
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import networkx as nx
import topohub

from caolf.errors import Complaints, InputError, suggestion
from caolf.inputs.document import Document
from caolf.inputs.formats.links import AMOUNTS, PRICES, link_amounts
from caolf.network.topology import Link, Topology, check_node_count
from caolf.tables.files import File
from caolf.tables.headers import Header
from caolf.tables.numbers import BadNumberError, plain_amount
from caolf.tables.sheets import decoding
from caolf.tables.text import Context, clean_name, encoding_of, lines


def read_graphml(file: File, context: Context) -> Document:
    """The caller has already parsed the file as XML, and so refused any entities."""
    with decoding(file, "GraphML"), file.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        graph = nx.read_graphml(stream, edge_key_type=str, force_multigraph=True)
    for *_, key, attributes in graph.edges(keys=True, data=True):
        if isinstance(key, str):
            attributes.setdefault("id", key)
    return Document(file.label, _topology(graph, file.name.stem, file.label, context))


def read_gml(file: File, context: Context) -> Document:
    text = "".join(lines(file, encoding_of(file, context), context))
    # Topology Zoo lists parallel links without declaring a multigraph.
    if not re.search(r"\bmultigraph\s+1", text):
        text = re.sub(
            r"\bgraph\s*\[", "graph [ multigraph 1", re.sub(r"\bmultigraph\s+0", "", text), count=1
        )
    with decoding(file, "GML"):
        graph = nx.parse_gml(text, label="id")
    return Document(file.label, _topology(graph, file.name.stem, file.label, context))


def read_topohub(key: str, context: Context) -> Document:
    label, folder = f"topohub:{key}", Path(str(resources.files("topohub") / "data"))
    known = [path.relative_to(folder).as_posix()[:-5] for path in folder.rglob("*.json")]
    if key not in known:
        raise InputError(f"{label}: topohub has no such network{suggestion(key, known)}")
    graph = nx.node_link_graph(topohub.get(key), edges="edges")
    topology = _topology(graph, key.split("/", 1)[1].replace("/", "-"), label, context)
    names = dict(zip(graph, topology.nodes, strict=True))
    demands = [
        (names[source], names[target], float(amount), 0)
        for source, row in graph.graph.get("demands", {}).items()
        for target, amount in row.items()
    ]
    return Document(label, topology, demands)


def _topology(graph: Any, name: str, label: str, context: Context) -> Topology:
    check_node_count(len(graph), label)
    names = _node_names(graph, label, context)
    problems, links = Complaints(), []
    for source, target, attributes in graph.edges(data=True):
        with problems.gathering():
            links.append(_link(names[source], names[target], attributes, label))
    for price in PRICES:
        if any(getattr(link, price) is not None for link in links):
            lacking = (link for link in links if getattr(link, price) is None)
            problems.add(*(f"{link.place}: the {price} is missing" for link in lacking))
    problems.check()
    if any("LinkSpeed" in key for *_, attributes in graph.edges(data=True) for key in attributes):
        context.findings.note("link speeds are ignored.", label)
    nodes = {names[node]: _position(attributes) for node, attributes in graph.nodes(data=True)}
    return Topology(name, nodes, tuple(links), directed=graph.is_directed())


def _node_names(graph: Any, label: str, context: Context) -> dict[Hashable, str]:
    wanted = {
        node: clean_name(attributes.get("label", attributes.get("name"))) or clean_name(node)
        for node, attributes in graph.nodes(data=True)
    }
    counts = Counter(wanted.values())
    if len(counts) < len(wanted):
        context.findings.note("nodes that share a name get their id added in brackets.", label)
    names = {
        node: name if counts[name] == 1 else f"{name} ({node})" for node, name in wanted.items()
    }
    if len(set(names.values())) < len(names):
        raise InputError(f"{label}: two nodes have the same name and id")
    return names


def _link(source: str, target: str, attributes: Mapping[str, object], label: str) -> Link:
    place = f"{label}, edge from {source!r} to {target!r}"
    given = {
        column: value
        for key, value in attributes.items()
        for column in ("link", *AMOUNTS)
        if Header.of(key).rank(column) is not None
    }
    name = clean_name(given.pop("link", None))
    amounts = link_amounts(given, partial(_amount, given, place), place)
    return Link(source, target, name, place=place, **amounts)


def _amount(given: Mapping[str, object], place: str, name: str) -> float:
    try:
        return plain_amount(given[name])
    except BadNumberError as error:
        raise InputError(f"{place}: the {name} {error}") from None


def _position(attributes: Mapping[str, Any]) -> tuple[float, float] | None:
    known = {key.lower(): value for key, value in attributes.items()}
    for keys in (("longitude", "latitude"), ("lon", "lat"), ("x", "y")):
        if known.keys() >= set(keys):
            known["pos"] = [known[key] for key in keys]
            break
    try:
        x, y = map(float, known["pos"])
    except (KeyError, TypeError, ValueError):
        return None
    return (x, y) if abs(x) + abs(y) < 1e30 else None
