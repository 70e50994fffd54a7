"""The figures that the report derives from a run's tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from caolf.competitive import stability_bound
from caolf.gamma.history import least_possible_gamma
from caolf.report.gamma.definitions import Definitions
from caolf.report.gamma.ties import LAST_DIGIT, least
from caolf.solvers.status import Status
from caolf.store.run_tables import Tables
from caolf.studies.experiments import with_published

NO_WORSE = 1e-6
"""A realised γ up to this is solver noise around zero."""
_SAME_COST = 1e-5
"""The share by which two total costs may differ and still tie."""
PAPERS_METHODS = ("caolf", "t2", "approx")


@dataclass(frozen=True)
class GammaFacts:
    tables: Tables
    experiment: str | None = None
    """Which of the paper's experiments the run repeats, if any."""

    @cached_property
    def definitions(self) -> Definitions:
        return Definitions(self.tables.own_code)

    @cached_property
    def losses(self) -> pd.DataFrame:
        return self.definitions.with_losses(self.tables.evaluations)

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
        label = self.labels_of(plans)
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

    def labels_of(self, plans: pd.DataFrame) -> pd.Series:
        each = map(self.definitions.method_label, plans["method"], plans["norm"])
        return pd.Series(list(each), index=plans.index, dtype="str")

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

    @cached_property
    def bounds(self) -> pd.DataFrame:
        """By budget. Earlier releases stored some that are lower than any γ can be."""
        bounds = self.tables.bounds
        return bounds.assign(gamma_lower_bound=bounds["gamma_lower_bound"].clip(self._floor))

    def lower_bound(self, plan: pd.Series) -> float:
        """The method's own bound, or else what the run's cuts prove at that budget."""
        if not np.isnan(plan["gamma_lower_bound"]):
            return max(float(plan["gamma_lower_bound"]), self._floor)
        bounds = self.bounds
        return float(bounds.loc[bounds["budget"] == plan["budget"], "gamma_lower_bound"].max())

    @cached_property
    def _floor(self) -> float:
        counted = self.tables.history.query("split == 'train' and value > 0")["metric"].unique()
        return least_possible_gamma({self.definitions.senses[metric] for metric in counted})

    def losses_of(self, plan: pd.Series) -> pd.DataFrame:
        return self.losses[self.losses["plan_id"] == plan["plan_id"]]

    @cached_property
    def break_even(self) -> pd.DataFrame:
        """The plans of the least budget on the grid at which nothing gets worse."""
        return least(self.grid[self.grid["gamma_realised"] <= NO_WORSE], "budget", 0)

    @cached_property
    def cheapest(self) -> pd.DataFrame:
        """The plans that tie for the least total cost, the least budget first."""
        costed = self.plans.dropna(subset="total_cost")
        tied = least(costed, "total_cost", _SAME_COST * costed["total_cost"].min())
        return tied.sort_values("budget", kind="stable")

    @cached_property
    def margin(self) -> tuple[pd.Series, pd.Series] | None:
        """Two neighbouring plans of a leading method, around the budget of interest."""
        centre = self.recommended
        if centre is None and len(self.cheapest):
            centre = self.cheapest.iloc[0]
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
    def ratios(self) -> pd.DataFrame:
        """The paper's measure: a plan's mean and deviation of f/v over the training objectives."""
        training = self.losses.loc[self.losses["split"] == "train", ["plan_id", "metric", "ratio"]]
        groups = training.groupby(["metric", "plan_id"], sort=False)["ratio"]
        summary = groups.agg(["mean", "std"]).fillna(0).reset_index()
        described = ["plan_id", "method", "norm", "label", "budget_fraction", "place", "on_grid"]
        ratios = self.plans[[*described, "recommended"]].merge(summary, on="plan_id")
        return with_published(ratios, self.experiment)

    @cached_property
    def papers_ratios(self) -> pd.DataFrame:
        """Of the paper's methods and the user's own on the grid."""
        ratios = self.ratios
        is_own = ratios["method"].str.contains(":")
        return ratios[ratios["on_grid"] & (ratios["method"].isin(PAPERS_METHODS) | is_own)]

    @cached_property
    def exceeding(self) -> pd.DataFrame:
        """The plans whose realised γ is above their own, the furthest first."""
        plans = self.plans.assign(excess=self.plans["gamma_realised"] - self.plans["gamma"])
        found = plans[plans["excess"] > LAST_DIGIT]
        return found.sort_values("excess", ascending=False, kind="stable")

    @cached_property
    def stability(self) -> pd.DataFrame:
        """Theorem 2, for each plan that CAoLF or T2 made with distorted constants.

        Each training objective's loss is at most γ* · max κ / κ, if the constants were true before
        they were distorted. `share` is the largest loss ÷ its bound, where the bound is not 0.
        """
        columns = ["plan_id", "is_met", "share"]
        if "gamma_undistorted" not in self.plans:
            return pd.DataFrame(columns=columns)
        history = self.tables.history.query("split == 'train'")
        factors = self.tables.lipschitz["factor"].to_numpy()[: len(history)]
        factors = factors[history["value"].to_numpy() > 0]
        losses = self.losses[self.losses["split"] == "train"].groupby("plan_id")["loss"]
        rows = []
        plans = self.plans.dropna(subset="gamma_undistorted")
        for plan in plans[plans["method"].isin(["caolf", "t2"])].itertuples():
            loss = losses.get_group(plan.plan_id).to_numpy()
            bound = stability_bound(plan.gamma_undistorted, factors)
            share = (loss / bound).max() if plan.gamma_undistorted > NO_WORSE else np.nan
            rows.append((plan.plan_id, bool(np.all(loss <= bound + LAST_DIGIT)), share))
        return pd.DataFrame(rows, columns=columns)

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
