"""Compile C on first use, keep the result in a cache, and load it through cffi.

The simulator builds translated kernels with this, and the dump reader its decoding loops. `CC` names the compiler,
`HOLTER_CFLAGS` adds flags (a sanitizer, say), and `HOLTER_CACHE` moves the cache. A wheel has the dump
reader's C compiled already, by `precompile`.
"""

import hashlib
import os
import platform
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import cffi

from holtercc.compiler import SUFFIX, compile_library, find_compiler, words
from holtercc.errors import CompileError
from holtercc.folders import cache_dir, cached, keep

__all__ = ["CompileError", "build", "cache_dir", "cached", "find_compiler", "keep", "load", "precompile"]

PRECOMPILED = Path(__file__).with_name("_precompiled")


def build(name: str, key: bytes, source: Callable[[], str], flags: Sequence[str] = ()) -> Path:
    """Return a shared library of `source()`, which is called and compiled only if `key` is not in the cache."""
    extra = _extra_flags()
    library = cache_dir("native") / _name(name, key + repr((extra, sys.platform, platform.machine())).encode())
    if library.exists():
        return library
    compiler = find_compiler()
    with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
        text, built = Path(scratch, f"{name}.c"), Path(scratch, library.name)
        text.write_text(source(), encoding="utf-8")
        if cause := compile_library(compiler, text, built, [*flags, *extra]):
            raise CompileError(f"`{' '.join(compiler)}` could not compile {name}: {cause}")
        keep(built, library)
    return library


@cache
def load(path: Path, declarations: str | None = None) -> tuple[Any, Any]:
    """Return cffi's `(ffi, lib)` for a C file, which may include headers from its own folder and the one above.

    By default the declarations are those between the file's comments BEGIN DECLARATIONS and END DECLARATIONS.
    """
    if declarations is None:
        text = path.read_text(encoding="utf-8")
        declarations = text.partition("/* BEGIN DECLARATIONS */")[2].partition("/* END DECLARATIONS */")[0]
    key, flags = _sources(path)
    library = PRECOMPILED / _name(path.stem, key)
    if not library.exists() or _extra_flags():
        library = build(path.stem, key, lambda: path.read_text(encoding="utf-8"), flags)
    namespace: dict[str, Any] = {}
    key = (cffi.__version__ + declarations).encode()
    exec(cached("declarations", key, lambda: _parsed(declarations)), namespace)
    return namespace["ffi"], namespace["ffi"].dlopen(str(library))


def precompile(path: Path, folder: Path) -> Path:
    """Compile a C file for any computer of this kind. `load` takes the result from PRECOMPILED, for this very text."""
    compiler, (key, flags) = find_compiler(), _sources(path)
    if any("zig" in word for word in compiler):
        flags.append("-mcpu=baseline")  # unlike the others, zig would use all that this processor has
    library = folder / _name(path.stem, key)
    if cause := compile_library(compiler, path, library, [*flags, *_extra_flags()]):
        raise CompileError(f"`{' '.join(compiler)}` could not compile {path.name}: {cause}")
    return library


def _sources(path: Path) -> tuple[bytes, list[str]]:
    """Return all the text that a C file may include, and the flags with which it is compiled."""
    folders = [path.parent, path.parent.parent]
    files = [path, *(header for folder in folders for header in sorted(folder.glob("*.h")))]
    return b"".join(file.read_bytes() for file in files), ["-O3", *(f"-I{folder}" for folder in folders)]


def _name(stem: str, key: bytes) -> str:
    return f"{stem}-{hashlib.sha256(key).hexdigest()[:20]}{SUFFIX}"


def _extra_flags() -> list[str]:
    return words("HOLTER_CFLAGS", os.environ.get("HOLTER_CFLAGS", ""))


def _parsed(declarations: str) -> bytes:
    """Return the source of cffi's module for some declarations. To parse them takes as long as a short replay."""
    from cffi.recompiler import make_py_source

    ffi = cffi.FFI()
    ffi.cdef(declarations)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "declarations.py")
        make_py_source(ffi, source.stem, str(source))
        return source.read_bytes()
