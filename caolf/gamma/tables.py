"""The result of `caolf run` as the tables of a run folder, in the user's own units and names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caolf.competitive.norms import NORMS
from caolf.gamma.certificates import Certificates, certify
from caolf.gamma.grid import Cell
from caolf.gamma.history import MeasuredPeriod, left_out
from caolf.gamma.result import GammaResult
from caolf.gamma.scoring import Score
from caolf.network.failures import Failures
from caolf.network.network import Network
from caolf.solvers.status import Status
from caolf.store.network_tables import arc_labels, arc_table, node_table
from caolf.store.result_tables import (
    PLAN_COLUMNS,
    Aggregate,
    demand_table,
    load_table,
    period_table,
    repeated,
    stacked,
)
from caolf.store.run_tables import Tables


def aggregate_results(result: GammaResult) -> Aggregate:
    notes = (*left_out(result.history), *_approx_notes(result))
    return Aggregate(_tables(result), notes, mean_spend=result.instance.mean_spend)


def _approx_notes(result: GammaResult) -> list[str]:
    references = [each for record in result.problem.history for each in record.counted]
    has_approx = any(plan.cell.method == "approx" for plan, _ in result.scored)
    if not has_approx or any(each.gradients is not None for each in references):
        return []
    return [
        "APPROX is CAoLF here: its further constraints need a metric that is smooth, or whose "
        "loss is concave, and this study has none."
    ]


def _tables(result: GammaResult) -> Tables:
    network, periods = result.instance.network, result.instance.periods
    history = history_table(network, result.history)
    ids = [plan.cell.plan_id for plan, _ in result.scored]
    evaluations = evaluation_table(history, ids, [score for _, score in result.scored])
    certificates = certify(result.problem, result.scored)
    return Tables(
        plans=_plans(result, certificates),
        capacities=stacked(
            network, "plan_id", ids, [p.solution.capacity for p, _ in result.scored]
        ),
        history=history,
        evaluations=evaluations.dropna(subset="ratio", ignore_index=True),
        lipschitz=_lipschitz(result),
        bounds=_bounds(result, certificates),
        failures=_failures(result),
        periods=period_table(result.instance.traffic),
        past_capacities=stacked(
            network, "period", [p.name for p in periods], [p.capacity for p in periods]
        ),
        loads=_busiest_loads(result),
        arcs=arc_table(network),
        nodes=node_table(network),
        demands=demand_table(result.instance, result.instance.traffic),
        own_code=_own_code(result),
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
    table = repeated(history.rename(columns={"value": "reference"}), "plan_id", ids)
    table["value"] = np.concatenate([np.zeros(0), *values])
    return table.assign(ratio=table["value"] / table["reference"].where(table["reference"] > 0))


def _plans(result: GammaResult, certificates: Certificates) -> pd.DataFrame:
    problem = result.problem

    def describe(cell: Cell) -> dict[str, object]:
        return {
            "plan_id": cell.plan_id,
            "method": cell.method,
            "norm": cell.norm,
            "budget": cell.budget,
            "budget_fraction": cell.fraction,
            "recommended": cell == result.recommended,
            "on_grid": cell in result.grid,
        }

    rows = [
        describe(plan.cell)
        | {
            "spend": problem.limits.spend(plan.solution.capacity),
            "gamma": plan.solution.gamma,
            "gamma_certified": certified,
            "gamma_realised": score.gamma,
            "gamma_lower_bound": bound,
            "status": plan.solution.status,
            "seconds": plan.seconds,
        }
        for (plan, score), certified, bound in zip(
            result.scored, certificates.certified, certificates.own_bounds, strict=True
        )
    ]
    rows += [
        describe(cell) | {"status": Status.FAILED, "error": error} for cell, error in result.failed
    ]
    table = pd.DataFrame(rows, columns=list(PLAN_COLUMNS)).astype(PLAN_COLUMNS)
    undistorted = pd.Series([plan.solution.undistorted_gamma for plan, _ in result.scored])
    if undistorted.notna().any():
        table["gamma_undistorted"] = undistorted.astype(float)
    return table


def _own_code(result: GammaResult) -> pd.DataFrame:
    """All that a report needs to know of the user's classes, so that it imports none."""
    metrics = [reference.spec for reference in result.history[0].references]
    cells = [*(plan.cell for plan, _ in result.scored), *(cell for cell, _ in result.failed)]
    methods = {cell.method: cell.spec for cell in cells}.values()
    rows: list[tuple[str | None, ...]] = []
    rows += [("metric", m.name, m.title, m.sense, m.own.digest) for m in metrics if m.own]
    rows += [("method", m.name, m.title, None, m.own.digest) for m in methods if m.own]
    columns = ["kind", "name", "title", "sense", "source_digest"]
    return pd.DataFrame(rows, columns=columns, dtype="str") if rows else pd.DataFrame()


def _lipschitz(result: GammaResult) -> pd.DataFrame:
    problem = result.problem
    objectives = history_table(result.instance.network, problem.history).drop(
        columns=["split", "value"]
    )
    each = [constants for period in problem.constants for constants in period.values()]
    parts = []
    for norm in NORMS:
        certified = np.concatenate([np.full_like(k.fitted[norm], k.certified[norm]) for k in each])
        part = objectives.assign(
            norm=norm,
            fitted=np.concatenate([known.fitted[norm] for known in each]),
            certified=np.where(np.isfinite(certified), certified, np.nan),
        )
        if factors := [known.factors for known in each if known.factors is not None]:
            part["factor"] = np.concatenate(factors)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def _bounds(result: GammaResult, certificates: Certificates) -> pd.DataFrame:
    fractions = {plan.cell.budget: plan.cell.fraction for plan, _ in result.scored}
    rows = [(b, fractions[b], bound) for b, bound in sorted(certificates.by_budget.items())]
    return pd.DataFrame(
        rows, columns=["budget", "budget_fraction", "gamma_lower_bound"], dtype=float
    )


def _failures(result: GammaResult) -> pd.DataFrame:
    found = result.link_failures
    table = arc_labels(result.instance.network).iloc[[failure.arc for failure in found]]
    amounts = {
        name: np.array([getattr(failure, name) for failure in found], dtype=float)
        for name in ("intact_cost", "extra_cost", "demand_cut_off")
    }
    table = table.assign(period=result.instance.busiest.name, **amounts)
    return table.sort_values(["demand_cut_off", "extra_cost"], ascending=False, ignore_index=True)


def _busiest_loads(result: GammaResult) -> pd.DataFrame:
    if (load := result.busiest_load) is None:
        return pd.DataFrame()
    network, period = result.instance.network, result.instance.busiest
    (plan,) = (plan for plan, _ in result.scored if plan.cell == result.recommended)
    load = np.where(load > 1e-9 * load.max(), load, 0)[None]  # The rest is the solver's noise.
    return load_table(
        network, Failures.of(network), load, period.name, plan.solution.capacity, load
    )
