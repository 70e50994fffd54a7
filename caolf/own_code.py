"""A user's own class, named as `module:Class`, and the digest of the source that defines it.

That source is the module's file, and those of the user's modules that it imports. The digest goes
into the keys of the cache, so it must describe the code that runs, and not merely the files. A
module that was loaded here and edited since is therefore loaded again. Where the user loaded it,
and it may have been edited since, its results are never taken from the cache.
"""

import ast
import hashlib
import importlib
import re
import sys
import threading
import time
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import cache_from_source, find_spec, resolve_name
from pathlib import Path
from typing import Self

from caolf.errors import CaolfError, InputError, suggestion

_NAME = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d]\w*")
_STARTED = time.time()
_LOCK = threading.RLock()
_CLASSES: dict["OwnClass", type] = {}
_LOADED: dict[str, tuple[object, dict[str, bytes]]] = {}
"""By module: its spec, and the sources that it and its imports are known to have been run from."""


def names_a_class(name: str) -> bool:
    return _NAME.fullmatch(name) is not None


@dataclass(frozen=True)
class OwnClass:
    name: str
    digest: str
    """The SHA-256 of its source."""
    nonce: str = ""
    """Random, where the code that runs is not known to be that source."""

    @classmethod
    def named(cls, name: str) -> Self:
        """This imports its module, from Python's path or else the current folder."""
        module_name, _, class_name = name.partition(":")
        with _LOCK:
            files = _own_files(name, module_name)
            sources = {module: path.read_bytes() for module, path in files.items()}
            is_current = _import(name, files, sources)
            members = vars(sys.modules[module_name])
            if not isinstance(members.get(class_name), type):
                classes = [key for key, member in members.items() if isinstance(member, type)]
                raise InputError(
                    f"{name}: {files.get(module_name, module_name)} has no class "
                    f"{class_name!r}{suggestion(class_name, classes)}"
                )
            digest = hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()
            own = cls(name, digest, "" if is_current else uuid.uuid4().hex)
            _CLASSES[own] = members[class_name]
            return own

    def load(self) -> type:
        """On a worker, it is imported anew, and must have the same source."""
        if self not in _CLASSES:
            here = OwnClass.named(self.name)
            if here.digest != self.digest or (here.nonce and not self.nonce):
                raise InputError(
                    f"{self.name}: a worker has another version of its module; "
                    "give every worker the same files, and restart it"
                )
            _CLASSES[self] = _CLASSES[here]
        return _CLASSES[self]


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """An error of the user's code names the class, and the last line of that code which it met."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if _is_users_file(frame.filename)]
        place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        kind = "" if isinstance(error, CaolfError) else f"{type(error).__name__}: "
        raise InputError(f"{name}{place}: {kind}{error}") from error


def _import(name: str, files: dict[str, Path], sources: dict[str, bytes]) -> bool:
    """Import the named module, and say whether all that it runs is known to be these sources."""
    module_name = name.partition(":")[0]
    loaded = files.keys() & sys.modules.keys()
    if any(_is_outdated(module, sources) for module in loaded):
        for module in loaded - {"__main__"}:
            _unload(module)
    earlier = files.keys() & sys.modules.keys()
    for module in files.keys() - earlier:
        _drop_stale_bytecode(module, files[module])
    with blaming(name):
        importlib.import_module(module_name)

    loaded = files.keys() & sys.modules.keys()
    # A module holds what it took from its imports, so an edit of any of those may outdate it.
    none_was_edited = all(_last_change(files[module]) < _STARTED for module in earlier)
    for module in loaded if none_was_edited else loaded - earlier:
        _LOADED[module] = sys.modules[module].__spec__, _known_sources(module) | sources
    return module_name != "__main__" and all(map(_known_sources, loaded))


def _known_sources(module: str) -> dict[str, bytes]:
    """Whoever reloads a module gives it a new spec."""
    spec, sources = _LOADED.get(module, (None, {}))
    return sources if sys.modules[module].__spec__ is spec else {}


def _is_outdated(module: str, sources: dict[str, bytes]) -> bool:
    return any(sources.get(name, then) != then for name, then in _known_sources(module).items())


def _last_change(path: Path) -> float:
    status = path.stat()
    return max(status.st_mtime, status.st_ctime)


def _unload(module: str) -> None:
    """Its package lets go of it too, or `from package import module` would still find it."""
    old = sys.modules.pop(module)
    package, _, name = module.rpartition(".")
    if getattr(sys.modules.get(package), name, None) is old:
        delattr(sys.modules[package], name)


def _drop_stale_bytecode(module: str, path: Path) -> None:
    """Python misses an edit that keeps a file's size and falls in the same second."""
    loader = SourceFileLoader(module, str(path))
    with suppress(OSError, SyntaxError, ValueError, NotImplementedError):
        if loader.get_code(module) != loader.source_to_code(path.read_bytes(), path):
            Path(cache_from_source(path)).unlink()


def _own_files(name: str, module_name: str) -> dict[str, Path]:
    """By module: its own package's files that it imports, and others that are not installed."""
    if module_name == "__main__":
        return {}
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    importlib.invalidate_caches()
    if _spec(module_name) is None and module_name not in sys.modules:
        raise InputError(
            f"{name}: there is no module {module_name!r} in {Path.cwd()} or on Python's path"
        )
    package = module_name.partition(".")[0]
    files: dict[str, Path] = {}
    pending = [module_name]
    for module in pending:
        spec = None if module in files or module == "__main__" else _spec(module)
        if spec is None:
            continue
        if "." in module:
            pending.append(module.rpartition(".")[0])
        is_own = module.partition(".")[0] == package or _is_users_file(spec.origin or "")
        if is_own and spec.has_location and spec.origin:
            files[module] = Path(spec.origin)
            pending += _imports(files[module], spec.parent or "")
    return files


def _spec(module: str) -> ModuleSpec | None:
    """Found without importing anything."""
    parent_name = module.rpartition(".")[0]
    with suppress(ValueError, ImportError, KeyError):
        if not parent_name or module in sys.modules:
            return find_spec(module)
        if (parent := _spec(parent_name)) and parent.submodule_search_locations:
            return PathFinder.find_spec(module, parent.submodule_search_locations)
    return None


def _imports(path: Path, package: str) -> Iterator[str]:
    """The names of whatever might be a module. A broken file gives its error when imported."""
    with suppress(SyntaxError, ValueError, ImportError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield base
                yield from (f"{base}.{alias.name}" for alias in node.names)


def _is_users_file(file: str) -> bool:
    path = Path(file)
    is_installed = bool({"site-packages", "dist-packages"} & set(path.parts))
    ours_and_pythons = Path(__file__).parent, Path(ast.__file__).parent
    return path.is_absolute() and not (
        is_installed or any(map(path.is_relative_to, ours_and_pythons))
    )
