"""Watching an order by counters: a measured overload counts, and stands until it is cured."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from pytest import approx

from caolf import InputError
from caolf.execution import Executor
from caolf.reevaluation.baseline import read_baseline
from caolf.reevaluation.steps import review_again
from caolf.reevaluation.verdict import read_verdict
from caolf.store.run_folder import read_run
from tests.counters.support import by_interface, by_link, measure, times
from tests.designs.whole_study import edit_links, in_service, with_weights, write_traffic
from tests.inline import ledger, plan_capacity, review
from tests.second_opinions import ecmp_load
from tests.support import seeds, write

SQUARE = """\
link,source,target,igp_weight,advance_cost,owned,source_interface,target_interface
AB,A,B,10,1,80,e1,e1
BC,B,C,10,1,80,e2,e2
CD,C,D,10,1,80,e3,e3
AD,A,D,11,1,80,e4,e4
AC,A,C,15,1,80,e5,e5
"""
USUAL = np.array([[0, 10, 20, 10], [10, 0, 10, 8], [20, 10, 0, 10], [10, 8, 10, 0.0]])
DAYS = times(20, "1D")


class Watch:
    """Four usual days, an order that buys nothing, and then a day at a time."""

    def __init__(self, form=by_link, **settings):
        write("links.csv", SQUARE)
        shutil.rmtree("order", ignore_errors=True)
        self.network = in_service()
        self.days = []
        self.form = form
        for _ in range(4):
            self.poll()
        self.write()
        overrides = {"plan.backtest": False} | settings
        inputs = {"network": "links.csv", "counters": "counters.csv", "failures": ["links"]}
        self.folder = plan_capacity(**inputs, overrides=overrides, out="order")

    def poll(self, times_usual=1, down=None, entering=1):
        """It returns the highest load. `entering` is the share of that traffic that is counted."""
        network = self.network
        values = measure(network, times_usual * USUAL[None])
        closed = np.array(network.links) == down
        values[0, : network.arc_count] = ecmp_load(network, times_usual * USUAL, closed)
        values[0, network.arc_count :][:4] *= entering
        self.days.append(self.form(network, values).assign(period=DAYS[len(self.days)]))
        return values[0, : network.arc_count].max()

    def write(self, latest=20):
        pd.concat(self.days[-latest:]).to_csv("counters.csv", index=False)

    def night(self, latest=20):
        self.write(latest)
        found = review_again(Executor(), read_baseline(self.folder))
        self.failures = found.failures
        self.proposal = found.proposal and found.proposal.folder
        return " ".join(found.lines)

    def set_weight(self, **weights):
        edit_links(**{link: {"igp_weight": weight} for link, weight in weights.items()})
        self.network = with_weights(self.network, **weights)

    def own(self, capacity):
        edit_links(**{link: {"owned": capacity} for link in set(self.network.links)})


def test_an_overload_in_an_outage_ages_the_order_and_the_proposal_covers_it():
    watch = Watch()
    watch.poll(3, down="AC")
    watch.poll()
    text = watch.night()
    assert "B → C (BC) was measured at 142.5% in period 2031-03-05" in text
    assert "with link 'AC' down" in text
    assert not watch.failures
    assert read_run(watch.proposal).tables.capacity("plan")[2] >= 114 / 0.8


def test_an_outage_that_lasts_fails_the_run_and_is_named_however_long_it_is():
    watch = Watch()
    for days in (2, 5):
        for _ in range(days):
            watch.poll(down="AC")
        text = watch.night()
        assert "with link 'AC' down since 2031-03-05" in watch.failures[0]
        assert "the highest measured utilisation is 47.5%, on B → C (BC)" in text
        assert "The order is not confirmed" in text
    edit_links(AC={"status": "down"})
    assert "The order still holds" in watch.night()
    assert not watch.failures


def test_one_bad_poll_among_good_ones_is_a_warning():
    watch = Watch()
    watch.poll(0.9, entering=0.1)
    watch.poll()
    text = watch.night()
    assert "No traffic matrix is used for 1 period, because the counters contradict" in text
    assert "The order still holds" in text
    assert not watch.failures
    assert ledger(watch.folder)["value"][0] == approx(18 / 80)
    assert watch.night() == "Nothing is new: no period was scored."


def test_a_night_without_a_usable_period_fails_until_it_is_corrected():
    watch = Watch()
    watch.poll(entering=0.1)
    for _ in range(2):
        text = watch.night()
        assert "Not scored, and tried again next time" in text
        assert "2031-03-05" in watch.failures[0]
        assert "holds" not in text
    watch.days.pop()
    watch.poll()
    assert "Scored 1 new period" in watch.night()


def test_counters_that_keep_contradicting_each_other_fail_the_run():
    watch = Watch()
    for _ in range(3):
        watch.poll(entering=0.85)
    assert "Scored 3 new periods" in watch.night()
    assert "in 3 of the latest 3 periods" in watch.failures[0]


def test_an_overload_in_counters_that_fit_nothing_stands_until_it_is_corrected():
    watch = Watch()
    watch.poll(3.5, entering=0.1)
    for _ in range(2):
        for _ in range(5):
            watch.poll()
        assert "has aged: A → C (AC) was measured at 87.5% in period 2031-03-05" in watch.night()
    assert "is still open" in watch.night()
    watch.days[4] = watch.days[3].assign(period=DAYS[4])
    assert "The order holds again" in watch.night()


def test_an_overload_is_found_in_a_source_that_has_no_traffic_matrix_left():
    watch = Watch()
    watch.poll(3.5, entering=0.1)
    assert "has aged: A → C (AC) was measured at 87.5%" in watch.night(latest=1)
    assert watch.failures
    watch.poll()
    assert "has aged: A → C (AC) was measured at 87.5%" in watch.night(latest=1)
    assert read_run(watch.proposal).tables.capacity("plan").max() == approx(70 / 0.8)


def test_an_overload_before_a_change_of_weights_is_read_under_the_old_ones():
    watch = Watch()
    watch.poll(5)
    watch.set_weight(AC=20)
    watch.poll()
    text = watch.night()
    assert "Scored 2 new periods" in text
    assert "A → C (AC) was measured at 125.0% in period 2031-03-05" in text
    assert "The order has aged" in text


@pytest.mark.parametrize("form", [by_link, by_interface])
@pytest.mark.parametrize("how", ["deleted", "down"])
def test_a_removed_link_does_not_stop_the_watch_or_take_its_traffic_along(form, how):
    watch = Watch(form)
    watch.poll(1.5)
    if how == "deleted":
        write("links.csv", SQUARE.removesuffix("AC,A,C,15,1,80,e5,e5\n"))
    else:
        edit_links(AC={"status": "down"})
    watch.network = in_service()
    watch.poll()
    text = watch.night()
    assert "links or directions removed: AC" in text
    assert "Scored 2 new periods" in text
    assert not watch.failures
    # With AB down, A sends all its traffic to D, and B's traffic to A comes that way too.
    assert ledger(watch.folder)["value"][0] >= 1.5 * 48 / 80
    assert read_verdict(watch.folder).has_aged


def test_a_removed_router_does_not_stop_the_watch():
    watch = Watch()
    write("links.csv", "\n".join(row for row in SQUARE.splitlines() if ",D," not in row))
    network = in_service()
    values = measure(network, 5 * USUAL[None, :3, :3])
    watch.days.append(by_link(network, values).assign(period=DAYS[4]))
    assert "A → C (AC) was measured at 125.0% in period 2031-03-05" in watch.night()
    assert not watch.failures


def test_every_finding_stands_after_its_period_has_left_the_source():
    """The smaller breach of the second night must not take the place of the first."""
    write("links.csv", SQUARE)
    usual = {"AB": 10, "CD": 10}
    write_traffic(usual)
    inputs = {"network": "links.csv", "demands": "traffic.csv", "utilisation": 0.8}
    folder = plan_capacity(**inputs, out="order")
    write_traffic(usual, {"AB": 200, "CD": 120})
    review(folder)

    write("traffic.csv", f"period,source,target,demand\n{DAYS[2]},B,C,72\n")
    found = review(folder)
    assert "A → B (AB) reaches 250.0% in period 2031-03-02" in found.text
    assert "is also passed on C → D (CD), B → C (BC)." in found.text
    bought = pd.read_csv(found.proposal / "order.csv").set_index("link")["add"]
    assert bought.to_dict() == approx({"AB": 170, "BC": 10, "CD": 70})

    edit_links(AB={"owned": 250}, BC={"owned": 90}, CD={"owned": 100})
    assert "C → D (CD) reaches 120.0% in period 2031-03-02" in review(folder).text
    edit_links(CD={"owned": 150})
    assert "The order holds again" in review(folder).text


@pytest.mark.parametrize("entering", [1, 0.1])
@pytest.mark.parametrize("slip", ["owned", "export"])
def test_an_overload_counts_again_once_its_cure_is_undone(slip, entering):
    watch = Watch()
    watch.poll(3.5, entering=entering)
    for _ in range(5):
        watch.poll()
    assert "The order has aged" in watch.night()
    days = watch.days
    if slip == "owned":
        watch.own(800)
    else:
        watch.days = days[:4]
    watch.night()
    assert not read_verdict(watch.folder).has_aged

    watch.own(80)
    watch.days = days
    watch.poll()
    text = watch.night()
    assert "The order has aged" in text
    assert "A → C (AC) was measured at 87.5% in period 2031-03-05" in text


def test_a_proposal_for_less_traffic_covers_a_finding_whose_period_is_gone():
    watch = Watch(**{"plan.growth": 0.7})
    watch.poll(5, entering=0.1)
    watch.poll()
    watch.night()
    shutil.rmtree(watch.proposal)
    watch.poll()
    watch.night(latest=2)
    assert read_run(watch.proposal).tables.capacity("plan").max() == approx(100 / 0.8)
    watch.poll()
    assert "is still open" in watch.night(latest=2)


def without(content, *keys):
    del (content[keys[0]] if len(keys) > 1 else content)[keys[-1]]


DAMAGE = {
    "no check": ("verdict.json", lambda content: without(content, "check")),
    "no breach": ("verdict.json", lambda content: content["check"].update(breach=None)),
    "no evidence": ("verdict.json", lambda content: content["check"]["breach"].update(evidence=[])),
    "no verdict": ("verdict.json", None),
    "no routings": ("routings.json", lambda content: content.update(routings=[])),
    "no links": ("routings.json", lambda content: content["routings"][0].update(weights=[])),
    "no period": ("routings.json", lambda content: content["routings"][0].update(until="soon")),
    "no file": ("routings.json", None),
}


def test_a_damaged_verdict_or_routing_is_an_error():
    watch = Watch()
    watch.poll(3)
    watch.night()
    watch.poll()
    for name, damage in DAMAGE.values():
        path = Path(watch.folder, name)
        sound = path.read_text()
        path.unlink()
        if damage:
            content = json.loads(sound)
            damage(content)
            path.write_text(json.dumps(content))
        with pytest.raises(InputError, match=f"{name}: missing"):
            watch.night(latest=1)
        path.write_text(sound)
    assert "The order has aged" in watch.night(latest=1)


@pytest.mark.slow
@settings(max_examples=6)
@given(seeds)
def test_no_verdict_holds_after_a_measured_overload(seed):
    rng = np.random.default_rng(seed)
    method = rng.choice(["robust", "estimate"])
    watch = Watch([by_link, by_interface][seed % 2], **{"counters.method": str(method)})
    latest = rng.choice([3, 20])
    owned, highest = 80, 0
    with pytest.MonkeyPatch.context() as patch:
        # Proposals have tests of their own, and would take most of the time.
        patch.setattr("caolf.reevaluation.steps._publish", lambda _, __, verdict: (None, verdict))
        for _ in range(4):
            for _ in range(rng.integers(1, 4)):
                if rng.random() < 0.25:
                    watch.set_weight(AC=rng.choice([5, 15, 20, 30]))
                down = rng.choice([None, None, "AC", "BC"])
                entering = rng.choice([1, 1, 1, 0.85, 0.1])
                highest = max(highest, watch.poll(rng.choice([1, 1, 1, 2, 4]), down, entering))
            if rng.random() < 0.3:
                watch.own(owned := 1.3 * owned)
            text = watch.night(latest)
            if highest > 0.8 * owned:
                assert "holds" not in text
                assert read_verdict(watch.folder).has_aged


def test_a_proposal_does_not_shrink_the_traffic_that_was_measured_since_the_order():
    watch = Watch(**{"plan.growth": 0.7})
    highest = watch.poll(4, entering=0.1)
    watch.poll()
    watch.night()
    assert read_run(watch.proposal).tables.capacity("plan").max() == approx(highest / 0.8)
    watch.poll()
    assert "is still open" in watch.night()


def test_periods_with_and_without_a_matrix_together_can_pass_what_the_coverage_spares():
    watch = Watch(**{"plan.coverage": 0.5, "history.outliers": "keep"})
    watch.poll(3.4, entering=0.1)
    watch.poll(3.4, entering=0.1)
    watch.poll(3.4, entering=0.1)
    watch.poll(3)
    watch.poll(3)
    watch.poll()
    assert "The order has aged" in watch.night()
    assert read_verdict(watch.folder).breach.periods_above == 5
