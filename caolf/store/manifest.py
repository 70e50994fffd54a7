"""A run's `manifest.json`: how its numbers came about."""

import platform
from dataclasses import dataclass
from importlib.metadata import version
from typing import Literal

from pydantic import BaseModel

from caolf import __version__
from caolf.network.instance import Origin

FORMAT_VERSION = 2
_TABLES_OF_VERSION_1 = (
    "plans capacities periods arcs nodes history evaluations lipschitz bounds failures "
    "past_capacities"
)
_LIBRARIES = (
    "clarabel",
    "highspy",
    "matplotlib",
    "networkx",
    "numba",
    "numpy",
    "pandas",
    "prefect",
    "pyarrow",
    "pyomo",
    "scipy",
)


@dataclass(frozen=True)
class Source:
    location: str
    """A path, or a topohub name."""
    digest: str
    """The SHA-256 of the content, or topohub's version."""


class TaskCounts(BaseModel):
    computed: int = 0
    cached: int = 0


class Asked(BaseModel):
    """The planner's question, with its defaults settled."""

    goal: Literal["cost", "utilisation"]
    routing: Literal["any", "ecmp"]
    limit: float
    growth: float
    coverage: float
    risk: str | float
    failures: list[str]
    """As the study names them."""
    failure_count: int


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    study: str
    network: str
    created: str
    versions: dict[str, str]
    inputs: dict[str, Source]
    provenance: list[Origin]
    notes: list[str]
    traffic_unit: str
    money_unit: str
    mean_spend: float | None
    demand_digests: dict[str, str]
    """Each source period's demands as read, to tell later whether they have changed.
    `caolf plan` has these in its table of periods."""
    tasks: TaskCounts
    timings: dict[str, float]
    """Seconds by stage."""
    tables: list[str] = _TABLES_OF_VERSION_1.split()
    asked: Asked | None = None
    """None for the paper's question."""


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"caolf": __version__, "python": platform.python_version(), **libraries}
