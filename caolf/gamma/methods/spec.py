"""A method as a study names it: one of ours, or the user's own as `module:Class`."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Self

from caolf.competitive.checks import as_number, as_vector
from caolf.competitive.norms import Norm
from caolf.errors import InputError
from caolf.gamma.methods import METHODS
from caolf.gamma.problem import GammaProblem, Method, Solution
from caolf.metrics.spec import MetricSpec
from caolf.own_code import OwnClass, blaming


@dataclass(frozen=True)
class MethodSpec:
    name: str
    title: str
    uses_norm: bool
    own: OwnClass | None = None

    @classmethod
    def named(cls, name: str) -> Self:
        if name in METHODS:
            return cls(name, METHODS[name].title, METHODS[name].uses_norm)
        own = OwnClass.named(name)
        kind: type[Method] = own.load()
        if Method not in kind.__mro__ or kind.plan is Method.plan:
            raise InputError(f"{name}: a method subclasses caolf.research.Method and has plan")
        return cls(name, str(vars(kind).get("title", kind.__name__)), bool(kind.uses_norm), own)

    def objection_to(self, metric: MetricSpec) -> str | None:
        return None if self.own else METHODS[self.name].objection_to(metric)

    def create(self, problem: GammaProblem, norm: Norm | None) -> Method:
        if self.own is None:
            return METHODS[self.name](problem, norm)
        return _Checked(self.own, problem, norm)


class _Checked(Method):
    """The user's method. It is made anew for each budget, so it need not be fit to pickle.

    Only its capacities and its own γ are taken. It gets a copy of the problem.
    """

    def __init__(self, own: OwnClass, problem: GammaProblem, norm: Norm | None) -> None:
        self._own = own
        self.problem = problem
        self.norm = norm

    def plan(self, budget: float) -> Solution:
        kind = self._own.load()
        with blaming(self._own.name):
            found = kind(deepcopy(self.problem), self.norm).plan(budget)
            if not isinstance(found, Solution):
                raise InputError(f"plan returned a {type(found).__name__}; return a Solution")
            capacity = as_vector(found.capacity, "its capacity", self.problem.network.arc_count)
            gamma = None if found.gamma is None else as_number(found.gamma, "its gamma")
        return Solution(capacity, gamma)
