import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from caolf import InputError
from caolf.competitive import (
    FeasibleSet,
    Objective,
    Status,
    fit_lipschitz,
    realised_gamma,
    solve_approx,
    solve_caolf,
    stability_bound,
)
from tests.support import seeds

NORMS = [1, 2, np.inf]
DUAL = {1: np.inf, 2: 2, np.inf: 1}
SIMPLEX = FeasibleSet(lower=0, upper=4, a_eq=[[1, 1, 1]], b_eq=[5])


def wavy_objectives(rng, norm, factors=(1, 1, 1, 1)):
    """Neither convex nor concave, of either sense, with each kind of monotonicity."""
    objectives = []
    for number, factor in enumerate(factors):
        kinds, weights = rng.integers(-1, 2, 3), rng.uniform(0.2, 2, 3)

        def function(x, kinds=kinds, weights=weights):
            return 40 + weights @ np.where(kinds, kinds * (x + np.sin(x)) / 2, np.sin(x))

        objectives.append(
            Objective(
                f"f{number}",
                rng.uniform(0, 4, 3),
                function=function,
                sense=["minimise", "maximise"][rng.integers(2)],
                monotonicity=[["unknown", "increasing", "decreasing"][kind] for kind in kinds],
                lipschitz=factor * np.linalg.norm(weights, DUAL[norm]),
            )
        )
    return objectives


@given(seeds, st.sampled_from(NORMS))
def test_theorem_1_no_true_loss_exceeds_gamma(seed, norm):
    objectives = wavy_objectives(np.random.default_rng(seed), norm)
    clipped = solve_caolf(objectives, SIMPLEX, norm=norm)
    plain = solve_caolf(objectives, SIMPLEX, norm=norm, clip=False)
    for result in (clipped, plain):
        assert SIMPLEX.contains(result.x)
        assert realised_gamma(objectives, result.x) <= result.gamma + 1e-9
    assert clipped.gamma <= plain.gamma + 1e-7


@given(seeds, st.sampled_from(NORMS))
def test_theorem_2_bounds_the_harm_of_wrong_constants(seed, norm):
    factors = np.random.default_rng(seed + 1).uniform(0.2, 5, 4)
    true = wavy_objectives(np.random.default_rng(seed), norm)
    wrong = wavy_objectives(np.random.default_rng(seed), norm, factors)
    bound = stability_bound(solve_caolf(true, SIMPLEX, norm=norm).gamma, factors)
    x = solve_caolf(wrong, SIMPLEX, norm=norm).x
    assert np.all([objective.loss(x) for objective in true] <= bound + 1e-7)


@given(seeds, st.sampled_from(NORMS))
def test_no_feasible_point_has_a_smaller_bound(seed, norm):
    rng = np.random.default_rng(seed)
    objectives = wavy_objectives(rng, norm)
    result = solve_caolf(objectives, SIMPLEX, norm=norm)

    def bound(x):
        return max(o.lipschitz * np.linalg.norm(o.clip(x), norm) / o.value for o in objectives)

    assert result.gamma == approx(bound(result.x))
    others = filter(SIMPLEX.contains, 5 * rng.dirichlet(np.ones(3), 60))
    assert result.gamma <= min(map(bound, others)) + 1e-7


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize(("first", "second"), [(1, 1), (5, 0.2), (2e-7, 3e-7), (1e6, 3e6)])
def test_the_papers_two_functions(first, second, norm):
    left = Objective("left", [0], 1, lipschitz=first)
    right = Objective("right", [1], 1, lipschitz=second)
    result = solve_caolf([left, right], norm=norm)
    assert result.gamma == approx(1 / (1 / first + 1 / second), rel=1e-6)
    assert result.x == approx([second / (first + second)], rel=1e-6)
    assert (result.status, result.binding) == (Status.OPTIMAL, ("left", "right"))


@pytest.mark.parametrize(
    ("sense", "x", "expected"),
    [
        ("minimise", [3, 3, 3], [2, 0, 2]),
        ("minimise", [0, 0, 0], [0, 1, -1]),
        ("maximise", [3, 3, 3], [0, 2, 2]),
        ("maximise", [0, 0, 0], [1, 0, -1]),
    ],
)
def test_clip(sense, x, expected):
    kinds = ["increasing", "decreasing", "unknown"]
    assert (
        Objective("f", [1, 1, 1], 1, sense=sense, monotonicity=kinds).clip(x).tolist() == expected
    )


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize(("cap", "gamma"), [(9, 0), (2, 0.2)])
def test_ties_go_to_the_least_cost(norm, cap, gamma):
    needs = [
        Objective("a", [4, 0], 10, monotonicity="decreasing", lipschitz=1),
        Objective("b", [0, 3], 10, monotonicity="decreasing", lipschitz=1),
    ]
    result = solve_caolf(needs, FeasibleSet(lower=0, upper=[cap, 9]), norm=norm, cost=[1, 1])
    assert result.gamma == approx(gamma, abs=1e-6)
    assert result.x == approx([min(cap, 4), 3 - 10 * gamma], abs=1e-4)


def test_approx_keeps_every_constraint_on_one_objective():
    known = {"gradient": [-2], "curvature": "concave"}
    box = FeasibleSet(lower=-3, upper=3)
    assert solve_approx([Objective("f", [0], 10, **known)], box).gamma == approx(-0.6)
    smooth = solve_approx([Objective("f", [0], 10, **known, smoothness=1)], box)
    assert (smooth.gamma, smooth.x[0]) == approx((-0.1, 1), abs=1e-3)
    every = Objective("f", [0], 10, **known, smoothness=1, lipschitz=2)
    assert solve_approx([every], FeasibleSet(lower=3)).gamma == approx(0.6)
    assert solve_approx([every], FeasibleSet(lower=5)).gamma == approx(1.5, abs=1e-6)


