"""Turn a kernel's machine code into a C function that does the same and counts its cycles.

Each register, flag and word of the stack is a variable of C. The macros are in kernel.h.
"""

from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple

from holtermpy import steps, thumb
from holtermpy.steps import Effect, Operand, Step
from holtersim.fast import values
from holtersim.fast.values import Known

# MicroPython's helpers, by their numbers in py/nativeglue.h. {0}, {1} and {2} are their arguments.
_HELPERS = {
    values.TO_NATIVE: "TO_NATIVE({to}, {0}, {1})",
    4: "TO_OBJECT({to}, {0})",
    5: "SWAP_GLOBALS({to})",
    7: "LOAD_GLOBAL({to}, {0})",
    **dict.fromkeys((32, 33, 49), "{to} = 0;"),  # to be ready for an exception, which here ends the run
    44: "CHECK_ARGUMENTS({0}, {2})",
    46: "FLOOR_DIVIDE({to}, {0}, {1})",
    47: "MODULO({to}, {0}, {1})",
}
_CALL_FUNCTION = 27
_MOST_ARGUMENTS = 32  # as in machine.h
_TYPES = {1: "uint8_t", 2: "uint16_t", 4: "uint32_t"}


class _Line(NamedTuple):
    """A statement, which is needed if it `acts`, or else if the variable that it sets is read."""

    text: str
    sets: str = ""
    reads: frozenset[str] = frozenset()
    acts: bool = True


def translate(name: str, code: bytes, core: ModuleType = thumb, image: bytes = b"") -> str:
    """Return the C function `name`, of the type `kernel_code` in machine.h.

    `core` knows the instructions: it has `decode`, `TAKEN_CYCLES` and `ARGUMENTS`. `image` is `values.function_image`.
    """
    decoded = steps.follow(code, core)
    blocks, known = values.blocks(decoded), values.at_each_block(decoded, core.ARGUMENTS, image)
    written = {start: _Block(known[start], core).write(decoded, offsets) for start, offsets in blocks.items()}
    needed = _needed(written, {start: values.exits(decoded[offsets[-1]]) for start, offsets in blocks.items()})

    names = {each for lines in needed.values() for line in lines for each in (line.sets, *line.reads) if each}
    body = [f"{'view' if each.startswith('buffer_') else 'uint32_t'} {each} = {{0}};" for each in sorted(names)]
    given = zip(core.ARGUMENTS, (f"{values.FUNCTION}", "count", "0", f"{values.ARGUMENTS}"), strict=True)
    body += [f"{register} = {value};" for register, value in given if register in names]
    for start, lines in needed.items():
        body += [f"at_{start:x}:", *(line.text for line in lines)]
    return "\n".join([f"KERNEL_BEGIN({name})", *body, "KERNEL_END", ""])


def _needed(blocks: dict[int, list[_Line]], exits: dict[int, list[int]]) -> dict[int, list[_Line]]:
    """Drop what is never read, as most flags are. The compiler would too, in several times as long."""
    live: dict[int, set[str]] = {start: set() for start in blocks}
    needed: dict[int, list[_Line]] = {start: [] for start in blocks}
    changed = True
    while changed:
        changed = False
        for start, lines in reversed(blocks.items()):
            names, kept = set().union(*(live[each] for each in exits[start])), []
            for line in reversed(lines):
                if line.acts or line.sets in names:
                    kept.append(line)
                    names.discard(line.sets)
                    names |= line.reads
            changed |= names != live[start]
            live[start], needed[start] = names, kept[::-1]
    return needed


