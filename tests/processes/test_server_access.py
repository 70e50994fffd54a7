"""Who may talk to the Prefect servers that we start."""

import json
import os
import re
import socket
import subprocess
from pathlib import Path

import httpx
import psutil
import pytest
from prefect.events import Event
from prefect.events.clients import PrefectEventsClient
from prefect.settings import PREFECT_API_AUTH_STRING, temporary_settings
from prefect.utilities.asyncutils import run_coro_as_sync

from caolf.flows.runtime.server import Server
from tests.support import command, running, wait_for, write

TINY = {"grid.methods": [], "grid.budget_fractions": [1], "metrics": ["mccf"], "history.periods": 1}
HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
    "Sec-WebSocket-Protocol": "prefect",
}
OWN = [
    {},
    {"Origin": "http://127.0.0.1:{port}", "Sec-Fetch-Site": "same-origin"},
    {"Host": "localhost:{port}", "Origin": "http://localhost:{port}"},
]
FOREIGN = [
    {"Origin": "https://other.example"},
    {"Origin": "null"},
    {"Origin": "http://127.0.0.1:1"},
    {"Sec-Fetch-Site": "cross-site"},
    {"Sec-Fetch-Site": "same-site"},
    {"Host": "other.example:{port}"},
    {"Host": "other.example:{port}", "Origin": "http://other.example:{port}"},
    {"Host": "localhost:1"},
]


@pytest.fixture(
    params=[None, pytest.param(0, marks=pytest.mark.full_server)], ids=["private", "lasting"]
)
def client(request, start_server):
    """It has the server's secret, so only its headers can get it refused."""
    server = start_server(request.param)
    auth = tuple(server.auth_string.split(":")) if server.auth_string else None
    with httpx.Client(base_url=f"{server.address}/api", auth=auth, timeout=60) as client:
        yield client


def filled(headers, client):
    return {name: value.format(port=client.base_url.port) for name, value in headers.items()}


def websocket_status(client, headers):
    port = client.base_url.port
    headers = {"Host": f"127.0.0.1:{port}"} | HANDSHAKE | headers
    lines = ["GET /api/events/in HTTP/1.1", *map(": ".join, headers.items()), "", ""]
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        connection.sendall("\r\n".join(lines).encode())
        return int(connection.recv(1024).split()[1])


def test_programs_and_its_own_pages_are_answered(client):
    for headers in [filled(headers, client) for headers in OWN]:
        answer = client.post("/flows/", json={"name": "own"}, headers=headers)
        assert answer.is_success
        assert answer.headers.get("access-control-allow-origin") == headers.get("Origin")
        assert websocket_status(client, headers) == 101


def test_other_sites_can_neither_read_nor_write(client):
    for headers in [filled(headers, client) for headers in FOREIGN]:
        preflight = headers | {"Access-Control-Request-Method": "POST"}
        for answer in (
            client.post("/flows/", content=b'{"name": "foreign"}', headers=headers),
            client.get("/admin/version", headers=headers),
            client.options("/flows/", headers=preflight),
        ):
            assert answer.status_code == 403, headers
            assert "access-control-allow-origin" not in answer.headers
        assert websocket_status(client, headers) == 403
    assert client.get("/flows/name/foreign").status_code == 404


def test_another_site_may_link_to_it_but_not_frame_it_or_post_a_form(client):
    def status(method, destination):
        headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": destination}
        return client.request(method, "/health", headers=headers).status_code

    assert status("GET", "document") == 200
    assert status("GET", "iframe") == 403
    assert status("POST", "document") == 403


def test_each_private_server_has_a_secret_of_its_own(start_server):
    server = start_server(None)
    other = Server()
    command_lines = str([child.cmdline() for child in psutil.Process().children()])
    other.stop()
    assert "server_process" in command_lines
    assert other.auth_string.partition(":")[2] not in command_lines

    def status(auth_string):
        auth = auth_string and tuple(auth_string.split(":"))
        return httpx.post(f"{server.address}/api/flows/count", auth=auth, timeout=60).status_code

    assert status(None) == 401
    assert status(other.auth_string) == 401
    assert status(server.auth_string) == 200


def test_events_need_the_secret_too(server):
    async def send():
        async with PrefectEventsClient(reconnection_attempts=0) as events:
            await events.emit(Event(event="tried", resource={"prefect.resource.id": "test"}))

    run_coro_as_sync(send())
    with (
        temporary_settings({PREFECT_API_AUTH_STRING: "caolf:wrong"}),
        pytest.raises(Exception, match="authenticate"),
    ):
        run_coro_as_sync(send())


def test_caolf_serve_is_locked_by_the_users_settings_and_ends_on_sigterm(data_dir, monkeypatch):
    write(".env", "PREFECT_SERVER_API_AUTH_STRING=planner:sesame\n")
    profile = '[profiles.mine]\nPREFECT_SERVER_API_CSRF_PROTECTION_ENABLED = "true"\n'
    write("profiles.toml", f'active = "mine"\n{profile}')
    monkeypatch.setenv("PREFECT_PROFILES_PATH", str(Path("profiles.toml").resolve()))
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", "for:another-server")
    monkeypatch.setenv("PREFECT_RUNNER_POLL_FREQUENCY", "1")
    with running(command("caolf", "serve", "--port", "0"), "log") as process:
        advice = r"To start a run: PREFECT_API_URL=(\S+) (.*)\n"
        api, start_a_run = wait_for(lambda: re.search(advice, Path("log").read_text())).groups()
        assert "first set PREFECT_API_AUTH_STRING" in Path("log").read_text()

        def get(path, auth=("planner", "sesame")):
            return httpx.get(f"{api}/{path}", auth=auth, timeout=60)

        assert get("admin/version", auth=None).status_code == 401
        assert get("csrf-token?client=test").status_code == 200
        wait_for(lambda: get("deployments/name/caolf-study/study").is_success)
        access = {"PREFECT_API_URL": api, "PREFECT_API_AUTH_STRING": "planner:sesame"}
        small = ["--param", f"overrides={json.dumps(TINY)}", "--watch", "--watch-interval", "1"]
        subprocess.run(
            command(*start_a_run.split(), *small), env=os.environ | access, check=True, timeout=300
        )
        assert list(data_dir.glob("runs/*/manifest.json"))

        process.terminate()
        process.wait(90)
        with pytest.raises(httpx.ConnectError):
            get("health")
    assert "sesame" not in Path("log").read_text()
    assert "Traceback" not in Path("log").read_text()
