"""The library's functions that score given capacities."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from caolf.errors import InputError
from caolf.given.plans import GivenPlan
from caolf.given.steps import score_given
from caolf.inputs.sources import MEMORY
from caolf.library.in_memory import GivenTables, Table, is_table
from caolf.library.progress_line import showing_progress
from caolf.library.result import Computed, Stored, StudyResult
from caolf.library.running import executor_for
from caolf.network.instance import Instance
from caolf.store.run_folder import PLAN, STUDY
from caolf.studies.loading import (
    as_arguments,
    flattened,
    input_overrides,
    load_evaluation,
)

if TYPE_CHECKING:
    from networkx import Graph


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
    deliveries: Table | None = None,
    extra: Table | None = None,
    down: Sequence[str] | str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> StudyResult:
    """Score given capacities on a study's traffic.

    If the study's question is `plan`, as an order or the arguments after `budget` make it, the
    score is the planner's: the utilisation in each failure. Otherwise it is the paper's γ.

    Args:
        plan: A result, with its dates and the new weights and links that it rests on, a table of
            capacities, or an order. By default the owned capacities.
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
        deliveries: The orders in flight, in the form of order.csv.
        extra: Known traffic on top: source, target, demand, and optionally from and until.
        down: Links, nodes or shared-risk groups that are out of service in every scenario.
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
        deliveries=deliveries,
        extra=extra,
        down=down,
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
        pending = score_given(executor_for(settings), settings, table, given.inputs)
    if isinstance(plan, StudyResult):
        pending.instance = pending.instance.noting(warnings=_changed_files(plan, pending.instance))
    return StudyResult._of(Computed(pending, given.inputs))


def headroom(
    source: str | None = None,
    target: str | None = None,
    *,
    plan: StudyResult | Table | None = None,
    study: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    **inputs: Any,
) -> StudyResult:
    """The most that a pair can send on top of all other traffic, under ECMP.

    The answer is the table "headroom" of the result, which is otherwise that of `evaluate`.

    Args:
        source: Where the traffic enters. Without a source and a target, all pairs are listed.
        target: Where it leaves.
        plan: As for `evaluate`, like all other arguments.
        study: A bundled study or a YAML file.
        overrides: Settings by dotted key.
        inputs: `network`, `demands`, `failures` and the other arguments of `evaluate`.

    Raises:
        InputError: An input or a setting is wrong, or the routing is not ECMP.

    Examples:
        A link of 100 carries 60, and may be 80% full:

        >>> import pandas as pd, caolf
        >>> links = pd.DataFrame({"source": ["a"], "target": ["b"], "igp_weight": 1, "owned": 100})
        >>> traffic = pd.DataFrame({"source": ["a"], "target": ["b"], "demand": [60]})
        >>> result = caolf.headroom(network=links, demands=traffic)
        >>> result.tables["headroom"][["source", "target", "headroom", "link"]]
          source target  headroom link
        0      a      b      20.0  a-b
        1      b      a      80.0  a-b
    """
    if (source is None) != (target is None):
        raise InputError("headroom: give both a source and a target, or neither")
    pairs = "all" if source is None else [source, target]
    return evaluate(plan, study, overrides={**(overrides or {}), "plan.headroom": pairs}, **inputs)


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
    order = plan.order
    has_dates = order is not None and len(order) and "needed_by" in order
    return GivenPlan(
        capacities,
        weights=given.add("weights", weights) if len(weights) else None,
        order=given.add("order", order) if has_dates else None,
    )
