"""The data folder, and writing files so that they appear whole or not at all."""

import os
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from caolf.errors import CaolfError, InputError


def data_dir() -> Path:
    return _resolved(Path(os.environ.get("CAOLF_DATA_DIR") or "data").expanduser().absolute())


@lru_cache(maxsize=1)
def _resolved(path: Path) -> Path:
    """Every task asks for it."""
    return path.resolve()


def cache_dir() -> Path:
    return data_dir() / "cache"


def runs_dir() -> Path:
    return data_dir() / "runs"


def mirror_dir() -> Path:
    return data_dir() / "mirror"


def check_free_folder(path: Path, place: str) -> None:
    """`place` is how errors name it."""
    if path == Path.cwd() or os.path.ismount(path):
        raise InputError(
            f"{place}: a run cannot take this folder's place; name a new one inside it"
        )
    with _naming(place):
        # The draft is made beside the folder, and then takes its place.
        _try_making(path, within=_nearest_existing(path.parent))
        taken = path.exists() and (not path.is_dir() or any(path.iterdir()))
    if taken:
        raise InputError(
            f"{place}: exists and is not an empty folder; nothing is overwritten, so name a new one"
        )


def check_writable(folder: Path) -> None:
    """Refuse a part of the data folder that could not be made or written to."""
    with _naming(str(folder), advice="; CAOLF_DATA_DIR sets another data folder"):
        _try_making(folder, within=_nearest_existing(folder))


def _nearest_existing(path: Path) -> Path:
    return next(place for place in (path, *path.parents) if os.path.lexists(place))


def _try_making(folder: Path, within: Path) -> None:
    """Permissions do not tell of a read-only mount, a quota or too long a name; a trial does."""
    with tempfile.TemporaryDirectory(prefix=".", suffix=".part", dir=within) as trial:
        Path(trial, folder.relative_to(within)).mkdir(parents=True, exist_ok=True)


@contextmanager
def _naming(place: str, advice: str = "") -> Iterator[None]:
    try:
        yield
    except NotADirectoryError:
        raise InputError(f"{place}: part of this path is a file{advice}") from None
    except OSError as error:
        raise InputError(f"{place}: cannot be written: {error.strerror}{advice}") from None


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
