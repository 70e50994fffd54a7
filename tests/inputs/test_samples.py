"""The rules that demands and counters share, each tried on both, on one link from a to b."""

import pytest
from pytest import approx

from caolf import InputError
from tests.support import case_of, write


@pytest.fixture(params=["demands", "counters"])
def read(request):
    """Gives the amounts from a to b and the warnings. A file lists minutes and values."""
    kind = request.param

    def read(*files, header="bytes", **settings):
        for number, rows in enumerate(files):
            lines = [f"2031-01-01 00:{minute:02},a,b,{value}\n" for minute, value in rows]
            write(f"polls/{number}.csv", f"time,source,target,{header}\n" + "".join(lines))
        links = write("links.csv", "source,target,igp_weight,advance_cost\na,b,1,1\n")
        own = {f"{kind}.{key}": value for key, value in settings.items()}
        case = case_of({"network": links, kind: "polls", "network.directed": True} | own)
        counters = case.traffic.counters
        amounts = case.traffic.demand[:, 0, 1] if counters is None else counters.values()[:, 0]
        return amounts.tolist(), " ".join(case.warnings)

    return read


def test_a_total_above_2_to_the_53_keeps_its_last_digits(read):
    rows = [(minute, 2**62 + 61 * minute) for minute in range(3)]
    amounts, _ = read(rows, cumulative=True)
    assert amounts == approx([61 * 8 / 60] * 2)


def test_a_32_bit_wrap_is_undone_and_warned_of(read):
    rows = [(minute, (2**32 - 900 + 600 * minute) % 2**32) for minute in range(4)]
    amounts, warnings = read(rows, cumulative=True)
    assert amounts == approx([80] * 3)
    assert "32-bit counters have wrapped" in warnings


def test_two_totals_at_one_time_are_refused(read):
    with pytest.raises(InputError, match="several running totals at 2031-01-01T00:01"):
        read([(0, 0), (1, 60), (1, 6000), (2, 120)], cumulative=True)


def test_amounts_that_keep_rising_are_warned_of_until_the_study_decides(read):
    rows = [(minute, 100 * (minute + 1)) for minute in range(6)]
    amounts, warnings = read(rows)
    assert "keep rising" in warnings
    assert read(rows, cumulative=False) == (amounts, "")


def test_in_a_period_rates_give_their_mean_and_a_copy_counts_once(read):
    first, second = [(0, 10), (1, 10)], [(1, 10), (2, 40)]
    amounts, _ = read(first, second, header="rate (Mbit/s)", interval="5min")
    assert amounts == approx([20])


def test_in_a_period_volumes_add_up(read):
    amounts, _ = read([(0, 300), (1, 150), (2, 300)], interval="5min")
    assert amounts == approx([750 * 8 / 300])


def test_files_that_differ_at_one_time_are_refused(read):
    with pytest.raises(InputError, match="different"):
        read([(0, 10), (1, 10)], [(1, 11), (2, 9)], header="rate (Mbit/s)")
