"""The price of keeping an evaluation's solution when the capacities change.

The old solution, patched, is one candidate under the new capacities b, so its loss bounds the
true loss from above. Each bound gives its value and writes the constraint `bound(b) ≤ γ`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Sparse, Vector
from caolf.solvers.formulation import Formulation


@dataclass(frozen=True, eq=False)
class RentTheShortfall:
    """Keep the routes and rent what is missing: `base + price · max(load − b, 0)`."""

    base: float
    price: Vector
    load: Vector

    def at(self, capacity: Vector) -> float:
        return float(self.base + self.price @ np.maximum(self.load - capacity, 0))

    def constrain(self, model: Formulation) -> None:
        rent = 0
        for arc in np.flatnonzero(self.load > 0):
            rented = model.variable(1 / self.price[arc], lower=0)
            model.require(model.x[arc] + rented >= float(self.load[arc]))
            rent += float(self.price[arc]) * rented
        model.require(self.base + rent <= model.gamma)


@dataclass(frozen=True, eq=False)
class ScaleToFit:
    """Shrink or stretch the solution until it just fits: `1 − min(supply @ b / needed)`."""

    supply: Sparse
    """Resources × arcs, in CSR form: what each arc's capacity adds to each resource."""
    needed: Vector

    def at(self, capacity: Vector) -> float:
        used = self.needed > 0
        return float(1 - np.min((self.supply @ capacity)[used] / self.needed[used], initial=np.inf))

    def constrain(self, model: Formulation) -> None:
        for resource in np.flatnonzero(self.needed > 0):
            entries = slice(*self.supply.indptr[resource : resource + 2])
            terms = zip(self.supply.indices[entries], self.supply.data[entries], strict=True)
            supplied = sum(float(share) * model.x[arc] for arc, share in terms)
            model.require(supplied >= float(self.needed[resource]) * (1 - model.gamma))


ReplayBound = RentTheShortfall | ScaleToFit


def merged(bounds: Sequence[ReplayBound]) -> list[ReplayBound]:
    """Fewer bounds with the same maximum: of one resource, only the largest need counts."""
    fits: dict[bytes, ScaleToFit] = {}
    for bound in bounds:
        if isinstance(bound, ScaleToFit):
            supply = bound.supply
            key = supply.indptr.tobytes() + supply.indices.tobytes() + supply.data.tobytes()
            fits[key] = ScaleToFit(supply, np.maximum(bound.needed, fits.get(key, bound).needed))
    return [*(bound for bound in bounds if not isinstance(bound, ScaleToFit)), *fits.values()]
