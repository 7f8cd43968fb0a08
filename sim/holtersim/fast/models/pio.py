"""`rp2.asm_pio` and `rp2.StateMachine`, for a program that clocks a frame out of a chip at each fall of its DRDY.

The program is run once, as it is started, to learn which bit of a frame it puts where. Frames then pass through that
map in bulk. The board engine runs the real instructions instead, for every frame.
"""

import errno
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holtersim.errors import SimulationError
from holtersim.fast.models.cpu import Cpu
from holtersim.fast.models.rp2040 import Rp2040
from holtersim.parts.ads1292r import FRAME_BITS, INPUTS, Ads1292r
from holtersim.parts.pins import Pins, Wire

_RXF0, _DREQ_RX0 = 0x50200020, 4
_MEMORY = 32  # instructions
_LONGEST_RUN = 10_000  # instructions, for one frame
_OPERANDS = ("gpio", "pins", "x", "y", "x_dec", "y_dec")


@dataclass
class _Instruction:
    name: str
    operands: tuple[Any, ...]
    clock: int = 0
    cycles: int = 1

    def side(self, level: int) -> "_Instruction":
        self.clock = level
        return self

    def delay(self, cycles: int) -> "_Instruction":
        self.cycles += cycles
        return self


class Program:
    """What `asm_pio` makes of a function. Its side-set pin is the clock, and its set pin the select."""

    def __init__(self, source: Any, *, set_init: int, sideset_init: int, autopush: bool, push_thresh: int) -> None:
        self.instructions: list[_Instruction] = []
        self._labels: dict[str, int] = {}
        self._width = push_thresh if autopush else 0
        names = {name: partial(self._add, name) for name in ("wait", "set", "in_", "jmp", "nop")}
        scope = {**source.__globals__, **names, **{name: name for name in _OPERANDS}, "label": self._label}
        FunctionType(source.__code__, scope, closure=source.__closure__)()

    def _add(self, name: str, *operands: Any) -> _Instruction:
        self.instructions.append(_Instruction(name, operands))
        return self.instructions[-1]

    def _label(self, name: str) -> None:
        self._labels[name] = len(self.instructions)

    def trace(self, drdy: int) -> tuple[NDArray[np.int64], int]:
        """Run once through. Return the weight of each bit of a frame in each word pushed, and the cycles taken."""
        scratch = {"pins": 1, "x": 0, "y": 0}
        waits, bits = [], []
        place = clock = rises = cycles = 0
        while place < len(self.instructions) and cycles < _LONGEST_RUN:
            step = self.instructions[place]
            place, cycles = place + 1, cycles + step.cycles
            match step.name, *step.operands:
                case "wait", level, "gpio", pin:
                    waits.append((level, pin, rises))
                case "set", target, int(value) if target in scratch and 0 <= value < 32:
                    scratch[target] = value
                case "in_", "pins", 1 if rises and not scratch["pins"]:  # it sees the pin as before this side-set
                    bits.append((rises - 1) % FRAME_BITS)
                case "jmp", "x_dec" | "y_dec" as condition, label:
                    place = self._labels[label] if scratch[condition[0]] else place
                    scratch[condition[0]] -= 1
                case ("nop",):
                    pass
                case _:
                    raise SimulationError(f"the model of the PIO cannot follow {step.name}{step.operands} here")
            rises, clock = rises + (step.clock > clock), step.clock
        if waits != [(1, drdy, 0), (0, drdy, 0)] or self._width != 16 or len(bits) % 16 or cycles >= _LONGEST_RUN:
            raise SimulationError("the PIO's program must wait for DRDY to fall, and then push whole half-words")
        weights = np.zeros((FRAME_BITS, len(bits) // 16), np.int64)
        for number, bit in enumerate(bits):
            weights[bit, number // 16] += 0x8000 >> number % 16
        return weights, cycles


class Pio:
    """The first state machine of PIO0, with an ADS1292R on the pins that `table` names.

    A soft reset stops the machine and frees its programs, so each boot has a new one. `slips` gives, for the next
    frames, the bit at which noise on SCLK makes the chip skip one.
    """

    address = _RXF0  # which is what a DMA channel is given, as its `read`

    def __init__(self, cpu: Cpu, pins: Pins, rp2040: Rp2040, table: dict[str, Any], chip: Ads1292r) -> None:
        self._cut: set[str] = set()
        self.slips: list[int] = []
        self.programs: list[Program] = []
        self.chip = chip
        self._cpu, self._pins, self._rp2040, self._table = cpu, pins, rp2040, table
        self._weights: NDArray[np.int64] | None = None  # while it runs
        for role in INPUTS:
            pins[table[role]].watchers.append(partial(self._send, role))
        chip.drive = self._receive
        rp2040.feeders.append(self._feed)
        module = cpu.modules["rp2"]
        module.asm_pio = lambda **options: partial(Program, **options)
        module.StateMachine = self._configure
        module.PIO = _Block(self.programs.remove)

    def cut_wire(self, role: str, cut: bool = True) -> None:
        """Break one of the chip's wires, or mend it."""
        self._feed()
        (self._cut.add if cut else self._cut.discard)(role)

    def _send(self, role: str, level: int) -> None:
        self._feed()
        if role not in self._cut:
            self.chip.set(role, level)

    def _receive(self, role: str, level: bool | None) -> None:
        self._pins[self._table[role]].drive(None if level is None or role in self._cut else int(level))

    def _configure(self, number: int, program: Program, *, freq: int, **pins: Wire) -> "Pio":
        wanted = {"in_base": "miso", "set_base": "cs", "sideset_base": "sck"}
        if number or any(pins[base].number != self._table[role] for base, role in wanted.items()):
            raise SimulationError("only state machine 0 is modelled, on the front end's pins")
        if program not in self.programs:
            if sum(len(each.instructions) for each in (*self.programs, program)) > _MEMORY:
                raise OSError(errno.ENOMEM, "ENOMEM")
            self.programs.append(program)
        self._program, self._divider, self._weights = program, (self._cpu.freq() or 0) / freq, None
        return self

    def active(self, wanted: int) -> None:
        """Start or stop."""
        self._rp2040.catch_up()
        self._weights, self._cycles = self._program.trace(self._table["drdy"]) if wanted else (None, 0)
        if wanted:
            self.chip.listen()

    def _feed(self) -> None:
        if self._weights is None:
            return
        frames = self.chip.unread()
        if len(frames) and "drdy" not in self._cut:
            if self._cycles * self._divider / (self._cpu.freq() or 1) > self.chip.period:
                raise SimulationError("the PIO takes longer to read a frame than the chip to make the next")
            bits = (frames[:, :, None] >> np.arange(23, -1, -1) & 1).reshape(len(frames), FRAME_BITS)
            words = bits * self._cut.isdisjoint(("miso", "sck", "cs")) @ self._weights
            if not self.chip.repeats:
                words[:, -1] &= ~0 << (16 * words.shape[1] - FRAME_BITS)
            for number, bit in enumerate(self.slips[: len(frames)]):
                words[number] = _slipped(words[number], bit)
            del self.slips[: len(frames)]
            if len(self._rp2040.transfer(words.astype(np.uint16).ravel(), _DREQ_RX0, _RXF0)):
                raise SimulationError("no DMA channel empties the PIO's FIFO")


def _slipped(words: NDArray[np.int64], bit: int) -> NDArray[np.int64]:
    """Return a frame's half-words without one of their bits, and with a zero at the end."""
    bits = np.append(np.delete((words[:, None] >> np.arange(15, -1, -1) & 1).ravel(), bit), 0)
    return bits.reshape(-1, 16) @ (1 << np.arange(15, -1, -1))


class _Block:
    """`rp2.PIO`."""

    OUT_LOW, OUT_HIGH = 2, 3

    def __init__(self, remove: Callable[[Program], None]) -> None:
        self.remove_program = remove

    def __call__(self, _number: int) -> "_Block":
        return self
