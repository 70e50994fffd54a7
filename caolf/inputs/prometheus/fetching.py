"""Appending to a snapshot what it lacks of a window, in queries that the server can answer."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from filelock import FileLock

from caolf.inputs.prometheus.series import TimeSeries
from caolf.inputs.prometheus.snapshot import LATE_SECONDS, Snapshot, Span, by_instance
from caolf.store.download import DownloadError
from caolf.store.state import check_writable

if TYPE_CHECKING:
    from caolf.inputs.prometheus.api import Api

STALE_SECONDS = 900
"""Without a sample for this long, the server is not scraping, or has yet to receive the rest."""
SAMPLES_A_QUERY = 500_000
SAMPLES_A_PART = 8_000_000
_FIRST_QUERY_SECONDS = 3600
_SHORTEST_QUERY_SECONDS = 15
_LONGEST_QUERY_SECONDS = 86_400


@dataclass(frozen=True)
class Request:
    server: str
    selector: str
    window: Span

    @property
    def snapshot(self) -> Snapshot:
        return Snapshot(self.server, self.selector)


def fetch_counters(request: Request, token: str | None = None) -> None:
    """What arrives before a failure is kept, and the next attempt goes on from there."""
    from caolf.inputs.prometheus.api import connected  # httpx is slow to import.

    snapshot = request.snapshot
    check_writable(snapshot.folder)
    snapshot.folder.mkdir(parents=True, exist_ok=True)
    with (
        FileLock(snapshot.folder / ".lock"),
        connected(request.server, request.selector, token) as api,
    ):
        for gap in snapshot.gaps(request.window):
            _fill(snapshot, api, gap, is_last=gap.end == request.window.end)


def _fill(snapshot: Snapshot, api: "Api", gap: Span, *, is_last: bool) -> None:
    """An empty span counts as covered only if traffic follows it. Otherwise it is asked again."""
    follows_a_part = any(part.span.end == gap.start for part in snapshot.parts())
    start = gap.start - LATE_SECONDS if follows_a_part else gap.start
    pending = _PendingPart(snapshot, gap.start, Span(start, gap.start))
    try:
        for answer in _answers(api, Span(start, gap.end)):
            if pending.count >= SAMPLES_A_PART:
                pending.store_until(pending.newest)
            pending.add(answer)
    except (DownloadError, KeyboardInterrupt):
        pending.store_until(pending.newest)
        raise
    is_stale = is_last and pending.newest < gap.end - STALE_SECONDS
    pending.store_until(pending.newest if is_stale else gap.end)


def _answers(api: "Api", span: Span) -> Iterator[list[TimeSeries]]:
    """In the order of time. Each query's length follows from the size of the last answer."""
    from caolf.inputs.prometheus.api import TooMuchError

    start = span.start
    length = _FIRST_QUERY_SECONDS
    longest = _LONGEST_QUERY_SECONDS
    while start < span.end:
        length = min(length, longest, span.end - start)
        try:
            answer = api.samples(start, start + length)
        except TooMuchError:
            if length <= _SHORTEST_QUERY_SECONDS:
                raise
            longest = max(length // 4, _SHORTEST_QUERY_SECONDS)
            continue
        yield answer
        start += length
        growth = min(SAMPLES_A_QUERY / max(sum(map(len, answer)), 1), 8)
        length = max(int(growth * length), _SHORTEST_QUERY_SECONDS)


class _PendingPart:
    """The samples that have arrived, and that the snapshot does not have yet."""

    def __init__(self, snapshot: Snapshot, start: int, overlap: Span) -> None:
        """The `overlap` is covered already, and is asked again for its late samples."""
        self.count = 0
        self.newest = 0
        """The time of the latest sample of traffic, rounded up."""
        self._snapshot = snapshot
        self._start = start
        self._pieces: defaultdict[str, list[TimeSeries]] = defaultdict(list)
        parts = snapshot.parts_for(overlap) if overlap.start < overlap.end else ()
        self._held = {
            series.name: series.milliseconds
            for instance in by_instance(parts, overlap)
            for series in instance
        }

    def add(self, answer: list[TimeSeries]) -> None:
        for series in answer:
            if series.side.is_traffic:
                self.newest = max(self.newest, math.ceil(series.milliseconds[-1] / 1000))
            if (held := self._held.get(series.name)) is not None:
                series = series[~np.isin(series.milliseconds, held)]
            self._pieces[series.name].append(series)
            self.count += len(series)

    def store_until(self, end: int) -> None:
        if end <= self._start:
            return
        pieces = self._pieces
        joined = (TimeSeries.joined(pieces.pop(name)) for name in list(pieces))
        self._snapshot.append(Span(self._start, end), (each.between(0, end) for each in joined))
        self._start = end
        self.count = 0
