"""The task cache at an address."""

import numpy as np
import pytest

from caolf import CaolfError
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.runner import Runner
from caolf.settings import Execution
from caolf.store.shared_cache import check_shared_cache
from tests.flows.test_cache_checksums import TASKS, count


@connected_flow("counting")
def is_computed(end):
    with Runner(Execution(), [TASKS]) as runner:
        assert np.array_equal(runner.call(count, end), np.arange(end))
        return bool(runner.computed)


def test_workers_share_results(server, bucket, another_worker, monkeypatch, caplog):
    monkeypatch.setenv("CAOLF_CACHE_ADDRESS", bucket / "cache")
    assert is_computed(2**20)
    array, entry = sorted(bucket.keys("cache"))
    assert array.startswith("array-")
    another_worker()
    assert not is_computed(2**20)

    bucket.put(f"cache/{entry}", "damaged")
    another_worker()
    assert is_computed(2**20)
    assert bucket.get(f"cache/{entry}") != b"damaged"

    bucket.fail_from(entry)
    bucket.store.rm_file(bucket / f"cache/{entry}")
    another_worker()
    assert is_computed(2**20)
    assert not is_computed(2**20)
    assert caplog.text.count("Going on without the shared cache") == 1


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("cache", "expected an address"),
        ("s4://bucket/cache", "unknown scheme"),
        ("s3://no-such-bucket/cache", "bucket does not exist"),
    ],
)
def test_a_wrong_address_is_refused(address, cause, monkeypatch):
    monkeypatch.setenv("CAOLF_CACHE_ADDRESS", address)
    with pytest.raises(CaolfError, match=f"CAOLF_CACHE_ADDRESS.*{cause}"):
        check_shared_cache()
