"""The order's changes to the routing as steps, in an order that keeps the network safe."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.designs.sequence import Sequencer, Sequencing, Step
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.progress import Deadline, interrupted
from caolf.routing.ecmp import igp_weights
from caolf.store.network_tables import arc_labels


@dataclass(frozen=True, eq=False)
class SafeSteps(Analysis):
    subject = "a safe order of the changes to the routing"
    tables = ("steps", "weights", "design")

    asked: Problem
    order: Order

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        design = result.order.design
        if design is not None and design.changes and result.asked.load_model.has_fixed_loads:
            yield cls(result.asked, result.order)

    def run(self) -> Contribution:
        found = Sequencer(self.asked, self.order).search(Deadline(self.asked.settings.time_limit))
        if interrupted():
            return Contribution()
        outcome = found.outcome
        is_proven = self.asked.load_model.attains_its_loads(self.asked, self.order)
        if outcome is Sequencing.IMPOSSIBLE and not is_proven:
            outcome = Sequencing.NOT_FOUND
        parts = [self._rows(number, step) for number, step in enumerate(found.steps, start=1)]
        steps = pd.concat(parts)
        summary = {
            "sequence": [str(outcome)],
            "utilisation_today": [found.today],
            "step_ceiling": [found.ceiling],
        }
        # The table of weights has the arcs whose weight changes, in the network's order.
        reweighted = steps[steps["old"] != steps["new"]].sort_index().reset_index(drop=True)
        own = reweighted.filter(["interface", "step", "stage", "date", "utilisation"])
        return Contribution(
            rows={"steps": steps.reset_index(drop=True)},
            columns={"design": pd.DataFrame(summary), "weights": own},
        )

    def _rows(self, number: int, step: Step) -> pd.DataFrame:
        """One for each arc, which is the index."""
        network = self.asked.network
        design = self.order.design
        assert design is not None
        arcs = list(step.arcs)
        old = igp_weights(network)
        rows = arc_labels(network).iloc[arcs]
        rows.insert(0, "step", number)
        rows.insert(1, "stage", step.stage)
        if (schedule := self.asked.schedule) is not None:
            rows.insert(2, "date", schedule.growth.date(schedule.starts[max(step.stage - 1, 0)]))
        if network.interfaces:
            rows = rows.assign(interface=[network.interfaces[arc][0] for arc in arcs])
        return rows.assign(
            is_new_link=network.is_candidate[arcs],
            old=old[arcs],
            new=np.array(old if design.weights is None else design.weights)[arcs],
            utilisation=step.utilisation,
        )
