"""From a file's rows to the links that carry traffic, with a word on those that do not."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from caolf.errors import InputError, listed
from caolf.inputs.formats.bundles import bundled
from caolf.network.network import NO_ARC
from caolf.network.topology import Link, Topology, both_ways, is_one_link, named, opposite_rows
from caolf.tables.text import Context

_MOST_NAMES = 20


def in_service(
    topology: Topology,
    node_states: Mapping[str, str],
    label: str,
    context: Context,
    *,
    may_be_all_down: bool = False,
) -> Topology:
    """`node_states` has the nodes that are out of service. They stay, without their links.

    Rows are paired first, or the other end of a link that is down would pass for a whole link.
    """
    setting = getattr(context.format, "directed", None)
    directed = topology.directed if setting is None else setting
    loops = [link for link in topology.links if link.source == link.target]
    rows = [link for link in topology.links if link.source != link.target]
    partners = opposite_rows(rows, directed)
    states = _link_states(rows, partners, directed, label, context)
    links = [replace(link, state=state) for link, state in zip(named(rows), states, strict=True)]
    _note_states("nodes", node_states, label, context)
    _note_states("links", {link.name: link.state for link in links if link.state}, label, context)

    def carries(link: Link) -> bool:
        return not link.state and not {link.source, link.target} & node_states.keys()

    live = [at for at, link in enumerate(links) if carries(link)]
    if links and not live and not may_be_all_down:
        raise InputError(f"{label}: no link is in service; network.in_service adds states")
    if directed is None:
        _explain_pairs(rows, partners, live, label, context)
        paired = [partners[at] != NO_ARC for at in live]
        directed = any(paired)
        if directed:
            links = both_ways(links, partners)
            topology = replace(topology, partly_paired=not all(paired))
    links = bundled(links, bool(directed), label, context)
    return replace(
        topology,
        links=(*filter(carries, links), *loops),
        directed=directed,
        out_of_service=tuple(link for link in links if not carries(link)),
    )


def _link_states(
    rows: Sequence[Link],
    partners: Sequence[int],
    directed: bool | None,
    label: str,
    context: Context,
) -> list[str]:
    """A link is down if either of its ends is."""
    states, doubtful = [], []
    for row, partner in zip(rows, partners, strict=True):
        state = row.state
        if not state and partner != NO_ARC and rows[partner].state:
            is_certain = is_one_link(row, rows[partner])
            if is_certain or not directed:
                state = rows[partner].state
            if not is_certain and not directed:
                doubtful.append(_ends(row))
        states.append(state)
    if doubtful:
        context.findings.warn(
            f"{listed(doubtful)}: left out, as the opposite row is out of service. Set "
            "network.directed=true if each row is one direction, or false if each is a link.",
            label,
        )
    return states


def _note_states(kind: str, states: Mapping[str, str], label: str, context: Context) -> None:
    if states:
        names = listed([f"{name!r} ({state})" for name, state in states.items()], _MOST_NAMES)
        context.findings.note(
            f"{kind} out of service carry nothing: {names}. network.in_service adds states.",
            label,
        )


def _explain_pairs(
    rows: Sequence[Link], partners: Sequence[int], live: Sequence[int], label: str, context: Context
) -> None:
    single = [rows[at] for at in live if partners[at] == NO_ARC]
    pairs = [(rows[at], rows[partners[at]]) for at in live if partners[at] != NO_ARC]
    ends = {(row.source, row.target) for row in single}
    has_unpaired_opposites = any((target, source) in ends for source, target in ends)
    if not single or not (pairs or has_unpaired_opposites):
        return
    reading = (
        "only some links are listed from both ends. Two opposite rows count as one link unless "
        "their names or interfaces tell them apart, and these rows as two-way links of their own: "
        f"{listed(list(map(_ends, single)))}."
    )
    if has_unpaired_opposites or not all(is_one_link(*pair) for pair in pairs):
        context.findings.warn(
            f"{reading} Set network.directed=true if each row is one direction, "
            "or false if each is a link.",
            label,
        )
    else:
        context.findings.note(reading, label)


def _ends(link: Link) -> str:
    return f"{link.source!r} to {link.target!r}"
