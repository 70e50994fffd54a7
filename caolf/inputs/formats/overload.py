"""The overload bit as a node's column or attribute."""

from collections.abc import Collection

from caolf.errors import InputError, listed
from caolf.tables.text import Context, clean_name

_TRUTH = dict.fromkeys(["true", "yes", "y", "t", "1", "x", "on", "set"], True)
_TRUTH |= dict.fromkeys(["false", "no", "n", "f", "0", "off", "-", ""], False)


def is_overloaded(cell: object, place: str) -> bool:
    truth = _TRUTH.get(clean_name(cell).lower().removesuffix(".0"))
    if truth is None:
        raise InputError(
            f"{place}: overload is {clean_name(cell)!r}; expected true for a router that has set "
            "the overload bit, and false or nothing for the others"
        )
    return truth


def note_overloaded(nodes: Collection[str], label: str, context: Context) -> None:
    if nodes:
        names = listed([repr(node) for node in sorted(nodes)], 20)
        context.findings.note(
            f"routers with the overload bit carry no transit traffic: {names}.", label
        )
