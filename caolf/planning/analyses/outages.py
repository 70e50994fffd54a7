"""The outages in a history of counters, as a test of the load model.

For each set of links that was down, the bound is the worst case that the periods with all links
up predict for it, without growth. The outage's own counters take no part in that.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from caolf.arrays import Mask, Vector
from caolf.estimation.worst_case import WorstCase
from caolf.network.candidates import only_arcs
from caolf.network.history import TrafficHistory
from caolf.network.irregular_periods import Fault, IrregularPeriods
from caolf.network.network import NO_ARC, Network
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.result import OrderResult
from caolf.progress import Deadline
from caolf.store.network_tables import arc_labels

_SECONDS = 60.0
_MOST_PERIODS = 50
"""Of one outage: those that do not fit come first, and then the busiest."""
_UNREAD = (Fault.STATE_CHANGE, Fault.UNBOUNDED, Fault.UNKNOWN_ROUTING)


@dataclass(frozen=True, eq=False)
class Outages(Analysis):
    subject = "the comparison with past outages"
    tables = ("outages",)

    network: Network
    history: TrafficHistory
    """As it was measured."""
    irregular: IrregularPeriods
    has_worst_case: bool
    time_limit: float

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        instance = result.asked_instance
        irregular = instance.provenance.irregular
        if result.problem.taken_down:  # Its network is not the one that was measured.
            return
        if irregular.links_down and instance.traffic.measured is not None:
            problem = result.problem
            seconds = min(problem.settings.time_limit, _SECONDS)
            is_robust = problem.load_model.is_worst_case
            yield cls(instance.network, instance.traffic.training(), irregular, is_robust, seconds)

    def run(self) -> Contribution:
        measured = self.history.measured
        assert measured is not None
        unread = {each.period for each in self.irregular.left_out if each.fault in _UNREAD}
        by_links = defaultdict(list)
        for place, name in enumerate(measured.names.tolist()):
            if name in self.irregular.links_down and name not in unread:
                by_links[self.irregular.links_down[name]].append(place)
        deadline = Deadline(self.time_limit)
        parts = []
        for number, (links, places) in enumerate(by_links.items()):
            share = Deadline(deadline.seconds_left / (len(by_links) - number))
            parts += self._rows(links, places, share)
        return Contribution({"outages": pd.concat(parts, ignore_index=True)} if parts else {})

    def _rows(
        self, links: tuple[str, ...], places: list[int], deadline: Deadline
    ) -> list[pd.DataFrame]:
        measured = self.history.measured
        assert measured is not None
        furthest_off = self.irregular.not_as_modelled
        loads = measured.stored[measured.rows[places]]
        names = measured.names[places].tolist()
        fits = np.array([name not in furthest_off for name in names])
        chosen = np.sort(np.lexsort((-loads.sum(axis=1), fits))[:_MOST_PERIODS])
        closed = np.isin(self.network.links, links)
        is_shown = ~closed & ~self.network.is_candidate
        arcs = arc_labels(self.network).assign(bound=self._bound(closed, deadline))
        failure = f"{'link' if len(links) == 1 else 'links'} {', '.join(links)}"
        columns = ["period", "failure", "link", "source", "target", "measured", "bound"]
        return [
            arcs.assign(period=names[at], failure=failure, measured=loads[at])
            .loc[is_shown, columns]
            .assign(fits=fits[at], furthest_off=furthest_off.get(names[at], ""))
            for at in chosen.tolist()
        ]

    def _bound(self, closed: Mask, deadline: Deadline) -> Vector:
        """By arc, and NaN if there is no worst case, or no period with all links up."""
        bound = np.full(self.network.arc_count, np.nan)
        intact = self.history[~np.isin(self.history.names, list(self.irregular.links_down))]
        counters = intact.counters
        assert counters is not None
        exists = ~self.network.is_candidate
        network = only_arcs(self.network, exists)
        weights = np.nan_to_num(network.igp_weight, nan=1.0)
        arcs = counters.arcs_of(network)
        # Under other links or weights than the file's, the outage had other paths too.
        routings = counters.routings[np.unique(counters.routing)]
        is_as_filed = np.all(arcs != NO_ARC) and np.all(routings[:, arcs] == weights)
        is_as_filed &= np.all(np.isfinite(routings).sum(axis=1) == len(arcs))
        if self.has_worst_case and len(intact) and is_as_filed:
            failures = closed[exists][None]
            search = WorstCase(
                network, weights, counters, intact.matrices, failures, deadline, counters.imbalance
            )
            bound[exists] = search.loads(coverage=1, gap=0).covering(1)
        return bound
