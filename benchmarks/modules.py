"""Orders from a catalogue: against one plain MILP, and over many stages."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.measuring import DATA, require, run_study
from benchmarks.orders import timed
from caolf.arrays import Matrix
from caolf.network.network import Network
from caolf.purchase.catalogue import link_of_arc
from tests.second_opinions import incidence
from tests.support import case_of, order_for

_SECONDS = 60
_OPTIMUM = 628_490
"""Of germany50 in MIPLIB 2017."""
_CATALOGUE = "module,capacity,price\nA,10,30\nB,25,70\nC,100,200\nD,400,600\n"


def against_one_milp() -> None:
    folder = DATA / "planning" / "germany50-modules"
    files = {
        "network": "links.csv",
        "demands": "demands.csv",
        "purchase.catalogue": "catalogue.csv",
    }
    asked = {"plan.utilisation": 1, "plan.time_limit": _SECONDS}
    case = case_of({role: folder / name for role, name in files.items()} | asked)
    order, seconds = timed(order_for, case.problem)
    require(order.lower_bound <= _OPTIMUM <= order.value, "the optimum")
    value, bound = _plain_milp(case.problem.network, case.grown.demand[0])
    print(
        f"germany50: ours {order.value:,.0f} ({order.value / _OPTIMUM - 1:.2%} above the optimum), "
        f"bound {order.lower_bound:,.0f}, {seconds:.0f} s; MILP {value:,.0f}, bound {bound:,.0f}"
    )


def _plain_milp(network: Network, demand: Matrix) -> tuple[float, float]:
    """Over each link's modules, of which it has one kind, and each origin's flows."""
    nodes, arcs, first = network.node_count, network.arc_count, network.first_arcs()
    size, price = network.catalogue.sizes[:, 0], network.catalogue.prices[first, 0]
    bought = sparse.csr_array((size, (np.arange(arcs), link_of_arc(network))))
    capacity = sparse.hstack([-bought, *[sparse.eye_array(arcs)] * nodes])
    flow = sparse.kron(sparse.eye_array(nodes), incidence(network))
    conservation = sparse.hstack([sparse.csr_array((nodes**2, len(first))), flow])
    supply = (np.diag(demand.sum(axis=1)) - demand).ravel()
    cost = np.append(price, np.zeros(nodes * arcs))
    found = milp(
        cost,
        integrality=cost > 0,
        bounds=Bounds(0, np.inf),
        constraints=[
            LinearConstraint(capacity, ub=0),
            LinearConstraint(conservation, supply, supply),
        ],
        options={"time_limit": _SECONDS},
    )
    return found.fun, found.mip_dual_bound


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
