"""What can be bought, as the variables n of an integer program: x = x_0 + G n."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Mask, Matrix, Sparse, Vector
from caolf.purchase import catalogue
from caolf.purchase.limits import Limits
from caolf.solvers.highs import LinearProgram


@dataclass(frozen=True, eq=False)
class Purchases:
    """A variable is a module of a link, an amount where there are none, or a link's set-up."""

    limits: Limits
    base: Vector
    """x_0."""
    arc: Indices
    """By variable: one of the arcs that it is for."""
    is_two_way: bool
    size: Vector
    """0 for a set-up."""
    price: Vector
    most: Vector
    is_whole: Mask

    @classmethod
    def of(cls, limits: Limits) -> Self:
        """The ceilings must be finite."""
        network = limits.network
        if network.catalogue:
            return cls._from_the_catalogue(replace(limits, network=catalogue.undominated(network)))
        arcs = network.first_arcs() if limits.symmetric else np.arange(network.arc_count)
        other = network.opposite()[arcs]
        is_whole = network.module_size[arcs] > 0
        size = np.where(is_whole, network.module_size[arcs], network.module_size.max())
        price = network.advance_cost[arcs]
        if limits.symmetric:
            price = price + np.where(other != arcs, network.advance_cost[other], 0)
        most = (limits.upper - limits.lower)[arcs] / size
        most = np.where(is_whole, np.floor(most + 1e-9), most)
        return cls(limits, limits.lower, arcs, limits.symmetric, size, price * size, most, is_whole)

    @classmethod
    def _from_the_catalogue(cls, limits: Limits) -> Self:
        network = limits.network
        assert network.catalogue is not None
        first = network.first_arcs()
        link, offer = np.nonzero(network.catalogue.sizes[first])
        size = network.catalogue.sizes[first[link], offer]
        room = (limits.upper - network.owned)[first[link]]
        price = network.catalogue.prices[first[link], offer]
        most = np.floor(room / size + 1e-9)
        is_unlimited = np.isinf(catalogue.by_link(network, network.maximum))[link]
        most[is_unlimited] = np.minimum(most, _most_worth_buying(link, size, price))[is_unlimited]
        setup = catalogue.setup_due(network)
        new = np.flatnonzero(setup)
        return cls(
            limits,
            base=network.owned,
            arc=np.append(first[link], first[new]),
            is_two_way=True,
            size=np.append(size, np.zeros(len(new))),
            price=np.append(price, setup[new]),
            most=np.append(most, np.ones(len(new))),
            is_whole=np.ones(len(link) + len(new), dtype=bool),
        )

    def carrying(self, most_load: float) -> Self:
        """With no more of a module than could carry this on its own."""
        wanted = max(most_load, float(np.max(self.limits.lower - self.base)))
        enough = np.ceil(wanted / np.where(self.size > 0, self.size, wanted))
        return replace(self, most=np.minimum(self.most, enough))

    def __len__(self) -> int:
        return len(self.arc)

    @cached_property
    def adds(self) -> Sparse:
        """G: arc × variable."""
        other = self.limits.network.opposite()[self.arc]
        both = np.flatnonzero(self.is_two_way & (other != self.arc))
        variables = np.append(np.arange(len(self)), both)
        entries = self.size[variables], (np.append(self.arc, other[both]), variables)
        return sparse.csr_array(entries, shape=(len(self.base), len(self)))

    @property
    def unit(self) -> float:
        """Of capacity, for a program's rows."""
        return float(np.median(self.size[self.size > 0]))

    def capacity(self, counts: Vector) -> Vector:
        counts = np.where(self.is_whole, counts.round(), counts)
        return np.clip(self.base + self.adds @ counts, self.limits.lower, self.limits.upper)

    def counts_for(self, capacity: Vector) -> Vector:
        """The cheapest that buy these capacities, which are in whole modules."""
        network = self.limits.network
        if not network.catalogue:
            counts = (capacity - self.base)[self.arc] / self.size
            return np.where(self.is_whole, counts.round(), counts)
        modules = catalogue.modules_in(network, capacity[None])[0]
        is_offered = network.catalogue.sizes[network.first_arcs()] > 0
        is_set_up = modules.any(axis=1)[catalogue.setup_due(network) > 0]
        return np.append(modules[is_offered], is_set_up).astype(float)

    def spend_for(self, objective: float) -> float:
        """What a value of the program's objective stands for."""
        return self.limits.spend(self.base) + objective * float(np.median(self.price))

    def program(self, **options: bool | float | str) -> LinearProgram:
        """Its first columns are n. Nothing has to be whole yet."""
        limits = self.limits
        program = LinearProgram(**options)
        program.add_columns(self.price / np.median(self.price), np.zeros(len(self)), self.most)
        if limits.network.catalogue:
            first = limits.network.first_arcs()
            other = limits.network.opposite()[first]
            least, most = limits.lower - self.base, limits.upper - self.base
            least, most = (
                np.maximum(least[first], least[other]),
                np.minimum(most[first], most[other]),
            )
            program.add_rows(self.adds[first] / self.unit, least / self.unit, most / self.unit)
            rows = self._setup_rows()
            program.add_rows(rows, np.full(len(rows), -np.inf), np.zeros(len(rows)))
        return program

    def _setup_rows(self) -> Matrix:
        """n ≤ its most × the set-up of its link, and a set-up ≤ the sum of its link's n."""
        is_setup = self.size == 0
        belongs = (self.arc[:, None] == self.arc) & np.outer(~is_setup, is_setup)
        module, setup = np.nonzero(belongs)
        rows = np.zeros((len(module), len(self)))
        rows[np.arange(len(module)), module] = 1
        rows[np.arange(len(module)), setup] = -self.most[module]
        return np.vstack([rows, np.eye(len(self))[is_setup] - belongs.T[is_setup]])


def _most_worth_buying(link: Indices, size: Vector, price: Vector) -> Vector:
    """One more of a module would cost as much as a larger one that holds them all."""
    most = np.full(len(link), np.inf)
    for each in np.unique(link):
        own = np.flatnonzero((link == each) & (price > 0))
        count = np.ceil(price[own] / price[own, None] - 1e-12)
        is_replaced = (size[own] > size[own, None]) & (count * size[own, None] <= size[own])
        most[own] = np.where(is_replaced, count - 1, np.inf).min(axis=1, initial=np.inf)
    return most
