"""Which periods count for the goal `cost`, and how much: exponential forgetting.

Under `plan.window=auto`, period t weighs

    w_t ∝ Σ_h exp(−R_h / θ) · v_ht,    v_ht ∝ Δ_t · 2^(−age_t / h),    Σ_t v_ht = 1

h: one of a few half-lives. Δ_t: the period's length. θ: a temperature. R_h: the mean relative
regret of h in a rolling-origin backtest, where each arc buys its newsvendor quantile.

So the half-lives are blended by a softmax. To pick the winner alone does worse, since a few weeks
of trials cannot tell them apart.
"""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.errors import InputError
from caolf.network.history import TrafficHistory
from caolf.network.network import Network
from caolf.network.times import duration
from caolf.setting_values import seconds_in

FEWEST_PERIODS = 8
"""With fewer, nothing can be tried on some periods and checked on others."""
_DAY = 86_400.0
_HALF_LIVES = np.array([1 / 7, 2 / 7, 4 / 7, 1, np.inf])
"""In horizons. One below a day would favour the hours at which the series ends."""
_TRIALS = 8
_TEMPERATURE = 0.03
"""A half-life that cost this share more than the best in the trials gets 1/e of its weight."""
_NEGLIGIBLE = 1e-3
"""The oldest periods are dropped, up to this share of the weight."""


@dataclass(frozen=True, eq=False)
class Clock:
    """When the periods were: in seconds if their names are times, and else in steps."""

    ticks: Vector
    """With long gaps shortened, or a few periods after one would outweigh all before it."""
    horizon: float
    """How far a plan looks ahead: a week or three steps, but no more than half of the series."""
    is_dated: bool
    notes: tuple[str, ...]

    def describe(self, span: float) -> str:
        return duration(span) if self.is_dated else f"{span:.3g} periods"


def clock_of(traffic: TrafficHistory) -> Clock:
    seconds = traffic.seconds()
    if seconds is not None and np.all(np.diff(seconds) > 0):
        dated = True
        steps = np.diff(seconds)
    else:
        dated = False
        steps = np.ones(len(traffic) - 1)
    usual = float(np.median(steps)) if len(steps) else 1.0
    longest = 3 * usual
    horizon = 3 * usual
    if dated:
        longest = max(longest, _DAY)
        horizon = max(horizon, 7 * _DAY)

    notes = []
    if not dated and len(traffic) >= FEWEST_PERIODS:
        notes.append("The periods' names are not times, so they count as evenly spaced, in order.")
    if np.any(steps > longest):
        notes.append(f"In weighing the periods, no gap counts as more than {duration(longest)}.")
    is_unusual = np.abs(np.append(steps, usual) / usual - 1) > 0.2
    if is_unusual.mean() > 0.1:
        notes.append("The steps are uneven, so in plan.window=auto a period weighs by its length.")
    ticks = np.append(0, np.cumsum(np.minimum(steps, longest)))
    horizon = min(horizon, (ticks[-1] + usual) / 2)
    return Clock(ticks, horizon, dated, tuple(notes))


def weigh_periods(
    window: str, traffic: TrafficHistory, network: Network, load: Matrix
) -> tuple[Vector, tuple[str, ...]]:
    """Weights that sum to 1, and notes on them. `load` is period × arc, in some fixed routing."""
    count = len(traffic)
    seconds = traffic.seconds()
    if window == "all" or (window == "auto" and count < FEWEST_PERIODS):
        return np.full(count, 1 / count), ()
    if window == "auto":
        return _blend_half_lives(clock_of(traffic), network, load)
    if (span := seconds_in(window)) is None:
        counts = np.arange(count) >= count - int(window)
    elif seconds is not None:
        counts = seconds > seconds.max() - span
    else:
        raise InputError(
            f"plan.window: {window} needs periods that are named by times, not like "
            f"{str(traffic.names[-1])!r}; give a count of periods, such as {max(count // 2, 1)}"
        )
    return counts / counts.sum(), (f"The latest {counts.sum():,} of {count:,} periods count.",)


def newsvendor_quantile(network: Network, load: Matrix, weights: Vector, order: Indices) -> Vector:
    """The capacities of least mean cost for fixed loads. `order` sorts each arc's loads.

    A unit of capacity pays while the load passes it with a probability above advance cost ÷
    rental cost. So each arc buys its load's quantile at the critical ratio, 1 − that quotient.
    """
    critical_ratio = 1 - network.advance_cost / network.rental_cost
    is_below = np.cumsum(weights[order], axis=0) < critical_ratio - 1e-12
    rank = np.minimum(is_below.sum(axis=0), len(load) - 1)
    arcs = np.arange(network.arc_count)
    return np.where(critical_ratio > 0, load[order[rank, arcs], arcs], 0)


def _blend_half_lives(
    clock: Clock, network: Network, load: Matrix
) -> tuple[Vector, tuple[str, ...]]:
    ticks = clock.ticks
    half_lives = _HALF_LIVES * clock.horizon
    regret = _backtest_regret(half_lives, clock, network, load)
    blend = np.exp((regret.min() - regret) / _TEMPERATURE)
    weights = blend @ np.array([_decaying_weights(ticks, half_life) for half_life in half_lives])
    weights[np.cumsum(weights) < _NEGLIGIBLE * weights.sum()] = 0
    weights /= weights.sum()
    recent = ticks[-1] - ticks[np.searchsorted(np.cumsum(weights), 0.5) - 1]
    note = f"Recent periods weigh more: the latest {clock.describe(recent)} carry half the weight."
    return weights, (*clock.notes, f"{note} plan.window=all weighs all alike.")


def _backtest_regret(half_lives: Vector, clock: Clock, network: Network, load: Matrix) -> Vector:
    """By half-life: the share by which it cost more than the best one, in the mean over origins."""
    ticks = clock.ticks
    origins = np.unique(np.floor(np.linspace(0.4, 0.9, _TRIALS) * len(ticks))).astype(int)
    regret = np.zeros(len(half_lives))
    for origin in origins:
        earlier = load[:origin]
        later = load[origin : np.searchsorted(ticks, ticks[origin] + clock.horizon)]
        order = np.argsort(earlier, axis=0)
        costs = []
        for half_life in half_lives:
            weights = _decaying_weights(ticks[:origin], half_life)
            capacity = newsvendor_quantile(network, earlier, weights, order)
            rent = np.maximum(later - capacity, 0) @ network.rental_cost
            running = rent + later @ network.flow_cost
            costs.append(network.advance_cost @ capacity + running.mean())
        regret += (np.array(costs) / min(costs) - 1) / len(origins)
    return regret


def _decaying_weights(ticks: Vector, half_life: float) -> Vector:
    steps = np.pad(np.diff(ticks), 1, constant_values=np.median(np.diff(ticks)))
    lengths = np.minimum(steps[:-1], steps[1:])
    weights = lengths * 0.5 ** ((ticks[-1] - ticks) / half_life)
    return weights / weights.sum()
