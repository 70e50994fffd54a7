"""What a plan must respect: the budget, each arc's floor and ceiling, and symmetry.

    lower ≤ x ≤ upper,    p·(x − o) ≤ budget,    x_a = x_b for opposite arcs, if symmetric

x: capacities. o: what is owned. p: the advance costs. The floor is at least what is owned.
"""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context
from typing import Self

import numpy as np
from scipy import sparse

from caolf.arrays import Vector
from caolf.competitive import FeasibleSet
from caolf.errors import InputError, SolverError
from caolf.network.network import Network
from caolf.purchase import modules
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.scaling import Frame

ROUNDING = 1e-12
"""The share by which a sum of prices may be off in floating point."""


@dataclass(frozen=True, eq=False)
class Limits:
    network: Network
    symmetric: bool
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, network: Network, symmetric: bool) -> Self:
        is_enough = network.minimum <= network.owned * (1 + ROUNDING)
        lower = np.where(is_enough, network.owned, network.minimum)
        upper = network.maximum
        if network.catalogue:  # Its modules keep the two directions as equal as they are.
            symmetric = symmetric or np.array_equal(
                network.owned, network.owned[network.opposite()]
            )
        if symmetric:
            lower = np.maximum(lower, lower[network.opposite()])
            upper = np.minimum(upper, upper[network.opposite()])
        return cls(network, symmetric, lower, upper)._checked(
            "the same capacity in both directions"
        )

    def in_modules(self) -> Self:
        """The floors and ceilings that whole modules, on top of what is owned, can reach."""
        network = self.network
        if self.symmetric:
            size = network.module_size
            other = network.opposite()
            apart = (network.owned - network.owned[other]) / np.where(size > 0, size, np.inf)
            unequal = (size != size[other]) | ~np.isclose(apart, apart.round())
            if network.catalogue:
                unequal = network.owned != network.owned[other]
            if unequal.any():
                arc = int(unequal.argmax())
                raise InputError(
                    f"{network.describe_arc(arc)}: whole modules cannot make both directions "
                    "equal, given their sizes and what is owned; unset purchase.symmetric"
                )
        # Of a catalogue, the modules that are cheapest for the floor need not be in the order.
        lower = self.lower if network.catalogue else self.round_up(self.lower)
        whole = replace(self, lower=lower, upper=self.round_down(self.upper))
        return whole._checked("whole modules")

    def capped(self, useful: Vector | float) -> Self:
        """With no ceiling above what could be of use, so that every ceiling is finite."""
        network = self.network
        if network.catalogue:
            shortfall = self.holding(np.broadcast_to(useful, network.arc_count)) - network.owned
            shortfall = np.maximum(shortfall, shortfall[network.opposite()])
            most = network.owned + shortfall + network.catalogue.sizes.max(axis=1)
        else:
            most = self.round_up(self.holding(useful + 1e-6 * network.module_size))
        return replace(self, upper=np.minimum(self.upper, most))

    def affordable(self, spend: float) -> Self:
        """With no ceiling above what this spend could buy."""
        upper = self.feasible_set(spend * (1 + 1e-6)).upper
        return replace(
            self,
            upper=np.minimum(upper, upper[self.network.opposite()]) if self.symmetric else upper,
        )

    def both_ways(self, amount: Vector) -> Vector:
        """The larger of a link's two directions, if they have to be equal."""
        return np.maximum(amount, amount[self.network.opposite()]) if self.symmetric else amount

    def holding(self, needed: Vector) -> Vector:
        """The least capacities of at least `needed`, whatever the ceilings."""
        return np.maximum(self.both_ways(needed), self.lower)

    def knapsack_curve(self, gain: Vector) -> tuple[Vector, Vector]:
        """The corners of the curve of spend against the most `gain · capacity` that it buys.

        This is the continuous knapsack problem: buy in the order of gain ÷ price. The ceilings
        must be finite.
        """
        price = self.network.advance_cost
        rate = gain / price
        if self.symmetric:
            opposite = self.network.opposite()
            rate = (gain + gain[opposite]) / (price + price[opposite])
        order = np.argsort(-rate, kind="stable")[: np.count_nonzero(rate > 0)]
        spends = (price * (self.upper - self.lower))[order]
        gains = np.cumsum(np.append(gain @ self.lower, spends * rate[order]))
        return np.cumsum(np.append(self.linear_spend(self.lower), spends)), gains

    def round_down(self, capacity: Vector) -> Vector:
        return modules.round_down(self.network, capacity)

    def round_up(self, capacity: Vector) -> Vector:
        return modules.round_up(self.network, capacity)

    def cover_in_modules(self, capacity: Vector) -> Vector:
        """Whole modules of at least `capacity`, however small it is, whatever the ceilings."""
        return modules.cover(self.network, capacity)

    def spend(self, capacity: Vector) -> float:
        return float(modules.spend_by_arc(self.network, capacity).sum())

    def linear_spend(self, capacity: Vector) -> float:
        """The same without a catalogue, and else a lower bound."""
        return float(self.network.linear_spend_by_arc(capacity).sum())

    def allows(self, budget: float) -> bool:
        return self.spend(self.lower) <= budget * (1 + ROUNDING)

    def least_budget(self) -> str:
        """What the minimums cost."""
        return rounded_up(self.spend(self.lower) * (1 - ROUNDING / 2), 9)

    def breaches(
        self, capacity: Vector, budget: float | None, spend: float | None = None
    ) -> list[str]:
        """What capacities from outside do not respect. They are scored all the same.

        `spend` is what they cost, if their order states it.
        """
        outside = {
            "below what is owned or the minimum": capacity < self.lower * (1 - 1e-9),
            "above the maximum": capacity > self.upper * (1 + 1e-9),
        }
        notes = [
            f"The plan is {how} on {arcs.sum()} arcs, "
            f"first on {self.network.describe_arc(arcs.argmax())}."
            for how, arcs in outside.items()
            if arcs.any()
        ]
        if budget is not None:
            spend = self.spend(capacity) if spend is None else spend
            if spend > budget * (1 + 1e-9):
                notes.append(f"The plan costs {spend:.9g}, over the budget of {budget:.9g}.")
        return notes

    def feasible_set(self, budget: float) -> Polyhedron:
        network = self.network
        price = network.advance_cost
        first = network.first_arcs() if self.symmetric else np.zeros(0, dtype=np.intp)
        first = first[network.opposite()[first] != first]
        each = sparse.eye_array(network.arc_count, format="csr")
        spare = max(budget - self.linear_spend(self.lower), 0)
        return Polyhedron(
            lower=self.lower,
            upper=np.minimum(self.upper, self.lower + spare / price),
            rows=sparse.vstack(
                [sparse.csr_array([price]), each[first] - each[network.opposite()[first]]], "csr"
            ),
            row_lower=np.append(-np.inf, np.zeros(len(first))),
            row_upper=np.append(spare, np.zeros(len(first))),
            anchor=self.lower,
        )

    def as_feasible_set(self, budget: float) -> FeasibleSet:
        """The same, in the form that `caolf.competitive` takes."""
        if not self.allows(budget):
            raise InputError(f"the minimum capacities need a budget of {self.least_budget()}")
        region = self.feasible_set(budget)
        equal = region.rows[1:]
        return FeasibleSet(
            lower=region.lower,
            upper=region.upper,
            a_ub=region.rows[:1],
            b_ub=region.row_upper[:1] + self.network.advance_cost @ self.lower,
            a_eq=equal if equal.shape[0] else None,
            b_eq=region.row_upper[1:] if equal.shape[0] else None,
        )

    def frame(self, origin: Vector, budget: float, typical: float) -> Frame:
        """Each arc counts in `typical` capacities, unless it has less room than one."""
        return Frame(origin, np.minimum(self.feasible_set(budget).upper - self.lower, typical))

    def enforce(self, capacity: Vector, budget: float) -> Vector:
        """Remove a solver's last digits of infeasibility. Anything larger is its failure."""
        exact = np.clip(capacity, self.lower, self.upper)
        if self.symmetric:
            exact = np.minimum(exact, exact[self.network.opposite()])
        if self.linear_spend(exact) > budget:
            spare = max(budget * (1 - ROUNDING) - self.linear_spend(self.lower), 0)
            extra = exact - self.lower
            share = spare / (self.network.advance_cost @ extra) if spare else 0
            exact = self.lower + extra * share
            # Beside a huge floor, a small purchase may round up to a float that costs too much.
            if self.linear_spend(exact) > budget:
                exact = np.nextafter(exact, self.lower)
        if not np.allclose(
            exact, capacity, rtol=1e-6, atol=1e-9 * budget / self.network.advance_cost
        ):
            raise SolverError("the plan breaks the budget or a link's limits")
        return exact

    def scale_to_budget(self, shape: Vector, budget: float) -> Vector:
        """The largest multiple of `shape`, held between floors and ceilings, within budget."""
        shape = self.both_ways(shape)
        # The spend is piecewise linear in the multiple, with a corner where an arc meets a limit.
        upper = self.feasible_set(budget).upper
        used = (shape > 0) & (upper > self.lower)
        corners = np.unique([0, *(self.lower[used] / shape[used]), *(upper[used] / shape[used])])
        spends = [
            self.linear_spend(np.clip(corner * shape, self.lower, upper)) for corner in corners
        ]
        return np.clip(np.interp(budget, spends, corners) * shape, self.lower, upper)

    def _checked(self, wish: str) -> Self:
        if len(clashes := np.flatnonzero(self.lower > self.upper)):
            raise InputError(
                *(
                    f"{self.network.describe_arc(arc)}: with {wish}, it needs at least "
                    f"{self.lower[arc]:g} but may have at most {self.upper[arc]:g}"
                    for arc in clashes
                )
            )
        return self


def rounded_up(value: float, digits: int) -> str:
    """So that typing it in works."""
    exact = Context(prec=digits, rounding=ROUND_CEILING).create_decimal(repr(float(value)))
    return f"{exact.normalize():f}"
