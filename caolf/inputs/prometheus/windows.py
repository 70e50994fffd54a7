"""From a study's settings to the samples and the periods that it reads, and back again.

`21d` and "now" mean something else tomorrow, and the default interval follows from the samples. A
stored study has what they came to, so that it repeats from the snapshot without the server.
"""

import hashlib
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from caolf.errors import InputError
from caolf.inputs.prometheus.address import PROMETHEUS, server_of
from caolf.inputs.prometheus.fetching import STALE_SECONDS, Request
from caolf.inputs.prometheus.snapshot import Contents, Part, Span
from caolf.network.times import duration
from caolf.setting_values import seconds_in
from caolf.settings import Study
from caolf.store.download import DownloadError
from caolf.tables.files import content_digest

DEFAULT_SINCE = "21d"
_SCRAPES_A_PERIOD = 4
_USUAL_INTERVAL = 300
_SHORT_HISTORY = 6 * 3600
_INTERVALS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600)
_JITTER = 0.95


@dataclass(frozen=True)
class Window:
    """A stretch of a snapshot, and the length of its periods in seconds."""

    server: str
    span: Span
    interval: int
    parts: tuple[Part, ...]
    warnings: tuple[str, ...]

    @property
    def location(self) -> str:
        """As the manifest records it. `settings_of` reads it back."""
        since, until = map(spelled, self.span)
        interval = _as_setting(self.interval)
        return f"{PROMETHEUS}{self.server}#since={since}&until={until}&interval={interval}"

    def digest(self) -> str:
        digests = [content_digest(Path(part.path)) for part in self.parts]
        return hashlib.sha256(" ".join([self.location, *digests]).encode()).hexdigest()


def settings_of(location: str) -> dict[str, str]:
    """The keys of `counters` that give a window again. Another kind of source has none."""
    if not location.startswith(PROMETHEUS):
        return {}
    pairs = (pair.partition("=") for pair in location.partition("#")[2].split("&"))
    return {key: value for key, _, value in pairs}


def now() -> int:
    return int(time.time())


def spelled(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


def open_window(
    study: Study, fetch: Callable[[Request], object], *, needs_news: bool = False
) -> Window:
    """`fetch` is only called if the snapshot lacks some of it.

    With `needs_news`, it is an error if the samples have stopped and the fetch adds none.
    """
    request = _request(study)
    snapshot = request.snapshot
    asked = request.window
    if study.demands.source and not (study.counters.interval or study.demands.interval):
        raise InputError(
            "measured flows need the same periods as Prometheus's counters; set "
            "counters.interval to the length of the flows' periods"
        )
    known_until = _newest(snapshot.parts_for(asked))
    if snapshot.gaps(asked):
        _fetch(request, fetch, known_until)

    span = _with_samples(request)
    parts = snapshot.parts_for(span)
    contents = [part.contents() for part in parts]
    newest = _newest(parts)
    warnings = []
    if newest < asked.end - STALE_SECONDS:
        stopped = f"it has no counters after {spelled(newest)}"
        if needs_news and newest <= known_until:
            raise DownloadError(
                f"{request.server}: {stopped}, so nothing new can be judged; check that it still "
                "scrapes the routers, and that counters.selector still finds them"
            )
        warnings.append(f"{stopped}, so the periods end there.")
    if study.counters.since and span.start > asked.start + STALE_SECONDS:
        warnings.append(f"it has no counters before {spelled(span.start)}; see its retention.")
    scrape_interval = _scrape_interval(contents, request.server)
    interval = _interval(study, scrape_interval, min(newest, span.end) - span.start)
    warnings += _about_the_interval(interval, scrape_interval)
    return Window(request.server, span, interval, parts, tuple(warnings))


def _request(study: Study) -> Request:
    settings = study.counters
    present = now()
    until = min(_time(settings.until, present), present) if settings.until else present
    since = max(_time(settings.since or DEFAULT_SINCE, until), 0)
    if since >= until:
        raise InputError(
            f"counters.since is {spelled(since)}, which is not before "
            f"{'counters.until' if until < present else 'the present'}, {spelled(until)}"
        )
    return Request(server_of(settings.source or ""), settings.selector or "{}", Span(since, until))


def _time(text: str, reference: int) -> int:
    """A span counts back from the `reference`."""
    if back := seconds_in(text):
        return max(reference - math.ceil(back), 0)
    return max(int(datetime.fromisoformat(text).timestamp()), 0)


def _fetch(request: Request, fetch: Callable[[Request], object], known_until: float) -> None:
    try:
        fetch(request)
    except DownloadError as error:
        gaps = request.snapshot.gaps(request.window)
        if not known_until or len(gaps) != 1 or gaps[0].end != request.window.end:
            raise
        since, until = spelled(request.window.start), spelled(gaps[0].start)
        raise DownloadError(f"{error}. The snapshot has those from {since} to {until}") from None


def _newest(parts: tuple[Part, ...]) -> float:
    return max((part.contents().last or 0 for part in parts), default=0)


def _with_samples(request: Request) -> Span:
    """The part of the window from the first sample on, as far as the snapshot covers it."""
    snapshot = request.snapshot
    start, end = request.window
    if gaps := snapshot.gaps(request.window):
        end = gaps[0].start
    contents = [part.contents() for part in snapshot.parts_for(Span(start, end))]
    firsts = [each.first for each in contents if each.first and (each.last or 0) > start]
    if start == end or min(firsts, default=math.inf) > end:
        since, until = map(spelled, request.window)
        which = "" if request.selector == "{}" else f" for counters.selector {request.selector}"
        raise InputError(
            f"{request.server}: has no ifHCInOctets or node_network_receive_bytes_total{which} "
            f"from {since} to {until}"
        )
    return Span(max(start, math.ceil(min(firsts)) - 1), end)


def _scrape_interval(contents: list[Contents], server: str) -> float:
    found = [each.scrape_interval for each in contents if each.scrape_interval]
    if not found:
        raise InputError(f"{server}: has only one scrape of the counters, and a rate takes two")
    return statistics.median_low(found)


def _interval(study: Study, scrape_interval: float, history: float) -> int:
    """By default 5 minutes, or less for a short history, but at least four scrapes."""
    if stated := study.counters.interval or study.demands.interval:
        seconds = seconds_in(stated) or 0
        if seconds < _JITTER * scrape_interval or seconds % 1:
            raise InputError(
                f"counters.interval is {stated}, but has to be whole seconds, and no less than "
                f"the {duration(scrape_interval)} between Prometheus's scrapes"
            )
        return int(seconds)
    least = _JITTER * _SCRAPES_A_PERIOD * scrape_interval
    if history >= _SHORT_HISTORY:
        least = max(least, _USUAL_INTERVAL)
    return next((each for each in _INTERVALS if each >= least), 3600 * math.ceil(least / 3600))


def _about_the_interval(interval: int, scrape_interval: float) -> list[str]:
    scrapes = interval / scrape_interval
    often = f"it scrapes a router only every {duration(scrape_interval)}"
    if scrapes < 2 * _JITTER:
        return [
            f"{often}, so a period's rate is mixed with its neighbours', and a short peak reads "
            "too low. Scrape more often, or set a longer counters.interval."
        ]
    if interval > _USUAL_INTERVAL and scrapes < 2 * _SCRAPES_A_PERIOD * _JITTER:
        return [
            f"{often}, and a period is {duration(interval)} long, which hides shorter peaks. "
            "See counters.interval."
        ]
    return []


def _as_setting(seconds: int) -> str:
    return f"{seconds}s" if seconds % 60 else f"{seconds // 60}min"
