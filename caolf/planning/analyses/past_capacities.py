"""The paper's measure of an order, γ, where the capacities of past periods are given."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import pandas as pd

from caolf.arrays import Vector
from caolf.gamma.history import evaluate_period
from caolf.gamma.scoring import score_plan
from caolf.gamma.tables import evaluation_table, history_table
from caolf.metrics.spec import MetricSpec
from caolf.network.history import TrafficHistory
from caolf.network.network import Network
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.order import PLAN
from caolf.planning.result import OrderResult
from caolf.threads import WORTH_A_THREAD
from caolf.workers import on_workers

_MOST_PERIODS = 100


@dataclass(frozen=True, eq=False)
class AgainstPastCapacities(Analysis):
    subject = "the comparison with the past capacities"
    tables = ("history", "evaluations", "plans")

    network: Network
    history: TrafficHistory
    """The latest of the training periods."""
    has_earlier_periods: bool
    metrics: list[MetricSpec]
    capacity: Vector

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        network = result.problem.network
        metrics = [name for name in result.metrics if name != "mccf" or network.can_rent]
        if result.instance.traffic.capacity is not None and metrics:
            training = result.instance.traffic.training()
            latest = training[-_MOST_PERIODS:]
            specs = [MetricSpec.named(name) for name in metrics]
            yield cls(network, latest, len(latest) < len(training), specs, result.order.capacity)

    def run(self) -> Contribution:
        measure = partial(evaluate_period, self.network, metrics=self.metrics)
        records = on_workers(measure, self.history.periods(), WORTH_A_THREAD * len(self.history))
        if not any(record.counted for record in records):
            return Contribution()
        score = score_plan(self.network, records, self.capacity)
        history = history_table(self.network, records)
        own = pd.DataFrame({"plan_id": [PLAN], "gamma_realised": score.gamma})
        notes = []
        if self.has_earlier_periods:
            notes.append(f"γ is measured on the latest {len(records)} periods.")
        return Contribution(
            rows={"history": history, "evaluations": evaluation_table(history, [PLAN], [score])},
            columns={"plans": own.set_index("plan_id")},
            notes=tuple(notes),
        )
