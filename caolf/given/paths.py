"""A pair's paths in a stored order or evaluation, before and after its changes to the routing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caolf.errors import InputError
from caolf.inputs.nodes import Nodes
from caolf.inputs.outages import arcs_named
from caolf.network.failures import Failures
from caolf.reevaluation.rollout import weights_before, weights_in_service
from caolf.routing.path_listing import paths_of
from caolf.store.run_folder import Run
from caolf.tables.findings import Findings

COLUMNS = ["weights", "down", "path", "links", "share", "hops", "length", "igp_cost"]


def path_table(run: Run, source: str, target: str, down: Sequence[str]) -> pd.DataFrame:
    """A row for each path. Where there is none, a row says so with a share of 0."""
    asked = run.manifest.asked
    if asked is None or asked.routing != "ecmp":
        raise InputError(
            "paths: only an order or an evaluation under ECMP has fixed paths; set --routing ecmp"
        )
    network = run.network
    ends = Nodes(network, Findings()).ends(source, target, place="paths")
    routings = {"today": weights_before(run), "new": weights_in_service(network)}
    if np.array_equal(routings["today"], routings["new"]):
        del routings["new"]
    states = {"": np.zeros(network.arc_count, dtype=bool)}
    if down:
        up = [
            name for name in down if name.strip().removeprefix("link ") not in asked.out_of_service
        ]
        states[", ".join(down)] = arcs_named(up, network, _failures(run))

    rows = []
    for routing, weights in routings.items():
        for state, closed in states.items():
            paths = paths_of(network, np.where(closed, np.inf, weights), *ends)
            if not paths:
                rows.append((routing, state, "", "", 0.0, 0, np.nan, np.nan))
            for path in paths:
                arcs = list(path.arcs)
                nodes = [network.nodes[node] for node in (ends[0], *network.target[arcs])]
                links = ", ".join(network.links[arc] for arc in arcs)
                lengths = network.length[arcs].sum(), weights[arcs].sum()
                rows.append(
                    (routing, state, " → ".join(nodes), links, path.share, len(arcs), *lengths)
                )
    return pd.DataFrame(rows, columns=COLUMNS)


def _failures(run: Run) -> Failures:
    loads = run.tables.loads
    if loads.empty:
        return Failures.of(run.network)
    arc_count = len(run.tables.arcs)
    names = tuple(loads["failure"].iloc[::arc_count])
    return Failures(names, loads["closed"].to_numpy().reshape(-1, arc_count))
