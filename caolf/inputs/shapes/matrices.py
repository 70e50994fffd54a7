"""Matrices: with the nodes along both sides, or as bare numbers in an order that is known."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from caolf.arrays import Indices, Matrix
from caolf.errors import InputError
from caolf.inputs.amounts import read_amounts
from caolf.inputs.entries import Entries, Rows
from caolf.tables.headers import Header, is_total
from caolf.tables.numbers import NumberReader, has_no_value, is_number
from caolf.tables.sheets import Cells, Row, Sheet, is_blank
from caolf.tables.table import clean_cells
from caolf.tables.text import clean_name


def square(sheet: Sheet, entries: Entries) -> Callable[[str], None] | None:
    """A header is a row that is mostly node names, with nodes below the cell before them."""
    nodes, said = entries.nodes, entries.context.format.header
    # Where nodes are numbers, any row could pass for a header; only the first few may.
    rows = [row for row in sheet.head if sum(not is_blank(cell) for cell in row[1]) > 1]
    for (line, cells), (_, below) in itertools.pairwise(rows[:4] if said is not False else []):
        corner = next(at for at, cell in enumerate(below) if not is_blank(cell))
        named = [cell for cell in cells[corner + 1 :] if not is_blank(cell) and not is_total(cell)]
        side = [row[corner] for _, row in rows if len(row) > corner]
        if (
            sum(map(nodes.has, named)) >= max(2, len(named) / 2)
            and not nodes.has(cells[corner])
            and any(map(nodes.has, side))
        ):
            if said is None and bare(sheet, entries):
                if line != rows[0][0] or not all(map(nodes.has, [*named, *side[1:]])):
                    return None
                raise InputError(
                    f"{sheet.place(line)}: these numbers could be demands, or the names of nodes; "
                    "set demands.header=false or true"
                )
            return partial(_read_square, sheet, entries, (line, cells), corner)
    return None


def _read_square(sheet: Sheet, entries: Entries, header: Row, corner: int, name: str) -> None:
    nodes, (top, titles) = entries.nodes, header
    places = [at for at in range(corner + 1, len(titles)) if not is_blank(titles[at])]
    lines, sources, cells, faults = [], [], list[object](), {}
    for line, row in (each for each in sheet.rows() if each[0] > top):
        if not all(map(is_blank, row[places[-1] + 1 :])):
            faults[len(cells)] = "more cells than the header has"
        elif sheet.delimiter and len(row) <= places[-1]:
            faults[len(cells)] = "fewer cells than the header has"
        row = [*row, *[None] * len(titles)]
        for at in places:
            on_diagonal = nodes.find(row[corner]) == nodes.find(titles[at])
            cells.append(None if on_diagonal and str(row[at]).strip() in "xX" else row[at])
        lines += [line] * len(places)
        sources += [row[corner]] * len(places)
    targets = Cells([titles[at] for at in places], np.arange(len(cells)) % len(places))
    entries.context.findings.columns[entries.context.section] = {
        "the side": "source",
        "the top": "target",
    }
    unit = Header.of(titles[corner]).unit
    _add(
        sheet,
        entries,
        np.array(lines),
        Cells.of([name] * len(cells)),
        Cells.of(sources),
        targets,
        cells,
        faults,
        unit,
    )


def bare(sheet: Sheet, entries: Entries) -> Callable[[str], None] | None:
    """n rows of n numbers, or a row of n² numbers for each period, perhaps after its name."""
    size = len(entries.nodes.names)
    rows = [(line, clean_cells(cells)) for line, cells in sheet.head if len(clean_cells(cells)) > 1]
    rows = (
        list(itertools.dropwhile(lambda row: not any(map(is_number, row[1][1:])), rows[:3]))
        + rows[3:]
    )
    if not rows or entries.context.format.header:
        return None
    first, width = rows[0][0], len(rows[0][1])
    skipped = [
        cells for line, cells in sheet.head if line < first and len(clean_cells(cells)) >= size
    ]
    numbers = all(
        is_number(c) or has_no_value(c) for _, cells in rows[:3] for c in cells[width > size**2 :]
    )
    is_square = width == size and len(rows) >= min(size, 40)
    if skipped or not numbers or not (is_square or width in (size**2, size**2 + 1)):
        return None
    return partial(_read_bare, sheet, entries, first, width)


def wrong_size(sheet: Sheet, entries: Entries) -> None:
    """Refuses bare numbers that would be a matrix of another number of nodes."""
    size = len(entries.nodes.names)
    rows = [(line, clean_cells(cells)) for line, cells in sheet.head]
    widths = {len(cells) for _, cells in rows}
    if len(widths) != 1 or (width := widths.pop()) < 2:
        return
    if not all(is_number(cell) for _, cells in rows[:3] for cell in cells[1:]):
        return
    named = not is_number(rows[0][1][0])
    count = width - named
    is_square = not named and len(rows) == min(width, 50)
    other = width if is_square else math.isqrt(count)
    if other != size and (is_square or (other > 1 and count - other**2 in (0, 1))):
        raise InputError(
            f"{sheet.place(rows[0][0])}: rows have {count:,} numbers, as for a matrix of {other} "
            f"nodes, but the network's {size} nodes need {size**2:,} in a row, or {size} rows of "
            f"{size}. If the rows list pairs, set demands.header=false"
        )


def _read_bare(sheet: Sheet, entries: Entries, first: int, width: int, name: str) -> None:
    size = len(entries.nodes.names)
    order, rows = (
        entries.nodes.in_matrix_order(sheet.label, entries.context),
        (r for r in sheet.rows() if r[0] >= first),
    )
    rows_each, done = size if width == size else 1, 0
    while some := list(itertools.islice(rows, size + 1 if width == size else 2**18 // width + 1)):
        for line, cells in some:
            if len(cells) < width or len(clean_cells(cells)) > width:
                raise InputError(
                    f"{sheet.place(line)}: {len(cells):,} cells, where the first row has {width:,}"
                )
        if width == size and len(some) != size:
            raise InputError(f"{sheet.label}: a matrix of {size} nodes needs exactly {size} rows")
        count = len(some) // rows_each
        if width > size**2:
            names = [clean_name(cells[0]) for _, cells in some]
        else:
            names = (
                [name] if count == 1 and not done else [str(done + at + 1) for at in range(count)]
            )
        cells = [cell for _, row in some for cell in row[width > size**2 : width]]
        lines = np.repeat([line for line, _ in some], len(cells) // len(some))
        _add(sheet, entries, lines, *_grid(entries, names, order), cells, {})
        done += count


def add_matrices(label: str, blocks: Iterable[Matrix], entries: Entries, name: str | None) -> None:
    """Each block is period × pair. The periods are numbered, unless there is one with a name."""
    order = entries.nodes.in_matrix_order(label, entries.context)
    sheet = Sheet(label, lambda: iter(()))
    done = 0
    for block in blocks:
        numbers = done + 1 + np.arange(len(block))
        grid = _grid(entries, list(map(str, numbers)) if name is None else [name], order)
        _add(sheet, entries, np.repeat(numbers, block.shape[1]), *grid, block.ravel(), {})
        done += len(block)


def _grid(entries: Entries, periods: Sequence[str], order: Indices) -> tuple[Cells, Cells, Cells]:
    period, source, target = (
        axis.ravel() for axis in np.indices((len(periods), len(order), len(order)))
    )
    names = entries.nodes.names
    return Cells(periods, period), Cells(names, order[source]), Cells(names, order[target])


def _add(
    sheet: Sheet,
    entries: Entries,
    lines: Indices,
    periods: Cells,
    sources: Cells,
    targets: Cells,
    cells: Sequence[object] | Matrix,
    faults: dict[int, str],
    unit: str = "",
) -> None:
    numbers = NumberReader(sheet, lambda: zip(lines.tolist(), cells, strict=True), entries.context)
    found = read_amounts(
        numbers, cells, lines, unit, name="", context=entries.context, place=sheet.label
    )
    for row, cause in found.causes.items():
        faults.setdefault(
            row, f"the demand to {clean_name(targets.values[targets.codes[row]])!r} {cause}"
        )
    entries.add(
        Rows(
            sheet.label,
            sheet.place,
            lines,
            periods,
            sources,
            targets,
            found.values,
            faults,
            counters=found.counters,
        )
    )
