"""What is stored and said about new weights and new links, against networkx and plain programs."""

import json
import re
import textwrap
from dataclasses import replace
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from caolf.cli.running import print_summary
from caolf.planning.designs.design import Obstacle
from caolf.report.page import write_report
from caolf.report.planning.topics.designs import Saving
from caolf.report.planning.topics.proof import ExactForTheRouting, Optimality
from caolf.report.planning.topics.steps import MakeChanges
from caolf.report.presenting import present
from caolf.store.run_folder import read_run
from caolf.words import amount, amount_down, percent
from tests import second_opinions as plain
from tests.counters.support import by_link, measure
from tests.inline import findings, kinds, plan_capacity
from tests.support import browser_page, case_of, write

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
FAILURES = {"plan.failures": "links"}
ROUGH = {"plan.gap": 0.5}
"""Under ECMP, only the bound on any paths depends on it."""
SCHEDULE = {"plan.horizon": "2y", "plan.step": "1y", "plan.yearly_growth": "30%"}

IDEAL = "Even with ideal traffic engineering, no order gets below 150.00%."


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
    folder = plan_capacity(overrides=settings)
    return folder, read_run(folder)


def said(run):
    return "\n".join(present(run).console())


def spend_of(case, links, weights=(), limit=0.8, has_failures=True):
    """With these candidates built and these `weights`, by link. None if demand is cut off."""
    network = case.problem.network
    names = np.array(network.links)
    changed = [
        dict(weights).get(link, old) for link, old in zip(names, network.igp_weight, strict=True)
    ]
    routed = replace(network, igp_weight=np.array(changed))
    absent = network.is_candidate & ~np.isin(names, list(links))
    failures = case.problem.failures.closed if has_failures else case.problem.failures.closed[:1]
    load = np.zeros(network.arc_count)
    for closed in failures | absent:
        if not nx.is_strongly_connected(graph_of(routed, closed)):
            return None
        for demand in case.grown.demand:
            load = np.maximum(load, plain.ecmp_load(routed, demand, closed))
    setup_cost = np.nansum(network.candidate_cost[~absent]) / 2
    return network.advance_cost @ np.maximum(load / limit - network.owned, 0) + setup_cost


def graph_of(network, closed):
    graph = nx.DiGraph()
    graph.add_nodes_from(network.nodes)
    for arc, (_, source, target) in enumerate(network.arc_names()):
        if not closed[arc]:
            graph.add_edge(source, target, igp=network.igp_weight[arc], km=network.length[arc])
    return graph


def longest_paths(network):
    graph = graph_of(network, network.is_candidate)
    return {
        (source, target): max(
            nx.path_weight(graph, path, "km")
            for path in nx.all_shortest_paths(graph, source, target, "igp")
        )
        for source in graph
        for target in graph
        if source != target
    }


@pytest.mark.parametrize(("catalogue", "schedule"), [(False, SCHEDULE), (True, {})])
@pytest.mark.slow
def test_the_folder_holds_the_design_and_its_costs_add_up(catalogue, schedule):
    settings = study(LINKS + CANDIDATES, catalogue=catalogue) | schedule | FAILURES | ROUGH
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


