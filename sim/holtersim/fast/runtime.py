"""Load translated kernels and call them on Python's buffers."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple, NoReturn

import holtercc
from holtermpy import mpy
from holtersim.errors import KernelFault, SimulationError, TranslationError
from holtersim.fast import costs, native, values
from holtersim.fast.pricing import Account

_PATIENCE = 2_000_000_000  # cycles: 16 s of an RP2040, twice what its watchdog can wait
_TRANSLATOR = ("machine.h", "kernel.h", "values.py", "translate.py")
_FLAGS = ("-O1", "-fno-strict-aliasing", f"-I{native.HERE}")


@dataclass(frozen=True)
class Signature:
    """What the source says of a kernel; its machine code carries no name."""

    name: str
    parameters: tuple[str, ...]
    returns: bool


class Kernel(NamedTuple):
    """The `__self__` of a kernel's function. engine.c reads the first two."""

    address: int
    raise_fault: Callable[[], NoReturn]
    name: str
    number: int
    kept: object  # the memory that the C side points to


def kernel_of(function: object) -> Kernel | None:
    """Return the kernel that a function is, or wraps."""
    owner = getattr(inspect.unwrap(function), "__self__", None) if callable(function) else None
    return owner if isinstance(owner, Kernel) else None


@cache
def _translator() -> bytes:
    return mpy.tools_digest() + b"".join((native.HERE / name).read_bytes() for name in _TRANSLATOR)


@cache
def _library(name: str, kernels: tuple[bytes, ...], names: tuple[str, ...], image: bytes, is_xtensa: bool) -> Any:
    """Return the compiled translation of a module's kernels, whose function `find` gives each by its index."""

    def source() -> str:
        from holtermpy import thumb  # the disassembler is not needed once the cache is warm
        from holtermpy.xtensa import semantics
        from holtersim.fast.translate import translate

        parts = ['#include "kernel.h"']
        for index, code in enumerate(kernels):
            try:
                parts.append(translate(f"kernel_{index}", code, semantics if is_xtensa else thumb, image))
            except TranslationError as error:
                raise TranslationError(f"kernel {names[index]}: {error}") from None
        table = ", ".join(f"kernel_{index}" for index in range(len(kernels)))
        parts.append(
            f"kernel_code find(int index) {{ static const kernel_code all[] = {{{table}}}; return all[index]; }}"
        )
        return "\n".join(parts)

    path = holtercc.build(name, _translator() + repr((kernels, image, is_xtensa)).encode(), source, _FLAGS)
    return native.immortal(native.load()[0].dlopen(str(path)))


class Runtime:
    """The kernels of one machine."""

    def __init__(self, prices: costs.Prices | None = None, is_xtensa: bool = False) -> None:
        self._is_xtensa = is_xtensa
        self._ffi, self._lib = native.load()
        self.state = self._ffi.new("machine *", {"patience": _PATIENCE})
        helpers = list(costs.Kind)[costs.Kind.INT_ARGUMENT :][: self._lib.HELPER_KINDS]
        self.state.prices = list(map((prices or costs.measured()).cycles, helpers))
        self.signatures: list[Signature] = []  # by number
        self._modules: list[mpy.Mpy] = []
        self._names: list[Any] = []  # memory that the C side points to

    def add(self, name: str, module: mpy.Mpy, signatures: Sequence[Signature]) -> range:
        """Translate a module's kernels, or find them in the cache, and return their numbers."""
        numbers = range(len(self.signatures), len(self.signatures) + len(signatures))
        if numbers.stop > self._lib.MAX_KERNELS:
            raise SimulationError(f"with {name} the firmware has over {self._lib.MAX_KERNELS} kernels")
        library = self.library(name, module, signatures)
        self._names.append(self._ffi.new("int32_t[]", [-1] * len(module.names)))
        for index, number in enumerate(numbers):
            self.state.kernels[number] = (library.find(index), self._names[-1])
        self.signatures += signatures
        self._modules += [module] * len(signatures)
        return numbers

    def library(self, name: str, module: mpy.Mpy, signatures: Sequence[Signature]) -> Any:
        """Return a module's kernels as compiled C. Threads may ask for several at once."""
        names = tuple(each.name for each in signatures)
        return _library(name, tuple(module.kernels), names, values.function_image(module), self._is_xtensa)

    def link(self, number: int, namespace: dict[str, Any]) -> None:
        """Let the kernels of one module, `number` among them, call those that its namespace holds."""
        module = self._modules[number]
        for index in range(len(module.names)):
            kernel = kernel_of(namespace.get(module.spelt(index)))
            self.state.kernels[number].names[index] = kernel.number if kernel else -1

    def reached_from(self, number: int) -> list[int]:
        """Return the other kernels that one could call, itself or through others."""
        reached = [number]
        for each in reached:
            reached += set(self.state.kernels[each].names[0 : len(self._modules[each].names)]) - {-1, *reached}
        return reached[1:]

    def function(self, number: int, account: Account) -> Callable[..., int | None]:
        """Return a kernel as a function, whose cycles go to `account`."""
        signature, (counted, estimated) = self.signatures[number], (account.cycles, account.cycles + 1)
        fields = self.state, self.state.kernels + number, signature.returns, account.ledger.state, counted, estimated
        entry = self._ffi.new("entry_point *", (*fields, {"spent": estimated}))
        kernel = Kernel(
            native.address(entry), partial(self._raise_fault, number), signature.name, number, (entry, account)
        )
        return native.built_in(self._lib.kernel_method(), kernel)

    def _raise_fault(self, outer: int) -> NoReturn:
        raise KernelFault(f"kernel {self.signatures[self.state.at_fault].name} {self._explain(outer)}")

    def _explain(self, outer: int) -> str:
        state, lib = self.state, self._lib
        value = state.fault_value
        if state.fault in (lib.FAULT_READ, lib.FAULT_WRITE):
            verb = "read" if state.fault == lib.FAULT_READ else "wrote"
            region = (state.fault_buffer + (1 << 23)) >> 24 & 0xFF  # the nearest, for a pointer just before it
            buffer, names = state.regions[region], self.signatures[outer].parameters
            if not buffer.address:
                return f"{verb} through a stray pointer, {value:#010x}"
            byte = int(self._ffi.cast("int32_t", value - buffer.address))
            return (
                f"{verb} at byte {byte} of `{names[(region - lib.FIRST_BUFFER) // 2]}`, which has {buffer.readable}: "
                "out of bounds, out of alignment or read-only"
            )
        if state.fault == lib.FAULT_GLOBAL:
            name = self._modules[state.at_fault].spelt(value) or "a built-in"
            return f"uses `{name}`, which is neither a const nor a kernel"
        return {
            lib.FAULT_ENDLESS: f"did not return within {_PATIENCE:,} cycles, or calls itself without end",
            lib.FAULT_DIVIDE: "divided by zero",
            lib.FAULT_ARGUMENTS: f"was called with the wrong number of arguments, {value}",
            lib.FAULT_HELPER: f"works on a Python object (runtime helper {value}); kernels take ints and pointers only",
        }[state.fault]
