"""The cache policy of every task.

Prefect's own policies either never hit across runs, hash a path by its name, or miss a change
in the code that a task calls.
"""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.context import TaskRunContext

from caolf.store.cache import mark_used
from caolf.tasks.digest import code_digest, digest

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

# Read at import: a file edited while a long process runs is not the code that it is running.
_CODE = code_digest()


def content_key(context: TaskRunContext, parameters: dict[str, Any]) -> str:
    """A task's name, its inputs' content and the code. A `label` only names the task's run."""
    inputs = sorted((name, value) for name, value in parameters.items() if name != "label")
    name = context.task.name
    mark_used(key := f"{name}-{digest([_CODE, name, inputs]).hex()[:40]}")
    return key


def cached_task(
    run_name: str,
) -> Callable[[Callable[_Parameters, _Result]], Task[_Parameters, _Result]]:
    """`run_name` is a template over the task's parameters."""
    return task(
        cache_key_fn=content_key,
        persist_result=True,
        result_serializer="pickle",
        task_run_name=run_name,
    )
