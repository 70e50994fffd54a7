"""A folder that cannot be written is named before anything is solved."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from caolf.errors import InputError
from caolf.flows import plan_capacity
from caolf.store.cache import cache_entries
from caolf.store.run_folder import check_free
from caolf.store.state import check_writable

AS_ANOTHER_USER = """
import os, sys
from pathlib import Path
from caolf.errors import InputError
from caolf.store.run_folder import check_free
from caolf.store.state import check_writable
if os.geteuid() == 0:  # Root may write anywhere.
    os.seteuid(65534)
for check, name in [(check_free, "a/b"), (check_free, "empty"), (check_writable, "cache")]:
    try:
        check(Path(sys.argv[1], name))
    except InputError as error:
        print(error)
"""


def test_a_folder_without_permission():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "empty").mkdir()
        Path(folder, "empty").chmod(0o777)  # It is replaced, which its parent must allow.
        Path(folder).chmod(0o555)
        said = subprocess.check_output(
            [sys.executable, "-c", AS_ANOTHER_USER, folder], text=True, cwd=folder
        )
    denied = "cannot be written: Permission denied"
    assert said.splitlines() == [
        f"--out {folder}/a/b: {denied}",
        f"--out {folder}/empty: {denied}",
        f"{folder}/cache: {denied}; CAOLF_DATA_DIR sets another data folder",
    ]


def test_the_checks_leave_nothing_behind(tmp_path):
    check_free("new/run")
    check_writable(tmp_path / "new/cache")
    assert not list(tmp_path.iterdir())


def test_an_out_that_cannot_be_made_is_found_before_solving(server):
    out = f"new/{300 * 'x'}"
    with pytest.raises(InputError, match=f"--out {out}: cannot be written: File name too long"):
        plan_capacity(out=out)
    assert not cache_entries()


@pytest.mark.parametrize("name", ["cache", "runs"])
def test_a_part_of_the_data_folder_is_found_before_solving(server, data_dir, name):
    data_dir.mkdir()
    (data_dir / name).symlink_to("unmounted")
    with pytest.raises(InputError, match=f"{data_dir / name}: cannot be written"):
        plan_capacity()
    assert not cache_entries()
