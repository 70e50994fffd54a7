"""Choosing a study's periods from a series, holding only the chosen ones in memory."""

import numpy as np

from caolf.arrays import Matrix
from caolf.errors import Complaints, InputError
from caolf.inputs.amount_store import keep_rows
from caolf.inputs.entries import Series
from caolf.memory import require_memory
from caolf.network.history import TrafficHistory
from caolf.settings import MOST_BYTES, History
from caolf.tables.findings import Findings

_CHOOSE_FEWER = "choose fewer with history.periods"


def choose_periods(
    series: Series, history: History, node_count: int, findings: Findings
) -> TrafficHistory:
    """The training and the held-out periods, in order. An empty period gives way to another."""
    count = _count(series.label, len(series.periods), history, node_count)
    problems = Complaints()
    problems.add(*series.problems)
    candidates, totals = list(series.periods), dict[str, float]()
    if history.rule == "busiest" and count < len(candidates):
        for name, demand in series.read(candidates):
            if isinstance(demand, InputError):
                problems.add(*demand.problems)
            else:
                totals[name] = float(demand.sum())
        problems.check()

    # A series that holds one array gives that up in the end, so it needs no second one.
    places = 0 if series.give_up else min(count, len(candidates))
    stack = _Stack(series.label, places, node_count)
    with_demand: set[str] = set()
    picked = _pick(candidates, count, history, totals)
    while unread := [name for name in picked if name not in with_demand]:
        with_demand &= set(picked)
        stack.keep_only(with_demand)
        for name, demand in series.read(unread):
            if isinstance(demand, InputError):
                problems.add(*demand.problems)
            elif demand.any():
                with_demand.add(name)
                if not series.give_up:
                    stack.add(name, demand)
            else:
                findings.note("has no demand and is left out.", f"period {name!r}")
        problems.check()
        empty = set(unread) - with_demand
        candidates = [name for name in candidates if name not in empty]
        picked = _pick(candidates, count, history, totals)
    problems.check()
    if not candidates:
        raise InputError(f"{series.label}: holds no demands")
    give_up = series.give_up or stack.give_up
    return TrafficHistory(np.array(picked), give_up(picked))


class _Stack:
    """One array, with a place for each matrix, which come in any order."""

    def __init__(self, label: str, places: int, node_count: int) -> None:
        what = f"{label}: a history of {places:,} periods of {node_count:,} nodes"
        require_memory(8 * places * node_count**2, what, _CHOOSE_FEWER)
        self._array = np.empty((places, node_count, node_count))
        self._place_of: dict[str, int] = {}
        self._free = list(reversed(range(places)))

    def add(self, name: str, demand: Matrix) -> None:
        self._place_of[name] = self._free.pop()
        self._array[self._place_of[name]] = demand

    def keep_only(self, names: set[str]) -> None:
        for name in self._place_of.keys() - names:
            self._free.append(self._place_of.pop(name))

    def give_up(self, names: list[str]) -> Matrix:
        keep_rows(self._array, [self._place_of[name] for name in names])
        return self._array


def choose_by_totals(
    label: str, totals: dict[str, float], history: History, node_count: int
) -> list[str]:
    """Of periods that are all read already."""
    return _pick(list(totals), _count(label, len(totals), history, node_count), history, totals)


def _count(label: str, available: int, history: History, node_count: int) -> int:
    count = available if history.periods is None else history.periods + history.holdout
    chosen = min(count, available)
    if (needed := 8 * chosen * node_count**2) > MOST_BYTES:
        raise InputError(
            f"{label}: {chosen:,} periods of {node_count:,} nodes need {needed / 2**30:.2f} GiB, "
            f"which is more than {MOST_BYTES // 2**30} GiB of memory; {_CHOOSE_FEWER}"
        )
    return count


def _pick(names: list[str], count: int, history: History, totals: dict[str, float]) -> list[str]:
    if count >= len(names):
        return names
    if history.rule == "first":
        return names[:count]
    if history.rule == "last":
        return names[-count:]
    if history.rule == "spaced":
        return [names[at] for at in np.linspace(0, len(names) - 1, count).round().astype(int)]
    busiest = set(sorted(names, key=lambda name: -totals[name])[:count])
    return [name for name in names if name in busiest]
