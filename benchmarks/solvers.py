"""The reference instance against CVXPY and against plain HiGHS, on the same two cores."""

import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks import cvxpy_study, node_arc
from benchmarks.measuring import CORES, DATA, Measured, require, run_study
from caolf.arrays import Matrix, Vector
from caolf.execution import Executor
from caolf.gamma.steps import complete_instance
from caolf.inputs.reading import read_inputs
from caolf.inputs.sources import locate
from caolf.network.instance import Instance
from caolf.studies.loading import load_study

REFERENCE: dict[str, object] = {
    "network.source": DATA / "reference" / "links.csv",
    "demands.source": DATA / "reference" / "demands.csv",
    "capacities.source": DATA / "reference" / "capacities.csv",
    "lipschitz.constants": "certified",
    "recommend.method": None,
}
CAP_SECONDS = 120.0


def reference_studies() -> None:
    instance = _instance()
    for metrics in (["mccf"], ["mccf", "max_flow", "lambda2"]):
        # Timings on shared machines drift, so our side runs before, between and after the others.
        study = partial(run_study, REFERENCE | {"metrics": metrics, "grid.methods": ["caolf"]})
        runs, baselines = [study()], {}
        baselines["CVXPY"] = _in_cvxpy(instance, metrics, runs[0])
        runs.append(study())
        if metrics == ["mccf"]:
            baselines["its 310 LPs afresh in HiGHS"] = _afresh(instance, runs[0])
        runs.append(study())
        ours = _median(", ".join(metrics), runs)
        for name, seconds in baselines.items():
            print(f"  {name}: {seconds:.1f} s, {seconds / ours.work:.1f}× our work", flush=True)


def exact_budgets() -> None:
    instance = _instance()
    study = partial(run_study, REFERENCE | {"metrics": ["mccf"], "grid.methods": ["exact"]})
    first = study()
    plans, values = first.run.tables.plans, first.run.tables.history["value"].to_numpy()

    def timed(budget: float) -> tuple[float | None, float]:
        started = time.perf_counter()
        gamma = node_arc.exact_as_one_program(
            instance.network, instance.periods, values, budget, CAP_SECONDS
        )
        return gamma, time.perf_counter() - started

    with ThreadPoolExecutor(CORES) as pool:
        results = list(pool.map(timed, plans["budget"]))
    ours = _median("exact", [first, study(), study()])
    for plan, (gamma, seconds) in zip(plans.itertuples(), results, strict=True):
        if gamma is not None:
            require(plan.gamma_lower_bound - 1e-6 <= gamma <= plan.gamma_realised + 1e-6, "γ")
        ended = "capped" if gamma is None else f"γ = {gamma:.5f}"
        print(
            f"  {plan.budget_fraction:.2f}: ours {plan.seconds:4.1f} s, γ = "
            f"{plan.gamma_realised:.5f}; one LP {seconds:5.1f} s, {ended}"
        )
    # Summed and shared among the cores, so that an idle core at the end is not held against it.
    theirs = sum(seconds for _, seconds in results) / CORES
    solving = plans["seconds"].sum() / CORES
    print(
        f"  one LP: {theirs:.0f} s on {CORES} cores, {theirs / solving:.1f}× our solves "
        f"and {theirs / ours.work:.1f}× our work"
    )


def _median(name: str, runs: list[Measured]) -> Measured:
    middle = sorted(runs, key=lambda measured: measured.work)[len(runs) // 2]
    print(f"{name} (median of {[round(run.work, 1) for run in runs]}): {middle}")
    return middle


def _instance() -> Instance:
    study = load_study(None, REFERENCE)
    return complete_instance(Executor(), study, read_inputs(study, locate(study)))


def _evaluations(instance: Instance, ours: Measured) -> tuple[list[Matrix], list[Vector], Vector]:
    """The history and each of our plans in each period, with the values that we found.

    Optimal plans need not be unique, so a baseline scores ours, which is the same work.
    """
    tables = ours.run.tables
    plans = [tables.capacity(plan_id) for plan_id in tables.plans["plan_id"]]
    demands = [period.demand for period in instance.periods] * (1 + len(plans))
    capacities = [period.capacity for period in instance.periods]
    capacities += [plan for plan in plans for _ in instance.periods]
    return demands, capacities, np.append(tables.history["value"], tables.evaluations["value"])


def _in_cvxpy(instance: Instance, metrics: list[str], ours: Measured) -> float:
    network, tables = instance.network, ours.run.tables
    demands, capacities, values = _evaluations(instance, ours)
    objectives = tables.lipschitz.merge(tables.history)
    rates = objectives.eval("certified / value").groupby([objectives["norm"], objectives["period"]])
    past = np.array([period.capacity for period in instance.periods])
    evaluate = partial(cvxpy_study.evaluate, network, metrics)
    solve = partial(cvxpy_study.caolf, network, past)
    norms = list(tables.plans["norm"])
    # Processes, as CVXPY builds its problems under the interpreter's lock.
    with ProcessPoolExecutor(CORES) as pool:
        list(pool.map(evaluate, demands[:CORES], capacities[:CORES]))
        started = time.perf_counter()
        by_norm = [rates.max()[norm].to_numpy() for norm in norms]
        gammas = list(pool.map(solve, by_norm, norms, tables.plans["budget"]))
        found = np.concatenate(list(pool.map(evaluate, demands, capacities)))
        seconds = time.perf_counter() - started
    require(np.allclose(gammas, tables.plans["gamma"], rtol=1e-4, atol=1e-4), "CAoLF's γ")
    require(np.allclose(found, values, rtol=1e-5, atol=1e-5), "the metrics")
    return seconds


def _afresh(instance: Instance, ours: Measured) -> float:
    demands, capacities, values = _evaluations(instance, ours)
    started = time.perf_counter()
    with ThreadPoolExecutor(CORES) as pool:
        found = list(pool.map(partial(node_arc.mccf_afresh, instance.network), demands, capacities))
    seconds = time.perf_counter() - started
    require(np.allclose(found, values, rtol=1e-6), "mccf")
    return seconds
