"""Re-evaluating and evaluating orders that change weights and build links."""

import json
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from caolf import IncompleteRunError, InputError
from caolf.cli.checking import check_study
from caolf.network.failures import link_failures
from caolf.reevaluation.topics.rollout import JudgedAsPlanned, OnTheFilesRouting
from caolf.reevaluation.verdict import read_verdict
from caolf.store.measured_routings import read_routings
from caolf.store.run_folder import read_run
from caolf.studies.loading import load_either
from tests.counters.support import (
    by_interface,
    measure,
    measuring_rows,
    routing_rows,
    times,
    worst_load,
)
from tests.designs.whole_study import (
    TRIANGLES,
    Collector,
    edit_links,
    in_service,
    matrix,
    with_weights,
    write_traffic,
    write_whole_study,
)
from tests.inline import evaluate_plan, plan_capacity, review, run_study
from tests.support import write

USUAL = {"AB": 120, "DE": 110, "BE": 16}
DEMANDS = {"network": "links.csv", "demands": "traffic.csv"}
COUNTERS = {"network": "links.csv", "counters": "counters.csv"}
TWO = {"igp_weight": 2}
BUILT = {"candidate": "false"}


def plan(inputs, tune=2, **arguments):
    settings = {"plan.backtest": False}
    return plan_capacity(**inputs, tune=tune, overrides=settings, out="out", **arguments)


def tick(folder):
    """The new proposal, and what was said."""
    found = review(folder)
    return found.proposal, found.text


def ledger(folder):
    return pd.read_parquet(folder / "ledger.parquet").set_index("period")["value"]


def evaluated(table, inputs, **arguments):
    shutil.rmtree("scored", ignore_errors=True)
    run = read_run(evaluate_plan(table, **inputs, utilisation=0.8, out="scored", **arguments))
    return run.tables.recommended, " ".join(run.manifest.notes)


@pytest.fixture
def standing():
    """Weights of 2 on AB and DE, and BE with 20 from B to E, for 5 + 20."""
    write("links.csv", TRIANGLES)
    write_traffic(USUAL, USUAL)
    return plan(DEMANDS)


def test_the_changes_come_into_force_one_by_one(standing):
    write_traffic(USUAL, USUAL, USUAL)
    found = review(standing)
    text = found.text
    assert found.proposal is None
    assert (
        "None of the order's new IGP weights is in the network's file yet. Still to be set: AB, DE."
        in text
    )
    assert "not in service yet, since the file has them as candidates: BE." in text
    assert "The order still holds on the planned routing" in text
    assert "C → D (CD) reaches 200.0%, above the limit of 80.0%" in text
    assert not found.outcome.changes
    assert found.outcome.progress.links_pending == ("BE",)
    assert ledger(standing).tolist() == approx([0.8])
    assert "reaches 200.0%" in tick(standing)[1]

    edit_links(AB=TWO, BE=BUILT)
    found = review(standing)
    text = found.text
    assert (
        "Only some of the order's new IGP weights are in the network's file. Still to be set: DE."
        in text
    )
    assert "New links that are in service: BE." in text
    assert read_verdict(standing).on_file_routing.arc == ("DE", "D", "E")
    assert "reaches 110.0%" in text
    assert not found.outcome.changes

    edit_links(DE=TWO)
    found = review(standing)
    text = found.text
    assert "All the order's new IGP weights are in the network's file." in text
    assert "The order still holds, but only once it is delivered: each arc" in text
    assert not found.kinds & {JudgedAsPlanned, OnTheFilesRouting}
    assert not found.outcome.changes

    edit_links(DE={"igp_weight": 3}, AF=BUILT)
    text = tick(standing)[1]
    assert "Some of the order's new IGP weights are in" in text
    assert "neither the old nor the new weight on DE" in text
    assert "IGP weights: DE" in text
    assert "new links or directions: AF" in text
    assert read_verdict(standing).breach.utilisation == approx(1.1)


def test_a_proposal_has_its_own_design_and_stays_open(standing):
    """With nothing from B to E it builds no link, so it has fewer arcs than the standing plan."""
    grown = {"AB": 200, "DE": 60}
    write_traffic(USUAL, USUAL, grown, grown)
    proposal, text = tick(standing)
    assert "has aged on the planned routing" in text
    assert "and changes the IGP weights of AB, in place of the changes that are still" in text
    assert read_verdict(standing).proposed_spend == approx(3 * 25)
    changes = pd.read_csv(proposal / "changes.csv").set_index(["source", "target"])
    assert changes.loc[("B", "E"), ["standing", "proposed"]].tolist() == approx([20, 0])
    assert changes["cost_change"].sum() == approx(75 - 25)
    assert "AF" not in set(changes["link"])

    write_traffic(USUAL, USUAL, grown, grown, grown)
    again, text = tick(standing)
    assert again is None
    assert "is still open" in text
    assert "changes the IGP weights of AB" in text

    edit_links(BE={"setup_cost": 50}, AB=TWO, DE=TWO)
    found = review(standing)
    text = found.text
    assert "set-up costs of links to build: BE" in text
    assert "left to buy of it costs 70." in text


