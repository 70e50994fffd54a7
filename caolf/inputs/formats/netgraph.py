"""NetGraph's scenarios, as far as they spell out each node, link and demand."""

import re
from collections import defaultdict
from typing import Any

import yaml

from caolf.errors import InputError
from caolf.inputs.document import Demand, Document
from caolf.inputs.formats.sections import Line
from caolf.network.topology import Link, Topology, check_node_count
from caolf.tables.files import File
from caolf.tables.numbers import plain_amount
from caolf.tables.sheets import decoding
from caolf.tables.text import Context, clean_name, whole_text

_PLAIN = {
    "network": {"name", "version", "nodes", "links"},
    "node": {"attrs", "risk_groups"},
    "link": {"source", "target", "capacity", "cost", "count", "attrs", "risk_groups", "disabled"},
    "demand": {"source", "target", "volume", "mode", "priority", "flow_policy", "attrs"},
}


def read(file: File, context: Context) -> Document:
    text = whole_text(file, context)
    with decoding(file, "a NetGraph scenario"):
        if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text, yaml.SafeLoader)):
            raise _not_plain(file, "YAML aliases")
        scenario = yaml.safe_load(text)
        network = _plain(file, "network", scenario["network"])
        nodes = {
            clean_name(name): _plain(file, "node", node or {})
            for name, node in network["nodes"].items()
        }
        check_node_count(len(nodes), file.label)
        links, groups = [], defaultdict(list)
        for number, link in enumerate(network.get("links") or [], start=1):
            ends = [clean_name(_plain(file, "link", link)[end]) for end in ("source", "target")]
            if not set(ends) <= nodes.keys() or not 0 < link.get("count", 1) < 1000:
                raise _not_plain(file, f"a pattern or an unknown node in link {number}")
            place = f"{file.label}, link {number}"
            row = Line(place, number, {key: str(link.get(key, 1)) for key in ("cost", "capacity")})
            amounts = row.amounts(igp_weight="cost", owned="capacity")
            for copy in range(0 if link.get("disabled") else link.get("count", 1)):
                name = f"{ends[0]}|{ends[1]}|{number}" + f".{copy + 1}" * bool(copy)
                links.append(Link(ends[0], ends[1], name, place=place, **amounts))
                for owner in (link, *(nodes[end] for end in ends)):
                    for group in owner.get("risk_groups") or []:
                        groups[clean_name(group)].append(name)
        if any(
            isinstance(group, dict) and group.keys() - {"name", "attrs"}
            for group in scenario.get("risk_groups") or []
        ):
            context.findings.note("its risk groups use rules or nest, and are ignored.", file.label)
            groups.clear()
        demands = _demands(file, scenario.get("demands") or {}, list(nodes), context)
    topology = Topology(file.name.stem, dict.fromkeys(nodes), tuple(links), directed=False)
    return Document(file.label, topology, demands, dict(groups))


def _demands(file: File, sets: dict[str, Any], nodes: list[str], context: Context) -> list[Demand]:
    """Its demands name their ends by patterns. Only one that fits a single node is sure."""

    def node(pattern: object) -> str | None:
        name = re.sub(r"^\^|\$$|\\(?=\W)", "", text := str(pattern))
        alike = [
            each for each in nodes if each == name or (each.startswith(name) and text[-1] != "$")
        ]
        return name if alike == [name] else None

    demands = []
    for demand in (demand for each in sets.values() for demand in each):
        source, target = node(demand["source"]), node(demand["target"])
        if len(sets) > 1 or source is None or target is None or demand.keys() - _PLAIN["demand"]:
            context.findings.note(
                "its demands use patterns or several sets, and are ignored.", file.label
            )
            return []
        demands.append((source, target, plain_amount(demand["volume"]), 0))
    return demands


def _plain(file: File, kind: str, content: dict[str, Any]) -> dict[str, Any]:
    if unknown := content.keys() - _PLAIN[kind]:
        raise _not_plain(file, f"{min(map(str, unknown))!r} in a {kind}")
    return content


def _not_plain(file: File, what: str) -> InputError:
    return InputError(
        f"{file.label}: a NetGraph scenario with {what}, which only NetGraph can expand; "
        "export the expanded network as node-link JSON or as a table of links"
    )
