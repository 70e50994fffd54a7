"""Tuning IGP weights, and ECMP in all link failures of large networks."""

import tempfile
from pathlib import Path

from benchmarks.large_flows import gabriel_links, write_links
from benchmarks.measuring import DATA, run_study


def tuned_orders() -> None:
    geant = DATA / "planning" / "geant"
    five = {"plan.failures": "links", "plan.growth": 1.3, "plan.tune": 5}
    backbone = {"network.source": geant / "backbone.csv"} | five
    cases: dict[str, dict[str, object]] = {
        "GÉANT, one period": backbone | {"demands.source": geant / "afternoon.csv"},
        "GÉANT, all periods": backbone | {"demands.source": geant / "demands.parquet"},
        "GÉANT, counters": backbone | {"counters.source": geant / "counters.parquet"},
    }
    for name in ("Geant2012", "rf3967", "rf1755"):
        cases[name] = {
            "network.source": DATA / "planning" / "repetita" / f"{name}.graph",
            "demands.source": DATA / "planning" / "repetita" / f"{name}.demands",
            "recommend.budget": 0,
            "plan.tune": "all",
            "plan.tune_directions": "apart",
        }
    run_study(cases["GÉANT, one period"] | {"plan.time_limit": 1}, verb="plan")  # It compiles.
    for name, settings in cases.items():
        tuned = run_study(settings, verb="plan")
        today = tuned.run.tables.design["value_today"][0]
        plan = tuned.run.tables.plans.iloc[0]
        print(
            f"{name}: {today:.6g} today, {plan['value']:.6g} tuned, "
            f"bound {plan['lower_bound']:.6g}; the order {plan['seconds']:.1f} s; {tuned}",
            flush=True,
        )


def many_failures() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        links = write_links(Path(scratch, "links.csv"), gabriel_links(1000))
        for nodes, network in ((500, {}), (1000, {"network.source": links})):
            measured = run_study(gabriel_study(500) | network, verb="plan")
            seconds = measured.run.tables.plans["seconds"][0]
            print(f"{nodes:,} nodes: the order {seconds:.1f} s; {measured}", flush=True)


def gabriel_study(nodes: int) -> dict[str, object]:
    return {
        "network.source": f"topohub:gabriel/{nodes}/0",
        "demands.source": "generated:gravity",
        "plan.failures": "links",
        "plan.routing": "ecmp",
    }
