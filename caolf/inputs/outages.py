"""What `plan.down` names: links, nodes, and the shared-risk groups of `plan.failures`."""

from collections.abc import Sequence

import numpy as np

from caolf.arrays import Mask
from caolf.errors import Complaints, InputError, suggestion
from caolf.inputs.nodes import Nodes
from caolf.network.failures import Failures, link_failures, node_failures
from caolf.network.network import Network
from caolf.tables.findings import Findings


def arcs_named(
    names: Sequence[str], network: Network, failures: Failures, place: str = "--down"
) -> Mask:
    """A name may have its kind before it, as in `node Paris`. A link's ends name it too."""
    groups = {
        name: closed
        for name, closed in zip(failures.names, failures.closed, strict=True)
        if name.startswith("group ")
    }
    opposite = network.opposite()
    links = {f"link {name}": np.isin(network.links, name) for name in network.links}
    known = link_failures(network) | node_failures(network) | groups
    known |= {name: arcs | arcs[opposite] for name, arcs in links.items()}
    is_down = np.zeros(network.arc_count, dtype=bool)
    problems = Complaints()
    for name in names:
        with problems.gathering():
            is_down |= _arcs_of(name.strip(), known, network, place)
    problems.check()
    return is_down


def _arcs_of(name: str, known: dict[str, Mask], network: Network, place: str) -> Mask:
    def bare(label: str) -> str:
        return label.partition(" ")[2]

    matches = [label for label in known if name in (label, bare(label))] or [
        label for label in known if name.casefold() in (label.casefold(), bare(label).casefold())
    ]
    if not matches and any(name.removeprefix("link ") == e[0] for e in network.out_of_service):
        return np.zeros(network.arc_count, dtype=bool)
    if not matches and (ends := Nodes(network, Findings()).pair(name)):
        between = {end.casefold() for end in ends}
        arcs = network.arc_names()
        matches = [
            f"link {arcs[arc][0]}"
            for arc in network.first_arcs()
            if {end.casefold() for end in arcs[arc][1:]} == between
        ]
    if len(matches) > 1:
        choices = " or ".join(map(repr, matches))
        raise InputError(f"{place} {name}: that could mean several things; write {choices}")
    if not matches:
        hint = suggestion(name, list(map(bare, known)))
        raise InputError(
            f"{place} {name}: neither a link, a node, nor a group of a file in --failures{hint}"
        )
    return known[matches[0]]
