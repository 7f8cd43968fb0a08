"""Name a function of the firmware by its code in an emulated board's memory, where private names are shortened."""

import ast
from collections.abc import Callable, Iterator
from functools import cache

from holtermpy import mpy
from holtermpy.prune import pruned
from holtersim.fast.bytecode import is_kernel, scopes
from holtersim.profile import function_name

_UNNAMED = {ast.Lambda: "<lambda>", ast.ListComp: "<listcomp>", ast.SetComp: "<setcomp>", ast.DictComp: "<dictcomp>"}


def name_of(module: str, architecture: str, read: Callable[[int], bytes]) -> str:
    """Return a function's name in a profile, or "" if it is not the module's.

    `read(count)` gives the first bytes of its bytecode or machine code.
    """
    found = (name for code, name in _functions(module, architecture) if read(4) == code[:4] and read(len(code)) == code)
    return next((function_name(module, name) for name in found), "")


@cache
def _functions(module: str, architecture: str) -> list[tuple[bytes, str]]:
    stem = mpy.firmware_root().joinpath(*module.split("."))
    path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    if not path.is_file():
        return []
    tree = ast.parse(pruned(path.read_text(encoding="utf-8")))
    compiled, names = mpy.parse(mpy.compile_module(path, architecture)), dict(_names(tree, ""))
    kernels = [node for node in names if is_kernel(node)]
    pairs = [*zip(compiled.bytecode, scopes(tree), strict=False), *zip(compiled.kernels, kernels, strict=True)]
    return [(code, names.get(node, "<module>")) for code, node in pairs]


def _names(node: ast.AST, prefix: str) -> Iterator[tuple[ast.AST, str]]:
    """Yield each scope within a node, in order, with the name that CPython gives it."""
    for child in ast.iter_child_nodes(node):
        inner = prefix
        if isinstance(child, ast.ClassDef | ast.FunctionDef | ast.GeneratorExp) or type(child) in _UNNAMED:
            name = prefix + getattr(child, "name", _UNNAMED.get(type(child), "<genexpr>"))
            yield child, name
            inner = name + ("." if isinstance(child, ast.ClassDef) else ".<locals>.")
        yield from _names(child, inner)
