"""What a report calls failures, rules and norms."""

from caolf.network.failures import AS_MEASURED, INTACT

_RULES = {
    "peak": "each arc's peak",
    "p95": "each arc's 95th percentile",
    "quantile": "each arc's newsvendor quantile",
    "estimate": "the estimate",
    "half": "twice each arc's measured load",
    "untuned": "this method, on today's routing",
}


def in_failure(failure: str) -> str:
    if failure == AS_MEASURED:
        return AS_MEASURED
    return "with nothing down" if failure == INTACT else f"with {failure} down"


def rule_name(method: str) -> str:
    return _RULES.get(method, "this method")


def norm_name(norm: str) -> str:
    return f"L{'∞' if norm == 'inf' else norm}"
