import resource
import signal
import socket
from pathlib import Path

import pandas as pd
import psutil
import pytest

from tests.forks import Fork
from tests.support import EXAMPLE, SMALL, caolf, command, flags, running, wait_for

STUDY = ["run", EXAMPLE / "study.yaml", *flags(SMALL)]
STAGES = ["Get the data", "Fit the constants", "Solve the grid", "Score the plans", "Aggregate"]


def numbers(folder):
    return pd.read_parquet(Path(folder, "evaluations.parquet"))


def have_ended(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))


def closed_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def test_two_runs_at_once_each_with_a_private_server_and_a_quiet_console(data_dir):
    with (
        running(command("caolf", *STUDY), "a.log") as a,
        running(command("caolf", *STUDY), "b.log") as b,
    ):
        wait_for(lambda: "Get the data" in Path("a.log").read_text())
        servers = a.children()
        assert (a.wait(300), b.wait(300)) == (0, 0)
    assert servers
    assert have_ended(servers)
    pd.testing.assert_frame_equal(*map(numbers, (data_dir / "runs").iterdir()))
    log = Path("a.log").read_text()
    assert log.startswith("Running the study.\nGet the data")
    assert log.endswith("report.html\n")
    assert "prefect" not in log.lower()


def test_after_kill_9_at_any_stage_the_next_run_resumes(server, data_dir, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("CAOLF_DATA_DIR", "other")
        caolf(*STUDY, "--out", "whole")
    for stage in STAGES:
        with Fork(STUDY, "log") as fork:
            wait_for(lambda: stage in Path("log").read_text())  # noqa: B023
            fork.process.kill()
            assert fork.wait(60) == -signal.SIGKILL
        assert not list(data_dir.glob("runs/[!.]*"))
    console = caolf(*STUDY, "--out", "resumed").stdout
    assert " 0 computed" in next(line for line in console.splitlines() if "Score the plans" in line)
    pd.testing.assert_frame_equal(numbers("resumed"), numbers("whole"))


@pytest.mark.parametrize("kind", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_server_outlives_a_run_that_is_stopped(kind, data_dir):
    slow = flags({"exact.gap": "1e-6", "exact.time_limit": 600, "grid.methods": "[]"})
    with running(command("caolf", "run", *slow), "log") as process:
        wait_for(lambda: "Prepare the method" in Path("log").read_text())
        servers = process.children()
        process.send_signal(kind)
        status = process.wait(60)
        assert servers
        wait_for(lambda: have_ended(servers))
    if kind != signal.SIGKILL:
        assert status == 1
        assert Path("log").read_text().splitlines()[-1].startswith("Interrupted")
    assert "Traceback" not in Path("log").read_text()
    assert not list(data_dir.glob("runs/*"))


def test_sigterm_to_every_process_keeps_the_best_order_so_far(tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    slow = [
        "--network",
        "topohub:sndlib/germany50",
        "--failures",
        "links",
        "--set",
        "plan.gap=1e-6",
    ]
    with running(command("caolf", "plan", *slow, "--out", "kept"), "log") as process:
        wait_for(lambda: "the order: gap" in Path("log").read_text())
        assert list(temporary.glob("caolf-*"))
        for member in [*process.children(), process]:  # As a service manager does.
            member.terminate()
        assert process.wait(60) == 1
    assert "the best order so far is kept" in Path("log").read_text()
    (plan,) = pd.read_parquet("kept/plans.parquet").query("recommended").itertuples()
    assert plan.status == "interrupted"
    assert not list(temporary.glob("caolf-*"))


def test_a_full_disk_is_one_line_and_leaves_no_run_folder(server, data_dir):
    def fill_up():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    done = caolf(*STUDY, status=1, preexec_fn=fill_up)
    assert done.stderr == "error: cannot write the results: File too large\n"
    assert not list(data_dir.glob("runs/*"))


def test_an_unreachable_server_is_one_line(monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", url := f"http://127.0.0.1:{closed_port()}/api")
    (line,) = caolf(*STUDY, status=1).stderr.splitlines()
    assert f"{url} cannot be reached" in line


def test_offline_it_says_what_to_fetch_and_states_the_terms(server):
    site = f"http://127.0.0.1:{closed_port()}"
    done = caolf("check", "paper-mccf", "--set", f"sndlib.base_url={site}", status=1)
    assert f"{site}/sndlib-networks-native/germany50.txt" in done.stderr
    assert "raw/sndlib-networks-native/germany50.txt" in done.stderr
    assert "non-commercial" in done.stderr