def test_each_claim_about_weights_and_links_under_ecmp():
    settings = study(LINKS + CANDIDATES) | FAILURES
    folder, run = planned(settings | {"plan.tune": 2})
    text = said(run)
    case = case_of(settings)
    built = {"EF", "BD"}
    weights = run.tables.weights.set_index("link")["new"].to_dict()
    spend = spend_of(case, built, weights)
    today = spend_of(case, {"EF"})
    assert f"for {amount(spend)}, of which 120 sets up new links." in text
    assert spend == approx(857.5)  # By trying two weights up to 12. Several choices reach it.
    links = {1: "1 link", 2: "2 links"}[len(weights)]
    assert (
        f"build the links EF, BD, and change the routing settings (IGP weights) of {links}." in text
    )
    assert "The order is enough only if you also build" in text
    assert (
        f"The new routing saves {amount(today - spend)} ({percent(1 - spend / today)}) against "
        f"{amount(today)} on today's routing (with EF built to keep demand connected)."
    ) in text

    assert spend_of(case, {"BD"}) is None
    assert "(EF): build it, at a set-up cost of 50; needed to keep demand connected" in text
    saved = spend_of(case, {"EF"}, weights) - spend
    assert f"(BD): build it, at a set-up cost of 70; saves {amount(saved)}\n" in text
    for link, new in weights.items():
        saved = spend_of(case, built, weights.items() - {(link, new)}) - spend
        assert re.search(rf"\({link}\): weight from \d to {new:g}; saves {amount(saved)}\n", text)
    so_far = [set(), {}]
    for change in run.tables.routing_changes.itertuples():
        so_far[0] |= {change.link} if change.is_new_link else set()
        so_far[1] |= {} if change.is_new_link else {change.link: weights[change.link]}
        expected = spend_of(case, *so_far)
        assert change.value_so_far == approx(np.nan if expected is None else expected, nan_ok=True)
    needed = run.tables.routing_changes.query("link == 'EF' and is_new_link").iloc[0]
    assert np.isnan(needed["value_without"])
    assert needed["obstacle_without"] == "cut_off"

    before = longest_paths(case.problem.network)
    after = longest_paths(run.network)
    factor, source, target = re.search(
        r"stretch is (\S+): .* from (\w) to (\w) goes", text
    ).groups()
    assert factor == f"{max(after[pair] / before[pair] for pair in before):.3g}"
    assert (
        f"from {before[source, target]} to {after[source, target]} in length".replace(".0", "")
        in text
    )

    # The bound is that of multi-commodity flow on the best set of links, here the same set.
    designed = case_of(settings | {"network.source": str(folder / "links.csv")})
    closed = designed.problem.failures.closed
    best = 120 + plain.least_spend(designed.network, designed.grown.demand, closed, 0.8, "any")
    bound = run.tables.recommended["lower_bound"]
    assert best / 1.01 <= bound <= best * (1 + 1e-6) < spend
    assert "for the routing that was found. That routing is not proven to be the best" in text
    assert f"with ideal traffic engineering, no order gets below {amount_down(bound)}." in text


def test_on_any_paths_the_proof_covers_the_choice_of_links():
    _, run = planned(study(LINKS + CANDIDATES) | FAILURES | {"plan.routing": "any"})
    text = said(run)
    assert "This is proven to be the cheapest possible with any choice of the candidate" in text
    assert "against the best order found, 1,062, on today's links (with EF built" in text
    assert "saves about 405" in text
    assert "For the chosen links, a limit of 72%" in text
    assert not findings(run, "stretch")
    assert run.tables.weights.columns.empty


@pytest.mark.parametrize(
    ("tune", "proof"),
    [
        (2, ". That routing is not proven to be the best. " + IDEAL),
        ("all", ", and no routing gets the utilisation lower within the budget."),
    ],
)
def test_under_a_budget_the_value_is_a_utilisation(tune, proof):
    """B sends 30 on two links that own 10 each, so no routing gets below 150%."""
    asked = {"plan.tune": tune, "plan.tune_directions": "apart", "recommend.budget": 0}
    settings = study() | {"plan.utilisation": 0.3}
    _, run = planned(settings | asked)
    text = said(run)
    case = case_of(settings)
    today, tuned = (
        (plain.ecmp_load(each, case.grown.demand[0], each.is_candidate) / each.owned).max()
        for each in (case.network, run.network)
    )
    links = run.tables.weights["link"].nunique()
    assert f"change the routing settings (IGP weights) of {links} links." in text
    assert f"lowers the utilisation to {tuned:.1%}, from {today:.1%} on today's routing." in text
    assert f"The order is the best one for the routing that was found{proof}" in text.replace(
        "149.99", "150.00"
    )
    assert "is missed. For the chosen weights, meeting it costs" in text
    assert "The order is enough only if you also change" in text
    assert text.count("; without it, the utilisation is ") == len(findings(run, "changes"))


