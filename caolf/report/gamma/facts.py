"""The figures that the report derives from a run's tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from caolf.competitive.objective import LOSS_SIGN
from caolf.metrics import METRICS
from caolf.report.names import method_name
from caolf.solvers.status import Status
from caolf.store.run_tables import Tables

NO_WORSE = 1e-6
"""A realised γ up to this is solver noise around zero."""


def with_losses(evaluations: pd.DataFrame) -> pd.DataFrame:
    is_metric = [evaluations["metric"] == name for name in METRICS]
    sign = np.select(is_metric, [LOSS_SIGN[metric.sense] for metric in METRICS.values()], np.nan)
    return evaluations.assign(loss=sign * (evaluations["ratio"] - 1))


@dataclass(frozen=True)
class GammaFacts:
    tables: Tables

    @cached_property
    def losses(self) -> pd.DataFrame:
        return with_losses(self.tables.evaluations)

    @cached_property
    def plans(self) -> pd.DataFrame:
        """The plans that were solved, with their method's `label` and what they did.

        `place` is a plan's position along a figure: its budget, or its method if there is only one.
        """
        plans, losses = self.tables.plans, self.losses
        plans = plans[plans["status"] != Status.FAILED].reset_index(drop=True)
        held_out = losses[losses["split"] == "holdout"].groupby("plan_id")["loss"].max()
        routing = losses[(losses["split"] == "train") & (losses["metric"] == "mccf")]
        running = plans["plan_id"].map(routing.groupby("plan_id")["value"].mean()).astype(float)
        label = pd.Series(map(method_name, plans["method"], plans["norm"]), dtype="str")
        place = plans["budget_fraction"]
        if self.only_fraction is not None:
            elsewhere = pd.Series(map("{} at {:.2f}".format, label, place), dtype="str")
            place = label.where(plans["on_grid"], elsewhere)
        return plans.assign(
            label=label,
            place=place,
            gamma_holdout=plans["plan_id"].map(held_out).astype(float),
            running_cost=running,
            total_cost=plans["spend"] + running,
        )

    @cached_property
    def only_fraction(self) -> float | None:
        """The grid's budget fraction, unless it has several."""
        fractions = self.tables.plans.query("on_grid")["budget_fraction"].unique()
        return float(fractions[0]) if len(fractions) == 1 else None

    @cached_property
    def grid(self) -> pd.DataFrame:
        return self.plans[self.plans["on_grid"]]

    @cached_property
    def recommended(self) -> pd.Series | None:
        rows = self.plans[self.plans["recommended"]]
        return rows.iloc[0] if len(rows) else None

    @cached_property
    def unrounded(self) -> pd.Series | None:
        """The plan that the recommended one was rounded from."""
        if self.recommended is None or not self.recommended["plan_id"].endswith("-modules"):
            return None
        wanted = self.recommended["plan_id"].removesuffix("-modules")
        return self.plans[self.plans["plan_id"] == wanted].iloc[0]

    def lower_bound(self, plan: pd.Series) -> float:
        """The method's own bound, or else what the run's cuts prove at that budget."""
        if not np.isnan(plan["gamma_lower_bound"]):
            return float(plan["gamma_lower_bound"])
        bounds = self.tables.bounds
        return float(bounds.loc[bounds["budget"] == plan["budget"], "gamma_lower_bound"].max())

    def losses_of(self, plan: pd.Series) -> pd.DataFrame:
        return self.losses[self.losses["plan_id"] == plan["plan_id"]]

    @cached_property
    def break_even(self) -> pd.Series | None:
        """The plan of the least budget on the grid at which nothing gets worse."""
        harmless = self.grid[self.grid["gamma_realised"] <= NO_WORSE]
        return harmless.sort_values(["budget", "gamma_realised"]).iloc[0] if len(harmless) else None

    @cached_property
    def cheapest(self) -> pd.Series | None:
        costed = self.plans.dropna(subset="total_cost")
        return costed.loc[costed["total_cost"].idxmin()] if len(costed) else None

    @cached_property
    def margin(self) -> tuple[pd.Series, pd.Series] | None:
        """Two neighbouring plans of the best method on the grid, around the budget of interest."""
        centre = self.recommended if self.recommended is not None else self.cheapest
        if centre is None or self.grid["budget"].nunique() < 2:
            return None
        methods = self.grid.assign(baseline=self.grid["status"] == Status.BASELINE).groupby("label")
        ranking = methods[["baseline", "gamma_realised"]].mean()
        best = ranking.sort_values(["baseline", "gamma_realised"]).index[0]
        line = self.grid[self.grid["label"] == best].sort_values("budget")
        above = min(max(line["budget"].searchsorted(centre["budget"], "right"), 1), len(line) - 1)
        return (line.iloc[above - 1], line.iloc[above]) if above else None

    @cached_property
    def changes(self) -> pd.DataFrame:
        """Each arc under the recommended plan, beside the last training period."""
        tables = self.tables
        assert self.recommended is not None
        last = tables.periods.loc[tables.periods["split"] == "train", "period"].iloc[-1]
        past = tables.past_capacities
        before = past.loc[past["period"] == last, "capacity"].to_numpy()
        capacity = tables.capacity(self.recommended["plan_id"])
        return tables.arcs.assign(
            period=last, before=before, capacity=capacity, change=capacity - before
        )

    @cached_property
    def at_maximum(self) -> pd.DataFrame:
        """The arcs on which the recommended plan cannot grow, the largest cut first."""
        arcs = self.changes
        is_reached = arcs["capacity"] * (1 + 1e-6) >= arcs["maximum"]
        no_room = arcs["capacity"] + arcs["module_size"] > arcs["maximum"] * (1 + 1e-9)
        full = arcs.assign(is_reached=is_reached)[is_reached | no_room]
        return full.sort_values("change", kind="stable")

    @cached_property
    def winners(self) -> pd.DataFrame:
        """For each budget on the grid, the best plan on training and on held-out periods."""
        rows = []
        # A baseline wins only if it is better, not if it ties.
        grid = self.grid.dropna(subset="gamma_holdout")
        handicap = NO_WORSE * (grid["status"] == Status.BASELINE)
        for fraction, plans in grid.groupby("budget_fraction"):
            trained, held_out = (
                plans.loc[(plans[column] + handicap[plans.index]).idxmin()]
                for column in ("gamma_realised", "gamma_holdout")
            )
            rows.append(
                {
                    "fraction": fraction,
                    "train_label": trained["label"],
                    "train_gamma": trained["gamma_realised"],
                    "its_holdout_gamma": trained["gamma_holdout"],
                    "holdout_label": held_out["label"],
                    "holdout_gamma": held_out["gamma_holdout"],
                    "baseline_wins": held_out["status"] == Status.BASELINE,
                    "is_contested": (plans["status"] == Status.BASELINE).nunique() == 2,
                }
            )
        return pd.DataFrame(rows)

    @cached_property
    def caolf_ratios(self) -> pd.DataFrame:
        """The paper's measure: mean and deviation of f/v over the training objectives."""
        plans = self.grid.loc[
            self.grid["method"] == "caolf", ["plan_id", "label", "budget_fraction", "place"]
        ]
        ratios = self.losses.loc[self.losses["split"] == "train", ["plan_id", "metric", "ratio"]]
        # A long history has millions of rows, which share their few labels.
        labels = plans.astype({"label": "category", "place": "category"})
        ratios = ratios.merge(labels, on="plan_id")
        groups = ratios.groupby(["metric", "label", "budget_fraction", "place"], sort=False)
        return (
            groups["ratio"]
            .agg(["mean", "std"])
            .fillna(0)
            .reset_index()
            .astype(plans.dtypes[["label", "place"]])
        )

    @cached_property
    def largest_changes(self) -> pd.DataFrame:
        moved = self.changes[self.changes["change"].abs() > 1e-9 * self.changes["before"].max()]
        return moved.sort_values("change", key=abs, ascending=False, kind="stable").head(10)

    @cached_property
    def worst_objectives(self) -> pd.DataFrame:
        """What holds the recommended plan's γ up: the worst few objectives of each metric."""
        assert self.recommended is not None
        losses = self.losses_of(self.recommended).query("split == 'train'")
        return losses.sort_values("loss", ascending=False, kind="stable").groupby("metric").head(4)

    @cached_property
    def constants(self) -> pd.DataFrame:
        groups = self.tables.lipschitz.groupby(["metric", "norm"], sort=False)
        summary = groups.agg(
            least=("fitted", "min"), most=("fitted", "max"), certified=("certified", "max")
        )
        return summary.reset_index().sort_values("metric", kind="stable")