def test_a_budget_keeps_the_set_up_cost_until_the_link_is_built():
    write("links.csv", TRIANGLES)
    write_traffic(USUAL)
    folder = plan(DEMANDS, budget=45)
    write_traffic(USUAL, {"AB": 20, "DE": 20, "BE": 60})
    proposal, text = tick(folder)
    assert proposal
    assert "at the same budget" in text
    assert "reaches 750.0%." in text
    write_traffic(USUAL, *[{"AB": 20, "DE": 20, "BE": 60}] * 2)
    assert tick(folder)[0] is None

    edit_links(BE=BUILT)
    tick(folder)
    assert read_verdict(folder).comparison.budget == approx(40)


def test_demand_that_only_a_new_link_reaches_is_named():
    write("links.csv", TRIANGLES + "FG,F,G,1,0,1,true,0\n")
    write_traffic({"AB": 10, "FG": 8})
    text = tick(plan(DEMANDS, tune=None))[1]
    assert "as candidates: FG." in text
    assert "no path until the new links are in service, even with nothing down" in text
    with pytest.raises(
        InputError, match="from 'F' to 'G' needs a candidate link that is not built"
    ):
        evaluated(None, DEMANDS)


def test_the_files_routing_at_a_coverage_and_with_growth_and_a_link_that_is_gone():
    write("links.csv", TRIANGLES)
    write_traffic(*({"AB": amount, "BE": 4} for amount in (60, 70, 500)))
    settings = {"plan.coverage": 0.6, "plan.backtest": False, "history.outliers": "keep"}
    folder = plan_capacity(**DEMANDS, tune=1, growth=2, overrides=settings, out="out")
    write("links.csv", TRIANGLES.replace("BE,B,E,9,0,1,true,5\n", "").replace(",8,100", ",80,100"))
    text = tick(folder)[1]
    assert "not in the file any more: BE. It is judged without them." in text
    assert (
        "A → B (AB) reaches 70.0% at a coverage of 60%, within the limit of 80.0%, "
        "and 140.0% at 2 times that traffic." in text
    )


def test_gamma_leaves_candidates_out(standing):
    settings = {"metrics": ["mccf"], "grid.methods": []}
    folder = run_study(**DEMANDS, overrides=settings, out="gamma")
    write_traffic(USUAL, USUAL, USUAL)
    found = review(folder)
    assert found.outcome.scores.count == 1
    assert not found.outcome.changes

    run = read_run(evaluate_plan("out/plan.csv", **DEMANDS, overrides=settings, out="g"))
    assert set(run.network.links).isdisjoint({"BE", "AF"})
    assert "capacity on the candidate links 'BE'" in " ".join(run.manifest.warnings)


def test_evaluate_builds_what_has_capacity_and_applies_the_weights_beside_it(standing):
    found, notes = evaluated("out/plan.csv", DEMANDS)
    assert (found["value"], found["spend"]) == approx((0.8, 25))
    assert "scored with the new IGP weights of out/weights.csv" in notes
    assert "count as built, at their set-up cost: 'BE'." in notes
    assert "are left out: 'AF'." in notes
    assert evaluated("out/plan.csv", DEMANDS | {"network": "out/links.csv"})[0]["value"] == approx(
        0.8
    )
    assert "scored on any paths" in evaluated("out/plan.csv", DEMANDS, routing="any")[1]

    shutil.copy("out/plan.csv", "copy.csv")
    found, notes = evaluated("copy.csv", DEMANDS, overrides={"plan.tune": 2})
    assert found["value"] == approx(1.2)
    assert "caolf evaluate tunes nothing" in notes

    edit_links(DE={"igp_weight": 3}, AF={"owned": 50})
    found, notes = evaluated("out/plan.csv", DEMANDS)
    assert found["value"] == approx(1.2)
    assert "are not applied: link 'DE'" in notes
    found, notes = evaluated(None, DEMANDS)
    assert (found["value"], found["spend"]) == approx((2, 0))


@pytest.mark.parametrize(("capacity", "is_whole"), [(50, True), (45, False)])
def test_evaluate_warns_of_capacity_that_is_not_whole_modules(capacity, is_whole):
    write("links.csv", "link,source,target,owned\nAB,A,B,10\n")
    write("modules.csv", "module,capacity,price\nM,40,7\n")
    write_traffic({"AB": 9})
    table = write("plan.csv", f"link,capacity\nAB,{capacity}\n")
    found, notes = evaluated(table, DEMANDS, catalogue="modules.csv")
    assert (found["value"], found["spend"]) == approx((9 / capacity, 7))
    assert ("modules do not add up to the plan on 'AB'" in notes) != is_whole


