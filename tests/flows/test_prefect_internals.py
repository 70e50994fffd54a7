"""What we use of Prefect beyond its public API. Each has a fallback that would hide a change."""

import contextlib
import sqlite3
from types import SimpleNamespace

from prefect import get_client, runtime
from prefect.flow_engine import run_flow
from prefect.utilities.names import generate_slug

from caolf.flows import run_study
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.runner import Runner
from caolf.flows.runtime.server_process import create_declared_tables
from caolf.settings import Execution
from caolf.tasks.cache import cached_result, cached_task


def test_the_private_servers_tables_are_made_without_migrations(tmp_path):
    create_declared_tables(tmp_path / "prefect.db")
    with contextlib.closing(sqlite3.connect(tmp_path / "prefect.db")) as database:
        names = {name for (name,) in database.execute("select name from sqlite_master")}
    assert {"flow_run", "task_run", "artifact"} <= names


def test_a_result_that_prefect_stored_is_read_without_it():
    def double(number):
        return 2 * number

    tasks = SimpleNamespace(double=cached_task(double, "double"))

    @connected_flow("doubling")
    def doubling():
        with Runner(Execution(), [tasks]) as runner:
            runner.call(double, 21)

    doubling()
    assert cached_result(tasks.double, {"number": 21}) == 42


def test_a_flow_with_other_options_still_finds_its_own_server():
    assert type(run_study.with_options(retries=1)) is type(run_study)


def test_a_run_takes_the_studys_name_only_in_place_of_a_generated_one():
    @connected_flow("naming")
    def naming():
        with Runner(Execution(), [], "the study"):
            return runtime.flow_run.name

    with get_client(sync_client=True) as client:
        for given, expected in (("march-order", "march-order"), (generate_slug(2), "the study")):
            assert run_flow(naming, client.create_flow_run(naming, name=given)) == expected
