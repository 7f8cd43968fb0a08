"""Estimate the MicroPython heap that loaded firmware and its objects take on a board, from how it lays them out."""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from types import MethodType, ModuleType
from typing import Any

from holtermpy.mpy import Mpy
from holtersim.fast import bytecode, costs, tables

_WORD = 4
_CLASS_BYTES = 64  # a type object, without its table
_NAME_BYTES = 10  # beside a name's letters: a closing zero, and 6 bytes in pools that double, and so are 70 % full

# What a board holds and its model does not, measured on the board engine.
_MAIN_BYTES = 1_500  # main.py and the open file
# More on an ESP32, by its storage: littlefs is mounted a second time, and FAT has room for a sector of 4 KB.
_ESP32_BYTES = {"flash": 1_300, "sd": 3_584}


def unmodelled_bytes(board: Mapping[str, Any]) -> int:
    """Return the heap that MicroPython's own objects take for the firmware, on the board that a table describes."""
    return _MAIN_BYTES + _ESP32_BYTES[board["storage"]["driver"]] * board["chip"].startswith("esp32")


def _blocks(size: int) -> int:
    return -(-size // costs.HEAP_BLOCK) * costs.HEAP_BLOCK


def _table(entries: int) -> int:
    """The bytes of a dict, or of an instance: a header, and a table of keys and values."""
    return costs.HEAP_BLOCK + _blocks(2 * _WORD * tables.size(entries))


def _stored(namespace: Mapping[str, Any]) -> int:
    """Count the names that MicroPython keeps: none of CPython's own, and no `const` that begins with an underscore."""
    return sum(
        (callable(value) and name not in bytecode.GLOBALS)
        or not (name.startswith("__") or (name.startswith("_") and isinstance(value, int)))
        for name, value in namespace.items()
    )


def kernel_bytes(modules: Iterable[Mpy]) -> int:
    """Return the heap that the machine code of compiled modules takes."""
    return sum(_blocks(len(code)) for compiled in modules for code in compiled.kernels)


def code_bytes(modules: Iterable[tuple[ModuleType, Mpy]]) -> int:
    """Return the heap that imported modules take: their code, which runs from RAM, their names and their constants.

    The code of a module's body, and of its classes' bodies, is freed once it has run.
    """
    total, names = 0, set()
    for module, compiled in modules:
        names |= {*compiled.names, module.__name__}
        total += sum(costs.HEAP_BLOCK + _blocks(len(code)) for code in compiled.kernels + compiled.functions)
        total += costs.HEAP_BLOCK + _blocks(2 * len(compiled.names) + _WORD * len(compiled.constants))
        total += sum(costs.HEAP_BLOCK + _blocks(size) for size in compiled.constant_sizes)
        total += _table(_stored(vars(module)) + 2)  # __name__ and __file__
        for value in vars(module).values():
            if isinstance(value, type) and value.__module__ == module.__name__:
                total += _CLASS_BYTES + _table(_stored(vars(value)) + 2)  # __module__ and __qualname__
    return total + sum(len(name) + _NAME_BYTES for name in names if name)


def object_bytes(roots: Iterable[Any], package: str) -> int:
    """Return the heap of the buffers, containers and instances of `package`'s classes that `roots` reach."""
    return sum(size for _, size in _objects(roots, package))


def buffer_sizes(roots: Iterable[Any], package: str) -> list[int]:
    """Return the bytes of each buffer among those objects, which must be in one piece."""
    buffers = (size for item, size in _objects(roots, package) if isinstance(item, array | bytearray))
    return [size - costs.HEAP_BLOCK for size in buffers]


def _objects(roots: Iterable[Any], package: str) -> Iterator[tuple[Any, int]]:
    seen, waiting = set(), list(roots)
    while waiting:
        item = waiting.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, array | bytearray):
            yield item, costs.HEAP_BLOCK + _blocks(memoryview(item).nbytes)
        elif isinstance(item, memoryview | MethodType):
            yield item, costs.HEAP_BLOCK
            waiting.append(item.obj if isinstance(item, memoryview) else item.__self__)
        elif isinstance(item, list):
            yield item, costs.HEAP_BLOCK + _blocks(_WORD * max(len(item), 1))
            waiting += item
        elif isinstance(item, tuple):
            yield item, _blocks(_WORD * (2 + len(item)))
            waiting += item
        elif isinstance(item, dict) or type(item).__module__.startswith(package):
            fields = item if isinstance(item, dict) else vars(item)
            yield item, _table(len(fields))
            waiting += fields.values()
