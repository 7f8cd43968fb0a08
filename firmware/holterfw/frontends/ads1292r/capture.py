"""Reads every frame of an ADS1292R into a ring, by PIO and DMA, whatever the CPU is doing.

The chip holds a frame only until its next. A frame is five half-words here: its 72 bits, and eight more, in which the
chip begins it again. Noise on SCLK anywhere in a frame shifts those, so it is noticed.
"""

# The assembler provides the names of the PIO's instructions.
# ruff: noqa: F821
# mypy: disable-error-code="name-defined"

import machine
import rp2
from micropython import const

from holterfw.frontends.ring import Ring

_ADS_FRAME = const(5)
_DREQ_PIO0_RX0 = const(4)

# The divider is fixed, so the system clock may change at any moment. At 250 MHz SCLK is 2 MHz, and the 32 cycles before
# CS rises are the 4 tCLK that the chip asks for. At 12 MHz the 205 cycles of a frame take 1.1 ms of the 2 ms there are.
_DIVIDER = const(64)


def _assemble(drdy: int) -> list:
    """Return the program. The chip changes DOUT as SCLK rises, and it is read as SCLK falls."""

    @rp2.asm_pio(set_init=rp2.PIO.OUT_HIGH, sideset_init=rp2.PIO.OUT_LOW, autopush=True, push_thresh=16)
    def program() -> None:
        wait(1, gpio, drdy).side(0)
        wait(0, gpio, drdy).side(0)
        set(pins, 0).side(0)  # type: ignore[call-overload]
        set(y, _ADS_FRAME - 1).side(0)  # type: ignore[call-overload]
        label("half-word")
        set(x, 14).side(1)  # type: ignore[call-overload]
        label("bit")
        in_(pins, 1).side(0)
        jmp(x_dec, "bit").side(1)
        in_(pins, 1).side(0)
        jmp(y_dec, "half-word").side(0)
        nop().side(0).delay(15)
        nop().side(0).delay(15)
        set(pins, 1).side(0)  # type: ignore[call-overload]

    return program


class Capture:
    """Fills `ring` with frames, from its first entry on."""

    def __init__(self, frontend: dict, ring: Ring) -> None:
        self._frontend = frontend
        self._ring = ring
        self._program = _assemble(frontend["drdy"])

    def start(self) -> None:
        """Take SCLK and CS over, and read from the next fall of DRDY on."""
        miso, cs, sck = (machine.Pin(self._frontend[key]) for key in ("miso", "cs", "sck"))
        reader = self._reader = rp2.StateMachine(
            0, self._program, freq=machine.freq() // _DIVIDER, in_base=miso, set_base=cs, sideset_base=sck
        )
        self._ring.start(reader, _DREQ_PIO0_RX0)
        reader.active(1)

    def stop(self) -> None:
        """Release the state machine, its program and the channels."""
        self._reader.active(0)
        rp2.PIO(0).remove_program(self._program)
        self._ring.stop()

    def waiting(self) -> int:
        """Return the whole frames that have not been taken, even those that the ring has overwritten."""
        return self._ring.waiting() // _ADS_FRAME

    def take(self, frames: int) -> None:
        """Move on by some frames."""
        self._ring.take(frames * _ADS_FRAME)
