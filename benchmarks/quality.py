"""Every method's γ on real traffic, in training and held out, with `sized` past capacities."""

from benchmarks.measuring import DATA, run_study
from caolf.planning.methods import METHODS
from caolf.report.analysis import Analysis

_SNDLIB = DATA / "sndlib"
_SERIES: dict[str, dict[str, object]] = {
    "germany50, daily": {
        "network.source": _SNDLIB / "sndlib-networks-native/germany50.txt",
        "demands.source": _SNDLIB / "directed-germany50-DFN-aggregated-1day-over-1month.tgz",
        "history.holdout": 7,
    },
    "abilene, one day": {
        "network.source": _SNDLIB / "sndlib-networks-native/abilene.txt",
        "demands.source": _SNDLIB / "abilene-5min-20040301.tgz",
        "history.holdout": 72,
        "purchase.use_owned": False,
    },
}


def real_traffic() -> None:
    grid = {
        "grid.methods": list(METHODS),
        "grid.budget_fractions": [1.0, 1.5],
        "recommend.method": None,
    }
    for name, series in _SERIES.items():
        for metrics in (["mccf"], ["mccf", "max_flow", "lambda2"]):
            measured = run_study(series | grid | {"metrics": metrics})
            plans = Analysis(measured.run.tables).plans
            table = plans.pivot_table(
                ["gamma_realised", "gamma_holdout"], "label", "budget_fraction", sort=False
            )
            print(f"{name}; {', '.join(metrics)}; {measured}; {sorted(set(plans['status']))}")
            print(table.round(3).to_string(), end="\n\n", flush=True)
