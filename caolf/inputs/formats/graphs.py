"""What the graph formats share: from a networkx graph to a topology. Also topohub's networks."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

import networkx as nx
import topohub

from caolf.errors import Complaints, InputError, suggestion
from caolf.inputs.document import Document
from caolf.inputs.formats.links import AMOUNTS, PRICES, is_capacity, link_amounts, note_capacity
from caolf.network.topology import Link, Topology, check_node_count
from caolf.tables.files import File
from caolf.tables.headers import Header
from caolf.tables.numbers import BadNumberError, plain_amount, unit_beside
from caolf.tables.text import Context, clean_name


def read_topohub(key: str, context: Context) -> Document:
    label, folder = f"topohub:{key}", Path(str(resources.files("topohub") / "data"))
    known = [path.relative_to(folder).as_posix()[:-5] for path in folder.rglob("*.json")]
    if key not in known:
        raise InputError(f"{label}: topohub has no such network{suggestion(key, known)}")
    graph = nx.node_link_graph(topohub.get(key), edges="edges")
    topology = topology_of(graph, key.split("/", 1)[1].replace("/", "-"), label, context)
    names = dict(zip(graph, topology.nodes, strict=True))
    demands = [
        (names[source], names[target], float(amount), 0)
        for source, row in graph.graph.get("demands", {}).items()
        for target, amount in row.items()
    ]
    return Document(label, topology, demands)


def graph_of(
    nodes: Iterable[tuple[Hashable, Mapping[str, object]]],
    edges: Iterable[tuple[Hashable, Hashable, Mapping[str, object]]],
    directed: bool,
    file: File,
    context: Context,
) -> Topology:
    """Every edge counts, whatever id it has."""
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from((node, dict(attributes)) for node, attributes in nodes)
    for source, target, attributes in edges:
        for node in (end for end in (source, target) if end not in graph):
            hint = suggestion(str(node), list(map(str, graph)))
            context.findings.note(
                f"an edge leads to the undeclared node {node!r}{hint}.", file.label
            )
        graph.edges[source, target, graph.add_edge(source, target)].update(attributes)
    return topology_of(graph, file.name.stem, file.label, context)


def topology_of(graph: Any, name: str, label: str, context: Context) -> Topology:
    check_node_count(len(graph), label)
    names = _node_names(graph, label, context)
    problems, links = Complaints(), []
    for source, target, attributes in graph.edges(data=True):
        with problems.gathering():
            links.append(_link(names[source], names[target], attributes, label, context))
    for price in PRICES:
        if any(getattr(link, price) is not None for link in links):
            lacking = (link for link in links if getattr(link, price) is None)
            problems.add(*(f"{link.place}: the {price} is missing" for link in lacking))
    problems.check()
    _explain({str(key) for *_, each in graph.edges(data=True) for key in each}, label, context)
    # An id that several edges share names none of them.
    counts = Counter(link.name for link in links)
    most = 2 if graph.is_directed() else 1
    links = [link if counts[link.name] <= most else replace(link, name="") for link in links]
    nodes = {names[node]: _position(attributes) for node, attributes in graph.nodes(data=True)}
    return Topology(name, nodes, tuple(links), directed=graph.is_directed())


def _explain(keys: set[str], label: str, context: Context) -> None:
    for key in sorted(keys):
        if role := _role(key, context):
            context.findings.columns.setdefault(context.section, {})[key] = role
        elif "LinkSpeed" in key:
            context.findings.note("link speeds are ignored, and do not count as owned.", label)
        elif is_capacity(key):
            note_capacity(key, label, context)
        elif (hint := suggestion(key, AMOUNTS, 0.7)) or key.lower() in ("cost", "weight", "price"):
            context.findings.note(f"the attribute {key!r} is ignored{hint}.", label)


def _role(key: str, context: Context) -> str | None:
    given = {str(name).casefold(): role for role, name in context.format.columns.items()}
    known = (role for role in ("link", *AMOUNTS) if role not in context.format.columns)
    if given.get(key.casefold()) in ("link", *AMOUNTS):
        return given[key.casefold()]
    return next((role for role in known if Header.of(key).rank(role) is not None), None)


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


def _link(
    source: str, target: str, attributes: Mapping[str, object], label: str, context: Context
) -> Link:
    place = f"{label}, edge from {source!r} to {target!r}"
    keys = {role: key for key in attributes if (role := _role(str(key), context))}
    name = clean_name(attributes[keys.pop("link")]) if "link" in keys else ""

    def amount(role: str) -> float:
        value = attributes[keys[role]]
        unit = unit_beside(value)
        try:
            number = plain_amount(str(value).strip().removesuffix(unit) if unit else value)
        except BadNumberError as error:
            raise InputError(f"{place}: the {role} {error}") from None
        return number * context.findings.factor(unit or Header.of(keys[role]).unit, place)

    return Link(source, target, name, place=place, **link_amounts(keys, amount, place))


def _position(attributes: Mapping[str, Any]) -> tuple[float, float] | None:
    known = {str(key).lower(): value for key, value in attributes.items()}
    for keys in (("longitude", "latitude"), ("lon", "lat"), ("x", "y")):
        if known.keys() >= set(keys):
            known["pos"] = [known[key] for key in keys]
            break
    try:
        x, y = map(float, known["pos"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return (x, y) if abs(x) + abs(y) < 1e30 else None
