import os
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
import s3fs

from tests.storage.support import SECRET, Bucket


@pytest.fixture(scope="session")
def endpoint():
    arguments = [sys.executable, "-P", Path(__file__).with_name("s3_server.py")]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield f"http://127.0.0.1:{int(process.stdout.readline())}"


@pytest.fixture(autouse=True)
def _only_our_store(endpoint, monkeypatch):
    """No test may reach the developer's own account, or any other host."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy-key-id",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_MAX_ATTEMPTS": "1",
    }.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)


@pytest.fixture
def bucket(endpoint, _only_our_store):
    made = Bucket(f"b{uuid.uuid4().hex[:8]}", endpoint)
    made.store.mkdir(made.name)
    yield made
    made.fail_from("")


@pytest.fixture
def short_lease(monkeypatch):
    monkeypatch.setattr("caolf.store.lease.LEASE_SECONDS", 0.5)


@pytest.fixture
def another_worker(tmp_path, monkeypatch):
    """Call it to go on with an empty data folder."""
    return lambda: monkeypatch.setenv("CAOLF_DATA_DIR", str(tmp_path / uuid.uuid4().hex))
