import json
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import httpx
import pandas as pd
import pytest
from prefect import get_client

from caolf.studies.loading import bundled_studies
from caolf.sweeps.design import design_sweep
from tests.designs.whole_study import in_service, write_whole_study
from tests.reevaluation.test_gamma_plans import STEADY
from tests.support import EXAMPLE, ROOT, command, running, wait_for, write


@pytest.fixture
def study():
    for day in (1, 2):
        write(f"days/{day}.csv", STEADY.format(100 + day))
    text = f"network: {EXAMPLE}/links.csv\ndemands: days\nmetrics: mccf\ngrid: {{methods: []}}"
    return Path(write("watched.yaml", text)).resolve()


def prefect(*arguments):
    done = subprocess.run(
        command("prefect", *arguments), capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_deployment(api, name, **parameters):
    """As `prefect deployment run` does, which test_server_access.py tries."""
    with httpx.Client(base_url=api, timeout=60) as client:

        def ask(method, path, **options):
            """While its scheduler holds the database, the server answers 503, to be asked again."""

            def answer():
                response = client.request(method, path, **options)
                return None if response.status_code == 503 else response

            return wait_for(answer).raise_for_status().json()

        deployment = ask("GET", f"/deployments/name/{name}")["id"]
        path = f"/deployments/{deployment}/create_flow_run"
        run = ask("POST", path, json={"parameters": parameters})

        def final_state():
            time.sleep(0.5)
            state = ask("GET", f"/flow_runs/{run['id']}")["state"]
            return state if state["type"] in ("COMPLETED", "FAILED", "CRASHED") else None

        state = wait_for(final_state, seconds=300)
    assert state["name"] == "Completed", state["message"]
    return run["id"]


def assert_described(api):
    deployments = {d["name"]: d for d in httpx.post(f"{api}/deployments/filter").json()}
    for name in ("study", "sweep", "plan", "scheduled"):
        fields = deployments[name]["parameter_openapi_schema"]["properties"].values()
        assert fields
        assert all(field["description"] and field["anyOf"] for field in fields)
    form = json.dumps(deployments["study"]["parameter_openapi_schema"]["properties"])
    for choices in (["1", "2", "inf"], ["mccf", "max_flow", "lambda2"], list(bundled_studies())):
        assert f'"enum": {json.dumps(choices)}' in form
    assert deployments["scheduled"]["global_concurrency_limit"]["limit"] == 1
    assert deployments["scheduled"]["concurrency_options"]["collision_strategy"] == "CANCEL_NEW"
    return deployments["scheduled"]["schedules"][0]["schedule"]


def test_caolf_serve_starts_a_server_and_its_schedule_fires(data_dir, monkeypatch):
    """With counters, a catalogue, a horizon, tuning, candidates and failures in one study."""
    collector, demand = write_whole_study()
    monkeypatch.setenv("PREFECT_RUNNER_POLL_FREQUENCY", "1")
    options = ["--port", "0", "--cron", "* * * * *", "--timezone", "Europe/Berlin"]
    with running(command("caolf", "serve", "study.yaml", *options), "log") as process:
        interface = wait_for(lambda: re.search(r"UI: (\S+)\n", Path("log").read_text()))[1]
        assert "<html" in httpx.get(interface, follow_redirects=True).text
        monkeypatch.setenv("PREFECT_API_URL", api := f"{interface}/api")
        wait_for(lambda: len(httpx.post(f"{api}/deployments/filter").json()) == 4)
        assert assert_described(api)["timezone"] == "Europe/Berlin"

        run_deployment(api, "caolf-plan/plan")
        (standing,) = (data_dir / "runs").iterdir()
        assert len(pd.read_csv(standing / "weights.csv")) == 2
        assert "FD" in set(pd.read_csv(standing / "order.csv").query("stage == 1")["link"])
        collector.poll(in_service(), 2 * demand)
        wait_for(lambda: list(standing.glob("proposals/*/changes.csv")), seconds=300)
        wait_for((standing / "ledger.parquet").exists)
        assert list(pd.read_parquet(standing / "ledger.parquet")["period"]) == ["2031-03-03"]
        wait_for(lambda: f"Re-evaluation of {standing}\n  " in Path("log").read_text())

        process.send_signal(signal.SIGINT)
        process.wait(90)
        with pytest.raises(httpx.ConnectError):
            httpx.get(f"{api}/health")


@pytest.mark.full_server
def test_prefect_deploy_with_a_process_worker(server, study, data_dir, monkeypatch):
    monkeypatch.setenv("PREFECT_WORKER_QUERY_SECONDS", "1")
    data_dir.mkdir()
    shutil.copytree(ROOT / "deployments", "deployments")
    prefect("work-pool", "create", "caolf", "--type", "process")
    prefect("--no-prompt", "deploy", "--all", "--prefect-file", "deployments/prefect.yaml")
    assert assert_described(server)["cron"] == "0 6 * * *"
    for deployment in httpx.post(f"{server}/deployments/filter").json():
        if deployment["name"].startswith("paper-"):
            given = deployment["parameters"]
            assert design_sweep(given["study"], {}, given.get("vary", {"seed": [0]}))
    with running(command("prefect", "worker", "start", "--pool", "caolf"), "log"):
        run = run_deployment(server, "caolf-study/study", study=str(study), seed=7)
        (standing,) = (data_dir / "runs").iterdir()
        assert "seed: 7" in (standing / "study.yaml").read_text()
        with get_client(sync_client=True) as client:
            finished = client.read_flow_run(run)
        assert finished.name == "watched"
        assert finished.state.result() == standing
        write("days/3.csv", STEADY.format(101))
        run_deployment(server, "caolf-reevaluation/scheduled", run_dir=str(standing))
        vary = {"plan.growth": "1,2"}
        run_deployment(server, "caolf-sweep/sweep", study=str(study), vary=vary, out="swept")
    assert list(pd.read_parquet(data_dir / "swept/runs.parquet")["status"]) == ["complete"] * 2
    assert list(pd.read_parquet(standing / "ledger.parquet")["period"]) == ["3"]
    assert not (standing / "proposals").exists()
