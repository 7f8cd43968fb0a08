"""MicroPython's hash tables, which hold the names of modules, classes and instances.

A table grows only once it is full, and a search goes on from a name's own slot to the first empty one. A method is
first sought, in vain, among its object's attributes, and a built-in among the module's globals. That takes anything
from one slot to the whole table, and is the largest part of what differs between two pieces of bytecode.
"""

from collections.abc import Iterable
from functools import cache

_SIZES = (0, 2, 4, 6, 8, 10, 12, 17, 23, 29, 37, 47, 59, 73, 97, 127, 167, 223)  # slots, from py/map.c


def size(entries: int) -> int:
    """Return the slots of a table with this many entries."""
    return next((slots for slots in _SIZES if slots >= entries), entries)


@cache
def _hash(name: str) -> int:
    """The hash of MicroPython's py/qstr.c, which is Bernstein's, cut to a byte on the RP2040."""
    value = 5381
    for byte in name.encode():
        value = (value * 33 ^ byte) & 0xFF
    return value or 1


class Table:
    """The slots of names that were stored in the given order."""

    def __init__(self, names: Iterable[str]) -> None:
        self._slots: list[str | None] = []
        for count, name in enumerate(names, 1):
            if count > len(self._slots):
                old, self._slots = self._slots, [None] * size(count)
                for each in filter(None, old):
                    self._store(each)
            self._store(name)

    @property
    def size(self) -> int:
        return len(self._slots)

    def position(self, name: str) -> int | None:
        """Return the slot of a name, if the table has it."""
        return self._slots.index(name) if name in self._slots else None

    def passed(self, name: str) -> int:
        """Return the slots that a search passes before it finds the name, or finds it absent."""
        slots, home = self._slots, _hash(name)
        return next(
            (step for step in range(len(slots)) if slots[(home + step) % len(slots)] in (None, name)), len(slots)
        )

    def _store(self, name: str) -> None:
        self._slots[(_hash(name) + self.passed(name)) % len(self._slots)] = name
