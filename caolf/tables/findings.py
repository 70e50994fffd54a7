"""What readers notice on the way: assumptions to tell the user, and units that must agree."""

import re

from caolf.errors import InputError

_RATE = re.compile(r"(k|m|g|t|kilo|mega|giga|tera)?(bits?|bytes?|b)(/s|ps|/sec|persec|persecond)")
_CURRENCIES = {"€": "EUR", "$": "USD", "£": "GBP", "¥": "JPY"}


def rate_unit(text: str) -> str | None:
    """One spelling for Mbps, Mb/s, Mbit/s and MBITPERSEC; None if the text is no data rate."""
    match = _RATE.fullmatch(text.lower().replace(" ", ""))
    if not match:
        return None
    prefix = (match[1] or " ")[0].upper().strip().replace("K", "k")
    in_bytes = match[2].startswith("byte") or bool(re.search(r"B(/s|ps)", text))
    return f"{prefix}{'byte' if in_bytes else 'bit'}/s"


class Findings:
    def __init__(self, traffic_unit: str = "") -> None:
        self._notes: dict[str, dict[str, None]] = {}
        self.columns: dict[str, dict[str, str]] = {}
        """By input: what each column was taken for."""
        self._units: dict[str, tuple[str, str]] = {}
        self.declare_unit(traffic_unit, "the study's inputs")

    def note(self, text: str, place: str = "") -> None:
        self._notes.setdefault(text, {})[place] = None

    def notes(self) -> tuple[str, ...]:
        """Each note once, however many files of a series it applies to."""
        lines = []
        for text, places in self._notes.items():
            first, *others = places
            where = f"{first} and {len(others)} more" if others else first
            lines.append(f"{where}: {text}" if where else text)
        return tuple(lines)

    def declare_unit(self, text: str, place: str) -> None:
        """Record a data rate or a currency that an input states. Other text is no unit."""
        currency = (
            _CURRENCIES.get(text, text)
            if re.fullmatch(r"[€$£¥]|EUR|USD|GBP|JPY|CHF", text)
            else None
        )
        kind, unit = ("money", currency) if currency else ("traffic", rate_unit(text))
        if unit is None:
            return
        first, first_place = self._units.setdefault(kind, (unit, place))
        if unit != first:
            raise InputError(
                f"{place}: mixed units: {unit} here, but {first} in {first_place}; "
                "nothing is converted, so give all inputs in one unit"
            )

    def unit(self, kind: str) -> str:
        return self._units.get(kind, ("", ""))[0]
