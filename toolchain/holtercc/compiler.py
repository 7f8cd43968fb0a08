"""Find a C compiler that works: each candidate must build a small library that this Python can load and call."""

import importlib.util
import logging
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import cffi

from holtercc.errors import CompileError
from holtercc.folders import cache_dir

SUFFIX = ".dll" if sys.platform == "win32" else ".so"
_PATIENCE_SECONDS = 4  # zig builds its own C library the first time

# It needs what our own C needs: the standard headers and library, GNU built-ins, and a symbol exported unasked.
_TRIAL = """
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
int32_t trial(const char *text) { return __builtin_expect(text != NULL, 1) ? (int32_t)strlen(text) : 0; }
"""

_log = logging.getLogger(__name__)


def find_compiler() -> list[str]:
    """Return the command that compiles C: `CC` if that is set, else the system's compiler, else `ziglang`'s."""
    if chosen := os.environ.get("CC", "").strip():
        command = _command(chosen)
        if fault := _fault(*command):
            raise CompileError(f"CC is `{chosen}`, which {fault}; correct CC, or unset it")
        return command
    faults = []
    for command in _candidates():
        if not (fault := _fault(*command)):
            return command
        faults.append(f"`{' '.join(command)}` {fault}; ")
    raise CompileError(
        f'no C compiler found. {"".join(faults[:1])}Run `pip install "microholter[ziglang]"`, or install gcc or clang '
        "(`sudo apt install gcc` on Debian, `xcode-select --install` on macOS)"
    )


def compile_library(compiler: Sequence[str], source: Path, library: Path, flags: Sequence[str] = ()) -> str | None:
    """Build a shared library. Return None, or the line that says why it failed."""
    command = [*compiler, "-shared", "-fPIC", "-fwrapv", "-O2", *flags, str(source), "-o", str(library)]
    _log.info("%s", shlex.join(command))
    notice = threading.Timer(_PATIENCE_SECONDS, _say_why_slow)
    notice.start()
    try:
        result = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace", check=False
        )
    except OSError as error:
        return error.strerror or str(error)
    finally:
        notice.cancel()
    if not result.returncode:
        return None if library.exists() else "it wrote no file"
    _log.debug("%s", result.stderr + result.stdout)
    lines = (result.stderr + result.stdout).strip().splitlines() or [f"exit status {result.returncode}"]
    return next((line for line in lines if "error" in line), lines[-1])


@cache
def _say_why_slow() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("compiling for this computer, which is done once and can take a minute", file=sys.stderr)


def words(variable: str, text: str, escapes: bool = sys.platform != "win32") -> list[str]:
    """Split a variable's text as a shell would. Without `escapes`, as on Windows, a backslash is part of a path."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", "\\" * escapes
    if not escapes:
        lexer.quotes = '"' if text.count("'") % 2 else "\"'"  # a lone apostrophe is part of someone's name
    try:
        return list(lexer)
    except ValueError as error:
        raise CompileError(f"{variable} is `{text}`, which cannot be split into words: {str(error).lower()}") from None


def _command(text: str) -> list[str]:
    """Read `CC`: a program and perhaps flags. Its path may hold backslashes, and spaces with or without quotes."""
    for escapes in (False, True):
        parts = words("CC", text, escapes)
        for count in range(1, len(parts) + 1):
            if shutil.which(program := " ".join(parts[:count])):
                return [program, *parts[count:]]
    raise CompileError(f"CC is `{text}`, and there is no such program; correct CC, or unset it")


def _candidates() -> Iterator[list[str]]:
    for name in ("cc", "gcc", "clang"):
        if (path := shutil.which(name)) and not _is_apples_stub(path):
            yield [path]
    if importlib.util.find_spec("ziglang"):
        yield [sys.executable, "-m", "ziglang", "cc"]


def _is_apples_stub(path: str) -> bool:
    """Without the developer tools, macOS's compilers only open a window that offers them. Ask without opening it."""
    if sys.platform != "darwin" or not path.startswith("/usr/bin/") or not shutil.which("xcode-select"):
        return False
    return subprocess.run(["xcode-select", "--print-path"], capture_output=True, check=False).returncode != 0


@cache
def _fault(*compiler: str) -> str | None:
    """Return what is wrong with a compiler, if anything."""
    with tempfile.TemporaryDirectory(dir=cache_dir("native"), ignore_cleanup_errors=True) as scratch:
        source, library = Path(scratch, "trial.c"), Path(scratch, f"trial{SUFFIX}")
        source.write_text(_TRIAL, encoding="utf-8")
        if cause := compile_library(compiler, source, library):
            return f"cannot compile C ({cause})"
        ffi = cffi.FFI()
        ffi.cdef("int32_t trial(const char *text);")
        try:
            loaded = ffi.dlopen(str(library))
        except OSError:
            return "makes libraries that this Python cannot load, perhaps for another processor"
        try:
            return None if loaded.trial(b"beat") == 4 else "makes code that gives wrong results"
        except AttributeError:
            return "makes libraries that export nothing"
        finally:
            ffi.dlclose(loaded)  # Windows deletes no library that is loaded
