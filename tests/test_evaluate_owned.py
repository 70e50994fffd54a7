"""`caolf evaluate` without a plan, and a run whose table of nodes moves with it."""

from pathlib import Path

import pytest

from caolf import InputError
from caolf.store.run_folder import read_run
from caolf.studies.loading import load_study, names_a_study
from tests.inline import evaluate_plan
from tests.support import write


def study(column):
    write("old/links.csv", f"source,target,{column}\nArn,Bex,80\n")
    write("old/nodes.csv", "node,lat,lon\nArn,50,8\nBex,52,13\n")
    write("old/traffic.csv", "source,target,demand\nArn,Bex,10\n")
    text = "network: {source: links.csv, nodes: nodes.csv}\ndemands: traffic.csv\n"
    return write("old/study.yaml", text)


def test_the_owned_capacities_are_scored_like_a_table_of_them():
    path = study("owned")
    owned = read_run(evaluate_plan(study=path, out="old/run"))
    table = write("plan.csv", "source,target,capacity\nArn,Bex,80\nBex,Arn,80\n")
    given = read_run(evaluate_plan(table, path, overrides={"question": "plan"}, out="b"))
    assert owned.manifest.question == "plan"
    assert owned.tables.plans.drop(columns="seconds").equals(
        given.tables.plans.drop(columns="seconds")
    )
    Path("old").rename("new")
    assert load_study("new/run/study.yaml", {}).network.nodes == str(
        Path("new/nodes.csv").resolve()
    )


def test_nothing_owned_names_the_setting():
    with pytest.raises(InputError, match=r"network\.columns=\{owned: "):
        evaluate_plan(study=study("remark"), out="run")


def test_a_lone_argument_is_a_study_or_a_plan():
    names = ["a.yaml", "example", "plan.csv", "plan"]
    assert [names_a_study(name) for name in names] == [True, True, False, False]
