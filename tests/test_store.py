"""The cache's limit, and writing files where Windows' rules apply."""

import os
import time
from pathlib import Path

import pandas as pd
import pytest

from caolf import CaolfError, InputError
from caolf.report.presenting import present
from caolf.store.cache import cache_entries, mark_used, trim_cache
from caolf.store.run_folder import drafting, read_run
from caolf.store.state import cache_dir, replacing
from tests.inline import plan_capacity
from tests.support import caolf, write


def test_the_least_recently_used_go_first_and_never_what_may_be_in_use(monkeypatch):
    for days, task in enumerate(["new", "old", "older", "oldest"]):
        path = write(cache_dir() / f"{task}-{'0' * 40}", "x" * 1000)
        os.utime(path, (time.time() - days * 86_400,) * 2)
    mark_used(f"oldest-{'0' * 40}")
    for limit, left in [("3e-6", ["new", "old", "oldest"]), ("0", ["new", "oldest"])]:
        monkeypatch.setenv("CAOLF_CACHE_GB", limit)
        trim_cache()
        assert sorted(cache_entries()) == left
    monkeypatch.setenv("CAOLF_CACHE_GB", "lots")
    with pytest.raises(InputError, match="number of gigabytes"):
        trim_cache()


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_another_program_has_open(refusals, monkeypatch):
    left, replace = iter(range(refusals)), Path.replace

    def reluctant(self, target):
        if next(left, None) is not None:
            raise PermissionError(13, "in use")
        return replace(self, target)

    def save():
        with replacing(Path(write("report.html", "old"))) as draft:
            draft.write_text("new")

    monkeypatch.setattr(Path, "replace", reluctant)
    if refusals == 2:
        save()
    else:
        with pytest.raises(CaolfError, match="close any program"):
            save()
    assert [path.read_text() for path in Path().iterdir()] == ["new" if refusals == 2 else "old"]


def test_an_empty_folder_is_taken_where_renaming_onto_one_is_refused(monkeypatch):
    rename = Path.rename

    def strict(self, target):
        if target.exists():
            raise FileExistsError(17, "exists")
        return rename(self, target)

    monkeypatch.setattr(Path, "rename", strict)
    Path("out").mkdir()
    for expected in ("out", "out-2"):
        with drafting(Path("out")) as draft:
            write(draft.folder / "plan.csv", "")
        assert draft.folder == Path(expected)


def test_a_long_table_of_loads_is_stored_as_text_and_read_as_categories(monkeypatch):
    short = read_run(plan_capacity(failures="links", out="short"))
    monkeypatch.setattr("caolf.store.run_folder._ROWS_AT_A_TIME", 100)
    long = read_run(plan_capacity(failures="links", out="long"))
    pd.testing.assert_frame_equal(pd.read_parquet("long/loads.parquet"), short.tables.loads)
    assert long.tables.loads["failure"].dtype == "category"
    assert present(long).console() == present(short).console()


def test_a_console_that_lacks_our_characters(server):
    done = caolf("plan", env=os.environ | {"PYTHONIOENCODING": "cp437"})
    assert "Elm \\u2194 Maple" in done.stdout
