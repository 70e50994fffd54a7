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
    "kernels": 0,
    "memory": 0.5,
    "progress": 0.5,
    "threads": 0.5,
    "workers": 1,
    "solvers": 1,
    "competitive": 2,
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
    "questions": 11,
    "reevaluation": 12,
    "tasks": 13,
    "flows": 14,
    "cli": 15,
    "__main__": 16,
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


@pytest.mark.parametrize("name", ["approximations", "feasible", "lipschitz", "objective", "swcm"])
def test_the_docstrings_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(f"caolf.competitive.{name}"))
    assert attempted
    assert not failed
