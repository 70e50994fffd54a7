"""What people call the columns."""

import re
import unicodedata
from dataclasses import dataclass

from caolf.tables.counter_words import COUNTER_WORDS
from caolf.tables.network_words import NETWORK_WORDS
from caolf.tables.purchase_words import PURCHASE_WORDS
from caolf.tables.traffic_words import TRAFFIC_WORDS, names_a_running_total
from caolf.tables.units import is_unit, traffic_unit, without_per_month

SYNONYMS = NETWORK_WORDS | TRAFFIC_WORDS | COUNTER_WORDS | PURCHASE_WORDS
"""For each column, the other names it goes by, the likeliest first."""
_RANKS = {
    column: {word: rank for rank, word in enumerate(f"{column} {words}".replace("_", "").split())}
    for column, words in SYNONYMS.items()
}

# An end is also any of these words, alone or among words for a place: Side A, ingress_router.
_ENDS = {
    "source": "source src from origin ingress local a near headend 1 first",
    "target": "target dst dest destination to egress remote neighbor neighbour z b far tailend 2",
}
_PLACES = (
    "node site device router side end endpoint pop host hostname location name id ip addr "
    "address peer object system switch city termination point pe"
)
_END = {
    column: re.compile(rf"(?:{place})*(?:{ends})(?:{place})*")
    for column, words in _ENDS.items()
    for ends, place in [(words.replace(" ", "|"), _PLACES.replace(" ", "|"))]
}
_BY_PATTERN = 50

_TOTAL = re.compile(
    r"(grand |sub-?|row |column )?(totals?|sum)( .{0,20})?:?|all|summe|gesamt|Σ", re.IGNORECASE
)
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


@dataclass(frozen=True)
class Header:
    word: str
    """Without case, spacing, punctuation or unit."""
    unit: str
    is_running_total: bool = False

    @classmethod
    def of(cls, cell: object) -> "Header":
        text = unicodedata.normalize("NFKC", "" if cell is None else str(cell)).strip()
        if bracket := _BRACKETS.search(text):
            text, unit = _BRACKETS.sub("", text), bracket[1].strip()
        else:
            words = re.split(r"[\s_]+", text[:200])
            # The longest ending that is a unit, as in "Traffic in bits per second".
            cut = next(
                (at for at in range(len(words)) if is_unit(" ".join(words[at:]))), len(words)
            )
            unit, words = " ".join(words[cut:]), words[:cut]
            text = "".join(words[:-1] if unit and words[-1:] == ["in"] else words)
        return cls(re.sub(r"[\W_]", "", text.casefold()), unit, _counts_traffic(str(cell)[:200]))

    def rank(self, column: str) -> int | None:
        """0 for the column's own name, more for another that it goes by, and else None."""
        if self.word in _RANKS["price"] and without_per_month(self.unit) != self.unit:
            return _BY_PATTERN if column == "monthly_price" else None
        if self.word in _RANKS[column]:
            return _RANKS[column][self.word]
        if column in _END and len(self.word) < 30 and not self.word.isdigit():
            return _BY_PATTERN if _END[column].fullmatch(self.word) else None
        is_amount = column == "demand" and (self.is_running_total or traffic_unit(self.unit))
        return _BY_PATTERN if is_amount else None


def _counts_traffic(name: str) -> bool:
    """A bare `cumulative` may stand beside the demand, so the name has to say what it counts."""
    return bool(re.search(r"(?i)octet|byte|bits|^counter$", name)) and names_a_running_total(name)


def is_total(cell: object) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell.strip()))
