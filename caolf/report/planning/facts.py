"""What the findings about an order share, computed from its run's tables alone."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from caolf.network.network import NO_ARC
from caolf.planning.designs.design import Obstacle
from caolf.planning.designs.sequence import Sequencing
from caolf.planning.load_models import load_model_for
from caolf.planning.objectives import TotalCost, Utilisation, objective_type
from caolf.planning.order import PLAN
from caolf.planning.purchase_tables import alike_opposites
from caolf.report.quantity import Certainty, Quantity
from caolf.solvers.status import Status
from caolf.store.run_folder import Run

NOTICEABLE = 1.001
"""A utilisation that is this many times another is higher by more than a solver's gap."""


class OrderFacts:
    """A table that the run lacks is empty, and an earlier format may lack a column."""

    def __init__(self, run: Run) -> None:
        assert run.manifest.asked is not None
        self.run = run
        self.asked = asked = run.manifest.asked
        self.tables = run.tables
        self.plans = run.tables.plans.set_index("plan_id")
        self.plan = self.plans.loc[PLAN]
        """The order's own row."""
        self.is_given = self.plan["status"] == Status.GIVEN
        self.budget = None if math.isnan(self.plan["budget"]) else float(self.plan["budget"])
        self.objective = objective_type(
            asked.goal,
            has_budget=self.budget is not None,
            has_schedule=bool(asked.yearly and asked.yearly.until),
        )
        self.loads = load_model_for(asked.routing, asked.counters)
        self.has_loads = not run.tables.utilisation.empty
        """A run whose contingency analysis failed has the order without them."""
        self.design = None if run.tables.design.empty else DesignFacts(run)
        self.changes_the_routing = not run.tables.routing_changes.empty

    @property
    def is_from_a_catalogue(self) -> bool:
        has_rows = len(self.tables.catalogue) and len(self.tables.order)
        return bool(has_rows and not self.is_given and self.order["add"].any())

    @property
    def is_priced(self) -> bool:
        """Whether the study's prices have a part in any figure."""
        if self.objective is TotalCost:
            return True
        return bool(self.order["add"].any()) and "cost" not in self.tables.capacities

    @property
    def is_owned_today(self) -> bool:
        """Of given capacities: whether the network's file has all that counts on the first day."""
        spans = self.tables["timeline"]
        capacity = spans["capacity"][: len(self.order)] if len(spans) else self.order["capacity"]
        return bool(np.allclose(capacity, self.order["owned"], rtol=1e-9, atol=0))

    @property
    def today(self) -> str:
        """Of a schedule: the day of the run, or that of the last period if it is later."""
        return str(max(self.run.manifest.created[:10], self.tables.stages["needed_by"].iloc[0]))

    @cached_property
    def first_order(self) -> pd.DataFrame:
        """The rows of the order that are due by today, or else those that are due first."""
        rows = self.tables.order
        if "order_by" not in rows or rows.empty or self.tables.stages.empty:
            return rows
        return rows[rows["order_by"] <= max(self.today, rows["order_by"].min())]

    @cached_property
    def spans(self) -> pd.DataFrame:
        """Of given capacities: the most utilised arc between one change and the next."""
        table = self.tables["timeline"]
        return table.loc[table.groupby("from")["utilisation"].idxmax()] if len(table) else table

    @cached_property
    def order(self) -> pd.DataFrame:
        """By arc: what is bought, and its highest utilisation."""
        if not self.has_loads:
            return self.run.order
        peaks = self.tables.utilisation[["intact", "worst", "failure", "period"]]
        return pd.concat([self.run.order, peaks], axis=1)

    @cached_property
    def by_link(self) -> pd.DataFrame:
        """`order`, with one row for a link whose directions are alike. `other` is then the second.

        Its cost is that of both, and its peak the higher.
        """
        order, network = self.order, self.run.network
        stages = self.run.stages
        added = order[["add"]].to_numpy().T if stages is None else stages - network.owned
        other = alike_opposites(network, added, network.owned, network.module_size)
        is_both = other != NO_ARC
        table = order.assign(
            other=other,
            other_link=order["link"].where(~is_both, order["link"].to_numpy()[other]),
            cost=order["cost"] + is_both * order["cost"].to_numpy()[other],
        )
        if self.has_loads:
            peak = ["worst", "failure", "period"]
            is_lower = is_both & (order["worst"].to_numpy() < order["worst"].to_numpy()[other])
            higher = order.loc[other[is_lower], peak]
            table.loc[is_lower, peak] = higher.set_axis(table.index[is_lower])
        if network.catalogue and not self.is_given:
            counts = self.tables.order.groupby(["link", "source", "target", "module"], sort=False)
            texts: dict[tuple[str, ...], list[str]] = {}
            for (*arc, module), count in counts["count"].sum().items():
                texts.setdefault(tuple(arc), []).append(f"{count:,} × {module}")
            names = network.arc_names()
            first = np.minimum(table.index, network.opposite())
            table["modules"] = [" + ".join(texts.get(names[arc], ["–"])) for arc in first]
        return table[~is_both | (table.index < other)]

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The total cost against the spend, or the spend against the limit."""
        if self.objective is TotalCost:
            return self.plans.sort_values("spend")
        points = self.plans[self.plans["on_grid"] & (self.plans["status"] != Status.FAILED)]
        if "modules" in self.order and not self.loads.has_fixed_loads:
            # Format version 2 left these points unrounded.
            return points[points["status"] != Status.CURVE]
        return points

    @cached_property
    def cut_off(self) -> pd.DataFrame:
        """Failures that split the network come before nodes that lose only their own traffic."""
        table = self.tables.cut_off
        splits = table.get("volume_of_others", table["volume"]) > 0
        return table.assign(splits=splits).sort_values(
            ["splits", "volume"], ascending=False, kind="stable"
        )

    @cached_property
    def training(self) -> pd.DataFrame:
        return self.tables.periods.query("split == 'train'")

    @cached_property
    def utilisation(self) -> Quantity:
        """Of the order's capacities under the best routing, at the asked coverage."""
        lower = self.plan["utilisation_lower_bound"]
        if self.objective is Utilisation:
            lower = np.fmax(lower, self.plan["lower_bound"])
        return Quantity.between(lower, self.plan["utilisation"])

    @property
    def own_limit(self) -> float:
        return self.plan["value"] if self.budget is not None else self.asked.limit


