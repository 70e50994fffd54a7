"""A damaged cache entry is computed again, whether Prefect reads it or a replay does."""

import os
from types import SimpleNamespace

import numpy as np
import pytest

from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.runner import Runner
from caolf.settings import Execution
from caolf.store.cache import cache_entries, trim_cache
from caolf.store.state import draft_of
from caolf.tasks.cache import NotCachedError, cached_result, cached_task


def repeat(text):
    return 200 * text


def count(end):
    return np.arange(end)


TASKS = SimpleNamespace(repeat=cached_task(repeat, "repeat"), count=cached_task(count, "count"))


@connected_flow("repeating")
def repeating(text):
    """The result, and whether it was computed."""
    with Runner(Execution(), [TASKS]) as runner:
        (result,) = runner.results([runner.submit(repeat, text)])
        return result, bool(runner.computed)


def entry_of(text):
    before = set(cache_entries().get("repeat", []))
    assert repeating(text) == (200 * text, True)
    (path,) = set(cache_entries()["repeat"]) - before
    return path


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8] ^= 1 << bit % 8
    return changed


def test_a_replay_notices_every_flipped_bit():
    path = entry_of("a")
    assert cached_result(TASKS.repeat, {"text": "a"}) == 200 * "a"
    content = path.read_bytes()
    with path.open("r+b", buffering=0) as file:
        for bit in range(8 * len(content)):
            file.seek(0)
            file.write(flipped(content, bit))
            with pytest.raises(NotCachedError):
                cached_result(TASKS.repeat, {"text": "a"})


def test_prefect_computes_a_damaged_entry_again_and_replaces_it():
    path = entry_of("a")
    content = path.read_bytes()
    in_the_result = 8 * content.index(b"YWFh")  # "aaa" in Base64
    in_the_metadata = 8 * content.index(path.name.encode())
    another_entry = entry_of("b").read_bytes()
    damaged = [flipped(content, bit) for bit in (0, in_the_metadata, in_the_result)]
    for wrong in [*damaged, b"", content[:-1], another_entry]:
        path.write_bytes(wrong)
        assert repeating("a") == (200 * "a", True)
    assert repeating("a") == (200 * "a", False)


def test_a_large_array_has_an_entry_of_its_own_which_is_checked_too():
    @connected_flow("counting")
    def counting():
        with Runner(Execution(), [TASKS]) as runner:
            numbers = runner.call(count, 2**20)
            return np.array_equal(numbers, np.arange(2**20)), runner.computed

    assert counting() == (True, 1)
    (path,) = cache_entries()["array"]
    assert path.stat().st_size == 8 * 2**20
    assert cached_result(TASKS.count, {"end": 2**20}).flags.writeable
    path.write_bytes(flipped(path.read_bytes(), 12_345))
    assert counting() == (True, 1)
    assert cached_result(TASKS.count, {"end": 2**20})[-1] == 2**20 - 1


def test_only_old_drafts_are_removed():
    path = entry_of("a")
    abandoned, in_use = draft_of(path), draft_of(path)
    abandoned.touch()
    in_use.touch()
    os.utime(abandoned, (0, 0))
    trim_cache()
    assert set(path.parent.iterdir()) == {path, in_use}
