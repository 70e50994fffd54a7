import ast
import doctest
import importlib

import pytest

from tests.support import ROOT

# Each part may import only from the parts of a lower number.
LAYERS = {
    "errors": 0,
    "arrays": 0,
    "gap": 0,
    "kernels": 0.75,
    "discovery": 0,
    "words": 0,
    "lineage": 0,
    "addresses": 0.5,
    "memory": 0.5,
    "own_code": 0.5,
    "progress": 0.5,
    "threads": 0.5,
    "execution": 1,
    "workers": 1,
    "solvers": 1,
    "competitive": 2,
    "setting_values": 2,
    "input_settings": 2.5,
    "settings": 3,
    "tables": 4,
    "network": 4,
    "purchase": 5,
    "routing": 5,
    "store": 6,
    "metrics": 6,
    "estimation": 6,
    "inputs": 7,
    "gamma": 8,
    "planning": 9,
    "studies": 9,
    "report": 10,
    "runs": 11,
    "reevaluation": 12,
    "given": 13,
    "sweeps": 13,
    "library": 14,
    "research": 15,
    "tasks": 15,
    "flows": 16,
    "cli": 17,
    "__main__": 18,
}


def sources():
    for folder in ("caolf", "tasks", "flows"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            if (part := parts[1] if folder == "caolf" else folder) != "__init__":
                yield part, path


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    wrong = []
    for part, path in sources():
        for name in imports(path):
            package, other, *_ = [*name.split("."), ""]
            upward = package == "caolf" and other != part and LAYERS.get(other, -1) >= LAYERS[part]
            if upward or (package.startswith("prefect") and LAYERS[part] < LAYERS["tasks"]):
                wrong.append((path.name, name))
    assert not wrong


def test_flows_and_tasks_compute_nothing():
    """The digest of the cache key and the transport to a cluster only handle arrays."""
    numerical = {
        path.name
        for part, path in sources()
        if part in ("flows", "tasks")
        and any(name.partition(".")[0] in ("numpy", "pandas", "scipy") for name in imports(path))
    }
    assert numerical == {"digest.py", "cluster.py"}


@pytest.mark.parametrize(
    "name",
    [
        *(
            f"competitive.{name}"
            for name in ("approximations", "feasible", "lipschitz", "objective", "swcm")
        ),
        "research",
    ],
)
def test_the_docstrings_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(f"caolf.{name}"))
    assert attempted
    assert not failed
