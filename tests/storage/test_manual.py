"""docs/storage.md from top to bottom, with its own files and commands."""

import json
import os
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest import mock

import httpx
import pytest
from prefect.cli import app as prefect_command

from caolf.words import markdown_text
from tests.storage.support import LINKS, SECRET, Bucket, in_this_process, traffic
from tests.support import ROOT, command, running, wait_for, write
from tests.test_docs import blocks

PAGE = ROOT / "docs" / "storage.md"
RUN = "s3://planning/orders/first"


def documented(start):
    lines = "".join(blocks(PAGE, "shell")).splitlines()
    (line,) = [line for line in lines if line.startswith(start)]
    return shlex.split(line)


def prefect(start):
    """In this process, which has imported Prefect already."""
    with mock.patch("sys.argv", documented(start)):
        try:
            prefect_command()
        except SystemExit as done:
            if done.code:
                pytest.fail(f"{start} exited with {done.code}")


def caolf(start):
    return in_this_process(*documented(start)[1:])


def work_once(name):
    """A worker with an empty data folder, and without the secret key."""
    environment = os.environ | {"CAOLF_DATA_DIR": str(Path(name).resolve())}
    environment["PREFECT_LOGGING_TO_API_ENABLED"] = "true"
    del environment["AWS_SECRET_ACCESS_KEY"]
    arguments = command(*documented("prefect worker start"), "--run-once")
    with running(arguments, f"{name}.log", env=environment) as worker:
        worker.wait(300)
    return Path(f"{name}.log").read_text()


def ask(method, url, **body):
    """While its scheduler holds the database, the server answers 503, to be asked again."""

    def answer():
        response = httpx.request(method, url, json=body, timeout=60, verify=False)
        return None if response.status_code == 503 else response

    return wait_for(answer).raise_for_status()


@pytest.fixture
def _removing_deployments(server):
    """Other tests use the same server."""
    yield
    query = {"name": {"any_": ["buckets"]}}
    for each in ask("POST", f"{server}/deployments/filter", work_pools=query).json():
        ask("DELETE", f"{server}/deployments/{each['id']}")


@pytest.mark.full_server
@pytest.mark.usefixtures("_removing_deployments")
def test_one_worker_plans_and_another_reevaluates_on_a_schedule(server, endpoint):
    study, deployments = blocks(PAGE, "yaml")
    write("network/study.yaml", study)
    write("network/links.csv", LINKS)
    write("network/traffic/2031-01-01.csv", traffic(80))
    write("prefect.yaml", deployments)
    write("pool.json", *blocks(PAGE, "json"))
    for script in blocks(PAGE, "python"):
        exec(script, {})
    assert "s3://planning/network/links.csv" in caolf("caolf check")
    prefect("prefect work-pool create")
    prefect("prefect --no-prompt deploy")
    prefect("prefect deployment run")
    bucket = Bucket("planning", endpoint)
    logs = work_once("first")
    assert "manifest.json" in bucket.keys("orders/first"), logs

    bucket.put("network/traffic/2031-01-02.csv", traffic(120))
    scheduled = ask("GET", f"{server}/deployments/name/caolf-reevaluation/daily").json()
    url = f"{server}/deployments/{scheduled['id']}"
    # The same schedule, but due now instead of tomorrow morning.
    soon = {
        "interval": 86_400,
        "anchor_date": (datetime.now(UTC) + timedelta(seconds=3)).isoformat(),
    }
    ask("PATCH", f"{url}/schedules/{scheduled['schedules'][0]['id']}", schedule=soon)
    ask("POST", f"{url}/schedule")
    logs += work_once("second")
    assert bucket.ledger_periods("orders/first") == ["2031-01-02"], logs
    (name,) = bucket.proposals("orders/first")
    proposal = f"{RUN}/proposals/{name}"

    def event():
        query = {"event": {"name": ["caolf.plan.proposed"]}}
        events = ask("POST", f"{server}/events/filter", filter=query).json()["events"]
        return [each["payload"] for each in events if each["payload"]["run_dir"] == RUN]

    assert wait_for(event)[0]["proposal"] == proposal
    assert f"The proposal in {proposal} is still open" in caolf("caolf reevaluate")
    assert proposal in logs
    kinds = ("artifacts", "deployments", "flow_runs", "logs", "work_pools")
    on_the_server = "".join(ask("POST", f"{server}/{kind}/filter").text for kind in kinds)
    assert json.dumps(markdown_text(f"is {RUN}.")).strip('"') in on_the_server
    in_the_bucket = b"".join(map(bucket.get, bucket.keys())).decode(errors="replace")
    for text in (logs, on_the_server, in_the_bucket):
        assert SECRET not in text
        assert "caolf-copy" not in text
