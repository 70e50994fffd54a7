import numpy as np
import pytest
from hypothesis import given
from pytest import approx
from scipy.optimize import linprog

from caolf import InputError, SolverError
from caolf.competitive import (
    FeasibleSet,
    Objective,
    Status,
    attain_goals,
    realised_gamma,
    solve_strict,
    solve_swcm,
)
from tests.support import seeds

BOX = FeasibleSet(lower=[-5], upper=[5])


def bowl(name, centre, floor, convex=True, unit=1.0):
    known = {"curvature": "convex", "subgradient": lambda x: 2 * (x / unit - centre) / unit}
    return Objective(
        name,
        [centre * unit],
        function=lambda x: floor + (x[0] / unit - centre) ** 2,
        **(known if convex else {}),
    )


@given(seeds)
def test_cutting_planes_bracket_the_optimum_of_a_plain_lp(seed):
    rng = np.random.default_rng(seed)
    slopes, heights = rng.normal(size=(3, 6, 4)), rng.uniform(20, 22, (3, 6))
    objectives = [
        Objective(
            f"f{i}",
            value=20,
            function=lambda x, i=i: (heights[i] + slopes[i] @ x).max(),
            subgradient=lambda x, i=i: slopes[i][(heights[i] + slopes[i] @ x).argmax()],
            curvature="convex",
        )
        for i in range(3)
    ]
    feasible = FeasibleSet(lower=-1, upper=1, a_eq=[[1, 1, 1, 1]], b_eq=[1])
    result = solve_swcm(objectives, feasible, gap=1e-6)
    rows = np.column_stack([slopes.reshape(-1, 4), np.full(18, -20)])
    bounds = [(-1, 1)] * 4 + [(None, None)]
    best = linprog([0, 0, 0, 0, 1], rows, 20 - heights.ravel(), [[1, 1, 1, 1, 0]], [1], bounds).fun
    assert result.lower_bound - 1e-8 <= best <= result.gamma + 1e-8
    assert result.gap <= 1e-6
    assert result.gamma == realised_gamma(objectives, result.x)
    assert feasible.contains(result.x)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("convex", "status"), [(True, Status.OPTIMAL), (False, Status.LOCAL)])
def test_two_bowls_meet_halfway(convex, status, unit):
    bowls = [bowl("a", 0, 1, convex, unit), bowl("b", 2, 1, convex, unit)]
    result = solve_swcm(bowls, FeasibleSet(lower=-5 * unit, upper=5 * unit), gap=1e-5)
    assert (result.gamma, result.x[0] / unit) == approx((1, 1), abs=1e-4)
    assert (result.status, result.binding) == (status, ("a", "b"))
    assert (result.lower_bound is None) == (not convex)


def test_a_concave_gain_can_make_gamma_negative():
    root = Objective(
        "root",
        [1],
        sense="maximise",
        curvature="concave",
        function=lambda x: np.sqrt(x[0]),
        subgradient=lambda x: 0.5 / np.sqrt(x),
    )
    assert solve_swcm([root], FeasibleSet(lower=0.5, upper=4)).gamma == approx(-1, abs=1e-3)


@pytest.mark.parametrize("convex", [True, False])
def test_out_of_time_returns_the_best_point_so_far(convex):
    bowls = [bowl("a", 0, 1, convex), bowl("b", 2, 1, convex)]
    result = solve_swcm(bowls, BOX, time_limit=0)
    assert result.status == Status.TIME_LIMIT
    assert result.gamma == realised_gamma(bowls, result.x)
    assert result.lower_bound is None or result.lower_bound <= 1 <= result.gamma


@pytest.mark.parametrize("convex", [True, False])
def test_strict_competitiveness_refers_to_each_optimum(convex):
    result = solve_strict([bowl("a", 0, 1, convex), bowl("b", 3, 4, convex)], BOX, start=[-5])
    assert result.gamma == approx(1, abs=1e-3)
    assert not convex or result.lower_bound <= 1 <= result.gamma


def test_strict_needs_an_optimum_above_zero():
    with pytest.raises(InputError, match="objective 'line': optimum"):
        solve_strict([Objective("line", function=lambda x: x[0])], BOX, start=[1])


def test_goal_attainment_and_swcm_as_its_special_case():
    bowls = [bowl("a", 0, 1), bowl("b", 3, 4)]
    # The losses x² and (x − 3)²/4 meet at x = 1.
    for result in (attain_goals(bowls, [1, 4], [1, 4], BOX), solve_swcm(bowls, BOX)):
        assert (result.gamma, result.x[0]) == approx((1, 1), abs=2e-3)
    # 1 + x² = γ and 4 + (x − 3)² = γ meet at x = 2.
    assert attain_goals(bowls, [0, 0], [1, 1], BOX).gamma == approx(5, abs=1e-3)


def test_a_false_claim_of_convexity_is_no_proof():
    dome = Objective(
        "dome",
        [1],
        curvature="convex",
        function=lambda x: 30 - x[0] ** 2,
        subgradient=lambda x: -2 * x,
    )
    with pytest.raises(SolverError, match="not convex"):
        solve_swcm([dome], BOX)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "bounded feasible set"),
        ({"feasible": BOX, "start": [9]}, "outside"),
        ({"feasible": FeasibleSet(lower=1, upper=0)}, "empty.*'a'"),
    ],
)
def test_refusals(arguments, message):
    slope = Objective("a", [1], curvature="convex", function=sum, subgradient=np.ones_like)
    with pytest.raises(InputError, match=message):
        solve_swcm([slope], **arguments)
