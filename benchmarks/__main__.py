"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all of them."""

import os
import platform
import sys
import tempfile

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
_WITHOUT_DATA = (
    "black-box",
    "start",
    "nodes",
    "large",
    "failures",
    "memory",
    "workers",
    "stages",
    "year",
    "prometheus",
)


def main() -> None:
    from benchmarks import (
        counters,
        designs,
        few_evaluations,
        large_flows,
        library,
        long_series,
        modules,
        network_loading,
        orders,
        processes,
        prometheus,
        solvers,
        sweeps,
        waiting,
    )
    from benchmarks.measuring import DATA, run_study

    benchmarks = {
        "study": solvers.reference_studies,
        "exact": solvers.exact_budgets,
        "sweep": sweeps.ten_seeds,
        "black-box": few_evaluations.against_optuna_and_pymoo,
        "start": processes.start_up,
        "waiting": waiting.small_questions,
        "periods": processes.more_periods,
        "nodes": processes.more_nodes,
        "evaluate": library.evaluations,
        "headroom": library.headroom,
        "lp": orders.against_one_program,
        "ecmp": orders.against_netgraph,
        "plans": orders.whole_plans,
        "large": large_flows.large_flows,
        "failures": designs.many_failures,
        "memory": long_series.memory,
        "workers": long_series.two_workers,
        "tuning": designs.tuned_orders,
        "weeks": orders.following_weeks,
        "counters": counters.whole_plans,
        "flow-export": counters.advised_flow_export,
        "imbalance": counters.with_uneven_hashing,
        "year": long_series.a_year_of_counters,
        "prometheus": prometheus.a_month_and_a_night,
        "loading": network_loading.against_one_milp,
        "optimum": network_loading.against_an_optimum,
        "stages": modules.many_stages,
        "pruning": counters.against_every_program,
    }
    names = sys.argv[1:] or list(benchmarks)
    if unknown := set(names) - set(benchmarks):
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join(benchmarks)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as home:
        os.environ["PREFECT_HOME"] = home
        os.environ.pop("PREFECT_API_URL", None)
        for verb in ("run", "plan"):  # An installation compiles its kernels once.
            run_study({}, "default" if verb == "run" else "", verb=verb)
        for name in names:
            print(f"\n== {name}", flush=True)
            if name in _WITHOUT_DATA or DATA.is_dir():
                benchmarks[name]()
            else:
                print(f"skipped: no data in {DATA}; see docs/performance.md")


if __name__ == "__main__":
    main()
