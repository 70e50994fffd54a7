"""Best-first refinement of one arc's upper bounds, until the figure that is asked for is attained.

The searches are always one arc's, for the periods of each routing.
"""

from collections.abc import Sequence

import numpy as np

from caolf.arrays import Indices, Mask, Vector
from caolf.estimation.arc_search import ArcSearch
from caolf.progress import Deadline


def refine_quantile(
    searches: Sequence[ArcSearch], deadline: Deadline, rank: int, gap: float
) -> None:
    """Until the load of this rank among the periods, from the lowest, is within the gap."""
    starts = np.cumsum([0, *(len(search.attained) for search in searches)])
    if rank == starts[-1] - 1:
        _refine_maximum(searches, deadline, gap)
        return
    upper = np.concatenate([search.highest for search in searches])
    lower = np.concatenate([search.attained for search in searches])
    is_stuck = np.zeros(len(upper), dtype=bool)
    while deadline.seconds_left:
        quantile = np.partition(upper, rank)[rank]
        in_doubt = (upper >= quantile) & (lower * (1 + gap) < quantile) & ~is_stuck
        if not in_doubt.any():
            return
        period = int(np.where(in_doubt, upper, np.inf).argmin())
        part = int(np.searchsorted(starts, period, side="right")) - 1
        search = searches[part]
        is_stuck[period] = not search.step(period - int(starts[part]))
        upper[starts[part] : starts[part + 1]] = search.highest
        lower[starts[part] : starts[part + 1]] = search.attained


def _refine_maximum(searches: Sequence[ArcSearch], deadline: Deadline, gap: float) -> None:
    """It needs only each objective's highest bound, so a step does not read all the periods'."""
    while deadline.seconds_left:
        highest = max(search.peak for search in searches)
        if not any(search.step_at(highest, gap) for search in searches):
            return


def refine_peaks(searches: Sequence[ArcSearch], deadline: Deadline, wanted: Mask) -> None:
    """Until the highest period of each `wanted` failure is solved. That is failure × arc."""
    for failure in np.flatnonzero(wanted[:, searches[0].arc]).tolist():
        while deadline.seconds_left:
            peaks = [search.peak_in(failure) for search in searches]
            if not searches[int(np.argmax(peaks))].step_in(failure):
                break


def refine_groups(
    searches: Sequence[ArcSearch],
    deadline: Deadline,
    groups: Indices,
    reached: Vector,
    capacity: Vector,
    gap: float,
) -> None:
    """Until no period's bound is above the highest load that is attained in its group.

    `reached` is by group: a utilisation that some arc attains, below which no bound matters.
    """
    enough = reached * capacity[searches[0].arc]
    for search in searches:
        own = groups[search.periods]
        is_stuck = np.zeros(len(own), dtype=bool)
        while deadline.seconds_left:
            np.maximum.at(enough, own, search.attained)
            upper = search.highest
            in_doubt = (upper > enough[own] * (1 + gap)) & ~is_stuck
            if not in_doubt.any():
                break
            period = int(np.where(in_doubt, upper, -np.inf).argmax())
            is_stuck[period] = not search.step(period)


def relax_each(searches: Sequence[ArcSearch], deadline: Deadline) -> None:
    for search in searches:
        search.relax_each(deadline)
