from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from caolf import IncompleteRunError, InputError
from caolf.execution import Executor
from caolf.reevaluation.baseline import read_baseline
from caolf.reevaluation.steps import review_again
from caolf.store.run_folder import read_run
from tests import second_opinions
from tests.inline import ledger, reevaluate, review, run_study
from tests.support import EXAMPLE, instance_of, write

STEADY = "source,target,demand\nAlder,Rowan,{}\nCedar,Hazel,40\n"
SHIFTED = "source,target,demand\nMaple,Birch,{}\nLarch,Elm,40\n"


@pytest.fixture
def standing():
    for day in (1, 2, 3):
        write(f"days/2027-01-0{day}.csv", STEADY.format(100 + day))
    settings = {"metrics": ["mccf"], "grid.methods": []}
    return run_study(network=EXAMPLE / "links.csv", demands="days", overrides=settings)


def plain_cost(folder, day):
    """What a day costs under a run's plan, by the plain LP."""
    found = instance_of({"network": EXAMPLE / "links.csv", "demands": f"days/{day}.csv"})
    capacity = pd.read_csv(folder / "plan.csv")["capacity"].to_numpy()
    return second_opinions.mccf(found.network, found.periods[0].demand, capacity)


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def test_nothing_new_solves_nothing_and_adds_no_row(standing):
    before = files(standing)
    executor = Executor()
    assert review_again(executor, read_baseline(standing)).proposal is None
    assert (files(standing), executor.computed) == (before, 0)


def test_steady_traffic_adds_exactly_its_rows_and_no_proposal(standing):
    write("days/2027-01-04.csv", STEADY.format(102))
    assert reevaluate(standing) is None
    (row,) = ledger(standing).itertuples()
    assert (row.period, row.value) == ("2027-01-04", approx(plain_cost(standing, "2027-01-04")))
    assert (standing / "figures" / "cost_over_time.png").exists()
    before = files(standing)
    reevaluate(standing)
    assert files(standing) == before


def test_shifted_traffic_brings_a_proposal(standing):
    before = files(standing)
    for day in (4, 5, 6):
        write(f"days/2027-01-0{day}.csv", SHIFTED.format(100 + day))
    proposal = reevaluate(standing)
    assert files(standing).items() >= before.items()
    proposed, kept = read_run(proposal), read_run(standing)
    plans = proposed.tables.plans.set_index("method")
    days = ["2027-01-04", "2027-01-05", "2027-01-06"]
    gamma = max(plain_cost(proposal, day) / plain_cost(standing, day) - 1 for day in days)
    assert plans.loc["exact", "gamma_realised"] == approx(gamma)
    assert gamma < -0.05
    assert plans.loc["exact", "budget"] == kept.tables.recommended["budget"]
    assert list(proposed.tables.periods["period"]) == days
    changes = pd.read_csv(proposal / "changes.csv").merge(pd.read_csv(proposal / "plan.csv"))
    assert (changes["standing"] + changes["change"]).tolist() == approx(
        changes["capacity"].tolist()
    )
    again = read_run(run_study(proposal / "study.yaml")).tables.recommended
    assert again["gamma_realised"] == approx(plans.loc["exact", "gamma_realised"])


def test_growth_is_noticed_and_brings_a_larger_order(standing):
    for day in range(10, 20):
        write(f"days/2027-01-{day}.csv", STEADY.format(408).replace("40\n", "160\n"))
    found = review(standing)
    proposal = found.proposal
    assert "with 4 times the traffic" in found.text
    assert found.outcome.scores.worst_loss is None
    before, after = (read_run(folder).tables.recommended for folder in (standing, proposal))
    assert after["spend"] > 3 * before["spend"]


def test_a_bad_file_is_reported_and_tried_again_while_the_others_go_on(standing):
    write("days/2027-01-04.csv", STEADY.format(100)[:-8])
    write("days/2027-01-05.csv", STEADY.format(100))
    write("days/2027-01-06.csv", "")
    with pytest.raises(IncompleteRunError, match=r"2027-01-04.csv, line 3"):
        reevaluate(standing)
    assert list(ledger(standing)["period"]) == ["2027-01-05"]
    write("days/2027-01-04.csv", STEADY.format(100))
    Path("days/2027-01-06.csv").unlink()
    reevaluate(standing)
    assert list(ledger(standing)["period"]) == ["2027-01-04", "2027-01-05"]


def test_a_file_that_was_sound_when_half_written_is_scored_again(standing):
    write("days/2027-01-04.csv", STEADY.format(100)[:-2])
    reevaluate(standing)
    (partial,) = ledger(standing)["value"]
    write("days/2027-01-04.csv", STEADY.format(100))
    reevaluate(standing)
    (whole,) = ledger(standing)["value"]
    assert whole > partial


def test_a_growing_table_with_capacities_on_record_for_some_periods():
    header = "period,source,target,demand\n1,a,b,10\n"
    inputs = {
        "network": write("links.csv", "from,to,flow_cost,advance_cost,rental_cost\na,b,1,1,3"),
        "demands": write("traffic.csv", header),
        "capacities": write("capacities.csv", "period,link,capacity\n1,a-b,4\n2,a-b,2\n4,a-b,x"),
    }
    folder = run_study(**inputs, budget=8, overrides={"metrics": ["mccf"], "grid.methods": []})
    write("traffic.csv", header + "2,a,b,10\n3,a,b,10\n4,a,b,10\n5,a,nowhere,1\n")
    with pytest.raises(IncompleteRunError, match="nowhere"):
        reevaluate(folder)
    assert not (folder / "proposals").exists()
    # The plan puts 8 on the arc, so 2 are rented at 3; in period 2 the record says 8 were.
    found = ledger(folder)[["period", "reference", "value"]].to_numpy().tolist()
    assert found == [["2", approx(34), approx(16)], ["3", approx(16), approx(16)]]


def test_what_is_no_run_folder_is_refused():
    with pytest.raises(InputError, match="not a run folder"):
        reevaluate(Path())
