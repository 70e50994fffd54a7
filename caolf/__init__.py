"""Capacity planning with a bound, γ, on how much worse than before any past period can get.

`run`, `plan`, `evaluate` and `headroom` take tables and give a `StudyResult`, `sweep` repeats a
study, and `load` reads a saved result. They do not use Prefect.

`caolf.flows` runs the same steps as cached tasks, and `caolf.research` takes your own metrics.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from caolf.errors import CaolfError, IncompleteRunError, InputError, SolverError

if TYPE_CHECKING:
    from caolf.library.evaluating import evaluate, headroom
    from caolf.library.functions import load, plan, run, sweep
    from caolf.library.result import StudyResult
    from caolf.library.sweep_result import SweepResult

__version__ = "0.1.0"
__all__ = [
    "CaolfError",
    "IncompleteRunError",
    "InputError",
    "SolverError",
    "StudyResult",
    "SweepResult",
    "__version__",
    "evaluate",
    "headroom",
    "load",
    "plan",
    "run",
    "sweep",
]
_MODULES = {
    "StudyResult": "result",
    "SweepResult": "sweep_result",
    "evaluate": "evaluating",
    "headroom": "evaluating",
}


def __getattr__(name: str) -> object:
    # They load pandas, which `caolf --help` and `caolf.competitive` do without.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = _MODULES.get(name, "functions")
    return getattr(import_module(f"{__name__}.library.{module}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
