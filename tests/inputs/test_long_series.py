"""A long series takes other ways through memory than a short one, and gives the same numbers."""

import pickle
import tracemalloc
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from caolf import InputError, memory
from caolf.inputs.amount_store import AmountStore
from caolf.inputs.period_matrices import TabulatedMatrices
from caolf.network.matrices import Matrices
from caolf.store.run_folder import read_run
from caolf.tasks.digest import digest
from tests.inline import plan_capacity
from tests.support import case_of, write

NODES = list("abcd")
LINKS = "source,target,advance_cost\na,b,1\nb,c,2\nc,a,3\nc,d,1\n"


def as_if_long(patch):
    patch.setattr("caolf.inputs.amount_store._MANY_ROWS", 1)
    patch.setattr("caolf.tables.parquet._ROWS_A_BLOCK", 50)
    patch.setattr("caolf.inputs.shapes.arrays._CELLS_A_BLOCK", 50)
    patch.setattr("caolf.network.matrices._BLOCK_BYTES", 3 * 8 * len(NODES) ** 2)


def rows(periods=20, step="h"):
    """Some pairs are not listed, period 5 is empty, and period 9 is a fault of measurement."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2031-01-01", periods=periods, freq=step).strftime("%FT%T")
    table = pd.MultiIndex.from_product([times, NODES, NODES]).to_frame(
        index=False, name=["period", "source", "target"]
    )
    level = table["period"].map({times[5]: 0, times[9]: 1000}).fillna(1)
    table["demand"] = level * rng.uniform(1, 2, len(table))
    return table[rng.random(len(table)) < 0.9]


def read(table, settings):
    Path("parts").mkdir(exist_ok=True)
    for number, part in enumerate([table[:101], table[101:]]):
        part.to_parquet(f"parts/part-0000{number}.parquet", index=False)
    case = case_of({"network": write("links.csv", LINKS), "demands": "parts"} | settings)
    return case.traffic.names.tolist(), case.traffic.demand.tolist(), case.notes, case.warnings


@pytest.mark.parametrize(
    ("table", "settings", "is_tabulated"),
    [
        (rows(), {}, True),
        (rows()[::-1], {"history.periods": 7, "history.rule": "spaced"}, True),
        (rows().sort_values("source"), {"history.periods": 4, "history.rule": "busiest"}, True),
        (rows().assign(demand=lambda table: table.index + 1.0), {}, True),
        (pd.concat([rows(), rows()[-30:]]), {"demands.repeats": "sum"}, False),
        (rows(), {"demands.interval": "2h"}, False),
        (rows(step="40s"), {}, False),
    ],
    ids=["in order", "backwards", "by source", "rising", "repeats", "intervals", "polls"],
)
def test_a_table_reads_the_same_when_long(table, settings, is_tabulated, monkeypatch):
    short = read(table, settings)
    as_if_long(monkeypatch)
    give_up = TabulatedMatrices.give_up
    with mock.patch.object(TabulatedMatrices, "give_up", autospec=True, side_effect=give_up) as spy:
        assert read(table, settings) == short
    assert spy.called == is_tabulated


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(4, 4), (9, 16), (9, 4, 4)])
def test_an_array_is_read_in_blocks(shape, order, monkeypatch):
    as_if_long(monkeypatch)
    array = np.random.default_rng(0).integers(1, 9, shape)
    np.save("traffic.npy", np.asarray(array, order=order))
    inputs = {"network": write("links.csv", LINKS), "demands": "traffic.npy"}
    inputs["demands.nodes"] = NODES
    assert np.array_equal(case_of(inputs).traffic.demand, array.reshape(-1, 4, 4) * (1 - np.eye(4)))
    content = Path("traffic.npy").read_bytes()
    for wrong in (content[:-8], content + bytes(8)):
        Path("traffic.npy").write_bytes(wrong)
        with pytest.raises(InputError, match="not readable as a numpy array"):
            case_of(inputs)


def test_a_plan_is_the_same_in_blocks_and_never_copies_the_series(monkeypatch):
    rows().to_parquet("traffic.parquet")

    def tables():
        folder = plan_capacity(
            network=write("links.csv", LINKS),
            demands="traffic.parquet",
            routing="ecmp",
            failures=["links", "nodes"],
            growth=1.3,
            overrides={"demands.both_ways": True, "demands.scale": 0.7},
        )
        found = read_run(folder).tables.present()
        return found | {"plans": found["plans"].drop(columns="seconds")}

    monkeypatch.setattr("caolf.planning.analyses.alternatives._MOST_BYTES_ON_THE_SIDE", 0)
    short = tables()
    as_if_long(monkeypatch)
    monkeypatch.setattr("caolf.network.matrices.require_memory", lambda *_: pytest.fail("a copy"))
    long = tables()
    assert len(short["cut_off"])
    assert "dropped" in set(short["periods"]["split"])
    for name in short:
        pd.testing.assert_frame_equal(short[name], long[name], check_exact=True)


def test_matrices_stand_for_the_array_that_numpy_would_make(monkeypatch):
    as_if_long(monkeypatch)
    rng = np.random.default_rng(0)
    stored = rng.random((30, 4, 4))
    kept = rng.random(25) < 0.8
    by_pair = rng.random((4, 4))
    matrices = Matrices(stored).both_ways().times(1.3)[5:][kept].times(by_pair)[::-1]
    expected = (((stored + stored.transpose(0, 2, 1)) * 1.3)[5:][kept] * by_pair)[::-1]
    assert not matrices.is_at_hand
    assert np.array_equal(matrices.totals, expected.sum(axis=(1, 2)))
    assert digest(matrices) == digest(Matrices(expected)) != digest(matrices.times(2))
    assert np.array_equal(pickle.loads(pickle.dumps(matrices)).whole, expected)
    assert len(pickle.dumps(matrices[:2])) < stored.nbytes / 4


def test_rows_become_matrices_in_little_more_than_their_memory(monkeypatch):
    as_if_long(monkeypatch)
    periods = 100
    pairs = np.arange(2_500, dtype=np.int32)
    tracemalloc.start()
    try:
        store = AmountStore(len(pairs))
        for stamp in range(periods):
            store.add((np.full_like(pairs, stamp), pairs, pairs + 1.0 * stamp), stamp + 1, "")
        table = store.by_period(np.arange(periods)[::-1])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert table[:, 0].tolist() == list(reversed(range(periods)))
    assert peak < 1.2 * table.nbytes


def test_what_does_not_fit_is_refused_from_its_header_with_what_it_needs(monkeypatch):
    assert memory.free_bytes() > 0
    monkeypatch.setattr(memory, "free_bytes", lambda: 2**30)
    with Path("traffic.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (2**23, 4, 4)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match=r"needs at least 1\.50 GiB of memory, and 1\.00 GiB are"):
        case_of({"network": write("links.csv", LINKS), "demands": "traffic.npy"})
