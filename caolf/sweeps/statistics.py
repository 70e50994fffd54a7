"""Means over seeds, and paired differences, with Student's t intervals.

For the values v_1 … v_n of n seeds, with mean m and sample deviation s, the 95% interval is

    m ± t s / √n,   t: the 97.5% quantile of Student's t with n − 1 degrees of freedom

A difference is paired: its values are those of one plan less those of another under the same seed.
A seed's value over all budgets is its mean over them, and counts only if the seed has them all.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from caolf.report.gamma.ties import LAST_DIGIT
from caolf.store.sweep_folder import ALL_BUDGETS, BUDGET, RECOMMENDED

_PLACE = ["measure", "better", "scope", "budget_fraction"]


def with_all_budgets(measures: pd.DataFrame) -> pd.DataFrame:
    """`measures` has a `value` for each place, `setting`, `plan` and `seed`."""
    grid = measures[measures["scope"] == BUDGET]
    budgets = grid.groupby(["setting", "measure"])["budget_fraction"].transform("nunique")
    series = ["setting", "measure", "better", "plan", "seed"]
    is_whole = grid.groupby(series)["value"].transform("size") == budgets
    overall = grid[is_whole & (budgets > 1)].groupby(series, sort=False)["value"].mean()
    return pd.concat([measures, overall.reset_index().assign(scope=ALL_BUDGETS)], ignore_index=True)


def means(measures: pd.DataFrame) -> pd.DataFrame:
    keys = ["setting", *_PLACE, "plan"]
    values = measures.groupby(keys, sort=False, dropna=False)["value"]
    return _with_intervals(
        values.agg(seeds="size", mean="mean", std="std", least="min", most="max")
    )


def differences(measures: pd.DataFrame) -> pd.DataFrame:
    """Between any two plans of one setting, and between each and its like in the first setting."""
    rank = {plan: number for number, plan in enumerate(measures["plan"].unique())}
    others = measures.rename(columns={"value": "other_value"})
    plans = measures.merge(
        others.rename(columns={"plan": "other_plan"}), on=["setting", *_PLACE, "seed"]
    )
    plans = plans[plans["plan"].map(rank) < plans["other_plan"].map(rank)]

    pairs = pd.concat([plans.assign(other_setting=plans["setting"]), _across_settings(measures)])
    difference = pairs["value"] - pairs["other_value"]
    pairs = pairs.assign(
        difference=difference,
        lower=difference < -LAST_DIGIT,
        tied=difference.abs() <= LAST_DIGIT,
        higher=difference > LAST_DIGIT,
    )
    keys = ["setting", *_PLACE, "plan", "other_setting", "other_plan"]
    summary = pairs.groupby(keys, sort=False, dropna=False).agg(
        seeds=("difference", "size"),
        mean=("difference", "mean"),
        std=("difference", "std"),
        lower=("lower", "sum"),
        tied=("tied", "sum"),
        higher=("higher", "sum"),
    )
    return _with_intervals(summary)


def _across_settings(measures: pd.DataFrame) -> pd.DataFrame:
    """Recommended plans pair whatever their methods, and means only over the same budgets."""
    grid = measures[measures["scope"] == BUDGET]
    budgets = grid.groupby("setting")["budget_fraction"].agg(lambda each: str(sorted(set(each))))
    like = measures["plan"].where(measures["scope"] != RECOMMENDED)
    over = measures["setting"].map(budgets).where(measures["scope"] == ALL_BUDGETS)
    measures = measures.assign(like=like, over=over)
    is_first = measures["setting"] == measures["setting"].min()
    others = {name: f"other_{name}" for name in ("setting", "plan", "value")}
    return measures[~is_first].merge(
        measures[is_first].rename(columns=others), on=[*_PLACE, "like", "over", "seed"]
    )


def _with_intervals(summary: pd.DataFrame) -> pd.DataFrame:
    """One seed gives none."""
    seeds = summary["seeds"].to_numpy(dtype=float)
    half = stdtrit(seeds - 1, 0.975) * summary["std"] / np.sqrt(seeds)
    after_the_mean = summary.columns.get_loc("std")
    summary = summary.drop(columns="std")
    summary.insert(after_the_mean, "low", summary["mean"] - half)
    summary.insert(after_the_mean + 1, "high", summary["mean"] + half)
    return summary.reset_index()
