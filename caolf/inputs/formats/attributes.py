"""What a link's columns or attributes mean, and in which unit its amounts are."""

import re
from collections.abc import Collection, Mapping

from caolf.errors import InputError
from caolf.tables.headers import Header
from caolf.tables.network_words import SECOND_CHOICES
from caolf.tables.text import Context, clean_name
from caolf.tables.units import kilometres, price_unit, speed_unit

SIZES = ("owned", "minimum", "maximum", "module_size", "largest_member")
_LENGTH_NAME = re.compile(r"(?:.*(?:length|distance|dist)(?:in)?)?(.*)")
_UNIT_NAME = re.compile(r"(.+?)(?:units?|uom)|units?(?:of)?(.+)")
_WEIGHT_OR_PRICE = re.compile(r"(?:cost|weight|metric|price)s?$|^(?:cost|weight|metric|price)")


def is_ignored(name: object, context: Context) -> bool:
    ignored = (clean_name(each).casefold() for each in context.format.ignore)
    return clean_name(name).casefold() in ignored


def is_capacity(name: object) -> bool:
    header = Header.of(name)
    return header.word != "value" and (
        header.rank("capacity") is not None
        or "capacity" in header.word
        or header.word.endswith("speed")
    )


def is_second_choice(name: str, role: str) -> bool:
    return bool(re.fullmatch(SECOND_CHOICES[role], Header.of(name).word))


def note_capacity(name: str, label: str, context: Context) -> bool:
    """Whether this unused column or attribute looks like a capacity, which a note then says."""
    if is_capacity(name):
        context.findings.note(
            f"{name!r} does not count as owned, so all capacity is bought anew. If the links have "
            f"it already, set {context.section}.columns={{owned: {name}}}.",
            label,
        )
    return is_capacity(name)


def explain_unused(name: str, is_numeric: bool, label: str, context: Context) -> bool:
    """Of a graph's attribute: whether that takes the place of the note that it is ignored."""
    section = context.section
    if note_capacity(name, label, context):
        return True
    if is_numeric and _WEIGHT_OR_PRICE.search(Header.of(name).word):
        context.findings.doubt(
            f"{name!r} is ignored, but could be an IGP weight or a price. Set "
            f"{section}.columns={{igp_weight: {name}}}, {section}.columns={{advance_cost: {name}}} "
            f"or {section}.ignore=[{name}].",
            label,
        )
    return False


class Scales:
    """The units that stand beside one file's amounts: in the cell, or in a column of their own."""

    def __init__(
        self, roles: Mapping[str, str], names: Collection[str], label: str, context: Context
    ) -> None:
        """`roles` has the name of each amount, and `names` all that the file has."""
        self._roles = roles
        self._label = label
        self._context = context
        self._length_factors: set[float | None] = set()
        self.unit_names = {
            role: found for role in roles if (found := _unit_name(role, roles[role], names))
        }

    def stated(self, role: str, suffix: str, attributes: Mapping[str, object], place: str) -> str:
        """`suffix` is the cell's own unit, which comes first."""
        unit = suffix or clean_name(attributes.get(self.unit_names.get(role, "")))
        if not unit:
            return ""
        if role in SIZES and speed_unit(unit):
            return speed_unit(unit)
        if (role == "length" and kilometres(unit)) or (role.endswith("_cost") and price_unit(unit)):
            return unit
        remedy = "" if suffix else f"; fix it, or set network.ignore=[{self.unit_names[role]}]"
        raise InputError(f"{place}: {unit!r} is no known unit for the {role}{remedy}")

    def to_kilometres(self, unit: str, name: str, for_all: str) -> float:
        """By `unit`, the one that ends the name, as in length_m, or that of the whole link."""
        header = Header.of(name)
        in_name = _LENGTH_NAME.sub(r"\1", header.word, count=1)
        factor = kilometres(unit) or kilometres(header.unit) or kilometres(in_name)
        if not factor and not self.speed_for_all(for_all):
            factor = kilometres(for_all)
        self._length_factors.add(factor)
        if None in self._length_factors and self._length_factors - {None, 1.0}:
            self._context.findings.doubt(
                "some lengths state no unit and count as km, unlike others. "
                f"State it for all, or set network.ignore=[{self._roles['length']}].",
                self._label,
            )
        return factor or 1.0

    def speed_for_all(self, unit: str) -> str:
        """What a whole link's unit means for its sizes. M is a speed, and m a length."""
        has_sizes = any(role in self._roles for role in SIZES)
        is_length = "length" in self._roles and kilometres(unit) and (unit == "m" or not has_sizes)
        return "" if is_length else speed_unit(unit)

    def check_size(self, role: str, unit: str) -> None:
        if not unit and role in self.unit_names:
            name = self.unit_names[role]
            self._context.findings.doubt(
                f"where {name!r} is blank, {self._roles[role]!r} counts in the unit of the "
                f"traffic. Fill it in, or set network.ignore=[{name}].",
                self._label,
            )


def _unit_name(role: str, amount_name: str, names: Collection[str]) -> str | None:
    """That of the amount itself, as LinkSpeedUnits, or else that of its kind, as speed_unit."""
    words = {name: Header.of(name).word for name in names}
    stems = {
        name: match[1] or match[2]
        for name, word in words.items()
        if (match := _UNIT_NAME.fullmatch(word))
    }
    own = [name for name, stem in stems.items() if stem == Header.of(amount_name).word]
    of_kind = [
        name
        for name, stem in stems.items()
        if stem not in words.values()
        and (Header.of(stem).rank(role) is not None or (role in SIZES and is_capacity(stem)))
    ]
    return next(iter(own + of_kind), None)
