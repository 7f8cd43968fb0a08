"""Take the detours out of lifted code, and give each value one variable."""

from holtermpy.tighten.flow import (
    ARITHMETIC,
    COMMUTING,
    COMPARISONS,
    SHIFTS,
    Block,
    Op,
    Value,
    backwards,
    drop_dead,
    in_frame,
    live_into,
    signed,
    sole_entries,
)

_ROUNDS = 4  # each undoes a level of `and` and `or`; more change nothing in the firmware
_MIRRORED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "lo": "hi", "hi": "lo", "ls": "hs", "hs": "ls"}

Known = dict[str, Value]
"""For some variables, a constant or an older variable that has the same value."""


def simplify(blocks: list[Block]) -> list[Block]:
    """Return the blocks that remain, in their order."""
    for _ in range(_ROUNDS):
        _propagate(blocks)
        drop_dead(blocks)
        blocks = straighten(blocks)
    _separate(blocks)
    _coalesce(blocks)
    drop_dead(blocks)
    return straighten(blocks)


def _propagate(blocks: list[Block]) -> None:
    """Read each value from where it was first, work out what is constant, and take each branch that is certain."""
    entries = sole_entries(blocks)
    after: dict[Block | None, Known] = {}
    for block in blocks:
        known = dict(after.get(entries.get(block), {}))
        block.ops = [_learn(op, known) for op in block.ops]
        after[block] = known
        if (taken := _taken(block.ops[-1], block.exits)) is not None:
            block.ops[-1], block.exits = Op("jump"), [taken]
    # A block that has just set a truth value need not go to the one that tests it.
    for block in blocks:
        if block.ops[-1].name == "jump" and all(op.name == "move" for op in block.exits[0].ops[:-1]):
            test = block.exits[0]
            *moves, last = (_learn(op, after[block]) for op in test.ops)
            if (taken := _taken(last, test.exits)) is not None:
                block.ops[-1:], block.exits = [*moves, Op("jump")], [taken]


def _taken(last: Op, exits: list[Block]) -> Block | None:
    """Return where a comparison of two constants leads."""
    match last.args:
        case (int(first), int(second)) if last.name in COMPARISONS:
            return exits[not COMPARISONS[last.name](first, second)]
    return None


def _learn(op: Op, known: Known) -> Op:
    """Return an operation in its simplest form, and bring `known` up to date."""
    args = tuple(known.get(value, value) if isinstance(value, str) else value for value in op.args)
    op = _fold(Op(op.name, op.out, args, op.shown))
    if op.out and not (op.name == "move" and op.args == (op.out,)):
        for stale in [name for name, value in known.items() if op.out in (name, value)]:
            del known[stale]
        if op.name == "move":
            known[op.out] = op.args[0]
    return op


def _fold(op: Op) -> Op:
    name, args = op.name, op.args
    if name in ARITHMETIC and not op.reads:
        return Op("move", op.out, (signed(ARITHMETIC[name](*args)),))
    if (name in COMMUTING or name in COMPARISONS) and isinstance(args[0], int):
        name, args = _MIRRORED.get(name, name), args[::-1]
    match args:
        case (value, int(factor)) if name == "mul" and factor > 0 and factor.bit_count() == 1:
            return _fold(Op("lsl", op.out, (value, factor.bit_length() - 1)))
        case (value, 0) if name in (*SHIFTS, "add", "sub", "or", "xor"):
            return Op("move", op.out, (value,))
    return Op(name, op.out, args, op.shown)


def straighten(blocks: list[Block]) -> list[Block]:
    """Go past blocks that only jump, drop those that nothing reaches, and join each to its only successor."""
    for block in blocks:
        for index, following in enumerate(block.exits):
            passed = set()
            while following.ops[0].name == "jump" and following not in passed:
                passed.add(following)
                following = following.exits[0]
            block.exits[index] = following
    reached, waiting = {blocks[0]}, [blocks[0]]
    while waiting:
        fresh = set(waiting.pop().exits) - reached
        reached |= fresh
        waiting += fresh
    blocks = [block for block in blocks if block in reached]
    entries = sole_entries(blocks)
    for block in blocks:
        while block in reached and len(block.exits) == 1 and block.exits[0] in entries:
            following = block.exits[0]
            block.ops[-1:], block.exits = following.ops, following.exits
            reached.remove(following)
    return [block for block in blocks if block in reached]


class _Classes:
    """Names, some of which have been found to be one."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}

    def find(self, name: str) -> str:
        while name in self._parents:
            name = self._parents[name]
        return name

    def join(self, one: str, other: str) -> None:
        first, second = sorted((self.find(one), self.find(other)))
        if first != second:
            self._parents[second] = first

    def rename(self, blocks: list[Block]) -> None:
        for op in (op for block in blocks for op in block.ops):
            op.out = op.out and self.find(op.out)
            op.args = tuple(self.find(value) if isinstance(value, str) else value for value in op.args)


def _separate(blocks: list[Block]) -> None:
    """Give a name of its own to each use that is made of a variable: writes share one only if a read may see both."""
    classes, into = _Classes(), live_into(blocks)
    opening = {
        block: {name: f"{name}.{number}" for name in into[block] if not in_frame(name)}
        for number, block in enumerate(blocks)
    }
    for number, block in enumerate(blocks):
        names = dict(opening[block])
        for index, op in enumerate(block.ops):
            op.args = tuple(names.get(value, value) if isinstance(value, str) else value for value in op.args)
            if op.out and not in_frame(op.out):
                names[op.out] = op.out = f"{op.out}.{number}.{index}"
        for following in block.exits:
            for name, there in opening[following].items():
                classes.join(names[name], there)
    classes.rename(blocks)


def conflicts(blocks: list[Block]) -> dict[str, set[str]]:
    """Return for each variable those that cannot share its place: one is written while the other is needed."""
    found: dict[str, set[str]] = {}
    for _, op, live in backwards(blocks):
        for name in op.reads:
            found.setdefault(name, set())
        if op.out:
            found.setdefault(op.out, set()).update(live - {op.out, op.args[0] if op.name == "move" else None})
        if op.name == "blx":  # a helper may change r0 to r3
            for register in ("r1", "r2", "r3"):
                found.setdefault(register, set()).update(live - {"r0"})
    for name, others in found.items():
        for other in others:
            found[other].add(name)
    return found


def _coalesce(blocks: list[Block]) -> None:
    """Make one variable of the two in a move, wherever they do not conflict."""
    classes, clashes = _Classes(), conflicts(blocks)
    for op in (op for block in blocks for op in block.ops):
        if op.name == "move" and op.out and op.reads and not in_frame(op.out) and not in_frame(op.args[0]):
            first, second = sorted((classes.find(op.out), classes.find(op.reads[0])))
            if first != second and all(classes.find(other) != second for other in clashes[first]):
                classes.join(first, second)
                clashes[first] |= clashes[second]
    classes.rename(blocks)
