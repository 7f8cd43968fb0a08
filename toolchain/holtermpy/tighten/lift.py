"""Read viper's Thumb code as operations on variables: "x0" to "x7" for its registers, "s0" on for its stack."""

import re

from holtermpy import thumb
from holtermpy.errors import TranslationError
from holtermpy.steps import Step, follow
from holtermpy.tighten.flow import COMPARISONS, LOADS, STORES, Block, Op, Value

_NAMES = {
    "mov": "move",
    "movs": "move",
    "mvns": "not",
    "sxth": "sxth",
    "adds": "add",
    "subs": "sub",
    "muls": "mul",
    "ands": "and",
    "orrs": "or",
    "eors": "xor",
    "lsls": "lsl",
    "lsrs": "lsr",
    "asrs": "asr",
}
_UNARY = ("move", "not", "sxth")

# The runtime's helpers that a kernel calls, by their numbers in py/nativeglue.h, and how many arguments each takes.
_CALL_FUNCTION = 27  # its second argument counts the words at its third
_NLR_PUSH = 32  # it is given a buffer, whose second word holds the exception if it returns a second time
_ARGUMENTS = {3: 2, 4: 2, 5: 1, 7: 1, _CALL_FUNCTION: 3, _NLR_PUSH: 1, 33: 0, 34: 1, 44: 3, 46: 2, 47: 2}
_TABLE = "x7"  # holds the address of the table of helpers
_SAVED_WORDS = 5  # r4 to r7 and lr; the other registers that viper pushes only make room


def lift(code: bytes) -> tuple[list[Block], int]:
    """Return a kernel's blocks, in their order, and the words of its frame that must stay where they are."""
    steps = follow(code, thumb)
    depth = steps[2].depth  # after the push, and the `sub sp` if there is one
    starts = {0}
    for step in steps.values():
        if step.target is not None:
            starts |= {step.target, step.follows or 0}
    blocks = {address: Block() for address in sorted(starts)}
    block = blocks[0]
    block.ops = [Op("argument", f"x{number}", (number,)) for number in range(4)]
    for address, step in sorted(steps.items())[1:]:
        block = blocks.get(address, block)
        if step.target is not None:
            _branch(block.ops, step)
            block.exits = [blocks[each] for each in (step.target, step.follows) if each is not None]
            continue
        _instruction(block.ops, step, depth, code, address)
        if step.follows in blocks:
            block.ops.append(Op("jump"))
            block.exits = [blocks[step.follows]]

    ops = [op for block in blocks.values() for op in block.ops]
    if any(op.name == "cmp" for op in ops):
        raise TranslationError("a comparison is not followed by its branch")
    # Viper checks the count of arguments, and if it is wrong has the runtime check it again, to raise the error. That
    # second check is enough. A kernel's first branch goes straight to it if there are keywords, so say that there are.
    next(op for op in ops if op.name in COMPARISONS).args = (1, 0)
    fixed = {f"s{word[1:]}": word for op in ops for word in op.shown}
    for op in ops:
        op.out = fixed.get(op.out or "", op.out)
        op.args = tuple(fixed.get(value, value) if isinstance(value, str) else value for value in op.args)
    return list(blocks.values()), depth - _SAVED_WORDS if fixed else 0


def _branch(ops: list[Op], step: Step) -> None:
    condition = step.text[1:3]
    if step.follows is None:
        ops.append(Op("jump"))
    elif condition in COMPARISONS and ops and ops[-1].name == "cmp":
        ops[-1].name = condition
    else:
        raise TranslationError(f"`{step.text}` does not follow a comparison")


def _instruction(ops: list[Op], step: Step, depth: int, code: bytes, address: int) -> None:
    """Append what one instruction does. `depth` is that of the stack between a push and its pop."""
    mnemonic = step.text.split()[0]
    values: list[Value] = [
        f"x{register}" if register else int(number, 0)
        for register, number in re.findall(r"\br([0-7])\b|#(\w+)", step.text)
    ]
    first = str(values[0]) if values else ""
    if mnemonic == "nop" or step.text.startswith(("sub sp", "add sp")):
        return
    if mnemonic == "pop" and "pc" in step.text:
        ops.append(Op("return", None, ("x0",)))
    elif mnemonic == "push" and len(values) == 1 and step.depth == depth + 1:
        ops.append(Op("move", "pushed", (first,)))
    elif mnemonic == "pop" and len(values) == 1 and step.depth == depth:
        ops.append(Op("move", first, ("pushed",)))
    elif "[pc" in step.text:
        pool = (address + 4 & ~3) + int(values[1])
        ops.append(Op("move", first, (int.from_bytes(code[pool : pool + 4], "little", signed=True),)))
    elif "sp" in step.text and step.depth == depth:
        word = int([*values, 0][1]) // 4
        forms = {
            "ldr": Op("move", first, (f"s{word}",)),
            "str": Op("move", f"s{word}", (first,)),
            "add": Op("address", first, (word,)),
        }
        ops.append(forms[mnemonic])
    elif mnemonic in LOADS and "sp" not in step.text:
        ops.append(Op(mnemonic, first, (*values, 0)[1:3]))
    elif mnemonic in STORES and "sp" not in step.text:
        ops.append(Op(mnemonic, None, (*(*values, 0)[1:3], first)))
    elif mnemonic == "cmp":
        ops.append(Op("cmp", None, tuple(values)))
    elif mnemonic == "rsbs":
        ops.append(Op("sub", first, (0, values[1])))
    elif mnemonic == "blx":
        _call(ops, first)
    elif mnemonic in _NAMES:
        name = _NAMES[mnemonic]
        ops.append(Op(name, first, tuple(values[-1:] if name in _UNARY else values[-2:])))
    else:
        raise TranslationError(f"`{step.text}` is not an instruction that viper is known to write")


def _call(ops: list[Op], target: str) -> None:
    """Replace the instructions that have just fetched a helper's address by a call of that helper."""
    match [(op.name, op.out == target, *op.args) for op in ops[-3:]]:
        case [*_, ("ldr", True, base, int(offset))] if base == _TABLE:
            del ops[-1:]
        case [("move", True, base), ("add", True, moved, int(skip)), ("ldr", True, skipped, int(offset))] if (
            base == _TABLE and moved == skipped == target
        ):
            offset += skip
            del ops[-3:]
        case _:
            raise TranslationError("a call is not to the runtime")
    helper = offset // 4
    if helper not in _ARGUMENTS:
        raise TranslationError(f"runtime helper {helper} works on Python objects")
    shown = range(0)
    if helper == _NLR_PUSH:
        shown = range(first := _last_set(ops, "x0", "address"), first + 2)
    elif helper == _CALL_FUNCTION and (count := _last_set(ops, "x1", "move")):
        shown = range(first := _last_set(ops, "x2", "address"), first + count)
    arguments = (f"x{number}" for number in range(_ARGUMENTS[helper]))
    callee = f"helper{helper}"
    if all(op.out != callee for op in ops):  # the table never changes, so a block need read each address only once
        ops.append(Op("ldr", callee, (_TABLE, offset)))
    ops.append(Op("call", "x0", (callee, *arguments), tuple(f"@{word}" for word in shown)))


def _last_set(ops: list[Op], variable: str, name: str) -> int:
    """Return the number with which an operation called `name` has last set a variable."""
    op = next((op for op in reversed(ops) if op.out == variable), None)
    if op is None or op.name != name or not isinstance(op.args[0], int) or not 0 <= op.args[0] < 256:
        raise TranslationError("a call's arguments are not where viper is known to put them")
    return op.args[0]
