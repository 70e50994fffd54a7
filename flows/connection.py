"""Making sure that a flow has a Prefect server to talk to."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, ParamSpec, TypeVar

from prefect import Flow, get_client
from prefect.context import FlowRunContext
from prefect.settings import (
    PREFECT_API_URL,
    PREFECT_CLIENT_MAX_RETRIES,
    PREFECT_LOGGING_TO_API_ENABLED,
    get_current_settings,
    temporary_settings,
)

from caolf.errors import CaolfError
from caolf.flows.server import private_server

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def configured_server() -> str | None:
    """The API that Prefect's settings name, once it has answered."""
    url = get_current_settings().api.url
    if url:
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
            get_client(sync_client=True) as client,
        ):
            error = client.api_healthcheck()
        if error:
            raise CaolfError(
                f"the Prefect server at {url} cannot be reached ({error or type(error).__name__}); "
                "start it, or unset PREFECT_API_URL to run without it"
            )
    return url


@contextmanager
def prefect_server() -> Iterator[None]:
    if FlowRunContext.get() or configured_server():
        yield
        return
    server = private_server()
    import_module("pyomo.core")  # The slowest import that is left fills the wait for the server.
    api = f"{server.address}/api"
    with temporary_settings({PREFECT_API_URL: api, PREFECT_LOGGING_TO_API_ENABLED: False}):
        yield


class _ConnectedFlow(Flow[_Parameters, _Result]):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        with prefect_server():
            return super().__call__(*args, **kwargs)


def connected_flow(
    name: str,
) -> Callable[[Callable[_Parameters, _Result]], Flow[_Parameters, _Result]]:
    """Like `prefect.flow`, but a call without a configured server uses our private one."""
    return lambda function: _ConnectedFlow(function, name=name)
