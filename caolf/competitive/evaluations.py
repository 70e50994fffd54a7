"""The calls of the objectives' functions: each made once, counted against a limit, and recorded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from caolf.arrays import Vector
from caolf.competitive.objective import Objective, value_at

if TYPE_CHECKING:
    import pandas as pd


class OutOfEvaluationsError(Exception):
    """A further point was asked for, beyond the limit."""


@dataclass
class Evaluation:
    x: Vector
    values: dict[str, float] = field(default_factory=dict)
    """By objective."""


class Evaluations:
    """One evaluation is one point, however many of the functions are called there."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self._by_point: dict[bytes, Evaluation] = {}

    def __len__(self) -> int:
        return len(self._by_point)

    def values(self, objectives: Sequence[Objective], x: Vector) -> Vector:
        key = (x + 0.0).tobytes()
        if key not in self._by_point:
            if len(self) >= self.limit:
                raise OutOfEvaluationsError
            self._by_point[key] = Evaluation(x.copy())
        known = self._by_point[key].values
        for objective in objectives:
            if objective.name not in known:
                known[objective.name] = value_at(objective, x)
        return np.array([known[objective.name] for objective in objectives])

    def points(self, objectives: Sequence[Objective]) -> list[Vector]:
        """Those at which all of these have been evaluated."""
        names = {objective.name for objective in objectives}
        return [each.x for each in self._by_point.values() if names <= each.values.keys()]

    def in_order(self) -> list[Evaluation]:
        return list(self._by_point.values())


def history_table(
    evaluations: Sequence[Evaluation],
    coordinates: Sequence[object],
    names: Sequence[str],
    gammas: Sequence[float],
    feasible: Sequence[bool],
) -> "pd.DataFrame":
    import pandas as pd

    rows = [
        [*each.x, *(each.values.get(name, math.nan) for name in names), gamma, is_feasible]
        for each, gamma, is_feasible in zip(evaluations, gammas, feasible, strict=True)
    ]
    own = ["gamma", "feasible"]
    columns = [f"x.{each}" if each in [*names, *own] else each for each in coordinates]
    columns += [f"f.{name}" if name in own else name for name in names]
    return pd.DataFrame(rows, columns=[*columns, *own])
