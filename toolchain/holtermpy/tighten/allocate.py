"""Bring operations into forms that Thumb has, and give each variable a register or a word of the frame.

The variables that are used most for the time that they live choose first. One that finds no register goes to the
frame. It is then fetched into a copy, which serves the following operations too if that in turn finds a register.
"""

import itertools
import math
from collections import ChainMap, Counter, defaultdict
from collections.abc import Iterator
from functools import partial

from holtermpy.errors import TranslationError
from holtermpy.tighten.emit import takes_constant, works_in_place
from holtermpy.tighten.flow import COMMUTING, SHIFTS, Block, Op, Value, backwards, drop_dead, in_frame, sole_entries
from holtermpy.tighten.simplify import conflicts

_REGISTERS = tuple(f"r{number}" for number in range(8))
_LOOP_WEIGHT = 3  # a use in a loop counts as this many outside it: between size (1) and speed (about 10)


def allocate(blocks: list[Block], fixed_words: int) -> int:
    """Rewrite the blocks with registers and words of the frame for variables, and return the words of the frame."""
    fresh = (f"t{number}" for number in itertools.count())
    shaped = {block: [part for op in block.ops for part in _shape(op, fresh)] for block in blocks}
    homes: dict[str, str] = {}
    brief: set[str] = set()  # copies that serve one operation only
    while True:
        _fetch_and_store(shaped, homes, brief)
        drop_dead(blocks)
        registers, homeless = _colour(blocks, brief)
        if not homeless:
            break
        for name in homeless:
            if name in brief:
                raise TranslationError("an operation needs more registers than there are")
            if name[0] == "'":
                brief.add(name)
            else:
                homes[name] = f"@{fixed_words + len(homes)}"
    _recolour(blocks, registers)
    for op in (op for block in blocks for op in block.ops):
        op.out = registers.get(op.out or "", op.out)
        op.args = tuple(registers.get(value, value) if isinstance(value, str) else value for value in op.args)
    drop_dead(blocks)
    return fixed_words + len(homes)


def _shape(op: Op, fresh: Iterator[str]) -> list[Op]:
    """Return operations for which there are instructions, with the registers that the calling convention sets."""
    if op.name == "argument":
        return [Op("move", op.out, (f"r{op.args[0]}",))]
    if op.name == "return":
        return [Op("move", "r0", op.args), Op("return", None, ("r0",))]
    if op.name == "call":
        helper, *arguments = op.args
        return [
            *(Op("move", register, (value,)) for register, value in zip(_REGISTERS, arguments, strict=False)),
            Op("blx", "r0", (helper, *_REGISTERS[: len(arguments)]), op.shown),
            Op("move", op.out, ("r0",)),
        ]
    before, args = [], list(op.args)
    for index, value in enumerate(args):
        if isinstance(value, int) and not takes_constant(op.name, index, value):
            args[index] = name = next(fresh)
            before.append(Op("move", name, (value,)))
    if op.name in SHIFTS and isinstance(args[1], str):  # it works in place, which must not be the count's place
        name = next(fresh)
        return [*before, Op("move", name, (args[0],)), Op(op.name, name, (name, args[1])), Op("move", op.out, (name,))]
    return [*before, Op(op.name, op.out, tuple(args))]


def _fetch_and_store(shaped: dict[Block, list[Op]], homes: dict[str, str], brief: set[str]) -> None:
    """Give each block its operations, in which only a move to or from a variable reaches the frame."""
    entries = sole_entries(list(shaped))
    after: dict[Block | None, dict[str, str]] = {}
    for number, (block, ops) in enumerate(shaped.items()):
        copies = after[block] = dict(after.get(entries.get(block), {}))  # by the word that each is equal to
        block.ops = []
        for index, op in enumerate(ops):
            args: list[Value] = [homes.get(value, value) if isinstance(value, str) else value for value in op.args]
            out = homes.get(op.out or "", op.out)
            for place, word in enumerate(args):
                if isinstance(word, str) and in_frame(word):
                    if word not in copies:
                        copies[word] = f"'{number}.{index}.{place}"
                        block.ops.append(Op("move", copies[word], (word,)))
                    args[place] = copies[word]
            if out and in_frame(out):
                copies[out] = f"'{number}.{index}"
                block.ops += [Op(op.name, copies[out], tuple(args)), Op("move", out, (copies[out],))]
            else:
                block.ops.append(Op(op.name, out, tuple(args), op.shown))
            for word in [word for word, copy in copies.items() if copy in brief or op.name == "blx"]:
                del copies[word]


