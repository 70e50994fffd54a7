"""Why the goal `utilisation` has no order. Only what is proven is called impossible."""

import numpy as np

from caolf.arrays import Vector
from caolf.errors import InputError, SolverError, listed
from caolf.gap import is_within_gap
from caolf.planning.problem import Problem
from caolf.purchase import modules
from caolf.purchase.limits import rounded_up
from caolf.routing.loads import FITS, covered_count, utilisation


class NoOrderFoundError(InputError):
    """A refusal without a proof: there may be an order all the same."""


def budget_too_low(
    problem: Problem, loaded: Vector, lower_bound: float | None, paid: float
) -> InputError:
    """`loaded` is the load of the routing found cheapest to give capacity.

    No budget below `lower_bound` works; None means that there is no other routing. `paid` is
    what the user's budget has already lost to set-up costs that `problem` does not know of.
    """
    assert problem.budget is not None
    limits = problem.modular_limits
    part_of_a_module = np.where(loaded > 0, 1e-6 * modules.sizes(problem.network)[:, 0], 0)
    least = limits.round_up(limits.holding(part_of_a_module))
    spend = limits.spend(least)
    amount = rounded_up(spend + paid, 9)
    budget = problem.budget + paid
    is_bare = np.any((loaded > 0) & (least == 0))
    cannot = f"the budget of {budget:.9g} cannot give every loaded arc some capacity"
    if lower_bound is None or is_within_gap(spend, lower_bound, 1e-6):
        needs = "more than" if is_bare else "a budget of at least"
        return InputError(f"{cannot}; that takes {needs} {amount}")
    works = f"a budget {'above' if is_bare else 'of'} {amount} works, and a smaller one may"
    if lower_bound > problem.budget * FITS:
        return InputError(f"{cannot}; {works}")
    return NoOrderFoundError(
        f"no order was found that gives every loaded arc some capacity within the budget of "
        f"{budget:.9g}; {works}"
    )


def maximums_too_low(problem: Problem) -> InputError | SolverError:
    """Found by trying every arc at its ceiling."""
    ceiling = problem.modular_limits.upper
    coverage = problem.settings.coverage
    uncovered = problem.uncovered_count
    tried = problem.load_model.route(problem, ceiling, problem.limit, spared=uncovered)
    reached = utilisation(tried.loads.covering(coverage), ceiling)
    least = reached.max()
    is_proven = tried.lower.max() > problem.limit
    if problem.load_model.has_fixed_loads:
        attained = utilisation(tried.loads.least_covering(coverage), ceiling).max()
        is_proven = is_within_gap(least, attained, 1e-6)
    if uncovered and not problem.load_model.has_fixed_loads:
        # The two routings that an order can be made from.
        by_period = np.sort(utilisation(tried.loads.envelope, ceiling).max(axis=1))
        on_shortest = utilisation(problem.load_model.loads(problem).covering(coverage), ceiling)
        least = min(by_period[covered_count(coverage, len(problem.traffic)) - 1], on_shortest.max())
        is_proven = False
    if least <= problem.limit * FITS:
        return SolverError("no order within the maximums was found in time; raise plan.time_limit")

    is_cause = reached > problem.limit
    if not problem.load_model.has_fixed_loads:
        # Another routing might relieve any arc but the most utilised ones.
        is_cause &= reached >= 0.999 * reached.max()
    arcs = np.flatnonzero(is_cause)
    by_failure = utilisation(tried.loads.peak, ceiling)
    causes = [
        f"{problem.network.describe_arc(arc)} {_against(reached[arc], ceiling[arc])} "
        f"(failure: {problem.failures.names[by_failure[:, arc].argmax()]})"
        for arc in arcs[np.argsort(-reached[arcs], kind="stable")]
    ]
    catalogue = problem.network.catalogue
    bare = [
        problem.network.links[arc]
        for arc in arcs.tolist()
        if catalogue and not catalogue.offers(arc)
    ]
    if bare:
        names = listed(list(dict.fromkeys(map(repr, bare))))
        causes.insert(
            0, f"no module of the catalogue reaches {names}, so what it owns is its maximum"
        )
    impossible = f"the maximums make a limit of {problem.limit:g} impossible"
    if not np.isfinite(least):
        summary = f"{impossible}; no limit works while a needed arc has a maximum of 0"
    elif is_proven:
        summary = f"{impossible}; the least limit that works is {rounded_up(least / FITS, 4)}"
    else:
        summary = (
            f"no order within the maximums was found for a limit of {problem.limit:g}; "
            f"a limit of {rounded_up(least / FITS, 4)} works, and a lower one may"
        )
        return NoOrderFoundError(summary, *causes)
    return InputError(summary, *causes)


def _against(reached: float, ceiling: float) -> str:
    if not ceiling:
        return "has load, and a maximum of 0"
    return f"reaches {reached:.1%} of its maximum of {ceiling:g}"
