"""Which periods count: recency, faults of measurement, and the folds of the backtest."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from caolf import InputError
from caolf.network.outliers import outliers
from caolf.planning.analyses.backtest import run_fold
from caolf.planning.folds import backtest_folds
from tests.planning.test_goals import a_to_b, line, small
from tests.support import case_of, example, order_for, question_of, traffic_of


def dated(amounts, times=None):
    times = pd.date_range("2031-01-01", periods=len(amounts), freq="6h") if times is None else times
    return traffic_of(a_to_b(amounts).demand, list(times.strftime("%FT%R")))


@pytest.mark.parametrize(("window", "capacity"), [("all", 60), ("2d", 97), ("5", 98)])
def test_a_window_by_hand(window, capacity):
    # Renting costs 5 and buying 2, so the best capacity is the quantile at 0.6.
    order = order_for(question_of(line(), window=window, routing="ecmp"), dated(range(1, 101)))
    counted = np.arange(1, 101)[order.weights > 0]
    assert capacity - 1e-6 <= order.capacity[0] <= capacity + 1 + 1e-6
    assert order.value == approx(
        2 * capacity + np.mean(counted + 5 * np.maximum(counted - capacity, 0))
    )


def test_auto_follows_a_lasting_change_and_does_not_chase_noise():
    noise = np.random.default_rng(0).uniform(8, 12, 200)
    assert order_for(question_of(line()), dated(noise)).capacity == approx([10.4], abs=0.4)
    shifted = noise * np.where(np.arange(200) < 150, 1, 3)
    assert order_for(question_of(line()), dated(shifted)).capacity > 24
    assert order_for(question_of(line(), window="all"), dated(shifted)).capacity < 12


def test_one_period_after_a_long_gap_does_not_outweigh_the_rest():
    times = pd.date_range("2031-01-01", periods=80, freq="6h").append(
        pd.DatetimeIndex(["2031-06-01"])
    )
    order = order_for(question_of(line()), dated([10] * 80 + [40], times))
    assert order.capacity == approx([10], rel=1e-3)
    assert "no gap counts as more than" in order.notes[0]


def test_labels_that_are_no_times():
    assert "evenly spaced" in order_for(question_of(line()), a_to_b(range(1, 30))).notes[0]
    with pytest.raises(InputError, match=r"7d needs periods that are named by times.*count"):
        order_for(question_of(line(), window="7d"), a_to_b(range(1, 30)))


def test_faults_are_told_from_bursts_and_from_lasting_growth():
    totals = np.append(np.ones(40), np.full(40, 20.0))
    totals[[5, 6, 20]] = 11, 4000, 5
    assert np.flatnonzero(outliers(totals)).tolist() == [5, 6]


@pytest.mark.parametrize("settings", [{"routing": "any"}, {"routing": "ecmp", "utilisation": 0.8}])
def test_no_later_period_reaches_an_earlier_plan(settings):
    network, demands = small(1, periods=40, limited=False)
    changed = demands.copy()
    changed[37:] *= 3
    question = question_of(network, **settings)
    first, second = (
        [
            run_fold(question.with_traffic(train), test)
            for train, test in backtest_folds(replace(traffic_of(each), drops_outliers=True))
        ]
        for each in (demands, changed)
    )
    assert len(first) == 3
    assert [[t.spend for t in fold] for fold in first] == [
        [t.spend for t in fold] for fold in second
    ]
    assert first[0] == second[0]
    assert first[2][0].value < second[2][0].value
    folds = backtest_folds(traffic_of(demands))
    assert all(int(train.names[-1]) < int(test.names[0]) for train, test in folds)


def test_later_periods_have_no_say_in_what_is_a_fault():
    periods = replace(a_to_b([1] * 20 + [50] * 20), drops_outliers=True)
    assert (len(periods.between(0, 21)), len(periods.between(0, 40))) == (20, 40)


def test_the_rules_by_hand():
    trials = run_fold(
        question_of(line(), window="all").with_traffic(a_to_b(range(1, 101))), a_to_b([70])
    )
    found = {trial.method: (trial.spend, trial.value) for trial in trials[1:]}
    assert found == {"peak": (200, 270), "p95": (190, 260), "quantile": (120, 240)}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"plan.risk": "median"}, "should be mean, worst, or a share"),
        ({"plan.risk": 1.5}, "should be mean, worst, or a share"),
        ({"plan.window": "lately"}, "should be auto, all, a span such as 7d"),
        ({"plan.window": "0d"}, "should be auto, all, a span such as 7d"),
        ({"plan.utilisation": 80}, "write 80% or 0.8"),
        ({"plan.growth": "-100%"}, "greater than 0"),
        ({"plan.goal": "cost", "plan.failures": "links"}, "would need their probabilities"),
        ({"plan.failures": "link"}, "did you mean 'links'"),
        ({"purchase.minimum": 30, "recommend.budget": 1}, r"a budget of at least 61160$"),
    ],
)
def test_refusals_say_what_would_work(settings, message):
    with pytest.raises(InputError, match=message):
        case_of(example() | settings)


def test_the_rules_buy_whole_modules_and_both_sides_grow():
    question = question_of(line(module_size=30), window="all", growth=2)
    peak = run_fold(question.with_traffic(a_to_b(range(1, 101))), a_to_b([110]))[1]
    assert (peak.spend, peak.value) == (2 * 210, 2 * 210 + 220 + 5 * 10)
