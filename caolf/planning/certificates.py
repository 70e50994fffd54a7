"""Bounds on γ that need no further evaluation."""

from collections.abc import Sequence

import numpy as np

from caolf.arrays import Vector
from caolf.competitive.norms import length
from caolf.planning.constants import PeriodConstants
from caolf.planning.history import MeasuredPeriod
from caolf.planning.limits import Limits
from caolf.solvers.cutting_planes import Cuts, Master

# Metrics are evaluated to a tolerance, and the bound has to hold for what they report.
_MARGIN = 1e-7


def certified_gamma(
    history: Sequence[MeasuredPeriod], constants: Sequence[PeriodConstants], capacity: Vector
) -> float:
    """An upper bound on a plan's realised γ.

    Each period and metric takes the tightest of its replay bound and its Lipschitz bounds with
    the certified constants.
    """
    worst = -np.inf
    for record, known in zip(history, constants, strict=True):
        shortfall = np.maximum(record.period.capacity - capacity, 0)
        for reference in record.counted:
            least_value = reference.values[reference.counted].min()
            by_lipschitz = [
                constant * length(shortfall, norm) / least_value
                for norm, constant in known[reference.metric].certified.items()
            ]
            worst = max(worst, min(reference.reuse.at(capacity), *by_lipschitz))
    return float(worst + _MARGIN * (1 + abs(worst)))


def lower_bounds(
    cuts: Cuts, limits: Limits, budgets: Sequence[float], typical: float
) -> list[float]:
    """For each budget, a realised γ that no plan can beat, from cuts gathered at any budget."""
    widest = limits.feasible_set(max(budgets))
    master, bounds = Master(widest, widest.units(typical), presolve="off"), []
    master.add(cuts)
    for budget in budgets:
        master.change_limits(limits.feasible_set(budget))
        bounds.append(master.solve()[1])
    return bounds
