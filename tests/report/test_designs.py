"""What is stored and said about new weights and new links, checked against orders without them."""


import pandas as pd
import pytest
from pytest import approx

from caolf.flows import plan_capacity
from caolf.store.run_folder import read_run
from tests.direct import directly
from tests.support import case_of, write

# A ring with a spur to F. EF or AF protects the spur, and BD is a short cut that owns capacity.
LINKS = """link,source,target,igp_weight,length,owned,advance_cost,candidate,setup_cost
AB,A,B,1,100,10,10,,
BC,B,C,1,100,10,10,,
CD,C,D,2,100,100,10,,
DE,D,E,2,100,100,10,,
EA,E,A,2,100,100,10,,
AC,A,C,1,150,10,10,,
CF,C,F,1,100,100,10,,
"""
CANDIDATES = """EF,E,F,9,100,0,10,true,50
AF,A,F,9,100,0,10,true,9000
BD,B,D,1,100,200,10,true,70
"""
DEMANDS = {"AC": 40, "BD": 30, "FA": 5}
CATALOGUE = "module,capacity,price\nS,10,100\nL,40,300\n"
SCHEDULE = {"plan.horizon": "2y", "plan.step": "1y", "plan.yearly_growth": "30%"}


def study(links=LINKS, periods=1, catalogue=False):
    rows = [
        f"2030-{period + 1:02},{pair[0]},{pair[1]},{demand + period % 3}"
        for period in range(periods)
        for pair, demand in DEMANDS.items()
    ]
    settings = {
        "network.source": write("links.csv", links),
        "demands.source": write("demands.csv", "\n".join(["period,source,target,demand", *rows])),
    }
    if catalogue:
        settings["purchase.catalogue"] = write("catalogue.csv", CATALOGUE)
    return settings


def planned(settings):
    folder = directly(plan_capacity, overrides=settings)
    return folder, read_run(folder)


@pytest.mark.parametrize("schedule", [{}, SCHEDULE])
@pytest.mark.parametrize("catalogue", [False, True])
def test_the_folder_holds_the_design_and_its_costs_add_up(catalogue, schedule):
    settings = study(LINKS + CANDIDATES, catalogue=catalogue) | schedule
    settings["plan.failures"] = "links"
    folder, run = planned(settings | {"plan.tune": 2})
    tables = run.tables
    plan = tables.recommended
    built = tables.candidates.query("is_built").set_index("link")["setup_cost"]
    assert built.to_dict() == {"EF": 50, "BD": 70}
    assert run.network.fixed_costs().sum() == 120

    order = pd.read_csv(folder / "order.csv")
    assert order["cost"].sum() == approx(plan["spend"])
    assert pd.read_csv(folder / "plan.csv")["cost"].sum() == approx(plan["spend"])
    assert (
        order.query("setup_cost > 0").set_index("link")["setup_cost"].to_dict() == built.to_dict()
    )
    assert order.query("link == 'BD'")[["count", "cost"]].to_numpy().tolist() == [[0, 70]]
    if schedule:
        by_stage = tables.stages.groupby("stage")["cost"].sum()
        assert order.groupby("stage")["cost"].sum().to_dict() == approx(by_stage.to_dict())
    else:
        assert plan["spend"] == approx(plan["value"])

    given = case_of(settings).network
    weights = dict(zip(given.arc_names(), given.igp_weight, strict=True))
    for row in pd.read_csv(folder / "weights.csv").itertuples():
        assert weights[row.link, row.source, row.target] == row.old != row.new
        weights[row.link, row.source, row.target] = row.new
    assert run.network.igp_weight.tolist() == [weights[arc] for arc in run.network.arc_names()]

    _, again = planned(settings | {"network.source": str(folder / "links.csv")})
    assert again.manifest.warnings == []
    assert again.tables.design.empty
    assert again.tables.capacity("plan") == approx(tables.capacity("plan"))
    # As an ordinary link, only one that owns nothing has a set-up, and only with a catalogue.
    assert again.tables.recommended["spend"] == approx(plan["spend"] - (70 if catalogue else 120))


def test_weights_that_stay_leave_only_a_header():
    folder, run = planned(study() | {"plan.tune": 2, "plan.growth": 0.01})
    assert (folder / "weights.csv").read_text() == "link,source,target,old,new\n"
    assert run.tables.routing_changes.empty
