"""The saved output of a router's commands, as numbered lines."""

import re
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network

from caolf.errors import InputError
from caolf.tables.files import File
from caolf.tables.text import Context, whole_text
from caolf.tables.units import traffic_unit

ADDRESS = r"\d{1,3}(?:\.\d{1,3}){3}"
BANDWIDTH = r"(?P<amount>\d+(?:\.\d+)?(?:e\+?\d{1,2})?) ?\(?(?P<unit>[A-Za-z/]*)"
PROMPT = re.compile(r"(?:[\w/]+:|[\w.-]+@)?(?P<host>[\w.-]+)(?::[\w.-]+)?[#>](?: ?[a-z!].*)?")
_COLOURS = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")
_PAGER = re.compile(r"-- ?\(?more\b[^-]{0,12}--|^lines \d+-\d+|\^C$|\[abort\]", re.IGNORECASE)
_FILTER = re.compile(
    r"\bsho?w? .*\|\s*(i|in|inc\w*|e|ex|exc\w*|b|beg\w*|sec\w*|match|find|grep|last|head|tail) "
)


@dataclass(frozen=True, slots=True)
class Line:
    text: str
    """Without its indentation, and with single spaces."""
    indent: int
    label: str
    number: int
    is_whole: bool
    """False for a last line that has no line break."""

    @property
    def place(self) -> str:
        return f"{self.label}, line {self.number}"

    @property
    def is_prompt(self) -> bool:
        return self.indent == 0 and bool(PROMPT.fullmatch(self.text))

    def address(self, text: str) -> IPv4Address:
        try:
            return IPv4Address(text)
        except ValueError:
            raise InputError(f"{self.place}: {text!r} is no IPv4 address") from None

    def subnet(self, address: str, mask: str) -> IPv4Network:
        return subnet_of(address, mask, self.place)

    def bandwidth(self, match: re.Match[str], default_unit: str = "") -> float | None:
        """In bit/s, of a match of `BANDWIDTH`. Routers advertise 0 where they do not know it."""
        unit = traffic_unit(match["unit"] or default_unit)
        if unit is None or not unit.is_rate or not (match["unit"] or self.is_whole):
            raise InputError(f"{self.place}: the bandwidth in {self.text!r} is cut short")
        # It is sent as a 32-bit float, so 100 Gbit/s arrives as 99.999998.
        return float(f"{float(match['amount']) * unit.bits:.6g}") or None


def subnet_of(address: str, mask: str, place: str) -> IPv4Network:
    try:
        return IPv4Network(f"{address}/{mask.removeprefix('/')}", strict=False)
    except ValueError:
        raise InputError(f"{place}: {address} with the mask {mask} is no IPv4 subnet") from None


def read_lines(file: File, context: Context) -> list[Line]:
    """Without the blank ones."""
    text = _COLOURS.sub("", whole_text(file, context))
    rows = re.split(r"\r*\n|\r", text)
    lines = []
    for number, row in enumerate(rows, start=1):
        if words := row.split():
            indent = len(row) - len(row.lstrip())
            lines.append(Line(" ".join(words), indent, file.label, number, number < len(rows)))
    for line in lines:
        if _PAGER.search(line.text):
            raise InputError(
                f"{line.place}: a pager or a key interrupted the listing, so it may have gaps; "
                "save it again after 'terminal length 0', or with '| no-more' on Junos"
            )
    return lines


def check_unfiltered(lines: list[Line]) -> None:
    for line in lines:
        if line.is_prompt and " da" in line.text and _FILTER.search(line.text):
            raise InputError(f"{line.place}: this command filters the database; save all of it")
