"""What a solver returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from caolf.arrays import Vector
from caolf.solvers.status import Status

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Result:
    """A feasible point `x` and its `gamma`.

    `x` is a Series if an objective came from a DataFrame of samples, and otherwise an array.
    `labels` names its coordinates if any input did. `binding` names the objectives that hold gamma
    up. `lower_bound`, where there is one, is a proof that no feasible point has a smaller true γ.
    """

    x: Any
    gamma: float
    status: Status
    binding: tuple[str, ...]
    lower_bound: float | None = None
    labels: tuple[object, ...] | None = None
    _history: "Callable[[], pd.DataFrame] | None" = field(default=None, repr=False)

    @property
    def history(self) -> "pd.DataFrame | None":
        """A row for each point at which a function was called, in order; None if none was.

        Its columns are the coordinates, each objective's value, `gamma` and `feasible`. Where a
        name is taken, a coordinate's starts with `x.` and an objective's with `f.`.
        """
        return self._history() if self._history else None

    @property
    def gap(self) -> float | None:
        """How far `gamma` can be from the best possible, if that is known."""
        return None if self.lower_bound is None else self.gamma - self.lower_bound


def binding_names(names: Sequence[str], losses: Vector, tolerance: float) -> tuple[str, ...]:
    """The names whose loss is within the tolerance of the largest, each once."""
    threshold = losses.max() - tolerance
    return tuple(
        dict.fromkeys(n for n, loss in zip(names, losses, strict=True) if loss >= threshold)
    )
