"""The loads of a problem in which a bundle may lose its largest member, and no route changes.

    utilisation_ta = max( envelope_ta ÷ x_a ,  intact_ta ÷ left_a )

x: the capacities. left: what the largest member leaves of them. A period that the coverage spares
is spared in both terms. Measured loads count against the whole capacity, as in other failures.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.planning.problem import Problem
from caolf.progress import Deadline
from caolf.routing.loads import PeakLoads, utilisation


@dataclass(frozen=True, eq=False, kw_only=True)
class MemberLoads(PeakLoads):
    intact: PeakLoads

    @classmethod
    def of(cls, problem: Problem, deadline: Deadline | None = None) -> Self:
        model = problem.load_model
        assert model.has_fixed_loads
        intact = model.loads(problem.intact(), deadline)
        loads = intact if len(problem.failures) == 1 else model.loads(problem, deadline)
        return cls(**{f.name: getattr(loads, f.name) for f in fields(PeakLoads)}, intact=intact)

    def equivalent(self, capacity: Vector, left: Vector) -> PeakLoads:
        """Loads whose envelope utilises the whole capacity as much as these do at their worst."""

        def higher(envelope: Matrix, intact: Matrix) -> Matrix:
            on_the_rest = np.where(capacity > 0, utilisation(intact, left), 0) * capacity
            return np.maximum(envelope, np.where(left < capacity, on_the_rest, intact))

        envelope = higher(self.envelope, self.intact.envelope)
        attained = None
        if self.attained is not None:
            attained = higher(self.attained, self.least().intact.envelope)
        return PeakLoads(self.peak, self.period, envelope, attained, self.measured)

    def least(self) -> Self:
        """With the loads that are known to be attained in place of their upper bounds."""
        intact = replace(self.intact, envelope=_attained(self.intact))
        return replace(self, envelope=_attained(self), intact=intact)


def _attained(loads: PeakLoads) -> Matrix:
    return loads.envelope if loads.attained is None else loads.attained
