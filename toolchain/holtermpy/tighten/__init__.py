"""Rewrite a kernel's Thumb code to do the same in about half the bytes and cycles.

Viper compiles in one pass: it keeps all but two locals on the stack, makes a 0 or 1 of every comparison before it tests
it, and leaves room for the longest form of each branch. On a board that code lives in RAM.

    lift       instructions -> operations on variables        allocate   variables -> registers and stack
    simplify   copies, constants, branches and dead code      emit       operations -> instructions

Every load and store through a pointer and every call of the runtime stays, in its order, so a kernel may reach a
peripheral's registers. The result uses ARMv6-M only, and stock MicroPython loads it like any other viper function.
"""

from holtermpy.errors import TranslationError
from holtermpy.tighten.allocate import allocate
from holtermpy.tighten.emit import emit
from holtermpy.tighten.lift import lift
from holtermpy.tighten.simplify import simplify, straighten


def tighten(code: bytes) -> bytes:
    """Return a kernel's shorter code, or the code as it is if it holds anything that is not known here."""
    try:
        blocks, frame_words = lift(code)
        blocks = simplify(blocks)
        frame_words = allocate(blocks, frame_words)
        return emit(straighten(blocks), frame_words)
    except TranslationError:
        return code
