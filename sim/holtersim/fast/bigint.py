"""Integers that MicroPython keeps on the heap, where each operation on them costs ten times as much.

A product or a left shift beyond 31 bits makes one. A subclass of int follows it, and all that is worked out from it and
is as large, at no cost to the rest of the firmware.
"""

from collections.abc import Callable
from typing import Any

from holtersim.fast.costs import Kind

SMALL = 1 << 30
"""Integers from -SMALL up to this, but not this, need no heap."""

_METHODS = {
    Kind.BIG_ADD: "add radd sub rsub and rand or ror xor rxor neg abs",
    Kind.BIG_SHIFT: "lshift rlshift rshift rrshift",
    Kind.BIG_MULTIPLY: "mul rmul",
    Kind.BIG_DIVIDE: "floordiv rfloordiv mod rmod",
    Kind.BIG_COMPARE: "lt le gt ge",
}
KINDS = tuple(_METHODS)


def maker(note: Callable[[Kind], object]) -> Callable[[Any], Any]:
    """Return the function that is given each large result. From then on `note` is told of each operation on it."""

    def method(kind: Kind, plain: Callable[..., Any]) -> Callable[..., Any]:
        def noted(*operands: int) -> Any:
            note(kind)
            result = plain(*operands)
            return big(result) if type(result) is int and not -SMALL <= result < SMALL else result

        return noted

    methods = {f"__{name}__": kind for kind, names in _METHODS.items() for name in names.split()}
    members = {name: method(kind, getattr(int, name)) for name, kind in methods.items()}
    big = type("Big", (int,), {**members, "__slots__": (), "__reduce__": lambda self: (int, (int(self),))})

    def make(result: Any) -> Any:
        if type(result) is not int:
            return result
        note(Kind.BIG_MULTIPLY)
        return big(result)

    return make
