"""How much more memory this process can get, to refuse work before it runs out."""

import ctypes
import math
import re
from contextlib import suppress
from pathlib import Path

from caolf.errors import InputError

_WORTH_CHECKING = 2**26
_WORKING_BYTES = 2**29
"""What a run needs beside its large arrays: solvers, threads, and blocks of periods."""


def require_memory(needed: int, what: str, advice: str, *, held: int = 0) -> None:
    """Refuse `what` if it does not fit. Of the `needed` bytes, it has the `held` ones already."""
    if needed < _WORTH_CHECKING:
        return
    available = free_bytes() + held
    if needed + _WORKING_BYTES > available:
        raise InputError(
            f"{what} needs at least {(needed + _WORKING_BYTES) / 2**30:.2f} GiB of memory, "
            f"and {max(available, 0) / 2**30:.2f} GiB are free; {advice}"
        )


def release_free_memory() -> None:
    """glibc keeps the memory of small arrays for itself, where a large one cannot use it."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def free_bytes() -> float:
    """By the machine, the container and the address space. Infinite where Linux does not say."""
    found = [math.inf]
    for limit in (_free_in_machine, _free_in_container, _free_address_space):
        with suppress(OSError, ValueError):
            found.append(limit())
    return min(found)


def _free_in_machine() -> int:
    return 1024 * (_field("/proc/meminfo", "MemAvailable:") + _field("/proc/meminfo", "SwapFree:"))


def _free_in_container() -> int:
    """Cached files give way, so only anonymous memory counts as used."""
    limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    return limit - _field("/sys/fs/cgroup/memory.stat", "anon")


def _free_address_space() -> int:
    limit = _field("/proc/self/limits", "Max address space")
    return limit - 1024 * _field("/proc/self/status", "VmSize:")


def _field(path: str, name: str) -> int:
    match = re.search(rf"^{name}\s+(\d+)", Path(path).read_text(), re.MULTILINE)
    if match is None:
        raise ValueError(f"{path} gives no number for {name}")
    return int(match[1])
