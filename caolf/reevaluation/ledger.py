"""The ledger: how the standing plan did in each period that came after its run."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from caolf.arrays import Vector
from caolf.network.times import period_key
from caolf.reevaluation.baseline import Baseline
from caolf.routing.loads import FITS
from caolf.store.manifest import FORMAT_VERSION
from caolf.store.run_folder import check_format, stored_file
from caolf.store.state import replacing

LEDGER = "ledger.parquet"
_MOST_OVERLOADS = 100
"""So many periods are judged again each time, however long an overload lasted."""


def read_ledger(folder: Path) -> pd.DataFrame | None:
    if not (folder / LEDGER).exists():
        return None
    with stored_file(folder / LEDGER) as path:
        ledger = pd.read_parquet(path)
        check_format(ledger.attrs.get("format_version"), path)
    return ledger


def highest_overloads(standing: Baseline, ledger: pd.DataFrame | None) -> list[str]:
    """The periods that were furthest above the limit when they were scored.

    A cure can be undone: a link returns to service, or a period to the source. The verdict has
    forgotten the breach by then.
    """
    asked = standing.run.manifest.asked
    if ledger is None or asked is None or not standing.has_limit or asked.coverage < 1:
        return []
    above = ledger[ledger["value"] > asked.limit * FITS]
    return above.nlargest(_MOST_OVERLOADS, "value")["period"].tolist()


def ledger_rows(
    plan_id: str, periods: Collection[str], metric: str, values: Vector, reference: float
) -> pd.DataFrame:
    """Of a metric that has one value a period."""
    rows = pd.DataFrame(
        {
            "plan_id": plan_id,
            "period": list(periods),
            "metric": metric,
            "source": None,
            "target": None,
            "reference": reference,
            "value": values,
            "ratio": values / reference if reference else np.nan,
        }
    )
    return rows.astype({"period": "str", "source": "str", "target": "str"})


def with_rows(ledger: pd.DataFrame | None, rows: pd.DataFrame, order: list[str]) -> pd.DataFrame:
    """New rows take the place of older ones of the same period. `order` is the series'."""
    if ledger is not None:
        kept = ~ledger["period"].map(period_key).isin(rows["period"].map(period_key))
        rows = pd.concat([ledger[kept], rows], ignore_index=True)
    # Periods that have left the source keep their order, before all others.
    rank = {period_key(name): at for at, name in enumerate(order)}
    return rows.sort_values(
        "period",
        key=lambda names: names.map(period_key).map(rank).fillna(-1),
        kind="stable",
        ignore_index=True,
    )


def write_ledger(folder: Path, ledger: pd.DataFrame) -> None:
    ledger.attrs["format_version"] = FORMAT_VERSION
    with replacing(folder / LEDGER) as draft:
        ledger.to_parquet(draft, index=False)
