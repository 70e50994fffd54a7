"""A demand source as a series of named periods. A file of one period is read when asked for."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath

import numpy as np

from caolf.arrays import Matrix
from caolf.errors import Complaints, InputError
from caolf.inputs.document import Document
from caolf.inputs.entries import Entries, Reading, Rows, Series
from caolf.inputs.networks import format_of
from caolf.inputs.nodes import Nodes
from caolf.inputs.shapes import SHAPES, Reader
from caolf.inputs.shapes.arrays import add_array
from caolf.inputs.shapes.listed import LONG_TABLE
from caolf.inputs.sources import Input
from caolf.tables.files import File, members, shown
from caolf.tables.findings import Findings
from caolf.tables.grids import sheets
from caolf.tables.headers import Header
from caolf.tables.period_names import holds_a_date, in_order, is_time, lies_within, standard_names
from caolf.tables.sheets import Cells, Sheet
from caolf.tables.table import no_header
from caolf.tables.text import Context, clean_name

_SNDLIB_STEM = re.compile(r"demandMatrix-.*?-(\d{4})(\d\d)(\d\d(?:-\d{4})?)?")
_OTHER_SHAPES = ", a column for each pair or period, or a matrix with the nodes along both sides"
_PART = re.compile(r"part-\d{5}|part[-.]\d+\.parquet|[0-9a-f]{32}-\d+\.parquet")
"""How Spark, Dask and Arrow name the files of one table."""
_UNNAMED = "unnamed"
_FILES_TO_TELL_BY = 3


def single(label: str, name: str, read: Callable[[], Matrix]) -> Series:
    return Series(label, [name], lambda wanted: (_attempt(name, read) for _ in wanted))


def open_series(source: Input, nodes: Nodes, context: Context) -> Series:
    if path := source.collection:
        return _collection(path, nodes, context)
    file = source.file().unpacked()
    _add_file(file, entries := Entries(nodes, context))
    return entries.series(file.label)


def own_demands(document: Document, nodes: Nodes, context: Context) -> Series:
    _add_document(document, entries := Entries(nodes, context), document.topology.name)
    return entries.series(document.label)


def _add_file(file: File, entries: Entries, name: str = "") -> None:
    context, stem = entries.context, name or _period_of(file)
    if file.kind == "npy":
        add_array(file, entries, stem)
    elif read_document := format_of(file):
        _add_document(read_document(file, context), entries, stem)
    elif file.kind == "archive":
        raise InputError(f"{file.label}: an archive inside another is not opened; unpack it first")
    else:
        found = _tables_in(file, grids := sheets(file, context), entries)
        for sheet in grids:
            if sheet.title is not None and sheet.head and sheet.title not in found:
                context.findings.note("holds no demands and is ignored.", sheet.label)
        for title, read in found.items():
            read(title if title and len(found) > 1 else stem)


def _tables_in(file: File, grids: list[Sheet], entries: Entries) -> dict[str | None, Reader]:
    """By worksheet. Of a text file's readings under each delimiter, the first that has a shape."""
    found: dict[str | None, Reader] = {}
    for shape in SHAPES:
        for sheet in grids:
            if sheet.title not in found and (read := shape(sheet, entries)):
                found[sheet.title] = read
        if found:
            break
    if not found:
        raise no_header(file, grids, LONG_TABLE, entries.context, _OTHER_SHAPES)
    # Beside a sheet of traffic there may be one of links, with a column such as bandwidth.
    others = {
        title for title in found if re.search("(?i)link|network|circuit|capacit", title or "")
    }
    return {title: read for title, read in found.items() if title not in others} or found


def _add_document(document: Document, entries: Entries, name: str) -> None:
    label = document.label
    # A demand from a node to itself keeps a file without any from vanishing as a period.
    nothing = (entries.nodes.names[0], entries.nodes.names[0], 0.0, 0)
    sources, targets, amounts, lines = zip(*document.demands or [nothing], strict=True)
    if document.numbers_nodes and document.demands:
        order = entries.nodes.in_matrix_order(label, entries.context, as_declared=True)
        names = {str(place): entries.nodes.names[node] for place, node in enumerate(order)}
        sources, targets = (
            tuple(names.get(end, f"number {end}") for end in ends) for ends in (sources, targets)
        )
    entries.add(
        Rows(
            label,
            lambda line: f"{label}, line {line}" if line else label,
            np.array(lines),
            Cells([name], np.zeros(len(lines), np.intp)),
            Cells.of(sources),
            Cells.of(targets),
            np.array(amounts),
            {},
        )
    )


