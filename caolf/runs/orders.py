"""The run of an order, or of given capacities, whose analyses run when their tables are wanted."""

from collections.abc import Collection
from functools import cached_property, partial

import pandas as pd

from caolf.execution import Executor
from caolf.planning.analyses.bound import BoundOnAnyPaths
from caolf.planning.explanation import Explanation, analysis_types
from caolf.planning.result import OrderResult
from caolf.planning.tables import tabulate_order
from caolf.runs.pending import PendingRun
from caolf.settings import Study
from caolf.store.result_tables import Aggregate
from caolf.store.run_folder import write_weights


class OrderRun(PendingRun):
    def __init__(self, executor: Executor, study: Study, result: OrderResult) -> None:
        # The stored study names the routing that was chosen by default.
        plan = study.plan.model_copy(update={"routing": result.problem.load_model.routing})
        super().__init__(executor, study.model_copy(update={"plan": plan}), result.instance)
        self.result = result
        self.explanation = Explanation(executor, result)
        self._given_weights = pd.DataFrame()

    def rest_on(self, weights: pd.DataFrame) -> None:
        """Given capacities keep the weights that they were scored with beside them."""
        self._given_weights = weights
        if len(weights):
            self.further_files.append(partial(write_weights, weights))

    def has_failed_on(self, table: str) -> bool:
        return table in self.explanation.failed_tables

    def new_weights(self) -> pd.DataFrame:
        if self.result.is_given:
            return self._given_weights
        weights = self._order_alone.tables.weights
        has_dates = len(weights) and self.result.problem.schedule
        return self.aggregate(["weights"]).tables.weights if has_dates else weights

    def aggregate(self, wanted: Collection[str] | None = None) -> Aggregate:
        self.explanation.run(analysis_types(wanted))
        return self.explanation.added_to(self._order_alone)

    def find_lower_bound(self) -> None:
        self.explanation.run([BoundOnAnyPaths])

    def answer_alone(self) -> Aggregate | None:
        """Given capacities are no answer without their loads."""
        return None if self.result.is_given else self._order_alone

    @cached_property
    def _order_alone(self) -> Aggregate:
        with self.executor.stage("Aggregate the results"):
            return self.executor.call(tabulate_order, self.result)