class _Block:
    """Writes instructions that always run together."""

    def __init__(self, known: Known, core: ModuleType) -> None:
        self._known = known
        self._core = core
        self._lines: list[_Line] = []
        self._furthest: dict[tuple[int, str], tuple[int, int]] = {}  # by buffer and verb: a check's line, and its end

    def write(self, code: dict[int, Step], offsets: list[int]) -> list[_Line]:
        for offset in offsets:
            for effect in code[offset].effects:
                self._effect(effect, offset)
        last = code[offsets[-1]]
        self._lines.append(_Line(f"cycles += {sum(code[offset].cycles for offset in offsets)};"))
        self._lines += self._leave(last, offsets[-1])
        return self._lines

    def _line(self, text: str, to: str, *operands: Operand, acts: bool = True) -> _Line:
        """Return a statement with its operands put in, those that are known as constants."""
        constants = [self._known[each].constant for each in operands]
        texts = [
            str(each) if known is None else f"{known:#x}u" for each, known in zip(operands, constants, strict=True)
        ]
        reads = frozenset(each for at, each in enumerate(texts) if constants[at] is None and f"{{{at}}}" in text)
        return _Line(text.format(*texts, to=to), to, reads, acts)

    def _leave(self, step: Step, offset: int) -> Iterator[_Line]:
        if step.target is not None:
            jump = f"{'WATCHDOG ' * (step.target <= offset)}goto at_{step.target:x};"
            if step.condition:
                taken = f"if ({step.condition.form}) {{{{ cycles += {self._core.TAKEN_CYCLES}; {jump} }}}}"
                yield self._line(taken, "", *step.condition.operands)
            else:
                yield _Line(jump)
        if step.follows is not None:
            yield _Line(f"goto at_{step.follows:x};")
        elif step.target is None:
            yield self._line("RETURN({0})", "", self._core.ARGUMENTS[0])

    def _add(self, text: str, to: str, *operands: Operand, acts: bool = True) -> None:
        self._lines.append(self._line(text, to, *operands, acts=acts))

    def _effect(self, effect: Effect, offset: int) -> None:
        (to, form, operands), value = effect, self._known.value(effect, offset)
        if value.constant is not None:
            self._add("{to} = {0};", to, value.constant, acts=False)
        elif form == steps.CALL:
            self._call(to, *operands)
        elif form in (steps.LOAD, steps.STORE):
            self._access(to, int(operands[0]), *operands[1:])
        else:
            self._add(f"{{to}} = {form};", to, *operands, acts=False)
        self._known[to] = value
        if form == steps.CALL and value.buffer is not None:
            self._add(f"VIEW({{to}}, {{0}}, {value.alignment})", f"buffer_{value.buffer:x}", to, acts=False)

    def _call(self, to: str, helper: Operand, *arguments: Operand) -> None:
        number, count, address = (self._known[each].constant for each in (helper, *arguments[1:]))
        if number in _HELPERS:
            self._add(_HELPERS[number], to, *arguments)
        elif number == _CALL_FUNCTION and count == 0:
            self._add("CALL_KERNEL({to}, {0}, 0, 0)", to, arguments[0])
        elif number == _CALL_FUNCTION and count and address and count <= _MOST_ARGUMENTS:
            words = [f"s{(values.STACK_TOP - address) // 4 - index}" for index in range(count)]
            listed = ", ".join(f"{{{index + 1}}}" for index in range(count))
            self._add(f"CALL_KERNEL({{to}}, {{0}}, {count}, {listed})", to, arguments[0], *words)
        else:
            self._add("FAIL(FAULT_HELPER, {0})", "", helper)

    def _access(self, to: str, width: int, address: Operand, *stored: Operand) -> None:
        """Load into `to`, or store. Accesses at fixed places of one buffer share the check of the furthest."""
        (buffer, number, alignment), verb = self._known[address], "READ" if to else "WRITE"
        if to and buffer is None and number is not None and 0 <= number - values.ARGUMENTS < 4 * _MOST_ARGUMENTS:
            self._add(f"{{to}} = arguments[{(number - values.ARGUMENTS) // 4}];", to, acts=False)
            return
        view = "buffer_any" if buffer is None else f"buffer_{buffer:x}"
        if buffer is None:
            self._add(f"VIEW_ANY({{to}}, {{0}}, {width})", view, address)
            number = 0
        elif alignment < width:
            self._add(f"ALIGNED({verb}, {{0}}, {{1}}, {width})", "", view, address)

        byte = "{1} - {0}.address" if number is None else f"{number}u"
        check = self._line(f"CHECK({verb}, {{0}}, {byte}, {width})", "", view, address)
        if buffer is None or number is None:
            self._lines.append(check)
        else:
            at, end = self._furthest.get((buffer, verb), (len(self._lines), 0))
            if number + width > end:
                self._lines[at : at + 1], self._furthest[buffer, verb] = [check], (at, number + width)
        place = f"AT({_TYPES[width]}, {{0}}, {byte})"
        self._add(f"{{to}} = {place};" if to else f"{place} = {{2}};", to, view, address, *stored, acts=not to)
