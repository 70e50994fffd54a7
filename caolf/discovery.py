"""Finding the classes of a package, so that a new file in it needs no line anywhere else."""

import inspect
import pkgutil
from importlib import import_module
from types import ModuleType
from typing import Any


def subclasses_in(package: ModuleType, base: type) -> list[Any]:
    """Those that are not abstract: by their modules' names, and in a module as they are written."""
    found = []
    for name in sorted(each.name for each in pkgutil.iter_modules(package.__path__)):
        module = import_module(f"{package.__name__}.{name}")
        for member in vars(module).values():
            is_own = inspect.isclass(member) and member.__module__ == module.__name__
            if is_own and issubclass(member, base) and not inspect.isabstract(member):
                found.append(member)
    return found
