"""`network.interfaces`: each router's interfaces and their addresses, from a table or listings."""

import re
from collections import defaultdict
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface, ip_interface

from caolf.errors import Complaints, InputError
from caolf.inputs.linkstate.listing import ADDRESS, PROMPT, read_lines
from caolf.inputs.sources import Input
from caolf.tables.columns import Schema
from caolf.tables.files import File, members
from caolf.tables.headers import Header
from caolf.tables.numbers import has_no_value
from caolf.tables.table import TOO_MANY_CELLS, Table, find_table
from caolf.tables.text import Context, clean_name

_HEADING = r"Interface\s+(Status\s+VRF|IP-Address\s+(OK\?|Status)|Admin\s+Link)"
"""As FRR, IOS, IOS XR and Junos print it."""
_ON_A_LINE = re.compile(rf"(?<![\w:.]){ADDRESS}(?:/\d+)?(?![\w:.])")
_SCHEMA = Schema(required=("device", "interface"), optional=(), numeric=())
_ADDRESS_WORD = re.compile(r"(?:interface|local)?(?:ip(?:v4)?)?(?:addr(?:ess(?:es)?)?)?|cidr")
_ENDINGS = (".txt", ".log", ".out", ".text", ".cli", ".raw")
_ADVICE = (
    "network.interfaces takes a table of node, interface and address, or a folder with each "
    "router's 'show interface brief' (FRR), 'show ip interface brief' (IOS, IOS XR) or 'show "
    "interfaces terse' (Junos)"
)


@dataclass(frozen=True)
class RouterInterface:
    name: str
    address: IPv4Interface
    """A /32 if the mask is not given."""


@dataclass(frozen=True)
class Interfaces:
    label: str
    by_router: dict[str, list[RouterInterface]]

    def holders(self) -> dict[IPv4Address, set[str]]:
        found = defaultdict(set)
        for router, interfaces in self.by_router.items():
            for interface in interfaces:
                found[interface.address.ip].add(router)
        return dict(found)


_Entry = tuple[str, RouterInterface]


def read_interfaces(source: Input, context: Context) -> Interfaces:
    collection = source.collection
    problems = Complaints()
    by_router: dict[str, list[RouterInterface]] = {}
    spellings: dict[str, str] = {}
    for packed in members(collection) if collection else [source.file()]:
        with problems.gathering():
            file = packed.unpacked()
            read = _read_listing if _is_listing(file) else _read_table
            for router, interface in read(file, context):
                known = by_router.setdefault(spellings.setdefault(router.casefold(), router), [])
                if interface not in known:
                    known.append(interface)
    problems.check()
    if not by_router:
        raise InputError(f"{source.label}: no interface has an IPv4 address; {_ADVICE}")
    return Interfaces(source.label, by_router)


def _is_listing(file: File) -> bool:
    if file.kind != "text":
        return False
    head = file.read(2**16).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(re.search(rf"(?:^|[\r\n]) *{_HEADING}".encode(), head))


def _read_listing(file: File, context: Context) -> list[_Entry]:
    """The file is named after its router. A further address stands on an indented line."""
    router = file.name.stem if file.name.suffix.lower() in _ENDINGS else file.name.name
    found = []
    hosts = set()
    margin: int | None = None
    name = ""
    for line in read_lines(file, context):
        if line.is_prompt and (prompt := PROMPT.fullmatch(line.text)):
            hosts.add(prompt["host"])
            margin = None
            if len(hosts) > 1:
                raise InputError(
                    f"{line.place}: this is another router's prompt; save each router's "
                    "interfaces in a file of its own, named after the router"
                )
        elif re.match(_HEADING, line.text):
            margin = line.indent
        elif margin is not None:
            if line.indent <= margin:
                name = line.text.partition(" ")[0]
            if match := _ON_A_LINE.search(line.text):
                for address in _addresses(match[0], line.place):
                    found.append((clean_name(router), RouterInterface(name, address)))
    return found


def _read_table(file: File, context: Context) -> list[_Entry]:
    try:
        table = find_table(file, _SCHEMA, context)
    except InputError as error:
        causes = (problem.partition("; expected")[0] for problem in error.problems)
        raise InputError(*(f"{cause}; {_ADVICE}" for cause in causes)) from None
    column = _address_column(table)
    problems = Complaints()
    found = []
    for row in table.rows():
        text = clean_name(row.cells[column])
        with problems.gathering():
            if row.overflows:
                raise InputError(f"{row.place}: {TOO_MANY_CELLS}")
            if has_no_value(text) or text.lower() == "unassigned":
                continue
            for address in _addresses(text, row.place):
                found.append((row.name("device"), RouterInterface(row.name("interface"), address)))
    problems.check()
    return found


def _address_column(table: Table) -> int:
    """The one that is called so, or else the only one with addresses."""
    words = {at: Header.of(table.header[at]).word for at in table.ignored}
    fitting = [at for at, word in words.items() if word and _ADDRESS_WORD.fullmatch(word)] or [
        at
        for at in words
        if any(_ON_A_LINE.match(clean_name(row.cells[at])) for row in table.rows())
    ]
    if len(fitting) != 1:
        raise InputError(f"{table.place}: expected one column called 'address'; {_ADVICE}")
    return fitting[0]


def _addresses(text: str, place: str) -> list[IPv4Interface]:
    """A cell may hold several, and a mask may follow its address. IPv6 is passed over."""
    joined = re.sub(r" ?/ ?| (?=255\.)", "/", text)
    try:
        found = [ip_interface(each) for each in re.split(r"[ ,;]+", joined) if each]
    except ValueError:
        raise InputError(
            f"{place}: {text!r} is no IP address, as 10.0.0.1 and 10.0.0.1/30 are"
        ) from None
    return [each for each in found if isinstance(each, IPv4Interface)]
