"""The errors that reach a user as a message instead of a traceback."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

MOST_PROBLEMS_SHOWN = 20


class CaolfError(Exception):
    """A failure whose message tells the user all there is to know."""


class InputError(CaolfError, ValueError):
    """Bad input. Each argument is one problem, naming its place and its cause."""

    @property
    def problems(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        shown = list(self.problems[:MOST_PROBLEMS_SHOWN])
        if hidden := len(self.problems) - len(shown):
            shown.append(f"... and {hidden:,} more")
        return "\n".join(shown)


class SolverError(CaolfError):
    """A solver gave no answer, or one that did not survive checking."""


class StorageError(CaolfError):
    """The store behind an address failed, or refused a request."""


class IncompleteRunError(CaolfError):
    """Some plans or periods failed, or the run was interrupted. The rest is in its `folder`."""

    def __init__(self, folder: Path | str, failures: Sequence[str]) -> None:
        super().__init__(folder, failures)
        self.folder, self.failures = folder, failures

    def __str__(self) -> str:
        return "\n".join(f"failed: {failure}" for failure in self.failures)


class Complaints:
    """Gathers input problems so that the user sees them all at once."""

    def __init__(self) -> None:
        self._found: dict[str, None] = {}

    def __len__(self) -> int:
        return len(self._found)

    def add(self, *problems: str) -> None:
        self._found.update(dict.fromkeys(problems))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the problems of an `InputError` raised in the block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.add(*error.problems)

    def error(self) -> InputError:
        return InputError(*self._found)

    def check(self) -> None:
        if self._found:
            raise self.error()


def suggestion(name: str, known: Collection[str], cutoff: float = 0.5) -> str:
    """A "did you mean" clause for the nearest known name, or nothing if none is near."""
    by_spelling = {other.casefold(): other for other in known}
    nearest = get_close_matches(name.casefold(), by_spelling, n=1, cutoff=cutoff)
    return f" (did you mean {by_spelling[nearest[0]]!r}?)" if nearest else ""


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
