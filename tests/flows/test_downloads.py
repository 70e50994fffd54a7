import gzip
import hashlib
import http.server
import time

import pytest

from caolf import CaolfError, InputError
from caolf.flows import run_study
from caolf.settings import Sndlib
from caolf.store import download
from caolf.tasks import inputs as data
from tests.inputs.test_networks import NATIVE
from tests.support import http_server

BODY = NATIVE.encode()


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(data.download_sndlib, "retry_delay_seconds", 0)
    monkeypatch.setattr(download, "SILENCE_SECONDS", 0.3)
    monkeypatch.setitem(download.CHECKSUMS, "net.txt", hashlib.sha256(BODY).hexdigest())


def fetch(replies, verify=True):
    """Run a study against a site that gives these replies, which are used up as it does."""

    class Site(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            reply = replies.pop(0)
            if reply == "silence":
                time.sleep(1)
            elif isinstance(reply, int):
                self.send_error(reply)
            else:
                self.send_response(200)
                self.send_header("Content-Length", str(len(BODY if reply == "cut" else reply)))
                self.end_headers()
                self.wfile.write(BODY[:20] if reply == "cut" else reply)

    with http_server(Site) as url:
        settings = {"sndlib": {"base_url": url, "verify": verify}, "grid.methods": []}
        return run_study(network="sndlib:net.txt", overrides=settings)


def kept(data_dir):
    return [path.read_bytes() for path in (data_dir / "raw").rglob("*") if path.is_file()]


def test_passing_faults_are_retried_and_the_file_is_kept(data_dir):
    replies = [503, "cut", "silence", BODY]
    assert (fetch(replies) / "plan.csv").exists()
    assert (replies, kept(data_dir)) == ([], [BODY])
    assert (fetch([]) / "plan.csv").exists()


@pytest.mark.parametrize(("replies", "left"), [([404, BODY], 1), ([503] * 5, 1)])
def test_a_failure_says_what_to_fetch_and_where_to_put_it(data_dir, replies, left):
    with pytest.raises(CaolfError, match=r"http://127.0.0.1:\d+/net.txt .* as .*raw/net.txt"):
        fetch(replies)
    assert (len(replies), kept(data_dir)) == (left, [])


def test_a_wrong_checksum_says_how_to_go_on(data_dir):
    with pytest.raises(InputError, match=r"sndlib\.verify=false"):
        fetch([BODY + b"\n"])
    assert not kept(data_dir)
    fetch([BODY + b"\n"], verify=False)
    with pytest.raises(InputError, match=r"raw/net\.txt: its SHA-256"):
        fetch([])


def test_the_size_cap(data_dir, monkeypatch):
    monkeypatch.setattr(download, "MOST_DOWNLOAD_BYTES", 100)
    with pytest.raises(CaolfError, match="larger than"):
        fetch([BODY])
    assert not kept(data_dir)


def test_a_name_cannot_leave_the_raw_folder():
    with pytest.raises(InputError, match="below SNDlib's download address"):
        download.local_copy("../net.txt")


@pytest.mark.parametrize(("name", "layers"), [("a.txt", 1), ("a.tgz", 0), ("a.tgz", 1)])
def test_a_gzip_content_encoding_keeps_the_files_checksum(name, layers, data_dir, monkeypatch):
    file = gzip.compress(BODY) if name.endswith("gz") else BODY
    monkeypatch.setitem(download.CHECKSUMS, name, hashlib.sha256(file).hexdigest())

    class Site(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Encoding", "gzip")
            self.end_headers()
            self.wfile.write(gzip.compress(file) if layers else file)

    with http_server(Site) as url:
        download.download_sndlib(name, Sndlib(base_url=url))
    assert kept(data_dir) == [file]
