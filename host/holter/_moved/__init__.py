"""The names that modules had in a release. Each has a file here that leads to the module's present place.

A package that has lost a module adds `folder(__name__)` to its `__path__`, so that `import` looks here too.
"""

import importlib
import sys
from pathlib import Path


def folder(package: str) -> str:
    """Return the folder that holds a package's former modules."""
    return str(Path(__file__).parent.joinpath(*package.split(".")[1:]))


def forward(former: str, present: str, **strays: str) -> None:
    """Make the module `former`, which is being imported, stand for `present` and for every module inside it.

    `strays` are its modules that went elsewhere, each with its present name.
    """
    import pkgutil

    successor = importlib.import_module(present)
    inside = [each.name for each in pkgutil.walk_packages(getattr(successor, "__path__", []), f"{present}.")]
    leaves = {name.removeprefix(f"{present}."): name for name in inside} | strays
    modules = {leaf: importlib.import_module(name) for leaf, name in leaves.items()}
    sys.modules.update({f"{former}.{leaf}": module for leaf, module in modules.items()})
    if strays:  # they are no part of the successor, so `former` stays a module of its own
        names = {name: value for name, value in vars(successor).items() if not name.startswith("__")}
        shown = {leaf: modules[leaf] for leaf in strays if not callable(names.get(leaf))}  # a function keeps its name
        vars(sys.modules[former]).update(names | shown)
    else:
        sys.modules[former] = successor
