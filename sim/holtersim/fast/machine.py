"""A simulated board's interpreter: it imports the firmware into a namespace of its own, on a virtual clock."""

import array
import binascii
import builtins
import errno
import hashlib
import json
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any, Literal

from holtermpy import mpy
from holtermpy.mpy import PACKAGE, firmware_root
from holtersim.fast import costs, memory, xtensa
from holtersim.fast.clock import Clock
from holtersim.fast.compiled import compile_module
from holtersim.fast.pricing import Ledger
from holtersim.fast.runtime import Runtime

_TOP_OF_HEAP = 0x3FFFFFFF
Kernels = Literal["thumb", "xtensa", "python"]
_XTENSA = "xtensawin"  # as mpy-cross calls it

# Modules of the release 0.1 that have moved since. A board never knew their names, but a program on a PC may.
_PAPERS = "blocks bspline codebook cycles fractal knots lookups maps pieces remainder spline steering wavelet_fractal"
_MOVED = {f"{PACKAGE}.codecs.{name}": f"{PACKAGE}.codecs.papers.{name}" for name in _PAPERS.split()}


def kernels_for(architecture: str) -> Kernels:
    """Return the machine code that stands for an architecture of mpy-cross."""
    return "xtensa" if architecture == _XTENSA else "thumb"


@dataclass(frozen=True)
class Cycles:
    """Cycles counted from kernels' instructions, and those estimated for bytecode and runtime helpers."""

    counted: int
    estimated: int

    @property
    def total(self) -> int:
        return self.counted + self.estimated

    def __add__(self, other: "Cycles") -> "Cycles":
        return Cycles(self.counted + other.counted, self.estimated + other.estimated)

    def __sub__(self, other: "Cycles") -> "Cycles":
        return Cycles(self.counted - other.counted, self.estimated - other.estimated)


class Machine:
    """Runs firmware modules under CPython, with their kernels as translated machine code or as plain Python.

    `modules` holds what the firmware can import besides itself, and `builtins` its built-in names; models of
    hardware add to both. With `kernels="python"` a debugger and coverage reach the kernels, and they take no time.
    """

    def __init__(
        self,
        kernels: Kernels = "thumb",
        clock_hz: int = 125_000_000,
        realtime: bool = False,
        root: Path | None = None,
        prices: costs.Prices | None = None,
    ) -> None:
        self._is_xtensa = kernels == "xtensa"
        self._architecture = _XTENSA if self._is_xtensa else "armv6m"
        prices = prices or (xtensa.prices() if self._is_xtensa else costs.measured())
        self.clock = Clock(clock_hz, realtime, Ledger(prices, lazy=kernels == "python"))
        self.builtins: dict[str, Any] = {**vars(builtins), "__import__": self._import}
        self.builtins["id"] = lambda _: _TOP_OF_HEAP  # there is no heap here, and so no hole in it
        self.modules: dict[str, Any] = {
            "array": array,
            "binascii": binascii,
            "errno": errno,
            "gc": SimpleNamespace(collect=lambda: None, threshold=lambda amount: None),
            "hashlib": hashlib,
            "json": json,
            "micropython": SimpleNamespace(const=lambda value: value, viper=self._viper),
            "struct": struct,
            "time": self.clock.time_module(),
        }
        # The compiler knows these two by name, so their imports have been pruned.
        self.builtins.update(const=self.modules["micropython"].const, micropython=self.modules["micropython"])
        self._roots = [root, firmware_root()] if root else [firmware_root()]
        self.runtime = None if kernels == "python" else Runtime(prices, self._is_xtensa)
        self._loaded: dict[str, mpy.Mpy] = {}
        self._kernels: dict[str, Callable[..., Any]] = {}

    def load(self, name: str) -> Any:
        """Import a module of the firmware, or one from `root`, by its dotted name."""
        name = _MOVED.get(name, name)
        if name in self.modules:
            return self.modules[name]
        parent, _, leaf = name.rpartition(".")
        package = self.load(parent) if parent else None
        if name not in self.modules:  # the package may have imported it
            path = self._find(name)
            if path is None:
                raise ImportError(f"no module named '{name}'")
            self._execute(name, path)
            if package:
                setattr(package, leaf, self.modules[name])
        return self.modules[name]

    def cycles(self) -> dict[str, Cycles]:
        """Return the cycles spent so far, by module. A kernel called by another counts towards its caller."""
        return {name: Cycles(*spent) for name, spent in self.clock.ledger.spent().items() if any(spent)}

    def ram_bytes(self, *objects: Any) -> int:
        """Return the heap taken by the loaded code, its globals, and all that `objects` hold."""
        globals_ = [
            value for name in self._loaded for key, value in vars(self.modules[name]).items() if key[:2] != "__"
        ]
        code = memory.code_bytes((self.modules[name], compiled) for name, compiled in self._loaded.items())
        code -= self.kernel_bytes() if self._is_xtensa else 0  # an ESP32 keeps machine code elsewhere
        return code + memory.object_bytes([*objects, *globals_], PACKAGE)

    def kernel_bytes(self) -> int:
        """Return the bytes of the loaded machine code."""
        return memory.kernel_bytes(self._loaded.values())

    def _find(self, name: str) -> Path | None:
        stems = (root.joinpath(*name.split(".")) for root in self._roots)
        paths = (path for stem in stems for path in (stem / "__init__.py", stem.with_suffix(".py")))
        return next((path for path in paths if path.is_file()), None)

    def _execute(self, name: str, path: Path) -> None:
        compiled = compile_module(name, path, self._architecture)
        self._loaded[name] = compiled.mpy
        module = self.modules[name] = ModuleType(name)
        vars(module)["__builtins__"] = self.builtins
        account = self.clock.ledger.add(module, compiled.operations, compiled.mpy)
        if self.runtime is None or not compiled.signatures:
            exec(compiled.code, vars(module))
            return
        numbers = self.runtime.add(name, compiled.mpy, compiled.signatures)
        for number, signature in zip(numbers, compiled.signatures, strict=True):
            self._kernels[signature.name] = self.runtime.function(number, account)
        exec(compiled.code, vars(module))
        self.runtime.link(numbers[0], vars(module))

    def _viper(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return self._kernels[f"{function.__module__}.{function.__name__}"] if self.runtime else function

    def _import(
        self, name: str, _globals: Any = None, _locals: Any = None, fromlist: Sequence[str] = (), _level: int = 0
    ) -> Any:
        module = self.load(name)
        if not fromlist:
            return self.load(name.partition(".")[0])
        for item in fromlist:
            if not hasattr(module, item) and self._find(f"{name}.{item}"):
                self.load(f"{name}.{item}")
        return module
