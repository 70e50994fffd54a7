"""Finding a stored study's inputs after its run folder has been moved or copied.

The study has absolute paths, and the manifest says where the run folder was. Inputs that came
along lie where they did relative to the run folder. The others are still at their own paths.
A run that is at an address, or was written to one, reads the inputs that its study names.
"""

import json
import os
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from caolf.addresses import address_of, is_address
from caolf.errors import InputError
from caolf.store.manifest import MANIFEST
from caolf.tables.files import content_digest


def moved_inputs(folder: Path, paths: list[str]) -> dict[str, str]:
    """The new place of each of a stored study's `paths` that has moved with the run `folder`."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        origin = Path(manifest["folder"])
        digests = {each["location"]: each["digest"] for each in manifest["inputs"].values()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}  # No run folder, or one that does not say where it was.
    if origin == folder or address_of(folder) or is_address(manifest["folder"]):
        return {}

    # By how many levels above the run folder a path branches off.
    by_level: defaultdict[int, dict[str, str]] = defaultdict(dict)
    for path in paths:
        if path in digests or Path(path).is_relative_to(origin):
            with suppress(ValueError):  # On Windows, no relative path leads to another drive.
                relative = Path(os.path.relpath(path, origin))
                place = os.path.normpath(folder / relative)
                if place != path:
                    by_level[relative.parts.count("..")][path] = place

    # What lies below a folder that has moved has moved with it, or is missing.
    top = max((level for level in by_level if _came_along(by_level[level], digests)), default=0)
    return {old: new for level in by_level if level <= top for old, new in by_level[level].items()}


def _came_along(places: dict[str, str], digests: dict[str, str]) -> bool:
    """If only some are there, they may be strangers that share a name."""
    with suppress(InputError, OSError):
        present = {old: Path(new) for old, new in places.items() if Path(new).exists()}
        return len(present) == len(places) or any(
            not Path(old).exists() or content_digest(new) == digests.get(old)
            for old, new in present.items()
        )
    return False
