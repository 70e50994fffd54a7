"""`max_evaluations` and the history, against the calls that the functions count themselves."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from caolf import InputError
from caolf.competitive import (
    FeasibleSet,
    Objective,
    Status,
    attain_goals,
    realised_gamma,
    solve_strict,
    solve_swcm,
)

BOX = FeasibleSet(lower=0, upper=4, a_ub=[[1, 1, 1]], b_ub=[5])
CENTRES = np.array([[3, 0, 1], [0, 3, 3]])
SOLVERS = {
    "swcm": solve_swcm,
    "strict": solve_strict,
    "goals": lambda objectives, *rest, **named: attain_goals(
        objectives, [2, 2], [2, 2], *rest, **named
    ),
}


def bowls(calls, is_convex):
    def bowl(name, centre):
        def function(x):
            calls.append((name, *x))
            return 1 + np.sum((x - centre) ** 2)

        known = {"curvature": "convex", "subgradient": lambda x: 2 * (x - centre)}
        return Objective(name, value=2, function=function, **known if is_convex else {})

    return [bowl(name, centre) for name, centre in zip("fg", CENTRES, strict=True)]


@pytest.mark.parametrize("limit", [1, 2, 6])
@pytest.mark.parametrize("is_convex", [False, True])
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_limit_is_kept_and_every_call_is_in_the_history(solver, is_convex, limit):
    calls = []
    result = SOLVERS[solver](bowls(calls, is_convex), BOX, start=[1, 1, 1], max_evaluations=limit)
    history = result.history
    assert len(history) == len({call[1:] for call in calls}) == limit
    assert len(calls) == len(set(calls)) == history[["f", "g"]].count().sum()
    assert result.status == Status.EVALUATION_LIMIT
    assert BOX.contains(result.x)
    points = history[["x0", "x1", "x2"]].to_numpy()
    true = 1 + ((points - CENTRES[0]) ** 2).sum(axis=1)
    assert history["f"].fillna(dict(enumerate(true))).tolist() == approx(true)
    if solver != "strict":
        assert result.gamma == history.query("feasible")["gamma"].min()
        assert result.gamma == approx(realised_gamma(bowls([], False), result.x))


@pytest.mark.parametrize("is_convex", [False, True])
def test_few_evaluations_come_near_and_the_bound_stays_true(is_convex):
    best = solve_swcm(bowls([], True), BOX, gap=1e-6)
    few = solve_swcm(bowls([], is_convex), BOX, start=[0, 0, 0], max_evaluations=40)
    assert best.lower_bound <= few.gamma <= best.gamma + 0.01
    bounded = solve_swcm(bowls([], True), BOX, start=[0, 0, 0], max_evaluations=4)
    assert -np.inf < bounded.lower_bound <= best.gamma


@pytest.mark.parametrize("limit", [0, 2.5, "9"])
def test_a_limit_is_a_whole_number(limit):
    with pytest.raises(InputError, match="max_evaluations"):
        solve_swcm(bowls([], False), BOX, max_evaluations=limit)


def test_the_historys_columns_have_different_names():
    point = pd.Series({"gamma": 1.0, "loss": 1.0})
    loss = Objective("loss", point, function=lambda x: 1 + x @ x)
    history = solve_swcm([loss], max_evaluations=2).history
    assert list(history) == ["x.gamma", "x.loss", "loss", "gamma", "feasible"]
