"""The fast engine's own C, and the built-in functions that Python reaches it through."""

import ctypes
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import holtercc

HERE = Path(__file__).parent

_NEW_FUNCTION = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)


@cache
def load() -> tuple[Any, Any]:
    """Return cffi's `(ffi, lib)` for engine.c."""
    sources = "".join((HERE / name).read_text(encoding="utf-8") for name in ("ledger.h", "machine.h", "engine.c"))
    declarations = re.findall(r"(?s)/\* BEGIN DECLARATIONS \*/(.*?)/\* END DECLARATIONS \*/", sources)
    ffi, lib = holtercc.load(HERE / "engine.c", "".join(declarations))
    api = lib.python()
    for name, field in ffi.typeof("python_api").fields:
        found = id(None) if name == "none" else ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value
        setattr(api, name, ffi.cast(field.type, found))
    return ffi, immortal(lib)


def immortal(library: Any) -> Any:
    """Keep a library loaded to the end. As Python exits it may free a built-in function late, and then reads its C."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(library))
    return library


def address(pointer: Any) -> int:
    """Return the number of a pointer of cffi's."""
    return int(load()[0].cast("uintptr_t", pointer))


def built_in(method: Any, self: tuple[Any, ...]) -> Callable[..., Any]:
    """Return a function of engine.c as Python's own. It keeps `self`, which must hold all that its C points to."""
    return _NEW_FUNCTION(("PyCFunction_NewEx", ctypes.pythonapi))(address(method), self, None)
