"""Looking into the task cache, and emptying it."""

from collections import defaultdict
from pathlib import Path

from caolf.store.state import cache_dir

_ENTRY = "*-" + "[0-9a-f]" * 40


def cache_entries() -> dict[str, list[Path]]:
    """The stored results, by task."""
    entries = defaultdict(list)
    for path in sorted(cache_dir().glob(_ENTRY)):
        entries[path.name.rpartition("-")[0]].append(path)
    return dict(entries)


def clear_cache() -> int:
    """Remove the stored results and nothing else; return how many there were."""
    paths = [path for entries in cache_entries().values() for path in entries]
    for path in paths:
        path.unlink(missing_ok=True)
    return len(paths)
