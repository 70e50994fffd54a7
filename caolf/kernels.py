"""Compiling functions with numba.

numba compiles a kernel on its first call and keeps the result on disk. Where it finds no folder
that it may write to, the first compilation says so.

Only this module uses what numba does not promise to keep. `tests/metrics/test_compiled.py` fails
if one of these changes:

- `enable_caching()` turns the disk cache on apart from the decorator, so that it may fail.
- `_cache._cache_file` is an `IndexDataCacheFile`, which reads and writes through the methods that
  `_ChecksummedFiles` overrides, and ignores what follows a pickle.
- The cache's files are named after `__qualname__`, to which a checksum of the sources is added.
- `no_cfunc_wrapper` skips compiling a C entry point that nothing calls.
- `_nrt=False` turns off reference counting, and with it allocation, in a subroutine.
"""

import io
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import IndexDataCacheFile
from numba.extending import register_jitable

from caolf.progress import CLOCK, LISTENER

_Function = TypeVar("_Function", bound=Callable[..., object])
_CHECKSUM_BYTES = 4
# numba would not notice a change in one file from the kernels of another that call into it,
# as those of the routing do.
_SOURCE_CHECKSUM = zlib.crc32(
    b"".join(map(Path.read_bytes, sorted((Path(__file__).parent / "routing").rglob("*.py"))))
)
NO_CACHE = (
    "no folder can hold the compiled kernels, so each process compiles them again; "
    "set NUMBA_CACHE_DIR to a folder that can be written"
)
_COMPILING = "Compiling the solvers for this machine. Only the first run waits for that."
KERNELS: list[Any] = []
"""Those of the modules that have been imported."""


class _ChecksummedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """A damaged file counts as missing, so the kernel is compiled and the file replaced.

    Catching errors would not do: damaged machine code loads, and then crashes or miscounts.
    """

    def _load_index(self) -> object:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> object:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        buffer = io.BytesIO()
        yield buffer
        content = buffer.getvalue()
        with super()._open_for_write(filepath) as file:
            file.write(content + _checksum(content))

    def save(self, key: object, data: object) -> None:
        with suppress(OSError):  # On a full disk, the next process compiles it again.
            super().save(key, data)


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def _is_intact(path: str) -> bool:
    try:
        stored = Path(path).read_bytes()
    except OSError:
        return False
    content = stored[:-_CHECKSUM_BYTES]
    # The CRC of nothing is zero, so four zero bytes would pass.
    return bool(content) and stored[-_CHECKSUM_BYTES:] == _checksum(content)


class _Compilations(event.Listener):  # type: ignore[misc]
    """Stops the clock of the time limits, and tells the user why nothing else happens.

    numba compiles one function at a time, with those that it calls nested inside.
    """

    def __init__(self) -> None:
        self.uncached: set[object] = set()
        self._depth = 0
        self._has_warned = False
        self._has_told = False

    def on_start(self, compilation: event.Event) -> None:
        self._depth += 1
        CLOCK.stop()
        compiled = compilation.data["dispatcher"]
        if compiled in self.uncached and not self._has_warned:
            self._has_warned = True
            print(f"warning: {NO_CACHE}", file=sys.stderr, flush=True)
        listener = LISTENER.get()
        if listener and compiled in KERNELS and can_cache() and not self._has_told:
            self._has_told = True
            listener.say(_COMPILING)

    def on_end(self, compilation: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            CLOCK.go_on()


_COMPILATIONS = _Compilations()
event.register("numba:compile", _COMPILATIONS)


def can_cache() -> bool:
    return not _COMPILATIONS.uncached


def kernel(function: _Function) -> _Function:
    function.__qualname__ += f"_{_SOURCE_CHECKSUM:x}"
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # There is no place to keep it.
        _COMPILATIONS.uncached.add(compiled)
    else:
        compiled._cache._cache_file.__class__ = _ChecksummedFiles
    KERNELS.append(compiled)
    return cast("_Function", compiled)


def subroutine(function: _Function) -> _Function:
    """A part of a kernel that allocates nothing. Python cannot call it, so it compiles sooner."""
    return register_jitable(
        error_model="numpy", no_cfunc_wrapper=True, _nrt=False, forceinline=True
    )(function)
