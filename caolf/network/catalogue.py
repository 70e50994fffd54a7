"""The modules that each link can take, and what they cost when bought or leased.

A lease is paid at the start of each month, from its stage's start to the horizon, or to the end of
its term if that is later. A month that has begun is paid in full.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Mask, Matrix, Vector


class Offer(NamedTuple):
    capacity: float
    price: float
    """What is paid once."""
    module: str
    monthly_price: float = 0.0
    term: float = 0.0
    """The fewest months that are paid."""


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A module adds its capacity to both directions of a link.

    The matrices are arc × offer, the same for both directions, by rising size. Where a link has
    fewer offers, the rest have the size 0.
    """

    names: NDArray[np.str_]
    sizes: Matrix
    one_off: Matrix
    monthly: Matrix
    terms: Matrix
    setup_cost: Vector
    """By arc: what its link costs once, if it owns nothing and gets a module."""
    months_left: tuple[float, ...] = (0.0,)
    """By stage: from its start to the horizon."""
    discount: float = 0.0
    """The yearly rate by which later payments count less."""

    @classmethod
    def of(cls, by_arc: Sequence[Sequence[Offer]], setup_cost: Vector) -> Self:
        width = max(*map(len, by_arc), 1)
        rows = [sorted(offers) + [Offer(0, 0, "")] * (width - len(offers)) for offers in by_arc]

        def column(name: str) -> Matrix:
            return np.array([[getattr(offer, name) for offer in row] for row in rows], dtype=float)

        return cls(
            names=np.array([[offer.module for offer in row] for row in rows]),
            sizes=column("capacity"),
            one_off=column("price"),
            monthly=column("monthly_price"),
            terms=column("term"),
            setup_cost=setup_cost,
        )

    def offers(self, arc: int) -> list[Offer]:
        columns = self.sizes, self.one_off, self.names, self.monthly, self.terms
        found = map(Offer, *(column[arc].tolist() for column in columns))
        return [offer for offer in found if offer.capacity]

    @property
    def has_leases(self) -> bool:
        return bool(self.monthly.any())

    @property
    def prices(self) -> Matrix:
        """What a module is worth paying once, in the first stage."""
        return self.present_prices(1)[0]

    def months_paid(self, stages: int) -> Matrix:
        """Stage × arc × offer, for so many of the first stages, like the two methods below."""
        left = np.array(self.months_left[:stages] if self.has_leases else [0.0] * stages)
        months = np.ceil(np.maximum(self.terms, left[:, None, None]) - 1e-6)
        return np.where(self.monthly > 0, months, 0)

    def total_prices(self, stages: int) -> Matrix:
        """All that is paid for a module, without any discount."""
        return self.one_off + self.monthly * self.months_paid(stages)

    def present_prices(self, stages: int) -> Matrix:
        """The same, with the monthly payments discounted to the stage's start."""
        if not (self.discount and self.has_leases):
            return self.total_prices(stages)
        rate = np.log1p(self.discount) / 12
        annuity = np.expm1(-rate * self.months_paid(stages)) / np.expm1(-rate)
        return self.one_off + self.monthly * annuity

    def in_stages(self, stages: slice) -> Self:
        return replace(self, months_left=self.months_left[stages]) if self.has_leases else self

    def paid_once(self) -> Self:
        """With each lease as a purchase at its `prices`."""
        nothing = np.zeros_like(self.monthly)
        return replace(self, one_off=self.prices, monthly=nothing, terms=nothing)

    def on_arcs(self, exists: Mask) -> Self:
        arrays = {
            name: each[exists] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, **arrays)  # type: ignore[arg-type]

    def in_unit(self, factor: float) -> Self:
        return replace(self, sizes=self.sizes * factor)
