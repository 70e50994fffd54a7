import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import sparse

from caolf import InputError
from caolf.competitive import (
    FeasibleSet,
    Objective,
    Status,
    attain_goals,
    fit_lipschitz,
    realised_gamma,
    solve_approx,
    solve_caolf,
    solve_strict,
    solve_swcm,
)


def needs(points=([1, 0], [0, 1])):
    for number, point in enumerate(points):
        yield Objective(
            f"f{number}",
            point,
            monotonicity="decreasing",
            lipschitz=1,
            function=lambda x, point=point: 1 + np.maximum(np.array(point) - x, 0).sum(),
        )


@pytest.mark.parametrize("size", [1e-7, 1, 1e9])
@pytest.mark.parametrize("convex", [True, False])
def test_strict_from_a_start_at_which_a_gain_is_zero(convex, size):
    def gain(axis):
        known = {"curvature": "concave", "subgradient": lambda _: np.eye(2)[axis]} if convex else {}
        return Objective(f"x{axis}", function=lambda x: x[axis], sense="maximise", **known)

    simplex = FeasibleSet(lower=0, a_ub=[[1, 1]], b_ub=[size])
    assert solve_strict([gain(0), gain(1)], simplex).gamma == approx(0.5, abs=1e-3)


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.coo_array, pd.DataFrame])
@pytest.mark.parametrize("kind", ["ub", "eq"])
def test_any_kind_of_matrix(form, kind):
    feasible = FeasibleSet(**{f"a_{kind}": form(np.array([[1, 1]])), f"b_{kind}": [1]})
    assert solve_caolf(needs(), feasible).gamma == approx(0.5)


def test_objectives_may_come_from_a_generator():
    budget = FeasibleSet(lower=0, a_ub=[[1, 1]], b_ub=[1])
    for solve in (solve_caolf, solve_approx, solve_swcm, solve_strict):
        assert solve(needs(), budget).gamma == approx(0.5, abs=1e-4)
    assert attain_goals(needs(), [1, 1], [2, 2], budget).gamma == approx(0.25, abs=1e-4)
    assert realised_gamma(needs(), [0, 0]) == 1


AB, BA = pd.Series({"a": 1.0, "b": 0.0}), pd.Series({"b": 1.0, "a": 0.0})


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: solve_caolf(needs([AB, BA])),
        lambda: solve_caolf(needs([AB]), FeasibleSet(upper=BA)),
        lambda: solve_caolf(needs([AB]), FeasibleSet(a_ub=pd.DataFrame([BA]), b_ub=[1])),
        lambda: solve_caolf(needs([AB]), cost=BA),
        lambda: solve_swcm(needs([AB]), start=BA),
        lambda: realised_gamma(needs([AB]), BA),
        lambda: Objective("f", AB, 1, gradient=BA),
        lambda: FeasibleSet(lower=AB).contains(BA),
        lambda: fit_lipschitz([AB, BA], [1, 2]),
    ],
)
def test_labels_in_another_order_are_refused(attempt):
    with pytest.raises(InputError, match=r"labels \[.*'b', 'a'\].*reindex"):
        attempt()


def test_labels_in_one_order_are_welcome():
    budget = FeasibleSet(a_ub=pd.DataFrame([{"a": 1, "b": 1}]), b_ub=[1])
    assert solve_caolf(needs([AB, BA.reindex(AB.index)]), budget).gamma == approx(0.5)


@pytest.mark.parametrize(
    ("function", "status"),
    [
        (lambda x: 5 - x[0], Status.UNBOUNDED),
        (lambda x: 5 - x[0] + (x[1] - 2) ** 2, Status.UNBOUNDED),
        (lambda x: 5 - np.log(1 + x[0]), Status.UNBOUNDED),
        (lambda x: max(5 - x[0], -1e8), Status.LOCAL),
    ],
)
def test_a_local_solve_says_when_there_is_no_minimum(function, status):
    result = solve_swcm([Objective("f", [0, 0], function=function)], FeasibleSet(lower=0))
    assert result.status == status
    assert result.gamma < -1


def test_an_empty_set_names_the_maximums_that_bind():
    feasible = FeasibleSet(upper=[1, 2, 3], a_ub=[[0, 0, 1], [-1, -1, 0]], b_ub=[9, -5])
    with pytest.raises(InputError) as refusal:
        solve_caolf(needs([[0, 0, 0]]), feasible)
    assert str(refusal.value).endswith("row 1 of a_ub, the maximum x[0] ≤ 1, the maximum x[1] ≤ 2")


def test_beside_the_callers_own_highs_with_other_threads():
    script = """
import highspy
from caolf.competitive import FeasibleSet, Objective, solve_caolf
def ours():
    pair = [Objective(str(at), [at], 1, lipschitz=1) for at in (0, 1)]
    assert abs(solve_caolf(pair, norm=1).gamma - 0.5) < 1e-9
def theirs():
    highs = highspy.Highs()
    highs.setOptionValue("threads", 2)
    highs.addVar(0, 1)
    assert highs.run() == highspy.HighsStatus.kOk
ours(), theirs(), ours(), theirs()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
