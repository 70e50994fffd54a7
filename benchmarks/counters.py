"""The robust order from counters: on long series, on large networks, and against plain LPs."""

import tempfile
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.measuring import DATA, require, run_study
from benchmarks.orders import timed
from caolf.estimation.measurements import Measurements
from caolf.network.history import TrafficHistory
from caolf.network.network import Network
from caolf.planning.analyses.flow_export import advise_flow_export
from caolf.progress import Deadline
from caolf.routing.ecmp_matrix import routing_matrix
from tests.support import case_of, order_for

_PLANNING = DATA / "planning"
_LINKS = {"plan.failures": "links"}
_SAMPLE = 300
_FOR_FLOW_EXPORT = {
    "GÉANT": ("geant/links.csv", "geant/afternoons.csv"),
    "germany50": ("germany50/links.csv", "germany50/noon.csv"),
    "rf1755": ("repetita/rf1755.graph", "repetita/rf1755.demands"),
}


def whole_plans() -> None:
    inputs = {
        "Abilene": ("abilene/links.csv", "abilene/demands.parquet"),
        "GÉANT": ("geant/links.csv", "geant/demands.parquet"),
        "germany50": ("germany50/links.csv", "germany50/noon.csv"),
        "rf1755": ("repetita/rf1755.graph", "repetita/rf1755.demands"),
    }
    for name, (network, demands) in inputs.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "counters.parquet")
            settings = {"network.source": _PLANNING / network} | _LINKS
            true = case_of(settings | {"demands.source": _PLANNING / demands})
            _counters(true.problem.network, true.grown).to_parquet(path)
            measured = run_study(settings | {"counters.source": path}, verb="plan")
        plan = measured.run.tables.recommended
        best = order_for(true.problem)
        capacity = measured.run.tables.capacity(plan["plan_id"])
        left_out = len(measured.run.tables.left_out)
        require(left_out or np.all(capacity >= best.capacity), "the true traffic")
        print(
            f"{name}, {len(true.grown):,} periods ({left_out} left out): the order "
            f"{plan['seconds']:.1f} s, gap {plan['value'] / plan['lower_bound'] - 1:.2%}, "
            f"{plan['value'] / best.value - 1:+.1%} on the true matrices' spend; {measured}",
            flush=True,
        )


def against_every_program() -> None:
    """The plain way solves an LP for each arc and failure. A sample of those is timed."""
    folder = _PLANNING / "germany50"
    inputs = {"network": folder / "links.csv", "counters": folder / "counters.parquet"}
    case = case_of(inputs | _LINKS)
    network, closed = case.problem.network, case.problem.failures.closed
    order_for(case.problem)  # The first call loads the compiled kernels.
    order, ours = timed(order_for, case.problem)

    measured = Measurements(case.grown.counters)
    rows = sparse.vstack([measured.matrix, -measured.matrix])
    lower, upper = measured.range_in(0)
    limits = np.append(upper, -lower)
    programs = np.argwhere(~closed)
    seconds = 0.0
    for failure, arc in np.random.default_rng(0).choice(programs, _SAMPLE, replace=False):
        weights = np.where(closed[failure], np.inf, network.igp_weight)
        cost = routing_matrix(network, weights)[[arc]].toarray()[0]
        found, taken = timed(linprog, -cost, rows, limits)
        require(-found.fun <= order.needed[arc] * (1 + 1e-6), "the worst case")
        seconds += taken
    theirs = seconds * len(programs) / _SAMPLE
    print(
        f"germany50: ours {ours:.1f} s; {len(programs):,} plain LPs {theirs:.0f} s, "
        f"from a sample of {_SAMPLE}: {theirs / ours:.0f}×"
    )


