"""Rows that are the members of one bundle (LAG) become one link, as the routers see it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from caolf.errors import InputError, listed
from caolf.network.bundle import Bundle, Member
from caolf.network.network import NO_ARC
from caolf.network.topology import Link, opposite_rows
from caolf.tables.text import Context, clean_name

_ALIKE = ("igp_weight", "flow_cost", "advance_cost", "rental_cost", "module_size", "candidate")
_ADDED_UP = ("owned", "minimum", "maximum", "setup_cost")
_NO_LAG = ("", "-", "–", "—", "n/a", "#n/a", "none", "null", "nan", "no", "false")


def lag_of(cell: object) -> str:
    name = clean_name(cell)
    return "" if name.casefold() in _NO_LAG else name


def bundled(links: Sequence[Link], directed: bool, label: str, context: Context) -> list[Link]:
    """`links` are named, and know their state. A bundle takes the place of its first row."""
    if not any(link.lag for link in links):
        return list(links)
    partners = opposite_rows(links, directed)
    groups: defaultdict[tuple[str, str, str] | int, list[int]] = defaultdict(list)
    for at, (link, partner) in enumerate(zip(links, partners, strict=True)):
        lag = (link.lag or ("" if partner == NO_ARC else links[partner].lag)).casefold()
        source, target = link.source, link.target
        if not directed and (target, source, lag) in groups:
            source, target = target, source
        groups[(source, target, lag) if lag else at].append(at)
    # Otherwise each row is a whole link, and its lag says nothing of its members.
    rows_are_ports = any(len(rows) > 1 for rows in groups.values())

    names: dict[int, str] = {}
    merged = []
    for rows in groups.values():
        first = links[rows[0]]
        members = [
            links[at] if links[at].source == first.source else links[at].reversed() for at in rows
        ]
        if rows_are_ports:
            members = [replace(each, members=each.members or 1) for each in members]
        opposite = [partners[at] for at in rows if partners[at] != NO_ARC]
        _check_both_ends_agree(first, opposite, list(groups.values()))
        if len(members) == 1:
            merged.append(_with_its_lag(members[0]) if first.lag else members[0])
            continue
        name = names.get(opposite[0]) if opposite else None
        merged.append(_one_link(members, name or _name(members)))
        names |= dict.fromkeys(rows, merged[-1].name)
    if names:
        bundles = listed([repr(name) for name in dict.fromkeys(names.values())], 20)
        context.findings.note(f"rows with one lag are one link and one next hop: {bundles}.", label)
    return _without_ambiguous_lags(merged)


def _check_both_ends_agree(row: Link, opposite: list[int], groups: list[list[int]]) -> None:
    if len(opposite) > 1 and not any(set(opposite) <= set(rows) for rows in groups):
        raise InputError(
            f"{row.place}: the members of the lag {row.lag!r} from {row.source!r} to "
            f"{row.target!r} are in different lags in the rows of the other direction"
        )


def _name(members: list[Link]) -> str:
    first = members[0]
    if len({each.name for each in members}) == 1:
        return first.name
    return f"{first.source}-{first.target} {first.lag}".strip()


def _with_its_lag(row: Link) -> Link:
    """A lone row's interfaces are the link's own, and its lag may be their other name."""
    member = Member(row.name, row.source_interface, row.target_interface, not row.state)
    return replace(
        row,
        source_interface=row.source_interface or row.lag,
        target_interface=row.target_interface or row.lag,
        bundle=Bundle(row.lag, (member,)),
    )


def _one_link(rows: list[Link], name: str) -> Link:
    """A member that is down adds nothing, and the bundle is down if all of them are."""
    live = [row for row in rows if not row.state] or rows
    lag = next((row.lag for row in rows if row.lag), "")
    amounts: dict[str, Any] = {column: _shared(live, column, lag) for column in _ALIKE}
    for column in _ADDED_UP:
        stated = _stated(live, column)
        amounts[column] = sum(stated) if stated else None
    if 0 < len(_stated(live, "maximum")) < len(live):
        raise InputError(
            f"{live[0].place}: only some members of the lag {lag!r} have a maximum; "
            "the members' maximums add up, so give one to all of them or to none"
        )
    members = (
        Member(row.name, row.source_interface, row.target_interface, not row.state) for row in rows
    )
    return replace(
        live[0],
        name=name,
        lag=lag,
        length=max(_stated(live, "length"), default=None),
        members=sum(row.members or 1 for row in live),
        largest_member=max(row.largest_owned or 0 for row in live),
        source_interface=_own_interface([row.source_interface for row in rows]) or lag,
        target_interface=_own_interface([row.target_interface for row in rows]) or lag,
        bundle=Bundle(lag, tuple(members)),
        **amounts,
    )


def _stated(rows: list[Link], column: str) -> list[float]:
    return [value for row in rows if (value := getattr(row, column)) is not None]


def _shared(rows: list[Link], column: str, lag: str) -> float | None:
    stating = [row for row in rows if getattr(row, column) is not None]
    for row in stating:
        if getattr(row, column) != getattr(stating[0], column):
            raise InputError(
                f"{row.place}: the {column} differs from that at {stating[0].place}, but both are "
                f"members of the lag {lag!r}, which is one link; make them equal, or set "
                "network.ignore to the lag's column if the rows are links of their own"
            )
    return getattr(stating[0], column) if stating else None


def _own_interface(of_members: list[str]) -> str:
    """An interface that all the rows name is the bundle's."""
    return of_members[0] if len(set(of_members)) == 1 else ""


def _without_ambiguous_lags(links: list[Link]) -> list[Link]:
    """A lag's name stands in for an interface's, unless another link of the router has it too."""
    ends = {
        (node, interface.casefold(), link.name, frozenset((link.source, link.target)))
        for link in links
        for node, interface in (
            (link.source, link.source_interface),
            (link.target, link.target_interface),
        )
    }
    uses = Counter((node, interface) for node, interface, _, _ in ends)

    def kept(link: Link, node: str, interface: str, stated: set[str]) -> str:
        is_guessed = interface == link.lag and stated != {interface}
        return "" if is_guessed and uses[node, interface.casefold()] > 1 else interface

    result = []
    for link in links:
        if link.bundle is None:
            result.append(link)
            continue
        near = {each.source_interface for each in link.bundle.members}
        far = {each.target_interface for each in link.bundle.members}
        result.append(
            replace(
                link,
                source_interface=kept(link, link.source, link.source_interface, near),
                target_interface=kept(link, link.target, link.target_interface, far),
            )
        )
    return result
