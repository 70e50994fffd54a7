"""The realised γ within a few evaluations, beside Optuna's and pymoo's, on standard test problems.

The problems are pymoo's ZDT1, ZDT3 and DTLZ2, and the four-bar truss of Tanabe and Ishibuchi's RE
suite. A constant lifts the first three above 0. Each objective's reference is its own minimum, so
γ is the largest relative distance from the ideal point. No side gets a gradient, and each has its
default settings. A side's result is the least γ of the points that it evaluated.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.pattern import PatternSearch
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy import stats

from benchmarks.measuring import require
from caolf.arrays import Matrix, Vector
from caolf.competitive import FeasibleSet, Objective, solve_caolf, solve_swcm

SEEDS = 10
BUDGETS = (30, 100)


@dataclass
class Trial:
    """A problem, and what one side has evaluated of it."""

    function: Callable[[Vector], Vector]
    lower: Vector
    upper: Vector
    ideal: Vector
    evaluated: dict[bytes, Vector] = field(default_factory=dict)

    def values(self, x: Vector) -> Vector:
        x = np.asarray(x, dtype=float)
        return self.evaluated.setdefault(x.tobytes(), self.function(x))

    def gamma(self, x: Vector) -> float:
        return float(np.max(self.values(x) / self.ideal) - 1)

    def least_gamma(self, budget: int) -> float:
        """pymoo ends a generation that it has begun; what is beyond the budget does not count."""
        counted = np.array(list(self.evaluated.values())[:budget])
        return float(np.max(counted / self.ideal, axis=1).min() - 1)

    def random_point(self, seed: int) -> Vector:
        return np.random.default_rng(seed).uniform(self.lower, self.upper)


def _lifted(name: str, lift: float, ideal: list[float], **size: int) -> Trial:
    problem = get_problem(name, **size)
    return Trial(lambda x: problem.evaluate(x) + lift, problem.xl, problem.xu, np.add(ideal, lift))


def _truss() -> Trial:
    root = np.sqrt(2)

    def volume_and_displacement(x: Vector) -> Vector:
        volume = 200 * (2 * x[0] + root * x[1] + np.sqrt(x[2]) + x[3])
        displacement = 0.01 * (2 / x[0] + 2 * root / x[1] - 2 * root / x[2] + 2 / x[3])
        return np.array([volume, displacement])

    lower = np.array([1, root, root, 1])
    ideal = volume_and_displacement(lower)[0], volume_and_displacement(np.array([3, 3, root, 3]))[1]
    return Trial(volume_and_displacement, lower, np.full(4, 3.0), np.array(ideal))


PROBLEMS: dict[str, Callable[[], Trial]] = {
    "ZDT1, 5 variables": lambda: _lifted("zdt1", 1, [0, 0], n_var=5),
    "ZDT3, 5 variables": lambda: _lifted("zdt3", 2, [0, -0.7734], n_var=5),
    "DTLZ2, 6 variables": lambda: _lifted("dtlz2", 1, [0, 0, 0], n_var=6, n_obj=3),
    "truss, 4 variables": _truss,
}


def swcm(trial: Trial, budget: int, seed: int) -> None:
    objectives = [
        Objective(f"f{i}", value=ideal, function=lambda x, i=i: trial.values(x)[i])
        for i, ideal in enumerate(trial.ideal)
    ]
    box = FeasibleSet(lower=trial.lower, upper=trial.upper)
    result = solve_swcm(objectives, box, start=trial.random_point(seed), max_evaluations=budget)
    require(len(trial.evaluated) == len(result.history) <= budget, "the number of evaluations")


def caolf_on_a_table(trial: Trial, budget: int, seed: int) -> None:
    """A Latin hypercube with one point fewer, and then CAoLF's answer from all its rows."""
    design = stats.qmc.LatinHypercube(len(trial.lower), seed=seed).random(budget - 1)
    points: Matrix = stats.qmc.scale(design, trial.lower, trial.upper)
    values = np.array([trial.values(x) for x in points])
    objectives = [
        Objective.from_samples(f"f{i}", points, values[:, i], value=ideal)
        for i, ideal in enumerate(trial.ideal)
    ]
    box = FeasibleSet(lower=trial.lower, upper=trial.upper)
    trial.values(solve_caolf(objectives, box, scale=trial.upper - trial.lower).x)


def _suggested(trial: Trial, asked: optuna.Trial) -> Vector:
    limits = enumerate(zip(trial.lower, trial.upper, strict=True))
    return np.array([asked.suggest_float(f"x{i}", low, high) for i, (low, high) in limits])


def tpe_on_gamma(trial: Trial, budget: int, seed: int) -> None:
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(lambda asked: trial.gamma(_suggested(trial, asked)), n_trials=budget)


def tpe_on_all(trial: Trial, budget: int, seed: int) -> None:
    study = optuna.create_study(
        directions=["minimize"] * len(trial.ideal), sampler=optuna.samplers.TPESampler(seed=seed)
    )
    study.optimize(lambda asked: trial.values(_suggested(trial, asked)).tolist(), n_trials=budget)


class _ForPymoo(ElementwiseProblem):
    def __init__(self, trial: Trial, function: Callable[[Vector], object], count: int) -> None:
        super().__init__(n_var=len(trial.lower), n_obj=count, xl=trial.lower, xu=trial.upper)
        self._function = function

    def _evaluate(self, x: Vector, out: dict[str, object], *_: object, **__: object) -> None:
        out["F"] = self._function(x)


def nsga2(trial: Trial, budget: int, seed: int) -> None:
    """Its default population, 100, would leave no generation to breed."""
    problem = _ForPymoo(trial, trial.values, len(trial.ideal))
    minimize(problem, NSGA2(pop_size=10), ("n_eval", budget), seed=seed)


def pattern_search(trial: Trial, budget: int, seed: int) -> None:
    """It may ask for a point again, which costs nothing, so it is let run on."""
    search = PatternSearch(x0=trial.random_point(seed))
    minimize(_ForPymoo(trial, trial.gamma, 1), search, ("n_eval", 3 * budget), seed=seed)


OURS = {"solve_swcm": swcm, "solve_caolf on a table": caolf_on_a_table}
THEIRS = {
    "Optuna, TPE on γ": tpe_on_gamma,
    "Optuna, TPE on all objectives": tpe_on_all,
    "pymoo, NSGA-II": nsga2,
    "pymoo, pattern search on γ": pattern_search,
}


def against_optuna_and_pymoo() -> None:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    print(f"The mean realised γ of {SEEDS} seeds ± its 95% interval; lower is better.")
    for name, new_trial in PROBLEMS.items():
        for budget in BUDGETS:
            print(f"{name}, {budget} evaluations")
            for side, search in (OURS | THEIRS).items():
                gammas = []
                for seed in range(SEEDS):
                    trial = new_trial()
                    with warnings.catch_warnings(action="ignore"):
                        search(trial, budget, seed)
                    gammas.append(trial.least_gamma(budget))
                half = stats.t.ppf(0.975, SEEDS - 1) * stats.sem(gammas)
                print(f"  {side:<32}{np.mean(gammas):.3f} ± {half:.3f}", flush=True)