def test_approx_flips_for_a_maximised_objective():
    gain = Objective("gain", [0], 10, sense="maximise", gradient=[2], curvature="convex")
    assert solve_approx([gain], FeasibleSet(upper=3)).gamma == approx(-0.6)
    with pytest.raises(InputError, match="bound the feasible set"):
        solve_approx([gain])


@given(seeds, st.sampled_from(NORMS))
def test_a_fit_of_a_linear_function(seed, norm):
    rng = np.random.default_rng(seed)
    slope, points = rng.normal(size=3), rng.normal(size=(8, 3))
    true = np.linalg.norm(slope, DUAL[norm])
    assert 0 < fit_lipschitz(points, points @ slope, norm=norm) <= true * (1 + 1e-12)
    assert fit_lipschitz(points, points @ slope, norm=norm, subgradients=[slope] * 8) == approx(
        true
    )


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: Objective("odd", [0], 0),
        lambda: Objective("odd", [0], -1),
        lambda: Objective("odd", [0], np.nan),
        lambda: Objective("odd", [np.nan], 1),
        lambda: Objective("odd", [[0, 1]], 1),
        lambda: Objective("odd", [0], 1, lipschitz=-1),
        lambda: Objective("odd", [0], 1, sense="up"),
        lambda: Objective("odd", [0, 0], 1, gradient=[1]),
        lambda: Objective("odd", [0, 0], 1, monotonicity=["increasing"]),
        lambda: Objective("odd", [0], function=lambda x: np.nan),
        lambda: solve_caolf([Objective("odd", [0], 1)]),
        lambda: solve_approx([Objective("odd", [0], 1, gradient=[1])]),
        lambda: solve_caolf([Objective("odd", [0], 1, lipschitz=1)] * 2),
        lambda: solve_caolf([Objective("odd", [0], 1, lipschitz=1)], SIMPLEX),
        lambda: solve_caolf([Objective("odd", [0], 1, lipschitz=1)], FeasibleSet(lower=1, upper=0)),
        lambda: solve_caolf(
            [Objective("odd", [0], 1, lipschitz=1)], FeasibleSet(lower=1, a_ub=[[1]], b_ub=[0])
        ),
    ],
)
def test_errors_name_the_objective(attempt):
    with pytest.raises(InputError, match="objective 'odd'"):
        attempt()


def test_many_planes_of_which_the_highest_at_the_start_bound_nothing():
    rising = [
        Objective(f"up {i}", [-1 - i / 100], 1.0, gradient=[1], curvature="concave")
        for i in range(80)
    ]
    falling = Objective("down", [-5], 1.0, gradient=[-1], curvature="concave")
    result = solve_approx([*rising, falling])
    # x + 1.79 meets −x − 5.
    assert (result.gamma, *result.x) == approx((-1.605, -3.395))


@pytest.mark.parametrize("noise", [0, -1e-6, -1e-12, 1e-18])
@pytest.mark.parametrize("lower", [0, -np.inf])
def test_a_tiny_gradient_does_not_make_a_smooth_objective_unbounded(noise, lower):
    f = Objective("f", [100, 100], 1e4, gradient=[-150, noise], smoothness=1)
    result = solve_approx([f], FeasibleSet(lower=lower, a_ub=[[1, 1]], b_ub=[120]))
    # At x = (97.5, 22.5): 150 · 2.5 + 2.5² + 77.5².
    assert result.gamma == approx(0.63875, rel=1e-6)


@given(seeds)
def test_planes_with_tiny_gradients_against_a_plain_lp(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(50, 150, (rng.integers(1, 4), 6))
    slopes = rng.uniform(-200, 100, points.shape)
    slopes *= np.where(rng.random(points.shape) < 0.5, 10 ** rng.uniform(-20, -4, points.shape), 1)
    planes = [
        Objective(f"f{i}", point, 1e4, gradient=slope, curvature="concave")
        for i, (point, slope) in enumerate(zip(points, slopes, strict=True))
    ]
    plain = linprog(
        [0] * 6 + [1],
        np.vstack([np.c_[slopes, np.full(len(slopes), -1e4)], [1] * 6 + [0]]),
        [*(slopes * points).sum(axis=1), 400],
        bounds=[(0, None)] * 6 + [(None, None)],
    )
    budget = FeasibleSet(lower=0, a_ub=[[1] * 6], b_ub=[400])
    assert solve_approx(planes, budget).gamma == approx(plain.fun, abs=1e-6)


def test_a_fit_pairs_pandas_rows_by_their_index():
    points = pd.DataFrame({"a": [10.0, 0, 1], "b": 0.0})
    values = points["a"] + 5
    assert fit_lipschitz(points, values.sort_values()) == approx(1)
    assert fit_lipschitz(points["a"], values.sort_values()) == approx(1)
    assert fit_lipschitz(points, values.sort_values().to_numpy()) == approx(9)
    with pytest.raises(InputError, match="cannot be paired"):
        fit_lipschitz(points, values.set_axis([0, 1, 7]))


def test_a_constant_for_each_norm():
    f = Objective("f", [0, 0], 1, lipschitz={1: 2, "inf": 5})
    corner = FeasibleSet(lower=[1, 1])
    assert [solve_caolf([f], corner, norm=norm).gamma for norm in (1, np.inf)] == approx([4, 5])
    with pytest.raises(InputError, match="lipschitz for the norm 2"):
        solve_caolf([f], corner)
