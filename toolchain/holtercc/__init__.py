"""Compile C on first use, keep the result in a cache, and load it through cffi.

The simulator builds translated kernels with this, and the dump reader its decoding loops. `CC` names the compiler,
`HOLTER_CFLAGS` adds flags (a sanitizer, say), and `HOLTER_CACHE` moves the cache.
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

__all__ = ["CompileError", "build", "cache_dir", "cached", "find_compiler", "keep", "load"]


def build(name: str, key: bytes, source: Callable[[], str], flags: Sequence[str] = ()) -> Path:
    """Return a shared library of `source()`, which is called and compiled only if `key` is not in the cache."""
    extra = words("HOLTER_CFLAGS", os.environ.get("HOLTER_CFLAGS", ""))
    digest = hashlib.sha256(key + repr((extra, sys.platform, platform.machine())).encode()).hexdigest()
    library = cache_dir("native") / f"{name}-{digest[:20]}{SUFFIX}"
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
    folders = [path.parent, path.parent.parent]
    files = [path, *(header for folder in folders for header in sorted(folder.glob("*.h")))]
    key = b"".join(file.read_bytes() for file in files)
    flags = ["-O3", *(f"-I{folder}" for folder in folders)]
    library = build(path.stem, key, lambda: path.read_text(encoding="utf-8"), flags)
    namespace: dict[str, Any] = {}
    key = (cffi.__version__ + declarations).encode()
    exec(cached("declarations", key, lambda: _parsed(declarations)), namespace)
    return namespace["ffi"], namespace["ffi"].dlopen(str(library))


def _parsed(declarations: str) -> bytes:
    """Return the source of cffi's module for some declarations. To parse them takes as long as a short replay."""
    from cffi.recompiler import make_py_source

    ffi = cffi.FFI()
    ffi.cdef(declarations)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "declarations.py")
        make_py_source(ffi, source.stem, str(source))
        return source.read_bytes()
