"""Read the instructions of the Xtensa core set, little-endian. Fields and names are those of its reference manual.

More is named than the translator accepts, so that it can say what it refuses.
"""

from typing import NamedTuple

from holtermpy.errors import TranslationError


def _names(text: str) -> list[str]:
    """Return a row of the manual's opcode map, in which "-" stands for an instruction that is reserved or not read."""
    return text.split()


# By `op2`, in the group RRR, for `op1` 0 to 3.
_THREE_REGISTERS = (
    _names("- and or xor - - - - add addx2 addx4 addx8 sub subx2 subx4 subx8"),
    _names("slli slli srai srai srli - xsr - src srl sll sra mul16u mul16s - -"),
    _names("andb andbc orb orbc xorb - - - mull - muluh mulsh quou quos remu rems"),
    _names("rsr wsr sext clamps min max minu maxu moveqz movnez movltz movgez movf movt rur wur"),
)
# By `r`.
_SHIFT_AMOUNTS = _names("ssr ssl ssa8l ssa8b ssai - rer wer rotw - - - - - nsa nsau")
_WITH_BYTE = _names("l8ui l16ui l32i - s8i s16i s32i - - l16si movi l32ai addi addmi s32c1i s32ri")
_BRANCHES = _names("bnone beq blt bltu ball bbc bbci bbci bany bne bge bgeu bnall bbs bbsi bbsi")
# By `t`.
_REGISTER_JUMPS = _names("ill - - - - - - - ret retw jx - callx0 callx4 callx8 callx12")
_JUMPS = _names("j beqz beqi entry j bnez bnei loop j bltz blti bltui j bgez bgei bgeui")
_NARROW_ENDS = _names("ret.n retw.n break.n nop.n - - ill.n - - - - - - - - -")


class Instruction(NamedTuple):
    """`registers` are numbers, in an assembler's order. `number` is the immediate, in bytes if it is an offset, or the
    place in the kernel of a branch's target or of a literal.
    """

    name: str
    size: int
    registers: tuple[int, ...] = ()
    number: int | None = None

    def __str__(self) -> str:
        operands = [f"a{register}" for register in self.registers]
        operands += [] if self.number is None else [str(self.number)]
        return f"{self.name} {', '.join(operands)}".strip()


def read(code: bytes, address: int) -> Instruction:
    """Return the instruction at `address`."""
    size = 2 if 0 <= address < len(code) and code[address] & 8 else 3
    if not 0 <= address <= len(code) - size:
        raise TranslationError(f"no instruction at offset {address:#x}")
    word = int.from_bytes(code[address : address + size], "little")
    found = _narrow(word) if size == 2 else _wide(word, address)
    return found._replace(name=f".byte {code[address : address + size].hex(' ')}") if found.name == "-" else found


def _signed(value: int, bits: int) -> int:
    return value - (value >> (bits - 1) << bits)


def _fields(word: int) -> list[int]:
    """Return op0, t, s, r, op1 and op2."""
    return [word >> shift & 15 for shift in range(0, 24, 4)]


def _wide(word: int, address: int) -> Instruction:
    op0, t, s, r, _, _ = _fields(word)
    byte, origin = word >> 16, address + 4  # branches count from there
    if op0 == 0:
        return _of_registers(word)
    if op0 == 1:
        return Instruction("l32r", 3, (t,), ((address + 3) & ~3) + 4 * ((word >> 8) - (1 << 16)))
    if op0 == 2:
        name = _WITH_BYTE[r]
        if name == "movi":
            return Instruction(name, 3, (t,), _signed(s << 8 | byte, 12))
        return Instruction(name, 3, (t, s), _signed(byte, 8) if name == "addi" else byte << (r & 3))
    if op0 == 5:
        return Instruction(f"call{4 * (t & 3)}", 3)
    if op0 == 6:
        name = _JUMPS[t]
        if name == "j":
            return Instruction(name, 3, (), origin + _signed(word >> 6, 18))
        if name == "entry":
            return Instruction(name, 3, (s,), 8 * (word >> 12))
        return Instruction(name, 3, (s,), origin + _signed(word >> 12, 12) if name.endswith("z") else None)
    if op0 == 7:
        return Instruction(_BRANCHES[r], 3, (s, t), origin + _signed(byte, 8))
    return Instruction("-", 3)


def _of_registers(word: int) -> Instruction:
    _, t, s, r, op1, op2 = _fields(word)
    if (op1, op2, r) == (0, 0, 0):
        return Instruction(_REGISTER_JUMPS[t], 3, (s,))
    if (op1, op2) == (0, 4):
        return Instruction(_SHIFT_AMOUNTS[r] if r > 1 or not t else "-", 3, (s,))
    if (op1, op2) == (0, 6) and s < 2:
        return Instruction(("neg", "abs")[s], 3, (r, t))
    name = _THREE_REGISTERS[op1][op2] if op1 < 4 else "extui" if op1 < 6 else "-"
    if name == "sll":
        return Instruction("-" if t else name, 3, (r, s))
    if name in ("srl", "sra"):
        return Instruction("-" if s else name, 3, (r, t))
    return Instruction(name, 3, (r, s, t))


def _narrow(word: int) -> Instruction:
    op0, t, s, r, _, _ = _fields(word)
    if op0 in (8, 9):
        return Instruction("l32i.n" if op0 == 8 else "s32i.n", 2, (t, s), 4 * r)
    if op0 == 10:
        return Instruction("add.n", 2, (r, s, t))
    if op0 == 11:
        return Instruction("addi.n", 2, (r, s), t or -1)
    if op0 == 12 and t < 8:
        value = t << 4 | r
        return Instruction("movi.n", 2, (s,), value if value < 96 else value - 128)
    if op0 == 12:
        return Instruction("bnez.n" if t & 4 else "beqz.n", 2, (s,))
    if (op0, r) == (13, 0):
        return Instruction("mov.n", 2, (t, s))
    return Instruction(_NARROW_ENDS[t] if (op0, r, s) == (13, 15, 0) else "-", 2)
