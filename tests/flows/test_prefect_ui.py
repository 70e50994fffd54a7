"""What a flow run shows on a real server: its graph, its names, its log and its artifacts."""

import base64
import json
import time
from xml.etree import ElementTree

import networkx as nx
import pytest
from prefect import get_client
from prefect.settings import PREFECT_LOGGING_TO_API_ENABLED, temporary_settings

from caolf.flows import plan_capacity, run_study
from caolf.flows.runtime import stage_progress
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.runner import Runner
from caolf.report.presenting import present
from caolf.settings import Execution
from caolf.store.run_folder import read_run
from tests.inputs.test_networks import NATIVE
from tests.support import serving, wait_for, write

pytestmark = pytest.mark.full_server


def ask(what, state, **more):
    query = {"flow_runs": {"id": {"any_": [str(state.state_details.flow_run_id)]}}} | more
    with get_client(sync_client=True) as client:
        return client.request("POST", f"/{what}/filter", json=query).json()


def graph_of(state, last):
    """From each task to those that follow it, as the UI reads it, once the `last` has arrived."""

    def complete():
        with get_client(sync_client=True) as client:
            path = f"/flow_runs/{state.state_details.flow_run_id}/graph-v2"
            nodes = dict(client.request("GET", path).json()["nodes"])
        graph = nx.DiGraph()
        for node in nodes.values():
            graph.add_node(node["label"])
            graph.add_edges_from((nodes[p["id"]]["label"], node["label"]) for p in node["parents"])
        return graph if last in graph else None

    return wait_for(complete, seconds=60)


def artifacts_of(state):
    return {artifact["key"]: artifact for artifact in ask("artifacts", state)}


def picture_in(artifact):
    return base64.b64decode(artifact["data"].partition(",")[2])


@pytest.mark.figures
def test_the_papers_run_is_a_chain_with_its_figures_also_when_it_is_cached():
    write("site/net.txt", NATIVE)
    with (
        serving("site") as url,
        temporary_settings({PREFECT_LOGGING_TO_API_ENABLED: True}),
    ):
        overrides = {"sndlib": {"base_url": url, "verify": False}, "name": "*<b>*"}
        overrides |= {"history.periods": 2, "grid.methods": ["caolf"], "recommend.method": None}
        form = {"norms": ["2"], "budgets": [0.6, 1.2], "metrics": ["mccf"], "drop_probability": 0.1}
        first, again = (
            run_study(network="sndlib:net.txt", overrides=overrides, **form, return_state=True)
            for _ in range(2)
        )
    stored = read_run(first.result())
    assert list(stored.tables.plans["plan_id"]) == ["caolf-L2-0.6", "caolf-L2-1.2"]
    assert read_run(again.result()).manifest.tasks.computed == 0
    period = stored.tables.history["period"][0]
    chain = [
        "download net.txt",
        "read the inputs",
        "sparsify the demands",
        "generate the costs",
        "generate the past capacities",
        f"evaluate period {period}",
        f"fit the Lipschitz constants of period {period}",
        "prepare caolf-L2",
        "solve caolf-L2-0.6",
        "score caolf-L2-0.6",
        "aggregate the results",
        "draw the figures",
    ]
    for state, expected in ((first, chain), (again, chain[1:])):
        graph = graph_of(state, chain[-1])
        assert nx.is_path(graph, expected), graph.edges
        assert [task for task, parents in graph.in_degree if not parents] == expected[:1]
        assert not nx.has_path(graph, "solve caolf-L2-1.2", "score caolf-L2-0.6")

    assert ask("flow_runs", first)[0]["name"] == "*<b>*"
    artifacts = artifacts_of(again)
    summary = artifacts["caolf-summary"]
    assert summary["data"].startswith("# \\*\\<b\\>\\*\n")
    assert "\n\n".join(present(stored).summary()) in summary["data"]
    plans = json.loads(artifacts["caolf-plans"]["data"])
    assert [(row["method"], row["norm"]) for row in plans] == [("caolf", "2")] * 2
    assert "CAoLF" in artifacts["caolf-gamma-realised"]["data"]
    figures = list((first.result() / "figures").glob("*.png"))
    assert figures
    for path in figures:
        key = f"caolf-figure-{path.stem.replace('_', '-')}"
        assert picture_in(artifacts[key]) == path.read_bytes()


def test_an_order_has_its_edges_its_map_and_its_table(caplog):
    state = plan_capacity(overrides={"history.periods": 3}, return_state=True)
    graph = graph_of(state, "tabulate the order")
    assert nx.is_path(graph, ["read the inputs", "find the order", "tabulate the order"])
    artifacts = artifacts_of(state)
    order = read_run(state.result()).purchases
    assert [row["link"] for row in json.loads(artifacts["caolf-order"]["data"])] == list(
        order["link"]
    )
    drawing = ElementTree.fromstring(picture_in(artifacts["caolf-map"]))
    assert "Alder" in list(drawing.itertext())
    lines = [record.getMessage() for record in caplog.records]
    assert any(line.startswith("Find the order") for line in lines)
    assert sum(line.startswith("Finished in state") for line in lines) == 1


def test_a_long_stage_has_a_progress_artifact(monkeypatch):
    monkeypatch.setattr(stage_progress, "_FIRST_SECONDS", 0.5)
    monkeypatch.setattr(stage_progress, "_LATER_SECONDS", 0.05)

    def progress():
        with get_client(sync_client=True) as client:
            query = {"artifacts": {"type": {"any_": ["progress"]}}}
            found = client.request("POST", "/artifacts/filter", json=query).json()
        return [(a["description"], a["data"]) for a in found if "Waiting" in a["description"]]

    @connected_flow("waiting")
    def waiting():
        with Runner(Execution(), []) as runner, runner.stage("Waiting"):
            runner.working("Waiting", 1, 4)
            wait_for(lambda: time.sleep(0.2) or progress() == [("Waiting: 1 of 4", 25)], 60)

    waiting()
    assert progress() == [("Waiting", 100)]
