"""For a researcher's own code: a study's instance, its objectives, and metrics and methods.

`load_instance` and `objectives` lead from a network to the solvers of `caolf.competitive`. A
subclass of `Metric` or `Method` runs in the grid once a study names it as `module:Class`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import NDArray

from caolf.competitive import FeasibleSet, Objective
from caolf.execution import Executor
from caolf.gamma import steps
from caolf.gamma.problem import GammaProblem, Method, Solution
from caolf.library.in_memory import GivenTables, Table
from caolf.library.progress_line import showing_progress
from caolf.metrics.protocol import Metric, MetricValues
from caolf.network.history import Period
from caolf.network.instance import Instance
from caolf.network.network import Network
from caolf.purchase.limits import Limits
from caolf.settings import Study
from caolf.store.network_tables import arc_table
from caolf.studies.loading import as_arguments, input_overrides, load_study, with_overrides

if TYPE_CHECKING:
    from networkx import Graph

__all__ = [
    "Method",
    "Metric",
    "MetricValues",
    "Solution",
    "StudyInstance",
    "load_instance",
    "objectives",
]


class StudyInstance:
    """A network and its past periods, as `caolf run` would solve them. See `load_instance`.

    A vector of capacities has one number for each arc, in the order of `arcs`.
    """

    _study: Study
    _instance: Instance

    @classmethod
    def _of(cls, study: Study, instance: Instance) -> StudyInstance:
        loaded = cls()
        loaded._study = study
        loaded._instance = instance
        return loaded

    @property
    def network(self) -> Network:
        """As metrics get it.

        `nodes` has the nodes' names. By arc, `source` and `target` are places in `nodes`, and
        `flow_cost`, `advance_cost`, `rental_cost` and `owned` are numbers.
        """
        return self._instance.network

    @property
    def arcs(self) -> pd.DataFrame:
        """Each arc's link, source, target, prices and limits."""
        return arc_table(self.network)

    @property
    def periods(self) -> tuple[Period, ...]:
        """The training periods. Each has a `name`, a `demand` matrix and its `capacity`."""
        return self._instance.training

    @property
    def mean_spend(self) -> float:
        """What the past capacities cost on average. Budget fractions are multiples of it."""
        return self._instance.mean_spend

    def feasible_set(self, budget: float) -> FeasibleSet:
        """The capacities within the budget and each arc's limits."""
        return self._limits.as_feasible_set(budget)

    @property
    def _limits(self) -> Limits:
        return Limits.of(self.network, self._study.purchase.symmetric)

    def __repr__(self) -> str:
        size = f"{self.network.arc_count} arcs, {len(self.periods)} periods"
        return f"<StudyInstance of {self._study.name!r}: {size}>"


def load_instance(
    study: str | Path | None = None,
    *,
    network: Table | Graph | None = None,
    demands: Table | NDArray[Any] | None = None,
    capacities: Table | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> StudyInstance:
    """Read a study's inputs, sparsify its demands, and draw the prices and capacities it lacks.

    The arguments are those of `caolf.run`.

    Example:
        >>> instance = load_instance("default", overrides={"history.periods": 2})
        >>> len(instance.arcs), len(instance.periods)
        (176, 2)
    """
    given = GivenTables()
    arguments = input_overrides(
        network=network, demands=demands, counters=None, capacities=capacities, budget=None
    )
    with as_arguments():
        settings = load_study(study, given.named_in({**(overrides or {}), **arguments})).asking(
            "run"
        )
    with showing_progress():
        return StudyInstance._of(settings, steps.get_the_data(Executor(), settings, given.inputs))


def objectives(
    instance: StudyInstance, metrics: Sequence[str] | str | None = None
) -> list[Objective]:
    """Each metric in each training period, as an objective of `caolf.competitive`.

    An objective's point is the period's capacities. It has its value there, its function and its
    subgradient, and a Lipschitz constant for each norm as the study's `lipschitz` settings say.
    `max_flow` gives one for each of a period's largest pairs. Any whose value is 0 is left out.

    Args:
        instance: From `load_instance`.
        metrics: Any of "mccf", "max_flow", "lambda2" and "module:Class". By default the study's.

    Example:
        >>> from caolf.competitive import realised_gamma, solve_caolf
        >>> instance = load_instance("default", overrides={"history.periods": 2})
        >>> costs = objectives(instance, ["mccf"])
        >>> result = solve_caolf(costs, instance.feasible_set(0.5 * instance.mean_spend), norm=1)
        >>> 0 < realised_gamma(costs, result.x) < result.gamma
        True
    """
    study = instance._study
    if metrics is not None:
        study = with_overrides(study, {"metrics": metrics})
    executor = Executor()
    network = instance.network
    with showing_progress():
        traffic = instance._instance.traffic.training()
        history = steps.evaluate_history(executor, network, traffic, study.metrics)
        constants = steps.fit_lipschitz_constants(executor, study, network, history, are_used=True)
    return GammaProblem.of(study, instance._limits, history, constants).objectives()
