"""Load translated kernels and call them on Python's buffers."""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import holtercc
from holtermpy import mpy
from holtersim.errors import KernelFault, TranslationError
from holtersim.fast import costs

_HERE = Path(__file__).parent
_IS_BUFFER = 1 << 63
_BUFFERS_KEPT = 1024
_PATIENCE = 2_000_000_000  # cycles: 16 s of an RP2040, twice what its watchdog can wait


@dataclass(frozen=True)
class Signature:
    """What the source says of a kernel; its machine code carries no name."""

    name: str
    parameters: tuple[str, ...]
    returns: bool


@cache
def _native() -> tuple[Any, Any]:
    header = (_HERE / "runtime.h").read_text(encoding="utf-8")
    declarations = header.split("/* BEGIN DECLARATIONS */")[1].split("/* END DECLARATIONS */")[0]
    run = "int32_t run(machine *m, int32_t number, uint32_t count, const uint64_t *arguments);"
    return holtercc.load(_HERE / "runtime.c", declarations + run)


@cache
def _library(name: str, kernels: tuple[bytes, ...], names: tuple[str, ...], is_xtensa: bool) -> Any:
    """Return the compiled translation of a module's kernels, as the array `kernels`."""

    def source() -> str:
        from holtermpy import thumb  # the disassembler is not needed once the cache is warm
        from holtermpy.xtensa import semantics
        from holtersim.fast.translate import translate

        parts = [(_HERE / "runtime.h").read_text(encoding="utf-8")]
        for index, code in enumerate(kernels):
            try:
                parts.append(translate(f"kernel_{index}", code, semantics if is_xtensa else thumb))
            except TranslationError as error:
                raise TranslationError(f"kernel {names[index]}: {error}") from None
        table = ", ".join(f"kernel_{index}" for index in range(len(kernels)))
        parts.append(
            f"kernel_code find(int index) {{ static const kernel_code all[] = {{{table}}}; return all[index]; }}"
        )
        return "\n".join(parts)

    translator = mpy.tools_digest() + b"".join((_HERE / file).read_bytes() for file in ("runtime.h", "translate.py"))
    path = holtercc.build(name, translator + repr(kernels).encode(), source, ["-O1", "-fstrict-aliasing"])
    ffi = type(_native()[0])()
    ffi.cdef("void *find(int index);")
    return ffi.dlopen(str(path))


def _module_image(module: mpy.Mpy, base: int, helpers: int) -> bytes:
    """Lay out what a kernel's prologue follows from its function object, as MicroPython's py/bc.h has it."""
    context, helper_table = base + 8, base + 24
    constants = helper_table + 4 * helpers
    names = constants + 4 * len(module.constants)
    words = [0, context, 0, 0, names, constants, *range(helpers)]
    for constant in module.constants:
        words.append(constant & 0xFFFFFFFF if isinstance(constant, int) else helper_table * (constant is mpy.FUN_TABLE))
    return struct.pack(f"<{len(words)}I{len(module.names)}H", *words, *range(len(module.names)))


