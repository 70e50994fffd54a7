"""Bursts that recur are traffic, and lone spikes are faults."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from pytest import approx

from caolf.network.outliers import excess_over_neighbours, outlier_warnings, outliers
from tests.support import DATA, case_of, needs_data, order_for, seeds, traffic_of, write

DAY = 288


def times(count, minutes=5):
    return (np.datetime64("2031-03-01T00:00") + minutes * np.arange(count)).astype(str)


def nightly(days, cycle=DAY):
    totals = np.full(days * cycle, 100.0)
    totals[np.isin(np.arange(len(totals)) % cycle, range(24, 36))] = 1100
    return totals


def case_with(totals, **settings):
    rows = "".join(f"{t},A,B,{x}\n" for t, x in zip(times(len(totals)), totals, strict=True))
    links = write("links.csv", "source,target,advance_cost\nA,B,1\n")
    traffic = write("traffic.csv", "period,source,target,demand\n" + rows)
    return case_of({"network": links, "demands": traffic} | settings)


def test_a_nightly_burst_sets_the_order_and_a_fault_on_top_does_not():
    totals = nightly(3)
    totals[DAY + 30] = 1e6
    case = case_with(totals)
    assert order_for(case.problem).capacity.max() == approx(1375)
    assert np.flatnonzero(case.traffic.splits() == "dropped").tolist() == [DAY + 30]
    assert any("count as traffic: 35 periods" in note for note in case.notes)


@given(seeds)
def test_jitter_gaps_and_changing_sizes(seed):
    rng = np.random.default_rng(seed)
    days = rng.integers(2, 10)
    totals = rng.uniform(90, 110, days * DAY)
    for day in range(days):
        start = day * DAY + 24 + rng.integers(-9, 10)
        totals[start : start + rng.integers(4, 16)] *= rng.uniform(8, 40)
    fault = rng.integers(days) * DAY + rng.integers(100, 250)
    totals[fault] = 2500
    is_polled = (rng.random(len(totals)) > 0.05) | (totals == 2500)
    names = times(len(totals))
    found = outliers(totals[is_polled], names[is_polled])
    assert names[is_polled][found].tolist() == [names[fault]]


def test_nights_without_measurements_do_not_count_against_a_burst():
    totals = nightly(7)
    is_polled = np.isin(np.arange(len(totals)) // DAY, [0, 3])
    assert not outliers(totals[is_polled], times(len(totals))[is_polled]).any()


@pytest.mark.parametrize("minutes", [60, 1440])
@pytest.mark.parametrize("weeks", [2, 5])
def test_a_weekly_burst(minutes, weeks):
    week = 7 * 1440 // minutes
    totals = np.ones(weeks * week)
    totals[3::week] = 20
    totals[week - 1] = 20
    assert np.flatnonzero(outliers(totals, times(len(totals), minutes))).tolist() == [week - 1]


@pytest.mark.parametrize(("days", "cycle"), [(2, DAY), (3, DAY), (3, 200), (8, 411)])
def test_names_that_are_no_times(days, cycle):
    totals = nightly(days, cycle)
    totals[-1] = 1e5
    names = np.array([f"poll {number}" for number in range(len(totals))])
    assert np.flatnonzero(outliers(totals, names)).tolist() == [len(totals) - 1]


def test_a_fault_of_two_days_is_no_daily_burst():
    totals = np.ones(30)
    totals[[0, 1, 2]] = 50
    assert np.flatnonzero(outliers(totals, times(30, 1440))).tolist() == [0, 1, 2]


def test_later_nights_have_no_say_in_an_earlier_fold():
    totals = nightly(3)
    history = traffic_of([[[0, x], [0, 0]] for x in totals], times(len(totals)).tolist())
    history = replace(history, drops_outliers=True)
    assert [history.between(0, end).totals().max() for end in (DAY, 2 * DAY)] == [100, 1100]


def test_the_warning_names_what_training_leaves_out():
    case = case_with(nightly(2), **{"history.holdout": DAY})
    assert np.count_nonzero(case.traffic.splits() == "dropped") == 12
    assert any("12 periods" in text and "periods.parquet" in text for text in case.warnings)


def test_the_warning_is_short():
    totals = np.ones(DAY)
    totals[10:210:5] = np.arange(20, 60)
    (warning,) = outlier_warnings(times(DAY), totals, kept=False)
    assert "40 periods, of which the largest are 2031-03-01T17:05 (59×)" in warning
    assert warning.count("×") == 3


@given(seeds)
def test_the_moving_median_against_a_loop(seed):
    rng = np.random.default_rng(seed)
    totals = rng.uniform(1, 9, rng.integers(3, 60))
    medians = [
        np.median([*totals[max(at - 12, 0) : at], *totals[at + 1 : at + 13]])
        for at in range(len(totals))
    ]
    assert excess_over_neighbours(totals) == approx(totals / medians)


@needs_data
def test_the_faults_of_geant_stay_faults():
    demands = pd.read_parquet(DATA / "planning" / "geant" / "demands.parquet")
    totals = demands.groupby("period")["demand"].sum()
    totals = totals[totals > 0]
    names = totals.index.to_numpy("datetime64[m]").astype(str)
    days = [name[:10] for name in names[outliers(totals.to_numpy(), names)]]
    assert days == ["2005-05-27"] + ["2005-06-27"] * 10
