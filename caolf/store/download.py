"""Fetching SNDlib's files into `data/raw`, where they stay."""

import hashlib
import itertools
import time
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from caolf.errors import CaolfError, InputError
from caolf.settings import Sndlib
from caolf.store.state import data_dir, replacing

if TYPE_CHECKING:
    import httpx

SNDLIB = "sndlib:"
TERMS = (
    "SNDlib's data is under the ZIB Academic License: for non-commercial, academic use, and to be "
    "cited (Orlowski, Wessäly, Pióro and Tomaszewski, 2010)."
)
MOST_DOWNLOAD_BYTES = 512 * 2**20
SILENCE_SECONDS = 30.0
TOTAL_SECONDS = 1800.0

_GERMANY = "directed-germany50-DFN-aggregated-"
CHECKSUMS = {
    "sndlib-networks-native/germany50.txt": (
        "a295adf283f42c5cce8cd5f9c2fbd8b3071bd02c011c841726c0ec29c744c1fe"
    ),
    f"{_GERMANY}5min-over-1day-native.tgz": (
        "5676e11b5b11900efdc3b9de60ad5f43f982240c74ec141d77dd0f9ed0f01fd3"
    ),
    f"{_GERMANY}1day-over-1month-native.tgz": (
        "b9e890ea1891ed96425ee654b98bf53608d6a71dee73227bcd841d6160a2bc2b"
    ),
    f"{_GERMANY}1month-over-1year-native.tgz": (
        "b88a31e40020bfdfcbfc3a9c423434692c8e1019e844de7956d5afb0a6633bfb"
    ),
}
"""SHA-256 as a third party published them in November 2026; only the first is confirmed."""


class DownloadError(CaolfError):
    """A file could not be fetched."""


class PassingFaultError(DownloadError):
    """A fault that another attempt may not meet."""


def local_copy(name: str) -> Path:
    path = PurePosixPath(name)
    if not path.name or path.is_absolute() or ".." in path.parts or "\\" in name:
        raise InputError(f"{SNDLIB}{name}: expected a path below SNDlib's download address")
    return data_dir() / "raw" / path


def verify(name: str, digest: str, label: str, settings: Sndlib) -> None:
    if settings.verify and CHECKSUMS.get(name, digest) != digest:
        raise InputError(
            f"{label}: its SHA-256 checksum is {digest}, not the known {CHECKSUMS[name]}. "
            "It may be damaged or repacked. Fetch it again, or use it as it is with "
            "--set sndlib.verify=false"
        )


def _content(response: "httpx.Response", name: str) -> Iterator[bytes]:
    """The file's own bytes. Some servers label a file that is gzip itself as gzip-encoded."""
    if response.headers.get("content-encoding", "").lower() not in ("gzip", "x-gzip"):
        yield from response.iter_bytes()
        return
    blocks = response.iter_raw(2**16)
    first, inflater = next(blocks, b""), zlib.decompressobj(wbits=31)
    packed_twice = inflater.copy().decompress(first, 2) == b"\x1f\x8b"
    as_it_is = name.endswith(("gz", ".gzip")) and not packed_twice
    for block in itertools.chain([first], blocks):
        yield block if as_it_is else inflater.decompress(block)
    if not (as_it_is or inflater.eof):
        raise zlib.error("the compressed data is cut short")


def download_sndlib(name: str, settings: Sndlib) -> None:
    import httpx  # Slow to import, and most runs download nothing.

    url, target = f"{settings.base_url.rstrip('/')}/{name}", local_copy(name)

    def failure(cause: str, passing: bool = False) -> DownloadError:
        message = f"could not download {url} ({cause}). Fetch it by hand and save it as {target}"
        return PassingFaultError(message) if passing else DownloadError(message)

    deadline, digest = time.monotonic() + TOTAL_SECONDS, hashlib.sha256()
    try:
        with (
            httpx.stream("GET", url, timeout=SILENCE_SECONDS, follow_redirects=True) as response,
            replacing(target) as draft,
            draft.open("wb") as stream,
        ):
            if (status := response.status_code) != 200:
                raise failure(f"HTTP {status}", passing=status >= 500 or status in (408, 429))
            if response.headers.get("content-type", "").startswith("text/html"):
                raise failure("the server sent a web page")
            for block in _content(response, name):
                digest.update(block)
                stream.write(block)
                if stream.tell() > MOST_DOWNLOAD_BYTES:
                    raise failure(f"it is larger than {MOST_DOWNLOAD_BYTES // 2**20} MiB")
                if time.monotonic() > deadline:
                    raise failure("it takes too long")
            verify(name, digest.hexdigest(), url, settings)
    except (httpx.TimeoutException, httpx.NetworkError, httpx.RemoteProtocolError) as error:
        raise failure(str(error) or "no answer in time", passing=True) from None
    except (httpx.HTTPError, httpx.InvalidURL, zlib.error) as error:
        raise failure(str(error)) from None
