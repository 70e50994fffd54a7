"""Raw samples from Prometheus's HTTP API.

An instant query of a range vector, `{…}[600s]`, gives each sample with the time of its scrape. A
range query would give the times of its own steps, and repeat a stale sample for five minutes.
"""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx
import numpy as np

from caolf.errors import InputError
from caolf.inputs.prometheus.address import TOKEN_VARIABLE
from caolf.inputs.prometheus.series import METRICS, TimeSeries, series_name
from caolf.store.download import DownloadError, PassingFaultError

QUERY_SECONDS = 60.0
MOST_ANSWER_BYTES = 40 * 2**20
"""Parsed, an answer takes about eight times its size."""
_MOST_QUOTED = 300


class TooMuchError(PassingFaultError):
    """A query for a shorter time may succeed."""


@contextmanager
def connected(server: str, selector: str, token: str | None) -> Iterator["Api"]:
    """Without a `token`, that of the environment is used, if there is one."""
    token = (token or os.environ.get(TOKEN_VARIABLE, "")).strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(
            f"Prometheus's token ({TOKEN_VARIABLE}) has a line break or another character that "
            "no HTTP header may have"
        )
    credentials = token if token.startswith(("Basic ", "Bearer ")) else f"Bearer {token}"
    headers = {"Authorization": credentials} if token else {}
    # The server gives up first, so that its answer says why. A redirect would take the token along.
    timeout = httpx.Timeout(1.25 * QUERY_SECONDS, connect=10)
    with httpx.Client(headers=headers, timeout=timeout, follow_redirects=False) as client:
        yield Api(client, server, selector, secret=credentials.partition(" ")[2])


class Api:
    def __init__(self, client: httpx.Client, server: str, selector: str, secret: str) -> None:
        self._client = client
        self._server = server
        self._secret = secret
        matchers = [f'__name__=~"{"|".join(METRICS)}"', selector[1:-1]]
        self._selector = f"{{{','.join(filter(None, matchers))}}}"

    def samples(self, start: int, end: int) -> list[TimeSeries]:
        """Those after `start` and up to `end`, in seconds since 1970. It gives all, or fails."""
        answer = self._answer(f"{self._selector}[{end - start}s]", end)
        if warnings := answer.get("warnings") or answer.get("isPartial"):
            raise PassingFaultError(self._failure(f"its answer may be incomplete: {warnings}"))
        try:
            result = answer["data"]["result"]
            found = [_series(each) for each in result if each["metric"]["__name__"] in METRICS]
        except (KeyError, IndexError, TypeError, ValueError):
            raise DownloadError(self._failure("its answer is no range vector")) from None
        # Before version 3, a range includes its start.
        within = (series.between(start, end) for series in found)
        return [series for series in within if len(series)]

    def _answer(self, query: str, at: int) -> dict[str, Any]:
        parameters = {"query": query, "time": str(at), "timeout": f"{QUERY_SECONDS:g}"}
        url = f"{self._server}/api/v1/query"
        try:
            with self._client.stream("GET", url, params=parameters) as response:
                content = self._content(response)
        except httpx.TimeoutException:
            raise PassingFaultError(self._failure("no answer in time")) from None
        except (httpx.NetworkError, httpx.RemoteProtocolError, httpx.DecodingError) as error:
            raise PassingFaultError(self._failure(str(error) or "the connection broke")) from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise DownloadError(self._failure(str(error))) from None
        try:
            answer = json.loads(content)
        except (ValueError, RecursionError):
            answer = None
        if not isinstance(answer, dict):
            answer = {}
        if response.status_code != 200 or answer.get("status") != "success":
            raise self._refusal(response, answer, content)
        return answer

    def _content(self, response: httpx.Response) -> bytearray:
        deadline = time.monotonic() + 5 * QUERY_SECONDS
        content = bytearray()
        for block in response.iter_bytes():
            content += block
            if len(content) > MOST_ANSWER_BYTES or time.monotonic() > deadline:
                raise TooMuchError(self._failure("its answer is too long; see counters.selector"))
        return content

    def _refusal(
        self, response: httpx.Response, answer: dict[str, Any], content: bytearray
    ) -> DownloadError:
        status = response.status_code
        said = str(answer.get("error", ""))
        cause = f"HTTP {status}: {said}" if said else f"HTTP {status}"
        if response.has_redirect_location:
            target = response.headers["location"].partition("?")[0]
            advice = "no redirect is followed, so give the final address in counters.source"
            return DownloadError(f"{self._failure(f'{cause} leads to {target}')}; {advice}")
        if status in (401, 403):
            advice = "it refuses the token" if self._secret else "it needs a token"
            return DownloadError(f"{self._failure(cause)}; {advice}, see {TOKEN_VARIABLE}")
        is_over_a_limit = status == 422 and any(word in said for word in ("too many", "limit"))
        if is_over_a_limit or answer.get("errorType") == "timeout" or status == 504:
            return TooMuchError(self._failure(cause))
        if status >= 500 or status in (408, 429, 499):
            return PassingFaultError(self._failure(cause))
        if status == 200 and not answer and content.lstrip().startswith(b"{"):
            return PassingFaultError(self._failure("its answer is cut short"))
        if not said:
            cause += ", which is no answer of Prometheus's API; check the address"
        return DownloadError(self._failure(cause))

    def _failure(self, cause: str) -> str:
        """A proxy's error may quote the request's headers."""
        if self._secret:
            cause = cause.replace(self._secret, "***")
        quoted = " ".join(cause.split())[:_MOST_QUOTED]
        return f"could not fetch the counters from {self._server}: {quoted}"


def _series(result: dict[str, Any]) -> TimeSeries:
    pairs = result["values"]
    seconds = np.array([pair[0] for pair in pairs], dtype=float)
    values = np.array([float(pair[1]) for pair in pairs])
    series = TimeSeries(
        series_name(result["metric"]), np.round(1000 * seconds).astype(np.int64), values
    )
    return TimeSeries.joined([series[np.isfinite(values)]])
