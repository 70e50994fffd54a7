import json
import signal
from pathlib import Path

import pandas as pd

from tests.forks import Fork
from tests.support import caolf, command, running, wait_for

SLOW = ["plan", "--network", "topohub:sndlib/germany50", "--failures", "links"]


def test_ctrl_c_keeps_the_best_order_so_far_but_not_in_the_cache(server):
    with running(
        command("caolf", *SLOW, "--set", "plan.gap=1e-6", "--out", "kept"), "log"
    ) as process:
        wait_for(lambda: "the order: gap" in Path("log").read_text())
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1
    assert "The search was interrupted" in Path("log").read_text()
    assert "Traceback" not in Path("log").read_text()
    (plan,) = pd.read_parquet("kept/plans.parquet").query("recommended").itertuples()
    assert plan.status == "interrupted"
    assert 0 < plan.lower_bound < plan.value
    assert pd.read_parquet("kept/utilisation.parquet")["worst"].max() <= 0.8 * (1 + 1e-9)
    assert "find_order" not in caolf("cache").stdout


def test_after_kill_9_the_next_plan_resumes(server, data_dir):
    with Fork(["plan", "--routing", "any"], "log") as fork:
        wait_for(lambda: "Find the order" in Path("log").read_text())
        fork.process.kill()
    assert not list(data_dir.glob("runs/[!.]*"))
    console = caolf("plan", "--routing", "any").stdout
    assert " 0 computed" in next(line for line in console.splitlines() if "Find the order" in line)


def test_check_takes_the_flags_of_plan():
    found = json.loads(
        caolf("check", "--failures", "links", "--failures", "nodes", "--json").stdout
    )
    assert found["question"][1].startswith("21 failures")
    assert (found["step_seconds"], found["traffic_unit"]) == (6 * 3600, "Gbit/s")
    assert found["columns"]["network"]["owned (Gbit/s)"] == "owned"
