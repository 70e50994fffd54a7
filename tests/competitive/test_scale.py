"""γ does not depend on the origin, on units, or on objectives that do not bind."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from caolf.competitive import (
    FeasibleSet,
    Objective,
    attain_goals,
    solve_approx,
    solve_caolf,
    solve_strict,
    solve_swcm,
)
from tests.support import seeds

sizes = st.sampled_from([1e-6, 1e-3, 1e3, 1e5, 1e7, 1e9])
changes = st.sampled_from(["shift", "shift one", "unit", "far", "steep", "weak"])
norms = st.sampled_from([1, 2, "inf"])


def need(name, point, value=1, lipschitz=1):
    return Objective(name, point, value, monotonicity="decreasing", lipschitz=lipschitz)


@pytest.mark.parametrize("norm", [1, 2, "inf"])
@pytest.mark.parametrize("s", [1e7, 1e9])
def test_a_large_number_swallows_no_small_one(s, norm):
    shared = FeasibleSet(lower=0, a_ub=[[0, 1, 1]], b_ub=[1])
    result = solve_caolf([need("a", [s, 1, 0]), need("b", [s, 0, 1])], shared, norm=norm)
    assert result.gamma == approx(0.5, rel=1e-6)
    assert result.x[1:].sum() <= 1 + 1e-12

    pair = [need("a", [s + 5, s]), need("b", [s, s + 5])]
    for extra in ([], [need("far", [100 * s, 100 * s], value=1e4 * s)]):
        result = solve_caolf(pair + extra, FeasibleSet(a_ub=[[1, 1]], b_ub=[2 * s + 5]), norm=norm)
        assert result.gamma == approx(2.5, rel=1e-5)
        assert (result.x - s).sum() <= 5 + 1e-5


def test_contains_judges_each_constraint_by_its_own_size():
    assert not FeasibleSet(lower=0).contains([1e9, -500, 700])
    assert not FeasibleSet(a_ub=[[1, 1]], b_ub=[2e7 + 5]).contains([1e7 + 5, 1e7 + 5])
    assert not FeasibleSet(upper=1e-8).contains([2e-8])
    assert FeasibleSet(lower=0, a_eq=[[1, 1]], b_eq=[0.3]).contains([0.1 + 0.2, -1e-17])


class Change:
    """The coordinates `x = origin + unit · z` of a problem that is stated in z."""

    def __init__(self, kind, size):
        self.kind, self.size = kind, size
        self.origin = {"shift": np.full(3, size), "shift one": np.r_[size, 0, 0]}.get(kind, 0)
        self.unit = np.r_[size if kind == "unit" else 1, 1, 1]

    def x(self, z):
        return self.origin + self.unit * z

    def z(self, x):
        return (x - self.origin) / self.unit

    def feasible(self):
        row = np.array([1, 2, 1]) / self.unit
        limits = {"lower": self.x(np.zeros(3)), "upper": self.x(np.array([4, np.inf, 4]))}
        return FeasibleSet(**limits, a_ub=[row], b_ub=[row @ self.x(np.ones(3))])

    def check(self, solve, tolerance):
        plain, changed = solve(Change("none", 1)), solve(self)
        assert changed.gamma == approx(plain.gamma, rel=tolerance, abs=tolerance)
        z = self.z(changed.x)
        assert z.min() >= 0
        assert z @ [1, 2, 1] <= 4 + 1e-4
        if changed.lower_bound is not None:
            assert changed.lower_bound <= plain.gamma + 1e-6


@given(seeds, changes, sizes, norms, st.booleans())
def test_caolf(seed, kind, size, norm, clip):
    def solve(change):
        rng = np.random.default_rng(seed)
        if change.kind == "unit":  # A norm has one unit for all coordinates.
            change.unit = np.full(3, size)
        objectives = [
            need(f"f{i}", change.x(rng.uniform(1, 4, 3)), 1, rng.uniform(0.5, 2) / change.unit[0])
            for i in range(3)
        ]
        objectives += {
            "far": [need("idle", np.full(3, size), value=1e3 * (size + 9))],
            "steep": [need("idle", np.full(3, -1 - size), lipschitz=size * clip)],
            "weak": [need("idle", [2, 2, 2], lipschitz=1e-3 / (1 + size))],
        }.get(change.kind, [])
        return solve_caolf(objectives, change.feasible(), norm=norm, clip=clip, cost=[1, 1, 1])

    Change(kind, size).check(solve, 1e-5)


@given(seeds, changes, sizes, st.booleans())
def test_approx(seed, kind, size, smooth):
    def solve(change):
        rng = np.random.default_rng(seed)
        known = {"smoothness": 0.3} if smooth and kind != "unit" else {"curvature": "concave"}
        objectives = [
            Objective(f"f{i}", change.x(z), 2, gradient=rng.normal(size=3) / change.unit, **known)
            for i, z in enumerate(rng.uniform(0, 3, (3, 3)))
        ]
        if change.kind in ("far", "steep", "weak"):
            slope = {"far": 1, "steep": size, "weak": 1 / size}[kind]
            point = np.full(3, 10 + size + 100 / slope)
            objectives += [Objective("idle", point, 1, gradient=[slope] * 3, curvature="concave")]
        return solve_approx(objectives, change.feasible())

    Change(kind, size).check(solve, 1e-5)


def bowls(seed, change, convex):
    def bowl(name, centre, floor, bend):
        known = {
            "curvature": "convex",
            "subgradient": lambda x: 2 * bend * (change.z(x) - centre) / change.unit,
        }
        return Objective(
            name,
            change.x(centre),
            function=lambda x: floor + bend * np.sum((change.z(x) - centre) ** 2),
            **(known if convex else {}),
        )

    size, centres = change.size, np.random.default_rng(seed).uniform(0, 3, (2, 3))
    idle = {
        "far": (np.full(3, size), 1e5 * (size + 9) ** 2, 1),
        "steep": (np.ones(3), 1e6 * size, size),
        "weak": (np.ones(3), 1, 1e-6 / (1 + size)),
    }.get(change.kind)
    binding = [bowl(f"f{i}", centre, 3, 1) for i, centre in enumerate(centres)]
    return [*binding, bowl("idle", *idle)] if idle else binding


def goals(objectives, feasible, gap):
    values = np.array([each.value for each in objectives])
    return attain_goals(objectives, 0.9 * values, 2 * values, feasible, gap=gap)


@pytest.mark.parametrize("solver", [solve_swcm, solve_strict, goals])
@given(seeds, changes, sizes)
def test_cutting_planes(solver, seed, kind, size):
    Change(kind, size).check(lambda c: solver(bowls(seed, c, True), c.feasible(), gap=1e-4), 3e-4)


@pytest.mark.parametrize("solver", [solve_swcm, solve_strict, goals])
@settings(max_examples=settings.default.max_examples // 4)
@given(seeds, changes, sizes)
def test_the_local_solver(solver, seed, kind, size):
    Change(kind, size).check(lambda c: solver(bowls(seed, c, False), c.feasible(), gap=1e-4), 3e-4)


@pytest.mark.parametrize("convex", [True, False])
def test_a_box_far_larger_than_the_problem(convex):
    objectives = bowls(0, Change("none", 1), convex)
    near, wide = (
        solve_swcm(objectives, FeasibleSet(lower=-r, upper=r), gap=1e-5) for r in (9, 1e9)
    )
    assert wide.gamma == approx(near.gamma, abs=2e-5)
    assert wide.status == near.status
