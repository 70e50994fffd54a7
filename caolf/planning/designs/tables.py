"""The weights and the new links that an order rests on, as the tables of a run folder."""

from dataclasses import replace

import numpy as np
import pandas as pd

from caolf.network.candidates import places
from caolf.network.network import Network
from caolf.planning.designs.design import Design, Obstacle
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.routing.ecmp import igp_weights
from caolf.store.network_tables import arc_labels
from caolf.store.run_tables import Tables

_CHANGE_COLUMNS = {
    **dict.fromkeys(["link", "source", "target"], "str"),
    "arc": "int64",
    "directions": "str",
    "is_new_link": "bool",
    "value_without": "float",
    "obstacle_without": "str",
    "value_so_far": "float",
    "obstacle_so_far": "str",
}
_DESIGN_COLUMNS = {
    "value_today": "float",
    "obstacle_today": "str",
    **dict.fromkeys(["was_cut_short", "is_exact"], "bool"),
    **dict.fromkeys(["stretch_source", "stretch_target"], "str"),
    **dict.fromkeys(["length_before", "length_after"], "float"),
    "is_in_hops": "bool",
}


def with_design(tables: Tables, asked: Problem, order: Order) -> Tables:
    """`asked` is the problem as it was asked, with all its candidates."""
    network = asked.network
    design = order.design
    assert design is not None
    is_exact = asked.load_model.attains_its_loads(asked, order)
    return replace(
        tables,
        design=_design(network, design, is_exact and not design.has_interpolated_loads),
        routing_changes=_changes(network, design),
        weights=_weights(network, design) if asked.settings.tune else pd.DataFrame(),
        candidates=_candidates(network, design),
    )


def _design(network: Network, design: Design, is_exact: bool) -> pd.DataFrame:
    row = _outcome("today", design.value_today)
    row |= {"was_cut_short": design.was_cut_short, "is_exact": is_exact, "is_in_hops": False}
    if stretch := design.stretch:
        row |= {
            "stretch_source": network.nodes[stretch.source],
            "stretch_target": network.nodes[stretch.target],
            "length_before": stretch.before,
            "length_after": stretch.after,
            "is_in_hops": stretch.is_in_hops,
        }
    return pd.DataFrame([row], columns=list(_DESIGN_COLUMNS)).astype(_DESIGN_COLUMNS)


def _changes(network: Network, design: Design) -> pd.DataFrame:
    """`arc` is a row of the stored arcs, which are those of the network as designed."""
    names = network.arc_names()
    stored = places(design.exists)
    rows = [
        dict(zip(["link", "source", "target"], names[change.arcs[0]], strict=True))
        | {
            "arc": stored[change.arcs[0]],
            "directions": "both" if len(change.arcs) == 2 else "one",
            "is_new_link": change.is_new_link,
        }
        | _outcome("without", change.value_without)
        | _outcome("so_far", change.value_so_far)
        for change in design.changes
    ]
    return pd.DataFrame(rows, columns=list(_CHANGE_COLUMNS)).astype(_CHANGE_COLUMNS)


def _outcome(suffix: str, value: float | Obstacle) -> dict[str, object]:
    if isinstance(value, Obstacle):
        return {f"obstacle_{suffix}": str(value)}
    return {f"value_{suffix}": value}


def _weights(network: Network, design: Design) -> pd.DataFrame:
    old = igp_weights(network)
    new = old if design.weights is None else design.weights
    table = arc_labels(network).assign(old=old, new=new)
    return table[design.exists & (new != old)].reset_index(drop=True)


def _candidates(network: Network, design: Design) -> pd.DataFrame:
    if network.candidate_cost is None:
        return pd.DataFrame()
    table = arc_labels(network).assign(
        setup_cost=network.candidate_cost,
        is_built=design.exists,
        is_needed_today=design.needed_today,
    )
    links = np.intersect1d(network.first_arcs(), np.flatnonzero(network.is_candidate))
    return table.iloc[links].reset_index(drop=True)
