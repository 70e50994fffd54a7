"""JSON records as a grid: one to a line, or in a list at any depth of a document."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

from caolf.errors import InputError, listed
from caolf.tables.files import File
from caolf.tables.sheets import Row, Sheet, decoding
from caolf.tables.text import Context, lines, whole_text

_Record = dict[str, Any]
_CONTAINERS = ("tags", "labels", "metric", "fields", "values")
"""Collectors keep a record's own columns in these."""


def record_sheet(file: File, encoding: str, context: Context) -> Sheet:
    keys = {key: None for _, record in _records(file, encoding, context) for key in record}
    return Sheet(file.label, partial(_rows, file, encoding, context, list(keys)))


def _rows(file: File, encoding: str, context: Context, keys: list[str]) -> Iterator[Row]:
    yield 0, keys
    for line, record in _records(file, encoding, context):
        yield line, [record.get(key) for key in keys]


def _records(file: File, encoding: str, context: Context) -> Iterator[tuple[int, _Record]]:
    with decoding(file, "JSON records"):
        for number, record in _nested_records(file, encoding, context):
            for sample in _samples(record):
                yield number, _flat(sample)


def _nested_records(file: File, encoding: str, context: Context) -> Iterator[tuple[int, _Record]]:
    if file.head.startswith(b"[") or not file.holds_records:
        document = json.loads(whole_text(file, context))
        yield from enumerate(_only_list(document, file.label), start=1)
        return
    for line, text in enumerate(lines(file, encoding, context), start=1):
        if text.strip():
            with decoding(file, f"JSON in line {line}"):
                record = json.loads(text)
            yield line, record


def _only_list(document: Any, label: str) -> list[_Record]:
    found = dict(_lists_of_records(document, ""))
    if not found:
        raise InputError(f"{label}: this JSON is no table, as it holds no list of records")
    if len(found) > 1:
        raise InputError(
            f"{label}: this JSON is not one table, as it has records under {listed(list(found))}; "
            "keep only one of those lists"
        )
    return next(iter(found.values()))


def _lists_of_records(value: Any, path: str) -> Iterator[tuple[str, list[_Record]]]:
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        yield path, value
    elif isinstance(value, dict):
        for key, member in value.items():
            yield from _lists_of_records(member, f"{path}.{key}".lstrip("."))


def _samples(record: _Record) -> Iterator[_Record]:
    """In Prometheus's answer to a query, a record is a series with pairs of a time and a value."""
    pairs = record.get("values", [record.get("value")])
    is_series = isinstance(record.get("metric"), dict) and isinstance(pairs, list)
    if not is_series or not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        yield record
        return
    for time, value in pairs:
        yield record["metric"] | {"time": time, "value": value}


def _flat(record: _Record, prefix: str = "") -> _Record:
    """A nested object gives columns such as source.name, unless it is only a container."""
    cells: _Record = {}
    for key, value in record.items():
        if not isinstance(value, dict):
            cells[prefix + key] = str(value) if isinstance(value, list | bool) else value
            continue
        is_container = key in _CONTAINERS and not value.keys() & {*cells, *record}
        cells |= _flat(value, prefix if is_container else f"{prefix}{key}.")
    return cells
