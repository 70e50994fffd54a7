from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from prefect import get_client
from prefect.settings import PREFECT_API_URL, temporary_settings

from caolf.flows import plan_capacity, run_study
from caolf.flows.runtime.replay import replay_or_run
from caolf.progress import LISTENER
from caolf.report.page import write_report
from caolf.report.presenting import present
from caolf.store.cache import cache_entries
from caolf.store.run_folder import read_run
from tests.support import SMALL, example

SCHEDULE = {"plan.failures": ["links"], "plan.horizon": "1y", "plan.yearly_growth": "10%"}


class ServerWantedError(Exception):
    pass


@pytest.fixture
def serverless(monkeypatch):
    """Runs a flow as the command line does where no server is configured; gives what it said."""

    def refuse():
        raise ServerWantedError

    def run(flow, said, **arguments):
        monkeypatch.setattr("caolf.flows.runtime.connection.private_server", refuse)
        token = LISTENER.set(SimpleNamespace(say=said.append, working=lambda *_: None))
        try:
            with temporary_settings({PREFECT_API_URL: None}):
                return replay_or_run(flow, **arguments)
        finally:
            LISTENER.reset(token)

    return run


@pytest.mark.parametrize(("flow", "settings"), [(run_study, SMALL), (plan_capacity, SCHEDULE)])
def test_a_cached_run_needs_no_server_and_writes_the_same(serverless, flow, settings):
    settings = example() | settings
    first = read_run(flow(overrides=settings))
    again = read_run(folder := serverless(flow, said := [], overrides=settings))
    counts = first.manifest.tasks
    assert again.manifest.tasks.computed == 0
    assert again.manifest.tasks.cached == counts.computed + counts.cached
    for name, table in first.tables.present().items():
        timeless = table.columns.drop("seconds", errors="ignore")
        pd.testing.assert_frame_equal(again.tables[name][timeless], table[timeless])
    assert sum(line.startswith("Get the data") for line in said) == 1
    page = (folder / "report.html").read_bytes()
    assert write_report(folder, present(again), {}).read_bytes() == page


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("damage", [Path.unlink, flip_a_bit])
def test_one_missing_result_sends_the_whole_run_to_prefect(serverless, damage, data_dir):
    settings = example() | SMALL
    run_study(overrides=settings, out="first")
    damage(cache_entries()["draw_figures"][0])
    with pytest.raises(ServerWantedError):
        serverless(run_study, said := [], overrides=settings)
    assert not said
    assert not list(data_dir.glob("runs/*"))


def test_a_configured_server_sees_a_cached_run():
    settings = example() | SMALL
    run_study(overrides=settings)
    with get_client(sync_client=True) as client:
        before = client.request("POST", "/flow_runs/count", json={}).json()
        assert not read_run(replay_or_run(run_study, overrides=settings)).manifest.tasks.computed
        assert client.request("POST", "/flow_runs/count", json={}).json() == before + 1


def test_a_stored_study_of_an_order_is_all_cached():
    folder = plan_capacity()
    assert read_run(plan_capacity(folder / "study.yaml")).manifest.tasks.computed == 0
