"""`routings.json`: under which links and weights a run's counters were measured."""

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import TypeAdapter

from caolf.arrays import Vector
from caolf.network.counters import Counters
from caolf.network.network import Network
from caolf.store.manifest import FORMAT_VERSION
from caolf.store.run_folder import check_format, stored_file
from caolf.store.state import replacing

ROUTINGS = "routings.json"


@dataclass(frozen=True)
class MeasuredRouting:
    after: str | None
    """The period before the first that was measured under it. None if there is no earlier one."""
    until: str | None
    """The last, so far. None if there is none yet."""
    weights: tuple[tuple[str, str, str, float], ...]
    """The link, the source, the target and the IGP weight of each arc that was in service."""
    interfaces: tuple[tuple[str, str], ...] = ()
    """Of the same arcs, if they are known. They find a link's counters once it is removed."""

    @classmethod
    def of(cls, network: Network, weights: Vector, after: str | None, until: str | None) -> Self:
        arcs = np.flatnonzero(np.isfinite(weights)).tolist()
        names = network.arc_names()
        rows = tuple((*names[arc], float(weights[arc])) for arc in arcs)
        interfaces = tuple(network.interfaces[arc] for arc in arcs) if network.interfaces else ()
        return cls(after, until, rows, interfaces)

    @classmethod
    def of_counters(cls, counters: Counters, after: str | None, until: str | None) -> Self:
        """The routing of the network's file, with the other links that have carried traffic."""
        was_up = counters.in_service | ~counters.down.all(axis=0)
        weights = np.where(was_up, counters.network.igp_weight, np.inf)
        return cls.of(counters.network, weights, after, until)

    @property
    def arc_names(self) -> list[tuple[str, str, str]]:
        return [row[:3] for row in self.weights]


def read_routings(folder: Path) -> tuple[MeasuredRouting, ...]:
    """The latest comes last."""
    if not (folder / ROUTINGS).exists():
        return ()
    with stored_file(folder / ROUTINGS) as path:
        content = json.loads(path.read_text(encoding="utf-8"))
        check_format(content["format_version"], path)
        routings = TypeAdapter(tuple[MeasuredRouting, ...]).validate_python(content["routings"])
        _check(routings)
        return routings


def write_routings(routings: tuple[MeasuredRouting, ...], folder: Path) -> None:
    if routings == read_routings(folder):
        return
    content = {"format_version": FORMAT_VERSION, "routings": list(map(asdict, routings))}
    with replacing(folder / ROUTINGS) as draft:
        draft.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _check(routings: tuple[MeasuredRouting, ...]) -> None:
    """Users may edit the file."""
    if not routings:
        raise ValueError("it lists no routing")
    for number, routing in enumerate(routings, start=1):
        if not routing.weights or len(set(routing.arc_names)) < len(routing.weights):
            raise ValueError(f"routing {number} lists no link, or one twice")
        if not all(0 <= row[3] < math.inf for row in routing.weights):
            raise ValueError(f"routing {number} has a weight that is negative or no number")
        if len(routing.interfaces) not in (0, len(routing.weights)):
            raise ValueError(f"routing {number} has interfaces for only some of its links")
        if number < len(routings) and routing.until is None:
            raise ValueError(f'routing {number} is followed by another, but has no "until"')
        if number > 1 and routing.after is None:
            raise ValueError(f'routing {number} follows another, but has no "after"')
