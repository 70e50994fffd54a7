"""`caolf serve`."""

import os
from typing import Any

from caolf.addresses import location_of, resolved
from caolf.cli.running import quieten_prefect
from caolf.errors import InputError
from caolf.flows.runtime.server import Server
from caolf.reevaluation.baseline import read_baseline
from caolf.store.run_folder import run_folder_at
from caolf.store.state import cache_dir, check_writable, data_dir, runs_dir
from caolf.studies.loading import bundled_studies, load_study

_LOCKED = (
    "It is locked: to start a run, first set PREFECT_API_AUTH_STRING to the value of "
    "PREFECT_SERVER_API_AUTH_STRING."
)
_UNLOCKED = (
    "Every user of this machine can run code as you through it. "
    "PREFECT_SERVER_API_AUTH_STRING=user:password locks it."
)


def serve_deployments(
    study: str | None, run_dir: str | None, cron: str, timezone: str, port: int, verbose: bool
) -> None:
    if not verbose:
        quieten_prefect()
    from prefect.settings import (
        PREFECT_API_AUTH_STRING,
        PREFECT_API_URL,
        get_current_settings,
        temporary_settings,
    )

    from caolf.flows.deployments import PLAN, REEVALUATION, STUDY, SWEEP, deployments, serve_forever
    from caolf.flows.runtime.connection import configured_server

    # Each run is a process of its own, which may start in another folder.
    os.environ["CAOLF_DATA_DIR"] = str(data_dir())
    load_study(study, {})
    if study is not None and study not in bundled_studies():
        study = str(resolved(study))
    standing = None
    if run_dir is not None:
        standing = location_of(read_baseline(run_folder_at(run_dir)).folder)
    served = deployments(study, standing, cron, timezone)
    check_writable(runs_dir())
    check_writable(cache_dir())

    access: dict[Any, str] = {}
    if api := configured_server():
        interface = get_current_settings().ui_url
    else:
        print("Starting a Prefect server", flush=True)
        server = _start_server(port)
        interface = server.address
        os.environ["PREFECT_API_URL"] = api = f"{interface}/api"
        if server.auth_string:
            os.environ["PREFECT_API_AUTH_STRING"] = server.auth_string
            access[PREFECT_API_AUTH_STRING] = server.auth_string
        print(_LOCKED if server.auth_string else _UNLOCKED)
    print(
        f"Prefect UI: {interface}\n"
        f"Serving {STUDY}, {SWEEP} and {PLAN}, and {REEVALUATION} at '{cron}' ({timezone}). "
        "Ctrl-C stops.\n"
        f"To start a run: PREFECT_API_URL={api} prefect deployment run {STUDY}",
        flush=True,
    )
    with temporary_settings({PREFECT_API_URL: api, **access}):
        serve_forever(served)


def _start_server(port: int) -> Server:
    """Of the user's settings it takes those that guard it, from wherever Prefect finds them."""
    from prefect.settings import get_current_settings

    api = get_current_settings().server.api
    auth_string = api.auth_string.get_secret_value() if api.auth_string else None
    if auth_string and not auth_string.isascii():
        raise InputError("PREFECT_SERVER_API_AUTH_STRING: Prefect accepts only ASCII characters")
    csrf = {
        "PREFECT_SERVER_API_CSRF_PROTECTION_ENABLED": str(api.csrf_protection_enabled),
        "PREFECT_SERVER_API_CSRF_TOKEN_EXPIRATION": (
            f"PT{api.csrf_token_expiration.total_seconds():.0f}S"
        ),
    }
    return Server(port, auth_string, csrf)
