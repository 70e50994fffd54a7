"""A run's `manifest.json`: how its numbers came about."""

import platform
from functools import cache
from importlib.metadata import version
from typing import Literal

from pydantic import BaseModel

from caolf import __version__
from caolf.input_settings import CounterMethod
from caolf.network.instance import Origin, Source
from caolf.network.irregular_periods import UnevenHashing
from caolf.network.trend import Trend
from caolf.settings import GoalName, QuestionName, RoutingName

FORMAT_VERSION = 7
MANIFEST = "manifest.json"
SWEEP = "sweep.json"
MANIFESTS = (MANIFEST, SWEEP)
"""A folder with one of these is a finished run, or a finished sweep."""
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


class TaskCounts(BaseModel):
    computed: int = 0
    cached: int = 0


class YearlyGrowth(BaseModel):
    start: str
    """The date that it counts from."""
    rate: float
    is_fitted: bool
    has_exceptions: bool
    until: str | None
    """The horizon's date, if there is one."""
    discount: float
    holds_from_the_start: bool = False
    """Whether shrinking traffic fits throughout a stage. In older runs it fits only at its end."""
    months_left: tuple[float, ...] = ()
    """By stage: for how long a lease that starts then is paid, unless its term is longer."""

    @property
    def may_shrink(self) -> bool:
        return self.rate < 0 or self.has_exceptions


class Asked(BaseModel):
    """What `caolf plan` was asked, with its defaults settled."""

    goal: GoalName
    routing: RoutingName
    limit: float
    is_limit_given: bool = False
    """Else it is the default."""
    growth: float
    coverage: float
    risk: str | float
    failures: list[str]
    """As the study names them."""
    failure_count: int
    counters: CounterMethod | None = None
    """How the order uses the counters, if there are any."""
    tolerance: float | None = None
    widest_tolerance: float | None = None
    """Of the periods that fit only a wider one, if there are any."""
    imbalance: float = 0.0
    """Among equal-cost next hops: as the counters were read, and as ECMP is planned."""
    hashing: UnevenHashing | None = None
    """If the counters showed it."""
    yearly: YearlyGrowth | None = None
    trend: Trend | None = None
    tune: int | Literal["all"] = 0
    """The most links whose weights may change."""
    out_of_service: list[str] = []
    """The links that are down in every scenario, by the network's file or by `plan.down`."""
    taken_down: list[str] = []
    """Those of them that `plan.down` names."""
    extra_demands: int = 0


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    question: QuestionName
    study: str
    network: str
    created: str
    versions: dict[str, str]
    inputs: dict[str, Source]
    provenance: list[Origin]
    notes: list[str]
    warnings: list[str]
    """Those of the notes that could change the decision."""
    doubts: list[str] = []
    """Those of the warnings that say that an input may have been misread."""
    traffic_unit: str
    money_unit: str
    mean_spend: float | None
    demand_digests: dict[str, str]
    """Of the periods that were read and are not in the table of periods, which has the others."""
    tasks: TaskCounts
    timings: dict[str, float]
    """Seconds by stage."""
    tables: list[str]
    asked: Asked | None = None
    """For `caolf plan`."""
    folder: str | None = None
    """Where the run was written, which tells where its inputs are once both have moved."""
    last_period: str | None = None
    """The last in the source, under the history rule `busiest`, which may pass over it."""
    experiment: str | None = None
    """Which of the paper's experiments a run repeats, if any."""


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"caolf": __version__, "python": platform.python_version(), **libraries}
