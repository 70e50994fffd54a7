"""The paper's two experiments: which study repeats one, and what its authors published.

Each published value is a mean of f/v over the periods, read off the plots in the notebooks of
Latypov and Dorn to about 0.01.
"""

import pandas as pd

from caolf.settings import Grid, Study
from caolf.studies.loading import load_study

_CONNECTIVITY = [0.09, 0.27, 0.44, 0.61, 0.78, 0.95, 1.0, 1.0, 1.0, 1.0]
_PUBLISHED = {
    "paper-mccf": {
        ("mccf", "1"): [1.60, 1.48, 1.37, 1.27, 1.16, 1.03, 0.95, 0.90, 0.90, 0.90],
        ("mccf", "2"): [1.59, 1.46, 1.34, 1.23, 1.13, 1.03, 0.95, 0.91, 0.98, 0.97],
        ("mccf", "inf"): [1.62, 1.46, 1.34, 1.23, 1.13, 1.03, 0.95, 0.90, 0.90, 0.90],
    },
    "paper-metrics": {
        ("mccf", "inf"): [2.25, 1.90, 1.60, 1.37, 1.18, 1.04, 1.0, 1.0, 1.0, 1.0],
        ("max_flow", "inf"): _CONNECTIVITY,
        ("lambda2", "inf"): _CONNECTIVITY,
    },
}
DIFFERENCES = {
    "paper-mccf": (
        "Budgets of 1.43 and 1.60 buy every arc's past maximum, so all norms have the same "
        "cheapest plan there. The published values for L2 at those two are of another plan."
    ),
    "paper-metrics": (
        "Above a budget of 1, the published values stay at 1, because the authors' notebook also "
        "penalises more capacity. The paper's clip penalises only less, and caolf follows it."
    ),
}


def experiment_of(study: Study) -> str | None:
    """It may differ in its seed and its grid, and not in its inputs or its metrics."""
    if study.lipschitz.distortion != 1:
        return None
    for name in _PUBLISHED:
        bundled = load_study(name, {"seed": study.seed})
        same_inputs = bundled.about_inputs().model_dump() == study.about_inputs().model_dump()
        if same_inputs and set(bundled.metrics) == set(study.metrics):
            return name
    return None


def with_published(ratios: pd.DataFrame, experiment: str | None) -> pd.DataFrame:
    """With a column `published`, which is NaN for a plan and a metric that the paper lacks."""
    known = {
        ("caolf", norm, metric, round(fraction, 6)): value
        for (metric, norm), values in _PUBLISHED.get(experiment or "", {}).items()
        for fraction, value in zip(Grid().budget_fractions, values, strict=True)
    }
    keys = ratios[["method", "norm", "metric", "budget_fraction"]].round(6)
    values = [known.get(key) for key in keys.itertuples(index=False, name=None)]
    return ratios.assign(published=pd.Series(values, index=ratios.index, dtype=float))
