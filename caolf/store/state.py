"""The data folder, and writing files so that they appear whole or not at all."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from caolf.errors import CaolfError, InputError


def data_dir() -> Path:
    return Path(os.environ.get("CAOLF_DATA_DIR") or "data").expanduser().resolve()


def cache_dir() -> Path:
    return data_dir() / "cache"


def runs_dir() -> Path:
    return data_dir() / "runs"


def check_free(out: str | Path) -> Path:
    """The place for a new run folder, unless something would have to make way for it."""
    path = Path(out).expanduser().resolve()
    if path == Path.cwd() or os.path.ismount(path):
        raise InputError(
            f"--out {out}: a run cannot take this folder's place; name a new one inside it"
        )
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(
            f"--out {out}: exists and is not an empty folder; "
            "nothing is overwritten, so name a new one"
        )
    if not next(parent for parent in path.parents if parent.exists()).is_dir():
        raise InputError(f"--out {out}: part of this path is a file")
    return path


def draft_of(path: Path) -> Path:
    """A hidden, unique name beside `path`, from which a rename is atomic."""
    return path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.part")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = draft_of(path)
    try:
        yield draft
        _replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while another program has the file open, as a virus scanner briefly does."""
    for pause in (0.05, 0.2, 0.5, 1.0):
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause)
    raise CaolfError(f"{path}: cannot be replaced; close any program that has it open")