def advised_flow_export() -> None:
    """The saving that the advice predicts, and the one that the true flows of its nodes bring."""
    schedule = {"plan.horizon": "3y", "plan.yearly_growth": "30%", "plan.discount": "10%"}
    for name, (network, demands) in _FOR_FLOW_EXPORT.items():
        settings = {"network.source": _PLANNING / network} | _LINKS
        true = case_of(settings | {"demands.source": _PLANNING / demands})
        with tempfile.TemporaryDirectory() as folder:
            settings["counters.source"] = Path(folder, "counters.parquet")
            counters = _counters(true.problem.network, true.grown)
            counters.assign(period=counters["period"].map(_as_dates(true.grown))).to_parquet(
                Path(folder, "counters.parquet")
            )
            for kind, asked in (("one stage", settings), ("a schedule", settings | schedule)):
                problem = case_of(asked).problem
                order = order_for(problem)
                advice = advise_flow_export(problem, order, Deadline(300))
                if advice is None:
                    print(f"{name}, {kind}: no advice")
                    continue
                flows = Path(folder, "flows.csv")
                _flows_from(advice.nodes, problem.network, true.grown).to_csv(flows, index=False)
                informed = order_for(case_of(asked | {"demands.source": flows}).problem)
                print(
                    f"{name}, {kind}: {len(advice.nodes)} nodes were to save "
                    f"{1 - advice.value / order.value:.1%}, and their true flows save "
                    f"{1 - informed.value / order.value:.1%}",
                    flush=True,
                )


def _as_dates(traffic: TrafficHistory) -> dict[str, str]:
    """By name. A schedule counts from the last period's date."""
    hours = pd.date_range("2030-01-01", periods=len(traffic), freq="h").strftime("%Y-%m-%dT%H:%M")
    return dict(zip(traffic.names, hours, strict=True))


def _flows_from(sources: Sequence[int], network: Network, traffic: TrafficHistory) -> pd.DataFrame:
    rows = [
        (date, network.nodes[source], network.nodes[target], matrix[source, target])
        for date, matrix in zip(_as_dates(traffic).values(), traffic.demand, strict=True)
        for source in sources
        for target in range(network.node_count)
        if source != target
    ]
    return pd.DataFrame(rows, columns=["period", "source", "target", "demand"])


def with_uneven_hashing() -> None:
    """The order at an imbalance of 10% against that at none. Each time is the best of three."""
    inputs = {
        "GÉANT's week of counters": ("geant", "counters", "counters.parquet"),
        "GÉANT's matrices": ("geant", "demands", "demands.parquet"),
        "germany50's counters": ("germany50", "counters", "counters.parquet"),
        "germany50's matrix": ("germany50", "demands", "noon.csv"),
    }
    for name, (folder, role, file) in inputs.items():
        files = {"network": _PLANNING / folder / "links.csv", role: _PLANNING / folder / file}
        found = []
        for imbalance in (0, 0.1):
            problem = case_of(files | _LINKS | {"plan.imbalance": imbalance}).problem
            found.append(min((timed(order_for, problem) for _ in range(3)), key=itemgetter(1)))
        (even, without), (uneven, seconds) = found
        print(
            f"{name}: {seconds:.3f} s against {without:.3f} s, {seconds / without:.2f}×; "
            f"{uneven.value / even.value - 1:+.1%} on the spend, {uneven.status}",
            flush=True,
        )


def _counters(network: Network, traffic: TrafficHistory) -> pd.DataFrame:
    """The traffic under ECMP, with up to 1% of noise."""
    demand = traffic.demand
    loads = demand.reshape(len(demand), -1) @ routing_matrix(network, network.igp_weight).T
    rates = np.hstack([loads, demand.sum(axis=2), demand.sum(axis=1)])
    rates *= np.random.default_rng(0).uniform(0.99, 1.01, rates.shape)
    nodes, outside = np.array(network.nodes), ["external"] * network.node_count
    hops = {
        "source": [*nodes[network.source], *outside, *nodes],
        "target": [*nodes[network.target], *nodes, *outside],
        "link": [*network.links, *[""] * (2 * len(nodes))],
    }
    columns = {name: np.tile(column, len(demand)) for name, column in hops.items()}
    periods = np.repeat(traffic.names, rates.shape[1])
    return pd.DataFrame({"period": periods, **columns, "rate": rates.ravel()})
