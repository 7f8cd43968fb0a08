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

    A class shares its private names with its base. So a module with a derived class keeps all its own, and one with a
    base keeps those that any such module spells.
    """
    (bases, inherited), names, kept = families(package), set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef) and node.name in bases:
            kept |= inherited
        match node:
            case ast.ClassDef(bases=[_, *_]):
                return {}
            case ast.Assign(targets=[ast.Name(id=name)], value=ast.Call(func=ast.Name(id="const"))):
                kept.add(name)  # the compiler keeps no private one
            case (
                ast.ClassDef(name=name)
                | ast.FunctionDef(name=name)
                | ast.Name(id=name, ctx=ast.Store())
                | ast.Attribute(attr=name, value=ast.Name(id="self"), ctx=ast.Store())
            ):
                names.add(name)
    private = sorted(name for name in names - kept if re.fullmatch(r"_[^_]\w*", name))
    return {name: f"_{number}" for number, name in enumerate(private)}


@cache
def families(package: Path) -> tuple[set[str], set[str]]:
    """Return the names of a package's base classes, and the private names in the modules that derive from them."""
    bases, inherited = set(), set()
    for source in (path.read_text(encoding="utf-8") for path in package.rglob("*.py")):
        if found := re.findall(r"^ *class \w+\((.*)\)", source, re.MULTILINE):
            bases |= set(re.findall(r"\w+", " ".join(found)))
            inherited |= set(re.findall(r"\b_[a-zA-Z]\w*", source))
    return bases, inherited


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
