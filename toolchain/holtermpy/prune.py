"""Find what in a firmware module only its readers need. On a board each import takes RAM, and so does each name."""

import ast
import re
from functools import cache
from pathlib import Path

_TYPES_ONLY = "TYPE_CHECKING"


def pruned(source: str) -> str:
    """Return the source without its `TYPE_CHECKING` block, and without the imports that only annotations, `const`
    and `@micropython.viper` use. Every line that stays keeps its number, for tracebacks.
    """
    tree, lines = ast.parse(source), source.split("\n")
    idle = _idle_names(tree)
    for node in tree.body:
        match node:
            case ast.Assign(targets=[ast.Name(id=name)]) | ast.If(test=ast.Name(id=name), orelse=[]) if (
                name == _TYPES_ONLY
            ):
                rest = ""
            case ast.Import() | ast.ImportFrom():
                node.names = [alias for alias in node.names if (alias.asname or alias.name) not in idle]
                rest = ast.unparse(node) if node.names else ""
            case _:
                continue
        first, past = node.lineno - 1, node.end_lineno or node.lineno
        lines[first:past] = [rest] + [""] * (past - first - 1)
    return "\n".join(lines)


def short_names(tree: ast.Module, package: Path) -> dict[str, str]:
    """Return `_0`, `_1` and so on for the private names that a module defines. All modules can then share those.

    A class shares its private names with its base, so a module that has either of the two keeps its own.
    """
    names, constants = set(), set()
    for node in ast.walk(tree):
        match node:
            case ast.ClassDef() if node.bases or node.name in bases(package):
                return {}
            case ast.Assign(targets=[ast.Name(id=name)], value=ast.Call(func=ast.Name(id="const"))):
                constants.add(name)  # the compiler keeps no private one
            case (
                ast.ClassDef(name=name)
                | ast.FunctionDef(name=name)
                | ast.Name(id=name, ctx=ast.Store())
                | ast.Attribute(attr=name, value=ast.Name(id="self"), ctx=ast.Store())
            ):
                names.add(name)
    private = sorted(name for name in names - constants if re.fullmatch(r"_[^_]\w*", name))
    return {name: f"_{number}" for number, name in enumerate(private)}


@cache
def bases(package: Path) -> set[str]:
    """Return the names of the classes from which any in a package is derived."""
    sources = "\n".join(path.read_text(encoding="utf-8") for path in package.rglob("*.py"))
    return set(re.findall(r"\w+", " ".join(re.findall(r"^ *class \w+\((.*)\)", sources, re.MULTILINE))))


def _idle_names(tree: ast.Module) -> set[str]:
    """Return the names that are used, but never when the module runs."""
    idle: set[str] = set()
    needed: set[str] = set()
    waiting: list[tuple[ast.AST, bool]] = [(tree, True)]
    while waiting:
        node, runs = waiting.pop()
        match node:
            # MicroPython's compiler knows `const` and `micropython.viper` by their spelling.
            case ast.Name(id=name):
                (needed if runs and name != "const" else idle).add(name)
            case ast.Attribute(value=ast.Name(id="micropython"), attr="viper"):
                idle.add("micropython")
            case _:
                types = (getattr(node, "annotation", None), getattr(node, "returns", None))
                waiting += [(child, runs and child not in types) for child in ast.iter_child_nodes(node)]
    return idle - needed
