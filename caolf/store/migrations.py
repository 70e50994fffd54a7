"""Reading the run folders of earlier format versions as today's. Their files stay as they are."""

from typing import Any

import pandas as pd

_TABLES_OF_VERSION_1 = (
    "plans capacities periods arcs nodes history evaluations lipschitz bounds failures "
    "past_capacities"
)
_WARNINGS_OF_VERSION_2 = ("Likely faults", "The plan is ", "The plan costs")
"""How they start. That version stored them among the notes, with nothing to mark them."""


def migrate_manifest(stored: dict[str, Any]) -> dict[str, Any]:
    """`format_version` goes on saying what the folder holds."""
    manifest = dict(stored)
    if manifest["format_version"] < 2:
        manifest["tables"] = _TABLES_OF_VERSION_1.split()
    if manifest["format_version"] < 3:
        manifest["question"] = "plan" if manifest.get("asked") else "run"
        manifest["warnings"] = [
            note for note in manifest["notes"] if str(note).startswith(_WARNINGS_OF_VERSION_2)
        ]
    return manifest


def migrate_tables(tables: dict[str, pd.DataFrame], format_version: int) -> None:
    if format_version < 2:
        tables["arcs"]["igp_weight"] = float("nan")
    if format_version < 4:
        tables["arcs"]["fixed_cost"] = 0.0
