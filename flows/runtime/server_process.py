"""The process behind `Server`: prints its address when it is ready, and ends with its input."""

import asyncio
import contextlib
import gc
import os
import shutil
import signal
import socket
import sqlite3
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from caolf.flows.runtime.same_origin import SameOriginMiddleware, own_hosts
from caolf.store.state import data_dir

_ALWAYS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
# Nobody reads a private server's records, so it makes as few as it can.
_PRIVATE = {
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_API_DATABASE_MIGRATE_ON_START": "false",
    **{
        f"PREFECT_SERVER_SERVICES_{service}_ENABLED": "false"
        for service in ("EVENT_PERSISTER", "TASK_RUN_RECORDER", "TRIGGERS")
    },
}


def serve_lasting(port: int) -> None:
    home = data_dir() / "prefect"
    home.mkdir(parents=True, exist_ok=True)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        sys.exit(f"port {port}: {os.strerror(error.errno or 0)}; choose another with --port")
    _end_with_parent(lambda: None)
    settings = {"PREFECT_UI_API_URL": "/api", "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui")}
    _serve(listener, home, settings, private=False)


def serve_private() -> None:
    """On a throwaway database, so that runs share nothing."""
    home = Path(tempfile.mkdtemp(prefix="caolf-prefect-"))
    _end_with_parent(lambda: shutil.rmtree(home, ignore_errors=True))
    try:
        _serve(socket.create_server(("127.0.0.1", 0)), home, _PRIVATE, private=True)
    finally:
        shutil.rmtree(home, ignore_errors=True)


def _serve(listener: socket.socket, home: Path, settings: dict[str, str], private: bool) -> None:
    # Only the address may reach the parent's pipe.
    to_parent = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    port = listener.getsockname()[1]
    address = f"http://127.0.0.1:{port}"
    origins = [f"http://{host}" for host in own_hosts(port)]
    os.environ["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] = ",".join(origins)
    os.environ.update(_ALWAYS | settings, PREFECT_HOME=str(home), PREFECT_API_URL=f"{address}/api")
    # Prefect also reads .env, prefect.toml and pyproject.toml where it starts. They are the user's,
    # and may name the user's own database.
    os.chdir(home)
    gc.set_threshold(100_000)  # The imports make many objects and little garbage.
    import uvicorn
    from prefect.server.api.server import create_app

    if private:
        _create_tables(home / "prefect.db")
    app = SameOriginMiddleware(create_app(ephemeral=private, final=True), port)

    class ServerWithoutSignals(uvicorn.Server):
        def handle_exit(self, *_: object, **__: object) -> None:
            """See `_end_with_parent`."""

    server = ServerWithoutSignals(uvicorn.Config(app, log_level="warning", timeout_keep_alive=60))

    def announce() -> None:
        while not server.started:
            time.sleep(0.02)
        print(address, file=to_parent, flush=True)

    threading.Thread(target=announce, daemon=True).start()
    server.run([listener])


def _end_with_parent(clean_up: Callable[[], None]) -> None:
    """The pipe closes however the parent ends. SQLite's journal makes an abrupt end safe."""
    # A service manager signals every process at once, and the parent needs us to finish.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)

    def deadline() -> None:
        while os.read(0, 1):
            pass
        clean_up()
        os._exit(0)

    threading.Thread(target=deadline, daemon=True).start()


def _create_tables(database: Path) -> None:
    """Prefect's migrations take seconds, and add nothing that a private server uses."""
    from prefect.server.database import provide_database_interface

    try:
        create_declared_tables(database)
    except Exception:  # Whatever a later Prefect changes, its migrations will work.
        database.unlink(missing_ok=True)
        asyncio.run(provide_database_interface().create_db())


def create_declared_tables(database: Path) -> None:
    """As Prefect's models declare them. Those are not public, so a test guards this."""
    from prefect.server.database import provide_database_interface
    from sqlalchemy import create_mock_engine

    with contextlib.closing(sqlite3.connect(database)) as connection:
        connection.execute("pragma synchronous=off")

        def execute(statement: Any, *_: object, **__: object) -> None:
            statement.if_not_exists = True  # The models declare some indexes twice.
            connection.execute(str(statement.compile(dialect=engine.dialect)))

        engine = create_mock_engine("sqlite://", execute)
        provide_database_interface().Base.metadata.create_all(engine, checkfirst=False)


if __name__ == "__main__":
    if sys.argv[1:]:
        serve_lasting(int(sys.argv[1]))
    else:
        serve_private()