class Triangle:
    """A plan from counters that sets AB to 2. Traffic from A to B then takes both ways."""

    def __init__(self):
        write("links.csv", "\n".join(TRIANGLES.splitlines()[:4]))
        self.old = in_service()
        self.new = with_weights(self.old, AB=2)
        self.collector = Collector()
        for _ in range(2):
            self.poll(self.old, AB=120, AC=1, CB=1)
        self.folder = plan(COUNTERS, tune=1)

    def poll(self, network, **amounts):
        return self.collector.poll(network, matrix(network, amounts))

    def worst(self, measured_on, values):
        """The utilisation under the new weights. Every arc has 100."""
        rows = measuring_rows(measured_on)
        return max(worst_load(rows, values, 0.02, cost) for cost in routing_rows(self.new)) / 100


def test_counters_stay_tied_to_the_weights_that_they_were_measured_under():
    case = Triangle()
    folder = case.folder
    third = case.poll(case.old, AB=100, AC=1, CB=1)
    assert "A → B (AB) can reach 122.4%, above the limit" in tick(folder)[1]

    edit_links(AB=TWO)
    fourth = case.poll(case.old, AB=110, AC=1, CB=1)
    fifth = case.poll(case.old, AB=20, AC=30, CB=30)  # The new weights could give these too.
    text = tick(folder)[1]
    assert "The counters after 2031-03-05 are read under those in the network's file" in text
    assert "do not show which routing was in force: 2031-03-05" in text
    assert "A → B (AB) was measured at 110.0% in period 2031-03-04" in text
    assert "The order is not confirmed, although each arc stays within 80.0%" in text
    expected = [*(case.worst(case.old, y) for y in (third, fourth)), 0.3]
    assert ledger(folder).tolist() == approx(expected)

    sixth = case.poll(case.new, AB=130, AC=1, CB=1)
    found = review(folder)
    assert not found.outcome.problems
    assert ledger(folder).iloc[3:].tolist() == approx([case.worst(case.new, sixth)])

    stored = json.loads((folder / "routings.json").read_text())
    stored["routings"][-1]["after"] = "2031-03-04"
    (folder / "routings.json").write_text(json.dumps(stored))
    tick(folder)
    assert ledger(folder)["2031-03-05"] == approx(case.worst(case.new, fifth))

    case.poll(case.old, AB=100, AC=1, CB=1)
    with pytest.raises(IncompleteRunError, match=r"03-07 .* fit the weights and links that it had"):
        tick(folder)


def test_routers_that_are_ahead_of_the_file_are_noticed():
    case = Triangle()
    later = [case.poll(case.new, AB=amount, AC=1, CB=1) for amount in (100, 110, 120)]
    with pytest.raises(IncompleteRunError, match="but fit the order's new weights and links"):
        tick(case.folder)
    edit_links(AB=TWO)
    tick(case.folder)
    assert ledger(case.folder).tolist() == approx([case.worst(case.new, y) for y in later])


def test_counters_by_interface_as_links_enter_and_leave_service():
    rows = ["link,source,target,source_interface,target_interface,candidate,setup_cost,status"]
    rows += ["AB,A,B,e1,e1,,,", "BC,B,C,e2,e2,,,", "AC,A,C,e3,e3,,,", "CD,C,D,e4,e4,,,"]
    write("links.csv", "\n".join([*rows, "AD,A,D,e5,e5,false,,"]))
    whole = in_service()
    edit_links(AD={"candidate": "true", "setup_cost": 900})
    networks = [in_service()]

    def collect():
        tables = [
            by_interface(each, measure(each, matrix(each, {"AD": 9, "AB": 2})[None]))
            for each in networks
        ]
        dated = [table.assign(period=day) for table, day in zip(tables, times(9), strict=False)]
        pd.concat(dated).to_csv("counters.csv", index=False)

    collect()
    folder = plan(COUNTERS, tune=None)
    table = pd.read_csv("counters.csv")
    lit = by_interface(whole, measure(whole, matrix(whole, {"AD": 9})[None]))
    pd.concat([table, lit[lit["interface"] == "e5"].assign(**{"in": 0, "out": 0})]).to_csv(
        "counters.csv", index=False
    )
    assert tick(folder)[1] == "Nothing is new: no period was scored."

    collect()
    edit_links(BC={"status": "down"})
    text = tick(folder)[1]
    assert "links or directions removed: BC" in text
    assert "The order still holds" in text
    networks.append(in_service())
    collect()
    assert "Scored 1 new period" in tick(folder)[1]

    networks.append(whole)
    collect()
    assert "'AD' is a candidate, and has traffic until 2031-03-01T00:10" in tick(folder)[1]


