"""A kernel's machine code as steps, whichever core it is for."""

from dataclasses import dataclass
from types import ModuleType

from holtermpy.errors import TranslationError


@dataclass(frozen=True)
class Step:
    """One instruction. Addresses are offsets into the kernel; depths are words of stack in use."""

    code: str
    cycles: int  # for a conditional branch, when it is not taken
    depth: int  # afterwards
    follows: int | None  # the next instruction, unless it always branches or returns
    target: int | None = None  # where it may branch to
    condition: str = "1"
    calls: bool = False
    exposes_stack: bool = False  # it takes the address of a stack word, for a runtime helper to read
    text: str = ""  # as an assembler would have it


def follow(code: bytes, core: ModuleType) -> dict[int, Step]:
    """Decode what can be reached from the entry, and nothing else: literal pools lie between the instructions."""
    steps: dict[int, Step] = {}
    depths = {0: 0}
    waiting = [0]
    while waiting:
        address = waiting.pop()
        step = steps[address] = core.decode(code, address, depths[address])
        for successor in (step.follows, step.target):
            if successor is None:
                continue
            if successor not in depths:
                depths[successor] = step.depth
                waiting.append(successor)
            elif depths[successor] != step.depth:
                raise TranslationError(f"offset {successor:#x} is reached with two different depths of stack")
    return steps
