"""The tables that both questions write, and what a question hands over to be published."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

from caolf.arrays import Matrix, Vector
from caolf.network.failures import Failures
from caolf.network.history import TrafficHistory
from caolf.network.instance import Instance
from caolf.network.network import Network
from caolf.routing.loads import utilisation
from caolf.store.manifest import Asked
from caolf.store.network_tables import arc_labels
from caolf.store.run_tables import Tables

PLAN_COLUMNS = {
    **dict.fromkeys(["plan_id", "method", "norm"], "str"),
    **dict.fromkeys(["budget", "budget_fraction", "spend"], "float"),
    "recommended": "bool",
    **dict.fromkeys(["gamma", "gamma_certified", "gamma_realised", "gamma_lower_bound"], "float"),
    "status": "str",
    "seconds": "float",
    "on_grid": "bool",
    "error": "str",
}
_LEFT_OUT_COLUMNS = {
    **dict.fromkeys(["period", "fault", "place"], "str"),
    **dict.fromkeys(["is_busiest", "loads_count"], "bool"),
}
_WIDENED_COLUMNS = {"period": "str", "tolerance": "float", "place": "str"}
_MOST_ESTIMATED_DEMANDS = 5_000_000


@dataclass(frozen=True, eq=False)
class Aggregate:
    """A result in the user's own units and names, with what it adds to the manifest."""

    tables: Tables
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    mean_spend: float | None = None
    asked: Asked | None = None


def period_table(traffic: TrafficHistory) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "period": pd.Series(traffic.names, dtype="str"),
            "split": traffic.splits(),
            "total_demand": traffic.totals(),
        }
    )


def demand_table(instance: Instance, traffic: TrafficHistory) -> pd.DataFrame:
    """As `--demands` reads it."""
    nodes = instance.network.nodes
    period, source, target = np.nonzero(traffic.demand)
    demands = pd.DataFrame(
        {
            "period": pd.Categorical.from_codes(period, traffic.names),
            "source": pd.Categorical.from_codes(source, nodes),
            "target": pd.Categorical.from_codes(target, nodes),
            "demand": traffic.demand[period, source, target],
        }
    )
    if unit := instance.provenance.traffic_unit:
        demands["unit"] = pd.Categorical.from_codes(np.zeros_like(period), [unit])
    return demands


def counter_tables(instance: Instance) -> dict[str, pd.DataFrame]:
    """The estimate, the periods that have none, and those that needed a wider tolerance."""
    traffic = instance.traffic
    if traffic.counters is None:
        return {}
    irregular = instance.provenance.irregular
    measured = traffic.training().measured
    counted = set() if measured is None else set(measured.names[measured.counts].tolist())
    left_out = pd.DataFrame(
        [
            (e.period, str(e.fault), e.place, e.is_busiest, e.period in counted)
            for e in irregular.left_out
        ],
        columns=list(_LEFT_OUT_COLUMNS),
    )
    widened = pd.DataFrame(map(astuple, irregular.widened), columns=list(_WIDENED_COLUMNS))
    return {
        "demands": demand_table(instance, _stored_estimates(instance)),
        "left_out": left_out.astype(_LEFT_OUT_COLUMNS),
        "widened": widened.astype(_WIDENED_COLUMNS),
    }


def estimate_notes(instance: Instance) -> list[str]:
    most = _most_estimates(instance)
    if instance.traffic.counters is None or len(instance.traffic) <= most:
        return []
    return [f"So long a series has only its {most:,} busiest estimates in demands.parquet."]


def _stored_estimates(instance: Instance) -> TrafficHistory:
    traffic = instance.traffic
    most = _most_estimates(instance)
    if len(traffic) <= most:
        return traffic
    return traffic[np.sort(np.argsort(-traffic.totals(), kind="stable")[:most])]


def _most_estimates(instance: Instance) -> int:
    return max(_MOST_ESTIMATED_DEMANDS // instance.network.node_count**2, 1)


def load_table(
    network: Network,
    failures: Failures,
    load: Matrix,
    period: object,
    capacity: Vector,
    today: Matrix,
    owned: Matrix | None = None,
) -> pd.DataFrame:
    """`load` and `today` are failure × arc: under the capacities, and under what is owned.

    Where a failure takes capacity away, `capacity` and `owned` are failure × arc too.
    It has millions of rows on a large network, so its names are categories until it is stored.
    """
    labels = arc_labels(network).astype("category")
    owned = network.owned_today if owned is None else owned
    return repeated(labels, "failure", failures.names, "category").assign(
        closed=failures.closed.ravel(),
        load=load.ravel(),
        period=period,
        utilisation=utilisation(load, capacity).ravel(),
        utilisation_today=utilisation(today, owned).ravel(),
    )


def stacked(
    network: Network, key: str, names: Sequence[str], capacities: Sequence[Vector]
) -> pd.DataFrame:
    capacity = np.concatenate([np.zeros(0), *capacities])
    return repeated(arc_labels(network), key, names).assign(capacity=capacity)


def repeated(
    table: pd.DataFrame, key: str, names: Sequence[str], dtype: str = "str"
) -> pd.DataFrame:
    """The table once for each name, which goes into a first column."""
    return pd.DataFrame({key: pd.Series(names, dtype=dtype)}).merge(table, how="cross")