def _loop_depths(blocks: list[Block]) -> Counter[Block]:
    """Count the loops around each block. A loop is all from a block to the last one that goes back to it."""
    places = {block: place for place, block in enumerate(blocks)}
    ends = {places[head]: place for block, place in places.items() for head in block.exits if places[head] <= place}
    return Counter(block for first, last in ends.items() for block in blocks[first : last + 1])


def _colour(blocks: list[Block], brief: set[str]) -> tuple[dict[str, str], list[str]]:
    """Return a register for each variable that finds one, and those that do not."""
    clashes, depths = conflicts(blocks), _loop_depths(blocks)
    uses: Counter[str] = Counter()
    lifetimes: Counter[str] = Counter()
    partners: dict[str | None, list[str | None]] = defaultdict(list)  # sharing a register with one saves a move
    for block, op, live in backwards(blocks):
        lifetimes.update(live)
        for name in [*op.reads, op.out or ""]:
            uses[name] += _LOOP_WEIGHT ** depths[block]
        for name in op.reads if op.out and op.name != "blx" else ():
            for one, other in ((op.out, name), (name, op.out)):
                partners[one].insert(0 if op.name == "move" else len(partners[one]), other)

    def urgency(name: str) -> float:
        return math.inf if name in brief or lifetimes[name] <= 2 else uses[name] / lifetimes[name]

    registers = {register: register for register in _REGISTERS}
    homeless = []
    waiting = (name for name in clashes if name not in registers and not in_frame(name))
    for name in sorted(waiting, key=lambda name: (-urgency(name), name)):
        taken = {registers.get(other) for other in clashes[name]}
        wished = (registers.get(other or "") for other in partners[name])
        register = next((each for each in (*wished, *_REGISTERS) if each and each not in taken), None)
        if register:
            registers[name] = register
        else:
            homeless.append(name)
    return registers, homeless


def _recolour(blocks: list[Block], registers: dict[str, str]) -> None:
    """Give variables other registers wherever that spares moves. Those in the way take others that are free."""
    clashes = conflicts(blocks)
    ties: dict[str, list[tuple[str, ...]]] = defaultdict(list)  # each is a move, unless its first shares with another
    for op in (op for block in blocks for op in block.ops if op.out and works_in_place(op)):
        tie = (op.out or "", *op.reads[: 2 if op.name in COMMUTING else 1])
        if len(tie) > 1 and not any(map(in_frame, tie)):
            for name in tie:
                ties[name].append(tie)

    def moves(name: str, register: str) -> int:
        """Count those that a variable would need in a register."""
        held = ChainMap({name: register}, registers)
        return sum(held[first] not in map(held.get, others) for first, *others in ties[name])

    def spared(name: str, register: str) -> int:
        """Give a variable a register, and count the moves that this spares."""
        old, registers[name] = registers[name], register
        return moves(name, old) - moves(name, register)

    for name in 2 * [name for name in ties if name not in _REGISTERS]:
        for wish in sorted({registers[other] for tie in ties[name] for other in tie} - {registers[name]}):
            in_the_way = sorted(other for other in clashes[name] if registers.get(other) == wish)
            old = {each: registers[each] for each in (name, *in_the_way)}
            gain: float = spared(name, wish)
            for other in in_the_way:
                free = [] if other in _REGISTERS else sorted({*_REGISTERS} - {*map(registers.get, clashes[other])})
                gain += spared(other, min(free, key=partial(moves, other))) if free else -math.inf
            if gain < 0:
                registers.update(old)
