"""From IS-IS's LSPs to one level's graph (ISO 10589, RFC 5305).

A router's fragments add up. They count only while its fragment 0 does, which has the overload bit.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from caolf.errors import InputError
from caolf.inputs.linkstate.areas import (
    area_in_words,
    check_single_topology,
    choose_area,
    doubt_borders,
)
from caolf.inputs.linkstate.database import Adjacency, Area, Database, Vertex
from caolf.inputs.linkstate.isis_text import SYSTEM_ID, IsisListing, Lsp, Section
from caolf.tables.text import Context

_ADVICE = (
    "save 'show isis hostname' and 'show isis database detail' in one file on FRR, 'show isis "
    "database verbose' on IOS and IOS XR, or 'show isis database extensive' on Junos"
)
_SHORTENED = 14
"""FRR and IOS print no more characters of a hostname in an LSP ID."""


class _Key(NamedTuple):
    system: str
    circuit: int
    fragment: int


def isis_database(listing: IsisListing, label: str, context: Context) -> Database:
    sizes: Counter[Area] = Counter()
    for section in listing.sections:
        _check_count(section)
        if section.lsps:
            sizes[section.area] += len(section.lsps)
    if not any(_has_detail(section) for section in listing.sections):
        raise InputError(f"{label}: this IS-IS listing shows no router's neighbours; {_ADVICE}")
    area = choose_area("IS-IS", sizes, label, context)
    sections = [section for section in listing.sections if section.area == area and section.lsps]
    lsps = _newest(sections, listing.hostnames)
    fragments: defaultdict[str, list[Lsp]] = defaultdict(list)
    for key in sorted(lsps):
        fragments[_vertex_id(key.system, key.circuit)].append(lsps[key])

    systems = {key.system for key in lsps}
    vertices = {}
    for name, its_lsps in fragments.items():
        live = [lsp for lsp in its_lsps if not lsp.is_purged]
        if live and live[0].fragment == 0:
            vertices[name] = _vertex(name, live, context)
    # A router whose fragment 0 is not listed at all is missing, and not withdrawn.
    withdrawn = {name for name, each in fragments.items() if each[0].fragment == 0} - set(vertices)
    for vertex in vertices.values():
        for adjacency in vertex.adjacencies:
            adjacency.neighbour = _resolved(adjacency, systems, listing.hostnames)

    first = {name: fragments[name][0] for name, each in vertices.items() if not each.is_lan}
    if any(lsp.is_overloaded is None for lsp in first.values()):
        context.findings.doubt(
            "this listing does not show the overload bit, so no router counts as overloaded. "
            "Save 'show isis database extensive' in its place.",
            label,
        )
    if len(sizes) == 1 and area.number == 1:
        doubt_borders(
            [name for name, lsp in first.items() if lsp.is_attached], area, label, context
        )
    return Database(
        label=label,
        protocol="IS-IS",
        area=area_in_words("IS-IS", area),
        vertices=vertices,
        withdrawn=frozenset(withdrawn),
        advice=_ADVICE,
        open_end=_open_end(sections[-1], fragments),
    )


def _has_detail(section: Section) -> bool:
    return any(lsp.wide or lsp.narrow or lsp.other_topologies for lsp in section.lsps)


def _check_count(section: Section) -> None:
    listed = len(section.lsps)
    live = sum(not lsp.is_purged for lsp in section.lsps)
    if section.count is None and section.ends_with_a_count and listed:
        raise InputError(
            f"{section.lsps[-1].place}: the listing is cut short in or after this LSP: it lacks "
            "the count of LSPs that ends it"
        )
    if section.count not in (None, listed, live):
        raise InputError(
            f"{section.place}: the listing is cut short: it counts {section.count} LSPs, and "
            f"{listed} are listed"
        )
    if not any(lsp.is_extensive for lsp in section.lsps):
        return
    last = section.lsps[-1]
    for lsp in section.lsps:
        is_whole = lsp.has_tlvs or (lsp.fragment > 0 and lsp.is_extensive)
        if lsp is last and not section.is_closed:
            is_whole = lsp.has_last_line
        if not is_whole and not lsp.is_purged:
            raise InputError(f"{lsp.place}: this LSP is cut short before the end of its TLVs")


def _newest(sections: list[Section], hostnames: dict[str, str]) -> dict[_Key, Lsp]:
    """A file may hold a summary too, or the same command twice."""
    newest: dict[_Key, Lsp] = {}
    summary: dict[_Key, Lsp] = {}
    full_names: dict[str, str] = {}
    for section in sorted(sections, key=lambda section: not _has_detail(section)):
        if not _has_detail(section):
            summary |= {_key(lsp, full_names, hostnames): lsp for lsp in section.lsps}
            continue
        for key, lsp in _by_key(section, full_names, hostnames).items():
            other = newest.setdefault(key, lsp)
            if _rank(lsp) > _rank(other):
                newest[key] = lsp
    if not newest:
        raise InputError(f"{sections[0].place}: this level shows no router's neighbours; {_ADVICE}")
    for key, lsp in summary.items():
        if key in newest and newest[key].is_overloaded is None:
            newest[key] = replace(newest[key], is_overloaded=lsp.is_overloaded)
    return newest


def _rank(lsp: Lsp) -> tuple[int, bool, int]:
    return lsp.sequence, lsp.is_purged, lsp.lines


def _by_key(
    section: Section, full_names: dict[str, str], hostnames: dict[str, str]
) -> dict[_Key, Lsp]:
    """LSPs are listed by system ID, so a shortened name is that of the last fragment 0 above."""
    found: dict[_Key, Lsp] = {}
    for lsp in section.lsps:
        if lsp.hostname and not lsp.circuit and not lsp.fragment:
            full_names[lsp.name] = lsp.hostname
        other = found.setdefault(key := _key(lsp, full_names, hostnames), lsp)
        if other.is_purged:
            found[key] = lsp
        elif other is not lsp and not lsp.is_purged:
            raise InputError(
                f"{lsp.place}: {key.system!r} already has this LSP at {other.place}; two routers "
                "must not have the same hostname"
            )
    return found


def _key(lsp: Lsp, full_names: dict[str, str], hostnames: dict[str, str]) -> _Key:
    name = _plain(lsp.name)
    return _Key(full_names.get(lsp.name) or hostnames.get(name, name), lsp.circuit, lsp.fragment)


def _plain(name: str) -> str:
    return name.lower() if re.fullmatch(SYSTEM_ID, name) else name


def _vertex_id(system: str, circuit: int) -> str:
    return f"{system}.{circuit:02x}" if circuit else system


def _vertex(name: str, fragments: list[Lsp], context: Context) -> Vertex:
    first = fragments[0]
    wide = [adjacency for lsp in fragments for adjacency in lsp.wide]
    # During a change of metric style, a router lists each neighbour in both.
    in_wide = {adjacency.neighbour for adjacency in wide}
    narrow = [each for lsp in fragments for each in lsp.narrow if each.neighbour not in in_wide]
    standard = {(adjacency.neighbour, adjacency.metric) for adjacency in wide + narrow}
    others = [adjacency for lsp in fragments for adjacency in lsp.other_topologies]
    if others and standard != {(adjacency.neighbour, adjacency.metric) for adjacency in others}:
        differing = [each for each in others if (each.neighbour, each.metric) not in standard]
        check_single_topology((differing or others)[0].place, context)
    return Vertex(
        name,
        first.place,
        is_lan=first.circuit > 0,
        adjacencies=wide + narrow,
        prefixes={prefix: metric for lsp in fragments for prefix, metric in lsp.prefixes.items()},
        addresses=[address for lsp in fragments for address in lsp.addresses],
        is_overloaded=bool(first.is_overloaded) and not first.circuit,
    )


def _resolved(adjacency: Adjacency, systems: Collection[str], hostnames: dict[str, str]) -> str:
    """The vertex that it leads to. A neighbour is listed by system ID or by hostname."""
    name, _, circuit = adjacency.neighbour.rpartition(".")
    name = _plain(name)
    if name not in systems:
        name = hostnames.get(name, name)
    if name not in systems and len(name) >= _SHORTENED and not re.fullmatch(SYSTEM_ID, name):
        longer = [system for system in systems if system.startswith(name)]
        if len(longer) > 1:
            raise InputError(
                f"{adjacency.place}: {name!r} is a shortened name, and could be "
                f"{' or '.join(map(repr, sorted(longer)))}; save the database on a router that "
                "prints whole names or system IDs"
            )
        shorter = name[:_SHORTENED]
        name = longer[0] if longer else shorter if shorter in systems else name
    return _vertex_id(name, int(circuit, 16))


def _open_end(section: Section, fragments: dict[str, list[Lsp]]) -> str | None:
    if section.is_closed:
        return None
    return next((name for name, lsps in fragments.items() if section.lsps[-1] in lsps), None)
