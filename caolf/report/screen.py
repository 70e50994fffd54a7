"""The paragraphs of a summary, and as much of them as fits one screen."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

from caolf.store.run_folder import REPORT
from caolf.words import counted

COLUMNS = 100
Lines = list[str]


@dataclass(frozen=True)
class Paragraph:
    versions: list[Lines]
    """The whole first, and then shorter ones."""

    @classmethod
    def of(cls, lines: Lines, title: str = "") -> "Paragraph":
        """It may stop after any line."""
        heading = [title] if title else []
        return cls([[*heading, *lines[:count]] for count in range(len(lines), 0, -1)])

    @property
    def whole(self) -> Lines:
        return self.versions[0] if self.versions else []


def height(lines: Iterable[str]) -> int:
    """In rows of the screen."""
    return sum(len(textwrap.wrap(line, COLUMNS)) or 1 for line in lines)


def spaced(paragraphs: Iterable[Lines]) -> Lines:
    lines: Lines = []
    for paragraph in filter(None, paragraphs):
        lines += ["", *paragraph]
    return lines[1:]


def one_screen(
    headline: Lines, warnings: Lines, details: Sequence[Paragraph], notes: int, rows: int
) -> Lines:
    """The headline is always whole. Warnings come next, and details only after all of those.

    A closing line counts the warnings and the notes that only the page has.
    """
    room = rows - height(headline) - height(["", _closing(len(warnings), notes)])
    shown: Lines = []
    for warning in warnings:
        if height([*shown, warning]) <= room:
            shown.append(warning)
    room -= height(shown)

    left_out = len(warnings) - len(shown)
    fitting = [] if left_out else _fitted(details, room)
    return spaced([[*headline, *shown], fitting, [_closing(left_out, notes)]])


def _fitted(paragraphs: Sequence[Paragraph], room: int) -> Lines:
    """They take turns to grow by one version. One blank line goes before them all."""
    chosen: list[Lines] = [[] for _ in paragraphs]
    for step in range(1, max((len(each.versions) for each in paragraphs), default=0) + 1):
        for place, paragraph in enumerate(paragraphs):
            if step > len(paragraph.versions):
                continue
            longer = [*chosen[:place], paragraph.versions[-step], *chosen[place + 1 :]]
            if height(chain([""], *longer)) <= room:
                chosen = longer
    return list(chain(*chosen))


def _closing(warnings: int, notes: int) -> str:
    rest = f"The rest is in {REPORT}" + (f", with {counted(notes, 'note')}." if notes else ".")
    return f"Warning: {counted(warnings, 'more warning')} did not fit. {rest}" if warnings else rest
