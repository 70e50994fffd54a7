"""The three rules by which a standing plan has aged. `Verdict.has_aged` is true if one applies.

1. A breach (`judge`), for an order that keeps a utilisation limit. Let q_a be the least utilisation
   that arc a stays within in the covered share of the periods, each in its worst planned failure.
   The limit u is breached if, for some arc,

       q_a > u    or    g · q_a > (1 + τ) u

   g: the planned growth. τ: the threshold. The second warns before the headroom is used up.
   The links' measured loads are judged in the same way. A breach whose periods can no longer be
   judged is carried over until its arc is gone, or large enough for the same load.

2. A shortfall (`required_capacity`), for a schedule. The latest traffic, grown as planned to the
   end of a stage that is left, gives some arc q_a > (1 + τ) u on that stage's capacities.

3. A better plan (`verdict.Comparison.improves_on`), for γ, a total cost or a budget. A new plan on
   the latest periods is better by more than τ: as a difference in γ, and else as a share.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.network.network import Network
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
    capacities: Matrix
    """Stage × arc."""
    stages: Indices
    """By period: the one in force."""
    is_measured: bool = False
    left: Matrix | None = None
    """If members may fail: period × arc, the capacity that each value is a share of."""

    def of(self, names: Collection[str]) -> Self:
        chosen = np.isin(self.names, list(names))
        return replace(
            self,
            names=self.names[chosen],
            values=self.values[chosen],
            is_proven=self.is_proven[chosen],
            stages=self.stages[chosen],
            left=None if self.left is None else self.left[chosen],
        )

    def times(self, by_period: Vector | Mask) -> Self:
        factors = by_period.astype(float)[:, None]
        return replace(self, values=np.where(factors > 0, self.values, 0) * factors)


def covering_periods(values: Matrix, coverage: float) -> Indices:
    """For each arc, the period in which it has its q_a."""
    rank = covered_count(coverage, len(values)) - 1
    return np.array([np.argsort(column, kind="stable")[rank] for column in values.T])


def judge(
    problem: Problem,
    scores: Utilisations,
    latest: Collection[str],
    evidence: Collection[str],
    threshold: float,
) -> list[Breach]:
    """The breaches in the latest periods, and in those that showed an earlier one."""
    if problem.settings.coverage == 1:
        return _find_breaches(problem, scores.of([*latest, *evidence]), threshold)
    # A share is judged within each stretch, or quiet periods would dilute an earlier breach.
    stretches = scores.of(latest), scores.of(evidence)
    return [breach for each in stretches for breach in _find_breaches(problem, each, threshold)]


def worst_by_arc(breaches: Iterable[Breach]) -> tuple[Breach, ...]:
    """One for each arc, the worst first. One that takes the growth comes after all others."""
    worst: dict[tuple[str, str, str], Breach] = {}
    for breach in sorted(breaches, key=lambda each: (each.with_growth, -each.utilisation)):
        worst.setdefault(breach.arc, breach)
    return tuple(worst.values())


def summed_up(breaches: Collection[Breach]) -> Breach | None:
    """The worst, with the other arcs that fail by the same measure, and the evidence of all."""
    if not breaches:
        return None
    worst, *others = worst_by_arc(breaches)
    # Breaches of one stretch share its list of periods.
    stretches = {id(each.evidence): each.evidence for each in breaches}.values()
    return replace(
        worst,
        others=tuple(each.arc for each in others if each.with_growth == worst.with_growth),
        evidence=tuple(sorted({name for stretch in stretches for name in stretch})),
    )


def required_capacity(
    problem: Problem, values: Matrix, capacity: Vector, threshold: float
) -> Vector:
    """By arc: what it needs if `capacity` falls short, and else 0. `values` is period × arc."""
    excess = covering(values, problem.settings.coverage) / problem.limit
    # Load on an arc without capacity tells only that it needs some.
    least = np.where(np.isinf(excess), np.nextafter(0, 1), np.nan_to_num(excess) * capacity)
    return np.where(excess > 1 + threshold, least / FITS, 0)


def carried_over(problem: Problem, breach: Breach, capacity: Vector) -> Breach | None:
    """The same load on today's capacity. None if the arc is gone, or large enough for it now."""
    arc = arc_of(problem.network, breach)
    if arc is None:
        return None
    now = float(capacity[arc])
    if not breach.capacity:
        return None if now > 0 else breach
    if breach.load <= problem.limit * FITS * now:
        return None
    if not now:
        return breach
    name = problem.network.arc_names()[arc]
    return replace(breach, arc=name, utilisation=breach.load / now, capacity=now)


def arc_of(network: Network, breach: Breach) -> int | None:
    """By its name or, after a renaming, by its ends."""
    arcs = [arc for arc, name in enumerate(network.arc_names()) if name[1:] == breach.arc[1:]]
    named = [arc for arc in arcs if network.links[arc] == breach.arc[0]]
    return next(iter(named or arcs), None)


def _find_breaches(problem: Problem, scores: Utilisations, threshold: float) -> list[Breach]:
    if not len(scores.names):
        return []
    found = above(problem, scores, problem.limit)
    if problem.settings.growth > 1:
        grown = replace(scores, values=scores.values * problem.settings.growth)
        if above(problem, grown, problem.limit * (1 + threshold)):
            found += [replace(e, with_growth=True) for e in above(problem, grown, problem.limit)]
    return found


def above(problem: Problem, scores: Utilisations, limit: float) -> list[Breach]:
    """One for each arc that passes the limit at the coverage."""
    values = scores.values
    if not len(values):
        return []
    coverage = problem.settings.coverage
    periods = covering_periods(values, coverage)
    covered = values[periods, np.arange(values.shape[1])]
    is_above = values > limit * FITS
    # In proven periods alone, an excess only shows that this routing is worse than the plan's.
    is_breached = (covered > limit * FITS) & is_above[~scores.is_proven].any(axis=0)
    arcs = np.arange(values.shape[1])
    whole = scores.capacities[scores.stages[periods], arcs]
    left = whole if scores.left is None else scores.left[periods, arcs]
    arc_names = problem.network.arc_names()
    names = tuple(scores.names.tolist())
    return [
        Breach(
            arc=arc_names[arc],
            utilisation=float(covered[arc]),
            capacity=float(left[arc]),
            with_growth=False,
            period=names[periods[arc]],
            periods_above=int(is_above[:, arc].sum()),
            periods_judged=len(values),
            others=(),
            evidence=(names[periods[arc]],) if coverage == 1 else names,
            is_measured=scores.is_measured,
            is_member_down=bool(left[arc] < whole[arc]),
        )
        for arc in np.flatnonzero(is_breached).tolist()
    ]
