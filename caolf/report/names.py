"""What a report calls failures, rules and norms."""

from caolf.network.failures import AS_MEASURED, INTACT
from caolf.store.manifest import Asked

_RULES = {
    "peak": "each arc's peak",
    "p95": "each arc's 95th percentile",
    "quantile": "each arc's newsvendor quantile",
    "estimate": "the estimate",
    "half": "twice each arc's measured load",
    "untuned": "this method, on today's routing",
}


def nothing_down(asked: Asked | None) -> str:
    return "nothing else down" if asked and asked.out_of_service else "nothing down"


def in_failure(failure: str, asked: Asked | None) -> str:
    if failure == AS_MEASURED:
        return AS_MEASURED
    return f"with {nothing_down(asked)}" if failure == INTACT else f"with {failure} down"


def rule_name(method: str) -> str:
    return _RULES.get(method, "this method")


def norm_name(norm: str) -> str:
    return f"L{'∞' if norm == 'inf' else norm}"
