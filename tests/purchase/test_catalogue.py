"""Orders from a catalogue, and schedules, against one plain MILP and against known optima."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from pytest import approx

from caolf import InputError
from caolf.planning.checking import check_order
from caolf.planning.sizing.network_loading import search
from tests.counters.support import by_link, measure, true_traffic, write_ring
from tests.second_opinions import Model, ecmp_load, least_utilisation
from tests.support import DATA, case_of, needs_data, order_for, seeds, write

PLANNING = DATA / "planning"
INPUTS = {"network": "links.csv", "demands": "traffic.csv", "purchase.catalogue": "catalogue.csv"}
HEADER = "module,capacity,price,price_per_km,max_length\n"
MODULES = [(7, 10, 0.1, np.inf), (17.5, 18, 0.2, np.inf), (60, 45, 0.3, 70)]


def random_case(seed, **asked):
    rng = np.random.default_rng(seed)
    setup = rng.choice([0, 25], 5)
    columns = {"length": rng.integers(10, 100, 5), "owned": rng.choice([0, 0, 12], 5)}
    columns["maximum"] = rng.choice([1000, 400, 260], 5)
    network = write_ring(rng, link=list("ABCDE"), setup_cost=setup, **columns)
    (demand,) = true_traffic(rng, network, 1)
    rows = [f"n{a},n{b},{demand[a, b]}" for a, b in itertools.permutations(range(4), 2)]
    write("traffic.csv", "\n".join(["source,target,demand", *rows]))
    offers = [",".join(map(str, (f"M{m[0]}", *m))).replace("inf", "") for m in MODULES]
    write("catalogue.csv", HEADER + "\n".join(offers))
    return case_of(INPUTS | asked), demand, dict(zip("ABCDE", setup, strict=True))


def least_present_cost(problem, demands, weights, setup):
    """A demand matrix and a weight for each stage."""
    network = problem.network
    model = Model(network, problem.load_model.routing)
    highs, cost = model.highs, 0
    highs.setOptionValue("mip_rel_gap", 1e-9)
    added, is_built = dict.fromkeys(setup, 0), dict.fromkeys(setup, 0)
    for demand, weight in zip(demands, weights, strict=True):
        for arc in network.first_arcs():
            link, length = network.links[arc], network.length[arc]
            for size, price, per_km, reach in MODULES:
                count = highs.addIntegral(0, 100 if length <= reach else 0)
                added[link] = added[link] + size * count
                cost = cost + float(weight * (price + per_km * length)) * count
            builds = highs.addBinary()
            is_built[link] = is_built[link] + builds
            cost = cost + float(weight * setup[link] * (network.owned[arc] == 0)) * builds
            highs.addConstr(added[link] <= 1000 * is_built[link])
            highs.addConstr(added[link] <= network.maximum[arc] - network.owned[arc])
        for closed in problem.failures.closed:
            for arc, load in enumerate(model.loads(demand, closed)):
                highs.addConstr(load <= 0.8 * (network.owned[arc] + added[network.links[arc]]))
    return model.least(cost)


def assert_holds(problem, demand, capacity):
    for closed in problem.failures.closed:
        if problem.load_model.has_fixed_loads:
            assert np.all(ecmp_load(problem.network, demand, closed) <= 0.8 * capacity + 1e-6)
        else:
            assert least_utilisation(problem.network, demand, closed, capacity) <= 0.8 + 1e-6


@settings(max_examples=8)
@pytest.mark.parametrize("routing", ["ecmp", "any"])
@given(seeds)
def test_one_purchase_is_optimal(routing, seed):
    case, demand, setup = random_case(seed, **{"plan.routing": routing, "plan.failures": "links"})
    order = order_for(case.problem)
    check_order(case.problem, order)
    assert_holds(case.problem, demand, order.capacity)
    best = least_present_cost(case.problem, [demand], [1], setup)
    assert order.lower_bound <= best * (1 + 1e-6)
    assert order.value == approx(best, rel=1e-9 if routing == "ecmp" else 5e-3)


@settings(max_examples=4)
@given(seeds)
def test_the_decomposition_holds_and_its_bound_is_true(seed):
    case, demand, setup = random_case(seed, **{"plan.routing": "any", "plan.failures": "links"})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_SMALL", 0)
        patch.setattr(search, "_LARGE", 0)
        order = order_for(case.problem)
    assert_holds(case.problem, demand, order.capacity)
    best = least_present_cost(case.problem, [demand], [1], setup)
    assert order.lower_bound / (1 + 1e-6) <= best <= order.value * (1 + 1e-6)


@settings(max_examples=6)
@pytest.mark.parametrize("routing", ["ecmp", "any"])
@given(seeds)
@pytest.mark.slow
def test_a_schedule_holds_in_every_stage(routing, seed):
    asked = {"horizon": "3y", "yearly_growth": "40%", "discount": "25%", "routing": routing}
    asked["failures"] = "links" if routing == "ecmp" else "none"
    factor = np.full((4, 4), 1.4)
    if seed % 2:
        asked["growth_by"] = write(
            "growth.csv", "node,source,target,growth\nn0,,,10%\n,n1,n2,60%\n"
        )
        factor[0] = factor[:, 0] = np.sqrt(1.1 * 1.4)
        factor[1, 2] = 1.6
    case, demand, setup = random_case(seed, **{f"plan.{key}": asked[key] for key in asked})
    order = order_for(case.problem)
    check_order(case.problem, order)
    demands = [demand * factor**year for year in (1, 2, 3)]
    for grown, capacity in zip(demands, order.stages.capacity, strict=True):
        assert_holds(case.problem, grown, capacity)
    best = least_present_cost(case.problem, demands, [1, 0.8, 0.64], setup)
    assert order.lower_bound / (1 + 1e-6) <= best <= order.value * (1 + 1e-6)
    assert routing == "any" or order.value == approx(best)


@pytest.mark.parametrize("routing", ["ecmp", "any"])
def test_a_budget_buys_the_lowest_limit_that_it_can(routing):
    asked = {"plan.routing": routing}
    case, *_ = random_case(2, **asked, **{"recommend.budget": 300})
    order = order_for(case.problem)
    assert case.problem.undiscounted_spend(order) <= 300
    stricter = order.value * (0.999 if routing == "ecmp" else 0.95)
    case, *_ = random_case(2, **asked, **{"plan.utilisation": stricter})
    assert order_for(case.problem).value > 300


def test_growth_by_pair_is_applied_to_the_worst_case_of_counters():
    rng = np.random.default_rng(0)
    network = write_ring(rng)
    by_link(network, measure(network, true_traffic(rng, network, 2))).to_csv("c.csv", index=False)
    write("growth.csv", "node,growth\n" + "".join(f"{node},50%\n" for node in network.nodes))
    asked = {"network": "links.csv", "counters": "c.csv", "plan.failures": "links"}
    now = case_of(asked)
    later = case_of(asked | {"plan.horizon": "2y", "plan.growth_by": "growth.csv"})
    expected = np.outer([1.5, 2.25], order_for(now.problem).capacity)
    assert order_for(later.problem).stages.capacity == approx(expected)


def one_link(catalogue, demand=8, **asked):
    write("links.csv", "link,source,target,igp_weight,length\nL,P,Q,1,500\n")
    write("traffic.csv", f"period,source,target,demand\n2031-01-31,P,Q,{demand}\n")
    write("catalogue.csv", HEADER + catalogue)
    case = case_of(INPUTS | {key.replace("__", "."): value for key, value in asked.items()})
    return order_for(case.problem)


@pytest.mark.parametrize(("discount", "capacity"), [("0%", [40, 40]), ("100%", [20, 40])])
def test_a_large_module_comes_early_only_where_that_pays(discount, capacity):
    schedule = {"plan__horizon": "2y", "plan__yearly_growth": "100%", "plan__discount": discount}
    order = one_link("small,10,10\nlarge,40,35\n", **schedule)
    assert order.stages.capacity[:, 0].tolist() == capacity


@pytest.mark.parametrize(
    ("catalogue", "asked", "message"),
    [
        ("a,10,1\nb,0,1", {}, "catalogue.csv, line 3: the capacity is 0"),
        ("a,10,1\nb,10,", {}, "line 3: the price is missing"),
        ("a,10,1\nb,ten,1", {}, "line 3: the capacity"),
        ("a,10,1\na,20,1", {}, "line 3: module 'a' is already listed"),
        ("a,10,1,,400", {}, "none of its modules reaches any link"),
        ("a,10,1", {"plan__goal": "cost"}, "the goal cost needs linear prices"),
        ("a,10,1", {"plan__horizon": "2y"}, "needs --yearly-growth"),
        ("a,10,1", {"plan__horizon": "2y", "plan__yearly_growth": "trend"}, "less than a year"),
        (
            "a,10,1",
            {"plan__horizon": "2y", "plan__yearly_growth": "5%", "recommend__budget": 9},
            "leave out the budget or the horizon",
        ),
    ],
)
def test_refusals(catalogue, asked, message):
    with pytest.raises(InputError, match=message):
        one_link(catalogue, **asked)


def test_a_link_that_no_module_reaches_is_named():
    write("links.csv", "link,source,target,igp_weight,length\nnear,P,Q,1,5\nfar,Q,R,1,900\n")
    write("traffic.csv", "source,target,demand\nP,R,1\n")
    write("catalogue.csv", HEADER + "a,10,1,,100")
    case = case_of(INPUTS)
    with pytest.raises(InputError, match="no module of the catalogue reaches 'far'"):
        order_for(case.problem)


def test_a_bad_row_of_growth_is_named():
    write("growth.csv", "node,growth\nP,10%\nnowhere,5%\nQ,fast\n")
    with pytest.raises(InputError, match=r"(?s)line 3.*'nowhere'.*line 4: the growth"):
        one_link("a,10,1", plan__horizon="1y", plan__growth_by="growth.csv")


def test_an_sndlib_files_own_modules():
    write(
        "net.txt",
        "?SNDlib native format; type: network; version: 1.0\nNODES (\n P ( 0 0 )\n Q ( 1 1 )\n)\n"
        "LINKS (\n L ( P Q ) 0 0 0 7 ( 10 5 40 9 )\n)\nDEMANDS (\n D ( P Q ) 1 36 UNLIMITED\n)\n",
    )
    case = case_of({"network": "net.txt", "purchase.catalogue": "network"})
    assert (order_for(case.problem).value, case.warnings) == (7 + 9 + 5, ())


def known(name):
    path = PLANNING / f"expected-{name}.json"
    return json.loads(path.read_text()) if path.exists() else []


@needs_data
@pytest.mark.parametrize("case", [each for each in known("catalogue") if "built" not in each])
@pytest.mark.slow
def test_measured_networks(case):
    folder = PLANNING / case["folder"]
    asked = {"failures": "links", "growth": case.get("growth", 1)} | case.get("schedule", {})
    files = {role: folder / case[role] for role in ("network", "demands")}
    files["purchase.catalogue"] = PLANNING / "catalogue.csv"
    found = case_of(files | {f"plan.{key}": value for key, value in asked.items()})
    assert order_for(found.problem).value == approx(case["value"], abs=0.01)


@needs_data
@pytest.mark.parametrize("case", [each for each in known("design") if each["folder"] == "polska"])
@pytest.mark.slow
def test_polskas_optima(case):
    folder = PLANNING / "polska"
    files = {"network": case["network"], "demands": "demands.csv"}
    files["purchase.catalogue"] = "catalogue.csv"
    asked = {"plan.utilisation": 1, "plan.failures": case["failures"]}
    found = case_of({role: folder / name for role, name in files.items()} | asked)
    order, (best, _) = order_for(found.problem), case["between"]
    assert order.lower_bound / (1 + 1e-9) <= best <= order.value <= 1.005 * best


@needs_data
def test_the_trend_of_an_exchange_foresees_its_peaks():
    from caolf.network.trend import fit_trend

    files = {"network": "links.csv", "demands": "peaks.csv"}
    traffic = case_of({role: PLANNING / "exchange" / files[role] for role in files}).grown
    assert fit_trend(traffic).median_error <= 0.12


def test_the_trend_ignores_bursts():
    days = pd.date_range("2031-01-01", periods=800)
    demand = 10 * 1.3 ** (np.arange(800) / 365.25) * np.where(np.arange(800) % 50, 1, 3)
    table = pd.DataFrame({"period": days, "source": "P", "target": "Q", "demand": demand})
    one_link("a,10,1")
    table.to_csv("traffic.csv", index=False)
    case = case_of(INPUTS | {"plan.horizon": "1y", "plan.yearly_growth": "trend"})
    assert case.problem.yearly.rate == approx(0.3, abs=2e-3)
