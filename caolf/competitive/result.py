"""What a solver returns."""

from collections.abc import Sequence
from dataclasses import dataclass

from caolf.arrays import Vector
from caolf.solvers.status import Status


@dataclass(frozen=True, eq=False)
class Result:
    """A feasible point `x` and its `gamma`.

    `binding` names the objectives that hold gamma up. `lower_bound`, where there is one, is a
    proof that no feasible point has a smaller true γ.
    """

    x: Vector
    gamma: float
    status: Status
    binding: tuple[str, ...]
    lower_bound: float | None = None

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