def _collection(path: Path, nodes: Nodes, context: Context) -> Series:
    """Files that each hold one period, named by the file, or else the parts of one table."""
    files = {file.name: file.label for file in members(path)}
    has_namesakes = len(set(map(_stem, files))) < len(files)
    is_cumulative = getattr(context.format, "cumulative", None)
    first = islice(_files(path), _FILES_TO_TELL_BY)
    if not is_cumulative and all(
        _is_named_period(file, nodes, context, has_namesakes) for file in first
    ):
        return _file_for_each_period(path, files, nodes, context)
    entries, problems = Entries(nodes, context), Complaints()
    for file in _files(path):
        with problems.gathering():
            _add_file(file, entries)
    series = entries.series(shown(path))
    return replace(series, problems=(*problems.error().problems, *series.problems))


def _is_named_period(file: File, nodes: Nodes, context: Context, has_namesakes: bool) -> bool:
    """Whether the file is one whole period, which goes by the file's name."""
    if _is_part(file):
        return False
    with suppress(InputError):
        entries = Entries(nodes, replace(context, findings=Findings()))
        _add_file(file, entries, _UNNAMED)
        if len(entries.stamps) > 1 and len(entries.series(file.label).periods) > 1:
            return False
        if has_namesakes:
            return not any(is_time(text) for _, text in entries.stamps)
        return _own_period(file, entries) is None
    return True


def _own_period(file: File, entries: Entries) -> str | None:
    """What a column calls the file's period, if that overrules the file's name."""
    stem = _stem(file.name)
    own = next((text for _, text in entries.stamps), stem)
    if own in (stem, _UNNAMED) or (holds_a_date(stem) and not is_time(own)):
        return None
    return None if lies_within(stem, own) else own


def _is_part(file: File) -> bool:
    return bool(file.partitions or _PART.match(file.name.name))


def _period_of(file: File) -> str:
    """The period of a file without a time column. The parts in one folder share theirs."""
    if not _is_part(file):
        return _stem(file.name)
    times = [
        value
        for key, value in file.partitions.items()
        if is_time(value) or Header.of(key).rank("period") is not None
    ]
    if not _PART.match(file.name.name) and (not times or holds_a_date(_stem(file.name))):
        times.append(_stem(file.name))
    folders = [folder for folder in file.name.parent.parts if "=" not in folder]
    return " ".join(times or folders) or "1"


def _file_for_each_period(
    path: Path, files: Mapping[PurePosixPath, str], nodes: Nodes, context: Context
) -> Series:
    """`files` gives each one's label."""
    stems = {name: _stem(name) for name in files}
    if len(set(stems.values())) < len(stems):
        stems = {name: clean_name(name.with_suffix("")) for name in files}
    names = _names({stems[name]: label for name, label in files.items()}, context)
    if len(names) < len(files):
        twice = next(stem for stem in names if list(stems.values()).count(stem) > 1)
        raise InputError(f"{shown(path)}: two files hold the period {twice!r}; remove one")

    def one_period(file: File) -> Matrix:
        _add_file(file.unpacked(), entries := Entries(nodes, context))
        series = entries.series(file.label)
        if series.problems:
            raise InputError(*series.problems)
        if len(series.periods) > 1:
            raise InputError(
                f"{file.label}: holds several periods, where the first files hold one each"
            )
        if (own := _own_period(file, entries)) and is_time(own):
            raise InputError(
                f"{file.label}: holds the period {own!r}, where the first files go by their "
                "names; rename it, or pass over its time column with demands.ignore"
            )
        for _, demand in series.read(series.periods):
            if isinstance(demand, InputError):
                raise demand
            return demand
        return np.zeros((len(nodes.names),) * 2)

    def read(wanted: Collection[str]) -> Iterator[Reading]:
        chosen = set(wanted)
        for file in members(path, lambda name: name in stems and names[stems[name]] in chosen):
            yield _attempt(names[stems[file.name]], partial(one_period, file))

    return Series(shown(path), in_order(names.values(), context), read)


def _files(path: Path) -> Iterator[File]:
    return (file.unpacked() for file in members(path))


def _names(places: Mapping[str, str], context: Context) -> dict[str, str]:
    """Standard names for files, each of which has to be a period of its own."""
    names = standard_names(places, context)
    first: dict[str, str] = {}
    for text, name in names.items():
        if first.setdefault(name, text) != text:
            raise InputError(f"{places[text]}: {text!r} and {first[name]!r} are the same period")
    return names


def _stem(name: PurePosixPath) -> str:
    """A file's name without its endings; for SNDlib's matrices, just the time in it."""
    stem = PurePosixPath(re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", name.name)).stem
    if match := _SNDLIB_STEM.fullmatch(stem):
        return "-".join(filter(None, match.groups()))
    return clean_name(stem) or "1"


def _attempt(name: str, read: Callable[[], Matrix]) -> Reading:
    try:
        return name, read()
    except InputError as error:
        return name, error
