"""A stored run's metrics and methods: ours, and the user's own as the run recorded them."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from caolf.competitive.norms import NORMS
from caolf.competitive.objective import LOSS_SIGN, Sense
from caolf.gamma.methods import METHODS
from caolf.metrics import METRICS
from caolf.report.names import norm_name


@dataclass(frozen=True, eq=False)
class Definitions:
    own_code: pd.DataFrame

    def metric_title(self, metric: str) -> str:
        return self._titles.get(metric, metric)

    def method_label(self, method: str, norm: object = None) -> str:
        title = self._titles.get(method, method)
        return f"{title} {norm_name(norm)}" if isinstance(norm, str) else title

    @cached_property
    def senses(self) -> dict[str, Sense]:
        own = {row.name: row.sense for row in self.own_code.itertuples() if row.kind == "metric"}
        return {name: metric.sense for name, metric in METRICS.items()} | own

    def with_losses(self, evaluations: pd.DataFrame) -> pd.DataFrame:
        signs = {name: LOSS_SIGN[sense] for name, sense in self.senses.items()}
        sign = evaluations["metric"].map(signs).astype(float)
        return evaluations.assign(loss=sign * (evaluations["ratio"] - 1))

    @cached_property
    def _titles(self) -> dict[str, str]:
        """A title that two share would merge their curves, so those go by their names."""
        titles = {name: kind.title for name, kind in (METRICS | METHODS).items()}
        own = {row.name: row.title for row in self.own_code.itertuples()}
        ours = [*titles.values()]
        ours += [f"{title} {norm_name(norm)}" for title in titles.values() for norm in NORMS]
        taken = [*ours, *own.values()]
        return titles | {name: title for name, title in own.items() if taken.count(title) == 1}
