"""Several measurements of an objective, scales and whole numbers, against enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from caolf import InputError
from caolf.competitive import (
    FeasibleSet,
    Objective,
    Status,
    fit_lipschitz,
    realised_gamma,
    solve_caolf,
    solve_swcm,
)
from tests.competitive.test_approximations import DUAL, NORMS, wavy_objectives
from tests.support import seeds

BUDGET = {"lower": 0, "upper": 4, "a_ub": [[1, 2, 1]], "b_ub": [8]}
GRID = np.array([x for x in itertools.product(range(5), repeat=3) if np.dot(x, [1, 2, 1]) <= 8])


def convex_objectives(rng, norm):
    objectives = []
    for number in range(3):
        centre, weights = rng.uniform(0, 4, 3), rng.uniform(0.2, 2, 3)
        sign = [1, -1][number % 2]
        objectives.append(
            Objective(
                f"f{number}",
                rng.uniform(0, 4, 3),
                function=lambda x, c=centre, w=weights, s=sign: 40 + s * w @ np.abs(x - c),
                sense="minimise" if sign > 0 else "maximise",
                curvature="convex" if sign > 0 else "concave",
                lipschitz=np.linalg.norm(weights, DUAL[norm]),
            )
        )
    return objectives


def sampled(objective, points):
    return Objective.from_samples(
        objective.name,
        points,
        [objective.function(x) for x in points],
        value=objective.value,
        sense=objective.sense,
        monotonicity=objective.monotonicity * (3 // len(objective.monotonicity)),
        lipschitz=objective.lipschitz,
        curvature=objective.curvature,
    )


def least_bound(objective, points, x, norm):
    """The least of what each point alone says of the loss at x."""
    signs = {"increasing": 1, "decreasing": -1, "unknown": 0}
    harm = np.array([signs[word] for word in objective.monotonicity])
    harm = harm if objective.sense == "minimise" else -harm
    steps = np.where(harm == 0, x - points, np.maximum(harm * (x - points), 0))
    further = objective.lipschitz * np.linalg.norm(steps, norm, axis=1) / objective.value
    return min(objective.loss(point) + each for point, each in zip(points, further, strict=True))


@given(seeds, st.sampled_from(NORMS), st.sampled_from([wavy_objectives, convex_objectives]))
def test_the_bound_holds_and_beats_any_one_point_and_the_best_row(seed, norm, make):
    rng = np.random.default_rng(seed)
    true = make(rng, norm)[:3]
    points = rng.uniform(0, 4, (5, 3))
    feasible = FeasibleSet(**BUDGET)
    result = solve_caolf([sampled(each, points) for each in true], feasible, norm=norm)
    assert result.status == Status.OPTIMAL
    assert feasible.contains(result.x)
    assert realised_gamma(true, result.x) <= result.gamma + 1e-9
    for row in filter(feasible.contains, points):
        assert result.gamma <= realised_gamma(true, row) + 1e-6
    for rows in rng.integers(5, size=(4, 3)):
        alone = [sampled(each, points[[row]]) for each, row in zip(true, rows, strict=True)]
        assert result.gamma <= solve_caolf(alone, feasible, norm=norm).gamma + 1e-6


@given(seeds, st.sampled_from(NORMS))
def test_the_search_equals_trying_every_choice_of_samples(seed, norm):
    rng = np.random.default_rng(seed)
    true = wavy_objectives(rng, norm)[:2]
    points = rng.uniform(0, 4, (3, 3))
    feasible = FeasibleSet(**BUDGET)
    result = solve_caolf([sampled(each, points) for each in true], feasible, norm=norm)
    choices = [
        [sampled(each, points[[row]]) for each, row in zip(true, rows, strict=True)]
        for rows in itertools.product(range(3), repeat=2)
    ]
    best = min(solve_caolf(choice, feasible, norm=norm).gamma for choice in choices)
    assert result.gamma == approx(best, abs=1e-6)
    assert result.gamma == approx(max(least_bound(o, points, result.x, norm) for o in true))


@given(seeds, st.sampled_from(NORMS), st.sampled_from([1, 4]))
def test_whole_numbers_equal_enumeration_with_ties_to_the_least_cost(seed, norm, count):
    rng = np.random.default_rng(seed)
    true = wavy_objectives(rng, norm)[: rng.integers(1, 4)]
    points = rng.uniform(0, 4, (count, 3))
    cost = rng.uniform(1, 2, 3)
    result = solve_caolf(
        [sampled(each, points) for each in true],
        FeasibleSet(**BUDGET, integer=True),
        norm=norm,
        cost=cost,
    )
    gammas = np.array([max(least_bound(each, points, x, norm) for each in true) for x in GRID])
    assert result.x.tolist() in GRID.tolist()
    assert result.gamma == approx(gammas.min(), abs=1e-6)
    assert cost @ result.x <= (GRID @ cost)[gammas <= gammas.min() + 1e-9].min() + 1e-6


@given(seeds, st.sampled_from(NORMS))
@pytest.mark.slow
def test_one_whole_number_beside_mixtures_equals_fixing_it_in_turn(seed, norm):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 4, (4, 3))
    objectives = [sampled(each, points) for each in convex_objectives(rng, norm)]
    result = solve_caolf(objectives, FeasibleSet(**BUDGET, integer=[True, False, False]), norm=norm)
    fixed = [FeasibleSet(**BUDGET, a_eq=[[1, 0, 0]], b_eq=[first]) for first in range(5)]
    assert result.x[0] in range(5)
    best = min(solve_caolf(objectives, each, norm=norm).gamma for each in fixed)
    assert result.gamma == approx(best, abs=1e-6)


@pytest.mark.parametrize(("curvature", "gamma"), [("unknown", 1.5), ("convex", 0.5)])
@pytest.mark.parametrize("origin", [0, 1e6])
def test_between_two_samples_by_hand(curvature, gamma, origin):
    points = origin + np.array([0, 4])
    f = Objective.from_samples("f", points, [2, 4], lipschitz=1.5, curvature=curvature)
    middle = FeasibleSet(lower=[origin + 2], upper=[origin + 2])
    assert solve_caolf([f], middle).gamma == approx(gamma, abs=1e-6)


@given(seeds, st.sampled_from(NORMS))
def test_a_scale_is_a_change_of_units(seed, norm):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 4, (4, 3))
    values = rng.uniform(1, 2, (2, 4))
    scale = 10.0 ** rng.integers(-5, 6, 3)

    def solve(units, **more):
        objectives = [Objective.from_samples(f"f{i}", points * units, values[i]) for i in (0, 1)]
        feasible = FeasibleSet(lower=0, a_ub=[np.ones(3) / units], b_ub=[4])
        return solve_caolf(objectives, feasible, norm=norm, **more).gamma

    assert solve(scale, scale=scale) == approx(solve(1), abs=1e-6)
    in_units = fit_lipschitz(points * scale, values[0], norm=norm, scale=scale)
    assert in_units == approx(fit_lipschitz(points, values[0], norm=norm))


TABLE = pd.DataFrame(
    {"servers": [1, 2, 4, 4, 8], "cache": [0.0, 5, 5, 5, 9], "delay": [9.0, 6, 3, 5, np.nan]},
    index=list("vwxyz"),
)
SETTINGS = TABLE[["servers", "cache"]]


def test_a_table_gives_a_labelled_x_and_with_fitted_constants_only_an_estimate():
    delay = Objective.from_samples("delay", SETTINGS, TABLE["delay"].sort_values())
    assert delay.value == 4  # The mean of two runs of one setting.
    result = solve_caolf([delay], FeasibleSet(lower=0, integer=[True, False]))
    assert result.x.to_dict() == approx({"servers": 4, "cache": 5})
    assert (result.gamma, result.status) == (approx(0), Status.ESTIMATE)


def test_x_stays_an_array_for_a_labelled_point():
    result = solve_caolf([Objective("f", SETTINGS.loc["w"], 1, lipschitz=1)])
    assert (type(result.x), result.labels) == (np.ndarray, ("servers", "cache"))


@pytest.mark.parametrize(
    ("known", "cause"),
    [
        ({"lipschitz": 0.5}, "lipschitz is 0.5, but the step from row 'w' to row 'v' needs"),
        ({"monotonicity": "increasing"}, "from row 'w' to row 'v' cannot hurt"),
    ],
)
def test_what_the_samples_refute_is_refused(known, cause):
    with pytest.raises(InputError, match=cause):
        solve_caolf([Objective.from_samples("delay", SETTINGS, TABLE["delay"], **known)])


@pytest.mark.parametrize("lipschitz", [4, None])
def test_a_curvature_that_the_samples_refute_is_refused(lipschitz):
    known = {"curvature": "convex", "lipschitz": lipschitz}
    with pytest.raises(InputError, match="row 1 is worse than the rows around it allow"):
        solve_caolf([Objective.from_samples("delay", [0, 1, 2], [1, 5, 1], **known)])
    assert (
        solve_caolf([Objective.from_samples("delay", [0, 1, 2], [1, 3, 5], **known)]).gamma < 1e-6
    )


def test_a_row_may_lack_a_coordinate_only_if_it_has_no_value():
    assert Objective.from_samples("delay", [0, np.nan, 2], [3, np.nan, 1]).value == 1
    with pytest.raises(InputError, match="row 1 has a value but lacks a coordinate"):
        Objective.from_samples("delay", [0, np.nan, 2], [3, 2, 1])


def test_whole_numbers_that_cannot_be_had():
    f = Objective("f", [0], 1, lipschitz=1, function=sum)
    with pytest.raises(InputError, match="no point with whole numbers"):
        solve_caolf([f], FeasibleSet(lower=0.2, upper=0.8, integer=True))
    with pytest.raises(InputError, match="takes no integer"):
        solve_swcm([f], FeasibleSet(integer=True))
    with pytest.raises(InputError, match="True or False"):
        FeasibleSet(integer=[0, 1])


def test_a_search_that_is_cut_short_says_so_and_keeps_the_best_row(monkeypatch):
    monkeypatch.setattr("caolf.competitive.branch_and_bound.MOST_NODES", 1)
    rng = np.random.default_rng(0)
    true = wavy_objectives(rng, 2)
    points = rng.uniform(0, 4, (20, 3))
    result = solve_caolf([sampled(each, points) for each in true])
    assert result.status == Status.ROUND_LIMIT
    assert result.gamma <= min(realised_gamma(true, row) for row in points) + 1e-12