class DesignFacts:
    """Of an order that was free to change weights or to build links."""

    def __init__(self, run: Run) -> None:
        assert run.manifest.asked is not None
        tables = run.tables
        self.row = tables.design.iloc[0]
        self.today = outcome_of(self.row["value_today"], self.row["obstacle_today"])
        self.sequencing = Sequencing(self.row["sequence"]) if "sequence" in self.row else None
        self.needed_today = _links(tables.candidates, "is_needed_today")
        self.built = _links(tables.candidates, "is_built")
        is_open = {"weights": run.manifest.asked.tune, "links": len(tables.candidates)}
        self.chosen = tuple(kind for kind in is_open if is_open[kind])
        """What the order was free to choose."""

        changes = tables.routing_changes
        arcs = changes.loc[~changes["is_new_link"], "arc"].to_numpy()
        self.reweighted_links = len(np.unique(np.minimum(arcs, run.network.opposite()[arcs])))
        builds_what_it_must = not self.reweighted_links and self.built == self.needed_today
        self.saves_nothing = changes.empty or builds_what_it_must


def spend_by_stage(run: Run) -> pd.DataFrame:
    dates = ["stage", "order_by", "needed_by", "until"]
    return run.tables.stages.groupby(dates, as_index=False)[["cost", "present_cost"]].sum()


def least_of(plan: pd.Series, also_attained: float | None = None) -> Quantity:
    """What a plan minimised. `also_attained` is the value of another that solves its problem."""
    value = plan["value"] if also_attained is None else min(plan["value"], also_attained)
    if plan["status"] == Status.ESTIMATE:
        return Quantity(value, Certainty.ESTIMATE)
    return Quantity.between(plan["lower_bound"], value)


def outcome_of(value: float, obstacle: str) -> float | Obstacle:
    return float(value) if pd.isna(obstacle) else Obstacle(obstacle)


def _links(candidates: pd.DataFrame, column: str) -> tuple[str, ...]:
    return tuple(candidates.loc[candidates[column], "link"]) if len(candidates) else ()
