"""A run's `manifest.json`: how its numbers came about."""

import platform
from dataclasses import dataclass
from importlib.metadata import version

from pydantic import BaseModel

from caolf import __version__
from caolf.network.instance import Origin

FORMAT_VERSION = 1
_LIBRARIES = (
    "clarabel",
    "highspy",
    "matplotlib",
    "networkx",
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
    mean_spend: float
    demand_digests: dict[str, str]
    """Each source period's demands as read, to tell later whether they have changed."""
    tasks: TaskCounts
    timings: dict[str, float]
    """Seconds by stage."""


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"caolf": __version__, "python": platform.python_version(), **libraries}
