"""The flows and the library take the same steps."""

import networkx as nx
import pandas as pd
import pytest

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
