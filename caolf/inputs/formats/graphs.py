"""What the graph formats share: from a networkx graph to a topology. Also topohub's networks."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import networkx as nx
import topohub

from caolf.errors import Complaints, InputError, listed, suggestion
from caolf.inputs.document import Document
from caolf.inputs.formats.areas import in_one_area
from caolf.inputs.formats.attributes import (
    SIZES,
    Scales,
    explain_unused,
    is_ignored,
    is_second_choice,
)
from caolf.inputs.formats.bundles import lag_of
from caolf.inputs.formats.candidates import (
    is_candidate,
    lacks_on_a_candidate,
    warn_of_doubtful_candidates,
)
from caolf.inputs.formats.links import AMOUNTS, PRICES, link_amounts
from caolf.inputs.formats.overload import is_overloaded, note_overloaded
from caolf.inputs.formats.service import in_service
from caolf.inputs.formats.states import States
from caolf.network.topology import Link, Topology, check_node_count
from caolf.tables.doubts import starts_with_number
from caolf.tables.files import File
from caolf.tables.headers import Header
from caolf.tables.numbers import BadNumberError, plain_amount, split_unit, unit_beside
from caolf.tables.text import Context, clean_name
from caolf.tables.units import speed_unit

_ROLES = ("link", "candidate", "lag", "area", *AMOUNTS)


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
    directed: bool | None,
    file: File,
    context: Context,
) -> Topology:
    """Every edge counts, whatever id it has. `directed` is None if the file does not say."""
    edges = list(edges)
    ends = {(source, target) for source, target, _ in edges if source != target}
    # An undirected graph forgets which way an edge was written, which pairing needs.
    may_pair = directed is None and any((target, source) in ends for source, target in ends)
    graph = nx.MultiDiGraph() if directed or may_pair else nx.MultiGraph()
    graph.add_nodes_from((node, dict(attributes)) for node, attributes in nodes)
    for source, target, attributes in edges:
        for node in (end for end in (source, target) if end not in graph):
            hint = suggestion(str(node), list(map(str, graph)))
            context.findings.note(
                f"an edge leads to the undeclared node {node!r}{hint}.", file.label
            )
        graph.edges[source, target, graph.add_edge(source, target)].update(attributes)
    return topology_of(graph, file.name.stem, file.label, context, is_declared=not may_pair)


def topology_of(
    graph: Any, name: str, label: str, context: Context, is_declared: bool = True
) -> Topology:
    """`is_declared` is false if a directed graph only stands for rows that may be paired."""
    check_node_count(len(graph), label)
    node_attributes = {node: _kept(each, context) for node, each in graph.nodes(data=True)}
    names = _node_names(node_attributes, label, context)
    edges = [(names[a], names[b], _kept(each, context)) for a, b, each in graph.edges(data=True)]
    states = States(context, label)
    node_states = {
        names[node]: state
        for node, attributes in node_attributes.items()
        if (state := states.out_of_service(attributes))
    }
    links = _links(edges, states, label, context)
    states.warn()
    warn_of_doubtful_candidates(links, node_states, label, context)
    # An id that several edges share names none of them.
    counts = Counter(link.name for link in links)
    most = 2 if graph.is_directed() else 1
    links = [link if counts[link.name] <= most else replace(link, name="") for link in links]
    nodes = {names[node]: _position(attributes) for node, attributes in node_attributes.items()}
    topology = Topology(name, nodes, tuple(links), graph.is_directed() if is_declared else None)
    overloaded = frozenset(
        names[node]
        for node, attributes in node_attributes.items()
        for key, value in attributes.items()
        if _is_overload(key, context) and is_overloaded(value, f"{label}, node {names[node]!r}")
    )
    areas = next((key for *_, each in edges for key in each if _role(key, context) == "area"), "")
    topology = in_one_area(replace(topology, overloaded=overloaded), areas, label, context)
    note_overloaded(topology.overloaded, label, context)
    return in_service(topology, node_states, label, context)


def _is_overload(key: str, context: Context) -> bool:
    if (given := context.format.columns.get("overload")) is not None:
        return key.casefold() == str(given).casefold()
    return Header.of(key).rank("overload") is not None


def _kept(attributes: Mapping[object, object], context: Context) -> dict[str, object]:
    return {str(key): value for key, value in attributes.items() if not is_ignored(key, context)}


def _links(
    edges: list[tuple[str, str, dict[str, object]]], states: States, label: str, context: Context
) -> list[Link]:
    keys = sorted({key for *_, each in edges for key in each})
    numeric = {key for *_, each in edges for key in each if starts_with_number(each[key])}
    roles = {key: role for key in keys if (role := _role(key, context))}
    for role in ("igp_weight", "length"):
        for key in sorted(numeric - roles.keys()):
            if role not in roles.values() and is_second_choice(key, role):
                roles[key] = role
    amount_keys = {role: key for key, role in roles.items() if role in AMOUNTS}
    scales = Scales(amount_keys, keys, label, context)
    problems, links = Complaints(), []
    for source, target, attributes in edges:
        own = {roles[key]: key for key in attributes if key in roles}
        name = clean_name(attributes[own.pop("link")]) if "link" in own else ""
        place = f"{label}, edge from {source!r} to {target!r}"
        flag = attributes[own.pop("candidate")] if "candidate" in own else None
        lag = lag_of(attributes[own.pop("lag")]) if "lag" in own else ""
        area = clean_name(attributes[own.pop("area")]) if "area" in own else ""
        others = {key: value for key, value in attributes.items() if key not in roles}
        read = partial(_amount, attributes, own, scales, place, context)
        with problems.gathering():
            candidate = is_candidate(flag, place)
            state = "" if candidate else states.out_of_service(others)
            amounts = link_amounts([] if state else own, read, place)
            link = Link(source, target, name, state=state, place=place, **amounts)
            links.append(replace(link, candidate=candidate, lag=lag, area=area))
    for price in PRICES:
        if any(getattr(link, price) is not None for link in links):
            lacking = (link for link in links if getattr(link, price) is None and not link.state)
            problems.add(*(_lacks(link, price) for link in lacking))
    problems.check()
    roles |= {key: f"unit of the {role}" for role, key in scales.unit_names.items()}
    roles |= {key: "state" for key in keys if key not in roles and states.reads(key)}
    _explain(keys, roles, numeric, label, context)
    return links


def _lacks(link: Link, price: str) -> str:
    if link.candidate:
        return lacks_on_a_candidate(price, link.place)
    return f"{link.place}: the {price} is missing"


def _explain(
    keys: list[str], roles: dict[str, str], numeric: set[str], label: str, context: Context
) -> None:
    for key in keys:
        if key in roles:
            context.findings.columns.setdefault(context.section, {})[key] = roles[key]
        elif "LinkSpeed" in key:
            if "owned" not in roles.values():
                context.findings.note(
                    "link speeds are ignored, and do not count as owned. If the links have them "
                    f"already, set {context.section}.columns={{owned: LinkSpeed}}.",
                    label,
                )
        elif explain_unused(key, key in numeric, label, context):
            continue
        elif hint := suggestion(key, AMOUNTS, 0.7):
            context.findings.note(f"the attribute {key!r} is ignored{hint}.", label)


def _role(key: str, context: Context) -> str | None:
    given = {str(name).casefold(): role for role, name in context.format.columns.items()}
    known = (role for role in _ROLES if role not in context.format.columns)
    if given.get(key.casefold()) in _ROLES:
        return given[key.casefold()]
    return next((role for role in known if Header.of(key).rank(role) is not None), None)


def _node_names(
    nodes: Mapping[Hashable, Mapping[str, object]], label: str, context: Context
) -> dict[Hashable, str]:
    wanted = {
        node: clean_name(attributes.get("label", attributes.get("name"))) or clean_name(node)
        for node, attributes in nodes.items()
    }
    counts = Counter(wanted.values())
    if len(counts) < len(wanted):
        shared = listed([repr(name) for name, count in counts.items() if count > 1])
        context.findings.note(
            f"nodes that share a name get their id added in brackets: {shared}.", label
        )
    names = {
        node: name if counts[name] == 1 else f"{name} ({node})" for node, name in wanted.items()
    }
    if len(set(names.values())) < len(names):
        raise InputError(f"{label}: two nodes have the same name and id")
    return names


def _amount(
    attributes: Mapping[str, object],
    keys: Mapping[str, str],
    scales: Scales,
    place: str,
    context: Context,
    role: str,
) -> float:
    value, suffix = split_unit(attributes[keys[role]])
    in_cell = unit_beside(value)
    try:
        number = plain_amount(str(value).strip().removesuffix(in_cell) if in_cell else value)
    except BadNumberError as error:
        raise InputError(f"{place}: the {role} {error}") from None
    unit = in_cell or scales.stated(role, suffix, attributes, place)
    for_all = clean_name(attributes.get("unit", attributes.get("units")))
    if role == "length":
        return number * scales.to_kilometres(unit, keys[role], for_all)
    in_name = Header.of(keys[role]).unit
    if role in SIZES:
        unit = unit or speed_unit(in_name) or scales.speed_for_all(for_all)
        scales.check_size(role, unit)
    return number * context.findings.factor(unit or in_name, place)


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
