"""The library's functions. They take the flows' steps on an `Executor`, without Prefect.

They start no server, cache nothing, log nothing, and write nothing until a result is saved. Only
an `sndlib:` source, or what is at an address, is downloaded into the data folder.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from caolf.gamma import steps as paper
from caolf.library.in_memory import GivenTables, Table
from caolf.library.progress_line import showing_progress
from caolf.library.result import Computed, Stored, StudyResult
from caolf.library.running import executor_for
from caolf.library.sweep_result import SweepResult
from caolf.planning.result import OrderResult
from caolf.planning.steps import find_order, get_the_data
from caolf.progress import stopping_gently
from caolf.runs.orders import OrderRun
from caolf.runs.pending import GammaRun
from caolf.store.run_folder import read_run, run_folder_at
from caolf.store.sweep_folder import is_sweep, read_sweep
from caolf.studies.loading import (
    as_arguments,
    input_overrides,
    load_plan,
    load_study,
)
from caolf.sweeps.design import design_sweep
from caolf.sweeps.members import run_members
from caolf.sweeps.tables import aggregate_sweep

if TYPE_CHECKING:
    from networkx import Graph


def run(
    study: str | Path | None = None,
    *,
    network: Table | Graph | None = None,
    demands: Table | NDArray[Any] | None = None,
    counters: Table | None = None,
    capacities: Table | None = None,
    budget: float | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> StudyResult:
    """The paper's question: at this budget, how much worse than before can any past period get?

    The answer is γ, the largest relative loss of any metric in any past period. It is found for
    each method, norm and budget of the study's grid, and for one recommended plan.

    Args:
        study: A bundled study or a YAML file. By default neutral settings if a network is given,
            and otherwise the study "default".
        network: A table of links, a networkx graph, a file, or topohub:GROUP/NAME.
        demands: The traffic history: a table, an array, a file, a folder or an archive.
        counters: Interface counters, in place of the demands, which are then measured flows.
        capacities: The capacities in force in past periods. By default they are generated.
        budget: The recommended plan's budget. By default the mean past spend.
        overrides: Settings by dotted key, such as {"history.periods": 20}.

    Raises:
        InputError: An input or a setting is wrong.

    Examples:
        A link had a capacity of 10. With half the money, its maximum flow is half as large:

        >>> import pandas as pd, caolf
        >>> links = pd.DataFrame({"source": ["a"], "target": ["b"], "advance_cost": [1]})
        >>> result = caolf.run(
        ...     network=links,
        ...     demands=pd.DataFrame({"source": ["a"], "target": ["b"], "demand": [8]}),
        ...     capacities=pd.DataFrame({"source": ["a"], "target": ["b"], "capacity": [10]}),
        ...     budget=5,
        ...     overrides={"metrics": ["max_flow"], "network.directed": True, "grid.methods": []},
        ... )
        >>> round(result.value, 3), result.status
        (0.5, 'optimal')
    """
    given = GivenTables()
    arguments = input_overrides(
        network=network, demands=demands, counters=counters, capacities=capacities, budget=budget
    )
    with as_arguments():
        settings = load_study(study, given.named_in({**(overrides or {}), **arguments})).asking(
            "run"
        )
    executor = executor_for(settings)
    with showing_progress():
        result = paper.solve_study(executor, settings, given.inputs)
    return StudyResult._of(Computed(GammaRun(executor, settings, result), given.inputs))


def plan(
    study: str | Path | None = None,
    *,
    network: Table | Graph | None = None,
    demands: Table | NDArray[Any] | None = None,
    counters: Table | None = None,
    capacities: Table | None = None,
    budget: float | None = None,
    growth: float | str | None = None,
    utilisation: float | str | None = None,
    failures: Sequence[Table] | Table | None = None,
    routing: str | None = None,
    catalogue: Table | None = None,
    horizon: str | None = None,
    yearly_growth: float | str | None = None,
    tune: int | str | None = None,
    deliveries: Table | None = None,
    extra: Table | None = None,
    down: Sequence[str] | str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> StudyResult:
    """The planner's question: what do I order so that the coming traffic fits?

    It returns once the order is found and checked. What explains the order, such as the backtest,
    is computed when it is first asked for. An interrupt keeps the best order so far.

    Args:
        study: A bundled study or a YAML file. By default neutral settings if a network is given,
            and otherwise the made-up study "example".
        network: A table of links, a networkx graph, a file, or topohub:GROUP/NAME.
        demands: The traffic history: a table, an array, a file, a folder or an archive.
        counters: Interface counters, in place of the demands, which are then measured flows.
        capacities: The capacities in force in past periods.
        budget: The most to spend. By default there is no limit.
        growth: A factor on every demand, as 1.3 or "30%".
        utilisation: The highest load ÷ capacity allowed, as 0.8 or "80%".
        failures: Any of "links", "nodes" and tables of shared-risk groups.
        routing: "any" or "ecmp".
        catalogue: A table of the modules on offer, or "network" for an SNDlib file's own.
        horizon: How far ahead to plan from the last period, as "3y".
        yearly_growth: A rate such as "30%", or "trend" to fit it to the history.
        tune: The most links whose IGP weights may change, or "all".
        deliveries: The orders in flight, in the form of order.csv.
        extra: Known traffic on top: source, target, demand, and optionally from and until.
        down: Links, nodes or shared-risk groups that are out of service in every scenario.
        overrides: Settings by dotted key, such as {"plan.risk": 0.1}.

    Raises:
        InputError: An input or a setting is wrong, or the limits leave no order.
        SolverError: No order was found, or the one found failed its check.

    Examples:
        In a triangle, each link may have to carry all of a demand of 80, at 80% at most:

        >>> import pandas as pd, caolf
        >>> links = pd.DataFrame({"source": list("abc"), "target": list("bca"), "advance_cost": 2})
        >>> traffic = pd.DataFrame({"source": ["a"], "target": ["b"], "demand": [80]})
        >>> result = caolf.plan(network=links, demands=traffic, utilisation=0.8, failures=["links"])
        >>> round(result.spend), result.status
        (600, 'optimal')
        >>> result.order[["source", "target", "add"]].round()
          source target    add
        0      a      b  100.0
        1      c      b  100.0
        2      a      c  100.0
    """
    given = GivenTables()
    arguments = input_overrides(
        network=network,
        demands=demands,
        counters=counters,
        capacities=capacities,
        budget=budget,
        growth=growth,
        utilisation=utilisation,
        failures=failures,
        routing=routing,
        catalogue=catalogue,
        horizon=horizon,
        yearly_growth=yearly_growth,
        tune=tune,
        deliveries=deliveries,
        extra=extra,
        down=down,
    )
    with as_arguments():
        settings = load_plan(study, given.named_in({**(overrides or {}), **arguments}))
    executor = executor_for(settings)
    with showing_progress():
        instance, problem = get_the_data(executor, settings, given.inputs)
        with stopping_gently():
            order = find_order(executor, problem)
    result = OrderResult.of(instance, problem, order, settings.metrics)
    return StudyResult._of(Computed(OrderRun(executor, settings, result), given.inputs))


def sweep(
    study: str | Path | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    network: Table | Graph | None = None,
    demands: Table | NDArray[Any] | None = None,
    counters: Table | None = None,
    capacities: Table | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> SweepResult:
    """Run a study of either question for every combination of some settings.

    Seeds are replicates: they give means, 95% intervals, and paired differences between methods,
    norms and settings. A run that fails is listed in `runs` with its cause, and the others go on.

    Args:
        study: As for `run`, like the inputs below. The question is `plan` if the study says so, or
            if a key of `plan` is set or varied.
        vary: The values of each setting by dotted key. By default {"seed": range(10)}.
        network: A table of links, a networkx graph, a file, or topohub:GROUP/NAME.
        demands: The traffic history: a table, an array, a file, a folder or an archive.
        counters: Interface counters, in place of the demands, which are then measured flows.
        capacities: The capacities in force in past periods.
        overrides: Settings that all runs share, by dotted key.

    Raises:
        InputError: A setting is wrong, there are over 1,000 runs, or every run failed.

    Examples:
        >>> import pandas as pd, caolf
        >>> links = pd.DataFrame({"source": ["a"], "target": ["b"], "advance_cost": [2]})
        >>> traffic = pd.DataFrame({"source": ["a"], "target": ["b"], "demand": [80]})
        >>> result = caolf.sweep(network=links, demands=traffic, vary={"plan.growth": [1, 1.5]})
        >>> result.tables["plans"].query("recommended")[["plan.growth", "spend"]].round(3).values
        array([[  1. , 200. ],
               [  1.5, 300. ]])
    """
    given = GivenTables()
    arguments = input_overrides(
        network=network, demands=demands, counters=counters, capacities=capacities, budget=None
    )
    with as_arguments():
        shared = given.named_in({**(overrides or {}), **arguments})
        design = design_sweep(
            study, shared, given.named_in(vary) if isinstance(vary, Mapping) else vary
        )
    executor = executor_for(design.study)
    with showing_progress():
        members = run_members(executor, design, given.inputs)
        return SweepResult._of(aggregate_sweep(executor, design, members), given.inputs)


def load(folder: str | Path) -> StudyResult | SweepResult:
    """Read a run folder as a `StudyResult`, or a sweep's folder as a `SweepResult`.

    A result may have been saved to it, or a command or a flow may have written it.

    Raises:
        InputError: It is no run folder, or a file of it is damaged.

    Examples:
        >>> import tempfile, caolf
        >>> result = caolf.plan("example", routing="ecmp")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     caolf.load(result.save(folder)).spend == result.spend
        True
    """
    path = run_folder_at(folder)
    if is_sweep(path):
        return SweepResult._of(read_sweep(path))
    return StudyResult._of(Stored(path, read_run(path)))
