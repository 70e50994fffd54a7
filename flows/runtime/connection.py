"""Making sure that a flow has a Prefect server to talk to."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from pathlib import PurePath
from typing import Any, ParamSpec, TypeVar

import httpx
from prefect import Flow, get_client
from prefect.context import FlowRunContext
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    PREFECT_CLIENT_MAX_RETRIES,
    PREFECT_DEFAULT_RESULT_STORAGE_BLOCK,
    PREFECT_LOGGING_TO_API_ENABLED,
    get_current_settings,
    temporary_settings,
)

from caolf.addresses import refuse_credentials
from caolf.errors import CaolfError, InputError
from caolf.flows.runtime.server import private_server
from caolf.flows.runtime.task_runners import AsTheStudySays
from caolf.library.in_memory import is_table

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
_IS_PRIVATE = ContextVar("private server", default=False)
_SLOW_IMPORTS = dict.fromkeys(
    ("caolf-study", "caolf-sweep"), ("pyomo.core", "scipy.optimize", "matplotlib.figure")
)
_LIBRARY_FUNCTIONS = {
    "caolf-study": "run",
    "caolf-plan": "plan",
    "caolf-evaluation": "evaluate",
    "caolf-sweep": "sweep",
}


def configured_server() -> str | None:
    """The API that Prefect's settings name, once it has answered."""
    if not (url := get_current_settings().api.url):
        return None
    try:
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
            get_client(sync_client=True) as client,
        ):
            # The health check is open to everyone, so it would not try the credentials.
            client.request("POST", "/flows/count", json={})
    except httpx.HTTPError as error:
        status = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else None
        if status in (401, 403):
            raise CaolfError(
                f"the Prefect server at {url} refused the credentials (HTTP {status}); "
                "set PREFECT_API_KEY or PREFECT_API_AUTH_STRING"
            ) from None
        cause = f"HTTP {status}" if status else str(error) or type(error).__name__
        raise CaolfError(
            f"the Prefect server at {url} cannot be reached ({cause}); "
            "start it, or unset PREFECT_API_URL to run without it"
        ) from None
    return url


def is_watched() -> bool:
    """Whether this is a flow run that someone can look at. The private server keeps nothing."""
    return FlowRunContext.get() is not None and not _IS_PRIVATE.get()


@contextmanager
def prefect_server(modules: Iterable[str] = ()) -> Iterator[None]:
    """`modules` are those that the flow's tasks will import."""
    if FlowRunContext.get() or configured_server():
        yield
        return
    server = private_server()
    _load_meanwhile(modules)
    api = f"{server.address}/api"
    # The user's default storage block, if there is one, is on another server.
    with temporary_settings(
        {
            PREFECT_API_URL: api,
            PREFECT_API_AUTH_STRING: server.auth_string,
            PREFECT_LOGGING_TO_API_ENABLED: False,
            PREFECT_DEFAULT_RESULT_STORAGE_BLOCK: None,
        }
    ):
        token = _IS_PRIVATE.set(True)
        try:
            yield
        finally:
            _IS_PRIVATE.reset(token)


def _load_meanwhile(modules: Iterable[str]) -> None:
    """What tasks would be slow to load fills the wait for the private server."""
    from caolf.routing.compiled import warm_up

    warm_up()
    for module in modules:
        import_module(module)


def _check_parameters(flow: str, arguments: Iterable[object]) -> None:
    """The server stores them as JSON before the flow starts, and Prefect's errors quote them."""
    for value in arguments:
        if isinstance(value, str | PurePath):
            refuse_credentials(value)
        if is_table(value):
            instead = "save it to a file first"
            if flow in _LIBRARY_FUNCTIONS:
                instead = f"caolf.{_LIBRARY_FUNCTIONS[flow]} takes one, with the same arguments"
            raise InputError(
                f"the flow {flow} takes paths, not a {type(value).__name__}; {instead}"
            )
        if isinstance(value, Mapping | list | tuple):
            _check_parameters(flow, value.values() if isinstance(value, Mapping) else value)


class _ConnectedFlow(Flow[_Parameters, _Result]):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        _check_parameters(self.name, [*args, *kwargs.values()])
        with prefect_server(_SLOW_IMPORTS.get(self.name, ())):
            # On the private server, nobody could ask for the result later.
            flow = self.with_options(persist_result=False) if _IS_PRIVATE.get() else self
            return Flow.__call__(flow, *args, **kwargs)

    def with_options(self, **options: Any) -> Flow[_Parameters, _Result]:
        changed = super().with_options(**options)
        changed.__class__ = type(self)  # Prefect builds a plain `Flow`.
        return changed


def connected_flow(
    name: str,
) -> Callable[[Callable[_Parameters, _Result]], Flow[_Parameters, _Result]]:
    """Like `prefect.flow`, but a call without a configured server uses our private one."""
    return lambda function: _ConnectedFlow(
        function, name=name, task_runner=AsTheStudySays(), persist_result=True
    )
