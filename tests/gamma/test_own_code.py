"""`caolf.research`: the network's objectives, and a user's metrics and methods in the grid."""

import importlib
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import caolf
from caolf import InputError, flows, research
from caolf.competitive import Objective, realised_gamma, solve_approx, solve_caolf, solve_swcm
from caolf.own_code import OwnClass
from caolf.report.gamma.topics import guarantees
from caolf.store.run_folder import read_run
from tests import inline, second_opinions
from tests.support import example, write

OWN_METRIC = """
import numpy as np
from caolf.research import Metric, MetricValues

class Total(Metric):
    title = "total <capacity>"
    sense = "maximise"
    curvature = "concave"

    def evaluate(self, demand, capacity):
        return MetricValues.of(capacity, capacity.sum(), np.ones(len(capacity)))
"""
BLACK_BOX = """
from caolf.research import Metric, MetricValues
from own_helper import OFFSET

class Lifted(Metric):
    sense = "maximise"

    def evaluate(self, demand, capacity):
        value = capacity.sum() + OFFSET
        capacity[:] = 0
        return MetricValues.of(capacity, value)
"""
OWN_METHOD = """
from caolf.competitive import solve_caolf
from caolf.research import Method, Solution

class Again(Method):
    uses_norm = True

    def plan(self, budget):
        problem = self.problem
        self.unpicklable = lambda: None
        found = solve_caolf(
            problem.objectives(),
            problem.feasible_set(budget),
            norm=self.norm,
            cost=problem.network.advance_cost,
        )
        return Solution(found.x, found.gamma, status="optimal", lower_bound=9)

class Boastful(Method):
    title = "replay"

    def plan(self, budget):
        return Solution(self.problem.periods[0].capacity / 4, gamma=0)

class Spendthrift(Method):
    def plan(self, budget):
        return Solution(self.problem.periods[0].capacity * 99)
"""
SMALL = {
    "history.periods": 2,
    "grid.budget_fractions": [0.5],
    "grid.norms": [1],
    "grid.methods": ["caolf"],
    "recommend.method": None,
    "purchase.use_owned": False,
}


