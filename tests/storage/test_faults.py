"""Workers and stores that die halfway, and workers that meet."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import caolf
from caolf import CaolfError, InputError
from caolf.store import objects
from caolf.store.lease import leased
from caolf.store.run_folder import check_free, drafting
from caolf.store.uploads import updating
from tests import support
from tests.storage.support import SECRET, review
from tests.support import write

KILLED_UPLOAD = """
import os, signal, sys
from pathlib import Path
from caolf.store import objects, uploads

def upload_and_die(file, address, upload=objects.upload):
    upload(file, address)
    if file.name == "plan.csv":
        os.kill(os.getpid(), signal.SIGKILL)

objects.upload = upload_and_die
uploads.upload_run(Path(sys.argv[1]), sys.argv[2])
"""


def publish(path, text):
    with drafting(path) as draft:
        for name in ("manifest.json", "plan.csv", "report.html"):
            write(draft.folder / name, text)
    return draft.folder.name


def test_a_killed_upload_is_no_run_and_a_retry_replaces_it(bucket, short_lease):
    for name in ("manifest.json", "old.csv", "plan.csv", "weights.csv"):
        write(f"first/{name}", "first")
    killed = subprocess.run([sys.executable, "-c", KILLED_UPLOAD, "first", bucket / "run"])
    assert killed.returncode == -9
    assert bucket.keys("run") == {"old.csv", "plan.csv"}
    with pytest.raises(InputError, match="not a run folder"):
        caolf.load(bucket / "run")
    with pytest.raises(InputError, match="upload has not finished"):
        caolf.evaluate(bucket / "run/plan.csv", "example")

    bucket.put("run/mine.txt", "not a leftover")
    with pytest.raises(InputError, match="nothing is overwritten"):
        check_free(bucket / "run")
    bucket.store.rm_file(bucket / "run/mine.txt")
    assert publish(check_free(bucket / "run"), "second") == "run"
    assert bucket.keys("run") == {"manifest.json", "plan.csv", "report.html"}
    assert bucket.get("run/plan.csv") == b"second"


def test_what_is_taken_or_cannot_be_written_is_refused(bucket):
    publish(check_free(bucket / "run"), "first")
    for out, cause in [
        (bucket / "run", "nothing is overwritten"),
        (bucket / "run/plan.csv", "nothing is overwritten"),
        (bucket / "", "is a whole bucket"),
        ("s3://no-such-bucket/run", "cannot be written: The specified bucket does not exist"),
    ]:
        with pytest.raises(CaolfError, match=f"--out {out.rstrip('/')}: .*{cause}"):
            check_free(out)


def test_two_runs_to_one_address_both_stay_whole(bucket, monkeypatch):
    monkeypatch.setattr("caolf.store.lease._POLLS_PER_LEASE", 600)
    path = check_free(bucket / "run")
    with ThreadPoolExecutor() as pool:
        names = list(pool.map(publish, [path, path], "ab"))
    assert sorted(names) == ["run", "run-2"]
    for name, text in zip(names, [b"a", b"b"], strict=True):
        assert [bucket.get(f"{name}/{key}") for key in bucket.keys(name)] == [text] * 3


def test_a_store_that_dies_leaves_no_half_run_and_loses_no_period(bucket, short_lease):
    result = caolf.plan(bucket.put_study())
    bucket.fail_from("order.csv")
    with pytest.raises(CaolfError, match=f"{bucket / 'run/order.csv'}: cannot be written: "):
        result.save(bucket / "run")
    bucket.fail_from("")
    assert "links.csv" in bucket.keys("run")
    with pytest.raises(InputError, match="not a run folder"):
        caolf.load(bucket / "run")
    assert result.save(bucket / "run") == bucket / "run"
    assert not any("lacks" in warning for warning in caolf.load(bucket / "run").warnings)

    bucket.put_day(3, 70)
    bucket.fail_from("verdict.json")
    with pytest.raises(CaolfError, match=f"{bucket / 'run/verdict.json'}: cannot be written: "):
        review(bucket / "run")
    bucket.fail_from("")
    assert review(bucket / "run").outcome.scores.count == 1
    assert bucket.ledger_periods("run") == ["2031-01-03"]


@pytest.mark.slow
def test_the_command_line_says_that_the_store_has_died(bucket):
    study = bucket.put_study()
    plan = bucket.put("plan.csv", "source,target,capacity\nP,Q,100\nQ,R,100\nR,P,100\n")
    bucket.fail_from("arcs.parquet")
    done = support.caolf("evaluate", plan, study, "--out", bucket / "run", status=1)
    cause, advice = done.stderr.splitlines()
    assert cause.startswith(f"error: {bucket / 'run/arcs.parquet'}: cannot be written: ")
    assert advice == "error: The upload did not finish; it is safe to run it again."
    assert SECRET not in done.stdout + done.stderr


def test_two_reevaluations_at_once_lose_nothing(bucket, another_worker, monkeypatch):
    """The second starts while the first is uploading, and sees one more period."""
    monkeypatch.setattr("caolf.store.lease._POLLS_PER_LEASE", 600)
    caolf.plan(bucket.put_study()).save(bucket / "run")
    bucket.put_day(3, 120)
    is_uploading, is_waiting = threading.Event(), threading.Event()
    upload, read = objects.upload, objects.read

    def slow_upload(file, address):
        if file.name == "verdict.json" and not is_uploading.is_set():
            is_uploading.set()
            assert is_waiting.wait(60)
        upload(file, address)

    def watched_read(address):
        if is_uploading.is_set() and "lock-" in address:
            is_waiting.set()
        return read(address)

    monkeypatch.setattr(objects, "upload", slow_upload)
    monkeypatch.setattr(objects, "read", watched_read)
    with ThreadPoolExecutor() as pool:
        first = pool.submit(review, bucket / "run")
        assert is_uploading.wait(60)
        bucket.store.rm_file(bucket / "net/traffic/2031-01-01.csv")
        bucket.put_day(4, 110)
        another_worker()
        second = review(bucket / "run")
    assert bucket.ledger_periods("run") == ["2031-01-03", "2031-01-04"]
    assert second.outcome.scores.count == 1
    (name,) = bucket.proposals("run")
    proposal = bucket / f"run/proposals/{name}"
    assert first.result().proposal.folder == proposal
    assert f"The proposal in {proposal} is still open; no other is written." in second.lines
    assert caolf.load(proposal).spend == pytest.approx(150)


def test_a_living_holder_keeps_its_lease(bucket, monkeypatch):
    monkeypatch.setattr("caolf.store.lease.LEASE_SECONDS", 1.5)

    def take():
        with leased(bucket / "run") as lease:
            return lease.number

    with ThreadPoolExecutor() as pool:
        with leased(bucket / "run") as lease:
            waiting = pool.submit(take)
            time.sleep(2)
            lease.check()
        assert waiting.result() == lease.number + 1


def test_only_one_conditional_write_succeeds(bucket):
    assert objects.create(bucket / "lock", b"mine")
    assert not objects.create(bucket / "lock", b"theirs")
    assert bucket.get("lock") == b"mine"


def test_a_suspended_holder_writes_nothing_once_it_has_lost_its_turn(
    bucket, short_lease, monkeypatch
):
    publish(run := check_free(bucket / "run"), "first")
    monkeypatch.setattr("caolf.store.lease._renew", lambda *_: None)

    def overtaken():
        with updating(run) as slow:
            write(slow / "verdict.json", "stale")
            with updating(run) as quick:
                write(quick / "verdict.json", "fresh")

    with pytest.raises(CaolfError, match="another worker took over"):
        overtaken()
    assert bucket.get("run/verdict.json") == b"fresh"
