"""Modules on any paths, against one plain MILP, on each of SNDlib's networks."""

import statistics
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.measuring import DATA, require, run_study
from benchmarks.orders import timed
from caolf.arrays import Matrix
from caolf.network.network import Network
from caolf.purchase.catalogue import link_of_arc, setup_due
from caolf.routing.paths import connected
from tests.second_opinions import incidence
from tests.support import case_of, order_for

SECONDS = 30
NETWORKS = sorted((DATA / "sndlib" / "sndlib-networks-native").glob("*.txt"))
FOR_TUNING = {
    *("atlanta", "cost266", "dfn-gwin", "france", "germany50", "india35", "janos-us"),
    *("nobel-eu", "nobel-us", "pdh", "polska", "ta1", "zib54"),
}
"""The search's constants were chosen on these, which are every second one by name."""
_OPTIMUM = 628_490
"""Of germany50 with each demand both ways, by MIPLIB 2017."""
_ASKED = {
    "plan.routing": "any",
    "plan.utilisation": 1,
    "plan.time_limit": SECONDS,
    "plan.gap": 1e-4,
}
"""The gap is the one at which the MILP stops too."""


def settings_of(path: Path) -> dict[str, object]:
    return {
        "network.source": path,
        "demands.source": path,
        "purchase.catalogue": "network",
    } | _ASKED


def against_one_milp() -> None:
    for title, is_tuned in (("Held out", False), ("Tuned on", True)):
        print(title)
        paths = [path for path in NETWORKS if (path.stem in FOR_TUNING) == is_tuned]
        gaps = np.array([_compare(path.stem, settings_of(path)) for path in paths])
        ours, theirs = (statistics.median(each) for each in gaps.T)
        print(f"  the median gap: ours {ours:.1%}, the MILP's {theirs:.1%}")


def against_an_optimum() -> None:
    """As a whole command, which is set against its time limit."""
    folder = DATA / "planning" / "germany50-modules"
    files = {
        "network.source": folder / "links.csv",
        "demands.source": folder / "demands.csv",
        "purchase.catalogue": folder / "catalogue.csv",
    }
    measured = run_study(files | _ASKED, verb="plan")
    plan = measured.run.tables.recommended
    require(plan["lower_bound"] <= _OPTIMUM <= plan["value"], "the optimum")
    print(
        f"germany50: {plan['value'] / _OPTIMUM - 1:.2%} above the optimum, "
        f"bound {1 - plan['lower_bound'] / _OPTIMUM:.2%} below it; {measured}: "
        f"{measured.usage.seconds / SECONDS:.2f}× the limit"
    )


def _compare(name: str, settings: dict[str, object]) -> tuple[float, float]:
    """Both sides' gaps."""
    case = case_of(settings)
    order, seconds = timed(order_for, case.problem)
    (value, bound), its_seconds = timed(plain_milp, case.problem.network, case.grown.demand[0])
    require(order.lower_bound <= value * (1 + 1e-6), "our bound")
    require(bound <= order.value * (1 + 1e-6), "our order")
    gaps = order.value / order.lower_bound - 1, value / bound - 1 if bound > 0 else np.inf
    lead = f"{order.value / value - 1:+.2%}" if np.isfinite(value) else "the MILP has none"
    print(
        f"  {name}: order {order.value:.8g} ({lead}), "
        f"bound {order.lower_bound:.8g} ({order.lower_bound / max(bound, 1e-9) - 1:+.2%}), "
        f"gap {gaps[0]:.2%} in {seconds:.0f} s; the MILP's {gaps[1]:.2%} in {its_seconds:.0f} s",
        flush=True,
    )
    return gaps


def plain_milp(network: Network, demand: Matrix) -> tuple[float, float]:
    """The node-arc model, over each link's modules, its set-up, and each origin's flows.

    It gives the order's spend, which is infinite if there is no valid one, and the lower bound.
    """
    assert network.catalogue is not None
    nodes, arcs, first = network.node_count, network.arc_count, network.first_arcs()
    link, offer = np.nonzero(network.catalogue.sizes[first])
    unit = np.median(network.catalogue.sizes[first[link], offer])
    size = network.catalogue.sizes[first[link], offer] / unit
    demand = demand / unit
    setup = setup_due(network)
    of_link = sparse.csr_array(np.eye(len(first))[:, link])
    bought = of_link[link_of_arc(network)] * size
    most = np.ceil(demand.sum() / size)

    rows = sparse.block_array(
        [
            [-bought, None, sparse.hstack([sparse.eye_array(arcs)] * nodes)],
            [sparse.eye_array(len(link)), -of_link.T * most[:, None], None],
            [None, None, sparse.kron(sparse.eye_array(nodes), incidence(network))],
        ]
    )
    supply = (np.diag(demand.sum(axis=1)) - demand).ravel()
    lower = np.append(np.full(arcs + len(link), -np.inf), supply)
    upper = np.concatenate([network.owned / unit, np.zeros(len(link)), supply])
    flows = np.zeros(nodes * arcs)
    found = milp(
        np.concatenate([network.catalogue.prices[first[link], offer], setup, flows]),
        integrality=np.append(np.ones(len(link) + len(first)), flows),
        bounds=Bounds(0, np.concatenate([most, np.ones(len(first)), flows + np.inf])),
        constraints=LinearConstraint(rows, lower, upper),
        options={"time_limit": SECONDS},
    )
    bound = found.mip_dual_bound or 0.0
    if found.x is None:
        return np.inf, bound
    # Within its tolerances, a millionth of a module counts as none, and yet carries traffic.
    capacity = network.owned / unit + bought @ found.x[: len(link)].round()
    is_cut_off = demand[~connected(network, capacity > 0)].any()
    return np.inf if is_cut_off else found.fun, bound
