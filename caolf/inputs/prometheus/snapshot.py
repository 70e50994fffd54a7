"""The samples that have been fetched from one server with one selector: a folder of Parquet files.

Each file, a *part*, is numbered in the order of fetching, covers a span of time, and never changes.
A window is read from the fewest first parts that cover it. So whatever is appended later, late
samples included, a window that was once covered always gives the same samples.

Times are whole seconds since 1970. A span excludes its start and includes its end.
"""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np

from caolf.errors import InputError
from caolf.inputs.prometheus.series import TimeSeries
from caolf.store.state import data_dir, replacing
from caolf.tables.files import shown

LATE_SECONDS = 3600
"""A part may also hold samples from this long before its span, which had not arrived by then."""
_PART = re.compile(r"(\d+)_(\d+)_(\d+)\.parquet")
_CONTENTS = b"caolf"


class Span(NamedTuple):
    start: int
    end: int


@dataclass(frozen=True)
class Contents:
    """What a part's footer says about it. The times are of traffic, and None if it has none."""

    instances: list[str]
    """The label `instance` of each row group."""
    first: float | None
    last: float | None
    scrape_interval: float | None
    """That of the instance that is scraped least often."""


@dataclass(frozen=True)
class Part:
    path: str
    number: int
    span: Span

    def contents(self) -> Contents:
        with self._opened() as file:
            return Contents(**json.loads(file.schema_arrow.metadata[_CONTENTS]))

    def series(self, group: int) -> list[TimeSeries]:
        with self._opened() as file:
            table = file.read_row_group(group, use_threads=False).combine_chunks()
        names = table["series"].chunk(0)
        codes = names.indices.to_numpy()
        milliseconds = table["timestamp"].cast("int64").to_numpy()
        values = table["value"].to_numpy()
        starts = np.flatnonzero(np.diff(codes, prepend=-1)).tolist()
        return [
            TimeSeries(names[start].as_py(), milliseconds[start:end], values[start:end])
            for start, end in zip(starts, [*starts[1:], len(codes)], strict=True)
        ]

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import pyarrow
        from pyarrow import parquet

        try:
            with parquet.ParquetFile(self.path, page_checksum_verification=True) as file:
                yield file
        except (pyarrow.ArrowException, OSError, KeyError, TypeError, ValueError):
            raise InputError(
                f"{shown(Path(self.path))}: this part of the snapshot is damaged; restore it, or "
                "delete it to fetch its samples again"
            ) from None


class Snapshot:
    def __init__(self, server: str, selector: str) -> None:
        host = re.sub(r"[^\w.-]", "-", urlsplit(server).netloc)[:60]
        digest = hashlib.sha256(f"{server} {selector}".encode()).hexdigest()[:12]
        self.folder = data_dir() / "prometheus" / f"{host}-{digest}"

    def parts(self) -> list[Part]:
        matches = ((path, _PART.fullmatch(path.name)) for path in self.folder.glob("*.parquet"))
        found = [
            Part(str(path), int(match[1]), Span(int(match[2]), int(match[3])))
            for path, match in matches
            if match
        ]
        return sorted(found, key=lambda part: part.number)

    def gaps(self, window: Span) -> list[Span]:
        """The spans of the window that no part covers, in order."""
        gaps = [window]
        for part in self.parts():
            gaps = _without(gaps, part.span)
        return gaps

    def parts_for(self, window: Span) -> tuple[Part, ...]:
        gaps = [window]
        found = []
        for part in self.parts():
            if (
                gaps
                and part.span.end > window.start
                and part.span.start - LATE_SECONDS < window.end
            ):
                found.append(part)
                gaps = _without(gaps, part.span)
        return tuple(found)

    def append(self, span: Span, series: Iterable[TimeSeries]) -> None:
        """The caller holds the folder's lock."""
        by_instance: defaultdict[str, list[TimeSeries]] = defaultdict(list)
        for each in series:
            if len(each):
                by_instance[each.labels.get("instance", "")].append(each)
        number = max((part.number for part in self.parts()), default=0) + 1
        with replacing(self.folder / f"{number:06}_{span.start}_{span.end}.parquet") as draft:
            _write(draft, by_instance)


def by_instance(parts: Sequence[Part], window: Span) -> Iterator[list[TimeSeries]]:
    """The series of one scrape target at a time, since all of them need not fit in memory."""
    groups: defaultdict[str, list[tuple[Part, int]]] = defaultdict(list)
    for part in parts:
        for group, instance in enumerate(part.contents().instances):
            groups[instance].append((part, group))
    for instance in sorted(groups):
        pieces: defaultdict[str, list[TimeSeries]] = defaultdict(list)
        for part, group in groups[instance]:
            for series in part.series(group):
                pieces[series.name].append(series.between(*window))
        joined = (TimeSeries.joined(pieces.pop(name)) for name in sorted(pieces))
        yield [series for series in joined if len(series)]


def _without(spans: list[Span], covered: Span) -> list[Span]:
    before = [Span(start, min(end, covered.start)) for start, end in spans]
    after = [Span(max(start, covered.end), end) for start, end in spans]
    return sorted(span for span in before + after if span.start < span.end)


def _contents(by_instance: dict[str, list[TimeSeries]]) -> Contents:
    ends: list[float] = []
    intervals = []
    for series in by_instance.values():
        times = [each.seconds for each in series if each.side.is_traffic]
        ends += [float(each[at]) for each in times for at in (0, -1)]
        steps = np.concatenate([np.zeros(0), *map(np.diff, times)])
        if len(steps):
            intervals.append(float(np.quantile(steps, 0.5, method="lower")))
    return Contents(
        instances=list(by_instance),
        first=min(ends, default=None),
        last=max(ends, default=None),
        scrape_interval=max(intervals, default=None),
    )


def _write(path: Path, by_instance: dict[str, list[TimeSeries]]) -> None:
    import pyarrow
    from pyarrow import parquet

    columns = {
        "timestamp": pyarrow.timestamp("ms", "UTC"),
        "series": pyarrow.dictionary(pyarrow.int32(), pyarrow.string()),
        "value": pyarrow.float64(),
    }
    schema = pyarrow.schema(columns, {_CONTENTS: json.dumps(asdict(_contents(by_instance)))})
    with parquet.ParquetWriter(
        path,
        schema,
        compression="zstd",
        use_dictionary=["series"],
        column_encoding={"timestamp": "DELTA_BINARY_PACKED", "value": "BYTE_STREAM_SPLIT"},
        write_statistics=False,
        write_page_checksum=True,
    ) as writer:
        for series in by_instance.values():
            codes = np.repeat(np.arange(len(series), dtype=np.int32), list(map(len, series)))
            arrays = [
                np.concatenate([each.milliseconds for each in series]),
                pyarrow.DictionaryArray.from_arrays(codes, [each.name for each in series]),
                np.concatenate([each.values for each in series]),
            ]
            writer.write_table(pyarrow.table(arrays, schema=schema), row_group_size=len(codes))