def test_when_nothing_is_worth_changing():
    folder, run = planned(study() | {"plan.tune": 2, "plan.growth": "-99%"})
    assert (folder / "weights.csv").read_text() == "link,source,target,old,new\n"
    assert "Keep today's routing. The search found no change of weights that lowers" in said(run)
    assert MakeChanges not in kinds(run)

    spur = "EF,E,F,9,100,100,10,true,50\nAF,A,F,9,100,100,10,true,90\n"
    folder, run = planned(study(LINKS + spur) | FAILURES | {"plan.growth": "-99%"})
    text = said(run)
    assert "Order no capacity, and spend 50, of which 50 sets up new links." in text
    assert "What is built keeps demand connected. The search found no other new link" in text
    assert "no pair's longest path gets longer" in text
    assert not (folder / "weights.csv").exists()


def test_a_today_that_has_no_order():
    links = "source,target,igp_weight,advance_cost,maximum\nA,C,1,1,30\nA,B,1,1,99\nB,C,1,1,99\n"
    rows = [f"2030-{month:02},A,C,40" for month in range(1, 13)]
    inputs = {
        "network.source": write("links.csv", links),
        "demands.source": write("demands.csv", "\n".join(["period,source,target,demand", *rows])),
    }
    _, run = planned(inputs | {"plan.tune": 1})
    text = said(run)
    assert np.isnan(run.tables.design["value_today"][0])
    assert "On today's routing, no order was found within the maximums or the budget." in text
    assert "to 2; without it, no order was found" in text
    assert "In 2 backtests, today's routing has no order to compare with." in text
    assert "from 1 to 2 hops" in text
    assert not re.search(r"\bnan\b", text)
    (saving,) = (each for each in findings(run) if isinstance(each, Saving))
    assert saving.today is Obstacle.NO_ORDER
    assert findings(run, "backtest")[0].best_rule is None


def test_a_search_that_time_ends():
    _, run = planned(study() | {"plan.tune": 2, "plan.time_limit": 1e-6})
    assert "Warning: The search for changes was cut short" in said(run)


@pytest.mark.parametrize("later", [1, 9])
def test_weights_that_do_worse_on_later_periods(later):
    """Tuning sends A's traffic to C by way of B, where traffic of its own may come later."""
    links = "source,target,igp_weight,advance_cost,owned\nA,C,1,9,0\nA,B,1,1,20\nB,C,1,1,20\n"
    rows = [f"2030-{month:02},A,C,10" for month in range(1, 13)]
    rows += [f"2030-{month:02},A,B,{later if month == 12 else 1}" for month in range(1, 13)]
    inputs = {
        "network.source": write("links.csv", links),
        "demands.source": write("demands.csv", "\n".join(["period,source,target,demand", *rows])),
    }
    _, run = planned(inputs | {"plan.tune": 1})
    text = said(run)
    reached = percent((10 + later) / 20)
    assert (
        "In 2 backtests of the same method on today's routing, the most utilised link reaches "
        f"80.0% for a mean spend of 112.5; with changes, the most utilised link reaches {reached} "
        "for 0."
    ) in text
    assert "buying for each arc's peak on today's routing" in text
    warning = (
        "Warning: The changes may overfit: in 1 of 2 backtests they do worse on later periods. "
        "At worst the most utilised link reaches 95.0%, against 80.0% on today's routing."
    )
    assert (warning in text) == ("overfit" in text) == (later == 9)


def with_counters(links):
    """They measure the demands on today's weights, without the candidates."""
    case = case_of(study(links))
    values = measure(case.network, case.grown.demand)
    by_link(case.network, values).to_csv("counters.csv", index=False)
    return {"network.source": "links.csv", "counters.source": "counters.csv"}


