"""What a report calls failures, rules, norms, methods and metrics."""

from caolf.gamma.methods import METHODS
from caolf.metrics import METRICS
from caolf.network.failures import INTACT

_RULES = {
    "peak": "each arc's peak",
    "p95": "each arc's 95th percentile",
    "quantile": "each arc's newsvendor quantile",
    "estimate": "the estimate",
    "half": "twice each arc's measured load",
    "untuned": "this method, on today's routing",
}


def in_failure(failure: str) -> str:
    return "with nothing down" if failure == INTACT else f"with {failure} down"


def rule_name(method: str) -> str:
    return _RULES.get(method, "this method")


def norm_name(norm: str) -> str:
    return f"L{'∞' if norm == 'inf' else norm}"


def method_name(method: str, norm: object = None) -> str:
    title = METHODS[method].title if method in METHODS else method
    return f"{title} {norm_name(norm)}" if isinstance(norm, str) else title


def metric_name(metric: str) -> str:
    return METRICS[metric].title
