"""Candidate links in a network's file, whatever its format."""

from collections.abc import Collection, Sequence

from caolf.errors import InputError, listed
from caolf.network.topology import Link
from caolf.tables.text import Context, clean_name

_TRUTH = dict.fromkeys(["true", "yes", "y", "t", "1", "x", "✓", "✔", "candidate"], True)
_TRUTH |= dict.fromkeys(["false", "no", "n", "f", "0", "-", ""], False)


def is_candidate(cell: object, place: str) -> bool:
    truth = _TRUTH.get(clean_name(cell).lower().removesuffix(".0"))
    if truth is None:
        raise InputError(
            f"{place}: candidate is {clean_name(cell)!r}; expected true for a link that may be "
            "built, and false or nothing for the others"
        )
    return truth


def lacks_on_a_candidate(name: str, place: str) -> str:
    return (
        f"{place}: the {name} is missing; as other links have one, "
        "a candidate needs the one that it will have once it is built"
    )


def warn_of_doubtful_candidates(
    links: Sequence[Link], nodes_down: Collection[str], label: str, context: Context
) -> None:
    candidates = [link for link in links if link.candidate]
    doubts = {
        "are left out, since one of their nodes is out of service; put that node in service": [
            link for link in candidates if link.source in nodes_down or link.target in nodes_down
        ],
        "have no setup_cost, so only their capacity is paid for; write 0 if that is right": [
            link for link in candidates if link.setup_cost is None
        ],
        "have owned capacity, which comes free with their set-up; leave it blank to buy it": [
            link for link in candidates if link.owned
        ],
    }
    for doubt, found in doubts.items():
        if found:
            names = dict.fromkeys(link.name or f"{link.source}-{link.target}" for link in found)
            context.findings.warn(
                f"these candidates {doubt}: {listed(list(map(repr, names)))}.", label
            )