def test_an_estimate_proves_nothing():
    settings = with_counters(LINKS)
    _, run = planned(settings | {"plan.tune": 1, "counters.method": "estimate"})
    text = said(run)
    assert "For the estimate, the new routing saves" in text
    assert "; saves about" in text
    assert "on the old weights, which counters alone cannot confirm. The order is planned" in text
    assert not kinds(run) & {Optimality, ExactForTheRouting}
    assert run.tables.plans["lower_bound"].isna().all()


def rows_of(text):
    return sum(len(textwrap.wrap(line, 100)) or 1 for line in text.splitlines())


def screen_of(folder, capsys):
    capsys.readouterr()
    with mock.patch("caolf.cli.running.LISTENER"):
        print_summary(folder)
    return capsys.readouterr().out


@pytest.mark.slow
def test_everything_at_once_on_the_screen_and_the_page(capsys):
    odd = "<img src=x>"
    settings = with_counters(LINKS)
    write("links.csv", LINKS + CANDIDATES.replace("EF", odd))
    settings |= SCHEDULE | FAILURES | ROUGH | {"plan.tune": 2, "plan.horizon": "3y"}
    settings["purchase.catalogue"] = write("catalogue.csv", CATALOGUE)
    folder = plan_capacity(overrides=settings, out="out")
    run = read_run(folder)
    whole = said(run)
    assert "which counters alone cannot confirm. The order is proven under the new weights" in whole
    assert "for the routing that was found. That routing is not proven to be the best" in whole
    assert "no lower bound on other routings is known" in whole
    assert "For the chosen weights and links, an order for the estimate alone" in whole
    assert "of present cost against" in whole
    by_stage = run.tables.stages.groupby("stage")["cost"].sum()
    ordered = run.tables.order.groupby("stage")["cost"].sum()
    assert ordered.to_dict() == approx(by_stage[by_stage > 0].to_dict())

    screen = screen_of(folder, capsys)
    assert rows_of(screen) <= 24 < rows_of(whole)
    for opening in (
        "Order ",
        "To last until ",
        "The order is enough only if",
        "If each order arrives",
    ):
        assert f"\n{opening}" in screen

    write_report(folder, present(run), {})
    changes = run.tables.routing_changes
    with browser_page(folder / "report.html", viewport={"width": 360, "height": 800}) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert not page.locator("img").count()
        text = page.inner_text("body")
        assert all(line in text for line in present(run).console() if line.startswith("For the"))
        assert not re.search(r"\bnan\b|Today: what is owned", text)
        rows = page.locator("#changes tr[data-arc]")
        so_far = rows.locator("td:last-child").all_text_contents()
        assert so_far == [amount(value) for value in changes["value_so_far"]]
        assert page.locator("[data-map=changes] .built").count() == 2 * changes["is_new_link"].sum()
        page.get_by_role("region", name="The changes").focus()
        for link in changes["link"]:
            page.keyboard.press("Tab")
            assert link in page.locator("[data-map=changes] .marked title").first.text_content()
        drawn = page.evaluate("document.querySelector('[data-chart=changes]').data[0]")
        known = changes["value_so_far"].dropna()
        assert drawn["x"] == (known.index + 1).tolist()
        assert drawn["y"] == approx((run.tables.design["value_today"][0] - known).tolist())

    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["warnings"] += [f"Input {number} is odd{', very' * 20}." for number in range(30)]
    write(folder / "manifest.json", json.dumps(manifest))
    screen = screen_of(folder, capsys)
    more = int(re.search(r"Warning: (\d+) more warnings did not fit", screen)[1])
    assert screen.count("Warning: ") - 1 + more == said(read_run(folder)).count("Warning: ") >= 30
    assert rows_of(screen) <= 24

    (folder / "report.html").unlink()
    assert said(read_run(folder)) in screen_of(folder, capsys)
