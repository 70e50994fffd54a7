"""Runs and re-evaluations whose counters come from Prometheus."""

import logging
import shutil
import socket
import subprocess
from pathlib import Path

import httpx
import pytest
import yaml
from pytest import approx

import caolf
from caolf.store.run_folder import read_run
from tests.inline import ledger, plan_capacity, review
from tests.prometheus.support import HOUR, START, error, success
from tests.support import running, wait_for

TOKEN = "s3cr3t-t0ken"


def pinned(folder):
    counters = yaml.safe_load((folder / "study.yaml").read_text())["counters"]
    return counters["since"], counters["until"], counters["interval"]


def test_a_run_repeats_offline_while_its_re_evaluation_moves_on(routers):
    prometheus = routers.prometheus
    folder = plan_capacity(overrides=routers.settings())
    assert pinned(folder) == ("2025-03-01T00:00:04Z", "2025-03-01T08:00:00Z", "5min")

    prometheus.now += HOUR // 2
    assert review(folder).proposal is None
    assert ledger(folder)["period"].unique().tolist() == [
        f"2025-03-01T08:{minute:02}" for minute in range(0, 30, 5)
    ]
    prometheus.now += 2 * HOUR
    proposal = review(folder).proposal
    assert pinned(proposal) == ("2025-03-01T00:00:04Z", "2025-03-01T10:30:00Z", "5min")

    prometheus.asked.clear()
    run, again = read_run(folder), read_run(plan_capacity(folder / "study.yaml"))
    assert not prometheus.asked
    assert again.manifest.inputs == run.manifest.inputs
    assert again.demand_digests == run.demand_digests
    assert again.tables.recommended["spend"] == run.tables.recommended["spend"]


def test_a_re_evaluation_fails_if_it_cannot_fetch_or_the_counters_have_stopped(routers):
    folder = plan_capacity(overrides=routers.settings(since="1h"))
    routers.prometheus.now += HOUR
    routers.prometheus.faults = [error(500, "internal", "disk full")]
    with pytest.raises(caolf.CaolfError, match=r"disk full. The snapshot has .*T08:00:00Z"):
        review(folder)
    routers.prometheus.faults = [None, success([])]
    with pytest.raises(
        caolf.CaolfError, match=r"no counters after .*, so nothing new can be judged"
    ):
        review(folder)
    assert not (folder / "verdict.json").exists()
    review(folder)
    assert ledger(folder)["period"].nunique() == 12


def test_the_runs_of_a_sweep_share_one_fetch(routers, monkeypatch):
    moments = iter(range(START + 7 * HOUR, START + 8 * HOUR, 600))
    monkeypatch.setattr("caolf.inputs.prometheus.windows.now", lambda: next(moments))
    swept = caolf.sweep(overrides=routers.settings(since="1h"), vary={"plan.growth": [1, 2]})
    assert routers.prometheus.asked == [(START + 6 * HOUR, START + 7 * HOUR)]
    assert pinned(swept.save("sweep"))[1] == "2025-03-01T07:00:00Z"


def test_the_flows_retry_and_take_the_token_from_a_block(
    routers, server, data_dir, caplog, monkeypatch
):
    from prefect.blocks.system import Secret

    from caolf import flows
    from caolf.tasks.inputs import TOKEN_BLOCK

    logger = logging.getLogger("prefect.task_runs")
    monkeypatch.setattr(logger, "handlers", [*logger.handlers, caplog.handler])
    routers.prometheus.faults = [error(503, "unavailable", f"no store for {TOKEN}")]
    routers.prometheus.now += HOUR // 2  # From here on the traffic falls, so the order holds.
    Secret(value=TOKEN).save(TOKEN_BLOCK)
    try:
        folder = flows.plan_capacity(overrides=routers.settings(since="30min"))
    finally:
        Secret.delete(TOKEN_BLOCK)
    assert routers.prometheus.tokens == [f"Bearer {TOKEN}"] * 2
    files = [path for path in data_dir.rglob("*") if path.is_file()]
    assert not [path for path in files if TOKEN.encode() in path.read_bytes()]
    assert "no store for ***" in caplog.text
    assert TOKEN not in caplog.text

    routers.prometheus.now += 600
    assert flows.reevaluate(folder) is None
    assert routers.prometheus.tokens[2:] == [None] * 2
    assert ledger(folder)["period"].nunique() == 2


@pytest.mark.slow
@pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")),
    reason="needs prometheus and promtool",
)
def test_a_real_server_gives_the_same_under_its_cap_on_samples(routers):
    lines = []
    for series in routers.prometheus.series:
        labels = {key: value.replace('"', r"\"") for key, value in series.labels.items()}
        name = labels.pop("__name__") + "{" + ",".join(f'{k}="{v}"' for k, v in labels.items())
        samples = zip(series.seconds[:120], series.values[:120], strict=True)
        lines += [f"{name}}} {value:.0f} {time:.3f}" for time, value in samples]
    Path("samples.txt").write_text("\n".join([*lines, "# EOF\n"]))
    Path("empty.yml").touch()
    backfill = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "samples.txt", "tsdb"]
    subprocess.run(backfill, check=True, capture_output=True)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    flags = ["--config.file=empty.yml", "--storage.tsdb.path=tsdb", "--query.max-samples=2000"]

    def is_ready():
        try:
            return httpx.get(f"http://{address}/-/ready", verify=False).is_success
        except httpx.TransportError:
            return False

    window = {"until": START + 2 * HOUR, "since": "2h", "selector": '{job=~"rout.*"}'}
    with running(["prometheus", *flags, f"--web.listen-address={address}"], "prometheus.log"):
        wait_for(is_ready)
        real = routers.read(source=f"prometheus:http://{address}", **window)
        with pytest.raises(caolf.CaolfError, match=r"HTTP 400: .*error parsing regexp"):
            routers.read(source=f"prometheus:http://{address}", selector='{job=~"("}')
    fake = routers.read(**window)
    assert real.periods == fake.periods
    assert real.rates == approx(fake.rates, rel=1e-4)
