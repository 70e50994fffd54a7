"""Under which links and weights a run's counters were measured, as far as is known."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import TypeAdapter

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
    """The link, the source, the target and the IGP weight of each arc in service."""


def read_routings(folder: Path) -> tuple[MeasuredRouting, ...]:
    """The latest comes last."""
    if not (folder / ROUTINGS).exists():
        return ()
    with stored_file(folder / ROUTINGS) as path:
        content = json.loads(path.read_text(encoding="utf-8"))
        check_format(content["format_version"], path)
        return TypeAdapter(tuple[MeasuredRouting, ...]).validate_python(content["routings"])


def write_routings(routings: tuple[MeasuredRouting, ...], folder: Path) -> None:
    if routings == read_routings(folder):
        return
    content = {"format_version": FORMAT_VERSION, "routings": list(map(asdict, routings))}
    with replacing(folder / ROUTINGS) as draft:
        draft.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