@pytest.fixture(autouse=True)
def forget_the_modules(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    forget()


def forget():
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


def plans_of(settings):
    return caolf.run(overrides=example() | SMALL | settings).tables["plans"].set_index("method")


@pytest.mark.parametrize("norm", ["1", "2", "inf"])
def test_the_objectives_give_the_grids_own_plan(norm):
    settings = example() | SMALL | {"grid.norms": [norm], "purchase.symmetric": True}
    instance = research.load_instance(overrides=settings)
    objectives = research.objectives(instance)
    feasible = instance.feasible_set(0.5 * instance.mean_spend)
    result = solve_caolf(objectives, feasible, norm=norm)
    run = caolf.run(overrides=settings)
    (plan,) = run.tables["plans"].itertuples()
    assert result.gamma == approx(plan.gamma, rel=1e-5)
    capacity = run.tables["capacities"]["capacity"]
    assert feasible.contains(capacity.to_numpy())
    assert realised_gamma(objectives, capacity.to_numpy()) == approx(plan.gamma_realised)


def test_swcm_and_approx_on_the_costs_own_duals():
    instance = research.load_instance(overrides=example() | SMALL)
    costs = research.objectives(instance, "mccf")
    budget = 0.5 * instance.mean_spend
    result = solve_swcm(costs, instance.feasible_set(budget))
    best = second_opinions.best_mccf_gamma(instance.network, instance.periods, budget)
    assert result.lower_bound - 1e-7 <= best <= result.gamma + 1e-7
    smooth = [
        Objective(f.name, f.point, f.value, gradient=f.subgradient(f.point) - 1e-13, smoothness=1)
        for f in costs
    ]
    assert solve_approx(smooth, instance.feasible_set(budget)).gamma > 0


def test_a_concave_metric_by_hand_and_its_folder_opens_without_its_module():
    module = Path(write("own_total.py", OWN_METRIC))
    settings = {"metrics": ["own_total:Total"], "grid.methods": ["caolf", "replay", "exact"]}
    result = caolf.run(overrides=example() | SMALL | settings)
    instance = research.load_instance(overrides=example() | SMALL)
    most = 0.5 * instance.mean_spend / instance.network.advance_cost.min()
    best = 1 - most / max(period.capacity.sum() for period in instance.periods)
    plans = result.tables["plans"].set_index("method")
    assert plans["gamma_realised"]["exact"] == approx(best, abs=1e-3)
    assert list(plans.index) == ["caolf", "exact"]
    folder = result.save("saved")
    page = (folder / "report.html").read_text()
    assert "total &lt;capacity&gt;" in page
    assert "The method replay is left out" in page

    module.unlink()
    forget()
    assert str(caolf.load(folder)) == str(result)
    assert "own_total" not in sys.modules
    with pytest.raises(InputError, match="there is no module 'own_total'"):
        caolf.run(folder / "study.yaml")


@pytest.mark.figures
def test_a_black_box_is_cached_by_its_source_and_by_that_of_its_imports(server):
    write("own_box.py", BLACK_BOX)
    settings = example() | SMALL | {"metrics": ["own_box:Lifted"]}

    def run_with(offset):
        helper = Path(write("own_helper.py", f"OFFSET = {offset}"))
        os.utime(helper, ns=(10**18, 10**18 + offset))  # In one second, and of one size.
        run = read_run(flows.run_study(overrides=settings))
        past = run.tables.past_capacities.groupby("period")["capacity"].sum().max()
        planned = run.tables.capacities["capacity"].sum()
        gamma = 1 - (planned + offset) / (past + offset)
        assert run.tables.plans["gamma_realised"].tolist() == approx([gamma])
        assert run.tables.plans["gamma_certified"].isna().all()
        assert run.tables.bounds.empty
        return run.manifest.tasks.computed

    assert run_with(1000) > 0
    assert run_with(1000) == 0
    assert run_with(9000) > 0


def test_a_module_that_the_user_loaded_and_may_have_edited_is_never_cached(monkeypatch):
    write("own_edited.py", OWN_METRIC)
    monkeypatch.syspath_prepend(Path.cwd())
    module = importlib.import_module("own_edited")
    first, second = (OwnClass.named("own_edited:Total") for _ in range(2))
    assert first != second
    assert first.load() is module.Total


@pytest.mark.parametrize("folder", ["", "own_folder/"])
def test_an_edit_of_a_helper_reaches_every_class_that_imports_it(folder):
    package = folder.replace("/", ".")
    helper = "from own_folder import own_shared" if folder else "import own_shared"
    for name in "ab":
        write(f"{folder}own_{name}.py", f"{helper}\nclass Kind:\n    k = own_shared.K")
    for k in (1, 20, 300):
        write(f"{folder}own_shared.py", f"K = {k}")
        named = [OwnClass.named(f"{package}own_{name}:Kind") for name in "abab"]
        assert [(each.load().k, each.nonce) for each in named] == [(k, "")] * 4


def test_a_sweep_keeps_apart_two_methods_of_one_title():
    for module, share in ("own_half", 2), ("own_quarter", 4):
        write(f"{module}.py", OWN_METHOD.replace("/ 4", f"/ {share}").replace("replay", "Share"))
    names = ["own_half:Boastful", "own_quarter:Boastful"]
    settings = example() | SMALL | {"grid.budget_fractions": [2]}
    means = caolf.sweep(overrides=settings, vary={"grid.methods": names}).tables["means"]
    alone = plans_of(settings | {"grid.methods": names})["gamma_realised"]
    assert means.query("measure == 'realised γ'").set_index("plan")["mean"].to_dict() == dict(alone)
    one = caolf.sweep(overrides=settings, vary={"grid.methods": names[:1]})
    assert set(one.tables["means"]["plan"]) == {"Share"}


def test_a_worker_with_other_source_refuses():
    write("own_total.py", OWN_METRIC)
    with pytest.raises(InputError, match="another version of its module"):
        OwnClass("own_total:Total", "0" * 64).load()


def test_own_methods_are_checked_and_claim_nothing():
    write("own_plans.py", OWN_METHOD)
    names = [f"own_plans:{name}" for name in ("Again", "Boastful", "Spendthrift")]
    result = caolf.run(overrides=example() | SMALL | {"grid.methods": ["caolf", "replay", *names]})
    plans = result.tables["plans"].set_index("method")
    assert plans["gamma"][names[0]] == approx(plans["gamma"]["caolf"], rel=1e-5)
    assert plans["status"][names].tolist() == ["unproven", "unproven", "failed"]
    assert plans["gamma_lower_bound"].isna().all()
    assert "breaks the budget" in plans["error"][names[2]]
    assert "breaks the budget" in str(result)
    found = {type(each): each for each in inline.findings(result.save("out"))}
    assert found[guarantees.OwnGammaExceeded].method == "own_plans:Boastful"


def test_approx_adds_the_constraint_of_a_smooth_metric():
    smooth = "\n    def smoothness(self):\n        return 0.05\n"
    write("own_smooth.py", OWN_METRIC + smooth)
    settings = {"metrics": ["own_smooth:Total"], "grid.methods": ["caolf", "approx"]}
    result = caolf.run(overrides=example() | SMALL | settings)
    plans = result.tables["plans"].set_index("method")
    capacity = result.tables["capacities"].query("plan_id == 'approx-L1-0.5'")["capacity"]
    past = result.tables["past_capacities"]["capacity"].to_numpy().reshape(2, -1)
    steps = capacity.to_numpy() - past
    bounds = (0.05 * (steps**2).sum(axis=1) - steps.sum(axis=1)) / past.sum(axis=1)
    assert plans["gamma"]["approx"] == approx(bounds.max())
    assert plans["gamma"]["approx"] > plans["gamma"]["caolf"] + 0.01


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("class Total", "class Totl", "has no class 'Total' .did you mean 'Totl'"),
        ("(Metric)", "", "subclasses caolf.research.Metric"),
        ('"maximise"', '"max"', "set its sense"),
        ("import numpy", "import nampy", r"own_bad.py, line 2\): ModuleNotFoundError"),
        ("capacity.sum(),", "1 / 0,", r"own_bad.py, line 11\): ZeroDivisionError"),
        ("capacity.sum(),", "np.nan,", "the value holds NaN"),
        ("capacity.sum(),", "-1,", "values of at least 0"),
        ("np.ones", "-np.ones", "more capacity makes it worse"),
        ("len(capacity)", "3", "one for each arc"),
        (", np.ones(len(capacity))", "", "needs a subgradient"),
        ("MetricValues.of(capacity,", "(capacity,", "returned a tuple"),
    ],
)
def test_a_faulty_metric_is_named_with_its_cause(old, new, cause):
    write("own_bad.py", OWN_METRIC.replace(old, new))
    with pytest.raises(InputError, match=f"^own_bad:Total.*{cause}"):
        plans_of({"metrics": ["own_bad:Total"]})


def test_exact_is_not_recommended_for_a_loss_that_may_not_be_convex():
    write("own_any.py", OWN_METRIC.replace('"concave"', '"unknown"'))
    with pytest.raises(InputError, match=r"exact cannot plan here.*curvature"):
        plans_of({"metrics": ["own_any:Total"], "recommend.method": "exact"})
    assert np.isfinite(plans_of({"metrics": ["own_any:Total"]})["gamma_realised"]).all()
