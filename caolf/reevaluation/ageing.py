"""The three rules by which a standing plan has aged. `Verdict.has_aged` is true if one applies.

1. A breach (`judge`), for an order that keeps a utilisation limit. Let q_a be the least utilisation
   that arc a stays within in the covered share of the periods, each in its worst planned failure.
   The limit u is breached if, for some arc,

       q_a > u    or    g · q_a > (1 + τ) u

   g: the planned growth. τ: the threshold. The second warns before the headroom is used up.

2. A shortfall (`required_capacity`), for a schedule. The latest traffic, grown as planned to the
   end of a stage that is left, gives some arc q_a > (1 + τ) u on that stage's capacities.

3. A better plan (`verdict.Comparison.improves_on`), for γ, a total cost or a budget. A new plan on
   the latest periods is better by more than τ: as a difference in γ, and else as a share.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.planning.problem import Problem
from caolf.reevaluation.verdict import Breach
from caolf.routing.loads import FITS, covered_count, covering


@dataclass(frozen=True, eq=False)
class Utilisations:
    names: NDArray[np.str_]
    values: Matrix
    """Period × arc."""
    is_proven: Mask
    """The periods for which the plan itself has shown that these capacities will do."""
    capacity: Vector

    def of(self, names: tuple[str, ...]) -> "Utilisations":
        chosen = np.isin(self.names, names)
        return Utilisations(
            self.names[chosen], self.values[chosen], self.is_proven[chosen], self.capacity
        )


def covering_periods(values: Matrix, coverage: float) -> Indices:
    """For each arc, the period in which it has its q_a."""
    return np.argsort(values, axis=0, kind="stable")[covered_count(coverage, len(values)) - 1]


def judge(
    problem: Problem,
    scores: Utilisations,
    latest: tuple[str, ...],
    evidence: tuple[str, ...],
    threshold: float,
) -> Breach | None:
    """The worse breach: in the latest periods, or in those that showed an earlier one."""
    if problem.settings.coverage == 1:
        return _find_breach(problem, scores.of(latest + evidence), threshold)
    # A share is judged within each stretch, or quiet periods would dilute an earlier breach.
    found = [_find_breach(problem, scores.of(names), threshold) for names in (latest, evidence)]
    return max(
        filter(None, found), key=lambda each: (not each.with_growth, each.utilisation), default=None
    )


def required_capacity(
    problem: Problem, values: Matrix, capacity: Vector, threshold: float
) -> Vector:
    """By arc: what it needs if `capacity` falls short, and else 0. `values` is period × arc."""
    excess = covering(values, problem.settings.coverage) / problem.limit
    # Load on an arc without capacity tells only that it needs some.
    least = np.where(np.isinf(excess), np.nextafter(0, 1), np.nan_to_num(excess) * capacity)
    return np.where(excess > 1 + threshold, least / FITS, 0)


def is_relieved(problem: Problem, breach: Breach, capacity: Vector) -> bool:
    """For want of its periods: whether the arc is gone, or large enough now for the same load."""
    _, source, target = breach.arc
    arcs = [
        arc for arc, name in enumerate(problem.network.arc_names()) if name[1:] == (source, target)
    ]
    named = [arc for arc in arcs if problem.network.links[arc] == breach.arc[0]] or arcs
    if not named:
        return True
    now = capacity[named].max()
    if breach.capacity == 0:
        return bool(now > 0)
    return bool(breach.utilisation * breach.capacity <= problem.limit * FITS * now)


def _find_breach(problem: Problem, scores: Utilisations, threshold: float) -> Breach | None:
    if not len(scores.names):
        return None
    if breach := _above(problem, scores, problem.limit):
        return breach
    grown = replace(scores, values=scores.values * problem.settings.growth)
    if _above(problem, grown, problem.limit * (1 + threshold)) is None:
        return None
    breach = _above(problem, grown, problem.limit)
    return breach and replace(breach, with_growth=True)


def _above(problem: Problem, scores: Utilisations, limit: float) -> Breach | None:
    values = scores.values
    coverage = problem.settings.coverage
    periods = covering_periods(values, coverage)
    covered = values[periods, np.arange(values.shape[1])]
    is_above = values > limit * FITS
    # In proven periods alone, an excess only shows that this routing is worse than the plan's.
    is_breached = (covered > limit * FITS) & is_above[~scores.is_proven].any(axis=0)
    if not is_breached.any():
        return None
    arc, *others = np.argsort(-np.where(is_breached, covered, 0), kind="stable")[
        : is_breached.sum()
    ]
    arc_names = problem.network.arc_names()
    evidence = scores.names[np.unique(periods[is_breached])] if coverage == 1 else scores.names
    return Breach(
        arc=arc_names[arc],
        utilisation=float(covered[arc]),
        capacity=float(scores.capacity[arc]),
        with_growth=False,
        period=str(scores.names[periods[arc]]),
        periods_above=int(is_above[:, arc].sum()),
        periods_judged=len(values),
        others=tuple(arc_names[other] for other in others),
        evidence=tuple(evidence.tolist()),
    )
