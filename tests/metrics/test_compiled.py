"""What `caolf.kernels` needs of numba beyond its public API."""

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from caolf import CaolfError, kernels
from caolf.cli.compiling import compile_kernels


@pytest.fixture(autouse=True)
def cache_in_a_fresh_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernels._COMPILATIONS, "uncached", set())


def new_kernel():
    def double(x):
        return 2 * x

    return kernels.kernel(double)


def cache_hits():
    double = new_kernel()
    assert double(2) == 4
    return sum(double.stats.cache_hits.values())


def test_a_kernel_is_read_from_disk_until_the_sources_change(monkeypatch):
    assert cache_hits() == 0
    assert cache_hits() == 1
    monkeypatch.setattr(kernels, "_SOURCE_CHECKSUM", kernels._SOURCE_CHECKSUM + 1)
    assert cache_hits() == 0


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda _: bytes(4), lambda content: content[:-40], flip_a_bit]
)
def test_a_damaged_file_is_compiled_again_and_replaced(files, damage, tmp_path):
    cache_hits()
    (path,) = tmp_path.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert cache_hits() == 0
    assert cache_hits() == 1


def test_a_kernel_that_cannot_be_saved_still_runs(tmp_path):
    cache_hits()
    (path,) = tmp_path.rglob("*.nbc")
    path.unlink()
    path.mkdir()
    assert cache_hits() == 0


def test_a_kernel_with_no_source_file_to_cache_by_still_runs():
    assert kernels.kernel(eval("lambda x: 2 * x"))(2) == 4


def test_a_kernel_has_no_c_entry_point():
    def has_one(function):
        function(2)
        return "@cfunc." in function.inspect_llvm(function.signatures[0])

    assert has_one(numba.njit(lambda x: 2 * x))
    assert not has_one(new_kernel())


def test_a_subroutine_runs_without_reference_counting():
    @kernels.subroutine
    def allocate(size):
        return len(np.empty(size))

    with pytest.raises((RuntimeError, TypingError), match="NRT"):
        numba.njit(lambda size: allocate(size))(3)


def test_kernels_without_a_cache_say_so_once(monkeypatch, capsys):
    monkeypatch.setattr(kernels._COMPILATIONS, "_has_warned", False)
    new_kernel()(2)
    assert kernels.can_cache()
    assert not capsys.readouterr().err
    for _ in range(2):
        kernels.kernel(eval("lambda x: 2 * x"))(2)
    (line,) = capsys.readouterr().err.splitlines()
    assert "NUMBA_CACHE_DIR" in line
    with pytest.raises(CaolfError, match="NUMBA_CACHE_DIR"):
        compile_kernels()
