import gc
import os
import tempfile
from pathlib import Path

import certifi
import pytest
from hypothesis import HealthCheck, settings

from tests.forks import NO_FIGURES, leave_out_figures

# Before Prefect is imported: no test may see the developer's own server or profile.
for _name in [name for name in os.environ if name.startswith("PREFECT_")]:
    del os.environ[_name]
_HOME = tempfile.TemporaryDirectory(prefix="caolf-tests-")
os.environ.update(PREFECT_HOME=_HOME.name, DO_NOT_TRACK="1", OPENBLAS_NUM_THREADS="1")
os.environ.update(PREFECT_LOGGING_TO_API_ENABLED="false")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Many tests start a fresh interpreter.
os.environ.update(NO_PROXY="127.0.0.1", no_proxy="127.0.0.1")

# Each of Prefect's many clients parses every trusted certificate, and no test uses TLS.
_CERTIFICATE = Path(_HOME.name, "one.pem")
_CERTIFICATE.write_text("".join(certifi.contents().partition("-----END CERTIFICATE-----")[:2]))
os.environ.update(PREFECT_API_SSL_CERT_FILE=str(_CERTIFICATE))
gc.set_threshold(100_000)  # As the command line does.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("CAOLF_TEST_EXAMPLES", 25)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


_SERVERS = {}
_LASTING = 0
"""The port of the server with all services: any that is free."""


def _needs_full_server(item):
    return item is not None and item.get_closest_marker("full_server") is not None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Slow tests first, so that the workers end together, and the full server's in one stretch."""

    def rank(item):
        is_slow = item.path.parent.name == "processes" or item.path.name == "test_docs.py"
        return not _needs_full_server(item), not is_slow

    for item in items:
        if "start_server" in item.fixturenames or item.path.parent.name == "processes":
            item.add_marker(pytest.mark.slow)
    items.sort(key=rank)
    gc.freeze()  # What has been imported is never garbage.


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(nextitem):
    """The full server's services are busy even when nobody uses them."""
    if _LASTING in _SERVERS and not _needs_full_server(nextitem):
        _SERVERS.pop(_LASTING).stop()


@pytest.fixture(autouse=True)
def data_dir(tmp_path, monkeypatch):
    """Each test works in an empty folder, with a data folder of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CAOLF_DATA_DIR", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture(scope="session")
def start_server(tmp_path_factory):
    """Real Prefect servers. They stop at exit, after the client has sent what it still holds."""
    from caolf.flows.runtime.server import Server

    def start(port):
        if port not in _SERVERS:
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("CAOLF_DATA_DIR", str(tmp_path_factory.mktemp("server")))
                _SERVERS[port] = Server(port)
        return _SERVERS[port]

    return start


@pytest.fixture
def server(request, start_server, monkeypatch):
    """Points this process and its children at a server; at one with all services if marked."""
    from prefect.events.worker import EventsWorker
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    started = start_server(_LASTING if _needs_full_server(request.node) else None)
    api = f"{started.address}/api"
    if started.auth_string:
        monkeypatch.setenv("PREFECT_API_AUTH_STRING", started.auth_string)
    monkeypatch.setenv("PREFECT_API_URL", api)
    with temporary_settings({PREFECT_API_URL: api, PREFECT_API_AUTH_STRING: started.auth_string}):
        yield api
        # Prefect's one event sender would stay connected to this server in the next test.
        EventsWorker.drain_all()


@pytest.fixture(autouse=True)
def figures_if_marked(request, monkeypatch):
    """Drawing takes longer than a small study, so only tests with the marker `figures` do it."""
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setenv(NO_FIGURES, "1")
        leave_out_figures(monkeypatch.setattr)
