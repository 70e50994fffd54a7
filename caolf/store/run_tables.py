"""The tables of a run folder."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from io import BytesIO
from typing import Self

import pandas as pd

from caolf.arrays import Matrix, Vector
from caolf.solvers.status import Status


@dataclass(frozen=True, eq=False)
class Tables:
    """Each is stored as a Parquet file of its name, unless the run has no such table."""

    plans: pd.DataFrame
    capacities: pd.DataFrame
    periods: pd.DataFrame
    arcs: pd.DataFrame
    nodes: pd.DataFrame
    # Of `caolf run`, and some of them wherever past capacities are given:
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    evaluations: pd.DataFrame = field(default_factory=pd.DataFrame)
    lipschitz: pd.DataFrame = field(default_factory=pd.DataFrame)
    bounds: pd.DataFrame = field(default_factory=pd.DataFrame)
    failures: pd.DataFrame = field(default_factory=pd.DataFrame)
    past_capacities: pd.DataFrame = field(default_factory=pd.DataFrame)
    own_code: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Of both; an order has the demands only as they were estimated from counters:
    loads: pd.DataFrame = field(default_factory=pd.DataFrame)
    demands: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Where there are counters:
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)
    widened: pd.DataFrame = field(default_factory=pd.DataFrame)
    flow_export: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Of `caolf plan`:
    order: pd.DataFrame = field(default_factory=pd.DataFrame)
    stages: pd.DataFrame = field(default_factory=pd.DataFrame)
    deliveries: pd.DataFrame = field(default_factory=pd.DataFrame)
    catalogue: pd.DataFrame = field(default_factory=pd.DataFrame)
    utilisation: pd.DataFrame = field(default_factory=pd.DataFrame)
    cut_off: pd.DataFrame = field(default_factory=pd.DataFrame)
    backtest: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Where the order may change weights or build links:
    design: pd.DataFrame = field(default_factory=pd.DataFrame)
    routing_changes: pd.DataFrame = field(default_factory=pd.DataFrame)
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    candidates: pd.DataFrame = field(default_factory=pd.DataFrame)
    others: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """By name: those of further analyses."""

    @classmethod
    def of(cls, tables: Mapping[str, pd.DataFrame]) -> Self:
        known = {each.name for each in fields(cls)} - {"others"}
        others = {name: table for name, table in tables.items() if name not in known}
        return cls(**{name: tables[name] for name in known & tables.keys()}, others=others)

    def __getitem__(self, name: str) -> pd.DataFrame:
        """Empty if the run has no such table."""
        return self.present().get(name, pd.DataFrame())

    def present(self) -> dict[str, pd.DataFrame]:
        tables = {name: table for name, table in vars(self).items() if name != "others"}
        tables |= self.others
        return {name: table for name, table in tables.items() if len(table.columns)}

    def __getstate__(self) -> dict[str, bytes]:
        """Pickled as Parquet, which is several times smaller: the cache makes many copies."""
        return {name: table.to_parquet(index=False) for name, table in self.present().items()}

    def __setstate__(self, state: dict[str, bytes]) -> None:
        tables = {name: pd.read_parquet(BytesIO(data)) for name, data in state.items()}
        vars(self).update(vars(Tables.of(tables)))

    @property
    def recommended(self) -> pd.Series | None:
        """The recommended plan's row, unless there is none or it failed."""
        rows = self.plans[self.plans["recommended"] & (self.plans["status"] != Status.FAILED)]
        return rows.iloc[0] if len(rows) else None

    def by_stage(self, column: str) -> Matrix:
        """Stage × arc, of a schedule."""
        return self.stages[column].to_numpy().reshape(-1, len(self.arcs))

    def capacity(self, plan_id: str) -> Vector:
        return self.capacities.loc[self.capacities["plan_id"] == plan_id, "capacity"].to_numpy()
