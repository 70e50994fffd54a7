"""Which plans a study asks for, and making one of them."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from caolf.arrays import Vector
from caolf.competitive.norms import Norm
from caolf.errors import InputError
from caolf.gamma.methods.spec import MethodSpec
from caolf.gamma.problem import GammaProblem, Method, Solution
from caolf.metrics.spec import MetricSpec
from caolf.network.instance import Instance
from caolf.purchase.limits import Limits
from caolf.settings import Study
from caolf.solvers.status import Status


@dataclass(frozen=True)
class Cell:
    """One method, in one norm if it has any, at one budget."""

    spec: MethodSpec
    norm: Norm | None
    budget: float
    fraction: float
    in_modules: bool = False

    @property
    def method(self) -> str:
        return self.spec.name

    @property
    def family(self) -> str:
        return f"{self.method}-L{self.norm}" if self.norm else self.method

    @property
    def plan_id(self) -> str:
        return f"{self.family}-{self.fraction:.8g}{'-modules' if self.in_modules else ''}"


@dataclass(frozen=True, eq=False)
class Plan:
    cell: Cell
    solution: Solution
    seconds: float


@dataclass(frozen=True)
class Layout:
    grid: tuple[Cell, ...]
    recommended: Cell | None
    notes: tuple[str, ...] = ()

    @property
    def cells(self) -> tuple[Cell, ...]:
        if self.recommended is None or self.recommended in self.grid:
            return self.grid
        return (*self.grid, self.recommended)

    @property
    def uses_constants(self) -> bool:
        """A user's own method may."""
        return any(cell.norm or cell.spec.own for cell in self.cells)


def lay_out(study: Study, instance: Instance, limits: Limits) -> Layout:
    """Grid budgets that cannot pay for the minimums are left out; any other is an error."""
    wish = study.recommend
    mean_spend, notes = _budget_unit(instance, wish.budget)
    metrics = [MetricSpec.named(name) for name in study.metrics]
    methods = []
    for method in map(MethodSpec.named, study.grid.methods):
        if objection := _objection(method, metrics):
            notes.append(f"The method {method.name} is left out: {objection}.")
        else:
            methods.append(method)
    cells = [
        Cell(method, norm, fraction * mean_spend, fraction)
        for method in methods
        for norm in _norms(method, study.grid.norms)
        for fraction in sorted(study.grid.budget_fractions)
    ]
    grid = {cell.plan_id: cell for cell in cells if limits.allows(cell.budget)}
    if too_low := sorted({cell.fraction for cell in cells if not limits.allows(cell.budget)}):
        listed = ", ".join(f"{fraction:.3g}" for fraction in too_low)
        notes.append(f"Budget fractions {listed} are left out: {_least(limits, mean_spend)}.")

    if wish.method is None:
        if not cells:
            raise InputError(
                "nothing to plan: the grid is empty and recommend.method is null", *notes
            )
        if not grid:
            raise InputError(f"grid.budget_fractions are all too low: {_least(limits, mean_spend)}")
        return Layout(tuple(grid.values()), None, tuple(notes))

    budget = instance.mean_spend if wish.budget is None else wish.budget
    strictest = limits.in_modules() if instance.network.module_size.any() else limits
    if wish.budget is None and not strictest.allows(budget):
        budget = float(strictest.least_budget())
        notes.append(f"The budget is raised from the past spend: {_least(strictest, mean_spend)}.")
    if not strictest.allows(budget):
        raise InputError(f"the budget of {budget:.9g} is too low: {_least(strictest, mean_spend)}")
    method = MethodSpec.named(wish.method)
    if objection := _objection(method, metrics):
        raise InputError(
            f"recommend.method: {method.name} cannot plan here: {objection}; "
            "choose another, such as caolf, or null"
        )
    if instance.network.module_size.any() and (
        objection := _objection(MethodSpec.named("exact"), metrics)
    ):
        raise InputError(
            f"the recommended plan cannot be rounded to modules: {objection}; "
            "set recommend.method to null"
        )
    (norm,) = _norms(method, [wish.norm])
    cell = Cell(method, norm, budget, budget / mean_spend)
    twin = grid.get(cell.plan_id)
    if twin and not math.isclose(twin.budget, budget, rel_tol=1e-12):
        grid[cell.plan_id] = cell
    return Layout(tuple(grid.values()), grid.get(cell.plan_id, cell), tuple(notes))


def prepare_method(problem: GammaProblem, method: MethodSpec, norm: Norm | None) -> Method:
    """Once for all budgets."""
    return method.create(problem, norm)


def solve_cell(method: Method, limits: Limits, cell: Cell) -> Plan:
    started = time.perf_counter()
    solution = method.plan(cell.budget)
    solution = replace(solution, capacity=limits.enforce(solution.capacity, cell.budget))
    return Plan(cell, solution, time.perf_counter() - started)


def given_plan(capacity: Vector, instance: Instance, limits: Limits) -> Plan:
    """Capacities from outside, with what they cost as their budget."""
    spend = limits.spend(capacity)
    given = MethodSpec(Status.GIVEN.value, Status.GIVEN.value, uses_norm=False)
    return Plan(
        Cell(given, None, spend, spend / _budget_unit(instance, spend or 1)[0]),
        Solution(capacity, status=Status.GIVEN),
        0.0,
    )


def _budget_unit(instance: Instance, budget: float | None) -> tuple[float, list[str]]:
    """What a budget fraction of 1 stands for, with a note unless it is the mean past spend."""
    if instance.mean_spend > 0:
        return instance.mean_spend, []
    worth = instance.network.advance_cost @ np.mean([p.capacity for p in instance.training], axis=0)
    if not (budget or worth):
        raise InputError("the past capacities are all 0 and cost nothing; give a --budget above 0")
    what = "the budget" if budget else "what the past capacities would cost if none were owned"
    note = f"The mean past spend is 0, so budget fractions refer to {what}, {budget or worth:.9g}."
    return budget or float(worth), [note]


def _norms(method: MethodSpec, wanted: list[Norm]) -> list[Norm | None]:
    return list(wanted) if method.uses_norm else [None]


def _objection(method: MethodSpec, metrics: list[MetricSpec]) -> str | None:
    return next(filter(None, map(method.objection_to, metrics)), None)


def _least(limits: Limits, mean_spend: float) -> str:
    fraction = limits.spend(limits.lower) / mean_spend
    return (
        f"the minimum capacities need a budget of at least {limits.least_budget()} "
        f"({fraction:.3g} of the mean past spend)"
    )
