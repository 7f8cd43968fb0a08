"""Compile a module of the firmware twice: with mpy-cross as for a board, and for CPython so that it leaves a trace."""

import __future__

import ast
import marshal
import pickle
import sys
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType
from typing import NamedTuple

import holtercc
from holtermpy import mpy
from holtermpy.prune import pruned, short_names
from holtersim.fast import bytecode, native
from holtersim.fast.runtime import Signature

_INSTRUMENTS = ("bytecode.py", "compiled.py", "costs.py", "runtime.py")


class Compiled(NamedTuple):
    """A module as both have it. Machines share it, so nothing may change it."""

    mpy: mpy.Mpy
    code: CodeType
    signatures: list[Signature]  # of its kernels
    operations: bytecode.Operations


def compile_module(name: str, path: Path, architecture: str) -> Compiled:
    """Return a module as its file now has it, from the cache if that is as it was."""
    return _compiled(name, path, path.read_text(encoding="utf-8"), architecture)


@lru_cache(maxsize=256)
def _compiled(name: str, path: Path, source: str, architecture: str) -> Compiled:
    flashed = mpy.compile_module(path, architecture)
    module = mpy.parse(flashed)

    def instrumented() -> bytes:
        tree, package = ast.parse(pruned(source), str(path)), mpy.package_of(path)
        spellings = {short: name for name, short in short_names(tree, package).items()} if package else {}
        signatures, operations = _signatures(name, tree), bytecode.instrument(tree, module)
        code = compile(tree, str(path), "exec", __future__.annotations.compiler_flag)
        return pickle.dumps((spellings, marshal.dumps(code), signatures, operations))

    kept = holtercc.cached("traced", _instruments() + flashed + repr((name, path, source)).encode(), instrumented)
    module.spellings, code, signatures, operations = pickle.loads(kept)
    return Compiled(module, marshal.loads(code), signatures, operations)


@cache
def _instruments() -> bytes:
    sources = b"".join((native.HERE / name).read_bytes() for name in _INSTRUMENTS)
    return mpy.tools_digest() + sources + repr((sys.version, sys.flags.optimize)).encode()


def _signatures(module: str, tree: ast.Module) -> list[Signature]:
    kernels = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) and bytecode.is_kernel(node)]
    return [
        Signature(
            f"{module}.{node.name}",
            tuple(argument.arg for argument in node.args.args),
            any(isinstance(inner, ast.Return) and inner.value is not None for inner in ast.walk(node)),
        )
        for node in sorted(kernels, key=lambda node: node.lineno)
    ]
