"""The Prefect flows. Call them as functions: without a configured server they start their own."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from caolf.flows.evaluation import evaluate_plan
    from caolf.flows.planning import plan_capacity
    from caolf.flows.reevaluation import reevaluate
    from caolf.flows.study import run_study
    from caolf.flows.sweep import run_sweep

__all__ = ["evaluate_plan", "plan_capacity", "reevaluate", "run_study", "run_sweep"]

_MODULES = {
    "evaluate_plan": "evaluation",
    "plan_capacity": "planning",
    "reevaluate": "reevaluation",
    "run_study": "study",
    "run_sweep": "sweep",
}


def __getattr__(name: str) -> object:
    # Late imports let `runtime.server` start the server while Prefect is still loading here.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
