"""The flows and the library take the same steps."""

from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from prefect import get_client

import caolf
from caolf import InputError, flows
from caolf.execution import Executor
from caolf.flows.runtime.runner import Runner
from tests.support import SMALL, example


def steps_of(kind, work):
    taken = []

    def recording(method):
        def record(self, step, *arguments, **named):
            taken.append(step.__name__)
            return method(self, step, *arguments, **named)

        return record

    with pytest.MonkeyPatch.context() as patch:
        for name in ("call", "submit"):
            patch.setattr(kind, name, recording(getattr(kind, name)))
        work()
    return taken


def test_the_papers_chain_is_the_same_in_both():
    settings = example() | SMALL | {"history.periods": 2, "grid.methods": ["caolf"]}
    in_the_flow = steps_of(Runner, lambda: flows.run_study(overrides=settings))
    assert in_the_flow == steps_of(Executor, lambda: caolf.run(overrides=settings).save("out"))
    assert list(dict.fromkeys(in_the_flow))[:8] == [
        "read_inputs",
        "sparsify_demands",
        "generate_costs",
        "generate_capacities",
        "evaluate_period",
        "fit_constants",
        "prepare_method",
        "solve_cell",
    ]


@pytest.mark.parametrize(
    ("flow", "arguments", "instead"),
    [
        ("plan_capacity", {"demands": pd.DataFrame({"a": range(10**5)})}, "caolf.plan"),
        ("run_study", {"network": nx.path_graph(3)}, "caolf.run"),
        ("evaluate_plan", {"failures": ["links", pd.DataFrame()]}, "caolf.evaluate"),
        ("plan_capacity", {"overrides": {"network": {"nodes": pd.DataFrame()}}}, "caolf.plan"),
    ],
)
def test_a_flow_refuses_a_table_in_one_line_that_names_the_function(flow, arguments, instead):
    with pytest.raises(InputError, match=rf"\A.{{,80}}{instead} takes one.{{,40}}\Z"):
        getattr(flows, flow)(**arguments)


@pytest.mark.parametrize(
    ("flow", "arguments"),
    [
        ("plan_capacity", {"out": "s3://id:hunter2@bucket/run"}),
        ("plan_capacity", {"failures": ["links", "s3://id:12/hunter2@bucket/groups.csv"]}),
        ("run_study", {"overrides": {"network": {"source": "s3://bucket/a?signature=hunter2"}}}),
        ("run_sweep", {"vary": {"network.source": ["a.csv", "s3://hunter2@bucket/b.csv"]}}),
        ("reevaluate", {"run_dir": Path("s3://id:hunter2@bucket/run")}),
    ],
)
def test_a_flow_refuses_credentials_before_the_server_stores_them(flow, arguments):
    with pytest.raises(InputError, match="no credentials") as refusal:
        getattr(flows, flow)(**arguments)
    assert "hunter2" not in str(refusal.value)
    newest = {"sort": "EXPECTED_START_TIME_DESC"}
    with get_client(sync_client=True) as client:
        assert "hunter2" not in client.request("POST", "/flow_runs/filter", json=newest).text
