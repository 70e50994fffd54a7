"""The cache policy of every task.

Prefect's own policies either never hit across runs, hash a path by its name, or miss a change
in the code that a task calls.
"""

import base64
import pickle
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.context import TaskRunContext
from prefect.filesystems import LocalFileSystem
from prefect.results import ResultRecord  # type: ignore[attr-defined]
from prefect.serializers import Serializer

from caolf.progress import interrupted
from caolf.store.cache import mark_used, read_array, read_entry, write_array, write_entry
from caolf.store.shared_cache import check_shared_cache
from caolf.store.state import cache_dir
from caolf.tasks.digest import code_digest, digest

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

# Read at import: a file edited while a long process runs is not the code that it is running.
_CODE = code_digest()
_LARGE_BYTES = 2**22


class NotCachedError(BaseException):
    """A task's result is not in the cache. It ends a replay, and is no failure to tolerate."""


class StoppedError(Exception):
    """The user stopped a task. Its argument is what it had by then, which must not be cached."""

    def __str__(self) -> str:
        return "stopped early; what it had by then is used, and is not cached"

    def __repr__(self) -> str:
        return f"StoppedError({str(self)!r})"


class _ChecksummedFolder(LocalFileSystem):
    """Prefect takes an entry that it cannot read for missing, and computes it again.

    How Prefect calls these methods is not public, so pyproject.toml bounds its version.
    """

    _block_type_name = "caolf cache"

    def _resolve_path(self, path: str, validate: bool = False) -> Path:
        """Our keys are plain names. Prefect would follow the links of each one's whole path."""
        return Path(self.basepath or "", path)

    def read_path(self, path: str, **_: object) -> bytes:  # type: ignore[override]
        return read_entry(self._resolve_path(path))

    def write_path(self, path: str, content: bytes, **_: object) -> None:  # type: ignore[override]
        write_entry(self._resolve_path(path), content)


class _LargeArraysApart(Serializer):
    """A pickle, whose large arrays go straight to files of their own.

    Inside Prefect's record, which is Base64 in JSON, they would be copied several times.
    """

    type: str = "caolf-pickle"

    def dumps(self, obj: Any) -> bytes:
        names = []

        def stays_inside(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes < _LARGE_BYTES:
                return True
            names.append(write_array(buffer.raw()))
            return False

        content = pickle.dumps(obj, protocol=5, buffer_callback=stays_inside)
        return " ".join([base64.b64encode(content).decode(), *names]).encode()

    def loads(self, blob: bytes) -> Any:
        content, *names = blob.decode().split(" ")
        return pickle.loads(base64.b64decode(content), buffers=map(read_array, names))


def stored_in_cache(task: Task[..., _Result]) -> Task[..., _Result]:
    """A copy of the task that keeps its results in the data folder's cache."""
    check_shared_cache()
    stored = task.with_options()
    # As an option, Prefect takes only a block that is saved on the server. Ours needs no saving,
    # as the task carries it to the workers. `tests/flows/test_cache_checksums.py` guards this.
    stored.result_storage = _ChecksummedFolder(basepath=str(cache_dir()))
    return stored


def cached_result(task: Task[..., _Result], parameters: dict[str, Any]) -> _Result:
    """What Prefect would give for these parameters, read without it."""
    if task.cache_key_fn is not content_key:
        raise NotCachedError(task.name)
    path = cache_dir() / _key(task.name, parameters)
    try:
        return ResultRecord.deserialize(read_entry(path)).result
    except Exception as error:  # Loading a pickle can raise anything.
        raise NotCachedError(task.name) from error


def content_key(context: TaskRunContext, parameters: dict[str, Any]) -> str:
    return _key(context.task.name, parameters)


def _key(task: str, parameters: dict[str, Any]) -> str:
    """A task's name, its inputs' content and the code."""
    mark_used(key := f"{task}-{digest([_CODE, task, sorted(parameters.items())]).hex()[:40]}")
    return key


def cached_task(step: Callable[_Parameters, _Result], run_name: str) -> Task[_Parameters, _Result]:
    """A step of the library as a task. `run_name` is a template over its parameters."""
    return Task(
        step,
        cache_key_fn=content_key,
        persist_result=True,
        result_serializer=_LargeArraysApart(),
        task_run_name=run_name,
    )


def interruptible(step: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """For a step that ends early on Ctrl-C, since Prefect caches whatever a task returns."""

    @wraps(step)
    def unless_stopped(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        result = step(*args, **kwargs)
        if interrupted():
            raise StoppedError(result)
        return result

    return unless_stopped
