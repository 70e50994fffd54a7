"""Telling a link-state database from other files, and its kind, by its headings."""

import re
from enum import Enum

from caolf.errors import InputError
from caolf.tables.files import File

_HEAD_BYTES = 2**18
"""A login banner and a table of hostnames may come first."""


class Listing(Enum):
    OSPF_JSON = r'"(router|network)LinkStates"\s*:'
    OSPF_TEXT = (
        r"^[ \t]*(OSPF Router with ID|OSPF (link state )?database, [Aa]rea|LS age: "
        r"|Router Link States \(Area)"
    )
    ISIS_TEXT = (
        r"^[ \t]*(IS-IS (\S+ \()?[Ll]evel[- ][12]\)? [Ll]ink[- ][Ss]tate [Dd]atabase"
        r"|\S{1,255}\.\w\w-\w\w[ *]+(\d+ +0x|0x|Sequence: ))"
    )


_AS_TEXT = "save it as plain text"
_REFUSED = {
    "an OSPFv3 database": (
        r"^[ \t]*(OSPFv3 .*(Router with ID|address-family)|OSPF3 database|Area Scoped Link State)"
        r'|"areaScopedLinkStateDb"',
        "save that of OSPFv2 or IS-IS in a file without it",
    ),
    "FRR's IS-IS database as JSON": (r'"areas"\s*:\s*\[\s*\{\s*"area"', _AS_TEXT),
    "Junos's database as XML or JSON": (r'[<"](ospf3?|isis)-database-information', _AS_TEXT),
}


def listing_of(file: File) -> Listing | None:
    """None for any other file."""
    if file.kind != "text":
        return None
    head = file.read(_HEAD_BYTES).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return listing_in(head.decode("latin-1").replace("\r", "\n"), file.label)


def listing_in(text: str, label: str) -> Listing | None:
    for name, (pattern, advice) in _REFUSED.items():
        if re.search(pattern, text, re.MULTILINE):
            raise InputError(f"{label}: {name} is not read; {advice}")
    kinds = [kind for kind in Listing if re.search(kind.value, text, re.MULTILINE)]
    if len(kinds) > 1:
        both = "OSPF and IS-IS" if Listing.ISIS_TEXT in kinds else "JSON and text"
        raise InputError(f"{label}: it has listings of both {both}; keep one kind in a file")
    return kinds[0] if kinds else None
