"""What readers notice on the way: assumptions to tell the user, and the units that inputs state."""

from caolf.errors import InputError
from caolf.tables.units import TrafficUnit, price_unit, traffic_unit


class Findings:
    """Amounts are converted to `unit` or, without one, to the first unit that an input states."""

    def __init__(self, unit: str = "", interval: float | None = None) -> None:
        """`interval` is the seconds in which a volume, such as bytes, was counted."""
        self.columns: dict[str, dict[str, str]] = {}
        """By input: what each column was taken for."""
        self.unlisted_demand = 0.0
        """What a pair reads as in a period that does not list it, or leaves it blank."""
        self.money_unit, self._money_place = "", ""
        self._notes: dict[str, dict[str, None]] = {}
        self._warnings: dict[str, dict[str, None]] = {}
        self._doubts: dict[str, dict[str, None]] = {}
        self._interval = interval
        self._stated: dict[TrafficUnit, str] = {}
        if given := traffic_unit(unit):
            self._stated[given] = "the other inputs"

    def note(self, text: str, place: str = "") -> None:
        self._notes.setdefault(text, {})[place] = None

    def warn(self, text: str, place: str = "") -> None:
        """For what could change the order. The text names the setting that settles it."""
        self._warnings.setdefault(text, {})[place] = None

    def doubt(self, text: str, place: str = "") -> None:
        """A warning that an input may have been misread. Nothing is then called proven."""
        self.warn(text, place)
        self._doubts.setdefault(text, {})[place] = None

    def doubts(self) -> tuple[str, ...]:
        return tuple(_each_once(self._doubts))

    def warnings(self) -> tuple[str, ...]:
        return tuple(_each_once(self._warnings))

    def notes(self) -> tuple[str, ...]:
        lines = _each_once(self._notes)
        if len(self._stated) > 1:
            others = [unit.name for unit in self._stated][1:]
            lines.append(
                f"Amounts in {' and '.join(others)} are converted to {self.traffic_unit}. "
                "Amounts and settings that state no unit count in that too."
            )
        if self._stated and not next(iter(self._stated)).is_rate:
            lines.append(
                f"Traffic stays a volume, in {self.traffic_unit}s a period; "
                "demands.interval makes it a rate."
            )
        return tuple(lines)

    @property
    def traffic_unit(self) -> str:
        return next((unit.name for unit in self._stated), "")

    @property
    def smallest_unit(self) -> str:
        return min(self._stated, key=lambda unit: unit.bits).name if self._stated else ""

    def factor_of_octets(self, place: str) -> float:
        """What converts octets a second. Nobody chose them, so another input's unit prevails."""
        common = next(iter(self._stated), None)
        if common and common.is_rate:
            return 8 / common.bits
        return 8 * self.factor("bit/s", place)

    def factor(self, text: str, place: str) -> float:
        """What converts an amount, or a price for one, in a stated unit. Other text gives 1."""
        if price := price_unit(text):
            currency, amount = price
            if currency and self.money_unit not in ("", currency):
                raise InputError(
                    f"{place}: mixed currencies: {currency} here, but {self.money_unit} in "
                    f"{self._money_place}; give all prices in one"
                )
            if currency and not self.money_unit:
                self.money_unit, self._money_place = currency, place
            return 1 / self.factor(amount.name, place) if amount else 1.0
        if (unit := traffic_unit(text)) is None:
            return 1.0
        if not unit.is_rate and self._interval:
            return unit.bits / self._interval * self.factor("bit/s", place)
        self._stated.setdefault(unit, place)
        common, first_place = next(iter(self._stated.items()))
        if unit.is_rate != common.is_rate:
            del self._stated[unit]
            raise InputError(
                f"{place}: {unit.name} here, but {common.name} in {first_place}; set "
                "demands.interval or counters.interval to the time in which the volume was "
                "counted, such as 5min"
            )
        return unit.bits / common.bits


def _each_once(places_by_text: dict[str, dict[str, None]]) -> list[str]:
    """However many files of a series a text applies to."""
    lines = []
    for text, places in places_by_text.items():
        first, *others = places
        where = f"{first} and {len(others)} more" if others else first
        lines.append(f"{where}: {text}" if where else text)
    return lines
