"""The library's functions. They take the flows' steps on an `Executor`, without Prefect.

They start no server, cache nothing, log nothing, and write nothing until a result is saved. Only
an `sndlib:` source, or what is at an address, is downloaded into the data folder.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd
from numpy.typing import NDArray

from caolf.errors import InputError
from caolf.execution import Executor
from caolf.gamma import steps as paper
from caolf.given.capacities import GivenPlan
from caolf.given.steps import score_given
from caolf.inputs.sources import MEMORY
from caolf.library.in_memory import GivenTables, is_table
from caolf.library.progress_line import showing_progress
from caolf.library.result import Computed, Stored, StudyResult
from caolf.library.sweep_result import SweepResult
from caolf.network.instance import Instance
from caolf.planning.result import OrderResult
from caolf.planning.steps import find_order, get_the_data
from caolf.progress import stopping_gently
from caolf.runs.orders import OrderRun
from caolf.runs.pending import GammaRun
from caolf.settings import Study
from caolf.store.run_folder import PLAN, STUDY, read_run, run_folder_at
from caolf.store.sweep_folder import is_sweep, read_sweep
from caolf.studies.loading import (
    as_arguments,
    flattened,
    input_overrides,
    load_evaluation,
    load_plan,
    load_study,
)
from caolf.sweeps.design import design_sweep
from caolf.sweeps.members import run_members
from caolf.sweeps.tables import aggregate_sweep
from caolf.threads import core_count

if TYPE_CHECKING:
    from networkx import Graph

Table: TypeAlias = pd.DataFrame | str | Path
"""A DataFrame, or whatever the command line takes in its place."""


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
    executor = _executor_for(settings)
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
    )
    with as_arguments():
        settings = load_plan(study, given.named_in({**(overrides or {}), **arguments}))
    executor = _executor_for(settings)
    with showing_progress():
        instance, problem = get_the_data(executor, settings, given.inputs)
        with stopping_gently():
            order = find_order(executor, problem)
    result = OrderResult.of(instance, problem, order, settings.metrics)
    return StudyResult._of(Computed(OrderRun(executor, settings, result), given.inputs))


def evaluate(
    plan: StudyResult | Table | None = None,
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
    overrides: Mapping[str, Any] | None = None,
) -> StudyResult:
    """Score given capacities on a study's traffic.

    If the study's question is `plan`, as an order or the arguments after `budget` make it, the
    score is the planner's: the utilisation in each failure. Otherwise it is the paper's γ.

    Args:
        plan: A result, with the new weights and links that it rests on, or a table of capacities.
            By default the owned capacities.
        study: As for `plan`, like all that follows. If neither a study nor a network is given,
            a result is scored on its own inputs and settings, with the given ones in their place.
        network: A table of links, a networkx graph, a file, or topohub:GROUP/NAME.
        demands: The traffic history: a table, an array, a file, a folder or an archive.
        counters: Interface counters, in place of the demands, which are then measured flows.
        capacities: The capacities in force in past periods.
        budget: A budget to check the plan against.
        growth: A factor on every demand, as 1.3 or "30%".
        utilisation: The highest load ÷ capacity allowed, as 0.8 or "80%".
        failures: Any of "links", "nodes" and tables of shared-risk groups.
        routing: "any" or "ecmp".
        catalogue: A table of the modules on offer, or "network" for an SNDlib file's own.
        horizon: How far ahead to plan from the last period, as "3y".
        yearly_growth: A rate such as "30%", or "trend" to fit it to the history.
        overrides: Settings by dotted key.

    Raises:
        InputError: An input or a setting is wrong.

    Examples:
        An order for a limit of 80% reaches 120% with half as much traffic again:

        >>> import pandas as pd, caolf
        >>> links = pd.DataFrame({"source": list("abc"), "target": list("bca"), "igp_weight": 1})
        >>> traffic = pd.DataFrame({"source": ["a"], "target": ["b"], "demand": [80]})
        >>> order = caolf.plan(network=links, demands=traffic, utilisation=0.8, failures=["links"])
        >>> grown = caolf.evaluate(order, growth=1.5)
        >>> round(grown.value, 3)
        1.2
        >>> grown.utilisation.query("worst > 0")[["source", "target", "worst", "failure"]]
          source target  worst   failure
        0      a      b    1.2    intact
        3      c      b    1.2  link a-b
        5      a      c    1.2  link a-b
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
    )
    changes = flattened(given.named_in({**(overrides or {}), **arguments}))
    if isinstance(plan, StudyResult):
        if study is None and "network.source" not in changes:
            study, changes = _on_its_own_study(plan, changes, given)
        if plan._source.run(()).manifest.question == "plan":
            changes.setdefault("question", "plan")
    with as_arguments():
        settings = load_evaluation(study, changes, has_plan=plan is not None)
    table = _given_plan(plan, given)
    with showing_progress():
        pending = score_given(_executor_for(settings), settings, table, given.inputs)
    if isinstance(plan, StudyResult):
        pending.instance = pending.instance.noting(warnings=_changed_files(plan, pending.instance))
    return StudyResult._of(Computed(pending, given.inputs))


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
    executor = _executor_for(design.study)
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


def _executor_for(study: Study) -> Executor:
    return Executor(threads=study.execution.workers or core_count())


def _on_its_own_study(
    result: StudyResult, changes: dict[str, Any], given: GivenTables
) -> tuple[Path | None, dict[str, Any]]:
    """The study and the overrides that repeat the result's own, with these changes."""
    source = result._source
    if isinstance(source, Stored):
        return source.folder / STUDY, changes
    assert isinstance(source, Computed)
    own = flattened(source.pending.study.model_dump(exclude_unset=True, exclude={"question"}))
    return None, given.adopt(
        source.inputs, {k: v for k, v in own.items() if k not in changes}
    ) | changes


def _changed_files(earlier: StudyResult, instance: Instance) -> list[str]:
    before = {
        each.location: each.digest for each in earlier._source.run(()).manifest.inputs.values()
    }
    return [
        f"{source.location} has changed since the plan was made. It is scored on the new content."
        for source in instance.provenance.sources.values()
        if before.get(source.location, source.digest) != source.digest
        and not source.location.startswith(MEMORY)
    ]


def _given_plan(plan: StudyResult | Table | None, given: GivenTables) -> GivenPlan | None:
    if plan is None:
        return None
    if isinstance(plan, str | Path):
        return GivenPlan.at(plan)
    if is_table(plan):
        return GivenPlan(given.add("plan", plan))
    if not isinstance(plan, StudyResult):
        raise InputError(f"plan: expected a result, a table or a path, not a {type(plan).__name__}")
    if plan.capacities is None:
        raise InputError("plan: this result recommends no plan, so there is none to evaluate")
    if isinstance(plan._source, Stored):
        return GivenPlan.at(plan._source.folder / PLAN)
    assert isinstance(plan._source, Computed)
    weights = plan._source.pending.new_weights()
    capacities = given.add("plan", plan.capacities)
    return GivenPlan(capacities, given.add("weights", weights) if len(weights) else None)
