"""Orders from a catalogue over many stages."""

import tempfile
from pathlib import Path

from benchmarks.measuring import run_study

_CATALOGUE = "module,capacity,price\nA,10,30\nB,25,70\nC,100,200\nD,400,600\n"


def many_stages() -> None:
    plain = {
        "network.source": "topohub:gabriel/500/0",
        "demands.source": "generated:gravity",
        "plan.routing": "ecmp",
        "plan.failures": "links",
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "catalogue.csv").write_text(_CATALOGUE)
        schedule = {
            "purchase.catalogue": Path(folder, "catalogue.csv"),
            "plan.horizon": "3y",
            "plan.step": "3mo",
            "plan.yearly_growth": "30%",
            "plan.discount": "10%",
        }
        one, twelve = (run_study(each, verb="plan") for each in (plain, plain | schedule))
    ratio = twelve.usage.seconds / one.usage.seconds
    print(f"500 nodes: one stage {one}; 12 stages and 4 modules {twelve}: {ratio:.2f}×")
