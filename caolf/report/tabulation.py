"""A study's outcome as the tables of a run folder, in the user's own units and names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caolf.arrays import Vector
from caolf.competitive.norms import NORMS
from caolf.network.network import Network
from caolf.planning.certificates import certified_gamma, lower_bounds
from caolf.planning.grid import Cell
from caolf.planning.history import MeasuredPeriod
from caolf.planning.outcome import Outcome
from caolf.planning.scoring import Score
from caolf.solvers.cutting_planes import Cuts
from caolf.store.network_tables import arc_labels, arc_table, node_table
from caolf.store.run_tables import FAILED, Tables

_PLAN_COLUMNS = {
    **dict.fromkeys(["plan_id", "method", "norm"], "str"),
    **dict.fromkeys(["budget", "budget_fraction", "spend"], "float"),
    "recommended": "bool",
    **dict.fromkeys(["gamma", "gamma_certified", "gamma_realised", "gamma_lower_bound"], "float"),
    "status": "str",
    "seconds": "float",
    "on_grid": "bool",
    "error": "str",
}


def tabulate(outcome: Outcome) -> Tables:
    network, periods = outcome.instance.network, outcome.instance.periods
    history = history_table(network, outcome.history)
    ids = [plan.cell.plan_id for plan, _ in outcome.scored]
    evaluations = evaluation_table(history, ids, [score for _, score in outcome.scored])
    return Tables(
        plans=_plans(outcome),
        capacities=_stacked(
            network, "plan_id", ids, [p.answer.capacity for p, _ in outcome.scored]
        ),
        history=history,
        evaluations=evaluations.dropna(subset="ratio", ignore_index=True),
        lipschitz=_lipschitz(outcome),
        bounds=_bounds(outcome),
        failures=_failures(outcome),
        periods=pd.DataFrame(
            [(period.name, period.split, period.demand.sum()) for period in periods],
            columns=["period", "split", "total_demand"],
        ),
        past_capacities=_stacked(
            network, "period", [p.name for p in periods], [p.capacity for p in periods]
        ),
        arcs=arc_table(network),
        nodes=node_table(network),
    )


def history_table(network: Network, history: Sequence[MeasuredPeriod]) -> pd.DataFrame:
    rows = []
    for record in history:
        for reference in record.references:
            ends = (
                [(None, None)]
                if reference.pairs is None
                else np.array(network.nodes, object)[reference.pairs]
            )
            for pair, value in zip(ends, reference.values, strict=True):
                rows.append(
                    (record.period.name, record.period.split, reference.metric, *pair, value)
                )
    table = pd.DataFrame(rows, columns=["period", "split", "metric", "source", "target", "value"])
    return table.astype({"source": "str", "target": "str"})


def evaluation_table(
    history: pd.DataFrame, ids: Sequence[str], scores: Sequence[Score]
) -> pd.DataFrame:
    """The ratio of an objective that was 0 is null."""
    values = [part for score in scores for record in score.values for part in record]
    table = _repeated(history.rename(columns={"value": "reference"}), "plan_id", ids)
    table["value"] = np.concatenate([np.zeros(0), *values])
    return table.assign(ratio=table["value"] / table["reference"].where(table["reference"] > 0))


def _plans(outcome: Outcome) -> pd.DataFrame:
    problem = outcome.problem

    def describe(cell: Cell) -> dict[str, object]:
        return {
            "plan_id": cell.plan_id,
            "method": cell.method,
            "norm": cell.norm,
            "budget": cell.budget,
            "budget_fraction": cell.fraction,
            "recommended": cell == outcome.recommended,
            "on_grid": cell in outcome.grid,
        }

    rows = [
        describe(plan.cell)
        | {
            "spend": problem.limits.spend(plan.answer.capacity),
            "gamma": plan.answer.gamma,
            "gamma_certified": certified_gamma(
                problem.history, problem.constants, plan.answer.capacity
            ),
            "gamma_realised": score.gamma,
            # The two come from separate solves, and may cross in the last digits when the gap is 0.
            "gamma_lower_bound": plan.answer.lower_bound
            and min(plan.answer.lower_bound, score.gamma),
            "status": plan.answer.status,
            "seconds": plan.seconds,
        }
        for plan, score in outcome.scored
    ]
    rows += [describe(cell) | {"status": FAILED, "error": error} for cell, error in outcome.failed]
    return pd.DataFrame(rows, columns=list(_PLAN_COLUMNS)).astype(_PLAN_COLUMNS)


def _lipschitz(outcome: Outcome) -> pd.DataFrame:
    problem = outcome.problem
    objectives = history_table(outcome.instance.network, problem.history).drop(
        columns=["split", "value"]
    )
    each = [constants for period in problem.constants for constants in period.values()]
    return pd.concat(
        [
            objectives.assign(
                norm=norm,
                fitted=np.concatenate([known.fitted[norm] for known in each]),
                certified=np.concatenate(
                    [np.full_like(k.fitted[norm], k.certified[norm]) for k in each]
                ),
            )
            for norm in NORMS
        ],
        ignore_index=True,
    )


def _bounds(outcome: Outcome) -> pd.DataFrame:
    """What no plan can beat at each budget: by `exact`, or else by every cut of the run."""
    problem, plans = outcome.problem, [plan for plan, _ in outcome.scored]
    fractions = {plan.cell.budget: plan.cell.fraction for plan in plans}
    bounds = {p.cell.budget: p.answer.lower_bound for p in plans if p.answer.proof}
    if others := sorted(filter(problem.limits.allows, fractions.keys() - bounds.keys())):
        cuts = [score.cuts for _, score in outcome.scored]
        cuts += [plan.answer.proof for plan in plans if plan.answer.proof]
        found = lower_bounds(Cuts.join(cuts), problem.limits, others, problem.typical_capacity)
        bounds.update(zip(others, found, strict=True))
    rows = [(budget, fractions[budget], bounds[budget]) for budget in sorted(bounds)]
    return pd.DataFrame(
        rows, columns=["budget", "budget_fraction", "gamma_lower_bound"], dtype=float
    )


def _failures(outcome: Outcome) -> pd.DataFrame:
    found = outcome.link_failures
    table = arc_labels(outcome.instance.network).iloc[[failure.arc for failure in found]]
    amounts = {
        name: np.array([getattr(failure, name) for failure in found], dtype=float)
        for name in ("intact_cost", "extra_cost", "demand_cut_off")
    }
    table = table.assign(period=outcome.instance.busiest.name, **amounts)
    return table.sort_values(["demand_cut_off", "extra_cost"], ascending=False, ignore_index=True)


def _stacked(
    network: Network, key: str, names: Sequence[str], capacities: Sequence[Vector]
) -> pd.DataFrame:
    capacity = np.concatenate([np.zeros(0), *capacities])
    return _repeated(arc_labels(network), key, names).assign(capacity=capacity)


def _repeated(table: pd.DataFrame, key: str, names: Sequence[str]) -> pd.DataFrame:
    """The table once for each name, which goes into a first column."""
    return pd.DataFrame({key: pd.Series(names, dtype="str")}).merge(table, how="cross")
