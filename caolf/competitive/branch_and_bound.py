"""CAoLF with several samples of a non-convex objective, or whole numbers, by branch and bound.

    min  γ   subject to  bound(x) ≤ γ               for each bound that must hold,
                         min_j bound_ij(x) ≤ γ      for each disjunction i,
                         x ∈ K,   x_k whole for each integer coordinate k

A node chooses one bound j for some of the disjunctions and narrows K. Its relaxation is the
`ConvexProgram` that ignores the other disjunctions and integrality. It branches on the disjunction
that its solution violates most, or else on its most fractional coordinate. The search dives to the
best child, and otherwise takes the node of the least lower bound. Rounding supplies incumbents.

Two Lipschitz bounds a and b, whose harmless boxes are d apart, bound a child without a solve:

    γ ≥ (d + loss_a / rate_a + loss_b / rate_b) / (1 / rate_a + 1 / rate_b)
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from caolf.arrays import Mask, Vector
from caolf.competitive.bounds import Bound, LipschitzBound
from caolf.competitive.norms import length
from caolf.competitive.program import ConvexProgram, Optimum, least_at, without_implied
from caolf.errors import InputError, SolverError
from caolf.solvers.feasibility import nearest_point
from caolf.solvers.highs import UnboundedError
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.status import Status

MOST_NODES = 5000
_TIE = 4e-6
"""The share by which two values of γ, or two costs, may differ through the solvers' tolerances."""


@dataclass(frozen=True, eq=False)
class _Node:
    region: Polyhedron
    chosen: dict[int, int] = field(default_factory=dict)
    """The number of a bound, by disjunction."""
    lower_bound: float = -np.inf


