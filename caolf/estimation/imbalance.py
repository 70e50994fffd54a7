"""How unevenly the routers hash: the least imbalance at which a period's counters fit.

U_t only grows with the imbalance ε, so bisection finds the least one, in whole per cent.
"""

from dataclasses import replace

import numpy as np

from caolf.arrays import Indices, Mask, Vector
from caolf.estimation.fitting import fit
from caolf.network.counters import Counters
from caolf.network.irregular_periods import MOST_IMBALANCE, UnevenHashing
from caolf.routing.ecmp_matrix import routing_matrix

_STEPS = 100
_PERCENTILE = 95


def measure_imbalance(counters: Counters) -> UnevenHashing | None:
    """None unless some periods fit only with one. Those that fit with none have no say."""
    least = least_imbalances(counters, MOST_IMBALANCE)
    known = least[~np.isnan(least)]
    if not known.any():
        return None
    return UnevenHashing(
        imbalance=float(np.percentile(known, _PERCENTILE, method="inverted_cdf")),
        highest=float(known.max()),
        periods=len(known),
        uneven_periods=int(np.count_nonzero(known)),
        place=_most_uneven_arc(counters[np.array([np.nanargmax(least)])], known.max()),
    )


def least_imbalances(counters: Counters, most: float) -> Vector:
    """By period, and NaN if it takes more than `most`."""
    periods = np.arange(len(counters))
    too_low = np.zeros(len(counters), np.intp)
    enough = np.where(_fit_at(counters, periods, too_low), 0, round(_STEPS * most))
    periods = np.flatnonzero(enough)
    enough[periods[~_fit_at(counters, periods, enough[periods])]] = -1
    while len(periods := np.flatnonzero(enough > too_low + 1)):
        middle = (too_low + enough)[periods] // 2
        fits = _fit_at(counters, periods, middle)
        enough[periods[fits]] = middle[fits]
        too_low[periods[~fits]] = middle[~fits]
    return np.where(enough < 0, np.nan, enough / _STEPS)


def _fit_at(counters: Counters, periods: Indices, steps: Indices) -> Mask:
    fits = np.ones(len(periods), dtype=bool)
    for found in fit(replace(counters[periods], imbalances=steps / _STEPS)):
        fits[[*found.contradictory, *found.unbounded]] = False
    return fits


def _most_uneven_arc(period: Counters, imbalance: float) -> str:
    """Whose load is furthest from what even splits make of the period's traffic."""
    network = period.network
    (found,) = fit(replace(period, imbalances=np.array([imbalance])))
    weights = period.routings[period.routing[0]]
    even = routing_matrix(network, weights) @ found.demand[0]
    most = routing_matrix(network, weights, imbalance) @ found.demand[0]
    deviation = np.nan_to_num(np.abs(period.values()[0, : network.arc_count] - even))
    is_tied = most > even * (1 + 1e-9)
    return network.describe_arc(np.argmax(is_tied * deviation / np.maximum(even, 1e-300)))
