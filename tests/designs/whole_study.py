"""Small studies whose orders change weights and build links."""

from dataclasses import replace

import numpy as np
import pandas as pd

from caolf.inputs.networks import read_links
from caolf.inputs.sources import locate
from caolf.network.candidates import existing
from caolf.studies.loading import load_study
from caolf.tables.findings import Findings
from tests.counters.support import by_link, measure, times
from tests.support import write

TRIANGLES = """\
link,source,target,igp_weight,owned,advance_cost,candidate,setup_cost
AB,A,B,1,100,1,,
AC,A,C,1,100,1,,
CB,C,B,1,100,1,,
DE,D,E,1,100,1,,
DF,D,F,1,100,1,,
FE,F,E,1,100,1,,
CD,C,D,9,8,100,,
BE,B,E,9,0,1,true,5
AF,A,F,9,0,1,true,9000
"""
"""A weight of 2 on AB and on DE halves their load, and BE is far cheaper than more of CD."""


def edit_links(**changes):
    """Each keyword is a link, with the cells to change."""
    table = pd.read_csv("links.csv", dtype=str).set_index("link")
    for link, cells in changes.items():
        for column, value in cells.items():
            table.loc[link, column] = str(value)
    table.to_csv("links.csv")


def write_traffic(*periods):
    """Each period is a dictionary such as {"AB": 120}."""
    rows = [
        f"{name},{pair[0]},{pair[1]},{amount}"
        for name, period in zip(times(len(periods), "1D"), periods, strict=True)
        for pair, amount in period.items()
    ]
    write("traffic.csv", "\n".join(["period,source,target,demand", *rows]))


def in_service(path="links.csv"):
    study = load_study(None, {"network": path})
    return existing(read_links(study, locate(study), Findings())[1])


def matrix(network, amounts):
    demand = np.zeros((network.node_count, network.node_count))
    for (source, target), amount in amounts.items():
        demand[network.nodes.index(source), network.nodes.index(target)] = amount
    return demand


class Collector:
    """Writes counters.csv, a day at a time, on whatever network the routers have that day."""

    def __init__(self):
        self._tables = []

    def poll(self, network, demand):
        day = times(len(self._tables) + 1, "1D")[-1]
        values = measure(network, demand[None])
        self._tables.append(by_link(network, values).assign(period=day))
        pd.concat(self._tables).to_csv("counters.csv", index=False)
        return values[0]


def with_weights(network, **weights):
    changed = [
        weights.get(link, old) for link, old in zip(network.links, network.igp_weight, strict=True)
    ]
    return replace(network, igp_weight=np.array(changed, dtype=float))


def write_whole_study():
    """Counters, a catalogue, a horizon, tuning, candidates and failures. F hangs on one link."""
    write(
        "links.csv",
        "link,source,target,igp_weight,owned,candidate,setup_cost\n"
        "AB,A,B,1,100,,\nAC,A,C,1,100,,\nCB,C,B,1,100,,\nAD,A,D,1,100,,\nDB,D,B,1,100,,\n"
        "BE,B,E,5,100,,\nEC,E,C,5,100,,\nEF,E,F,5,100,,\nFD,F,D,5,0,true,300\nAE,A,E,5,0,true,90000\n",
    )
    write("modules.csv", "module,capacity,price\nsmall,40,1000\nlarge,100,2000\n")
    write(
        "study.yaml",
        "network: links.csv\ncounters: counters.csv\npurchase: {catalogue: modules.csv}\n"
        "plan: {failures: links, tune: 1, horizon: 2y, step: 1y, yearly_growth: 20%, "
        "backtest: false}\n",
    )
    network = in_service()
    demand = matrix(network, {"AB": 105, "FA": 6, "CE": 4, "DB": 2})
    collector = Collector()
    for share in (0.9, 1):
        collector.poll(network, share * demand)
    return collector, demand