class BranchAndBound:
    def __init__(
        self,
        bounds: Sequence[Bound],
        disjunctions: Sequence[Sequence[LipschitzBound]],
        integer: Mask,
        cost: Vector | None,
    ) -> None:
        written = without_implied(bounds)
        self._required = list(range(len(written)))
        self._disjunctions: list[range] = []
        for alternatives in disjunctions:
            self._disjunctions.append(range(len(written), len(written) + len(alternatives)))
            written += alternatives
        self._program = ConvexProgram.compile(written)
        self._integer = integer
        self._cost = cost
        self._best: Optimum | None = None
        self._tried: set[bytes] = set()

    def solve(self, region: Polyhedron, guess: Vector | None) -> tuple[Optimum, Status]:
        """`guess` is a feasible point that the answer is at least as good as."""
        if guess is not None:
            self._offer(guess, self._gamma_of_required(guess))
        lower = np.where(self._integer, np.ceil(region.lower - 1e-9), region.lower)
        upper = np.where(self._integer, np.floor(region.upper + 1e-9), region.upper)
        diving = [_Node(replace(region, lower=lower, upper=upper))]
        waiting: list[tuple[float, int, _Node]] = []
        age = count()
        solved = 0
        status = Status.OPTIMAL
        while diving or waiting:
            node = diving.pop() if diving else heapq.heappop(waiting)[-1]
            if not self._could_improve(node.lower_bound):
                continue
            if solved == MOST_NODES:
                status = Status.ROUND_LIMIT
                break
            solved += 1
            children = self._branch(node)
            diving = children[:1]
            for child in children[1:]:
                heapq.heappush(waiting, (child.lower_bound, -next(age), child))
        if self._best is not None:
            return self._best, status
        if status == Status.OPTIMAL:
            raise InputError("the feasible set has no point with whole numbers where it asks so")
        raise SolverError(f"no feasible point with whole numbers was found in {solved:,} nodes")

    def _branch(self, node: _Node) -> list[_Node]:
        """The node's children, the most promising first; none if it is settled."""
        undecided = [each for each in range(len(self._disjunctions)) if each not in node.chosen]
        try:
            relaxed = self._relax(node)
        except UnboundedError:
            if not undecided:
                raise
            return self._by_sample(node, undecided[0], self._program.bounds[0].point)
        if relaxed is None or not self._could_improve(relaxed.gamma, relaxed.x):
            return []
        self._round(node, relaxed)
        if not self._could_improve(relaxed.gamma, relaxed.x):
            return []

        node = replace(node, lower_bound=relaxed.gamma)
        worst = max(undecided, key=lambda each: self._least(each, relaxed.x), default=None)
        if worst is not None and self._least(worst, relaxed.x) > relaxed.gamma:
            return self._by_sample(node, worst, relaxed.x)
        return self._by_coordinate(node, relaxed.x)

    def _relax(self, node: _Node) -> Optimum | None:
        numbers = [*self._required, *node.chosen.values()]
        if numbers:
            return self._program.restricted_to(numbers).solve(node.region, self._cost)
        x = nearest_point(node.region, self._program.bounds[0].point)
        return None if x is None else Optimum(x, -np.inf)

    def _round(self, node: _Node, relaxed: Optimum) -> None:
        """Offer the relaxation's point, or else the best one that has its rounded coordinates."""
        rounded = np.where(self._integer, relaxed.x.round(), relaxed.x) + 0.0
        if np.array_equal(rounded, relaxed.x):
            self._offer(rounded, relaxed.gamma)
            return
        key = np.append(rounded[self._integer], sorted(node.chosen.values())).tobytes()
        if key in self._tried:
            return
        self._tried.add(key)
        lower = np.where(self._integer, rounded, node.region.lower)
        upper = np.where(self._integer, rounded, node.region.upper)
        region = replace(node.region, lower=lower, upper=upper)
        if self._integer.all() and not self._program.mixtures:
            if region.holds(rounded):
                self._offer(rounded, self._gamma_of_required(rounded))
        elif found := self._relax(replace(node, region=region)):
            self._offer(np.where(self._integer, rounded, found.x), found.gamma)

    def _by_sample(self, node: _Node, disjunction: int, x: Vector) -> list[_Node]:
        bounds = self._program.bounds
        others = [bounds[number] for number in (*self._required, *node.chosen.values())]
        children = []
        for number in sorted(self._disjunctions[disjunction], key=lambda each: bounds[each].at(x)):
            least = max(_least_gamma(bounds[number], other) for other in [bounds[number], *others])
            chosen = node.chosen | {disjunction: number}
            children.append(_Node(node.region, chosen, max(node.lower_bound, least)))
        return children

    def _by_coordinate(self, node: _Node, x: Vector) -> list[_Node]:
        fraction = np.where(self._integer, np.abs(x - x.round()), 0)
        if not fraction.any():
            return []
        is_split = np.arange(len(x)) == fraction.argmax()
        region = node.region
        down = replace(region, upper=np.where(is_split, np.floor(x), region.upper))
        up = replace(region, lower=np.where(is_split, np.ceil(x), region.lower))
        nearer_first = (up, down) if x[is_split].round() > x[is_split] else (down, up)
        return [replace(node, region=each) for each in nearer_first]

    def _least(self, disjunction: int, x: Vector) -> float:
        return min(self._program.bounds[number].at(x) for number in self._disjunctions[disjunction])

    def _gamma_of_required(self, x: Vector) -> float:
        bounds = self._program.bounds
        return max((least_at(bounds[number], x) for number in self._required), default=-np.inf)

    def _offer(self, x: Vector, gamma: float) -> None:
        """`gamma` is at least each required bound at x."""
        gamma = max([gamma, *(self._least(each, x) for each in range(len(self._disjunctions)))])
        if self._best is None or gamma < self._best.gamma - self._tolerance():
            self._best = Optimum(x, gamma)
        elif self._cost is None:
            self._best = min(self._best, Optimum(x, gamma), key=lambda each: each.gamma)
        elif self._could_improve(gamma, x):
            self._best = Optimum(x, gamma)

    def _could_improve(self, gamma: float, cheapest: Vector | None = None) -> bool:
        """Whether points of at least this γ could: by their γ, or in a tie by their cost."""
        if self._best is None or gamma < self._best.gamma - self._tolerance():
            return True
        if self._cost is None or gamma > self._best.gamma + self._tolerance():
            return False
        if cheapest is None:
            return True
        saving = self._cost @ (self._best.x - cheapest)
        return bool(saving > _TIE * (np.abs(self._cost) @ np.abs(self._best.x)))

    def _tolerance(self) -> float:
        assert self._best is not None
        return _TIE * max(abs(self._best.gamma), self._program.model.least_gamma)


def _least_gamma(first: Bound, second: Bound) -> float:
    """Of the larger of two bounds, anywhere."""
    if not (isinstance(first, LipschitzBound) and isinstance(second, LipschitzBound)):
        return -np.inf
    rates = np.array([first.distance.rate, second.distance.rate])
    losses = np.array([first.loss, second.loss])
    if not rates.all():
        return float(losses.max())
    first_lower, first_upper = first.harmless_box()
    second_lower, second_upper = second.harmless_box()
    apart = np.maximum(np.maximum(first_lower - second_upper, second_lower - first_upper), 0)
    distance = length(apart / first.distance.scale, first.distance.norm)
    return float(max(losses.max(), (distance + np.sum(losses / rates)) / np.sum(1 / rates)))