def test_a_proposal_from_earlier_counters_keeps_them_tied_once_it_is_adopted():
    case = Triangle()
    case.poll(case.old, AB=200, AC=1, CB=1)
    edit_links(AB=TWO)
    proposal, _ = tick(case.folder)
    assert "earlier ones under those before" in " ".join(read_run(proposal).manifest.warnings)
    assert read_routings(proposal) == read_routings(case.folder)
    case.poll(case.new, AB=100, AC=1, CB=1)
    assert "The order still holds" in tick(proposal)[1]


def test_evaluate_keeps_counters_tied_to_the_old_weights():
    case = Triangle()
    values = case.poll(case.old, AB=140, AC=1, CB=1)
    assert evaluated("out/plan.csv", COUNTERS)[0]["value"] == approx(case.worst(case.old, values))

    on_the_runs_links = COUNTERS | {"network": "out/links.csv"}
    for table in ("out/plan.csv", None):
        with pytest.raises(InputError, match="up to 2031-03-02 were measured before it"):
            evaluated(table, on_the_runs_links)
    edit_links(AB=TWO)
    with pytest.raises(InputError, match="were measured before it"):
        evaluated("out/plan.csv", COUNTERS)

    values = case.poll(case.new, AB=150, AC=1, CB=1)
    latest = {"history.periods": 1, "history.rule": "last"}
    found, _ = evaluated("out/plan.csv", COUNTERS, overrides=latest)
    assert found["value"] == approx(case.worst(case.new, values))
    warnings = check_study(load_either(None, on_the_runs_links | latest)).warnings
    assert "the counters count as measured under those" in " ".join(warnings)


@cache
def failure_rows(network):
    """Failure × arc × pair."""
    failures = [None, *link_failures(network).values()]
    return np.stack([routing_rows(network, closed) for closed in failures])


def worst_utilisation(measured_on, values, network, capacity):
    """In all link failures, by plain LPs."""
    rows = measuring_rows(measured_on)
    costs = failure_rows(network)
    worst = 0
    for arc, size in enumerate(capacity):
        for cost in np.unique(costs[:, arc], axis=0):
            worst = max(worst, worst_load(rows, values, 0.02, cost) / size)
    return worst


@pytest.mark.slow
def test_counters_catalogue_horizon_tuning_candidates_and_failures_together():
    collector, demand = write_whole_study()
    old = in_service()
    folder = plan_capacity("study.yaml", out="out")
    run = read_run(folder)
    weights = dict(zip(run.tables.weights["link"], run.tables.weights["new"], strict=True))
    assert len(weights) == 1
    assert set(run.network.links) - set(old.links) == {"FD"}
    first_stage = run.stages[0]
    planned = run.network

    values = collector.poll(old, demand)
    proposal, text = tick(folder)
    assert proposal is None
    assert "A → B (AB) was measured at 105.0% in period 2031-03-03" in text
    assert "Once the overdue capacity is in service on the planned routing, each arc" in text
    assert "now stage 1" in text
    assert "in these failures: link EF" in text
    assert ledger(folder).iloc[-1] == approx(worst_utilisation(old, values, planned, first_stage))
    on_the_file = worst_utilisation(old, values, old, first_stage[: old.arc_count])
    assert read_verdict(folder).on_file_routing.utilisation == approx(on_the_file)
    assert on_the_file > 0.8

    edit_links(
        FD=BUILT | {"owned": 40}, **{link: {"igp_weight": new} for link, new in weights.items()}
    )
    new = in_service()
    values = collector.poll(new, demand)
    found = review(folder)
    text = found.text
    assert found.proposal is None
    assert "All the order's new IGP weights are in" in text
    assert "in service: FD" in text
    assert "was measured at 105.0% in period 2031-03-03" in text  # It is still in the window.
    assert "The order is not confirmed" in text
    assert [(each.kind.name, each.names) for each in found.outcome.changes] == [("OWNED", ("FD",))]
    reached = worst_utilisation(new, values, planned, first_stage)
    assert ledger(folder).iloc[-1] == approx(reached)
    collector.poll(new, demand)
    assert "The order still holds:" in review(folder).text

    collector.poll(new, 2 * demand)
    proposal, text = tick(folder)
    assert read_verdict(folder).breach.utilisation == approx(2 * reached)
    proposed = read_run(proposal)
    assert worst_utilisation(new, 2 * 1.2**2 * values, proposed.network, proposed.stages[-1]) <= 0.8
    bought = pd.read_csv(proposal / "order.csv")
    assert read_verdict(folder).proposed_spend == approx(bought["cost"].sum())

    collector.poll(new, 1.9 * demand)
    again, text = tick(folder)
    assert again is None
    assert "is still open" in text
    assert list(Path(folder, "proposals").iterdir()) == [proposal]
