"""Lets a package import each of its modules when it is first named, as in `holter.analysis.st` (PEP 562)."""

import importlib
from collections.abc import Callable
from importlib.util import find_spec
from types import ModuleType


def modules_of(package: str) -> Callable[[str], ModuleType]:
    """Return the `__getattr__` for a package."""

    def module(name: str) -> ModuleType:
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module '{package}' has no attribute '{name}'", name=name)

    return module