class Runtime:
    """The kernels of one machine."""

    def __init__(self, prices: costs.Prices | None = None, is_xtensa: bool = False) -> None:
        self._is_xtensa = is_xtensa
        self._ffi, self._lib = _native()
        self._state = self._ffi.new("machine *")
        self._state.patience = _PATIENCE
        helpers = list(costs.Kind)[: self._lib.PRICED_HELPERS]
        self._state.prices = list(map((prices or costs.measured()).cycles, helpers))
        self._signatures: list[Signature] = []
        self._modules: list[mpy.Mpy] = []
        self._keep: list[Any] = []  # memory that the C side points to
        self._buffers: list[Any] = []  # the same, for arguments
        self._words: dict[int, int] = {}  # by the id of each of those

    def add(self, name: str, module: mpy.Mpy, signatures: Sequence[Signature]) -> range:
        """Translate a module's kernels, or find them in the cache, and return their numbers."""
        library = _library(name, tuple(module.kernels), tuple(each.name for each in signatures), self._is_xtensa)
        image = self._ffi.from_buffer(_module_image(module, self._lib.REGION_MODULE << 24, self._lib.HELPERS))
        names = self._ffi.new("int32_t[]", [-1] * len(module.names))
        self._keep += [image, names]
        numbers = range(len(self._signatures), len(self._signatures) + len(signatures))
        for index, number in enumerate(numbers):
            code = self._ffi.cast("kernel_code", library.find(index))
            self._state.kernels[number] = (code, (image, len(image), 0), names)
        self._signatures += signatures
        self._modules += [module] * len(signatures)
        return numbers

    def link(self, number: int, namespace: dict[str, Any]) -> None:
        """Let the kernels of one module, `number` among them, call those that its namespace holds."""
        module = self._modules[number]
        for index in range(len(module.names)):
            self._state.kernels[number].names[index] = getattr(namespace.get(module.spelt(index)), "kernel_number", -1)

    def function(self, number: int, charge: Callable[[int, int, int], None]) -> Callable[..., int | None]:
        """Return a kernel as a function, which tells `charge` its counted and estimated cycles, and its helpers."""
        state, run, known, describe = self._state, self._lib.run, self._words.get, self._describe
        returns, buffers = self._signatures[number].returns, self._buffers

        def kernel(*arguments: Any) -> int | None:
            words = [
                each & 0xFFFFFFFF if type(each) is int else known(id(each)) or describe(each) for each in arguments
            ]
            result = run(state, number, len(words), words)
            if len(buffers) > _BUFFERS_KEPT:
                buffers.clear()
                self._words.clear()
            if state.fault:
                raise KernelFault(f"kernel {self._signatures[state.running].name} {self._explain(number, arguments)}")
            charge(state.counted, state.estimated, state.helpers_called)
            return result if returns else None

        kernel.kernel_number = number  # type: ignore[attr-defined]
        return kernel

    def _describe(self, argument: Any) -> int:
        """Return the word that stands for a buffer in `run`. Firmware passes the same few again and again."""
        if isinstance(argument, int):  # a bool
            return argument & 0xFFFFFFFF
        # The view keeps the memory in its place. cffi's own hold must not last: CPython before 3.13 can crash when
        # it collects a cycle with a memoryview that is still lent out.
        view = memoryview(argument)
        with self._ffi.from_buffer(view) as memory:
            start = self._ffi.cast("char *", memory)
        region = self._ffi.new("region *", (start, view.nbytes, 0 if view.readonly else view.nbytes))
        self._buffers.append((argument, view, region))
        word = self._words[id(argument)] = _IS_BUFFER | int(self._ffi.cast("uintptr_t", region))
        return word

    def _explain(self, outer: int, arguments: Sequence[Any]) -> str:
        state, lib = self._state, self._lib
        value = state.fault_value
        if state.fault in (lib.FAULT_READ, lib.FAULT_WRITE):
            verb = "read" if state.fault == lib.FAULT_READ else "wrote"
            region = (value + (1 << 23)) >> 24  # the nearest, so that a negative index is put down to its buffer
            index, between = divmod(region - lib.REGION_BUFFERS, 2)
            if between or not 0 <= index < len(arguments) or isinstance(arguments[index], int):
                return f"{verb} through a stray pointer, {value:#010x}"
            name, size = self._signatures[outer].parameters[index], memoryview(arguments[index]).nbytes
            return (
                f"{verb} at byte {value - (region << 24)} of `{name}`, which has {size}: "
                "out of bounds, out of alignment or read-only"
            )
        if state.fault == lib.FAULT_GLOBAL:
            name = self._modules[state.running].spelt(value) or "a built-in"
            return f"uses `{name}`, which is neither a const nor a kernel"
        return {
            lib.FAULT_ENDLESS: f"did not return within {_PATIENCE:,} cycles",
            lib.FAULT_DIVIDE: "divided by zero",
            lib.FAULT_ARGUMENTS: f"was called with the wrong number of arguments, {value}",
            lib.FAULT_HELPER: f"works on a Python object (runtime helper {value}); kernels take ints and pointers only",
        }[state.fault]
