"""What each column of a table holds, judged from its name and its contents together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from caolf.errors import InputError, suggestion
from caolf.tables.headers import Header
from caolf.tables.numbers import has_no_value, is_number
from caolf.tables.period_names import is_time
from caolf.tables.text import Context, clean_name

_ENDS = ("source", "target")
_SEVERAL_NAMES = ("link", "device", "interface")
"""Columns that a table may fairly have several of. The likeliest counts."""
_PARTS_OF_A_TIME = ("year", "quarter", "month", "week", "day", "date", "hour", "minute", "time")


@dataclass(frozen=True)
class Schema:
    required: tuple[str, ...]
    optional: tuple[str, ...]
    numeric: tuple[str, ...]
    expected_extras: tuple[str, ...] = ()
    """Columns that are ignored without a word."""
    by_position: tuple[str, ...] = ()
    """The columns of a table that has no header."""
    is_end: Callable[[object], bool] | None = None
    """Tells a source, a target or a device from other cells, where the nodes are known."""

    @property
    def columns(self) -> tuple[str, ...]:
        return self.required + self.optional

    def missing_from(self, cells: Sequence[object], context: Context) -> list[str]:
        headers = [_header(cell, context) for cell in cells[:200]]
        given = context.format.columns
        required = list(self.required)
        if "interface" in required and _device_beside_a_host(headers) is not None:
            required.remove("interface")
        return [
            name
            for name in required
            if (
                _position(given[name], cells) is None
                if name in given
                else all(header.rank(name) is None for header in headers)
            )
        ]


class ColumnJudge:
    def __init__(
        self,
        header: Sequence[object],
        sample: Sequence[Sequence[object]],
        schema: Schema,
        context: Context,
        place: str,
    ) -> None:
        """`sample` has the first rows below the header."""
        self._names, self._headers = header, [_header(cell, context) for cell in header]
        self._sample, self._schema, self._context, self._place = sample, schema, context, place

    def columns(self) -> dict[str, list[int]]:
        """Where each column is. Only a period may stand in several: a date and an hour, say."""
        found = self._given()
        if "interface" in self._schema.columns and "interface" not in found:
            found |= self._interface_called_device(taken=found.get("device", []))
        for name in sorted(self._schema.columns, key=lambda name: name not in _ENDS):
            taken = {at for places in found.values() for at in places}
            ranks = {
                at: rank
                for at, header in enumerate(self._headers)
                if at not in taken and (rank := header.rank(name)) is not None
            }
            named = sorted(ranks, key=ranks.__getitem__)
            if name not in found and (
                places := self._period(named, taken) if name == "period" else self._one(name, named)
            ):
                found[name] = places
        return found

    def _given(self) -> dict[str, list[int]]:
        found, setting = {}, f"{self._context.section}.columns"
        for name, wanted in self._context.format.columns.items():
            if name in self._schema.columns:
                if (at := _position(wanted, self._names)) is None:
                    hint = suggestion(str(wanted), [clean_name(each) for each in self._names], 0)
                    raise InputError(
                        f"{self._place}: no column {wanted!r}, as {setting} says{hint}"
                    )
                found[name] = [at]
        return found

    def _interface_called_device(self, taken: list[int]) -> dict[str, list[int]]:
        at = _device_beside_a_host(self._headers)
        is_router = self._schema.is_end
        if at is None or at in taken or (is_router and self._mostly(at, is_router)):
            return {}
        return {"interface": [at]}

    def _one(self, name: str, named: list[int]) -> list[int]:
        if name in (*_ENDS, "owned"):  # `start` and `installed` may be dates.
            named = [
                at
                for at in named
                if self._headers[at].word == name or not self._mostly(at, _is_date)
            ]
        if len(named) > 1 and (
            fits := self._schema.is_end
            if name in (*_ENDS, "pair", "device")
            else is_number
            if name in self._schema.numeric
            else None
        ):
            named = [at for at in named if self._mostly(at, fits)] or named
        words = [self._headers[at].word for at in named]
        is_clear = len(named) < 2 or (
            words.count(words[0]) == 1
            and (words[0] == name.replace("_", "") or name in _SEVERAL_NAMES)
        )
        if not is_clear:
            listed = " and ".join(repr(clean_name(self._names[at])) for at in named)
            if not self._context.has_settings:
                raise InputError(f"{self._place}: {listed} could each be the {name}; rename one")
            raise InputError(
                f"{self._place}: {listed} could each be the {name}; say which, as in "
                f"{self._context.section}.columns={{{name}: {clean_name(self._names[named[0]])}}}"
            )
        return named[:1]

    def _period(self, named: list[int], taken: set[int]) -> list[int]:
        words = [self._headers[at].word for at in named]
        by_word = dict(zip(words, named, strict=True))
        if "period" in words or len(by_word) < len(words):
            return self._one("period", named)
        if "demand" not in self._schema.numeric:  # Elsewhere, these may be a contract's dates.
            named = [at for at in named if self._headers[at].word not in ("start", "starttime")]
        elif not named or words == ["interval"]:
            unnamed = (
                at
                for at in range(len(self._headers))
                if at not in taken and not is_passed_over(self._names[at], self._context)
            )
            named = [at for at in unnamed if self._mostly(at, _is_date)][:1] or named
        labels = [by_word[word] for word in ("scenario", "snapshot") if word in by_word]
        dated = [at for at in named if self._mostly(at, lambda cell: is_time(clean_name(cell)))]
        if not dated:
            order = {word: rank for rank, word in enumerate(_PARTS_OF_A_TIME)}
            return sorted(named, key=lambda at: order.get(self._headers[at].word, -1))
        # A date makes a weekday or a month redundant, and a full time an hour too.
        finest = max(dated, key=lambda at: len({clean_name(row[at]) for row in self._sample}))
        clock = [
            by_word[w] for w in ("hour", "minute", "time") if by_word.get(w, finest) not in dated
        ]
        if self._mostly(
            finest, lambda cell: ":" in (text := clean_name(cell)) and "00:00:00" not in text
        ):
            clock = []
        clock = (
            clock[-1:]
            if clock and self._mostly(clock[-1], lambda cell: ":" in str(cell))
            else clock
        )
        return [*(at for at in labels if at != finest), finest, *clock]

    def _mostly(self, at: int, fits: Callable[[object], bool]) -> bool:
        cells = [row[at] for row in self._sample if not has_no_value(row[at])]
        return 2 * sum(map(fits, cells)) > len(cells)


def _device_beside_a_host(headers: Sequence[Header]) -> int | None:
    """node_exporter's `device` is the interface, and its `instance` the router.

    Prometheus's `__name__` is the counter's, and no interface's.
    """
    words = [header.word for header in headers]
    has_interface = any(h.rank("interface") is not None and h.word != "name" for h in headers)
    routers = sum(header.rank("device") is not None for header in headers)
    return (
        words.index("device") if "device" in words and routers > 1 and not has_interface else None
    )


def is_passed_over(cell: object, context: Context) -> bool:
    """Whether the setting `ignore` names this column."""
    return any(name.casefold() == clean_name(cell).casefold() for name in context.format.ignore)


def _header(cell: object, context: Context) -> Header:
    return Header.of(None if is_passed_over(cell, context) else cell)


def _is_date(cell: object) -> bool:
    """A time that could be no name and no amount."""
    return not is_number(cell) and is_time(clean_name(cell))


def _position(wanted: int | str, header: Sequence[object]) -> int | None:
    """Of a column that the user named, or else counted from 1."""
    names = [clean_name(cell).casefold() for cell in header]
    if isinstance(wanted, int):
        return wanted - 1 if 0 < wanted <= len(header) else None
    return names.index(name) if (name := clean_name(wanted).casefold()) in names else None
