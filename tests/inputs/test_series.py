import io
import shutil
import tarfile
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from caolf import InputError
from tests.support import example, instance_of, write


def read(demands, **history):
    network = write("links.csv", "source,target\na,b\nb,c\n")
    return instance_of({"network": network, "demands": demands, "history": history})


def totals(instance):
    return {period.name: period.demand.sum() for period in instance.periods}


def long_table(amounts):
    rows = "".join(f"{name},a,c,{amount}\n" for name, amount in amounts.items())
    return write("traffic.csv", "period,source,target,demand\n" + rows)


@pytest.mark.parametrize("packing", [None, "zip", "gztar"])
def test_one_file_a_period_in_any_mix_of_formats(packing):
    write("days/day 10.csv", "source,target,demand\na,b,10\n")
    write("days/more/day 2.tsv", "to\\from\ta\tb\tc\na\t-\t0\t1,5\nb\t0\t\t0\nc\t0,5\t0\t0\n")
    write("days/day 1.txt", "?SNDlib native\nDEMANDS (\n D1 ( a c ) 1 1.0 UNLIMITED\n)")
    for clutter in ("README.md", ".DS_Store", "__MACOSX/day 1.txt", "day 11.csv.part"):
        write(f"days/{clutter}", "not data")
    found = read(shutil.make_archive("packed", packing, "days") if packing else "days")
    assert list(totals(found).items()) == [("day 1", 1), ("day 2", 2), ("day 10", 10)]
    assert found.periods[1].demand[0, 2] == 1.5


def test_a_workbook_with_a_matrix_on_each_sheet():
    with pd.ExcelWriter("traffic.xlsx") as book:
        for month, amount in (("Feb", 2), ("Jan", 1), ("Apr", 4)):
            matrix = pd.DataFrame(amount * np.eye(3, k=1), list("abc"), list("abc"))
            matrix.to_excel(book, sheet_name=month)
    assert list(totals(read("traffic.xlsx")).items()) == [("Jan", 2), ("Feb", 4), ("Apr", 8)]


@pytest.mark.parametrize(
    ("names", "ordered"),
    [
        (["10", "2", "1"], ["1", "2", "10"]),
        (["01.02.2024", "31.01.2024"], ["2024-01-31", "2024-02-01"]),
        (["Jan 2024", "Dec 2023"], ["2023-12", "2024-01"]),
        (["am 01.02.2024", "am 31.01.2024"], ["am 31.01.2024", "am 01.02.2024"]),
        (["1/13/2024 1:00 PM", "1/13/2024 9:00 AM"], ["2024-01-13T09:00", "2024-01-13T13:00"]),
    ],
)
def test_order(names, ordered):
    assert list(totals(read(long_table(dict.fromkeys(names, 1))))) == ordered


@pytest.mark.parametrize(
    ("rule", "chosen"), [("first", "134"), ("last", "567"), ("spaced", "147"), ("busiest", "356")]
)
def test_rules_choose_among_the_periods_with_demand(rule, chosen):
    source = long_table({"1": 1, "2": 0, "3": 9, "4": 2, "5": 8, "6": 7, "7": 3})
    found = read(source, periods=2, holdout=1, rule=rule)
    assert "".join(totals(found)) == chosen
    assert [period.split for period in found.periods] == ["train", "train", "holdout"]


def test_an_empty_period_is_left_out_with_a_warning():
    found = read(long_table({"1": 1, "2": 0}))
    assert list(totals(found)) == ["1"]
    assert "period '2': has no demand and is left out." in found.notes


def test_a_series_is_taken_as_it_is_and_one_matrix_is_sparsified_on_request():
    assert totals(read(long_table({"1": 5, "2": 6}))) == {"1": 5, "2": 6}
    one = {"network": "topohub:sndlib/polska"}
    (whole,) = instance_of(one).periods
    copies = instance_of(one | {"history.periods": 20}).periods
    kept = np.array(
        [copy.demand[whole.demand > 0] / whole.demand[whole.demand > 0] for copy in copies]
    )
    assert set(kept.flat) == {0, 1}
    assert kept.mean() == pytest.approx(0.6, abs=0.05)


def test_another_period_changes_no_other_draw_and_another_seed_changes_them():
    def draws(periods, seed=0):
        found = instance_of(
            {"history.periods": periods, "capacities.level": 50, "seed": seed}, "default"
        )
        first = found.periods[0]
        return found.network.advance_cost.tolist(), first.demand.tolist(), first.capacity.tolist()

    assert draws(2) == draws(3)
    assert all(a != b for a, b in zip(draws(2), draws(2, seed=1), strict=True))


def test_sized_capacities_follow_the_previous_period():
    first, second = read(long_table({"1": 10, "2": 50})).periods
    assert first.capacity.tolist() == second.capacity.tolist() == [12, 0.25, 12, 0.25]


def test_held_out_traffic_shapes_nothing_that_is_trained_on():
    settings = example() | {"capacities.source": None, "history.holdout": 1}
    for rule in ("sized", "uniform"):
        before = instance_of(settings | {"capacities.rule": rule})
        write("traffic.csv", Path("traffic.csv").read_text() + "2026-12,Alder,Rowan,9000\n")
        after = instance_of(settings | {"capacities.rule": rule})
        assert after.periods[-1].demand.sum() > before.periods[-1].demand.sum()
        assert after.mean_spend == before.mean_spend


def test_members_are_never_unpacked_by_name(tmp_path):
    content = b"source,target,demand\na,b,3\n"
    with tarfile.open("odd.tgz", "w:gz") as archive:
        entry = tarfile.TarInfo("../outside.csv")
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    assert totals(read("odd.tgz")) == {"outside": 3}
    assert not list(tmp_path.parent.glob("outside.csv"))


@pytest.mark.slow
def test_limits_are_refused_before_the_data_is_read():
    entry = tarfile.TarInfo("huge.csv")
    entry.size = 3 * 2**30
    Path("huge.tar").write_bytes(entry.tobuf())
    with pytest.raises(InputError, match="more than 2 GiB"):
        read("huge.tar")
    with pytest.raises(InputError, match="more than 250,000 periods"):
        read(long_table(dict.fromkeys(range(250_001), 1)))
    chain = "source,target\n" + "".join(f"{n},{n + 1}\n" for n in range(1000))
    with pytest.raises(InputError, match="line 1001: more than 1,000 nodes"):
        instance_of({"network": write("chain.csv", chain)})


@pytest.mark.slow
def test_memory_follows_the_periods_chosen():
    ring = "source,target\n" + "".join(f"{n},{(n + 1) % 100}\n" for n in range(100))

    def peak(files):
        with zipfile.ZipFile("days.zip", "w") as archive:
            for day in range(files):
                archive.writestr(f"{day}.csv", f"source,target,demand\n1,2,{day + 1}\n")
        settings = {"network": write("ring.csv", ring), "demands": "days.zip"}
        tracemalloc.start()
        instance_of(settings | {"history": {"periods": 2, "rule": "busiest"}})
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    all_matrices = 300 * 100 * 100 * 8
    assert peak(300) - peak(3) < all_matrices / 10
